"""The manual's late join, by hand and through the order-book builder."""

import asyncio

import pytest

import p2d
from p2d.messages import FutDelOrder, FutMoveOrder
from support.orders import SI, buy, place, sell
from support.streams import FUTTRADE, ORDERBOOK, rows_of

BIDS, OFFERS = [(89990, 2), (89980, 7)], [(90010, 1)]


@pytest.fixture
def history(exchange, buyer, seller):
    """Some of the book is in the snapshot, and some only in the log after it."""
    place(buyer, buy(5, 89990))
    gone = place(buyer, buy(9, 89970))
    moved = place(seller, sell(1, 90020))
    exchange.advance(60)
    place(seller, sell(3, 89990))
    buyer.call(FutDelOrder(order_id=gone))
    seller.call(FutMoveOrder(regime=0, order_id1=moved, price1="90010"))
    buyer.call_many([buy(3, 89980), buy(4, 89980)])


def test_the_snapshot_and_the_log_from_log_rev_make_the_book(watcher, history):
    snapshot = watcher.snapshot(ORDERBOOK)
    (info,) = snapshot["info"]
    log = watcher.listen(FUTTRADE, "snapshot", lifenum=1, revs={"orders_log": info.logRev})
    after = rows_of(log, "orders_log")

    rests = {row.id_ord: (row.price, row.amount_rest) for row in [*snapshot["orders"], *after]}

    assert (len(snapshot["orders"]), len(after)) == (3, 8)
    live = [(89990, 2), (90010, 1), (89980, 3), (89980, 4)]
    assert [order for order in rests.values() if order[1]] == live


def test_the_builder_joins_late_and_stays_current(watcher, seller, history):
    with watcher.order_book() as book:
        assert (book.bids(SI), book.offers(SI), book.bids(SI, 1)) == (BIDS, OFFERS, BIDS[:1])
        assert not book.poll()

        place(seller, sell(6, 89980))

        assert next(iter(book)).bids(SI) == [(89980, 3)]
        assert [order.rest for order in book.orders.values()] == [1, 3]


def test_without_the_full_log_the_builder_holds_the_logins_own_orders(buyer, history):
    with buyer.order_book() as book:
        assert (book.bids(SI), book.offers(SI)) == (BIDS, [])


@pytest.mark.parametrize("upset", ["change_life_number", "clear_logs"])
def test_the_builder_joins_again_when_the_log_cannot_be_followed(
    exchange, watcher, seller, history, upset
):
    exchange.clear_logs(FUTTRADE)  # so that the log alone can no longer give the book
    with watcher.order_book() as book:
        getattr(exchange, upset)(FUTTRADE)
        place(seller, sell(5, 90010))

        while book.offers(SI) != [(90010, 6)]:
            assert book.poll(60)

        assert book.bids(SI) == BIDS


def test_without_reconnect_the_builder_says_so_when_the_daemon_goes(exchange, watcher):
    book = watcher.order_book(reconnect=False)
    exchange.stop()

    with pytest.raises(p2d.ConnectionFailed):
        list(book)
    assert not book.is_current


def test_the_asyncio_builder(exchange, history):
    async def follow():
        async with (
            p2d.aio.connect(exchange.url, "watcher", "watcher") as watcher,
            p2d.aio.connect(exchange.url, "seller", "seller") as seller,
            watcher.order_book() as book,
        ):
            assert (book.bids(SI), book.offers(SI)) == (BIDS, OFFERS)
            exchange.change_life_number(FUTTRADE)
            await seller.call(sell(2, 89990))
            async for _ in book:
                if book.bids(SI) != BIDS:
                    return book.bids(SI)
        return None

    assert asyncio.run(follow()) == [(89980, 7)]
