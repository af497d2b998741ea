import compileall
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

import p2d

pytest.register_assert_rewrite("support")
pytest_plugins = ["support.fixtures"]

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
