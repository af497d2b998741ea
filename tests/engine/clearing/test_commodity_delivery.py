"""A future that ends in delivery is paid for. OFZ-6.26 is worth 9,000, and here it ends today."""

from datetime import date

import pytest

from p2d import audit
from p2d.scheme.commands.admin import OpenPosition
from p2d.scheme.units import PRICE_SCALE
from support.day import administer, contracts
from support.funds import part
from support.orders import buy
from support.rig import with_future, with_underlying
from support.spots import (
    BUYER,
    DELIVERED,
    MARKET,
    ROLLED,
    SELLER,
    balance,
    deals_of,
    holds,
    shortfall,
)

OFZ = "OFZ-6.26"
ENDING = with_future(MARKET, OFZ, last_day=date(2026, 3, 2))
BROKER_MONEY = 10**10
DELIVERIES = "select client_code, due, netted, failed, cash from v_deliveries order by sess_id, 1"


def owe(rig, contracts, buyer=BUYER, seller=SELLER):
    administer(rig, OpenPosition(isin=OFZ, buyer=buyer, seller=seller, amount=contracts))


@pytest.mark.parametrize(("kind", "paid"), [("D", 90_000), ("A", 90_000), ("I", 0)])
def test_the_buyers_broker_pays_the_sellers(new_rig, kind, paid):
    rig = new_rig(with_underlying(ENDING, "OFZ", delivery=kind))
    owe(rig, 10)

    rig.advance_to("19:00")

    assert part(rig, "Q1DU000", "money_amount") == BROKER_MONEY - paid
    assert part(rig, "Z9AA000", "money_amount") == BROKER_MONEY + paid
    daily = "select paid_in, delivery from v_daily_money where client_code = 'Q1DU000'"
    assert (rig.sql(daily), balance(rig, "delivery")) == ([(0, -paid)], 0)


def test_what_one_person_owes_itself_is_not_paid_for(new_rig):
    rig = new_rig(ENDING)
    owe(rig, 7)
    owe(rig, 3, seller="Z9AA701")  # It has the buyer's tax number.

    rig.advance_to("19:00")

    assert rig.sql(DELIVERIES) == [
        (BUYER, 7, 3, 0, -63_000),
        (SELLER, 7, 0, 0, 63_000),
        ("Z9AA701", 0, 3, 0, 0),
    ]
    assert balance(rig, "Z9AA701") == 0


def test_a_shortfall_rolls_to_the_next_day_at_the_defaulters_cost(new_rig):
    """At 36.5% a year, a day costs 9 roubles a contract."""
    rig = new_rig(with_underlying(ENDING, "OFZ", shortfall_rate=365 * PRICE_SCALE // 10))
    owe(rig, 10)
    administer(rig, shortfall(4, target=OFZ))
    rig.restart()

    rig.advance_to("19:00")
    rig.restart()

    assert deals_of(rig, SELLER)[1:] == [
        (OFZ, 4, 9000, ROLLED, 0),
        (OFZ, -4, 8991, ROLLED, 0),
        (OFZ, 6, 9000, DELIVERED, 0),
    ]
    assert [balance(rig, each) for each in (BUYER, SELLER)] == [-90_000, 54_000 - 36]
    assert (holds(rig, BUYER), holds(rig, SELLER)) == ({}, {OFZ: -4})
    assert (part(rig, SELLER, "money_blocked"), contracts(rig)[OFZ].state) == (4 * 900, 4)
    assert rig.call("buyer", buy(1, 9000, isin=OFZ)) == (48,)

    rig.advance_to("2026-03-03 19:00")

    assert [balance(rig, each) for each in (SELLER, "delivery")] == [90_000 - 36, 36]
    assert (holds(rig, SELLER), OFZ in contracts(rig)) == ({}, False)
    assert rig.sql(DELIVERIES) == [
        (BUYER, 10, 0, 0, -90_000),
        (SELLER, 10, 0, 4, 54_000),
        (SELLER, 4, 0, 0, 36_000),
    ]


def test_a_later_last_day_does_not_put_off_a_delivery_that_has_begun(new_rig):
    rig = new_rig(ENDING)
    owe(rig, 10)
    administer(rig, shortfall(4, target=OFZ))
    rig.advance_to("19:00")

    rig.restart(with_future(MARKET, OFZ, last_day=date(2026, 6, 4)))

    assert (contracts(rig)[OFZ].d_pg.date(), audit.check(rig.path)) == (date(2026, 3, 3), [])
    rig.advance_to("2026-03-03 19:00")
    assert (balance(rig, SELLER), OFZ in contracts(rig)) == (90_000, False)


def test_a_buyer_can_fail_to_pay_and_fail_again(new_rig):
    rig = new_rig(ENDING)
    owe(rig, 10)
    for day, contracts_failed, paid in ((2, 10, 0), (3, 1, 81_000), (4, 0, 90_000)):
        administer(rig, shortfall(contracts_failed, BUYER, "OFZ"))
        rig.advance_to(f"2026-03-0{day} 19:00")

        assert [balance(rig, each) for each in (BUYER, SELLER)] == [-paid, 90_000]


def test_only_what_is_delivered_today_can_fall_short(new_rig):
    rig = new_rig(with_future(MARKET, "Si-3.26", last_day=date(2026, 3, 2)))
    owe(rig, 10)

    codes = [rig.call("admin", shortfall(0, target=each))[0] for each in (OFZ, "Si-3.26", "")]

    assert codes == [35, 35, 4098]
