from datetime import date
from decimal import Decimal as D

import pytest
from msgspec.structs import replace

from p2d.messages import FutChangeClientVcb
from p2d.scheme.commands.admin import ClearNow, OpenPosition
from p2d.scheme.rules import ALWAYS
from support.day import administer, fix_price, margin_paid, trade
from support.funds import do, limits, part
from support.rig import columns, with_future
from support.spots import (
    BUYER,
    DELIVERED,
    FRI,
    INTO_SPOT,
    MARKET,
    MON,
    NEXT_MON,
    ROLLED,
    SELLER,
    SMALL,
    TUE,
    balance,
    deals_of,
    holds,
    negotiate,
    shortfall,
    terms,
)


def owe(rig, lots, isin=MON, buyer=BUYER):
    """A position at 300 that cost no fee."""
    administer(rig, OpenPosition(isin=isin, buyer=buyer, seller=SELLER, amount=lots))


def reports(rig):
    names = "client_code pos pos_unexec unexec oblig_rur oblig_qty fulfil_rur fulfil_qty"
    return sorted(columns(rig.table("FUTINFO", "delivery_report"), names))


def test_delivery_follows_variation_margin_even_into_a_deficit(rig):
    owe(rig, 10, buyer=SMALL)
    fix_price(rig, 310, FRI)
    rig.advance_to("19:00")

    assert deals_of(rig, SMALL)[1:] == [(MON, -10, 310, DELIVERED, D("3.10"))]
    assert deals_of(rig, SELLER)[1:] == [(MON, 10, 310, DELIVERED, D("3.10"))]
    assert part(rig, SMALL, "money_amount money_blocked") == (21_000 - 31_000 - D("3.10"), 0)
    assert balance(rig, SELLER) == -1000 + 31_000 - D("3.10")
    assert balance(rig, "delivery") == 0
    assert reports(rig) == [
        (SMALL, 10, 0, 0, 31_000, 100, 31_000, 100),
        (SELLER, -10, 0, 0, 31_000, 100, 31_000, 100),
    ]
    rows = rig.table("FUTINFO", "delivery_report")
    assert set(columns(rows, "asset_code issue_code sess_id")) == {("SBER", "SANDBOX-SBER", 1)}


def test_the_shortfall_in_the_docs(rig):
    owe(rig, 10)
    administer(rig, shortfall(4))
    rig.restart()
    rig.advance_to("19:00")

    assert deals_of(rig, SELLER)[1:] == [
        (MON, 4, 300, ROLLED, 0),
        (TUE, -4, D("299.70"), ROLLED, 0),
        (MON, 6, 300, DELIVERED, D("1.80")),
    ]
    near, far = rig.table("FUTTRADE", "deal")[1:3]
    assert (near.id_repo, far.id_repo) == (far.id_deal, near.id_deal)
    assert reports(rig) == [
        (BUYER, 10, 0, 0, 30_000, 100, 30_000, 100),
        (SELLER, -10, -4, 1, 30_000, 100, 18_000, 60),
    ]
    assert (holds(rig, BUYER), holds(rig, SELLER)) == ({}, {TUE: -4})
    assert balance(rig, SELLER) == 18_000 - D("1.80") - 12
    assert balance(rig, "delivery") == 30_000 - 18_000 + 12

    rig.restart()
    rig.advance_to("2026-03-03 19:00")
    assert deals_of(rig, SELLER)[-1] == (TUE, 4, 300, DELIVERED, D("1.20"))
    assert (balance(rig, SELLER), balance(rig, "delivery")) == (30_000 - 3 - 12, 12)


def test_a_buyer_fails_over_a_weekend_on_what_it_holds_by_then(rig):
    owe(rig, 10, FRI)
    rig.advance_to("2026-03-06 10:00")
    administer(rig, shortfall(9, BUYER, FRI))
    administer(rig, shortfall(5))
    administer(rig, shortfall(0))
    negotiate(rig, -8, 300, FRI)
    administer(rig, ClearNow())  # An extra one leaves the shortfall standing.
    rig.advance_to("19:00")

    assert deals_of(rig, BUYER)[-2:] == [
        (FRI, -2, 300, ROLLED, 0),
        (NEXT_MON, 2, D("300.90"), ROLLED, 0),
    ]
    assert reports(rig) == [
        (BUYER, 2, 2, 1, 6000, 20, 0, 0),
        (SELLER, -2, 0, 0, 6000, 20, 6000, 20),
    ]
    assert balance(rig, "delivery") == -6000 + 18

    # The centre's own position is marked too, so that in the end it keeps just the interest.
    fix_price(rig, 305, NEXT_MON)
    rig.restart()
    rig.advance_to("2026-03-09 19:00")
    assert margin_paid(rig, BUYER) == [-18_00, 100_00]
    assert (holds(rig, BUYER), balance(rig, "delivery")) == ({}, 18)


def test_a_rolled_shortfall_can_fail_again_the_next_day(rig):
    owe(rig, 10)
    administer(rig, shortfall(4))
    rig.advance_to("2026-03-03 10:00")
    administer(rig, shortfall(1))
    rig.restart()
    rig.advance_to("2026-03-04 19:00")

    # Four lots roll once and one of them twice, at 3 roubles a lot; each lot's fee is 0.30.
    assert holds(rig, SELLER) == {}
    assert (balance(rig, SELLER), balance(rig, "delivery")) == (30_000 - 15 - 3, 15)


def test_refusals_of_a_shortfall(rig):
    owe(rig, 10)
    owe(rig, 10, TUE)
    for login, command, code in [
        ("z9aa", shortfall(1), 6),
        ("admin", shortfall(-1), 35),
        ("admin", shortfall(1, "Z9AA999"), 34),
        ("admin", shortfall(1, target="GAZP"), 4098),
        ("admin", shortfall(1, target="Si-3.26"), 35),
        ("admin", shortfall(1, target=TUE), 35),
    ]:
        assert rig.refusal(login, command) == code, command


def test_always_delivers_by_command_and_has_no_transfer_window(new_rig):
    rig = new_rig(schedule=ALWAYS)
    rig.advance_to("17:00")
    negotiate(rig, 2, 300, MON)
    negotiate(rig, 3, 300, TUE)
    administer(rig, ClearNow())
    assert holds(rig, BUYER) == {TUE: 3}
    assert terms(rig) == (list(enumerate(range(3, 9))), 7)  # Every day is a trading day.

    administer(rig, ClearNow())  # It is still Monday.
    rig.restart()
    assert (holds(rig, BUYER), terms(rig)[1]) == ({TUE: 3}, 7)
    rig.advance_to("2026-03-03 12:00")
    administer(rig, ClearNow())
    assert (holds(rig, BUYER), terms(rig)[1]) == ({}, 8)


def test_always_after_every_date_has_passed_still_rolls_a_shortfall(new_rig):
    rig = new_rig(schedule=ALWAYS)
    owe(rig, 10)
    owe(rig, 1, FRI)
    administer(rig, shortfall(4))
    rig.advance_to("2026-03-11 12:00")
    rig.restart()
    administer(rig, ClearNow())

    later = "SBER-120326"  # Ten days on, at 0.1% a day.
    assert (later, -4, 297, ROLLED, 0) in deals_of(rig, SELLER)
    assert (holds(rig, BUYER), holds(rig, SELLER)) == ({}, {later: -4})
    assert terms(rig) == (list(enumerate(range(11, 17))), 15)
    rig.restart()
    rig.advance_to("2026-03-12 12:00")
    administer(rig, ClearNow())
    assert (holds(rig, SELLER), balance(rig, "delivery")) == ({}, 120)


@pytest.mark.parametrize(("holidays", "main"), [((), NEXT_MON), ((9,), "SBER-100326")])
def test_a_share_future_expires_into_the_new_main_spot_past_any_limit(new_rig, holidays, main):
    definitions = with_future(MARKET, "SBER-3.26", last_day=date(2026, 3, 2))
    rig = new_rig(replace(definitions, holidays=frozenset(date(2026, 3, d) for d in holidays)))
    do(rig, "q1du", limits(12, 10**9, code="001", limit_spot_buy="100"))
    do(rig, "z9aa", FutChangeClientVcb(mode=12, code="001", code_vcb="SBER", limit_spot="1"))
    trade(rig, 2, 30_150, "SBER-3.26")
    rig.advance_to("19:00")
    rig.restart()

    assert deals_of(rig, BUYER)[1:] == [
        ("SBER-3.26", -2, 30_150, INTO_SPOT, 0),
        (main, 20, D("301.50"), INTO_SPOT, 0),
    ]
    assert (holds(rig, SELLER), reports(rig)) == ({main: -20}, [])
    assert part(rig, BUYER, "limit_spot_buy_used money_blocked vm_reserve") == (60_300, 6000, 300)
    assert columns(rig.table("INFO", "client_params"), "used_limit_spot_sell") == [(20,)]
    rig.advance_to("2026-03-03 19:00")
    assert margin_paid(rig, BUYER) == [-300_00]


def test_what_a_holder_has_no_room_for_in_spot_is_settled_in_cash(new_rig):
    rig = new_rig(with_future(MARKET, "SBER-3.26", last_day=date(2026, 3, 2)))
    for _ in range(6):  # Then 4,000,000 futures of 10 lots still fit the seller, and the buyer.
        owe(rig, 10_000_000, NEXT_MON)
    owe(rig, 3_000_000, "SBER-3.26")
    owe(rig, 2_000_000, "SBER-3.26", SMALL)
    rig.advance_to("19:00")

    held = [holds(rig, account)[NEXT_MON] for account in (BUYER, SMALL, SELLER)]
    assert held == [60_000_000 + 24_000_000, 16_000_000, -100_000_000]
    assert [row.text for row in rig.table("FUTINFO", "sys_messages")] == [
        "1000000 of 5000000 contracts of SBER-3.26 are settled in cash: "
        "a client would have over 10^8 lots of SBER spot"
    ]
