"""The demo's story: trade, kill the daemon in a burst of orders, restart it, trade, and compare."""

import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any, Final

import p2d
from p2d.messages import FutAddOrder
from p2d.scheme import flags
from p2d.scheme.streams import FUTORDERBOOK
from p2d.testing import Exchange
from p2d.tools.bots import Bots
from p2d.tools.demo.evidence import (
    AGGREGATED_STREAM,
    STREAM,
    TABLES,
    Evidence,
    Witness,
    added_ids,
    best_levels,
)
from p2d.tools.demo.screen import LADDER_DEPTH, TAPE_LENGTH, DemoFrame, Screen

_ISIN, _ISIN_ID = "Si-3.26", 1001
# Few, so that the one on the screen moves in every frame.
_FUTURES: Final = (_ISIN, "Si-6.26", "RTS-3.26")
# Several of the daemon's commits, so that it is still at work when the first is heard of.
_BURST_ORDERS: Final = 20_000
# Bids that rest far below the bots' quotes, on more levels than the aggregated stream shows.
_BURST_PRICES: Final = range(88_000, 88_080)
_PATIENCE_SECONDS: Final = 30.0

_FRAME_SECONDS: Final = 0.08
_STEPS_PER_FRAME: Final = 3
# However short the demo, each part has trades to compare.
_MIN_FRAMES: Final = 4
_SNAPSHOT_INTERVAL_SECONDS: Final = 60


class Interrupted(Exception):
    """The viewer has seen enough."""


def gather_evidence(screen: Screen, seconds: float, should_stop: Callable[[], bool]) -> Evidence:
    """The story's parts take 0.7 of `seconds`, which leaves time to start twice and to compare."""
    screen.say("Starting a sandbox exchange: one daemon and one SQLite file.")
    with (
        tempfile.TemporaryDirectory(prefix="p2d-demo-") as folder,
        Exchange(folder, speed=1) as exchange,
    ):
        try:
            # Every order must be in the one log that the listener follows.
            with Bots(exchange.url, options=False, only=_FUTURES) as bots:
                return Story(exchange, bots, screen, seconds, should_stop).tell()
        finally:
            exchange.kill()  # The file is about to be deleted, so a clean stop would gain nothing.


class Story:
    """One run of the demo on a sandbox."""

    def __init__(
        self,
        exchange: Exchange,
        bots: Bots,
        screen: Screen,
        seconds: float,
        should_stop: Callable[[], bool],
    ) -> None:
        self._exchange = exchange
        self._bots = bots
        self._screen = screen
        self._seconds = seconds
        self._should_stop = should_stop
        self._witness = Witness()
        self._acknowledged: list[int] = []

    def tell(self) -> Evidence:
        exchange, witness, say = self._exchange, self._witness, self._screen.say
        witness.follow(exchange.connect("watcher"))
        say("Bots quote and trade three futures. A listener follows the order log.")
        self._trade(0.28)
        self._screen.dwell()

        say(f"Sending {_BURST_ORDERS:,} orders at once, and SIGKILL in the middle of them.")
        self._play(0.07, self._run_bots)
        unanswered = self._kill_in_a_burst()
        before = list(self._acknowledged)
        heard_before = {table: list(rows) for table, rows in witness.rows.items()}
        self._draw()
        say(f"Killed: {_BURST_ORDERS - unanswered:,} were answered, and {unanswered:,} were not.")
        self._play(0.13, witness.read)

        exchange.start()
        joiner = exchange.connect("watcher")
        recovered = joiner.snapshot(STREAM, TABLES)
        unheard = len(set(added_ids(recovered)) - set(before))
        witness.follow(exchange.connect("watcher"))
        say(
            "Restarted on the same file. The bots reconnect, and the listener resumes."
            + (f" {unheard:,} unanswered orders had been committed." if unheard else "")
        )
        self._trade(0.22)

        say("A newcomer joins late, from the snapshot and the log after it. Comparing.")
        witness.finish(joiner)
        self._draw()
        self._screen.dwell()
        with joiner.order_book() as late_book:
            return Evidence(
                acknowledged_before=before,
                acknowledged_after=self._acknowledged[len(before) :],
                unanswered=unanswered,
                heard_before=heard_before,
                heard=witness.rows,
                listener_reloaded=witness.was_told_to_reload,
                listener_book=witness.orders,
                recovered=recovered,
                log=joiner.snapshot(STREAM, TABLES),
                snapshot_orders=len(joiner.snapshot(FUTORDERBOOK.name)["orders"]),
                late_book=late_book.orders,
                aggregated=joiner.snapshot(AGGREGATED_STREAM)["orders_aggr"],
            )

    def _trade(self, share: float) -> None:
        """Trade with a snapshot halfway, so that a book must be built from both it and the log."""
        self._play(share / 2, self._run_bots)
        self._exchange.advance(seconds=_SNAPSHOT_INTERVAL_SECONDS)
        self._play(share / 2, self._run_bots)

    def _play(self, share: float, act: Callable[[], None]) -> None:
        """Act and draw, frame by frame, for a share of the demo's time."""
        deadline = time.monotonic() + share * self._seconds
        frames = 0
        while (started := time.monotonic()) < deadline or frames < _MIN_FRAMES:
            if self._should_stop():
                raise Interrupted
            act()
            self._draw()
            frames += 1
            time.sleep(max(min(started + _FRAME_SECONDS, deadline) - time.monotonic(), 0))

    def _run_bots(self) -> None:
        for _ in range(_STEPS_PER_FRAME):
            self._acknowledged += self._bots.step()
        self._witness.read()

    def _kill_in_a_burst(self) -> int:
        """Kill as soon as the listener hears of the burst. Returns how many got no reply."""
        gateway, witness = self._exchange.connect("buyer"), self._witness
        newest = max(self._acknowledged, default=0)
        with ThreadPoolExecutor(1) as sender:
            burst = sender.submit(_send_burst, gateway)
            try:
                while witness.read_one(_PATIENCE_SECONDS):
                    if max(witness.orders, default=0) > newest:
                        break
            finally:
                self._exchange.kill()
            replies = burst.result()
        witness.read()
        self._acknowledged += [reply.order_id for reply in replies if reply and not reply.code]
        return replies.count(None)

    def _draw(self) -> None:
        orders, deals = self._witness.orders.values(), self._witness.rows["deal"]
        latest = (deal for deal in reversed(deals) if deal.isin_id == _ISIN_ID)
        view = DemoFrame(
            isin=_ISIN,
            pid=self._exchange.pid,
            bids=best_levels(orders, _ISIN_ID, flags.BUY, LADDER_DEPTH),
            offers=best_levels(orders, _ISIN_ID, flags.SELL, LADDER_DEPTH),
            latest_deals=list(islice(latest, TAPE_LENGTH)),
            acknowledged=len(self._acknowledged),
            resting=len(orders),
            deals=len(deals),
        )
        self._screen.show(view)


def _send_burst(gateway: p2d.Gateway) -> list[Any]:
    """Return the replies, with None for each that never came."""
    bids = [
        FutAddOrder(
            isin=_ISIN,
            client_code="001",
            type=flags.LIMIT,
            dir=flags.BUY,
            amount=1,
            price=str(_BURST_PRICES[number % len(_BURST_PRICES)]),
        )
        for number in range(_BURST_ORDERS)
    ]
    try:
        return gateway.call_many(bids)
    except p2d.OutcomeUnknown as error:
        return list(error.replies)
