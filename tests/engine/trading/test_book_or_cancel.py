"""Order type 4, which rests or is rejected."""

from p2d.messages import FutAddMultiLegOrder
from p2d.scheme.codes import CROSS_TRADE, WOULD_TRADE
from p2d.scheme.flags import BOOK_OR_CANCEL, XSTATUS_BOOK_OR_CANCEL
from support.orders import buy, sell
from support.rig import FULL, move


def passive_bid(amount, price):
    return buy(amount, price, type=BOOK_OR_CANCEL)


def test_it_is_rejected_if_any_of_it_would_trade(rig):
    rig.place("seller", sell(1, 90_000))
    rig.news()

    assert rig.call("buyer", passive_bid(1, 90_000)) == (WOULD_TRADE,)
    assert rig.call("buyer", passive_bid(5, 90_001)) == (WOULD_TRADE,)
    assert rig.call("seller", passive_bid(1, 90_000)) == (CROSS_TRADE,)
    assert rig.news() == []


def test_it_stays_one_through_a_restart_and_a_move_and_trades_as_it_rests(rig):
    rig.place("seller", sell(1, 90_000))
    bid = rig.place("buyer", passive_bid(2, 89_990))
    rig.restart()

    assert rig.call("buyer", move(0, (bid, 0, 90_000))) == (WOULD_TRADE,)
    assert rig.call("buyer", move(0, (bid, 0, 89_999))) == (0, bid + 1, 0)
    rig.place("seller", sell(1, 89_999))

    marked = [
        row[:2] for row in rig.news("id_ord action xstatus") if row[2] & XSTATUS_BOOK_OR_CANCEL
    ]
    assert marked == [(bid, 1), (bid, 0), (bid + 1, 1), (bid + 1, 2)]


def test_which_error_wins(rig):
    rig.place("seller", sell(1, 90_000))
    rig.place("buyer", sell(1, 90_001))

    assert rig.call("buyer", passive_bid(1, 99_000)) == (32,)
    assert rig.call("buyer", passive_bid(2, 90_001)) == (WOULD_TRADE,)
    assert rig.call("small", buy(9, 90_000, type=BOOK_OR_CANCEL, client_code="002")) == (
        WOULD_TRADE,
    )
    assert rig.call("seller", passive_bid(2, 90_001)) == (CROSS_TRADE,)
    assert rig.call("buyer", buy(1, 89_000, type=5)) == (35,)


def test_it_keeps_its_type_through_a_move_a_restart_and_a_clearing(rig):
    order_id = rig.place("buyer", buy(2, 89_000, type=BOOK_OR_CANCEL, date_exp="20260305"))
    order_id = rig.place("buyer", move(0, (order_id, 0, 89_500)))
    rig.place("seller", sell(1, 90_000, date_exp="20260305"))

    def is_held_back():
        return rig.call("buyer", move(0, (order_id, 0, 90_000))) == (WOULD_TRADE,)

    assert is_held_back()
    rig.restart()
    assert is_held_back()
    rig.advance_to("19:00")
    order_id = [each for each, side in rig.news("id_ord dir") if side == 1][-1]
    rig.restart()
    assert is_held_back()
    assert rig.levels() == [(1001, 1, 89_500, 2), (1001, 2, 90_000, 1)]


def test_one_half_that_would_trade_stops_the_whole_pair(rig):
    rig.place("seller", sell(1, 90_000))
    plain = rig.place("buyer", buy(1, 88_000))
    passive = rig.place("buyer", passive_bid(1, 89_000))
    rig.news()

    halves = [(plain, 0, 88_500), (passive, 0, 90_000)]
    assert rig.call("buyer", move(0, *halves)) == (WOULD_TRADE,)
    assert rig.call("buyer", move(0, *reversed(halves))) == (WOULD_TRADE,)
    assert rig.news() == []

    assert rig.call("buyer", move(0, (plain, 0, 90_000), (passive, 0, 89_500)))[0] == 0
    assert rig.deals("price") == [(90_000,)]


def test_a_pair_may_pass_its_own_old_quote_but_not_reach_a_stranger_behind_it(rig):
    bid = rig.place("buyer", passive_bid(1, 89_000))
    offer = rig.place("buyer", sell(1, 89_100, type=BOOK_OR_CANCEL))
    rig.place("seller", sell(1, 89_200))

    halves = [(bid, 0, 89_200), (offer, 0, 89_300)]
    assert rig.call("buyer", move(0, *halves)) == (WOULD_TRADE,)
    assert rig.call("buyer", move(0, *reversed(halves))) == (WOULD_TRADE,)
    assert rig.call("buyer", move(0, (bid, 0, 89_150), (offer, 0, 89_300)))[0] == 0
    assert rig.deals() == []


def test_a_negotiated_one_is_held_back_only_by_its_counterpart(rig):
    rig.place("seller", sell(1, 89_000))
    rig.place("z9aa", sell(5, 90_000, broker_to="Q1DU"))

    assert rig.call("q1du", buy(5, 90_000, type=BOOK_OR_CANCEL, broker_to="Z9AA")) == (WOULD_TRADE,)
    order_id = rig.place("q1du", buy(4, 90_000, type=BOOK_OR_CANCEL, broker_to="Z9AA"))
    rig.place("z9aa", sell(4, 90_000, broker_to="Q1DU"))
    assert rig.deals("id_ord_buy amount") == [(order_id, 4)]


def test_in_a_repos_reversed_book(rig):
    rig.restart(FULL)

    def repo(side, rate, order_type):
        terms = {"isin_id": 3002, "client_code": "001", "amount": 1, "trade_mode": 1}
        return FutAddMultiLegOrder(**terms, dir=side, rate_price=rate, type=order_type)

    rig.place("seller", repo(2, "15", 1))

    assert rig.call("buyer", repo(1, "14", BOOK_OR_CANCEL)) == (WOULD_TRADE,)
    rig.place("buyer", repo(1, "16", BOOK_OR_CANCEL))
