import pytest


@pytest.fixture
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("mirror") / "copy.db"
