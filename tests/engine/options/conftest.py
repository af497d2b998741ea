from contextlib import closing

import pytest

from p2d.pytest_plugin import check_after_test
from support.options import ONE_SERIES
from support.rfs import RfsRig


@pytest.fixture
def new_rig(request, tmp_path):
    """Makes the test's rig from definitions and a schedule, and checks its file afterwards."""
    rigs = []

    def make(*arguments, **options):
        rigs.append(RfsRig(tmp_path, *arguments, **options))
        return rigs[-1]

    yield make
    for rig in rigs:
        with closing(rig):
            rig.settle()
        check_after_test(request, tmp_path / "p2d.db")


@pytest.fixture
def rig(new_rig):
    return new_rig(ONE_SERIES)
