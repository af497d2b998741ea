"""New orders. A log row reads (order, action, price, amount, rest, xstatus)."""

from datetime import UTC, datetime, timedelta

import pytest

from p2d.scheme.units import MOSCOW
from support.naive import ACTIVE, ADDED, CANCELLED, CROSS, FILLED, LAST, PASSIVE, REMOVED
from support.orders import FOK, IOC, RTS, SI, buy, sell
from support.rig import OPENING, columns, delete


def test_a_limit_order_trades_at_the_resting_price_and_rests_what_is_left(daemon):
    offer = daemon.place("seller", sell(2, 90000))
    bid = daemon.place("buyer", buy(5, 90003))
    assert daemon.news() == [
        (offer, ADDED, 90000, 2, 2, 0x1 | LAST),
        (bid, ADDED, 90003, 5, 5, 0x1),
        (bid, FILLED, 90003, 2, 3, 0x1 | ACTIVE),
        (offer, FILLED, 90000, 2, 0, 0x1 | PASSIVE | LAST),
    ]
    assert daemon.deals() == [(bid, offer, 90000, 2)]
    assert daemon.levels() == [(SI, 1, 90003, 3)]


def test_an_immediate_order_leaves_nothing_in_the_book(rig):
    bid = rig.place("buyer", buy(2, 90000))
    rig.news()
    missed = rig.place("seller", sell(5, 90001, type=IOC))
    partial = rig.place("seller", sell(5, 89999, type=IOC))
    assert rig.news() == [
        (missed, ADDED, 90001, 5, 5, 0x2),
        (missed, REMOVED, 90001, 5, 0, 0x2 | LAST),
        (partial, ADDED, 89999, 5, 5, 0x2),
        (partial, FILLED, 89999, 2, 3, 0x2 | ACTIVE),
        (bid, FILLED, 90000, 2, 0, 0x1 | PASSIVE),
        (partial, REMOVED, 89999, 3, 0, 0x2 | LAST),
    ]
    assert rig.levels() == []


def test_a_fill_or_kill_order_fills_whole_or_leaves_no_trace(rig):
    near, far, beyond = (rig.place("seller", sell(2, price)) for price in (90000, 90001, 90002))
    rig.news()
    assert rig.call("buyer", buy(5, 90001, type=FOK)) == (4103,)
    bid = rig.place("buyer", buy(4, 90001, type=FOK))
    assert bid == beyond + 1
    assert rig.news() == [
        (bid, ADDED, 90001, 4, 4, 0x80002),
        (bid, FILLED, 90001, 2, 2, 0x80002 | ACTIVE),
        (near, FILLED, 90000, 2, 0, 0x1 | PASSIVE),
        (bid, FILLED, 90001, 2, 0, 0x80002 | ACTIVE),
        (far, FILLED, 90001, 2, 0, 0x1 | PASSIVE | LAST),
    ]


@pytest.mark.parametrize("restart", [False, True])
def test_price_comes_before_time_and_a_partial_fill_keeps_its_place(rig, restart):
    worst, first, second = (rig.place("buyer", buy(3, price)) for price in (89999, 90000, 90000))
    rig.advance(60)
    best = rig.place("buyer", buy(1, 90001))
    one = rig.place("seller", sell(2, 89999))
    if restart:
        rig.restart()
    two = rig.place("seller", sell(6, 89999))
    assert rig.deals() == [
        (best, one, 90001, 1),
        (first, one, 90000, 1),
        (first, two, 90000, 2),
        (second, two, 90000, 3),
        (worst, two, 89999, 1),
    ]


def test_instruments_have_books_of_their_own(rig):
    rig.place("seller", sell(1, 90000))
    rig.place("buyer", buy(1, 92000, isin="Si-6.26"))
    assert rig.deals() == []


def test_a_deletion_tells_what_was_left_and_works_once(rig):
    offer = rig.place("seller", sell(5, 90000))
    rig.place("buyer", buy(2, 90000))
    rig.news()
    assert rig.call("seller", delete(offer)) == (0, 3)
    assert rig.call("seller", delete(offer)) == (14,)
    assert rig.news() == [(offer, REMOVED, 90000, 3, 0, 0x1 | CANCELLED | LAST)]


def test_status_is_xstatus_without_the_sides(rig):
    rig.place("seller", sell(1, 90000))
    rig.place("buyer", buy(1, 90000))
    assert rig.news("status xstatus") == [
        (0x1001, 0x1001),
        (0x1, 0x1),
        (0x1, 0x20000000001),
        (0x1001, 0x40000001001),
    ]
    assert columns(rig.table("ORDLOG", "orders_log"), "status") == [
        (0x1001,),
        (0x1,),
        (0x1,),
        (0x1001,),
    ]


def test_an_orders_own_fields_reach_the_log_and_the_deal(rig):
    sent, removed = (datetime(2026, 3, 2, 6, minute, tzinfo=UTC) for minute in (1, 2))
    notes = {"comment": "двадцать букв подряд", "ext_id": -7, "du": 1, "date_exp": "20270302"}
    offer = rig.place("seller", sell(3, 110000, isin="RTS-3.26", local_stamp=sent, **notes))
    rig.advance(5)
    bid = rig.place("q1du", buy(2, 110010, isin="RTS-3.26", hedge=1, ext_id=8))
    rig.call("z9aa", delete(offer, local_stamp=removed))

    later, last_day = OPENING + timedelta(seconds=5), datetime(2027, 3, 2, tzinfo=MOSCOW)
    (deal,) = rig.table("FUTTRADE", "deal")
    log = rig.table("FUTTRADE", "orders_log")
    sellers = ("Z9AA001", RTS, 2, "двадцать букв подряд", -7, 1, 0, last_day)
    buyers = ("Q1DU001", RTS, 1, "", 8, 0, 1, None)
    terms = "client_code isin_id dir comment ext_id trust hedge date_exp"
    assert columns(log, terms) == [sellers, buyers, buyers, sellers, sellers]
    assert columns(log, "moment login_from local_stamp id_deal deal_price") == [
        (OPENING, "seller", sent, 0, 0),
        (later, "q1du", None, 0, 0),
        (later, "q1du", None, deal.id_deal, 110000),
        (later, "seller", sent, deal.id_deal, 110000),
        (later, "z9aa", removed, 0, 0),
    ]
    half = "code_* id_ord_* comment_* ext_id_* trust_* hedge_* status_* fee_* login_* code_rts_*"
    assert columns([deal], half.replace("*", "buy")) == [
        ("Q1DU001", bid, "", 8, 0, 1, 0, 4, "q1du", "Q1DU")
    ]
    assert columns([deal], half.replace("*", "sell")) == [
        ("Z9AA001", offer, "двадцать букв подряд", -7, 1, 0, 0, 4, "seller", "Z9AA")
    ]
    assert (deal.moment, deal.pos, deal.nosystem) == (later, 4, 0)
    assert min(offer, deal.id_deal) > 2**32


def test_the_step_and_the_limits_allow_their_edges(rig):
    cases = [
        ("Si-3.26", "85499", 32),
        ("Si-3.26", "85500", 0),
        ("Si-3.26", "94500", 0),
        ("Si-3.26", "94501", 32),
        ("Si-3.26", "90000.000000", 0),
        ("Si-3.26", "90000.00001", 39),
        ("Si-3.26", "90000.000001", 35),
        ("RTS-3.26", "104490", 32),
        ("RTS-3.26", "104500", 0),
        ("RTS-3.26", "115500", 0),
        ("RTS-3.26", "115510", 32),
        ("RTS-3.26", "110001", 39),
    ]
    for order in (buy, sell):
        outcomes = [
            (isin, price, rig.call("buyer", order(1, price, isin=isin, type=IOC))[0])
            for isin, price, _ in cases
        ]
        assert outcomes == cases


def test_an_order_that_meets_its_owner_after_some_fills(daemon):
    offer = daemon.place("seller", sell(2, 90000))
    daemon.place("buyer", sell(3, 90001))
    daemon.news()

    assert daemon.call("buyer", buy(5, 90001, type=FOK)) == (31,)
    assert daemon.news() == []

    bid = daemon.place("buyer", buy(5, 90001))
    assert daemon.news() == [
        (bid, ADDED, 90001, 5, 5, 0x1),
        (bid, FILLED, 90001, 2, 3, 0x1 | ACTIVE),
        (offer, FILLED, 90000, 2, 0, 0x1 | PASSIVE),
        (bid, REMOVED, 90001, 3, 0, 0x1 | 0x20000000 | LAST),
    ]
    assert daemon.deals() == [(bid, offer, 90000, 2)]
    assert daemon.levels() == [(SI, 2, 90001, 3)]


@pytest.mark.parametrize(("login", "client"), [("buyer", "001"), ("z9aa", "701")])
def test_one_person_cannot_trade_with_themselves_by_account_or_tax_number(rig, login, client):
    ahead = rig.place("seller", sell(2, 90000))
    rig.place(login, sell(1, 90000, client_code=client))
    rig.place("seller", sell(9, 90000))
    short_of_it = rig.place("buyer", buy(1, 90000, type=FOK))
    assert rig.deals() == [(short_of_it, ahead, 90000, 1)]
    rig.news()

    bid = rig.place("buyer", buy(4, 90000, type=IOC))
    for order_type in (1, IOC, FOK):
        assert rig.call("buyer", buy(1, 90000, type=order_type)) == (31,)
    assert rig.news() == [
        (bid, ADDED, 90000, 4, 4, 0x2),
        (bid, FILLED, 90000, 1, 3, 0x2 | ACTIVE),
        (ahead, FILLED, 90000, 1, 0, 0x1 | PASSIVE),
        (bid, REMOVED, 90000, 3, 0, 0x2 | CROSS | LAST),
    ]
    assert rig.levels() == [(SI, 2, 90000, 10)]


def test_clients_without_a_tax_number_are_different_people(rig):
    offer = rig.place("q1xy", sell(1, 90000))
    assert rig.call("q1xy", buy(1, 90000)) == (31,)
    bid = rig.place("q1xy", buy(1, 90000, client_code="002"))
    assert rig.deals() == [(bid, offer, 90000, 1)]
