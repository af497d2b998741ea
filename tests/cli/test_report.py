"""`p2d report --output`, which must not take a name that the home needs."""

import pytest

from p2d.home import Home
from support.in_process import fails


@pytest.mark.parametrize("name", ["home/p2d.toml", "home/p2d.db", "exchange.db-wal"])
def test_the_homes_files_are_safe_when_its_database_is_a_link(tmp_path, name):
    home = Home(tmp_path / "home")
    home.create_sandbox()
    home.database.symlink_to(home.database.rename(tmp_path / "exchange.db"))

    said = fails("report", "f04", "--home", home.folder, "--output", tmp_path / name)

    assert "belong to the home" in said
