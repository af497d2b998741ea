"""The past that a correction needs, and the record that it leaves.

The engine keeps no deals, payments or old prices in memory. `Past` finds them in the saved tables,
which is sound only because a correction runs first in its batch, when every earlier row is there.

`CorrectionPublisher` signs the entries that a correction has made, and writes them together with
the rows that say what was corrected, by whom and why.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from p2d.engine.publish.orders import GatewayFeed
from p2d.engine.publish.publisher import Publisher, Tables
from p2d.engine.publish.rows import Writer, by_name
from p2d.engine.reference.instruments import contract_value
from p2d.engine.risk.ledger import Payment
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import Events
from p2d.scheme import flags, stored
from p2d.scheme.model import Table
from p2d.scheme.order_entry import CancelledFill
from p2d.scheme.units import MAX_I8

NamedRow: TypeAlias = dict[str, Any]


class Cleared(NamedTuple):
    """A contract as a main clearing settled it. `terms` is its row in the cleared contracts."""

    terms: NamedRow
    price: int  # It differs from the one in `terms` if it has been corrected.

    def value(self, price: int) -> int:
        terms = self.terms
        days_left = terms["days_left"] if terms["is_percent"] else None
        return contract_value(price, terms["point_value"], days_left)


class Past:
    """The reader of deals, clearings, payments and corrections that have been committed."""

    def __init__(self, tables: Tables) -> None:
        self._saved = tables.store.saved
        self._removals = tables.removals

    def find(
        self, table: Table, after: int = 0, upto: int = MAX_I8, **values: object
    ) -> list[NamedRow]:
        return [by_name(table, row) for row in self._saved.find(table, after, upto, values)]

    def in_session(self, table: Table, session_id: int, **values: object) -> list[NamedRow]:
        """Return a session's rows of a log. A main clearing's results are the next session's."""
        first, following = (self._first_revision(each) for each in (session_id, session_id + 1))
        return self.find(table, first - 1, following - 1, **values)

    def back_from(self, session_id: int) -> Iterator[int]:
        """Yield this session and each earlier one, so that a search can stop when it has enough."""
        while self._first_revision(session_id) < MAX_I8:
            yield session_id
            session_id -= 1

    def deal(self, deal_id: int, session_id: int) -> list[NamedRow]:
        """Return a deal of this session or an earlier one, or both legs if it names either."""
        for each in self.back_from(session_id):
            deals = self.in_session(stored.DEALS, each, id_deal=deal_id)
            multileg_id = deals[0]["id_deal_multileg"] if deals else deal_id
            if multileg_id:
                deals = self.in_session(stored.DEALS, each, id_deal_multileg=multileg_id)
            if deals:
                return deals
        return []

    def intraday_revision(self, session_id: int, isin_id: int) -> int:
        """Return when the session's last intraday clearing settled the contract, or 0."""
        rows = self.in_session(stored.INTRADAY_PRICES, session_id, isin_id=isin_id)
        if not rows and not self.in_session(stored.INTRADAY_PRICES, session_id):
            # Format 1 kept no such prices, so only the event tells of its clearings.
            finished = flags.INTRADAY_CLEARING_FINISHED
            rows = self.in_session(stored.SYSTEM_EVENTS, session_id, event_type=finished)
        return rows[-1]["replRev"] if rows else 0

    def cleared(self, after: int = 0, **values: object) -> list[Cleared]:
        """Return what main clearings have settled, oldest first."""
        corrected = {
            (row["cleared_sess_id"], row["isin_id"]): row["new_price"]
            for row in self.find(stored.CORRECTIONS, after, is_intraday=0)
        }
        found = []
        for row in self.find(stored.CLEARED_CONTRACTS, after, MAX_I8, **values):
            price: int = row["settlement_price"]
            found.append(Cleared(row, corrected.get((row["sess_id"], row["isin_id"]), price)))
        return found

    def cancelled_deals(self) -> set[int]:
        return {row["id_deal"] for row in self.find(stored.CORRECTIONS)}

    def cancelled_since(self, revision: int, isin_id: int) -> list[tuple[NamedRow, int]]:
        """Return each older deal that has been cancelled since, with its opposite deal's id."""
        rows = self.find(stored.CORRECTIONS, revision, action="cancel-deal", isin_id=isin_id)
        return [
            (deal, row["id_reversal"])
            for row in rows
            for deal in self.deal(row["id_deal"], row["sess_id"])
            if deal["id_deal"] == row["id_deal"] and deal["replRev"] < revision
        ]

    def is_same_owner(self, account_code: str, revision: int) -> bool:
        """Whether the account has not been removed since then, even to be added again."""
        return self._removals.revision_of(account_code) < revision

    def _first_revision(self, session_id: int) -> int:
        rows = self.find(stored.SESSIONS, sess_id=session_id)
        return rows[-1]["first_rev"] if rows else MAX_I8


class CorrectionPublisher:
    """The writer of corrections."""

    def __init__(
        self,
        tables: Tables,
        feed: GatewayFeed,
        publisher: Publisher,
        catalogue: Catalogue,
        accounts: Accounts,
        events: Events,
    ) -> None:
        self._tables = tables
        self._feed = feed
        self._publisher = publisher
        self._catalogue = catalogue
        self._accounts = accounts
        self._events = events
        self._rows = Writer(tables.store, stored.CORRECTIONS)

    def record(self, action: str, login: str, reason: str, subjects: list[NamedRow]) -> None:
        """Write the entries that wait, as this correction's, and a row for each of its subjects."""
        for entry in self._events.movements:
            entry.login = login
            entry.payment = (entry.payment or Payment("", "", ""))._replace(comment=reason)
        shared = {
            "action": action,
            "login": login,
            "reason": reason,
            "first_rev": self._tables.store.next_revision(),
            "moment": self._catalogue.now_ns,
            "sess_id": self._catalogue.session.id,
        }
        self._publisher.end_command()
        for subject in subjects:
            self._rows.add_record(shared | subject)

    def report(self, fill: CancelledFill) -> None:
        if self._feed.is_wanted:
            self._feed.entries.append(fill)

    def write_intraday_margins(self) -> None:
        self._tables.results.write_intraday_margins(self._accounts)

    def write_settlement(self, cleared: Cleared, price: int) -> None:
        """Publish a main clearing's price again. Its first row stays, as in any log."""
        wanted = {name: cleared.terms[name] for name in ("sess_id", "isin_id")}
        old, *_ = Past(self._tables).in_session(stored.SETTLEMENTS, wanted["sess_id"] + 1, **wanted)
        self._tables.results.write_settlement_again(old, price)
