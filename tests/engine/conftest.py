from contextlib import closing

import pytest

from p2d.pytest_plugin import check_after_test
from support.rig import DaemonRig, Rig


@pytest.fixture
def rig(request, tmp_path):
    with closing(Rig(tmp_path)) as rig:
        yield rig
        rig.settle()
    check_after_test(request, tmp_path / "p2d.db")


@pytest.fixture
def daemon(request, tmp_path_factory):
    with closing(DaemonRig(tmp_path_factory.mktemp("p2d"))) as rig:
        yield rig
    check_after_test(request, rig.exchange.home / "p2d.db")
