import pytest

from support.rfs import RfsRig
from support.spots import MARKET


@pytest.fixture
def new_rig(checked, tmp_path):
    return lambda definitions=MARKET, *more, **named: checked(
        RfsRig(tmp_path, definitions, *more, **named)
    )


@pytest.fixture
def rig(new_rig):
    return new_rig()
