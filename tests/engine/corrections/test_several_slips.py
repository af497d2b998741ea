"""Corrections that meet each other, other contracts, or an upgrade."""

from contextlib import closing

import apsw
import pytest

from p2d.scheme.commands.admin import SetUsdRate
from support import options, spots
from support.corrections import BUYER, SELLER, cancel, correct, gained, last_deal, reprice
from support.funds import do, settle_at, trade
from support.rig import WIDER, with_future, with_underlying


@pytest.mark.parametrize("price_is_first", [False, True])
def test_a_deal_and_its_price_go_back_in_either_order_at_a_new_rate(new_rig, price_is_first):
    market = with_underlying(WIDER, "Si", currency="USD")
    rig = new_rig(with_future(market, "Si-3.26", step_price_usd=1_000))
    do(rig, "admin", SetUsdRate(rate="100"))
    rig.advance_to("19:00")
    trade(rig, 2, 90_000, client="001")
    slips = [cancel(last_deal(rig)), reprice(90_100)]
    do(rig, "admin", SetUsdRate(rate="110"))
    settle_at(rig, 89_000, "2026-03-03 19:00")

    for command in reversed(slips) if price_is_first else slips:
        correct(rig, command)

    rig.advance_to("2026-03-04 19:00")
    assert (gained(rig, BUYER), gained(rig, SELLER)) == (0, 0)


def test_a_corrected_intraday_price_pays_nothing_on_a_cancelled_deal(rig):
    trade(rig, 2, 90_000, client="001")
    deal = last_deal(rig)
    settle_at(rig, 89_000, "14:03")
    correct(rig, cancel(deal))

    correct(rig, reprice(90_100))

    assert gained(rig, BUYER) == 0


@pytest.mark.parametrize("when", ["14:03", "19:00"])
def test_a_spread_follows_its_corrected_leg(new_rig, when):
    right, wrong = new_rig(spots.MARKET), new_rig(spots.MARKET)
    settle_at(right, 90_100, when)
    settle_at(wrong, 9_010, when)

    correct(wrong, reprice(90_100))

    prices = "select isin, settlement_price from p2d_contracts where isin_id = 3001"
    assert wrong.sql(prices) == right.sql(prices)


def test_an_option_that_was_corrected_to_nothing_can_be_corrected_again(new_rig):
    right, wrong = new_rig(options.MARKET), new_rig(options.MARKET)
    for rig, price in ((right, 90_800), (wrong, 91_000)):
        options.write(rig, 3, 500, options.CALL)
        settle_at(rig, price, "19:00")

    correct(wrong, reprice(9_080))
    correct(wrong, reprice(90_800))

    assert gained(wrong, BUYER) == gained(right, BUYER)


@pytest.mark.parametrize("amount", [1, -1, -5])
def test_the_average_price_forgets_a_cancelled_deal(rig, amount):
    trade(rig, 1, 90_000, client="001")
    settle_at(rig, 90_000, "19:00")
    trade(rig, amount, 91_000, client="001")
    deal = last_deal(rig)
    trade(rig, 3, 90_200, client="001")

    correct(rig, cancel(deal))

    held = f"select pos, average_price from v_positions where client_code = '{BUYER}'"
    assert rig.sql(held) == [(4, 90_150)]


@pytest.mark.parametrize(("slip", "gain"), [("deal", 0), ("price", 2 * 100 - 2)])
def test_an_intraday_clearing_of_format_1_counts_although_it_kept_no_prices(rig, slip, gain):
    trade(rig, 2, 90_000, client="001")
    deal = last_deal(rig)
    settle_at(rig, 89_000, "14:03")
    with closing(apsw.Connection(str(rig.path))) as file:
        file.execute("DELETE FROM p2d_intraday_prices")
    rig.restart()

    correct(rig, cancel(deal) if slip == "deal" else reprice(90_100))

    assert gained(rig, BUYER) == gain
