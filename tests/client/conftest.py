import pytest

from support.scripted_server import scripted_server


@pytest.fixture
def server(tmp_path_factory):
    return lambda *scripts: scripted_server(tmp_path_factory.mktemp("s"), *scripts)
