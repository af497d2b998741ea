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
    return _judge_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _judge_skip((yield))


def _judge_skip(report):
    """In CI a skip is a failure, unless it is for want of the ../shared folder."""
    from support import needs  # Here, so that the package's asserts are rewritten first.

    if report.skipped and os.environ.get("CI"):
        reason = report.longrepr[2] if isinstance(report.longrepr, tuple) else str(report.longrepr)
        if not needs.is_allowed_in_ci(reason):
            report.outcome, report.longrepr = "failed", f"skipped in CI: {reason}"
    return report
