"""Order type 4, which rests or is rejected."""

from p2d.scheme.codes import CROSS_TRADE, WOULD_TRADE
from p2d.scheme.flags import BOOK_OR_CANCEL, XSTATUS_BOOK_OR_CANCEL
from support.orders import buy, sell
from support.rig import move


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
