"""Settling a clearing again. In Si-3.26 a point is worth a rouble, and the fee is a rouble."""

from datetime import date
from decimal import Decimal

import pytest

from support import options, spots
from support.corrections import BUYER, SELLER, correct, gained, positions, refused, reprice
from support.funds import settle_at, trade
from support.orders import buy
from support.rig import WIDER, with_future

BAD_PARAMETER, OUTSIDE_LIMITS = 35, 32
EXPIRING = with_future(WIDER, "Si-3.26", last_day=date(2026, 3, 2))


def test_a_future_that_expired_at_a_mistyped_price(new_rig):
    rig = new_rig(EXPIRING)
    trade(rig, 1, 90_000, client="001")
    settle_at(rig, 9_010, "19:00")

    correct(rig, reprice(90_100))

    assert (gained(rig, BUYER), gained(rig, SELLER)) == (99, -101)
    settled = (
        "select settl_price from v_futinfo_fut_sess_settl where isin_id = 1001 order by replRev"
    )
    assert rig.sql(settled) == [(9_010,), (90_100,)]
    rig.advance_to("2026-03-04 19:00")
    correct(rig, reprice(90_050))
    assert gained(rig, BUYER) == 49
    assert rig.sql(
        "select settlement_price, corrected_price from v_clearing_prices "
        "where isin = 'Si-3.26' and clearing = 'main'"
    ) == [(9_010, 90_050)]


@pytest.mark.parametrize("when", ["14:03", "19:00"])
def test_only_those_who_held_it_at_the_clearing_are_paid(rig, when):
    trade(rig, 2, 90_000, client="001")
    settle_at(rig, 87_000, when)
    trade(rig, 5, 88_000, client="001")

    correct(rig, reprice(90_700))

    assert gained(rig, BUYER) == 2 * 700 - 7
    settle_at(rig, 91_000, "2026-03-03 19:00")
    assert gained(rig, BUYER) == 2 * 1_000 + 5 * 3_000 - 7


@pytest.mark.parametrize("when", ["14:03", "19:00"])
def test_the_limits_follow_the_right_price(rig, when):
    settle_at(rig, 9_000, when)
    assert rig.call("buyer", buy(1, 90_000)) == (OUTSIDE_LIMITS,)

    correct(rig, reprice(90_000))

    rig.place("buyer", buy(1, 90_000))


def test_each_contract_is_rounded_as_the_clearing_would_have(rig):
    trade(rig, 3, 110_010, client="001", isin="RTS-3.26")
    settle_at(rig, 110_050, "19:00", "RTS-3.26")

    correct(rig, reprice(110_500, "RTS-3.26"))

    assert gained(rig, BUYER) == 3 * (Decimal("170670.57") - Decimal("169913.75")) - 6


@pytest.mark.parametrize("when", ["14:03", "19:00"])
def test_options_end_as_if_the_future_had_been_settled_rightly(new_rig, when):
    right, wrong = new_rig(options.MARKET), new_rig(options.MARKET)
    for rig, price in ((right, 90_800), (wrong, 89_080)):
        options.write(rig, 3)
        settle_at(rig, price, when)
    assert gained(wrong, BUYER) < gained(right, BUYER)

    correct(wrong, reprice(90_800))

    assert gained(wrong, BUYER) == gained(right, BUYER)


def test_options_that_expired_the_wrong_way_are_made_good_in_cash(new_rig):
    """At 80000 the call lapsed and the put was exercised. At 93000 only the call is worth 3000."""
    rig = new_rig(options.MARKET)
    options.write(rig, 2, 500, options.CALL)
    options.write(rig, 3, 400, options.PUT)
    settle_at(rig, 90_000, "2026-03-04 14:03")
    settle_at(rig, 80_000, "2026-03-04 19:00")
    fees = -gained(rig, "fees") / 2

    correct(rig, reprice(93_000))

    assert gained(rig, BUYER) - fees == 2 * (3_000 - 500) - 3 * 400
    assert positions(rig) == [(BUYER, "Si-3.26", -3), (SELLER, "Si-3.26", 3)]
    correct(rig, reprice(89_000))
    assert gained(rig, BUYER) - fees == -2 * 500 + 3 * (1_000 - 400)


def test_every_date_of_spot_takes_the_price_and_is_delivered_at_its_trade_price(new_rig):
    rig = new_rig(spots.MARKET)
    main = next(row for row in rig.table("FUTINFO", "fut_sess_contents") if row.signs & 8)
    trade(rig, 5, 301, client="001", isin=main.isin)
    settle_at(rig, 30, "19:00", main.isin)
    before = gained(rig, BUYER)

    correct(rig, reprice(303, main.isin))

    assert gained(rig, BUYER) - before == 5 * 10 * (303 - 30)
    spot = "select distinct settlement_price from p2d_contracts where isin glob 'SBER*' and is_spot"
    assert rig.sql(f"{spot} and not is_expired") == [(303 * 10**5,)]
    rig.advance_to("2026-03-10 19:00")
    assert gained(rig, BUYER) + gained(rig, "fees") / 2 == -5 * 10 * 301


def test_what_cannot_be_corrected_changes_nothing(rig):
    trade(rig, 1, 90_000)
    assert refused(rig, reprice(90_100)) == BAD_PARAMETER  # There has been no clearing.
    settle_at(rig, 9_010, "19:00")

    assert refused(rig, reprice(9_010)) == BAD_PARAMETER
    assert refused(rig, reprice(901_000, any_price=0)) == BAD_PARAMETER
    assert refused(rig, reprice(10**9)) == BAD_PARAMETER
    assert refused(rig, reprice(90_100, "Si-3.62")) != 0
    correct(rig, reprice(90_100, any_price=0))
