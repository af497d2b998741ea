"""One login does its worst, in each of several ways, while another trades an order at a time."""

import multiprocessing
import selectors
import socket
import statistics
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import drivers
from daemon import Daemon
from msgspec.structs import replace
from workload import INSTRUMENTS, MARKET, MIDDLE_PRICE, Workload

from p2d.messages import FutAddOrder, FutDelUserOrders
from p2d.router.native import MAX_SUBSCRIPTIONS_PER_LOGIN
from p2d.scheme.access import Right
from p2d.scheme.definitions import AccountDefinition, LoginDefinition
from p2d.scheme.flags import BUY, FILL_OR_KILL, IMMEDIATE_OR_CANCEL, LIMIT, SELL
from p2d.scheme.message import Command, Message
from p2d.wire.control import Listen
from p2d.wire.frames import encode

ALLOWED_MS = 100
OFFERS = 200_000
LINKS = 128
SECONDS = 5.0
_WARM_UP_SECONDS = 0.5
_PAUSE_SECONDS = 0.005  # Without it, the calm moments would give most of the samples.
_BLOCK = 256
_GREEDY, _POOR = "greedy", "999"
_LOG = "FORTS_FUTTRADE_REPL"


class Greed(NamedTuple):
    """What each link sends once, and what it then sends for ever."""

    first: list[Message]
    again: Message


class GreedyWorkload(Workload):
    market = replace(
        MARKET,
        accounts=(*MARKET.accounts, AccountDefinition(code=f"B101{_POOR}", opening_money=0)),
        logins=(
            *MARKET.logins,
            LoginDefinition(name=_GREEDY, scope="B101", rights=frozenset({Right.TRADE})),
        ),
    )


def _order(client: str, kind: int, side: int, amount: int, price: int) -> FutAddOrder:
    return FutAddOrder(
        isin=INSTRUMENTS[0],
        client_code=client,
        type=kind,
        dir=side,
        amount=amount,
        price=str(price),
    )


_LISTENERS: list[Message] = [Listen(_LOG, "online")] * (MAX_SUBSCRIPTIONS_PER_LOGIN // LINKS)
_IN_VAIN = _order("002", IMMEDIATE_OR_CANCEL, BUY, 1, MIDDLE_PRICE - 100)
WAYS = {
    "refused orders": Greed([], _order(_POOR, LIMIT, BUY, OFFERS, MIDDLE_PRICE + 100)),
    "unfilled sweeps": Greed([], _order("002", FILL_OR_KILL, BUY, OFFERS + 1, MIDDLE_PRICE + 100)),
    "empty mass cancels": Greed(
        [], FutDelUserOrders(buy_sell=BUY, non_system=0, code="001", code_vcb="")
    ),
    "orders with listeners": Greed(_LISTENERS, _IN_VAIN),
    "rereading the log": Greed([], Listen(_LOG, "snapshot")),
}


def label(way: str) -> str:
    return f"p99 beside {way}, ms"


def measure(folder: Path, seed: int, count: int) -> dict[str, float]:
    figures = {"allowed p99, ms": float(ALLOWED_MS)}
    with ExitStack() as stack:
        daemon = Daemon(stack, folder / "greed", GreedyWorkload(seed), opens=False)
        offers: list[Command[Any]] = [
            _order("001", LIMIT, SELL, 1, MIDDLE_PRICE + number % 100) for number in range(OFFERS)
        ]
        with daemon.exchange.connect(_GREEDY) as gateway:
            if any(reply.code for reply in gateway.call_many(offers)):
                sys.exit("the greedy login's offers were refused")
        for way, greed in WAYS.items():
            figures[label(way)] = _p99_ms(daemon, greed)
    return figures


def _p99_ms(daemon: Daemon, greed: Greed) -> float:
    order = encode(1, replace(_IN_VAIN, broker_code="B102"))
    links = [daemon.raw_link(_GREEDY) for _ in range(LINKS)]
    pusher = multiprocessing.get_context("fork").Process(target=_push, args=(links, greed))
    pusher.start()
    for link in links:
        link.close()
    time.sleep(_WARM_UP_SECONDS)
    times, ends = [], time.perf_counter() + SECONDS
    while time.perf_counter() < ends:
        times += drivers.round_trips(daemon.link, [order])
        time.sleep(_PAUSE_SECONDS)
    if not pusher.is_alive():
        sys.exit("the greedy login has lost a link")
    pusher.kill()
    pusher.join()
    daemon.exchange.drop_links(_GREEDY)
    return statistics.quantiles(times, n=100, method="inclusive")[98] * 1000


def _push(links: list[socket.socket], greed: Greed) -> None:
    """Keep every link full of requests, and read all that comes back."""
    block = b"".join(encode(1, greed.again) for _ in range(_BLOCK))
    unsent, scratch = dict.fromkeys(links, b""), bytearray(1 << 20)
    with selectors.DefaultSelector() as selector:
        for link in links:
            link.sendall(b"".join(encode(n, each) for n, each in enumerate(greed.first, 2)))
            link.setblocking(False)
            selector.register(link, selectors.EVENT_READ | selectors.EVENT_WRITE, link)
        while True:
            for key, events in selector.select():
                link = key.data
                with suppress(BlockingIOError):
                    if events & selectors.EVENT_READ and not link.recv_into(scratch):
                        return
                    if events & selectors.EVENT_WRITE:
                        data = unsent[link] or block
                        unsent[link] = data[link.send(data) :]
