from contextlib import ExitStack, closing

import pytest
from msgspec.structs import replace

from p2d.pytest_plugin import check_after_test
from p2d.sandbox import SANDBOX
from support.either_client import KINDS, connector
from support.wired import Wired


@pytest.fixture
def wire(request, tmp_path):
    """Starts the test's exchange: the sandbox, with changes such as `sma={"depth": 5}`."""
    path = tmp_path / "p2d.db"

    def start(clock_is_real=False, **changes):
        logins = tuple(replace(each, **changes.get(each.name, {})) for each in SANDBOX.logins)
        wired = Wired(path, replace(SANDBOX, logins=logins), clock_is_real)
        return cleanup.enter_context(closing(wired))

    with ExitStack() as cleanup:
        yield start
    check_after_test(request, path)


@pytest.fixture
def wired(wire):
    return wire()


@pytest.fixture(params=KINDS)
def connect(request):
    with connector(request.param) as connect:
        yield connect
