"""FutMoveOrder. A log row reads (order, action, price, amount, rest, xstatus)."""

from datetime import datetime

import pytest

from p2d.scheme.units import MOSCOW
from support.naive import ACTIVE, ADDED, CROSS, FILLED, LAST, MOVED, PASSIVE, REMOVED
from support.orders import SI, buy, sell
from support.rig import move


@pytest.fixture
def quotes(rig):
    """`buyer` bids 89990 for 5, of which 2 have filled, and offers 4 at 90010."""
    bid = rig.place("buyer", buy(5, 89990))
    rig.place("seller", sell(2, 89990))
    offer = rig.place("buyer", sell(4, 90010))
    rig.news()
    return bid, offer


@pytest.mark.parametrize(
    ("regime", "sent", "placed"),
    [(0, 0, 3), (0, -9, 3), (1, 9, 9), (2, 3, 3), (3, 9, 7), (3, 3, 1)],
)
def test_the_regime_sets_the_new_amount(rig, quotes, regime, sent, placed):
    bid, offer = quotes
    new = offer + 1
    assert rig.call("buyer", move(regime, (bid, sent, 89995))) == (0, new, 0)
    assert rig.call("buyer", move(0, (bid, 0, 89996))) == (50,)
    assert rig.news() == [
        (bid, REMOVED, 89990, 3, 0, 0x1 | MOVED),
        (new, ADDED, 89995, placed, placed, 0x1 | MOVED | LAST),
    ]


@pytest.mark.parametrize(("regime", "sent"), [(2, 5), (2, 0), (3, 2), (3, 1)])
def test_an_unexpected_amount_removes_the_order(rig, quotes, regime, sent):
    bid, _ = quotes
    assert rig.call("buyer", move(regime, (bid, sent, 89995))) == (0, 0, 0)
    assert rig.news() == [(bid, REMOVED, 89990, 3, 0, 0x1 | MOVED | LAST)]


@pytest.mark.parametrize(("regime", "for_offer", "for_bid"), [(2, 4, 5), (2, 1, 3), (3, 4, 1)])
def test_one_unexpected_amount_removes_both_of_a_pair(rig, quotes, regime, for_offer, for_bid):
    bid, offer = quotes
    command = move(regime, (offer, for_offer, 90005), (bid, for_bid, 89995))
    assert rig.call("buyer", command) == (0, 0, 0)
    assert rig.news() == [
        (offer, REMOVED, 90010, 4, 0, 0x1 | MOVED),
        (bid, REMOVED, 89990, 3, 0, 0x1 | MOVED | LAST),
    ]


def test_an_amount_equal_to_the_filled_part_removes_only_that_order(rig, quotes):
    bid, offer = quotes
    assert rig.call("buyer", move(3, (bid, 2, 89995), (offer, 6, 90005))) == (0, 0, offer + 1)
    assert rig.news() == [
        (bid, REMOVED, 89990, 3, 0, 0x1 | MOVED),
        (offer, REMOVED, 90010, 4, 0, 0x1 | MOVED),
        (offer + 1, ADDED, 90005, 6, 6, 0x1 | MOVED | LAST),
    ]


def test_regime_3_counts_only_the_fills_since_the_last_move(rig, quotes):
    _, moved, _ = rig.call("buyer", move(0, (quotes[0], 0, 89991)))
    rig.call("buyer", move(3, (moved, 9, 89992)))
    assert rig.levels() == [(SI, 1, 89992, 9), (SI, 2, 90010, 4)]


def test_a_moved_order_loses_its_place_even_at_the_same_price(rig):
    first, second = (
        rig.place("seller", sell(1, 90000)),
        rig.place("lp", sell(1, 90000, client_code="002")),
    )
    _, moved, _ = rig.call("seller", move(0, (first, 0, 90000)))
    bid = rig.place("buyer", buy(2, 90000))
    assert rig.deals() == [(bid, second, 90000, 1), (bid, moved, 90000, 1)]


def test_a_move_keeps_the_notes_and_the_date_but_takes_the_ext_id_as_sent(rig):
    notes = {"comment": "keep", "du": 1, "hedge": 1, "date_exp": "20260310", "ext_id": 1}
    order = rig.place("buyer", buy(1, 89990, **notes))
    _, order, _ = rig.call("q1du", move(0, (order, 0, 89991), ext_id1=2))
    rig.call("buyer", move(0, (order, 0, 89992)))
    kept = ("keep", 1, 1, datetime(2026, 3, 10, tzinfo=MOSCOW))
    assert rig.news("ext_id login_from comment trust hedge date_exp") == [
        (1, "buyer", *kept),
        (1, "q1du", *kept),
        (2, "q1du", *kept),
        (2, "buyer", *kept),
        (0, "buyer", *kept),
    ]


def test_a_pair_can_jump_over_its_own_old_orders_and_trade_beyond_them(daemon):
    bid, offer = daemon.place("buyer", buy(3, 89990)), daemon.place("buyer", sell(4, 90010))
    other = daemon.place("seller", sell(1, 90015))
    daemon.news()
    new_bid, new_offer = other + 1, other + 2
    reply = daemon.call("buyer", move(0, (bid, 0, 90020), (offer, 0, 90021)))
    assert reply == (0, new_bid, new_offer)
    assert daemon.news() == [
        (bid, REMOVED, 89990, 3, 0, 0x1 | MOVED),
        (new_bid, ADDED, 90020, 3, 3, 0x1 | MOVED),
        (new_bid, FILLED, 90020, 1, 2, 0x1 | ACTIVE),
        (other, FILLED, 90015, 1, 0, 0x1 | PASSIVE),
        (offer, REMOVED, 90010, 4, 0, 0x1 | MOVED),
        (new_offer, ADDED, 90021, 4, 4, 0x1 | MOVED | LAST),
    ]
    assert daemon.levels() == [(SI, 1, 90020, 2), (SI, 2, 90021, 4)]


def test_a_moved_order_that_meets_its_owner_after_a_fill_loses_its_remainder(rig, quotes):
    bid, _ = quotes
    other = rig.place("seller", sell(1, 90005))
    rig.news()
    new = other + 1
    assert rig.call("buyer", move(0, (bid, 0, 90010))) == (0, new, 0)
    assert rig.news() == [
        (bid, REMOVED, 89990, 3, 0, 0x1 | MOVED),
        (new, ADDED, 90010, 3, 3, 0x1 | MOVED),
        (new, FILLED, 90010, 1, 2, 0x1 | ACTIVE),
        (other, FILLED, 90005, 1, 0, 0x1 | PASSIVE),
        (new, REMOVED, 90010, 2, 0, 0x1 | CROSS | LAST),
    ]


@pytest.mark.parametrize("blocked_is_first", [True, False])
def test_the_blocked_one_of_a_pair_stays_in_its_place_and_the_other_moves(
    rig, quotes, blocked_is_first
):
    bid, offer = quotes
    rig.place("z9aa", sell(1, 90005, client_code="701"))
    behind = rig.place("lp", buy(1, 89990, client_code="002"))
    rig.news()
    new, turn = behind + 1, 1 if blocked_is_first else -1
    halves = [(bid, 0, 90005), (offer, 0, 90020)][::turn]
    assert rig.call("buyer", move(0, *halves)) == (0, *(0, new)[::turn])
    assert rig.news() == [
        (offer, REMOVED, 90010, 4, 0, 0x1 | MOVED),
        (new, ADDED, 90020, 4, 4, 0x1 | MOVED | LAST),
    ]
    taker = rig.place("seller", sell(1, 89990))
    assert rig.deals()[1:] == [(bid, taker, 89990, 1)]


def test_the_first_of_a_pair_can_uncover_a_cross_trade_for_the_second(rig, quotes):
    bid, _ = quotes
    second, other = rig.place("buyer", buy(1, 89980)), rig.place("seller", sell(3, 90005))
    assert rig.call("buyer", move(0, (bid, 0, 90005), (second, 0, 90010))) == (0, other + 1, 0)
    assert rig.levels() == [(SI, 1, 89980, 1), (SI, 2, 90010, 4)]
