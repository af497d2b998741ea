import random
import threading
from datetime import date

import pytest
from msgspec.structs import replace

from p2d.home.sandbox import SANDBOX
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
    """A few steps, and more until there has been a deal."""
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
        "select id_ord from futtrade_orders_log union select id_ord from opttrade_orders_log "
        "union select id_ord from futtrade_multileg_orders_log"
    )
    assert acknowledged <= {order for (order,) in logged}


@pytest.mark.long
def test_the_bots_trade_a_month_and_the_books_balance_after_each_clearing(tmp_path):
    chance = random.Random(2026)
    hours = ("10:00", "14:03", "19:00")
    kills = chance.sample([(day, hour) for day in TRADING_DAYS for hour in hours], KILLS)
    definitions = replace(SANDBOX, holidays=frozenset({HOLIDAY}))

    with Exchange(tmp_path, definitions=definitions) as exchange, Bots(exchange.url) as bots:
        # In the month's few rounds, each option has too few turns for an exercise to be sure.
        with Bots(exchange.url, only=["Si-3.26"]) as specialists:
            while not specialists.totals.exercise_requests:
                specialists.step()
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
        assert sorted(exchange.sql(f"{expired} and isin_id < 2000")) == [
            ("2026-03-19 18:50:00.000", 1001),
            ("2026-03-19 18:50:00.000", 1003),
            ("2026-03-19 18:50:00.000", 1101),
        ]
        held = "select distinct isin_id from v_pos_position where isin_id < 4000 order by 1"
        assert exchange.sql(held) == [(1002,), (1102,)]
        traded = "select distinct isin_id from futtrade_multileg_deal order by 1"
        assert exchange.sql(traded) == [(3001,), (3002,), (3003,)]
        delivered = "select count(*) from futtrade_deal where status_buy & 0x40000000"
        assert exchange.sql(delivered) > [(len(TRADING_DAYS),)]
        # Delivery has left each of the three clients most of its 1,000,000,000.
        bots_money = "select min(money_free) from v_part_part where client_code in (?, ?, ?)"
        assert exchange.sql(bots_money, ["Q1DU001", "Z9AA001", "Z9AA002"]) > [(900_000_000,)]
        # The clock jumps within a round: 3 tells them of a day off, and 4098 of an expiry.
        assert set(bots.totals.rejections) <= {"3", "14", "50", "4098"}

    assert p2d("check", "--home", tmp_path).returncode == 0
