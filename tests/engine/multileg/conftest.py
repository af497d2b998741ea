import pytest

from support.spots import checked_rigs


@pytest.fixture
def new_rig(request, tmp_path):
    with checked_rigs(request, tmp_path) as make:
        yield make


@pytest.fixture
def rig(new_rig):
    return new_rig()
