"""The check finds nothing in a file that nobody has spoiled."""

from contextlib import closing

from p2d import audit
from p2d.home import Home
from support.rich_market import RICH, STORY, trade_again
from support.rig import DaemonRig, Rig


def test_a_home_that_was_never_served(tmp_path):
    home = Home(tmp_path)
    home.create_sandbox()

    assert audit.check(home.database) == []


def test_after_each_step_with_market_data_behind_and_level(tmp_path):
    with closing(Rig(tmp_path, RICH)) as rig:
        for number, step in enumerate(STORY):
            step(rig)
            for finish in (rig.commit, rig.settle):
                finish()
                assert audit.check(tmp_path / "p2d.db") == [], number

        assert rig.sql("select isin from p2d_contracts where is_expired") == [("Si-3.26",)]


def test_live_killed_and_stopped(tmp_path_factory):
    with closing(DaemonRig(tmp_path_factory.mktemp("p2d"), RICH)) as rig:
        exchange = rig.exchange
        for step in STORY:
            step(rig)
        assert exchange.check() == []

        trade_again(rig)
        exchange.kill()
        assert exchange.check() == []

        exchange.start()
        exchange.stop()
        assert exchange.check() == []
