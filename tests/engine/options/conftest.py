import pytest

from support.options import ONE_SERIES
from support.rfs import RfsRig


@pytest.fixture
def new_rig(checked, tmp_path):
    return lambda definitions=ONE_SERIES, *more, **named: checked(
        RfsRig(tmp_path, definitions, *more, **named)
    )


@pytest.fixture
def rig(new_rig):
    return new_rig()
