"""Playing a recorded order log through a daemon, and checking that it trades as the exchange did.

Only adds and removals are sent. The fills are compared, in order, with the daemon's deals.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Final

from p2d.client.blocking import Gateway
from p2d.client.errors import ConnectionFailed
from p2d.client.events import Online, Transaction
from p2d.formats import qsh
from p2d.rows import Deal
from p2d.scheme.definitions import FutureDefinition
from p2d.tools.replay.book import Batch, Book
from p2d.tools.replay.stage import sandbox, survey
from p2d.tools.replay.tape import Outcome

_MAX_UNPAIRED: Final = 100_000  # fills or trades; far more than one order makes
_RECORDS_BETWEEN_COMPARISONS: Final = 10_000
_RECORDS_BETWEEN_REPORTS: Final = 250


def replay(path: Path, progress: Callable[[int, int], None] = lambda done, total: None) -> Outcome:
    """Play the file in a sandbox of its own. `progress` gets the records played, of how many."""
    total, futures = survey(path)
    with sandbox(futures) as gateway, qsh.read_order_log(path) as (_, records):
        player = _Player(gateway, futures)
        for record in records:
            player.play(record)
            if record.number % _RECORDS_BETWEEN_REPORTS == 0:
                progress(record.number, total)
        outcome = player.finish()
        progress(total, total)
    return outcome


class _Player:
    """Hands each record to its book, and from time to time the daemon's deals to their tapes."""

    def __init__(self, gateway: Gateway, futures: list[FutureDefinition]) -> None:
        self._deals = DealReader(gateway)
        self._outcome = Outcome()
        self._batch = Batch(gateway)
        self._books = [Book(future, self._batch, self._outcome) for future in futures]

    def play(self, record: qsh.Record) -> None:
        self._outcome.records += 1
        self._books[record.stream].apply(record)
        if record.number % _RECORDS_BETWEEN_COMPARISONS == 0:
            self._compare(_MAX_UNPAIRED)

    def finish(self) -> Outcome:
        for book in self._books:
            book.release()
        self._compare(may_wait=0)
        return self._outcome

    def _compare(self, may_wait: int) -> None:
        self._batch.send()
        for deal in self._deals.read():
            self._outcome.trades += 1
            self._outcome.contracts += deal.amount
            book = self._books[deal.isin_id - 1]
            orders = book.by_daemon_id
            book.tape.add_deal(deal, orders.get(deal.id_ord_buy), orders.get(deal.id_ord_sell))
        for book in self._books:
            book.tape.compare(may_wait)
            book.forget_finished()


class DealReader:
    """Each reading gives the deals since the last."""

    def __init__(self, gateway: Gateway) -> None:
        self._gateway = gateway
        self._replstate: str | None = None

    def read(self) -> Iterator[Deal]:
        """A live listener could not tell a late deal from a missing one. Catching up can."""
        with self._gateway.listen(
            "FORTS_FUTTRADE_REPL",
            "snapshot",
            tables=["deal"],
            replstate=self._replstate,
            reconnect=False,
        ) as listener:
            for event in listener:
                if isinstance(event, Transaction):
                    yield from event.rows("deal", Deal)
                elif isinstance(event, Online):
                    self._replstate = event.replstate
                    return
        raise ConnectionFailed("the daemon closed its deal stream")
