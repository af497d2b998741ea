"""New definitions cannot change what an instrument is while somebody holds it."""

from datetime import date

import pytest
from msgspec.structs import replace

from p2d.engine.reference.registry import DefinitionConflict
from p2d.scheme.commands.admin import ClearNow, OpenPosition
from p2d.scheme.units import PRICE_SCALE
from support.day import administer, contracts
from support.options import listed
from support.rig import FULL, with_future, with_underlying
from support.spots import BUYER, MARKET, MON, SELLER, TUE, balance, with_spot

CALL = "Si-3.26M160326CA90000"
BIG_LOTS = with_spot(lot_volume=100, step_price=PRICE_SCALE)


def give(rig, isin, amount=10):
    buyer, seller = (BUYER, SELLER) if amount > 0 else (SELLER, BUYER)
    administer(rig, OpenPosition(isin=isin, buyer=buyer, seller=seller, amount=abs(amount)))


@pytest.mark.parametrize(
    ("held", "changed", "column"),
    [
        (TUE, BIG_LOTS, "lot_volume and step_price"),
        (MON, with_spot(min_step=100), "step_price per min_step"),
        (MON, with_spot(is_currency=True), "market"),
        ("Si-6.26", with_future(MARKET, "Si-6.26", lot_volume=1), "lot_volume"),
        ("RTS-3.26", with_future(MARKET, "RTS-3.26", underlying="Si"), "code_vcb"),
        ("RTS-3.26", with_future(MARKET, "RTS-3.26", is_percent=True), "is_percent"),
        ("Si-6.26", with_underlying(MARKET, "Si", delivery="D"), "exec_type"),
        ("Si-6.26", with_underlying(MARKET, "Si", currency="USD"), "currency"),
        (CALL, with_future(FULL, "Si-3.26", lot_volume=1), "lot_volume"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_it_is_refused_until_the_positions_are_closed(new_rig, held, changed, column):
    rig = new_rig(FULL if held == CALL else MARKET)
    give(rig, held)

    with pytest.raises(DefinitionConflict, match=f"has open positions, so its {column}"):
        rig.restart(changed)

    rig.crash()
    give(rig, held, -10)
    rig.restart(changed)


def test_a_futures_other_terms_still_change(new_rig):
    rig = new_rig(MARKET)
    give(rig, "Si-6.26")
    terms = {"step_price": 2 * PRICE_SCALE, "limit": 0, "deposit": 100}

    rig.restart(with_future(MARKET, "Si-6.26", **terms, last_day=date(2026, 6, 17)))
    administer(rig, ClearNow())

    row = contracts(rig)["Si-6.26"]
    assert (row.step_price, row.limit_up, row.buy_deposit, row.d_pg.day) == (2, 0, 1, 17)


def test_a_change_that_was_accepted_first_waits_for_those_who_open_before_the_clearing(new_rig):
    rig = new_rig(MARKET)
    rig.restart(BIG_LOTS)
    give(rig, TUE)

    rig.restart()
    rig.advance_to("19:00")
    rig.restart()
    assert {row.lot_volume for row in contracts(rig).values() if row.signs & 4} == {10, 1000}

    rig.advance_to("2026-03-03 19:00")
    assert balance(rig, BUYER) == -30_000 - 3  # with the fee
    assert contracts(rig)["SBER-040326"].lot_volume == 100


@pytest.mark.parametrize(("deposit", "in_force"), [(20_000, 20_000), (920, 9200)])
def test_while_a_change_waits_limits_follow_and_deposits_only_rise(new_rig, deposit, in_force):
    rig = new_rig(MARKET)
    terms = {"lot_volume": 100, "limit": 50 * PRICE_SCALE, "deposit": deposit * 100}
    rig.restart(with_future(MARKET, "Si-6.26", **terms))
    give(rig, "Si-6.26")

    administer(rig, ClearNow())
    rig.restart()

    row = contracts(rig)["Si-6.26"]
    assert (row.lot_volume, row.limit_up, row.buy_deposit) == (1000, 50, in_force)


def test_d_pg_is_the_day_on_which_it_really_ends(new_rig):
    rig = new_rig(FULL)
    holidays = frozenset(date(2026, 3, day) for day in (16, 18, 19))

    rig.restart(replace(FULL, holidays=holidays))

    days = [contracts(rig)[isin].d_pg.day for isin in ("Si-3.26", "Si-3.26-6.26", "Si-6.26")]
    assert (days, listed(rig)[CALL].d_pg.day) == ([17, 17, 18], 13)
    rig.advance_to("2026-03-13 19:00")
    assert CALL not in listed(rig)
    rig.restart(FULL)
    assert contracts(rig)["Si-3.26"].d_pg.day == 19
