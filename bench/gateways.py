"""The workload by FIX and by TWIME, and by FIX against QuickFIX's `ordermatch`."""

import socket
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import count
from pathlib import Path

import drivers
import ordermatch
from daemon import Daemon
from workload import INSTRUMENTS, TRADER, Step, Workload

from p2d.client.conversation import MAX_IN_FLIGHT
from p2d.messages import FutAddOrder, FutMoveOrder
from p2d.scheme.flags import KEEP_AMOUNTS, LIMIT
from p2d.scheme.units import PRICE_SCALE
from p2d.wire import twime

# Not every message is answered, or answered once. So a marker that is follows each so many.
GROUP = 64
_NOW = "20260302-07:00:00.000"
_IOC, _DAY = 3, 0
_ISIN_IDS = {isin: isin_id for isin_id, isin in enumerate(INSTRUMENTS, 1)}


class FixTrader:
    """`ordermatch` speaks FIX 4.2, has only day orders, and cannot replace one."""

    def __init__(self, link: socket.socket, is_ordermatch: bool) -> None:
        self._link = link
        self._is_ordermatch = is_ordermatch
        self._numbers = count(1)
        self._client_ids = count(1)
        self._names: dict[int, int] = {}  # the ClOrdID of each order
        self._quantities: dict[int, int] = {}  # of moved orders: OrderQty counts earlier fills too
        drivers.round_trips(link, [self._encode("A", "98=0|108=600|")])

    def rate(self, steps: list[Step]) -> float:
        """In messages, of which a move is two for `ordermatch`."""
        messages = [message for step in steps for message in self._messages(step)]
        groups = [
            b"".join(
                self._encode(*each)
                for each in (*messages[start : start + GROUP], ("1", "112=mark|"))
            )
            for start in range(0, len(messages), GROUP)
        ]
        marks = drivers.occurrences(b"\x01112=mark\x01")
        rate = drivers.requests_per_second(self._link, groups, marks, MAX_IN_FLIGHT // GROUP)
        return rate * len(messages) / len(groups)

    def _messages(self, step: Step) -> Iterator[tuple[str, str]]:
        command, order = step.command, step.order
        if isinstance(command, FutAddOrder):
            account = command.broker_code + command.client_code
            in_force = _DAY if command.type == LIMIT or self._is_ordermatch else _IOC
            terms = f"55={command.isin}|54={command.dir}|38={command.amount}|44={command.price}|"
            yield "D", f"{self._name(step.new_id)}1={account}|{terms}40=2|59={in_force}|60={_NOW}|"
            return
        assert order is not None
        old, terms = (
            f"41={self._names[order.order_id]}|",
            f"55={order.listing.isin}|54={order.side}|",
        )
        if not isinstance(command, FutMoveOrder) or self._is_ordermatch:
            yield "F", f"{self._name(0)}{old}{terms}60={_NOW}|"
        if isinstance(command, FutMoveOrder):
            total = self._quantities[step.new_id] = self._quantities.get(
                order.order_id, order.quantity
            )
            quantity = order.rest if self._is_ordermatch else total
            terms += f"38={quantity}|44={command.price1}|40=2|60={_NOW}|"
            kind, old = ("D", "") if self._is_ordermatch else ("G", old)
            yield kind, f"{self._name(step.new_id)}{old}{terms}"

    def _name(self, order_id: int) -> str:
        client_id = self._names[order_id] = next(self._client_ids)
        return f"11={client_id}|"

    def _encode(self, kind: str, fields: str) -> bytes:
        version, target = ("4.2", ordermatch.COMP_ID) if self._is_ordermatch else ("4.4", "FG")
        body = f"35={kind}|49={TRADER}|56={target}|34={next(self._numbers)}|52={_NOW}|{fields}"
        message = f"8=FIX.{version}|9={len(body)}|{body}".replace("|", "\x01").encode()
        return message + b"10=%03d\x01" % (sum(message) % 256)


class TwimeTrader:
    def __init__(self, link: socket.socket) -> None:
        self._link = link
        self._client_ids = count(1)
        drivers.round_trips(link, [twime.ESTABLISH.encode(0, 60_000, TRADER.encode())])

    def rate(self, steps: list[Step]) -> float:
        # A null ClOrdID is refused by the session, and never reaches the engine.
        mark = twime.CANCEL.encode(twime.NULL_U8, 0, 0, 0, b"")
        groups = [
            b"".join([*map(self._message, steps[start : start + GROUP]), mark])
            for start in range(0, len(steps), GROUP)
        ]
        marks = drivers.occurrences(twime.SESSION_REJECT.header + b"\xff" * 8)
        rate = drivers.requests_per_second(self._link, groups, marks, MAX_IN_FLIGHT // GROUP)
        return rate * len(steps) / len(groups)

    def _message(self, step: Step) -> bytes:
        command, order, client_id = step.command, step.order, next(self._client_ids)
        if isinstance(command, FutAddOrder):
            return twime.NEW_ORDER.encode(
                *(client_id, twime.NULL_U8, int(command.price) * PRICE_SCALE),
                *(_ISIN_IDS[command.isin], 0, command.amount, b"R"),
                *(_DAY if command.type == LIMIT else _IOC, command.dir, 0),
                (command.broker_code + command.client_code).encode(),
            )
        assert order is not None
        isin_id, account = order.listing.id, order.account.encode()
        if not isinstance(command, FutMoveOrder):
            return twime.CANCEL.encode(client_id, order.order_id, isin_id, 0, account)
        price = int(command.price1) * PRICE_SCALE
        return twime.REPLACE.encode(
            client_id, order.order_id, price, 0, 0, isin_id, b"R", KEEP_AMOUNTS, 0, account
        )


def measure(folder: Path, seed: int, commands: int) -> dict[str, float]:
    """Each in a fresh server, on the same commands."""
    workload = Workload(seed)
    workload.opening()
    opening = workload.steps
    workload.mix(commands)
    with ExitStack() as stack:
        daemon = Daemon(stack, folder / "native", workload, opens=False)
        daemon.pipeline([step.command for step in opening])
        figures = {"native commands/s": daemon.pipeline([step.command for step in workload.steps])}
        daemon.check_agreement()
    for protocol in ("TWIME", "FIX"):
        with ExitStack() as stack:
            daemon = Daemon(stack, folder / protocol, workload, opens=False)
            address = (
                daemon.exchange.fix_address if protocol == "FIX" else daemon.exchange.twime_address
            )
            link = stack.enter_context(socket.create_connection(address))
            trader = (
                FixTrader(link, is_ordermatch=False) if protocol == "FIX" else TwimeTrader(link)
            )
            trader.rate(opening)
            figures[f"{protocol} commands/s"] = trader.rate(workload.steps)
            daemon.check_agreement()
    with ordermatch.running(ordermatch.build(folder.parent), folder, TRADER) as link:
        trader = FixTrader(link, is_ordermatch=True)
        trader.rate(opening)
        return figures | {"ordermatch messages/s": trader.rate(workload.steps)}
