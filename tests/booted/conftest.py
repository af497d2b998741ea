"""These tests take minutes and need root, so only `make test-systemd` collects them."""

import os
from pathlib import Path

import pytest
from booted.machine import booted

IMAGE = os.environ.get("P2D_SYSTEMD_IMAGE")

collect_ignore_glob = [] if IMAGE else ["test_*.py"]


@pytest.fixture(scope="session")
def machine():
    with booted(Path(IMAGE)) as machine:
        yield machine
