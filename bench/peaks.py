"""The most memory that a start, a reload or a clearing takes, against that of running."""

import random
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Final

from daemon import memory, processes
from gateways import FixTrader
from msgspec.structs import replace
from workload import BROKERS, CLIENTS, INSTRUMENTS, MARKET, MIDDLE_PRICE, PRICE_LEVELS, TRADER

from p2d.formats.refdata import write_definitions
from p2d.home import Home
from p2d.messages import FutAddOrder
from p2d.scheme.access import Right
from p2d.scheme.commands.admin import ClearNow
from p2d.scheme.definitions import AccountDefinition, Definitions
from p2d.scheme.flags import BUY, LIMIT, SELL
from p2d.testing import Exchange

# Few enough that entering them leaves no slack behind, which would pass for the cost of running.
ORDERS_A_SNAPSHOT: Final = 10_000
GOOD_UNTIL: Final = "20260601"


def measure(folder: Path, orders: int) -> dict[str, tuple[int, int]]:
    """Return each step's peak in bytes, and what the daemon took to run with the same orders."""
    return {
        **_steps(folder / "day", orders, "day orders", ""),
        **_steps(folder / "dated", orders, "dated orders", GOOD_UNTIL),
        **_steps(folder / "copied", orders, "dated orders with a FIX drop copy", GOOD_UNTIL, True),
        "day orders, a start from the log alone": _start_from_log(folder / "log", orders),
    }


def _steps(
    folder: Path, orders: int, name: str, good_until: str, is_copied: bool = False
) -> dict[str, tuple[int, int]]:
    peaks: dict[str, int] = {}
    market = _with_drop_copy(MARKET) if is_copied else MARKET
    with Exchange(folder, definitions=market) as exchange:
        if is_copied:  # From its first logon, the login's store gets a report of every change.
            with socket.create_connection(exchange.fix_address) as link:
                FixTrader(link, is_ordermatch=False)
        running = _fill(exchange, orders, good_until)
        with _watching(exchange, peaks, "a reload"):
            reload_with_new_future(exchange, market)
        assert _resting(exchange) == orders
        with _watching(exchange, peaks, "a main clearing"):
            exchange.administer(ClearNow())
        assert _resting(exchange) == (orders if good_until else 0)
        if good_until:
            exchange.stop()
            exchange.start()
            peaks["a start"] = _peak_bytes(exchange)
            assert _resting(exchange) == orders
    return {f"{name}, {step}": (peak, running) for step, peak in peaks.items()}


def _start_from_log(folder: Path, orders: int) -> tuple[int, int]:
    """Take a start after a kill with its first snapshot, which has to write every order."""
    with Exchange(folder / "running", definitions=MARKET) as exchange:
        running = _fill(exchange, orders, "")
    with Exchange(folder / "killed", definitions=MARKET) as exchange:
        for _ in _enter(exchange, orders, ""):
            pass  # The clock stands still, so no snapshot is taken.
        exchange.kill()
        exchange.start()
        assert exchange.sql("select count(*) from v_futorderbook_orders") == [(0,)]
        exchange.advance(seconds=61)
        assert exchange.sql("select count(*) from v_futorderbook_orders") == [(orders,)]
        return _peak_bytes(exchange), running


def _with_drop_copy(market: Definitions) -> Definitions:
    trader, *others = market.logins
    copier = replace(trader, rights=trader.rights | {Right.DROP_COPY})
    return replace(market, logins=(copier, *others))


def reload_with_new_client(exchange: Exchange, market: Definitions) -> Definitions:
    client = AccountDefinition(code=f"{BROKERS[0]}N{len(market.accounts) % 100:02}")
    return _reload(exchange, replace(market, accounts=(*market.accounts, client)))


def reload_with_new_future(exchange: Exchange, market: Definitions) -> Definitions:
    """Unlike a new client, this takes a second engine."""
    future = replace(market.futures[0], isin="NEW-6.26", short_isin="NEW", isin_id=999_999)
    return _reload(exchange, replace(market, futures=(*market.futures, future)))


def _reload(exchange: Exchange, market: Definitions) -> Definitions:
    """The daemon may see the files change before it is asked, but it applies them only once."""
    home = Home(exchange.home)
    with home.lock_refdata():
        write_definitions(home.refdata, market)
    exchange.reload()
    assert exchange.status()["refdata"]["applied"]
    return market


def _fill(exchange: Exchange, orders: int, good_until: str) -> int:
    """Return the daemon's memory once the orders rest, and are in its snapshot."""
    for _ in _enter(exchange, orders, good_until):
        exchange.advance(seconds=61)
    return sum(memory(pid)["RssAnon"] for pid in processes(exchange))


def _enter(exchange: Exchange, orders: int, good_until: str) -> Iterator[None]:
    """Pause after each `ORDERS_A_SNAPSHOT`."""
    chance = random.Random(0)
    with closing(exchange.connect(TRADER)) as gateway:
        for done in range(0, orders, ORDERS_A_SNAPSHOT):
            count = min(ORDERS_A_SNAPSHOT, orders - done)
            replies = gateway.call_many([resting_order(chance, good_until) for _ in range(count)])
            assert not any(reply.code for reply in replies)
            yield


def resting_order(chance: random.Random, good_until: str) -> FutAddOrder:
    side, distance = chance.choice((BUY, SELL)), chance.randint(1, PRICE_LEVELS)
    return FutAddOrder(
        broker_code=chance.choice(BROKERS),
        client_code=chance.choice(CLIENTS),
        isin=chance.choice(INSTRUMENTS),
        type=LIMIT,
        dir=side,
        amount=1,
        price=str(MIDDLE_PRICE + (-distance if side == BUY else distance)),
        date_exp=good_until,
    )


def _resting(exchange: Exchange) -> int:
    return int(exchange.status()["resting_orders"])


@contextmanager
def _watching(exchange: Exchange, peaks: dict[str, int], name: str) -> Iterator[None]:
    for pid in processes(exchange):
        Path(f"/proc/{pid}/clear_refs").write_text("5")  # The kernel's mark starts again.
    yield
    peaks[name] = _peak_bytes(exchange)


def _peak_bytes(exchange: Exchange) -> int:
    """Add up the kernel's high-water marks, without the mapped files that they also count."""
    figures = map(memory, processes(exchange))
    return sum(each["VmHWM"] - each["RssFile"] - each["RssShmem"] for each in figures)
