"""Neither a restart, nor downtime, nor a kill changes what a day comes to."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest
from msgspec.structs import replace

import p2d
from p2d.scheme.commands.admin import AdvanceClock, ClearNow, SetUsdRate
from p2d.scheme.definitions import AccountDefinition
from p2d.scheme.rules import ALWAYS, PRODUCTION
from p2d.scheme.units import MINUTE_NS
from p2d.storage.queries import query
from p2d.testing import Exchange
from support.day import (
    administer,
    everything,
    in_dollars,
    trade,
    with_september,
)
from support.orders import buy, place, sell
from support.rig import WIDER, with_future, with_underlying

# With dollars, a delivery on Tuesday, and a future that is listed for Wednesday.
EVENTFUL = with_underlying(in_dollars("USR"), "Si", delivery="D")
EVENTFUL = with_future(EVENTFUL, "Si-3.26", last_day=date(2026, 3, 3))
EVENTFUL = with_september(EVENTFUL, first_day=date(2026, 3, 4))

HOURS = "10:10 10:15 10:20 14:00 14:01 14:03 18:45 18:50 19:00 23:50 00:00 10:00"
# Written by timers that run once for a whole gap.
PERIODIC = ("heartbeat", "info")


def opening_orders(rig):
    trade(rig, 3, 90_000)
    trade(rig, 2, 110_020, "RTS-3.26")
    trade(rig, 1, 110_050, "RTS-3.26")
    rig.place("buyer", buy(9, 89_000, date_exp="20260310"))
    rig.place("seller", sell(2, 89_000))
    rig.place("buyer", buy(1, 88_000, date_exp="20260302"))
    rig.place("buyer", buy(1, 96_600, isin="Si-6.26"))  # at the limit
    administer(rig, SetUsdRate(rate="81.5"))


@pytest.mark.parametrize("schedule", [PRODUCTION, ALWAYS], ids=lambda each: each.name)
def test_a_restart_at_every_step_changes_no_row(new_rig, schedule):
    def story(pause):
        rig = new_rig(EVENTFUL, schedule)
        opening_orders(rig)
        for number, hour in enumerate(HOURS.split() * 2):
            rig.advance_to(hour)
            pause(rig)
            administer(rig, SetUsdRate(rate=f"{80 + number}.1234"))
            rig.call("seller", sell(2, 110_000 + 10 * number, isin="RTS-3.26"))
            rig.call("buyer", buy(3, 110_000 + 10 * number, isin="RTS-3.26"))
            if number in (5, 20):
                administer(rig, ClearNow())
            rig.settle()
            pause(rig)
        return everything(rig.sql)

    restarted, steady = story(lambda rig: rig.restart()), story(lambda rig: None)

    assert steady["futinfo_delivery_report"]
    assert restarted == steady


def test_one_leap_gives_the_same_rows_as_many_small_steps(new_rig):
    leaping, stepping = new_rig(EVENTFUL), new_rig(EVENTFUL)
    opening_orders(leaping)
    opening_orders(stepping)

    leaping.advance(3 * 24 * 3600)
    for _ in range(3 * 24 * 3):
        stepping.advance(1200)

    assert everything(leaping.sql, PERIODIC) == everything(stepping.sql, PERIODIC)


def test_a_sandbox_catches_up_with_a_later_start(tmp_path):
    def story(name, pass_time):
        with Exchange(tmp_path / name, definitions=EVENTFUL) as exchange:
            place(exchange.connect("buyer"), buy(3, 90_100, date_exp="20260310"))
            place(exchange.connect("seller"), sell(2, 90_100))
            pass_time(exchange)
            assert f"{exchange.now:%d %H:%M}" == "05 12:00"
            return everything(exchange.sql)

    def stay_down(exchange):
        exchange.kill()
        config = exchange.home / "p2d.toml"
        config.write_text(config.read_text().replace("2026-03-02T10:00", "2026-03-05T12:00"))
        exchange.start()

    assert story("down", stay_down) == story("up", lambda up: up.advance_to("2026-03-05 12:00"))


def test_a_kill_in_the_middle_of_a_clearing_gives_the_same_result_as_none(tmp_path):
    codes = [str(number) for number in range(100, 600)]
    clients = (AccountDefinition(code=f"Q1DU{code}", is_unlimited=True) for code in codes)
    definitions = replace(EVENTFUL, accounts=(*WIDER.accounts, *clients))

    def story(name, clear):
        with Exchange(tmp_path / name, definitions=definitions) as exchange:
            exchange.advance_to("2026-03-03 18:44")
            for isin, price in (("Si-3.26", 90_000), ("Si-6.26", 92_000), ("RTS-3.26", 110_000)):
                place(exchange.connect("seller"), sell(len(codes), price, isin=isin))
                for limit in (price, price - 500):
                    terms = {"isin": isin, "date_exp": "20260310"}
                    orders = [buy(1, limit, client_code=code, **terms) for code in codes]
                    assert not any(
                        reply.code for reply in exchange.connect("q1du").call_many(orders)
                    )
                exchange.set_settlement_price(isin, price + 70)
            clear(exchange)
            exchange.advance_to("2026-03-03 19:00")
            return everything(exchange.sql)

    def kill_while_clearing(exchange):
        admin = exchange.connect("admin")
        # The commit after that of 18:45 is the clearing's.
        started = "select 1 from futinfo_sys_events where event_type = 5 and sess_id = 2"
        with ThreadPoolExecutor() as pool:
            advance = pool.submit(admin.call, AdvanceClock(by_ns=16 * MINUTE_NS))
            while not advance.done():
                with query(exchange.home / "p2d.db", started) as (_, rows):
                    if list(rows):
                        break
            exchange.kill()
            assert isinstance(advance.exception(), p2d.OutcomeUnknown | None)
        exchange.start()

    killed, steady = story("killed", kill_while_clearing), story("steady", lambda exchange: None)

    assert len(steady["futinfo_delivery_report"]) == len(codes) + 1
    assert killed == steady
