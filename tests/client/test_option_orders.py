"""The late join and the search for an order, in options and in both clients."""

import pytest

import p2d
from p2d.messages import OptAddOrder, OptDelOrder
from support.either_client import lose_reply
from support.orders import buy, place

CALL, CALL_ID = "Si-3.26M160326CA90000", 2001
OPTTRADE = "FORTS_OPTTRADE_REPL"


def call_order(side, amount, price, **fields):
    return OptAddOrder(
        isin=CALL, client_code="001", type=1, dir=side, amount=amount, price=str(price), **fields
    )


def test_the_option_books_are_joined_late_and_apart(exchange, buyer, seller, connect):
    future_order = place(buyer, buy(1, 89_000))
    place(buyer, call_order(1, 5, 1400))
    gone = place(buyer, call_order(1, 9, 1390))
    exchange.advance(60)
    exchange.clear_logs(OPTTRADE)  # so that the log alone cannot give the book
    buyer.call(OptDelOrder(order_id=gone))
    place(seller, call_order(2, 2, 1400))

    watcher = connect(exchange.url, "watcher")
    book = watcher.order_book(options=True)
    assert (book.bids(CALL_ID), len(book.orders)) == ([(1400, 3)], 1)
    assert list(watcher.order_book().orders) == [future_order]

    exchange.change_life_number(OPTTRADE)
    place(seller, call_order(2, 4, 1450))
    while book.offers(CALL_ID) != [(1450, 4)]:
        assert book.poll(30)

    exchange.advance_to("19:00")
    while book.orders:
        assert book.poll(30)


def test_an_option_order_is_found_in_its_own_log(exchange, seller, connect):
    gateway, order = connect(exchange.url, "buyer"), call_order(1, 5, 1400, ext_id=7)
    error = lose_reply(exchange, gateway, order)
    place(seller, call_order(2, 2, 1400))

    found = gateway.find_order(order, error)

    assert found == p2d.FoundOrder(found.id, "resting", 2, 3)
    assert gateway.find_order(call_order(1, 5, 1400, ext_id=8), error) is None
    assert gateway.find_order(buy(5, 1400, ext_id=7), error) is None


def test_an_accepted_option_order_shows_that_a_cleared_log_reaches_back(exchange, connect):
    gateway, rejected = connect(exchange.url, "buyer"), call_order(1, 0, 1400, ext_id=7)
    place(gateway, call_order(1, 1, 1300))
    exchange.advance(60)
    exchange.clear_logs(OPTTRADE)
    place(gateway, call_order(1, 1, 1300))
    error = lose_reply(exchange, gateway, rejected)

    assert gateway.find_order(rejected, error) is None
    with pytest.raises(p2d.CannotTell):
        gateway.find_order(rejected)
