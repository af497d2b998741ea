from contextlib import closing

import pytest

from p2d.pytest_plugin import check_after_test
from support.twime_rig import TwimeRig


@pytest.fixture
def rig(request, tmp_path):
    with closing(TwimeRig(tmp_path / "p2d.db")) as rig:
        yield rig
    check_after_test(request, tmp_path / "p2d.db")


@pytest.fixture(scope="module")
def shared_rig(tmp_path_factory):
    with closing(TwimeRig(tmp_path_factory.mktemp("p2d") / "p2d.db")) as rig:
        yield rig


@pytest.fixture
def idle_rig(shared_rig):
    """One exchange for a module's tests that leave no order behind. Each drops its links."""
    shared_rig.freeze(1000)
    yield shared_rig
    for session in list(shared_rig.router.sessions):
        if session.protocol != "p2d":
            shared_rig.router.disconnect(session)
    shared_rig.run()
