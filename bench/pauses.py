"""The longest that one command stops trading: a sweep, a reload and a clearing of a large book.

Each is taken at two sizes, since none may grow faster than its work. For the figures of one size,
run `python bench/pauses.py SWEPT RELOADED CLEARED`.
"""

import random
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from daemon import Daemon
from msgspec.structs import replace
from peaks import GOOD_UNTIL, reload_with_new_client, reload_with_new_future, resting_order
from workload import BROKERS, INSTRUMENTS, MARKET, MIDDLE_PRICE, PRICE_LEVELS, Workload

from p2d.messages import FutAddOrder
from p2d.scheme.commands.admin import ClearNow
from p2d.scheme.flags import BUY, IMMEDIATE_OR_CANCEL, SELL

SWEPT, RELOADED = 200_000, 300_000
_SAMPLES = 5  # of a reload that adds a client, which is short enough to be noisy


def measure(folder: Path, seed: int, count: int) -> dict[str, float]:
    figures = {"adding a client with no orders, ms": _book(folder / "none", 0, seed)["client"]}
    for name, part in (("", 10), (", ten times the orders", 1)):
        book = _book(folder / f"book{part}", RELOADED // part, seed)
        figures[f"sweep{name}, ms"] = _sweep(folder / f"sweep{part}", SWEPT // part, seed)
        figures[f"reload{name}, ms"] = book["future"]
        figures[f"carrying over{name}, ms"] = book["clearing"]
    return figures | {"adding a client with 300,000 orders, ms": book["client"]}


def _sweep(folder: Path, orders: int, seed: int) -> float:
    """One client buys every offer, which all the other brokers' clients have placed."""
    chance = random.Random(seed)
    terms = {"isin": INSTRUMENTS[0], "dir": SELL}
    offers = [
        replace(
            resting_order(chance, ""),
            broker_code=chance.choice(BROKERS[1:]),
            price=str(MIDDLE_PRICE + chance.randint(1, PRICE_LEVELS)),
            **terms,
        )
        for _ in range(orders)
    ]
    sweep = FutAddOrder(
        broker_code=BROKERS[0],
        client_code="001",
        isin=INSTRUMENTS[0],
        type=IMMEDIATE_OR_CANCEL,
        dir=BUY,
        amount=orders,
        price=str(MIDDLE_PRICE + PRICE_LEVELS),
    )
    with ExitStack() as stack:
        daemon = Daemon(stack, folder, Workload(seed), opens=False)
        daemon.pipeline([*offers])
        daemon.exchange.advance(seconds=61)
        took = _ms(lambda: daemon.pipeline([sweep]))
        assert daemon.exchange.sql("select count(*) from futtrade_deal") == [(orders,)]
    return took


def _book(folder: Path, orders: int, seed: int) -> dict[str, float]:
    """With dated orders, which are in the snapshot."""
    chance = random.Random(seed)
    with ExitStack() as stack:
        daemon = Daemon(stack, folder, Workload(seed), opens=False)
        exchange, market, additions = daemon.exchange, MARKET, []
        if orders:
            daemon.pipeline([resting_order(chance, GOOD_UNTIL) for _ in range(orders)])
        exchange.advance(seconds=61)
        for _ in range(_SAMPLES):
            began = time.perf_counter()
            market = reload_with_new_client(exchange, market)
            additions.append((time.perf_counter() - began) * 1e3)
        figures = {
            "client": sorted(additions)[_SAMPLES // 2],
            "future": _ms(lambda: reload_with_new_future(exchange, market)),
            "clearing": _ms(lambda: exchange.administer(ClearNow())),
        }
        assert exchange.status()["resting_orders"] == orders
    return figures


def _ms(step: Callable[[], object]) -> float:
    began = time.perf_counter()
    step()
    return (time.perf_counter() - began) * 1e3


def main(swept: int, reloaded: int, cleared: int) -> None:
    with tempfile.TemporaryDirectory(dir=Path.cwd()) as name:
        folder = Path(name).resolve()
        print(f"a sweep of {swept:,} orders: {_sweep(folder / 'sweep', swept, 0):,.0f} ms")
        for orders in dict.fromkeys((reloaded, cleared)):
            figures = _book(folder / str(orders), orders, 0)
            print(f"with {orders:,} orders:", *(f"{k} {ms:,.0f} ms" for k, ms in figures.items()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
