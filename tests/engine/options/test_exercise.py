from datetime import date

import pytest
from msgspec.structs import replace

from p2d.scheme.commands.admin import ClearNow, SetUsdRate, WidenLimits
from p2d.scheme.rules import ALWAYS
from support.day import BUYER, SELLER, administer, fix_price, in_dollars, margin_paid
from support.options import (
    CALL,
    CALL_ID,
    EXERCISED,
    EXPIRED,
    LAST_CLEARING,
    ONE_SERIES,
    PUT,
    exercise,
    held,
    listed,
    name,
    prohibit,
    technical,
    with_series,
    write,
)
from support.orders import RTS, SI
from support.rig import WIDER, columns, with_future


def requests(rig):
    return columns(rig.table("OPTINFO", "opt_exp_orders"), "sess_id amount amount_apply")


def both(amount, price, status):
    return [(BUYER, amount, price, status), (SELLER, -amount, price, status)]


@pytest.mark.parametrize(("isin", "sign"), [(CALL, 1), (PUT, -1)])
def test_requests_are_met_at_both_clearings_up_to_the_position(rig, isin, sign):
    write(rig, 5, isin=isin)
    rig.place("buyer", exercise(2, isin))
    rig.place("seller", exercise(2, isin))  # A writer has nothing to exercise.
    fix_price(rig, 90_000 + 700 * sign)
    rig.advance_to("14:03")
    assert technical(rig, "OPTTRADE") == both(-2, 0, EXERCISED)
    assert technical(rig, "FUTTRADE") == both(2 * sign, 90_000, EXERCISED)
    assert requests(rig) == [(1, 0, 2)] * 2

    rig.place("buyer", exercise(99, isin))
    rig.restart()
    rig.advance_to("19:00")

    assert technical(rig, "OPTTRADE")[2:] == both(-3, 0, EXERCISED)
    assert held(rig, SI) == {BUYER: 5 * sign, SELLER: -5 * sign}
    assert requests(rig) == []
    assert sum(margin_paid(rig, BUYER)) == 5 * (700 - 500) * 100
    for stream, fees in (("OPTTRADE", [5, 0, 0]), ("FUTTRADE", [2, 3])):
        deals = rig.table(stream, "deal")
        paid = [d.fee_buy for d in deals if d.code_buy == BUYER]
        paid += [d.fee_sell for d in deals if d.code_sell == BUYER]
        assert paid == fees


def test_a_prohibition_bars_new_requests_and_leaves_the_broker_to_withdraw_old_ones(rig):
    for isin in (CALL, PUT):
        write(rig, 3, isin=isin)
        rig.place("buyer", exercise(2, isin))
    assert rig.call("q1du", prohibit(8)) == (0,)
    assert rig.call("buyer", exercise(3)) == (4051,)
    rig.place("q1du", exercise(0, PUT, mode=11))
    rig.advance_to("14:03")
    assert held(rig, SI) == {BUYER: 2, SELLER: -2}


def test_a_european_request_waits_whole_for_the_expiry(new_rig):
    rig, isin = new_rig(with_series({"is_european": True})), name("C", 90000, european=True)
    write(rig, 3, isin=isin)
    rig.place("buyer", exercise(2, isin))
    rig.advance_to("2026-03-04 18:44")  # past the last day's intraday clearing
    rig.restart()
    assert (requests(rig), held(rig, SI)) == ([(3, 2, 0)], {})
    rig.advance_to("19:00")
    assert technical(rig, "OPTTRADE") == both(-2, 0, EXERCISED) + both(-1, 0, EXPIRED)


@pytest.mark.parametrize(
    ("written", "asked", "assigned"),
    [((5, 3, 2), 7, (4, 2, 1)), ((1, 3, 6), 3, (0, 1, 2)), ((2, 2, 2), 2, (1, 1, 0))],
    ids=["3.5 2.1 1.4", "0.3 0.9 1.8", "a tie goes by code"],
)
def test_writers_are_assigned_pro_rata(rig, written, asked, assigned):
    for number in (3, 2, 1):
        write(rig, written[number - 1], writer=f"00{number}")
    rig.place("buyer", exercise(asked))
    rig.advance_to("14:03")
    shorts = {f"Z9AA00{number}": -each for number, each in enumerate(assigned, 1) if each}
    assert held(rig, SI) == {BUYER: asked} | shorts


@pytest.mark.parametrize(
    ("right", "price", "premium", "futures"),
    [
        ("C", 94_500, False, 0),
        ("C", 94_501, False, 2),
        ("P", 85_500, False, 0),
        ("P", 85_499, False, -2),
        ("C", 94_501, True, 0),
    ],
)
def test_a_margined_option_over_one_limit_in_the_money_is_exercised_unasked(
    new_rig, right, price, premium, futures
):
    rig = new_rig(with_series({"is_margined": not premium, "last_day": date(2026, 3, 2)}))
    isin = name(right, 90000, premium, day="020326")
    write(rig, 2, isin=isin)
    rig.place("buyer", exercise(0, isin))  # The rule prevails over the holder's wish.
    administer(rig, WidenLimits(target="Si", percent=50))  # The clearing resets the limit.
    rig.advance_to("14:03")
    fix_price(rig, price)
    rig.advance_to("19:00")
    assert technical(rig, "OPTTRADE") == both(-2, 0, EXERCISED if futures else EXPIRED)
    assert technical(rig, "FUTTRADE") == (both(futures, 90_000, EXERCISED) if futures else [])
    gain = futures * (price - 90_000) - (0 if premium else 1000)
    assert sum(margin_paid(rig, BUYER)) == gain * 100


def test_expiry_together_with_the_future(new_rig):
    short_lived = with_future(WIDER, "Si-3.26", last_day=date(2026, 3, 4))
    rig = new_rig(with_series({}, definitions=short_lived))
    write(rig, 2)
    rig.advance_to("2026-03-04 18:00")
    fix_price(rig, 95_000)
    rig.advance_to(LAST_CLEARING)
    rig.restart()
    closed = both(-2, 95_000, 0x4 | 0x80 | 0x40000000)
    assert technical(rig, "FUTTRADE") == both(2, 90_000, EXERCISED) + closed
    assert sum(margin_paid(rig, BUYER)) == 2 * 4500 * 100
    assert (held(rig, SI), held(rig, CALL_ID), listed(rig)) == ({}, {}, {})


def test_a_last_day_that_is_a_holiday_ends_the_series_the_evening_before(new_rig):
    closed = replace(WIDER, holidays=frozenset({date(2026, 3, 4)}))
    rig = new_rig(with_series({"is_european": True}, definitions=closed))
    isin = name("C", 90000, european=True)
    write(rig, 3, isin=isin)
    rig.place("buyer", exercise(1, isin))
    rig.advance_to("2026-03-03 18:50")
    assert technical(rig, "OPTTRADE") == both(-1, 0, EXERCISED) + both(-2, 0, EXPIRED)
    assert not listed(rig)


@pytest.mark.parametrize("moment", ["2026-03-04 09:00", "2026-03-07 12:00"])
def test_when_always_open_the_first_main_clearing_from_the_last_day_ends_it(new_rig, moment):
    rig = new_rig(ONE_SERIES, ALWAYS)
    write(rig, 3)
    rig.advance_to("2026-03-03 23:00")
    administer(rig, ClearNow(intraday=0))
    rig.advance_to(moment)
    administer(rig, ClearNow(intraday=1))
    assert technical(rig, "OPTTRADE") == []
    rig.place("buyer", exercise(1))
    administer(rig, ClearNow(intraday=0))
    assert technical(rig, "OPTTRADE") == both(-1, 0, EXERCISED) + both(-2, 0, EXPIRED)
    assert sum(margin_paid(rig, BUYER)) == -1500_00


def test_options_on_a_future_with_a_step_in_dollars_follow_the_rate(new_rig):
    terms = {"future": "RTS-3.26", "min_step": 10_00000}
    rig = new_rig(with_series(terms, definitions=in_dollars("USR")))
    isin = name("C", 110000, future="RTS-3.26")
    write(rig, 3, 1000, isin)
    administer(rig, SetUsdRate(rate="80"))  # A point is worth 1.6 roubles.
    fix_price(rig, 1200, isin)
    rig.advance_to("14:03")
    assert margin_paid(rig, BUYER) == [3 * 200 * 160]
    assert listed(rig)[isin].step_price == 16

    rig.restart()
    administer(rig, SetUsdRate(rate="90"))  # 1.8, for the whole session
    rig.place("buyer", exercise(1, isin))
    fix_price(rig, 1500, isin)
    fix_price(rig, 111_300, "RTS-3.26")
    rig.advance_to("19:00")
    assert sum(margin_paid(rig, BUYER)) == (2 * 1500 - 3 * 1000 + 1300) * 180
    assert held(rig, RTS) == {BUYER: 1, SELLER: -1}
