"""`lp` must quote 10 of Si-6.26 within 100, and 5 of three strikes of options within 200."""

from datetime import date
from decimal import Decimal as D

import pytest
from msgspec.structs import replace

from p2d.messages import OptRecalcCS
from p2d.scheme.commands.admin import ClearNow, Resume, Suspend
from p2d.scheme.rules import ALWAYS
from support.day import LP, administer, trade, when
from support.options import bid, cancel, listed, name, offer, with_series
from support.orders import SI, SI_JUNE, buy, sell
from support.rfs import RfsRig
from support.rig import FULL, WIDER, columns, delete, move, with_future
from support.spots import BEFORE_AND_AFTER_A_SNAPSHOT, restart_after

IN_FUTURE, IN_OPTIONS = FULL.obligations
MARKET = replace(
    WIDER, series=(replace(WIDER.series[0], strikes_each_side=2),), obligations=FULL.obligations
)
JUNE = {"isin": "Si-6.26", "client_code": "002"}
SIDES = "price_edge_buy amount_buys price_edge_sell amount_sells spread amount_sign spread_sign"


@pytest.fixture
def new_rig(checked, tmp_path):
    return lambda *given, **named: checked(RfsRig(tmp_path, *given, **named))


@pytest.fixture
def rig(new_rig):
    return new_rig(MARKET)


def row(rig):
    (only,) = rig.table("MM", "fut_MM_info")
    return only


def sides(rig):
    return columns([row(rig)], SIDES)[0]


def quote(rig):
    rig.place("lp", buy(10, 91_950, **JUNE))
    return rig.place("lp", sell(10, 92_050, **JUNE))


def strikes(rig, active_sign=0, account=LP):
    """Each strike's offset. Its call and its put must both be there."""
    strike_of = {each.isin_id: each.strike for each in listed(rig).values()}
    found = sorted(
        (strike_of[each.isin_id], each.cstrike_offset)
        for each in rig.table("MM", "opt_MM_info")
        if (each.active_sign, each.client_code) == (active_sign, account)
    )
    assert found[::2] == found[1::2]
    return dict(found)


def around(centre):
    return {centre - 2500: -2500, centre: 0, centre + 2500: 2500}


def test_the_edges_are_where_its_own_anonymous_orders_reach_the_amount(rig):
    terms = "client_code agmt_id isin_id mm_spread mm_amount active_sign"
    assert columns([row(rig)], terms) == [(LP, 1, SI_JUNE, 100, 10, 0)]
    rig.place("z9aa", buy(10, 91_999, broker_to="Q1DU", **JUNE))
    rig.place("buyer", buy(10, 91_900, isin="Si-6.26"))
    assert sides(rig) == (0, 0, 0, 0, 0, 1, 1)

    for amount, price in [(4, 91_990), (9, 91_950), (7, 91_940)]:
        rig.place("lp", buy(amount, price, **JUNE))
    rig.place("lp", sell(9, 92_010, **JUNE))
    assert sides(rig) == (91_950, 13, 0, 9, 0, 1, 1)
    order = rig.place("z9aa", sell(1, 92_051, **JUNE))
    assert sides(rig) == (91_950, 13, 92_051, 10, 101, 0, 1)
    rig.restart()
    rig.place("lp", move(0, (order, 0, 92_050)))
    assert sides(rig) == (91_950, 13, 92_050, 10, 100, 0, 0)
    rig.place("buyer", sell(4, 91_990, isin="Si-6.26"))
    assert sides(rig) == (91_940, 16, 92_050, 10, 110, 0, 1)


@pytest.mark.parametrize("wait", BEFORE_AND_AFTER_A_SNAPSHOT)
def test_the_share_counts_only_open_time(rig, wait):
    rig.advance_to("10:30")
    order = quote(rig)
    restart_after(rig, wait)
    rig.advance_to("11:00")
    assert row(rig).percent_time == 50

    administer(rig, Suspend(target="Si-6.26"))
    restart_after(rig, wait)
    rig.advance_to("12:00")
    assert row(rig).percent_time == 50
    administer(rig, Resume(target="Si-6.26"))
    rig.advance_to("14:03")
    assert row(rig).percent_time == D("83.33")  # 150 minutes of 180
    rig.advance(30)
    rig.place("lp", delete(order))
    assert row(rig).percent_time == D("83.38")  # 150.5 of 180.5

    rig.advance_to("18:49")
    assert (row(rig).percent_time, when(row(rig).period_end)) == (D("32.58"), "02 18:45")  # of 462
    rig.advance_to("18:50")
    new = row(rig)
    assert (new.sess_id, new.percent_time, new.amount_buys) == (2, 0, 0)
    assert (when(new.period_start), when(new.period_end)) == ("02 19:00", "03 18:45")


def test_orders_that_return_from_a_clearing_count_but_the_night_does_not(rig):
    rig.place("lp", buy(10, 91_950, date_exp="20260320", **JUNE))
    rig.place("lp", sell(10, 92_050, date_exp="20260320", **JUNE))
    rig.advance_to("2026-03-03 10:00")
    rig.restart()
    rig.place("buyer", buy(1, 92_050, isin="Si-6.26"))
    assert row(rig).percent_time == 100
    rig.advance_to("10:10")
    assert row(rig).percent_time == D("96.67")  # The evening's 290 minutes, of 300.


def test_always_counts_from_one_clearing_to_the_next(new_rig):
    rig = new_rig(MARKET, schedule=ALWAYS)
    rig.advance_to("11:00")
    quote(rig)
    rig.advance_to("14:00")
    assert (row(rig).percent_time, row(rig).period_end) == (75, None)
    administer(rig, ClearNow())
    rig.advance(60)
    quote(rig)
    rig.advance(60)
    assert (row(rig).percent_time, when(row(rig).period_start)) == (50, "02 14:00")


def test_an_agreement_is_changed_removed_and_restored(rig):
    quote(rig)
    rig.advance_to("10:30")
    rig.restart(replace(MARKET, obligations=()))
    rig.advance_to("11:00")
    assert (row(rig).active_sign, row(rig).percent_time) == (1, 100)
    assert (strikes(rig), len(strikes(rig, 1))) == ({}, 3)

    rig.restart(replace(MARKET, obligations=(replace(IN_FUTURE, amount=11),)))
    rig.advance_to("11:10")
    assert columns([row(rig)], "active_sign mm_amount percent_time") == [(0, 11, 75)]
    rig.advance_to("19:00")
    assert rig.table("MM", "opt_MM_info") == []


def test_the_central_strike_moves_on_request_and_at_clearings(new_rig):
    rival = replace(IN_OPTIONS, agreement=3, account="Z9AA003", strikes_each_side=0)
    rig = new_rig(replace(MARKET, obligations=(IN_OPTIONS, rival)))
    low = name("C", 87500, day="160326")

    def low_call():
        rows = rig.table("MM", "opt_MM_info")
        own = [each for each in rows if each.isin_id == listed(rig)[low].isin_id]
        return columns(own, "active_sign spread percent_time")

    rig.place("lp", bid(5, 2900, isin=low, client_code="002"))
    order = rig.place("lp", offer(5, 3100, isin=low, client_code="002"))
    trade(rig, 1, 91_250)  # Halfway between two strikes.
    rig.advance_to("10:30")
    rig.restart()
    assert (strikes(rig), low_call()) == (around(90_000), [(0, 200, 100)])

    for login in ("buyer", "seller"):
        assert rig.call(login, OptRecalcCS(isin_id=SI)) == (0,)
    assert strikes(rig) == around(90_000)
    assert rig.call("lp", OptRecalcCS(isin_id=SI)) == (0,)
    rig.restart()
    assert (strikes(rig), list(strikes(rig, 1))) == (around(92_500), [87_500])
    assert strikes(rig, account="Z9AA003") == {90_000: 0}
    assert rig.call("z9aa", OptRecalcCS(isin_id=SI)) == (0,)
    assert strikes(rig, account="Z9AA003") == {92_500: 0}

    rig.place("lp", cancel(order))
    trade(rig, 1, 91_249)
    rig.advance_to("14:33")
    assert (strikes(rig), list(strikes(rig, 1))) == (around(90_000), [95_000])
    assert low_call() == [(0, 0, 50)]  # Half an hour each, before it left and since it returned.
    rig.advance_to("19:00")
    assert (strikes(rig), strikes(rig, 1)) == (around(90_000), {})


def test_refusals_of_a_recalculation(rig):
    for login, command, code in [
        ("watcher", OptRecalcCS(isin_id=9999), 6),
        ("lp", OptRecalcCS(isin_id=9999, broker_code="Q1DU"), 7),
        ("lp", OptRecalcCS(isin_id=9999), 4098),
        ("lp", OptRecalcCS(isin_id=SI_JUNE), 4098),
        ("lp", OptRecalcCS(isin_id=2001), 4098),
    ]:
        assert rig.refusal(login, command) == code, command


def test_an_agreement_ends_with_its_instrument(new_rig):
    today = date(2026, 3, 2)
    ending = with_series(
        {"last_day": today}, definitions=with_future(WIDER, "Si-6.26", last_day=today)
    )
    in_options = replace(IN_OPTIONS, instrument=ending.series[0].code)
    rig = new_rig(replace(ending, obligations=(IN_FUTURE, in_options)))
    quote(rig)
    rig.advance_to("19:00")
    rig.restart()

    assert rig.table("MM", "fut_MM_info") == rig.table("MM", "opt_MM_info") == []
    assert rig.refusal("lp", OptRecalcCS(isin_id=SI)) == 4098
