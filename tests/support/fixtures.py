"""The fixtures that more than one folder of tests uses."""

from contextlib import closing

import pytest
from msgspec.structs import replace

from p2d.home.sandbox import SANDBOX
from p2d.pytest_plugin import check_after_test
from p2d.testing import Exchange
from support import needs
from support.either_client import KINDS, connector
from support.wired import Wired


@pytest.fixture
def shared():
    return needs.shared_folder()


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
def checked(request):
    """Takes a rig and gives it back. After the test it is closed, and `p2d check` must pass."""
    rigs = []

    def keep(rig):
        rigs.append(rig)
        return rig

    yield keep
    for rig in rigs:
        with closing(rig):
            rig.settle()
        check_after_test(request, rig.path)


@pytest.fixture
def wire(checked, tmp_path):
    """Starts the test's exchange: the sandbox, with changes such as `sma={"depth": 5}`."""

    def start(clock_is_real=False, **changes):
        logins = tuple(replace(each, **changes.get(each.name, {})) for each in SANDBOX.logins)
        return checked(Wired(tmp_path / "p2d.db", replace(SANDBOX, logins=logins), clock_is_real))

    return start


@pytest.fixture
def wired(wire):
    return wire()


@pytest.fixture(params=KINDS)
def connect(request):
    with connector(request.param) as connect:
        yield connect
