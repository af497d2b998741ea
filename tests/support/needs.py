"""What a test may have to do without: the ../shared folder, and programs other than p2d."""

import shutil

import pytest

from support import paths

NO_SHARED = "there is no ../shared folder"


def shared_folder():
    """Return the folder of manuals and sample data, which is not part of the repository."""
    if not paths.SHARED.is_dir():
        pytest.skip(NO_SHARED)
    return paths.SHARED


def program(name):
    """Return its path, or skip the test."""
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def is_allowed_in_ci(reason):
    """CI installs every program, so any other skip there is a test that has gone missing."""
    return reason.removeprefix("Skipped: ") == NO_SHARED and not paths.SHARED.is_dir()
