"""The fixtures that more than one folder of tests uses."""

from contextlib import ExitStack, closing

import pytest
from msgspec.structs import replace

from p2d.pytest_plugin import check_after_test
from p2d.sandbox import SANDBOX
from p2d.testing import Exchange
from support.either_client import KINDS, connector
from support.paths import SHARED
from support.wired import Wired


@pytest.fixture
def shared():
    """The folder of manuals and sample data, which is not part of the repository."""
    if not SHARED.is_dir():
        pytest.skip("there is no ../shared folder")
    return SHARED


@pytest.fixture
def exchange(p2d_exchange):
    return p2d_exchange


@pytest.fixture
def buyer(exchange):
    return exchange.connect("buyer")


@pytest.fixture
def seller(exchange):
    return exchange.connect("seller")


@pytest.fixture
def watcher(exchange):
    return exchange.connect("watcher")


@pytest.fixture(scope="module")
def shared_exchange(tmp_path_factory):
    """One daemon for a module's tests that change nothing."""
    with Exchange(tmp_path_factory.mktemp("p2d")) as exchange:
        yield exchange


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
