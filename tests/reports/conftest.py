from contextlib import closing
from functools import partial

import pytest

from support.reports import read_report
from support.rig import Rig


@pytest.fixture
def rig(tmp_path):
    with closing(Rig(tmp_path)) as rig:
        yield rig


@pytest.fixture
def read(tmp_path):
    return partial(read_report, tmp_path)
