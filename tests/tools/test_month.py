import random
import threading
from datetime import date

from msgspec.structs import replace

from p2d.sandbox import SANDBOX
from p2d.testing import Exchange
from p2d.tools.bots import Bots
from support.cli import p2d

HOLIDAY = date(2026, 3, 9)
MARCH = [date(2026, 3, day) for day in range(2, 32)]
TRADING_DAYS = [day for day in MARCH if day.weekday() < 5 and day != HOLIDAY]
KILLS = 6

# The parts of the day in which the bots dealt: 1 is before the intraday clearing, 2 after, and
# 3 the evening.
DEALT = """
    select distinct date(moment), 1 + (time(moment) > '14:00') + (time(moment) > '18:45')
    from v_futtrade_deal where id_ord_buy order by 1, 2
"""


def trade(exchange, bots):
    """A round of the futures, and more until there has been a deal."""
    deals = "select count(*) from futtrade_deal"
    before = exchange.sql(deals)
    for _ in range(20):
        for _ in range(3):
            bots.step()
        if exchange.sql(deals) != before:
            break


def kill_while_trading(exchange, bots, seconds):
    killer = threading.Timer(seconds, exchange.kill)
    killer.start()
    acknowledged = set()
    while bots.is_connected:
        acknowledged.update(bots.step())
    killer.join()
    exchange.start()
    logged = exchange.sql(
        "select id_ord from futtrade_orders_log union select id_ord from opttrade_orders_log"
    )
    assert acknowledged <= {order for (order,) in logged}


def test_the_bots_trade_a_month_and_the_books_balance_after_each_clearing(tmp_path):
    chance = random.Random(2026)
    hours = ("10:00", "14:03", "19:00")
    kills = chance.sample([(day, hour) for day in TRADING_DAYS for hour in hours], KILLS)
    definitions = replace(SANDBOX, holidays=frozenset({HOLIDAY}))

    with Exchange(tmp_path, definitions=definitions) as exchange, Bots(exchange.url) as bots:
        for day in MARCH:
            for hour in hours:
                exchange.advance_to(f"{day} {hour}")
                if day not in TRADING_DAYS:
                    assert bots.step() == []
                    continue
                if hour != "10:00":
                    assert exchange.check() == [], f"{day} {hour}"
                if (day, hour) in kills:
                    kill_while_trading(exchange, bots, chance.uniform(0, 0.05))
                trade(exchange, bots)

        assert exchange.sql(DEALT) == [(f"{day}", n) for day in TRADING_DAYS for n in (1, 2, 3)]
        assert bots.totals.reconnections == KILLS
        option_deals = exchange.sql("select status_sell, id_ord_sell from opttrade_deal")
        assert any(order for _, order in option_deals), "no option was traded"
        assert any(status & 0x20 for status, _ in option_deals), "no option was exercised"
        expired = "select distinct moment, isin_id from v_futtrade_deal where status_buy & 0x80"
        assert sorted(exchange.sql(expired)) == [
            ("2026-03-19 18:50:00.000", 1001),
            ("2026-03-19 18:50:00.000", 1003),
        ]
        assert exchange.sql("select distinct isin_id from pos_position") == [(1002,)]

    assert p2d("check", "--home", tmp_path).returncode == 0
