import pytest

from support.rig import DaemonRig, Rig


@pytest.fixture
def rig(checked, tmp_path):
    return checked(Rig(tmp_path))


@pytest.fixture
def new_rig(checked, tmp_path_factory):
    """Makes rigs from definitions and a schedule."""
    return lambda *given, **named: checked(Rig(tmp_path_factory.mktemp("rig"), *given, **named))


@pytest.fixture
def daemon(checked, tmp_path_factory):
    return checked(DaemonRig(tmp_path_factory.mktemp("p2d")))
