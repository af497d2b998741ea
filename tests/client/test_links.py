"""Opening and closing gateways and listeners, in both clients."""

import asyncio
import gc
import os
import socket
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import p2d
from p2d.client.transport import TcpAddress, parse_url
from p2d.events import Online, Transaction
from p2d.messages import FutDelOrder
from p2d.testing import Exchange
from support.either_client import KINDS, connector
from support.links import exchange_with, logins, url_of, wait_until
from support.orders import buy, place

ORDLOG = "FORTS_ORDLOG_REPL"
NO_SUCH_ORDER = FutDelOrder(order_id=1)


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    with exchange_with(tmp_path_factory.mktemp("p2d"), tcp="127.0.0.1:0") as exchange:
        yield exchange


@pytest.fixture(autouse=True)
def nothing_is_left_open(exchange):
    gc.freeze()  # so that only this test's garbage is looked at
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResourceWarning)
        yield
        gc.collect()
    gc.unfreeze()
    assert [str(warning.message) for warning in caught] == []
    wait_until(lambda: not logins(exchange))


def online(listener):
    while not isinstance(listener.poll(None), Online):
        pass
    return listener


@pytest.mark.parametrize("scheme", ["unix", "tcp"])
def test_a_gateway_trades_and_listens_until_it_is_closed(exchange, connect, scheme):
    buyer = connect(url_of(exchange, scheme))
    listener = online(buyer.listen(ORDLOG, "online"))
    assert listener.poll() is None
    order_id = place(buyer, buy(1, 90_000))
    event = listener.poll(float("inf"))
    assert isinstance(event, Transaction)
    assert event.tables["orders_log"][0].id_ord == order_id

    buyer.close()
    buyer.close()
    assert listener.has_ended
    assert list(listener) == []
    wait_until(lambda: not logins(exchange))
    with pytest.raises(p2d.ConnectionFailed):
        buyer.call(NO_SUCH_ORDER)
    with pytest.raises(p2d.ConnectionFailed, match="closed"):
        buyer.snapshot(ORDLOG)


def test_a_refused_login_or_stream_says_why(exchange, connect):
    with pytest.raises(p2d.LoginRefused, match="wrong login or password"):
        connect(exchange.url, "seller", password="guess")
    with pytest.raises(p2d.LoginRefused, match="login"):
        connect(exchange.url, "x" * 21)
    buyer = connect(exchange.url)
    with pytest.raises(p2d.StreamRefused, match=f"no stream 'NEWS'; there are .*{ORDLOG}"):
        buyer.listen("NEWS")
    with pytest.raises(p2d.StreamRefused, match="no table 'news'"):
        buyer.listen(ORDLOG, tables=["news"])


@pytest.mark.parametrize(
    "url",
    ["", "p2d.sock", "unix://", "http://a:1", "tcp://a", "tcp://:1", "tcp://a:x", "tcp://a:65536"],
)
def test_a_bad_url_is_told_the_right_forms(connect, url):
    with pytest.raises(p2d.ConnectionFailed, match="neither unix:///path"):
        connect(url)


@pytest.mark.parametrize("name", ["pos", "POS_REPL", "FORTS_POSS_REPL"])
def test_a_near_name_of_a_stream_is_told_the_right_one(exchange, connect, name):
    buyer = connect(exchange.url)
    for read in (buyer.snapshot, buyer.listen, buyer.life_number, p2d.Replica):
        with pytest.raises(p2d.StreamRefused, match="did you mean 'FORTS_POS_REPL'"):
            read(name)


def test_one_table_may_be_named_without_a_list(exchange, connect):
    assert list(connect(exchange.url).snapshot(ORDLOG, "orders_log")) == ["orders_log"]


def test_a_gateway_knows_whether_it_is_a_master(exchange, connect):
    assert [connect(exchange.url, login).is_master for login in ("buyer", "q1du")] == [False, True]


def test_urls_that_are_only_parsed():
    assert parse_url(str(TcpAddress("::1", 4001))) == TcpAddress("::1", 4001)
    assert parse_url("tls://a:1") == TcpAddress("a", 1, is_tls=True)


@pytest.mark.parametrize("url", ["nats://me:secret@host:4222", "tcp://me:secret@host:4001"])
def test_a_url_with_a_password_is_refused_and_not_repeated(url):
    with pytest.raises(p2d.ConnectionFailed, match="do not belong in the URL") as raised:
        parse_url(url)

    assert "secret" not in str(raised.value)


def test_a_place_where_nothing_listens(connect, tmp_path):
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        for url in (
            f"tcp://127.0.0.1:{bound.getsockname()[1]}",
            f"unix://{tmp_path}/p2d.sock",
            f"unix://{tmp_path}/{'x' * 200}/p2d.sock",
            f"unix://{tmp_path}/{'x' * 200}",
        ):
            with pytest.raises(p2d.ConnectionFailed, match="is the daemon running"):
                connect(url)


def test_a_socket_path_may_be_longer_than_the_kernel_allows(tmp_path):
    with Exchange(tmp_path / ("long" * 50)) as exchange:
        for kind in KINDS:
            with connector(kind) as connect:
                place(connect(exchange.url), buy(1, 90_000))


def test_closing_a_listener_ends_the_loop_of_another_thread_or_task(exchange, connect):
    buyer = connect(exchange.url)
    with ThreadPoolExecutor(1) as pool:
        for _ in range(20):
            listener = online(buyer.listen(ORDLOG, "online"))
            loop = pool.submit(list, listener)
            exchange.status()
            listener.close()
            quiet = os.pipe()  # takes over the listener's descriptor
            try:
                assert loop.result(20) == []
            finally:
                for end in quiet:
                    os.close(end)


def test_a_blocking_gateway_or_listener_that_is_dropped_closes_its_link(exchange):
    buyer = p2d.connect(exchange.url, "buyer", "buyer")
    buyer.call(NO_SUCH_ORDER)
    buyer.listen(ORDLOG)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_that_drops_a_gateway_leaves_its_parents_link_open(exchange):
    buyer = p2d.connect(exchange.url, "buyer", "buyer")
    if (child := os.fork()) == 0:
        del buyer
        os._exit(0)
    os.waitpid(child, 0)

    with buyer:
        assert buyer.call(NO_SUCH_ORDER).code == 14


def test_an_asyncio_gateway_or_listener_that_is_dropped_closes_its_link(exchange):
    async def main():
        buyer = await p2d.aio.connect(exchange.url, "buyer", "buyer")
        await buyer.call(NO_SUCH_ORDER)
        await buyer.listen(ORDLOG)
        del buyer
        while logins(exchange):
            await asyncio.sleep(0.005)

    asyncio.run(main())


def test_tasks_that_start_together_open_one_link(exchange):
    async def main():
        buyer = p2d.aio.connect(exchange.url, "buyer", "buyer")
        replies = await asyncio.gather(*(buyer.call(NO_SUCH_ORDER) for _ in range(5)))
        assert ([reply.code for reply in replies], logins(exchange)) == ([14] * 5, ["buyer"])
        await buyer.close()

    asyncio.run(main())


def test_what_is_closed_while_it_opens_stays_closed(exchange):
    async def main():
        async with p2d.aio.connect(exchange.url, "buyer", "buyer") as buyer:
            listener = buyer.listen(ORDLOG)
            assert await asyncio.gather(listener.poll(None), listener.close()) == [None, None]
        buyer = p2d.aio.connect(exchange.url, "buyer", "buyer")
        with pytest.raises(p2d.ConnectionFailed, match="closed"):
            await asyncio.gather(buyer.call(NO_SUCH_ORDER), buyer.close())

    asyncio.run(main())


def test_a_connection_may_be_cancelled_at_any_step(exchange):
    async def main():
        for steps in range(30):
            opening = asyncio.ensure_future(p2d.aio.connect(exchange.url, "buyer", "buyer"))
            for _ in range(steps):
                await asyncio.sleep(0)
            if not opening.cancel():
                await opening.result().close()
            await asyncio.wait([opening])

    asyncio.run(main())


def test_a_cancelled_call_or_poll_disturbs_no_other(exchange):
    async def main():
        async with p2d.aio.connect(exchange.url, "buyer", "buyer") as buyer:
            listener = buyer.listen(ORDLOG, "online")
            while not isinstance(await listener.poll(None), Online):
                pass
            poll = asyncio.create_task(listener.poll(None))
            # The first is the one that reads the socket for both.
            first = asyncio.create_task(buyer.call(buy(1, 90_000)))
            second = asyncio.create_task(buyer.call(NO_SUCH_ORDER))
            await asyncio.sleep(0)
            assert poll.cancel() and first.cancel()
            assert (await second).code == 14
            assert len((await listener.poll(None)).tables["orders_log"]) == 1

    asyncio.run(main())
