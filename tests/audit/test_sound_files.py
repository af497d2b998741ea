"""The check finds nothing in a file that nobody has spoiled."""

from contextlib import closing

from p2d import audit
from p2d.home import Home
from support.day import with_september
from support.orders import buy, sell
from support.rich_market import RICH, STORY, trade_again
from support.rig import WIDER, DaemonRig, Rig, with_underlying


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


def test_a_future_that_is_listed_while_a_tariff_waits_pays_the_one_that_is_shown(tmp_path):
    with closing(Rig(tmp_path)) as rig:
        rig.restart(with_september(with_underlying(WIDER, "Si", exchange_fee=300)))
        for isin in ("Si-6.26", "Si-9.26"):
            rig.place("buyer", buy(2, 92_000, isin=isin))
            rig.place("seller", sell(1, 92_000, isin=isin))

        rig.restart()
        rig.place("seller", sell(1, 92_000, isin="Si-9.26"))

        assert rig.deals("fee_buy") == [(1,), (1,), (1,)]
        assert rig.sql("select exch_pay from v_futinfo_fut_vcb where code_vcb = 'Si'") == [(1,)]
        assert audit.check(tmp_path / "p2d.db") == []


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
