from contextlib import closing

import pytest

from support.fix_rig import FixRig


@pytest.fixture
def rig(checked, tmp_path):
    return checked(FixRig(tmp_path / "p2d.db"))


@pytest.fixture(scope="module")
def shared_rig(tmp_path_factory):
    with closing(FixRig(tmp_path_factory.mktemp("p2d") / "p2d.db")) as rig:
        yield rig


@pytest.fixture
def idle_rig(shared_rig):
    """One exchange for a module's tests that leave no order behind. Each drops its links."""
    yield shared_rig
    shared_rig.drop_gateway_links()
    shared_rig.forget_reports()
    assert shared_rig.resting() == []


@pytest.fixture
def robot(idle_rig):
    """`buyer`, with both of its next numbers at 2."""
    return idle_rig.robot("buyer")
