"""Reconnecting, and finding an order, in both clients."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

import p2d
from p2d.events import Close, Open
from p2d.messages import FutDelOrder
from p2d.testing import Exchange
from support import plain_client as plain
from support.either_client import connector, lose_reply
from support.homes import output_of
from support.orders import IOC, SI, buy, place, sell
from support.streams import FUTTRADE, ORDLOG, kinds, replica_of, rows_of, until_online, until_row

NUMBERS = itertools.count(1)


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    with Exchange(tmp_path_factory.mktemp("p2d")) as exchange:
        yield exchange


def opens(peer):
    peer.admit()
    peer.send(plain.OPEN, peer.receive().request_id, ORDLOG)


def admits(peer):
    peer.admit()


@pytest.mark.parametrize("mode", ["online", "snapshot+online"])
def test_a_listener_gets_each_row_once_across_faults(exchange, seller, connect, mode):
    listener = connect(exchange.url, "watcher").listen(ORDLOG, mode)
    until_online(listener)
    for fault, reason in (
        (lambda: exchange.drop_links("watcher"), "link_lost"),
        (lambda: exchange.close_stream(ORDLOG), "reopen"),
    ):
        fault()
        missed = place(seller, sell(1, 94_000))
        events = until_online(listener)
        live = place(seller, sell(1, 94_000))
        events += until_row(listener, "orders_log", id_ord=live)

        assert events[:2] == [Close(reason), Open(ORDLOG)]
        assert "LifeNum" not in kinds(events)
        assert [row.id_ord for row in rows_of(events, "orders_log")] == [missed, live]


def test_listeners_and_books_outlast_the_daemon(exchange):
    with connector("blocking") as one, connector("asyncio") as other, ThreadPoolExecutor() as pool:
        gateways = [connect(exchange.url, "watcher") for connect in (one, other)]
        listeners = [gateway.listen(ORDLOG, "online") for gateway in gateways]
        books = [gateway.order_book() for gateway in gateways]
        loops = [(each, pool.submit(list, each)) for each in (g.listen(ORDLOG) for g in gateways)]
        for listener in listeners:
            until_online(listener)
        exchange.change_life_number(FUTTRADE)  # so that the books must join again, and cannot
        exchange.kill()

        for listener, book in zip(listeners, books, strict=True):
            assert listener.poll(30) == Close("link_lost")
            started = time.monotonic()
            assert (listener.poll(), listener.poll(0.05)) == (None, None)
            while book.poll(0.05):
                pass
            assert time.monotonic() - started < 5
            assert not (book.is_current or listener.has_ended)
        for listener, loop in loops:
            listener.close()
            loop.result(30)
        with pytest.raises(p2d.ConnectionFailed, match="is the daemon running"):
            gateways[0].listen(ORDLOG)

        exchange.start()
        order_id = place(exchange.connect("buyer"), buy(7, 86_000))
        for listener, book in zip(listeners, books, strict=True):
            events = until_row(listener, "orders_log", id_ord=order_id)
            assert len(rows_of(events, "orders_log")) == 1
            while order_id not in book.orders:
                assert book.poll(30)
            assert book.is_current and book.bids(SI)[-1] == (86_000, 7)


def test_a_book_resumes_and_polling_without_waiting_is_enough(exchange, seller, connect):
    book = connect(exchange.url, "watcher").order_book()
    exchange.drop_links("watcher")
    order_id = place(seller, sell(1, 94_000))

    while not book.poll():
        time.sleep(0.005)

    assert order_id in book.orders
    book.close()
    assert not book.poll(None)


def test_a_replica_drops_a_stream_that_its_login_loses(exchange, connect, seller):
    place(seller, sell(1, 94_000))
    listener = connect(exchange.url).listen(ORDLOG)
    replica = replica_of(ORDLOG, until_online(listener))
    rows = replica.tables()["orders_log"]
    assert rows

    output_of("admin", "rights", "buyer", "--rights", "trade", "--home", exchange.home)
    replica.apply(listener.poll(30))

    assert (replica.tables()["orders_log"], replica.replstate) == ([], None)
    output_of("admin", "rights", "buyer", "--grant", "ordlog", "--home", exchange.home)
    assert rows_of(until_online(listener), "orders_log") == rows


def test_a_silent_master_is_not_let_back_in(exchange, connect):
    listener = connect(exchange.url, "q1du", heartbeat=False).listen(ORDLOG)
    until_online(listener)
    exchange.advance(21)

    assert listener.poll(30) == Close("inactive")
    with pytest.raises(p2d.ConnectionFailed):
        listener.poll(30)


@pytest.mark.parametrize("error", [p2d.LoginRefused, p2d.StreamRefused])
def test_a_busy_server_is_tried_again_but_a_refusal_is_final(server, connect, error):
    def dismisses(peer, reason="busy"):
        peer.receive(), peer.receive(), peer.receive()
        peer.send(plain.GOODBYE, 0, reason, "no")

    def refuses(peer):
        if error is p2d.LoginRefused:
            dismisses(peer, "login_refused")
        else:
            peer.admit()
            peer.send(plain.SYSTEM_ERROR, peer.receive().request_id, 6, "no")

    with server(admits, opens, dismisses, refuses) as url:
        listener = connect(url).listen(ORDLOG)
        assert kinds([listener.poll(30), listener.poll(30)]) == ["Open", "Close"]
        for _ in range(2):
            with pytest.raises(error, match="no"):
                listener.poll(30)


@pytest.mark.parametrize("method", ["snapshot", "life_number"])
def test_a_silent_stream_is_not_awaited_for_ever(server, connect, method):
    def stalls(peer):
        opens(peer)
        peer.wait_for_the_end()

    with server(admits, stalls) as url, pytest.raises(p2d.ConnectionFailed, match="silent"):
        getattr(connect(url, timeout=0.3), method)(ORDLOG)


def test_an_order_is_found_in_each_state_and_never_resent(exchange, seller, connect):
    broken = connect(exchange.url)
    order = buy(5, 90_000, ext_id=next(NUMBERS))
    error = lose_reply(exchange, broken, order)
    place(seller, sell(2, 90_000))

    found = broken.find_order(order, error)
    assert found == p2d.FoundOrder(found.id, "resting", 2, 3)
    again = connect(exchange.url)
    assert again.call(FutDelOrder(order_id=found.id)).amount == 3
    assert again.find_order(order, error) == p2d.FoundOrder(found.id, "removed", 2, 0)

    stamp = datetime(2026, 3, 2, 7, 0, 0, next(NUMBERS), UTC)
    taker = buy(1, 90_000, type=IOC, local_stamp=stamp)
    assert again.find_order(taker) is None
    place(seller, sell(1, 90_000))
    order_id = place(again, taker)
    assert again.find_order(taker) == p2d.FoundOrder(order_id, "filled", 1, 0)
    assert exchange.status()["warnings"] == []


def test_finding_an_order_ends_the_link_that_timed_out(exchange, connect):
    slow = connect(exchange.url, "small", timeout=0.5)
    order = buy(1, 87_000, client_code="002", ext_id=next(NUMBERS))
    exchange.delay_replies("small", 60)
    with pytest.raises(p2d.OutcomeUnknown) as raised:
        slow.call(order)
    exchange.delay_replies("small", 0)

    assert connect(exchange.url, "small").find_order(order, raised.value).state == "resting"

    with pytest.raises(p2d.OutcomeUnknown, match="lost"):
        slow.call(order)


def test_what_cannot_be_found_is_an_error(exchange, connect):
    gateway = connect(exchange.url)
    foreign = p2d.OutcomeUnknown()
    foreign.login = "seller"
    with pytest.raises(ValueError, match="ext_id or local_stamp"):
        gateway.find_order(buy(1, 90_000))
    with pytest.raises(ValueError, match="sent by seller"):
        gateway.find_order(buy(1, 90_000, ext_id=1), foreign)
    with pytest.raises(TypeError, match="only a FutAddOrder"):
        gateway.find_order(FutDelOrder(order_id=1))


def test_none_is_said_only_while_the_log_reaches_back_to_the_sending(exchange, connect):
    def lose(gateway, order):
        return order, lose_reply(exchange, gateway, order)

    placed = lose(connect(exchange.url), buy(1, 87_000, ext_id=next(NUMBERS)))
    long_lived = connect(exchange.url)
    exchange.clear_logs(FUTTRADE)
    fresh = connect(exchange.url)
    place(long_lived, buy(1, 87_000))

    with pytest.raises(p2d.CannotTell, match="cannot tell"):
        fresh.find_order(*placed)
    for gateway in (fresh, long_lived):
        rejected = lose(gateway, buy(1, 1, ext_id=next(NUMBERS)))
        assert gateway.find_order(*rejected) is None


def test_the_main_clearing_removes_a_found_order_or_carries_it_over(exchange, buyer):
    order = buy(1, 87_000, ext_id=next(NUMBERS))
    order_id = place(buyer, order)
    lasting = buy(3, 90_000, ext_id=next(NUMBERS), date_exp="20260318")
    first_id = place(buyer, lasting)
    place(exchange.connect("seller"), sell(1, 90_000))
    exchange.advance_to("19:00")

    carried = buyer.find_order(lasting)
    assert carried == p2d.FoundOrder(carried.id, "resting", 1, 2)
    assert carried.id > first_id
    assert buyer.call(FutDelOrder(order_id=carried.id)).amount == 2
    assert buyer.find_order(order) == p2d.FoundOrder(order_id, "removed", 0, 0)
