import compileall
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

import p2d
from p2d.testing import Exchange

pytest.register_assert_rewrite("support")

# Seeded, so that a run can be repeated, and without a deadline, so that a slow machine passes.
settings.register_profile("p2d", derandomize=True, deadline=None, database=None)
settings.load_profile("p2d")
# A run in the background ignores Ctrl-C, and the commands that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_sessionstart():
    """Where Python is told to write no bytecode, each daemon would take twice as long to start."""
    compileall.compile_dir(Path(p2d.__file__).parent, quiet=1)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs all that the tests need, so a skip there is a test that has gone missing."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture
def shared():
    """The folder of manuals and sample data, which is not part of the repository."""
    folder = Path(__file__).parent.parent.parent / "shared"
    if not folder.is_dir():
        pytest.skip("there is no ../shared folder")
    return folder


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
