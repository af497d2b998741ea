"""The engine alone: RFS commands and timers must cost little more on a large board than a small.

Each cost is processor time, and includes taking the batch.
"""

import gc
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from msgspec.structs import replace
from workload import BROKERS, CLIENTS, INSTRUMENTS, MARKET, MIDDLE_PRICE, NothingSaved

from p2d.engine.engine import Engine
from p2d.formats.config import Config
from p2d.scheme.access import Right
from p2d.scheme.commands import rfs
from p2d.scheme.definitions import LoginDefinition
from p2d.scheme.flags import BUY, SELL
from p2d.scheme.inputs import Start
from p2d.scheme.message import Command
from p2d.scheme.rules import DURATIONS_NS, RfsRules
from p2d.scheme.units import MICROSECOND_NS, PRICE_SCALE

ItemT = TypeVar("ItemT")
ResultT = TypeVar("ResultT")

SMALL, LARGE = 100, 10_000
TARGET = 2.0  # log(LARGE) / log(SMALL)
OPERATIONS = (
    *("create", "quote", "replace", "take", "confirm", "delete by stream", "delete by ext_id"),
    *("close", "quote expiry", "stream expiry"),
)
TURNS = 100  # each takes 30 s of the exchange's time, and all must end before the clearing
IN_A_TURN = 10  # of each operation

LOGIN = "dealer"
CONSUMER = {"broker_code": BROKERS[0], "client_code": CLIENTS[0]}
PROVIDER = {"broker_code": BROKERS[1], "client_code": CLIENTS[0]}
PRICE = MIDDLE_PRICE * PRICE_SCALE
SHORTEST = 1  # `duration_type`
THREE_HOURS_US = 3 * 3600 * 10**6


class Board:
    """One consumer's open streams, each with one provider's quote, whose timer is set."""

    def __init__(self, size: int) -> None:
        login = LoginDefinition(
            name=LOGIN, scope="B1", rights=frozenset({Right.TRADE, Right.PROVIDER})
        )
        start = Start("bench", replace(MARKET, logins=(login,)))
        self._exchange = Engine(NothingSaved(), start, Config().clock_start_ns)
        self._size = size
        self.spent_ns: Counter[str] = Counter()
        for number in range(size):
            (stream,) = self._send(_create(number))
            self._send(_quote(stream))

    def take_turn(self) -> None:
        """Time every operation, on further streams that are gone again by the end."""
        self._trade()
        self._withdraw()
        self._expire()
        assert len(self._exchange.venue.board.streams) == self._size

    def _trade(self) -> None:
        streams = [each for (each,) in self._commands("create", map(_create, range(IN_A_TURN)))]
        self._commands("quote", map(_quote, streams))
        self._commands("replace", map(_quote, streams))
        self._commands(
            "take", (rfs.RfsTakeQuote(stream_id=each, dir=BUY, price=PRICE) for each in streams)
        )
        pending = self._exchange.venue.trades.pending
        self._commands("confirm", (rfs.RfsConfirmQDeal(qdeal_id=each) for each in pending))

    def _withdraw(self) -> None:
        streams = [self._send(_create(number))[0] for number in range(IN_A_TURN)]
        for field, name in (("stream_id", "delete by stream"), ("ext_id", "delete by ext_id")):
            self._quote_in(streams)
            fields: list[dict[str, Any]] = [{**PROVIDER, field: each} for each in streams]
            replies = self._commands(name, (rfs.RfsDelLPQuotes(**each) for each in fields))
            assert set(replies) == {(1, 0)}
        self._quote_in(streams)
        broker = CONSUMER["broker_code"]
        self._commands(
            "close", (rfs.RfsDeleteStream(broker_code=broker, stream_id=each) for each in streams)
        )

    def _expire(self) -> None:
        streams, moments = [], []
        for number in range(IN_A_TURN):
            self._go_to(self._exchange.now_ns + MICROSECOND_NS)  # so that each timer rings alone
            streams.append(self._send(_create(number, SHORTEST))[0])
            self._send(_quote(streams[-1], duration_us=1000))
            moments.append(self._exchange.now_ns)
        self._timers("quote expiry", [each + 1000 * MICROSECOND_NS for each in moments])
        assert not any(self._exchange.venue.stream(each).quotes for each in streams)
        self._quote_in(streams, duration_us=0)
        self._timers("stream expiry", [each + DURATIONS_NS[SHORTEST] for each in moments])

    def _quote_in(self, streams: list[int], duration_us: int = THREE_HOURS_US) -> None:
        for stream in streams:
            self._send(_quote(stream, duration_us))

    def _commands(self, name: str, commands: Iterable[Command[Any]]) -> list[tuple[int, ...]]:
        return self._timed(name, self._send, list(commands))

    def _timers(self, name: str, moments: list[int]) -> None:
        self._go_to(moments[0] - 1)  # The periodic work on the way is not the timer's.
        self._timed(name, self._go_to, moments)

    def _timed(
        self, name: str, action: Callable[[ItemT], ResultT], items: list[ItemT]
    ) -> list[ResultT]:
        began = time.process_time_ns()
        results = [action(item) for item in items]
        self.spent_ns[name] += time.process_time_ns() - began
        assert len(results) == IN_A_TURN
        return results

    def _send(self, command: Command[Any]) -> tuple[int, ...]:
        results = self._exchange.execute(LOGIN, command)
        self._exchange.take_changes()
        return results

    def _go_to(self, moment_ns: int) -> None:
        self._exchange.set_time(moment_ns)
        self._exchange.take_changes()
        assert not self._exchange.is_behind


def _create(number: int, duration_type: int = 0) -> rfs.RfsCreateStream:
    return rfs.RfsCreateStream(
        broker_code=CONSUMER["broker_code"],
        client_code=CONSUMER["client_code"],
        isin_id=1 + number % len(INSTRUMENTS),
        amount=RfsRules().min_amount,
        dir=BUY,
        duration_type=duration_type,
    )


def _quote(stream: int, duration_us: int = THREE_HOURS_US) -> rfs.RfsQuoteUpdate:
    return rfs.RfsQuoteUpdate(
        broker_code=PROVIDER["broker_code"],
        client_code=PROVIDER["client_code"],
        stream_id=stream,
        dir=SELL,
        price_sell=PRICE,
        ext_id_sell=stream,
        duration_us=duration_us,
    )


def label(operation: str, size: int) -> str:
    return f"RFS {operation} at {size:,}, ns"


def measure() -> dict[str, float]:
    """Nanoseconds for each operation on each board. The boards take turns."""
    boards = {size: Board(size) for size in (SMALL, LARGE)}
    for _ in range(TURNS):
        for board in boards.values():
            board.take_turn()
    return {
        label(operation, size): board.spent_ns[operation] / (TURNS * IN_A_TURN)
        for operation in OPERATIONS
        for size, board in boards.items()
    }


def main() -> None:
    gc.disable()  # As in the whole benchmark.
    figures, all_reached = measure(), True
    print(f"{'Nanoseconds, by open streams':30}{SMALL:10,}{LARGE:10,}{'ratio':>8}")
    for operation in OPERATIONS:
        small, large = figures[label(operation, SMALL)], figures[label(operation, LARGE)]
        reached = large / small <= TARGET
        all_reached &= reached
        verdict = f"target {TARGET}: {'reached' if reached else 'MISSED'}"
        print(f"{operation:30}{small:10,.0f}{large:10,.0f}{large / small:8.2f}  {verdict}")
    sys.exit(0 if all_reached else 1)


if __name__ == "__main__":
    main()
