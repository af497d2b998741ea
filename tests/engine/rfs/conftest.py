from contextlib import closing

import pytest

from p2d.pytest_plugin import check_after_test
from support.rfs import RfsRig


@pytest.fixture
def rig(request, tmp_path):
    with closing(RfsRig(tmp_path)) as rig:
        yield rig
        rig.settle()
    check_after_test(request, tmp_path / "p2d.db")
