from contextlib import closing

import pytest

from support.rig import DaemonRig, Rig


@pytest.fixture
def rig(tmp_path):
    with closing(Rig(tmp_path)) as rig:
        yield rig


@pytest.fixture
def daemon(tmp_path_factory):
    with closing(DaemonRig(tmp_path_factory.mktemp("p2d"))) as rig:
        yield rig
