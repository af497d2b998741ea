import pytest

from support.rfs import RfsRig


@pytest.fixture
def rig(checked, tmp_path):
    return checked(RfsRig(tmp_path))
