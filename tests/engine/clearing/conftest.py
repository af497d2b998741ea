from contextlib import closing

import pytest

from p2d.pytest_plugin import check_after_test
from support.rig import Rig


@pytest.fixture
def new_rig(request, tmp_path_factory):
    """Makes rigs from definitions and a schedule, and checks their files afterwards."""
    rigs = {}

    def make(*arguments, **options):
        folder = tmp_path_factory.mktemp("rig")
        rigs[folder] = Rig(folder, *arguments, **options)
        return rigs[folder]

    yield make
    for folder, rig in rigs.items():
        with closing(rig):
            rig.settle()
        check_after_test(request, folder / "p2d.db")
