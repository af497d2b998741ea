"""The search for a multi-leg order, and what the book builder makes of one, in both clients."""

import pytest

import p2d
from p2d.client.conversation import Pacer
from p2d.messages import FutAddMultiLegOrder, FutAddOrder, FutDelOrder
from support.either_client import lose_reply
from support.orders import buy, place

SPREAD, REPO = 3001, 3002


def order(side, amount, rate, isin_id=SPREAD, **fields):
    usual = {"client_code": "001", "type": 1, "trade_mode": 2}
    return FutAddMultiLegOrder(
        isin_id=isin_id, dir=side, amount=amount, rate_price=str(rate), **usual, **fields
    )


def test_an_order_is_found_by_its_rate_and_followed_to_its_end(exchange, buyer, seller, connect):
    gateway, bid = connect(exchange.url, "buyer"), order(1, 5, -20, ext_id=7, date_exp="20260310")
    error = lose_reply(exchange, gateway, bid)
    place(seller, order(2, 2, -20))

    found = gateway.find_order(bid, error)
    assert found == p2d.FoundOrder(found.id, "resting", 2, 3)
    for other in (order(1, 5, 20, ext_id=7), order(1, 5, -20, REPO, ext_id=7)):
        assert gateway.find_order(other, error) is None
    assert gateway.find_order(buy(5, 90_000, ext_id=7), error) is None
    assert connect(exchange.url, "watcher").order_book().orders == {}

    exchange.advance_to("19:00")
    carried = gateway.find_order(bid, error)
    assert (carried.id > found.id, carried.state, carried.rest) == (True, "resting", 3)
    assert buyer.call(FutDelOrder(order_id=carried.id)).amount == 3
    assert gateway.find_order(bid, error) == p2d.FoundOrder(carried.id, "removed", 2, 0)
    assert exchange.status()["warnings"] == []


def test_an_accepted_order_shows_that_a_cleared_log_reaches_back(exchange, connect):
    gateway, rejected = connect(exchange.url, "buyer"), order(1, 0, 15, REPO, ext_id=7)
    place(gateway, order(1, 1, 0, REPO))
    exchange.clear_logs("FORTS_FUTTRADE_REPL")
    place(gateway, order(1, 1, 0, REPO))
    error = lose_reply(exchange, gateway, rejected)

    assert gateway.find_order(rejected, error) is None
    with pytest.raises(p2d.CannotTell):
        gateway.find_order(rejected)


def test_it_is_paced_as_a_trading_command():
    pacer = Pacer(trading_rate=1, other_rate=500)

    assert pacer.window(FutAddMultiLegOrder.TYPE).take()
    assert not pacer.window(FutAddOrder.TYPE).take()
