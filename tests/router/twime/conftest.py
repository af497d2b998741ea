from contextlib import closing

import pytest

from support.twime_rig import TwimeRig


@pytest.fixture
def rig(checked, tmp_path):
    return checked(TwimeRig(tmp_path / "p2d.db"))


@pytest.fixture(scope="module")
def shared_rig(tmp_path_factory):
    with closing(TwimeRig(tmp_path_factory.mktemp("p2d") / "p2d.db")) as rig:
        yield rig


@pytest.fixture
def idle_rig(shared_rig):
    """One exchange for a module's tests that leave no order behind. Each drops its links."""
    shared_rig.freeze(1000)
    yield shared_rig
    shared_rig.drop_gateway_links()
