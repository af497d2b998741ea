"""What the administrator does during a day, and the automatic extension of limits."""

import pytest

from p2d.scheme.commands.admin import (
    ClearNow,
    CloseDefaulter,
    PostMessage,
    Resume,
    SetSettlementPrice,
    SetUsdRate,
    Suspend,
    WidenLimits,
)
from p2d.scheme.rules import ALWAYS
from support.day import (
    BUYER,
    LP,
    SELLER,
    SMALL,
    administer,
    contracts,
    events,
    everything,
    fix_price,
    margin_paid,
    part,
    positions,
    session,
    trade,
    when,
)
from support.orders import SI, buy, sell
from support.rig import columns, delete, move

PRICES = {"Si-3.26": 89_000, "Si-6.26": 91_000, "RTS-3.26": 109_000}


def states(rig):
    return [contracts(rig)[isin].state for isin in PRICES]


def add_codes(rig):
    return [rig.call("buyer", buy(1, price, isin=isin))[0] for isin, price in PRICES.items()]


def terms(rig, isin="Si-3.26"):
    row = contracts(rig)[isin]
    return (row.limit_up, row.limit_down, row.buy_deposit, row.sell_deposit)


def message_times(rig):
    return [f"{row.moment:%H:%M}" for row in rig.table("FUTINFO", "sys_messages")]


@pytest.mark.parametrize(
    ("target", "session_state", "contract_states", "codes"),
    [
        ("", 2, [2, 2, 2], [4, 4, 4]),
        ("Si", 1, [5, 5, 1], [65, 65, 0]),
        ("Si-3.26", 1, [5, 1, 1], [4, 0, 0]),
    ],
)
def test_a_suspension_allows_only_cancels_and_lasts_until_it_is_undone(
    rig, target, session_state, contract_states, codes
):
    order = rig.place("buyer", buy(1, 89_000))
    administer(rig, Suspend(target=target))
    assert rig.call("buyer", move(0, (order, 1, 89_001))) == (codes[0],)
    assert rig.call("buyer", delete(order)) == (0, 1)

    for _ in range(2):
        assert (session(rig).state, states(rig)) == (session_state, contract_states)
        assert add_codes(rig) == codes
        rig.advance_to("19:00")
        rig.restart()

    administer(rig, Resume(target=target))
    assert (session(rig).state, states(rig), add_codes(rig)) == (1, [1, 1, 1], [0, 0, 0])


def test_widened_limits_and_deposits_last_until_the_main_clearing(rig):
    trade(rig, 1, 90_000)
    administer(rig, WidenLimits(target="Si-3.26", percent=20))
    rig.advance_to("14:03")

    assert (terms(rig), part(rig, BUYER).money_blocked) == ((5400, 5400, 10_800, 10_800), 10_800)
    assert terms(rig, "Si-6.26") == (4600, 4600, 9200, 9200)
    rig.place("buyer", buy(1, 84_600))

    rig.advance_to("19:00")
    assert (terms(rig), part(rig, BUYER).money_blocked) == ((4500, 4500, 9000, 9000), 9000)


def test_an_extra_intraday_clearing_pays_and_keeps_the_orders(rig):
    trade(rig, 1, 90_000)
    order = rig.place("buyer", buy(1, 89_000))
    for price in (90_100, 90_050):
        fix_price(rig, price)
        administer(rig, ClearNow(intraday=1))

    assert events(rig) == [(1, 1), (4, 1), (2, 1), (4, 1), (2, 1)]
    assert (margin_paid(rig, BUYER), part(rig, BUYER).vm_intercl) == ([100_00, -50_00], 50)
    assert rig.call("buyer", delete(order)) == (0, 1)


def test_an_extra_main_clearing_begins_a_session_at_the_same_step(rig):
    trade(rig, 1, 90_000)
    rig.place("buyer", buy(1, 89_000))
    rig.place("buyer", buy(2, 89_000, date_exp="20260302"))
    fix_price(rig, 90_100)

    administer(rig, ClearNow())

    assert (session(rig).state, when(session(rig).end)) == (1, "02 18:45")
    assert (margin_paid(rig, BUYER), rig.levels()) == ([100_00], [(SI, 1, 89_000, 2)])
    rig.advance_to("18:45")
    assert rig.call("admin", ClearNow()) == (3,)
    rig.advance_to("19:00")
    assert events(rig) == [(1, 1), (5, 1), (3, 1), (1, 2), (4, 2), (2, 2), (5, 2), (3, 2), (1, 3)]


def test_an_exchange_that_is_always_open_clears_only_by_command(new_rig):
    rig = new_rig(schedule=ALWAYS)
    trade(rig, 1, 90_000)
    rig.advance_to("2026-03-07 03:00")
    trade(rig, 1, 90_100)
    assert events(rig) == [(1, 1)]

    administer(rig, ClearNow())

    assert (session(rig).sess_id, session(rig).state, margin_paid(rig, BUYER)) == (2, 1, [100_00])
    assert when(rig.table("CLR", "fut_sess_settl")[0].date_clr) == "07 00:00"


def test_a_defaulter_loses_its_orders_and_passes_its_positions_at_the_settlement_price(rig):
    trade(rig, 2, 90_000, buyer="002")
    order = rig.place("small", sell(1, 91_000, client_code="002"))
    fix_price(rig, 88_000)
    rig.advance_to("14:03")
    rig.news()

    administer(rig, CloseDefaulter(account=SMALL, receiver=LP))

    assert rig.news("id_ord action login_from") == [(order, 0, "admin")]
    names = "code_sell code_buy price amount status_sell status_buy fee_sell fee_buy"
    assert rig.deals(names)[-1] == (SMALL, LP, 88_000, 2, 0x2000004, 0x2000004, 0, 0)
    assert part(rig, SMALL).money_free == 15_998
    fix_price(rig, 88_100)
    rig.advance_to("19:00")
    assert (margin_paid(rig, SMALL), margin_paid(rig, LP)) == ([-4000_00], [200_00])
    assert positions(rig) == [(SELLER, SI, -2), (LP, SI, 2)]


def test_messages_are_numbered_across_a_restart(rig):
    administer(rig, PostMessage(text="Доброе утро"))
    rig.restart()
    administer(rig, PostMessage(text="Fire drill", urgent=1))

    rows = rig.table("FUTINFO", "sys_messages")
    assert columns(rows, "msg_id text urgency") == [(1, "Доброе утро", 0), (2, "Fire drill", 1)]


def test_a_refused_intervention_changes_nothing(rig):
    trade(rig, 1, 90_000)
    before = everything(rig.sql)

    for login, command, code in [
        ("q1", Suspend(), 6),
        ("q1", ClearNow(), 6),
        ("admin", Suspend(target="Gold"), 4098),
        ("admin", WidenLimits(target="Si", percent=101), 35),
        ("admin", ClearNow(intraday=2), 35),
        ("admin", SetSettlementPrice(isin="Si", price="1"), 4098),
        ("admin", SetSettlementPrice(isin="Si-3.26", price="-1"), 35),
        ("admin", SetUsdRate(rate="0"), 35),
        ("admin", CloseDefaulter(account=BUYER, receiver=BUYER), 35),
        ("admin", CloseDefaulter(account=BUYER, receiver="Z9AA999"), 34),
        ("admin", PostMessage(text=" "), 35),
    ]:
        assert rig.call(login, command) == (code,), command
    assert everything(rig.sql) == before


@pytest.mark.parametrize("order", [buy(1, 94_500), sell(1, 85_500)], ids=["bid", "offer"])
def test_a_quarter_of_an_hour_at_a_limit_halts_the_underlying_and_extends_it(rig, order):
    trade(rig, 1, 92_000, "Si-6.26", buyer="002")
    pressing = rig.place("buyer", order)

    rig.advance_to("10:14:59")
    assert (states(rig), message_times(rig)) == ([1, 1, 1], ["10:10"])

    rig.advance(1)
    assert (states(rig), add_codes(rig)) == ([5, 5, 1], [65, 65, 0])
    assert terms(rig) == (6750, 6750, 13_500, 13_500)
    assert part(rig, SMALL).money_blocked == 13_800
    assert rig.call("buyer", delete(pressing)) == (0, 1)

    rig.advance_to("10:19:59")
    assert states(rig) == [5, 5, 1]
    rig.advance(1)
    assert (states(rig), add_codes(rig)) == ([1, 1, 1], [0, 0, 0])
    assert message_times(rig) == ["10:10", "10:15", "10:15", "10:20"]


def test_limits_are_extended_twice_in_a_session_at_most(rig):
    for price, limit in ((94_500, 6750), (96_750, 10_125), (100_125, 10_125)):
        rig.place("buyer", buy(1, price))
        rig.advance(3600)
        assert terms(rig) == (limit, limit, 2 * limit, 2 * limit)
    assert len(message_times(rig)) == 8

    rig.advance_to("19:00")
    assert terms(rig) == (4500, 4500, 9000, 9000)
    rig.place("buyer", buy(1, 94_500))
    rig.advance_to("19:15")
    assert terms(rig)[0] == 6750


@pytest.mark.parametrize("how", ["cancelled", "filled", "suspended"])
def test_a_break_starts_the_count_again(rig, how):
    order = rig.place("buyer", buy(1, 94_500))
    rig.advance_to("10:09")
    if how == "cancelled":
        rig.call("buyer", delete(order))
    elif how == "filled":
        rig.place("seller", sell(1, 94_500))
    else:
        administer(rig, Suspend())
        administer(rig, Resume())
    rig.place("buyer", buy(1, 94_500))

    rig.advance_to("11:00")
    assert message_times(rig) == ["10:19", "10:24", "10:24", "10:29"]


def test_the_intraday_clearing_and_the_night_are_breaks(rig):
    rig.advance_to("13:55")
    rig.place("buyer", buy(1, 94_500))
    rig.advance_to("23:45")
    rig.place("buyer", buy(1, 94_500))
    rig.advance_to("10:10")

    assert message_times(rig) == ["14:13", "14:18", "14:18", "14:23", "10:10"]


def test_an_offer_at_the_upper_limit_presses_nothing(rig):
    rig.place("seller", sell(1, 94_500))
    rig.place("buyer", buy(1, 85_500))
    rig.advance(3600)
    assert message_times(rig) == []


def test_a_main_clearing_that_ends_a_halt_says_so(rig):
    rig.place("buyer", buy(1, 94_500))
    rig.advance_to("10:16")

    administer(rig, ClearNow())

    assert (states(rig), terms(rig)[0]) == ([1, 1, 1], 4500)
    rig.advance(3600)
    assert message_times(rig) == ["10:10", "10:15", "10:15", "10:16"]
