from datetime import date
from decimal import Decimal

import pytest

from p2d.messages import FutChangeClientMoney, FutChangeClientVcb
from p2d.scheme.commands.admin import SetUsdRate
from p2d.scheme.units import PRICE_SCALE
from support.day import (
    BUYER,
    SELLER,
    SMALL,
    administer,
    contracts,
    fix_price,
    in_dollars,
    margin_paid,
    part,
    positions,
    session,
    trade,
    when,
)
from support.orders import SI, buy, sell
from support.rig import WIDER, columns, with_future, with_underlying


def price(rig, isin="Si-3.26"):
    return contracts(rig)[isin].last_cl_quote


@pytest.mark.parametrize(
    ("last", "bid", "offer", "intraday", "main"),
    [
        (90_100, None, None, 90_100, 90_100),
        (90_100, 90_050, 90_300, 90_100, 90_100),
        (90_100, 90_200, 90_300, 90_200, 90_200),
        (90_100, None, 89_900, 89_900, 89_900),
        (None, 90_200, 90_301, 90_000, 90_251),
        (None, 90_200, None, 90_000, 90_000),
        (None, None, None, 90_000, 90_000),
    ],
)
def test_the_settlement_price(new_rig, last, bid, offer, intraday, main):
    for start, results, expected in (("10:00", "14:01", intraday), ("15:00", "18:50", main)):
        rig = new_rig()
        rig.advance_to(start)
        if last:
            trade(rig, 1, last)
        if bid:
            rig.place("buyer", buy(1, bid))
        if offer:
            rig.place("seller", sell(1, offer))
        rig.advance_to(results)
        assert price(rig) == expected


def test_a_trade_sets_only_one_clearings_price_and_the_middle_keeps_to_the_step(rig):
    trade(rig, 1, 110_000, "RTS-3.26")
    rig.place("buyer", buy(1, 109_900, isin="RTS-3.26"))
    rig.place("seller", sell(1, 110_030, isin="RTS-3.26"))
    rig.advance_to("18:50")
    assert price(rig, "RTS-3.26") == 109_970


def test_a_negotiated_trade_sets_no_price(rig):
    rig.place("z9aa", sell(1, 91_000, broker_to="Q1DU"))
    rig.place("q1du", buy(1, 91_000, broker_to="Z9AA"))
    rig.advance_to("18:50")
    assert (price(rig), margin_paid(rig, BUYER)) == (90_000, [-1000_00])


def test_the_administrators_price_wins_once_and_can_be_withdrawn(rig):
    trade(rig, 1, 90_100)
    fix_price(rig, 91_000)
    rig.advance_to("14:03")
    assert price(rig) == 91_000

    trade(rig, 1, 90_200)
    rig.advance_to("19:00")
    assert price(rig) == 90_200

    fix_price(rig, 95_000)
    fix_price(rig, "")
    rig.advance_to("14:03")
    assert price(rig) == 90_200


def test_the_intraday_clearing_moves_the_limits_and_leaves_orders_outside_them(rig):
    low = rig.place("buyer", buy(1, 86_000))
    fix_price(rig, 92_000)
    rig.advance_to("14:03")

    row = contracts(rig)["Si-3.26"]
    assert (row.old_kotir, row.last_cl_quote, row.limit_down) == (90_000, 92_000, 4_500)
    assert rig.call("buyer", buy(1, 87_499)) == (32,)
    assert [order.id_ord for order in rig.table("FUTORDERBOOK", "orders")] == [low]
    rig.place("buyer", buy(1, 96_500))


def test_the_worked_example_of_the_manual_page(rig):
    """docs/rules/clearing.md"""
    trade(rig, 2, 90_000, buyer="002")
    trade(rig, 1, 90_300)
    rig.advance_to("14:03")

    small = part(rig, SMALL)
    assert (small.money_amount, small.vm_intercl, small.fee) == (20_598, 600, 2)
    intraday = columns(rig.table("FUTINFO", "fut_intercl_info"), "client_code isin_id vm_intercl")
    assert sorted(intraday) == [(BUYER, SI, 0), (SMALL, SI, 600), (SELLER, SI, -600)]

    rig.place("small", sell(1, 90_500, client_code="002"))
    rig.place("seller", buy(1, 90_500))
    trade(rig, 1, 89_800)
    rig.advance_to("18:50")

    assert margin_paid(rig, SMALL) == [600_00, -300_00]
    small = part(rig, SMALL)
    assert (small.money_old, small.money_amount, small.money_free) == (20_297, 20_297, 11_297)
    assert (small.vm_intercl, small.fee) == (0, 0)
    assert rig.table("FUTINFO", "fut_intercl_info") == []
    assert positions(rig) == [(BUYER, SI, 2), (SMALL, SI, 1), (SELLER, SI, -3)]
    names = "account client_code pos_beg pos_end vm fee"
    assert sorted(columns(rig.table("CLR", "fut_pos"), names)) == [
        (0, "Q1", 0, 3, -200, 5),
        (0, "Z9", 0, -3, 200, 5),
        (1, "Q1DU000", 0, 3, -200, 5),
        (1, "Z9AA000", 0, -3, 200, 5),
        (2, BUYER, 0, 2, -500, 2),
        (2, SMALL, 0, 1, 300, 3),
        (2, SELLER, 0, -3, 200, 5),
    ]
    for stream in ("CLR", "CLMONEY"):
        names = "client_code share amount_beg vm fee_fut pay amount_end go free"
        money = {code: rest for code, *rest in columns(rig.table(stream, "money_clearing"), names)}
        assert money[SMALL] == [2, 20_000, 300, 3, 0, 20_297, 9_000, 11_297]
        assert money["Q1DU000"] == [1, 10**10, -200, 5, 0, 10**10 - 205, 27_000, 10**10 - 27_205]
        assert money["Z9"] == [0, 10**10, 200, 5, 0, 10**10 + 195, 27_000, 10**10 - 26_805]
    for stream in ("CLR", "FUTINFO"):
        rows = rig.table(stream, "fut_sess_settl")
        assert columns(rows, "sess_id isin settl_price") == [
            (1, "Si-3.26", 89_800),
            (1, "Si-6.26", 92_000),
            (1, "RTS-3.26", 110_000),
        ]
        assert when(rows[0].date_clr) == "02 00:00"


def test_a_position_that_is_held_is_paid_from_the_last_settlement_price(rig):
    trade(rig, 3, 110_000, "RTS-3.26")
    rig.advance_to("19:00")
    fix_price(rig, 110_010, "RTS-3.26")
    rig.advance_to("14:03")
    fix_price(rig, 109_990, "RTS-3.26")
    rig.advance_to("19:00")

    # With k = 1.54453, a contract is worth 169,898.30, then 169,913.75, then 169,882.85.
    assert margin_paid(rig, BUYER) == [3 * 15_45, -3 * 30_90]
    assert margin_paid(rig, SELLER) == [-3 * 15_45, 3 * 30_90]
    [row] = [row for row in rig.table("CLR", "fut_pos")[-6:] if row.client_code == BUYER]
    assert (row.sess_id, row.pos_beg, row.pos_end, row.vm) == (2, 3, 3, Decimal("-46.35"))


def test_a_closed_position_is_paid_and_then_leaves_the_stream(rig):
    trade(rig, 2, 90_000)
    rig.place("buyer", sell(2, 90_040))
    rig.place("seller", buy(2, 90_040))
    rig.advance_to("14:03")
    assert positions(rig) == [(BUYER, SI, 0), (SELLER, SI, 0)]

    rig.advance_to("19:00")
    assert (margin_paid(rig, BUYER), positions(rig)) == ([80_00], [])


def test_the_running_margin_is_refreshed_each_minute_and_by_a_clearing(rig):
    def running():
        rows = rig.table("VM", "fut_vm")
        return columns([row for row in rows if row.client_code == BUYER], "sess_id vm vm_real")

    trade(rig, 2, 90_000)
    trade(rig, 1, 90_100)
    rig.advance(59)
    assert running() == []
    rig.advance(1)
    assert running() == [(1, 200, 200)]
    rig.advance_to("14:01")
    assert running() == [(1, 0, 0)]
    rig.advance_to("18:50")
    assert running() == [(2, 0, 0)]


@pytest.mark.parametrize(
    ("currency", "payments", "steps"),
    [
        # 100 points at k = 1.6, and 200 more.
        ("USD", [160_00, 320_00], [16, 16, 20]),
        # 100 points at k = 1.8; then all 300 at k = 2, less what was paid.
        ("USR", [180_00, 420_00], [16, 18, 20]),
    ],
)
def test_a_step_in_dollars(new_rig, currency, payments, steps):
    rig, seen = new_rig(in_dollars(currency)), []
    administer(rig, SetUsdRate(rate="80"))
    rig.advance_to("19:00")
    seen.append(contracts(rig)["RTS-3.26"].step_price)
    trade(rig, 1, 110_000, "RTS-3.26")

    for rate, settlement, hour in (("90", 110_100, "14:03"), ("100", 110_300, "19:00")):
        administer(rig, SetUsdRate(rate=rate))
        fix_price(rig, settlement, "RTS-3.26")
        rig.restart()
        rig.advance_to(hour)
        seen.append(contracts(rig)["RTS-3.26"].step_price)

    assert (margin_paid(rig, BUYER), seen) == (payments, steps)
    assert columns(rig.table("CLR", "clr_rate"), "sess_id rate") == [(1, 80), (2, 100)]


def test_a_percent_future_values_both_prices_with_the_days_left_at_the_clearing(new_rig):
    terms = {"is_percent": True, "settlement_price": 73 * PRICE_SCALE // 10, "min_step": 1000}
    rig = new_rig(with_future(WIDER, "Si-3.26", **terms, limit=0, last_day=date(2026, 3, 4)))
    trade(rig, 1, "7.30")
    fix_price(rig, "3.65")
    rig.advance_to("19:00")
    fix_price(rig, "7.30")
    rig.advance_to("14:03")

    # 10^6 / 1.0001^2 - 10^6 / 1.0002^2, and then 10^6 / 1.0002 - 10^6 / 1.0001.
    assert margin_paid(rig, BUYER) == [999_800_03 - 999_600_12, 999_800_04 - 999_900_01]


@pytest.mark.parametrize(("keeps", "limit"), [(1, 19_499), (0, 20_000)])
def test_a_limit_keeps_the_sessions_result_only_if_it_is_told_to(rig, keeps, limit):
    terms = FutChangeClientMoney(mode=13, code="002", is_auto_update_limit=keeps)
    assert rig.call("q1du", terms)[0] == 0
    trade(rig, 1, 90_000, buyer="002")
    fix_price(rig, 89_500)

    rig.advance_to("14:03")
    assert part(rig, SMALL).money_amount == 19_499
    rig.advance_to("19:00")
    assert part(rig, SMALL).money_amount == limit
    assert part(rig, "Q1DU000").money_amount == 10**10 - 501


def test_the_next_session_has_rows_of_its_own_and_the_old_ones_stay_until_the_night(rig):
    def listed():
        rows = rig.table("FUTINFO", "fut_sess_contents")
        names = "sess_id state old_kotir last_cl_quote"
        return sorted(columns([row for row in rows if row.isin_id == SI], names))

    trade(rig, 2, 90_100)
    rig.advance_to("23:59:59")
    assert listed() == [(1, 4, 90_000, 90_100), (2, 0, 90_100, 90_100)]
    assert sorted(columns(rig.table("FUTINFO", "session"), "sess_id state")) == [(1, 4), (2, 0)]
    [common] = [row for row in rig.table("FUTCOMMON", "common") if row.isin_id == SI]
    assert (common.sess_id, common.deal_count, common.old_kotir, common.pos) == (2, 0, 90_100, 4)
    names = "open_qty buys_qty sells_qty pos"
    assert sorted(columns(rig.table("POS", "position"), names)) == [(-2, 0, 0, -2), (2, 0, 0, 2)]

    rig.advance(1)
    assert listed() == [(2, 0, 90_100, 90_100)]
    assert columns(rig.table("FUTINFO", "session"), "sess_id") == [(2,)]


def test_the_change_of_session_sends_only_the_money_and_positions_that_it_changes(rig):
    def revisions():
        tables = (("PART", "part"), ("POS", "position"), ("INFO", "client_params"))
        rows = [row for table in tables for row in rig.table(*table)]
        return [row.replRev for row in rows if row.client_code == SMALL]

    trade(rig, 1, 90_000, buyer="002")
    assert rig.call("q1du", FutChangeClientVcb(mode=12, code="002", code_vcb="Si")) == (0,)
    rig.advance_to("19:00")
    before = revisions()

    rig.advance_to("2026-03-03 19:00")

    assert (len(before), revisions()) == (3, before)


def test_a_restart_tells_a_trade_after_a_clearing_from_one_before_it(rig):
    trade(rig, 1, 90_100)
    rig.recentre("Si-3.26", 90_500)
    rig.restart()
    rig.advance_to("14:01")
    assert price(rig) == 90_500

    rig.advance_to("15:00")
    rig.recentre("Si-3.26", 91_000)
    trade(rig, 1, 90_200)
    rig.restart()
    rig.advance_to("18:50")
    assert price(rig) == 90_200


def test_changed_terms_wait_for_the_next_session(rig):
    changed = with_future(WIDER, "Si-3.26", limit=1000 * PRICE_SCALE, deposit=5000_00)
    changed = with_future(changed, "Si-3.26", step_price=2 * PRICE_SCALE, settlement_price=10**9)
    rig.restart(with_underlying(changed, "Si", exchange_fee=700))

    trade(rig, 1, 92_000)
    assert (part(rig, BUYER).fee, part(rig, BUYER).money_blocked) == (1, 9_000)
    fix_price(rig, 92_010)
    rig.advance_to("19:00")
    assert (margin_paid(rig, BUYER), session(rig).sess_id) == ([10_00], 2)

    assert rig.call("buyer", buy(1, 91_000)) == (32,)
    trade(rig, 1, 92_020)
    assert (part(rig, BUYER).fee, part(rig, BUYER).money_blocked) == (7, 10_000)
    rig.advance_to("14:03")
    assert margin_paid(rig, BUYER) == [10_00, 20_00]
