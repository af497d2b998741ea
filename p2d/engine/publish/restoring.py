"""How saved rows meet definitions from which something has been removed.

An account or an instrument cannot be removed while it has positions, orders or quotes. `Lookup`
finds that out as the rows are restored, when one of them refers to what is gone.

Whatever else a removed code had is deleted, so that a later owner of the code inherits nothing.
Logs keep the former owner's rows, but the revision of the removal is recorded, and no login that
acts for the code from then on is sent anything older.
"""

from collections.abc import Container
from typing import Final

from p2d.engine.publish.rows import KeyedWriter, LogWriter, RowStore, by_name
from p2d.engine.reference.registry import DefinitionConflict, Registry, Removed
from p2d.engine.risk.position import Position
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.market import Market
from p2d.engine.trading.order import Portfolio
from p2d.scheme import stored
from p2d.scheme.definitions import BROKER_CODE_LENGTH, broker_account
from p2d.scheme.model import Kind

_ACCOUNT_COLUMNS: Final = ("client_code", "broker_code", "account")
_LOGIN_COLUMNS: Final = ("login", "user_id")
# An account that has a row in one of these cannot be removed, which restoring them will show.
_HOLDINGS: Final = (stored.POSITIONS, stored.LOTS)
# The column by which each kind of restriction names an instrument.
_TARGETS: Final = {
    stored.HALTS: "target",
    stored.BARS: "target",
    stored.POSITION_LIMITS: "target",
    stored.PROHIBITIONS: "isin",
}


class Lookup:
    """The finder of the objects that saved rows refer to.

    If one is gone it raises DefinitionConflict, whose message says what the object still `holds`.
    """

    def __init__(
        self,
        catalogue: Catalogue,
        accounts: Accounts,
        removed_accounts: set[str],
        delisted: Container[int],
    ) -> None:
        # A code that has just been removed may hold nothing, even if it is defined again.
        self._removed_accounts = removed_accounts
        self._portfolios = accounts.portfolios
        self.markets = {
            key: each for key, each in catalogue.markets_by_id.items() if key not in delisted
        }

    def market(self, isin_id: int, holds: str) -> Market:
        if isin_id not in self.markets:
            raise DefinitionConflict(f"instrument {isin_id} has {holds} and cannot be removed")
        return self.markets[isin_id]

    def position(self, code: str, isin_id: int) -> Position:
        instrument = self.market(isin_id, "positions").instrument
        return self.portfolio(code, "positions").position(instrument)

    def portfolio(self, code: str, holds: str) -> Portfolio:
        if code in self._removed_accounts or code not in self._portfolios:
            raise DefinitionConflict(f"account {code} has {holds} and cannot be removed")
        return self._portfolios[code]


class RemovalRows:
    """The log of removed accounts, logins and instruments, and the deletion of their rows."""

    def __init__(self, store: RowStore) -> None:
        self._store = store
        self._log = LogWriter(store, stored.REMOVALS)
        self._account_revisions: dict[str, int] = {}
        self._logins_last_ids: dict[str, int] = {}
        for raw in store.saved.load(stored.REMOVALS):
            row = by_name(stored.REMOVALS, raw)
            self._note(row["kind"], row["code"], row["replRev"], row["last_order_id"])

    def revision_of(self, account_code: str) -> int:
        """Return the revision at which the code's former owner was removed, or 0 if it had none."""
        return self._account_revisions.get(account_code, 0)

    def carry_out(self, removed: Removed, registry: Registry, last_id: int, now_ns: int) -> None:
        """Delete the rows of what is removed, and log that. Call it before anything is restored."""
        if removed.accounts or removed.logins:
            self._delete_rows(removed)
        for kind, codes in (
            ("account", removed.accounts),
            ("login", removed.logins),
            ("instrument", removed.instruments),
        ):
            for code in sorted(codes):
                revision = self._store.next_revision()
                self._log.append((revision, kind, code, now_ns, last_id))
                self._note(kind, code, revision, last_id)
        self.mark_former_logins(registry)

    def mark_former_logins(self, registry: Registry) -> None:
        """Tell each login whose name has been used before where that one's orders end."""
        for name, foreign_id in self._logins_last_ids.items():
            if name in registry.logins:
                registry.logins[name].last_foreign_id = foreign_id

    def lift_restrictions(self, instruments: set[str], registry: Registry) -> None:
        """Delete the restrictions on removed instruments.

        A spot market has its underlying's code, and what restricts an underlying stays.
        """
        names = {name for name in instruments if name not in registry.underlyings}
        for writer in self._store.writers:
            if isinstance(writer, KeyedWriter) and (column := _TARGETS.get(writer.table)):
                writer.delete_where(writer.table.key.index(column), names)

    def _note(self, kind: str, code: str, revision: int, last_order_id: int) -> None:
        if kind == "account":
            self._account_revisions[code] = revision
        elif kind == "login":
            self._logins_last_ids[code] = last_order_id

    def _delete_rows(self, removed: Removed) -> None:
        """Delete the rows keyed by removed codes, looking in every table so that none is missed."""
        brokers = [code for code in removed.accounts if len(code) == BROKER_CODE_LENGTH]
        accounts = removed.accounts | {broker_account(code) for code in brokers}
        for writer in self._store.writers:
            table = writer.table
            if (
                isinstance(writer, KeyedWriter)
                and table.kind is Kind.KEYED
                and table not in _HOLDINGS
            ):
                for position, column in enumerate(table.key):
                    if column in _ACCOUNT_COLUMNS:
                        writer.delete_where(position, accounts)
                    elif column in _LOGIN_COLUMNS:
                        writer.delete_where(position, removed.logins)
