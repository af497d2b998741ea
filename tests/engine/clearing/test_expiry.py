"""The end of an order's life, and of a contract's."""

from datetime import date

import pytest
from msgspec.structs import replace

from p2d.scheme.commands.admin import ClearNow
from p2d.scheme.rules import ALWAYS, GAME, PRODUCTION
from support.day import (
    BUYER,
    SELLER,
    SMALL,
    administer,
    contracts,
    fix_price,
    margin_paid,
    part,
    positions,
    trade,
    when,
)
from support.orders import SI, SI_JUNE, buy, sell
from support.rig import WIDER, columns, delete, with_future, with_underlying

EXPIRES_TODAY = with_future(WIDER, "Si-3.26", last_day=date(2026, 3, 2))
EXPIRY = 0x40000084


def resting(rig, names="id_ord"):
    rig.advance(60)  # for a snapshot
    return sorted(columns(rig.table("FUTORDERBOOK", "orders"), names))


def test_day_orders_vanish_and_multi_day_orders_return_in_their_order(rig):
    rig.place("buyer", buy(1, 89_000))
    first = rig.place("buyer", buy(5, 89_500, date_exp="20260310", ext_id=7, comment="mine"))
    second = rig.place("cod", buy(1, 89_500, client_code="003", date_exp="20260310"))
    last = rig.place("seller", sell(2, 89_500))
    rig.news()

    rig.advance_to("18:50")
    assert rig.news("id_ord id_ord1 sess_id action amount ext_id comment login_from") == [
        (last + 1, first, 2, 1, 3, 7, "mine", "buyer"),
        (last + 2, second, 2, 1, 1, 0, "", "cod"),
    ]
    assert rig.levels() == [(SI, 1, 89_500, 4)]
    assert rig.call("buyer", delete(first)) == (14,)

    rig.advance_to("2026-03-03 19:00")
    assert resting(rig, "id_ord id_ord1") == [(last + 3, first), (last + 4, second)]
    rig.place("seller", sell(4, 89_500))
    assert rig.deals("id_ord_buy amount")[-2:] == [(last + 3, 3), (last + 4, 1)]


def test_a_negotiated_multi_day_order_returns_as_one(rig):
    rig.place("q1du", buy(1, 90_000, broker_to="Z9AA", date_exp="20260310"))
    rig.advance_to("19:00")
    assert rig.levels() == []

    rig.place("z9aa", sell(1, 90_000, broker_to="Q1DU"))
    assert rig.deals("status_buy") == [(0x4000004,)]


def test_an_order_dated_before_the_next_trading_day_goes_when_the_evening_closes(rig):
    rig.advance_to("2026-03-06 12:00")
    for day in ("06", "08", "09"):
        rig.place("buyer", buy(1, 89_000, date_exp=f"202603{day}", ext_id=int(day)))
    rig.advance_to("23:49:59")
    rig.news()

    rig.advance(1)
    assert rig.news("ext_id action status login_from") == [
        (6, 0, 0x400001, "admin"),
        (8, 0, 0x401001, "admin"),
    ]
    assert resting(rig, "ext_id") == [(9,)]


@pytest.mark.parametrize(("schedule", "opening"), [(PRODUCTION, "10:00"), (GAME, "06:00")])
def test_an_order_does_not_outlive_a_date_that_is_made_a_holiday_overnight(
    new_rig, schedule, opening
):
    rig = new_rig(schedule=schedule)
    for day in (3, 4):
        rig.place("buyer", buy(1, 89_000, date_exp=f"2026030{day}", ext_id=day))
    rig.advance_to("05:00")
    rig.restart(replace(WIDER, holidays=frozenset({date(2026, 3, 3)})))

    rig.advance_to(f"2026-03-04 {opening}")

    assert resting(rig, "ext_id") == [(4,)]


def test_nor_its_date_if_a_new_schedule_has_closed_the_evening_already(rig):
    rig.place("buyer", buy(1, 89_000, date_exp="20260302"))
    rig.advance_to("23:00")
    rig.schedule = GAME
    rig.restart()

    rig.advance_to("06:00")

    assert resting(rig) == []


def test_without_an_evening_an_order_dated_today_is_not_carried(new_rig):
    rig = new_rig(schedule=replace(PRODUCTION, name="custom", evening=None))
    for day in (2, 3):
        rig.place("buyer", buy(1, 89_000, date_exp=f"2026030{day}", ext_id=day))
    rig.advance_to("18:50")
    assert resting(rig, "ext_id") == [(3,)]
    assert rig.table("FUTINFO", "fut_rejected_orders") == []


def test_a_carried_order_needs_money_and_an_instrument_but_not_a_price_within_limits(new_rig):
    rig = new_rig(with_future(WIDER, "RTS-3.26", last_day=date(2026, 3, 2)))
    dated = {"date_exp": "20260310"}
    trade(rig, 1, 90_000, buyer="002")
    poor = rig.place("small", buy(1, 86_000, client_code="002", **dated))
    homeless = rig.place("buyer", buy(2, 109_000, isin="RTS-3.26", **dated))
    far = rig.place("seller", sell(1, 94_000, **dated))
    rig.advance_to("15:00")
    fix_price(rig, 87_000)

    rig.advance_to("18:50")

    rows = rig.table("FUTINFO", "fut_rejected_orders")
    assert columns(rows, "order_id id_ord1 client_code amount price ret_code") == [
        (poor, poor, SMALL, 1, 86_000, 332),
        (homeless, homeless, BUYER, 2, 109_000, 4098),
    ]
    assert (when(rows[0].moment), when(rows[0].moment_reject)) == ("02 10:00", "02 18:50")
    assert resting(rig, "id_ord1") == [(far,)]
    assert part(rig, SMALL).money_free == 20_000 - 1 - 3_000 - 9_000


def test_expiry_pays_the_margin_and_closes_positions_against_the_clearing_centre(new_rig):
    rig = new_rig(EXPIRES_TODAY)
    trade(rig, 2, 90_000)
    trade(rig, 1, 92_000, "Si-6.26")
    rig.place("buyer", buy(1, 89_000))
    rig.advance_to("15:00")
    fix_price(rig, 90_250)

    rig.advance_to("19:00")

    names = "sess_id code_buy code_sell price amount status_buy status_sell fee_buy fee_sell pos"
    assert rig.deals(names)[2:] == [
        (1, "", BUYER, 90_250, 2, EXPIRY, EXPIRY, 0, 0, 2),
        (1, SELLER, "", 90_250, 2, EXPIRY, EXPIRY, 0, 0, 0),
    ]
    assert margin_paid(rig, BUYER) == [500_00]
    for _ in range(2):
        assert positions(rig) == [(BUYER, SI_JUNE, 1), (SELLER, SI_JUNE, -1)]
        assert (part(rig, BUYER).money_blocked, rig.levels()) == (9_200, [])
        assert rig.call("buyer", buy(1, 90_000)) == (4098,)
        assert "Si-3.26" not in contracts(rig)
        for stream, table in (("FUTINFO", "fut_instruments"), ("FUTCOMMON", "common")):
            assert SI not in {row.isin_id for row in rig.table(stream, table)}
        rig.restart()
    assert rig.table("FUTINFO", "delivery_report") == []


@pytest.mark.parametrize("delivery", ["A", "D"])
def test_a_delivery_is_reported_net_of_one_persons_opposite_positions(new_rig, delivery):
    rig = new_rig(with_underlying(EXPIRES_TODAY, "Si", delivery=delivery))
    trade(rig, 5, 90_000)
    rig.place("z9aa", sell(2, 90_000, client_code="701"))  # the same tax number as `buyer`
    rig.place("seller", buy(2, 90_000))

    rig.advance_to("18:50")

    names = "client_code pos pos_excl oblig_qty oblig_rur sess_id"
    assert columns(rig.table("FUTINFO", "delivery_report"), names) == [
        (BUYER, 3, 2, 3000, 270_000, 1),
        (SELLER, -3, 0, 3000, 270_000, 1),
        ("Z9AA701", 0, -2, 0, 0, 1),
    ]


def test_a_contract_whose_last_day_is_a_sunday_expires_on_friday(new_rig):
    rig = new_rig(with_future(WIDER, "Si-3.26", last_day=date(2026, 3, 8)))
    rig.advance_to("2026-03-06 18:49")
    assert "Si-3.26" in contracts(rig)
    rig.advance_to("18:50")
    assert "Si-3.26" not in contracts(rig)


@pytest.mark.parametrize(("schedule", "stays"), [(PRODUCTION, True), (ALWAYS, False)])
def test_an_extra_clearing_on_the_last_day_expires_only_if_no_other_is_due(
    new_rig, schedule, stays
):
    rig = new_rig(with_future(WIDER, "Si-3.26", last_day=date(2026, 3, 3)), schedule)
    administer(rig, ClearNow())
    assert "Si-3.26" in contracts(rig)

    rig.advance_to("2026-03-03 12:00")
    administer(rig, ClearNow())
    assert ("Si-3.26" in contracts(rig)) == stays
