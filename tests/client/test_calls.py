"""Commands, through the blocking and the asyncio client alike."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from decimal import Decimal

import msgspec
import pytest

import p2d
from p2d.client.conversation import MAX_IN_FLIGHT, Calls
from p2d.messages import CodHeartbeat, FutAddOrderReply, FutDelOrder, FutMoveOrder
from p2d.scheme.message import Command
from p2d.testing import Exchange
from support.links import wait_until
from support.orders import buy, place


class Unknown(Command[FutAddOrderReply]):
    """As a newer client might send."""

    TYPE = 4321


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Exchange(tmp_path_factory.mktemp("p2d")) as exchange:
        yield exchange


@pytest.fixture
def exchange(daemon):
    if daemon.pid is None:
        daemon.start()
    return daemon


@contextmanager
def frozen(exchange):
    os.kill(exchange.pid, signal.SIGSTOP)
    os.waitpid(exchange.pid, os.WUNTRACED)
    try:
        yield
    finally:
        if exchange.pid is not None:
            os.kill(exchange.pid, signal.SIGCONT)


def resting(exchange):
    return exchange.status()["resting_orders"]


def test_a_call_returns_the_reply_even_if_it_is_a_rejection(exchange, connect):
    buyer = connect(exchange.url)
    reply = buyer.call(buy(5, 90_000))
    assert reply == FutAddOrderReply(0, "OK", reply.order_id)
    assert buyer.call(FutDelOrder(order_id=reply.order_id)).amount == 5
    assert buyer.call(FutDelOrder(order_id=reply.order_id)).code == 14
    assert buyer.call(FutDelOrder(order_id="seven")).code == 35
    assert buyer.call(CodHeartbeat()) is None
    assert buyer.call_many([]) == []


def priced(price):
    return msgspec.structs.replace(buy(1, 0), price=price)


def test_a_price_may_be_an_exact_number(exchange, connect):
    buyer = connect(exchange.url)
    prices = [89_000, Decimal("8.9E+4"), Decimal("89000." + "0" * 20)]
    first, *others = [reply.order_id for reply in buyer.call_many(map(priced, prices))]
    moved = buyer.call(FutMoveOrder(regime=0, order_id1=first, price1=89_010, price2=Decimal(0)))

    added = "select price from v_futtrade_orders_log where id_ord = ? and action = 1"
    logged = [exchange.sql(added, [each]) for each in (first, *others, moved.order_id1)]
    assert logged == [[(89_000,)]] * 3 + [[(89_010,)]]


@pytest.mark.parametrize(
    "price",
    [89_000.0, True, None, Decimal("NaN"), Decimal("sNaN"), Decimal("1E+999999"), 10**5000],
    ids=["float", "bool", "None", "NaN", "signalling NaN", "huge Decimal", "huge int"],
)
def test_any_other_price_is_refused_by_name(price):
    with pytest.raises(p2d.InvalidCommand, match=r"^FutAddOrder\.price (must|cannot) be"):
        Calls([priced(price)])


def test_more_commands_than_the_window_are_answered_in_order(exchange, connect):
    amounts = [1 + number % 13 for number in range(MAX_IN_FLIGHT + 1000)]
    buyer = connect(exchange.url)
    added = buyer.call_many(buy(amount, 90_000) for amount in amounts)
    deleted = buyer.call_many([FutDelOrder(order_id=reply.order_id) for reply in added])
    assert [reply.amount for reply in deleted] == amounts


def test_a_system_error_in_the_middle_is_raised_with_all_the_replies(exchange, connect):
    buyer = connect(exchange.url)
    with pytest.raises(p2d.SystemFailure, match="4321") as raised:
        buyer.call_many([buy(1, 90_000), Unknown(), CodHeartbeat(), buy(1, 90_000)])
    first, error, nothing, last = raised.value.replies
    assert (error, error.code, nothing) == (raised.value, 10001, None)
    assert (first.code, last.order_id) == (0, first.order_id + 1)
    place(buyer, buy(1, 90_000))


@pytest.mark.parametrize(
    "fields",
    [{"ext_id": 2**64}, {"comment": "\ud800"}, {"comment": object()}, {"comment": "x" * 70_000}],
    ids=["integer", "text", "object", "length"],
)
def test_one_command_that_cannot_be_sent_stops_them_all(exchange, connect, fields):
    buyer, before = connect(exchange.url), resting(exchange)
    with pytest.raises(p2d.InvalidCommand, match="FutAddOrder"):
        buyer.call_many([buy(1, 90_000), buy(1, 90_000, **fields)])
    place(buyer, buy(1, 90_000))
    assert resting(exchange) == before + 1


def test_callers_that_share_a_gateway_each_get_their_own_replies(exchange, connect):
    def trade(amount):
        orders = [place(buyer, buy(amount, 90_000)) for _ in range(20)]
        return {each.amount for each in buyer.call_many(FutDelOrder(order_id=n) for n in orders)}

    buyer = connect(exchange.url)
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(trade, range(1, 9))) == [{amount} for amount in range(1, 9)]


def test_after_a_timeout_the_late_reply_is_not_taken_for_the_next(exchange, connect):
    buyer, before = connect(exchange.url, timeout=1), resting(exchange)
    with frozen(exchange), pytest.raises(p2d.OutcomeUnknown, match="silent for 1 sec") as raised:
        buyer.call(buy(1, 90_000))
    assert raised.value.replies == [None]
    wait_until(lambda: resting(exchange) == before + 1)
    assert buyer.call(FutDelOrder(order_id=1)).code == 14


def test_a_kill_leaves_the_outcome_unknown_and_later_calls_unsent(exchange, connect):
    buyer = connect(exchange.url)
    with ThreadPoolExecutor(1) as pool, frozen(exchange):
        pending = pool.submit(buyer.call_many, [buy(1, 90_000)] * 2)
        wait_until(lambda: pending.running() or pending.done())
        exchange.kill()
    with pytest.raises(p2d.OutcomeUnknown, match="no reply to 2 of 2"):
        pending.result()
    with pytest.raises(p2d.ConnectionFailed, match="the link was lost"):
        buyer.call(buy(1, 90_000))
