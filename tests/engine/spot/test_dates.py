from datetime import date
from decimal import Decimal as D

import pytest
from msgspec.structs import replace

from p2d.scheme.commands.admin import ClearNow
from support.day import administer, contracts, fix_price, margin_paid, session, trade, when
from support.funds import part
from support.orders import buy, sell
from support.rig import columns, delete, move, with_underlying
from support.spots import (
    BEFORE_AND_AFTER_A_SNAPSHOT,
    BUYER,
    FRI,
    MARKET,
    MON,
    NEXT_MON,
    REPO,
    SELLER,
    THU,
    TUE,
    WED,
    bid,
    common,
    cross,
    deals_of,
    holds,
    negotiate,
    offer,
    restart_after,
    terms,
    with_spot,
)

SPOT, MAIN, ANONYMOUS, CURRENCY = 0x4, 0x8, 0x10, 0x800


def counted(*days):
    return list(enumerate(days))


def test_each_date_is_listed_and_only_the_main_one_is_anonymous(rig):
    listed = contracts(rig)
    main, other, dollars = listed[FRI], listed[TUE], listed["USDRUB-030326"]
    kinds = SPOT | MAIN | ANONYMOUS | CURRENCY

    assert terms(rig) == (counted(2, 3, 4, 5, 6, 9), 6)
    assert terms(rig, "USDRUB") == (counted(2, 3, 4), 3)
    assert (main.short_isin, main.signs & kinds) == ("SBER", SPOT | MAIN | ANONYMOUS)
    assert (other.short_isin, other.signs & kinds, other.ticker) == (TUE, SPOT, main.isin_id)
    assert (dollars.short_isin, dollars.signs & kinds) == ("USDRUB", kinds)
    for isin in (MON, THU, NEXT_MON):
        assert rig.refusal("buyer", buy(1, 300, isin=isin)) == 46
        negotiate(rig, 1, 300, isin)
    assert holds(rig, BUYER) == {MON: 1, THU: 1, NEXT_MON: 1}


def test_the_directory_and_the_risk_parameters_have_every_date(rig):
    dates = [MON, TUE, WED, THU, FRI, NEXT_MON]
    terms_of = dict(columns(rig.table("FUTINFO", "fut_instruments"), "isin inst_term"))

    assert [terms_of[isin] for isin in dates] == [0, 1, 2, 3, 4, 5]
    assert {row.isin for row in rig.table("INFO", "futures_params")} >= set(dates)


def test_the_dates_roll_over_a_weekend_and_a_holiday(new_rig):
    rig = new_rig(replace(MARKET, holidays=frozenset({date(2026, 3, 9)})))
    friday = contracts(rig)[FRI].isin_id
    assert terms(rig) == (counted(2, 3, 4, 5, 6, 10), 6)
    trade(rig, 2, 300, FRI)

    rig.advance_to("19:00")
    assert terms(rig) == (counted(3, 4, 5, 6, 10, 11), 10)
    assert (contracts(rig)[FRI].isin_id, contracts(rig)[FRI].short_isin) == (friday, FRI)
    assert rig.refusal("buyer", buy(1, 300, isin=FRI)) == 46
    assert rig.refusal("buyer", buy(1, 300, isin=MON)) == 4098
    rig.place("buyer", buy(1, 300, isin="SBER-100326"))

    rig.advance_to("2026-03-06 18:00")
    rig.restart()
    assert holds(rig, BUYER) == {FRI: 2}
    rig.advance_to("2026-03-09 12:00")
    assert terms(rig) == (counted(10, 11, 12, 13, 16, 17), 16)
    assert holds(rig, BUYER) == {}


def test_a_date_that_becomes_a_holiday_settles_on_the_day_before(rig):
    negotiate(rig, 2, 300, WED)
    rig.restart(replace(MARKET, holidays=frozenset({date(2026, 3, 4)})))
    assert terms(rig) == ([(0, 2), (1, 3), (1, 3), (2, 5), (3, 6), (4, 9)], 6)
    assert (contracts(rig)[WED].d_pg.day, contracts(rig)[WED].inst_term) == (3, 1)

    rig.advance_to("19:00")
    assert terms(rig) == ([(0, 3), (0, 3), (1, 5), (2, 6), (3, 9), (4, 10), (5, 11)], 10)
    rig.advance_to("2026-03-03 19:00")
    assert holds(rig, BUYER) == {}
    assert terms(rig) == (counted(5, 6, 9, 10, 11, 12), 11)


def test_a_date_brought_forward_by_a_late_holiday_has_its_transfer_window_today(rig):
    rig.restart(replace(MARKET, holidays=frozenset({date(2026, 3, 3)})))
    rig.advance_to("16:00")

    orders = [buy(1, 300, isin=isin, broker_to="Z9AA") for isin in (MON, TUE, WED)]
    assert [rig.call("q1du", order)[0] for order in orders] == [48, 48, 0]


def test_an_order_in_a_main_spot_brought_forward_cannot_be_moved_in_the_window(rig):
    order = rig.place("buyer", buy(1, 90, isin="USDRUB-030326"))
    rig.restart(replace(MARKET, holidays=frozenset({date(2026, 3, 3)})))
    rig.advance_to("16:00")
    assert rig.call("buyer", move(0, (order, 1, 90))) == (48,)


def test_a_date_delivered_for_a_holiday_is_not_listed_again_when_that_is_withdrawn(new_rig):
    tuesday, wednesday = date(2026, 3, 3), date(2026, 3, 4)
    rig = new_rig(replace(MARKET, holidays=frozenset({tuesday})))
    rig.restart(replace(MARKET, holidays=frozenset({tuesday, wednesday})))
    rig.advance_to("19:00")
    rig.restart(MARKET)
    administer(rig, ClearNow())

    assert terms(rig) == ([(2, 5), (3, 6), (4, 9), (5, 10), (6, 11), (7, 12)], 11)


def test_an_extra_main_clearing_neither_delivers_nor_rolls(rig):
    negotiate(rig, 2, 299, MON)
    administer(rig, ClearNow())
    rig.restart()

    assert terms(rig) == (counted(2, 3, 4, 5, 6, 9), 6)
    assert (holds(rig, BUYER), margin_paid(rig, BUYER)) == ({MON: 2}, [20_00])
    rig.advance_to("19:00")
    assert (holds(rig, BUYER), terms(rig)[1]) == ({}, 9)


def test_every_date_settles_at_the_main_spots_price_and_adds_to_its_volume(rig):
    ids = {isin: row.isin_id for isin, row in contracts(rig).items()}
    trade(rig, 1, 302, FRI)
    negotiate(rig, 2, 299, WED)
    rig.restart()
    cross(rig, REPO, 3, 0)
    figures = "deal_count contr_count capital"
    assert columns([common(rig, ids[FRI])], figures) == [(4, 9, 3020 + 5980 + 9000 + 9000)]
    assert columns([common(rig, ids[WED]), common(rig, ids[MON])], figures) == [(0, 0, 0)] * 2
    assert common(rig, ids[FRI]).price == 302

    rig.advance_to("19:00")
    assert {contracts(rig)[isin].last_cl_quote for isin in (WED, FRI, "SBER-100326")} == {302}
    fix_price(rig, 301, NEXT_MON)
    rig.advance_to("2026-03-03 19:00")
    rows = [r for r in rig.table("CLR", "fut_pos") if (r.isin, r.client_code) == (WED, BUYER)]
    assert columns(rows, "vm accum_go")[-1] == (2 * -10, 2 * 30 + 2 * -10)


@pytest.mark.parametrize("wait", BEFORE_AND_AFTER_A_SNAPSHOT)
def test_an_order_reserves_margin_and_a_fee_rounded_up_for_each_lot(rig, wait):
    held = "money_blocked vm_order_reserve fee_reserve fee"
    order = rig.place("buyer", buy(10, "301.10", isin=FRI))  # The fee of a lot is 0.3011.
    assert part(rig, BUYER, held) == (3000, 110, D("3.10"), 0)
    restart_after(rig, wait)

    rig.place("seller", sell(7, 300, isin=FRI))
    assert deals_of(rig, SELLER) == [(FRI, -7, D("301.10"), 0, D("2.11"))]
    assert part(rig, BUYER, held) == (3000, 33, D("0.93"), D("2.11"))
    assert rig.call("buyer", delete(order)) == (0, 3)
    assert part(rig, BUYER, held) == (2100, 0, 0, D("2.11"))


def test_a_multi_day_order_outlives_the_main_spot_only_if_it_is_negotiated(rig):
    dated = {"date_exp": "20260320"}
    anonymous = rig.place("buyer", buy(1, 299, isin=FRI, **dated))
    delivered = rig.place("q1du", buy(1, 299, isin=MON, broker_to="Z9AA", **dated))
    rig.place("q1du", buy(2, 299, isin=FRI, broker_to="Z9AA", **dated))
    rig.advance_to("19:00")
    rig.restart()

    rejected = rig.table("FUTINFO", "fut_rejected_orders")
    assert columns(rejected, "order_id ret_code") == [(anonymous, 46), (delivered, 4098)]
    assert part(rig, BUYER, "limit_spot_buy_used") == 5980
    rig.place("z9aa", sell(2, 299, isin=FRI, broker_to="Q1DU"))
    assert holds(rig, BUYER) == {FRI: 2}


def test_the_transfer_window(rig):
    def codes():
        """Today's spot and a repo: to another broker, then to itself. Then an anonymous repo."""
        orders = [
            *(buy(9, 300, isin=MON, broker_to=to) for to in ("Z9AA", "Q1DU")),
            *(bid(REPO, 9, 15, broker_to=to) for to in ("Z9AA", "Q1DU")),
            bid(REPO, 9, 20),
        ]
        return [rig.call("q1du", order)[0] for order in orders]

    def transfer(isin):
        rig.place("q1du", buy(1, 300, isin=isin, broker_to="Q1DU"))
        rig.place("q1du", sell(1, 300, isin=isin, broker_to="Q1DU", client_code="002"))

    def marked():
        return [(isin, status & 0x8000) for isin, _, _, status, _ in deals_of(rig, BUYER)]

    row = session(rig)
    assert (when(row.pos_transfer_begin), when(row.pos_transfer_end)) == ("02 16:00", "02 16:30")
    rig.advance_to("15:59:59")
    assert codes() == [0, 0, 0, 0, 0]
    transfer(MON)
    rig.advance(1)
    rig.restart()
    assert codes() == [48, 0, 48, 0, 48]
    transfer(MON)
    transfer(TUE)
    assert marked() == [(MON, 0), (MON, 0x8000), (TUE, 0)]
    rig.place("q1du", bid(REPO, 1, 15, broker_to="Q1DU"))
    rig.place("q1du", offer(REPO, 1, 15, broker_to="Q1DU", client_code="002"))
    assert marked()[3:] == [(MON, 0), (TUE, 0)]

    rig.advance_to("16:30")
    assert codes() == [48] * 5
    negotiate(rig, 1, 300, TUE)
    rig.advance_to("19:00")
    negotiate(rig, 1, 300, TUE)  # It now settles in this session, whose window is tomorrow.


def test_the_first_failure_gives_the_code(rig):
    rig.advance_to("16:30")
    order = rig.place("small", buy(1, 299, isin=FRI, client_code="002"))
    for login, command, code in [
        ("buyer", buy(1, 0, isin=TUE), 35),
        ("buyer", buy(1, 300, isin=MON, broker_to="Z9AA"), 49),
        ("buyer", buy(1, "999.001", isin="SBER-070326"), 4098),
        ("buyer", buy(1, "999.001", isin=MON), 46),
        ("q1du", buy(1, "999.001", isin=MON, broker_to="Q1DU"), 48),
        ("buyer", buy(1, "999.001", isin=FRI), 39),
        ("q1du", buy(1, "315.01", isin=TUE, broker_to="Z9AA"), 32),
        ("small", sell(100, 299, isin=FRI, client_code="002"), 31),
        ("small", move(1, (order, 100, 299)), 332),
    ]:
        assert rig.refusal(login, command) == code, command
    rig.advance_to("18:45")
    assert rig.refusal("buyer", buy(1, 300, isin=MON)) == 3


def test_new_terms_wait_for_the_main_clearing_and_a_shorter_calendar_keeps_its_dates(rig):
    negotiate(rig, 1, 300, NEXT_MON)
    changed = with_spot(main_term=1, last_term=2, deposit=500_00)
    rig.restart(with_underlying(changed, "SBER", spot_fee=2_000))
    trade(rig, 1, 300, FRI)
    assert (terms(rig)[1], part(rig, BUYER, "money_blocked fee")) == (6, (600, D("0.60")))

    rig.advance_to("19:00")
    rig.restart()
    assert terms(rig) == (counted(3, 4, 5, 6, 9), 4)
    trade(rig, 1, 300, WED)
    assert part(rig, BUYER, "money_blocked fee") == (1500, D("0.60"))


def test_a_market_is_removed_only_while_unused_and_can_return(rig):
    def without(underlying):
        kept = {
            name: tuple(each for each in getattr(MARKET, name) if each.underlying != underlying)
            for name in ("spots", "multilegs", "futures")
        }
        return replace(MARKET, **kept)

    dollars = contracts(rig)["USDRUB-030326"].isin_id
    trade(rig, 1, 300, FRI)
    rig.restart(without("USDRUB"))
    assert rig.refusal("buyer", buy(1, 90, isin="USDRUB-030326")) == 4098
    rig.advance_to("19:00")
    assert not [isin for isin in contracts(rig) if "USDRUB" in isin]

    with pytest.raises(Exception, match="has positions and cannot be removed"):
        rig.restart(without("SBER"))
    rig.restart(MARKET)
    assert terms(rig, "USDRUB") == (counted(3, 4, 5), 4)
    assert contracts(rig)["USDRUB-030326"].isin_id == dollars


def test_a_future_listed_on_a_new_tariff_does_not_change_the_published_spot_fee(rig):
    def published():
        rows = [row for row in rig.table("FUTINFO", "fut_vcb") if row.code_vcb == "SBER"]
        return columns(rows, "exch_pay_spot exch_pay_spot_repo")

    sibling = next(each for each in MARKET.futures if each.underlying == "SBER")
    new = replace(sibling, isin="SBER-9.26", short_isin="SRU6", isin_id=1)
    changed = with_underlying(MARKET, "SBER", spot_fee=3_333, repo_fee=777)
    rig.restart(replace(changed, futures=(new, *MARKET.futures)))
    rig.restart()

    assert published() == [(D("0.01"), D("0.001"))]
    rig.advance_to("19:00")
    assert published() == [(D("0.03333"), D("0.00777"))]
