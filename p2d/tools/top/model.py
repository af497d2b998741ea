"""What the screen knows, without I/O: copies of state tables, and the latest trades."""

from collections import defaultdict, deque
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import Any, Final, NamedTuple

import p2d
from p2d.events import Event, Transaction
from p2d.rows import Deal, FutCommon, FutSessContents, Heartbeat, MultilegDeal, Session
from p2d.scheme import flags

# Of each instrument: enough for several to a candle on a wide screen.
MAX_TRADES: Final = 1000


class ShownTrade(NamedTuple):
    """A trade as the tape and the chart show it."""

    moment: datetime
    price: Decimal
    amount: int
    side: str  # buy or sell, as the taker did; outside the book, leg or block


class Peer(NamedTuple):
    """The links of one login from one place."""

    login: str
    peer: str
    links: int
    lag: int
    streams: list[str]  # the furthest behind first


def label(terms: FutSessContents) -> str:
    """A main spot goes by its underlying, so that whoever watches it follows its daily roll."""
    return terms.short_isin if terms.signs & flags.SIGN_MAIN_SPOT else terms.isin


class Model:
    """The state of the exchange as the screen last heard it."""

    def __init__(self, login: str) -> None:
        self.login = login
        self.version = 0  # rises with every change, so that a still market is not redrawn
        self.trouble = "connecting"  # why the figures are not live, if they are not
        self.status: dict[str, Any] | None = None  # only an administrator gets one
        self.has_book = True
        self.now: datetime | None = None
        self._trades: dict[int, deque[ShownTrade]] = defaultdict(lambda: deque(maxlen=MAX_TRADES))
        self._replicas: dict[str, p2d.Replica] = {}
        self._rows: dict[str, list[Any]] = {}

    # Changes.

    def note(self, **fields: object) -> None:
        vars(self).update(fields)
        self.version += 1

    def apply(self, replica: p2d.Replica, tables: Iterable[str], event: Event) -> None:
        """A new replica takes over only once it is whole, so the screen never goes blank."""
        replica.apply(event)
        if replica.is_online:
            for table in tables:
                self._replicas[table] = replica
                self._rows.pop(table, None)
            self.version += 1

    def add_trades(self, event: Transaction) -> None:
        deals, beats = event.rows("deal", Deal), event.rows("heartbeat", Heartbeat)
        for deal in deals:
            self._add_trade(deal, deal.price, "leg" if deal.id_deal_multileg else "block")
        for multileg in event.rows("multileg_deal", MultilegDeal):
            self._add_trade(multileg, multileg.rate_price, "block")
        self._see(*[each.moment for each in deals[-1:]], *[each.server_time for each in beats[-1:]])

    def forget_trades(self) -> None:
        self._trades.clear()
        self.note(now=None)

    def set_status(self, report: dict[str, Any]) -> None:
        self.status = report
        self._see(datetime.fromisoformat(report["time"]))

    def _add_trade(self, deal: Deal | MultilegDeal, price: Decimal, off_book: str) -> None:
        # The newer order is the one that came and took the other.
        side = "buy" if deal.id_ord_buy > deal.id_ord_sell else "sell"
        if deal.moment is not None:
            trade = ShownTrade(deal.moment, price, deal.amount, off_book if deal.nosystem else side)
            self._trades[deal.isin_id].append(trade)

    def _see(self, *moments: datetime | None) -> None:
        self.note(now=max(filter(None, (self.now, *moments)), default=None))

    # Questions.

    def rows(self, table: str) -> list[Any]:
        if table not in self._rows and table in self._replicas:
            self._rows.update(self._replicas[table].tables())
        return self._rows.get(table, [])

    def newest_revision(self) -> int:
        return max((row.replRev for table in self._replicas for row in self.rows(table)), default=0)

    def session(self) -> Session | None:
        return max(self.rows("session"), key=lambda row: row.sess_id, default=None)

    def instruments(self, asked_for: str | None = None) -> list[FutSessContents]:
        """A date of spot that has no book is left out, unless it has traded or is asked for."""
        rows = self.rows("fut_sess_contents")
        # Until the night, the table holds the last session's rows too.
        current = max((row.sess_id for row in rows), default=0)
        return [
            row
            for row in sorted(rows, key=lambda row: row.isin_id)
            if row.sess_id == current
            and (
                row.signs & flags.SIGN_ANONYMOUS_TRADING
                or row.isin_id in self._trades
                or row.isin == asked_for
            )
        ]

    def totals(self) -> dict[int, FutCommon]:
        return {row.isin_id: row for row in self.rows("common")}

    def book(self, terms: FutSessContents) -> tuple[list[p2d.Level], list[p2d.Level]]:
        """Return the bids and the offers, each with the best first."""
        bids: list[p2d.Level] = []
        offers: list[p2d.Level] = []
        for row in self.rows("orders_aggr"):
            if row.isin_id == terms.isin_id and row.volume:
                (bids if row.dir == flags.BUY else offers).append(p2d.Level(row.price, row.volume))
        is_reversed = bool(terms.price_dir)
        return sorted(bids, reverse=not is_reversed), sorted(offers, reverse=is_reversed)

    def trades(self, isin_id: int) -> list[ShownTrade]:
        """Return the instrument's trades, with the oldest first."""
        return list(self._trades.get(isin_id, ()))

    def peers(self) -> list[Peer]:
        """Return each client's links as a group, with the furthest behind first."""
        groups = defaultdict(list)
        for link in self.status["links"] if self.status else ():
            groups[link["login"] or "(logging in)", link["peer"]].append(link["streams"])
        peers = []
        for (login, peer), links in groups.items():
            streams = sorted((-each["lag"], each["stream"]) for link in links for each in link)
            lag = -streams[0][0] if streams else 0
            peers.append(Peer(login, peer, len(links), lag, [name for _, name in streams]))
        return sorted(peers, key=lambda each: (-each.lag, each.login, each.peer))

    def warnings(self) -> list[str]:
        return list(self.status["warnings"]) if self.status else []
