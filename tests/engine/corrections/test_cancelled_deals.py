"""Cancelling a deal. In Si-3.26 a point is worth a rouble, and a contract's fee is a rouble."""

from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace

from p2d.scheme.commands.admin import OpenPosition, SetUsdRate
from support import options, spots
from support.corrections import (
    BUYER,
    SELLER,
    SMALL,
    cancel,
    correct,
    gained,
    last_deal,
    positions,
    refused,
    reprice,
)
from support.funds import do, limits, part, settle_at, trade
from support.orders import buy
from support.rig import WIDER, with_future, with_underlying

BAD_PARAMETER, DONE_ALREADY = 35, 50100
CLEARINGS = [(90_300, "14:03"), (89_800, "19:00"), (90_700, "2026-03-03 14:03"), (91_000, "19:00")]


@pytest.mark.parametrize("clearings", range(len(CLEARINGS) + 1))
def test_all_goes_back_at_once_and_later_clearings_pay_nothing(rig, clearings):
    trade(rig, 2, 90_100)
    deal = last_deal(rig)
    for price, when in CLEARINGS[:clearings]:
        settle_at(rig, price, when)

    correct(rig, cancel(deal))

    assert positions(rig) == []
    assert part(rig, SMALL, "money_amount money_free") == (20_000, 20_000)
    settle_at(rig, 88_000, "2026-03-04 19:00")
    assert (gained(rig, SMALL), gained(rig, SELLER), gained(rig, "fees")) == (0, 0, 0)
    assert rig.sql("select sum(vm), sum(fee), sum(pnl) from daily_positions") == [(0, 0, 0)]


def test_other_deals_keep_their_margin(rig):
    trade(rig, 1, 90_000)
    trade(rig, 1, 90_200)
    deal = last_deal(rig)
    settle_at(rig, 90_500, "19:00")

    correct(rig, cancel(deal))

    assert gained(rig, SMALL) == 500 - 1
    assert positions(rig) == [(SMALL, "Si-3.26", 1), (SELLER, "Si-3.26", -1)]


def test_the_books_show_the_deal_and_its_cancellation(rig):
    trade(rig, 2, 90_100)
    deal = last_deal(rig)

    correct(rig, cancel(deal))

    mine = f"select id_deal, side, fee, kind, comment from v_trades where client_code = '{SMALL}'"
    assert rig.sql(mine) == [
        (deal, "buy", 2, "book", ""),
        (deal + 1, "sell", -2, "cancellation", f"cancels {deal}"),
    ]
    assert rig.sql("select login, action, reason, id_deal, id_reversal from v_corrections") == [
        ("admin", "cancel-deal", "a slip", deal, deal + 1)
    ]
    linked = "select distinct login, comment from ledger join correction_entries using (entry)"
    assert rig.sql(linked) == [("admin", "a slip")]


@pytest.mark.parametrize(
    ("cancelled", "settled"), [((2,), 90_100), ((1, 2), 90_000), ((1,), 94_000)]
)
def test_the_deal_no_longer_sets_a_price(rig, cancelled, settled):
    trade(rig, 1, 90_100, client="001")
    trade(rig, 3, 94_000, client="001")
    first = last_deal(rig) - 1
    standing = [each for n, each in enumerate([(90_100, 1), (94_000, 3)], 1) if n not in cancelled]

    for number in cancelled:
        correct(rig, cancel(first + number - 1))

    figures = "select max_price, contr_count, capital from v_futcommon_common where isin_id = 1001"
    price, amount = standing[0] if standing else (0, 0)
    assert rig.sql(figures) == [(price, amount, price * amount)]
    rig.advance_to("19:00")
    assert rig.sql("select settlement_price from instruments where isin_id = 1001") == [
        (settled * 10**5,)
    ]


def test_margin_goes_back_at_the_rates_at_which_it_was_paid(new_rig):
    market = with_underlying(WIDER, "Si", currency="USR")
    rig = new_rig(with_future(market, "Si-3.26", step_price_usd=1_000))
    do(rig, "admin", SetUsdRate(rate="100"))
    trade(rig, 1, 90_000)
    deal = last_deal(rig)
    for rate, (price, when) in zip((101, 103, 107), CLEARINGS, strict=False):
        do(rig, "admin", SetUsdRate(rate=str(rate)))
        settle_at(rig, price, when)
    assert gained(rig, SMALL) == -200 * Decimal("1.03") + 900 * Decimal("1.07") - 1

    correct(rig, cancel(deal))

    assert gained(rig, SMALL) == 0
    do(rig, "admin", SetUsdRate(rate="111"))
    settle_at(rig, 92_000, "19:00")
    assert gained(rig, SMALL) == 0


def test_a_deal_in_an_expired_contract_leaves_only_money_to_return(new_rig):
    rig = new_rig(with_future(WIDER, "Si-3.26", last_day=date(2026, 3, 3)))
    trade(rig, 2, 90_100)
    deal = last_deal(rig)
    settle_at(rig, 90_400, "2026-03-03 19:00")
    correct(rig, reprice(90_500))
    assert gained(rig, SMALL) == 2 * 400 - 2

    correct(rig, cancel(deal))

    assert (gained(rig, SMALL), gained(rig, SELLER), gained(rig, "fees")) == (0, 0, 0)
    correct(rig, reprice(90_700))
    assert (gained(rig, SMALL), gained(rig, SELLER)) == (0, 0)


def test_a_client_whose_limit_was_restored_keeps_just_that_limit(rig):
    do(rig, "q1du", limits(12, money=20_000, is_auto_update_limit=0))
    trade(rig, 1, 90_000)
    deal = last_deal(rig)
    settle_at(rig, 89_000, "19:00")

    correct(rig, cancel(deal))

    assert gained(rig, SMALL) == 0
    assert part(rig, SMALL, "money_amount") == 20_000


@pytest.mark.parametrize("is_premium_style", [False, True])
@pytest.mark.parametrize("when", ["10:01", "14:03", "19:00"])
def test_an_options_premium_or_margin_goes_back(new_rig, is_premium_style, when):
    rig = new_rig(options.MARKET)
    options.write(rig, 3, 500, options.name("C", 90000, premium=is_premium_style))
    deal = last_deal(rig)
    rig.advance_to(when)

    correct(rig, cancel(deal))

    assert (gained(rig, BUYER), gained(rig, SELLER), positions(rig)) == (0, 0, [])
    rig.advance_to("2026-03-03 19:00")
    assert (gained(rig, BUYER), gained(rig, SELLER)) == (0, 0)


@pytest.mark.parametrize(("isin_id", "price"), [(3001, 2_050), (3002, 15)])
@pytest.mark.parametrize("named", [0, 1, 2])
def test_a_multileg_deal_goes_back_whole_whichever_id_is_named(new_rig, isin_id, price, named):
    rig = new_rig(spots.MARKET)
    spots.cross(rig, isin_id, 2, price, **({"trade_mode": 1} if isin_id == 3002 else {}))
    deal = last_deal(rig) - named

    correct(rig, cancel(deal))

    assert (gained(rig, BUYER), positions(rig)) == (0, [])
    assert rig.sql("select sum(deal_count), sum(capital) from futcommon_common") == [(0, 0)]
    assert refused(rig, cancel(deal)) == DONE_ALREADY
    rig.advance_to("2026-03-04 19:00")
    assert (gained(rig, BUYER), gained(rig, SELLER)) == (0, 0)


def test_spot_of_an_earlier_day_is_not_delivered(new_rig):
    rig = new_rig(spots.MARKET)
    main = next(row for row in rig.table("FUTINFO", "fut_sess_contents") if row.signs & 8)
    trade(rig, 5, main.old_kotir + 1, client="001", isin=main.isin)
    deal = last_deal(rig)
    settle_at(rig, main.old_kotir + 3, "19:00", main.isin)

    correct(rig, cancel(deal))

    rig.advance_to("2026-03-10 19:00")
    assert (gained(rig, BUYER), gained(rig, SELLER), positions(rig)) == (0, 0, [])


def test_both_parts_of_the_fee_go_back(new_rig):
    rig = new_rig(with_underlying(WIDER, "Si", clearing_fee=30))
    trade(rig, 2, 90_000)

    correct(rig, cancel(last_deal(rig)))

    rig.advance_to("19:00")
    assert rig.sql("select distinct fee_ex, fee_cc from clr_fut_pos") == [(0, 0)]


def test_an_opening_position_can_be_cancelled(rig):
    do(rig, "admin", OpenPosition(buyer=BUYER, seller=SELLER, isin="Si-3.26", amount=7))

    correct(rig, cancel(last_deal(rig)))

    assert positions(rig) == []


def test_what_cannot_be_cancelled_changes_nothing(new_rig):
    rig = new_rig(with_future(WIDER, "Si-3.26", last_day=date(2026, 3, 2)))
    trade(rig, 1, 90_000)
    trade(rig, 1, 90_000)
    deal = last_deal(rig)
    assert rig.call("buyer", cancel(deal)) != (0,)
    assert refused(rig, replace(cancel(deal), reason=" ")) == BAD_PARAMETER
    for unknown in (0, -1, deal + 1, rig.place("buyer", buy(1, 89_000))):
        assert refused(rig, cancel(unknown)) == BAD_PARAMETER

    correct(rig, cancel(deal))

    assert refused(rig, cancel(deal)) == DONE_ALREADY
    assert refused(rig, cancel(deal + 1)) == BAD_PARAMETER
    rig.advance_to("19:00")
    assert refused(rig, cancel(last_deal(rig))) == BAD_PARAMETER  # The expiry made this one.


def test_a_price_that_is_corrected_afterwards_leaves_nothing_however_the_dollar_moves(new_rig):
    market = with_underlying(WIDER, "Si", currency="USR")
    rig = new_rig(with_future(market, "Si-3.26", step_price_usd=1_000))
    do(rig, "admin", SetUsdRate(rate="100"))
    trade(rig, 2, 93_000, client="001")
    deal = last_deal(rig)
    rig.advance_to("19:00")
    correct(rig, cancel(deal))

    for price in (90_000, 90_100):
        correct(rig, reprice(price))
        assert gained(rig, BUYER) == 0

    assert refused(rig, cancel(last_deal(rig))) == BAD_PARAMETER
    do(rig, "admin", SetUsdRate(rate="111"))
    rig.advance_to("2026-03-03 19:00")
    assert (gained(rig, BUYER), gained(rig, SELLER), positions(rig)) == (0, 0, [])
