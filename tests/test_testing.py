"""`p2d.testing.Exchange` and the fixture, as a robot's author uses them."""

import os
import subprocess
import sys
from decimal import Decimal

import pytest

import p2d
from p2d.scheme.commands.admin import ClearNow
from p2d.testing import Exchange
from support.orders import buy, place

pytestmark = pytest.mark.long


def test_the_clock_stands_at_the_opening_until_it_is_advanced(exchange):
    assert exchange.now.isoformat() == "2026-03-02T10:00:00+03:00"

    exchange.advance(seconds=20)
    later = exchange.advance(minutes=1, seconds=0.5)

    assert later == exchange.now
    assert later.isoformat() == "2026-03-02T10:01:20.500000+03:00"


def test_the_clock_survives_a_kill_and_never_goes_back(exchange):
    moved = exchange.advance(hours=1)
    exchange.kill()
    exchange.start()

    with pytest.raises(ValueError, match="moves forward"):
        exchange.advance(-1)
    assert exchange.now == moved


def test_the_clock_goes_to_the_next_such_time_and_never_to_the_past(exchange):
    assert exchange.advance_to("10:00").isoformat() == "2026-03-02T10:00:00+03:00"
    assert exchange.advance_to("14:00:30").isoformat() == "2026-03-02T14:00:30+03:00"
    assert exchange.advance_to("14:00").isoformat() == "2026-03-03T14:00:00+03:00"
    assert exchange.advance_to("2026-03-04 19:00").isoformat() == "2026-03-04T19:00:00+03:00"

    with pytest.raises(ValueError, match="in the past"):
        exchange.advance_to("2026-03-04 18:59")


def test_an_exchange_that_is_always_open_trades_at_night_and_clears_by_command(tmp_path):
    with Exchange(tmp_path, schedule="always") as exchange:
        exchange.set_settlement_price("Si-3.26", "90500")
        exchange.set_settlement_price("Si-6.26", Decimal("9.3E+4"))
        with pytest.raises(ValueError, match="Si-9"):
            exchange.set_settlement_price("Si-9.26", 90500)
        prices = "select last_cl_quote from v_futinfo_fut_instruments order by isin_id limit 3"

        exchange.advance_to("03:00")
        place(exchange.connect("buyer"), buy(1, 89000))
        assert exchange.sql(prices) == [(90000,), (92000,), (110000,)]

        exchange.administer(ClearNow())
        assert exchange.sql(prices) == [(90500,), (93000,), (110000,)]


def test_an_unknown_schedule_leaves_no_half_made_home(tmp_path):
    with pytest.raises(ValueError, match="'night' is not a schedule"):
        Exchange(tmp_path, schedule="night")

    assert list(tmp_path.iterdir()) == []


def test_a_running_clock_takes_snapshots_by_itself(tmp_path):
    with Exchange(tmp_path, speed=120) as exchange:
        buyer = exchange.connect("buyer")
        listener = buyer.listen("FORTS_FUTORDERBOOK_REPL", tables=["orders"])
        order = place(buyer, buy(1, 89000))

        transaction = next(each for each in listener if isinstance(each, p2d.events.Transaction))

        assert [row.id_ord for row in transaction.tables["orders"]] == [order]


def test_sql_and_a_new_exchange_read_the_same_home_after_a_stop(tmp_path):
    with Exchange(tmp_path) as exchange:
        order = place(exchange.connect("buyer"), buy(1, 89000))
        pid = exchange.pid
        assert (exchange.home, exchange.url) == (tmp_path, f"unix://{tmp_path}/p2d.sock")

    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)
    assert exchange.sql("select id_ord from futtrade_orders_log") == [(order,)]
    with Exchange(tmp_path) as again:
        assert place(again.connect("buyer"), buy(1, 89000)) == order + 1


def test_a_daemon_that_cannot_start_gives_its_reason(exchange):
    exchange.stop()
    (exchange.home / "p2d.toml").write_text("sandbox = maybe\n")

    with pytest.raises(RuntimeError, match=r"p2d\.toml:1: "):
        exchange.start()


def test_the_fixture_needs_no_configuration(tmp_path):
    (tmp_path / "test_robot.py").write_text(
        "def test_it(p2d_exchange):\n"
        "    assert p2d_exchange.sql('select max(sess_id) from futinfo_session') == [(1,)]\n"
    )

    result = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True)

    assert b"1 passed" in result.stdout, result.stdout


def test_an_advance_that_changes_no_row_survives_a_kill(exchange):
    promised = exchange.advance(1.5)

    exchange.kill()
    exchange.start()

    assert exchange.now == promised
