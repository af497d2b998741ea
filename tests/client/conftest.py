import pytest

from support.either_client import KINDS, connector
from support.scripted_server import scripted_server


@pytest.fixture(params=KINDS)
def connect(request):
    with connector(request.param) as connect:
        yield connect


@pytest.fixture
def server(tmp_path_factory):
    return lambda *scripts: scripted_server(tmp_path_factory.mktemp("s"), *scripts)
