"""What the file knows that new definitions must respect. The daemon need not be running."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from itertools import count
from typing import Any, Final

from p2d.formats.config import read_config
from p2d.scheme.commands.admin import Status
from p2d.scheme.definitions import BROKER_CODE_LENGTH, RemovalKind, broker_account
from p2d.scheme.units import MOSCOW, to_datetime
from p2d.storage.queries import query
from p2d.tools import removing
from p2d.tools.editing import Editor

# Clear of the small numbers that people give by hand.
FIRST_NEW_ID: Final = 10_001
_OPENED: Final = """
    select client_code from p2d_balances where replAct = 0
    union select client_code from p2d_account_terms where replAct = 0 and client_code glob '*000'
"""
_OF_FORMER_OWNERS: Final = """
    select reference from p2d_removals as removal join p2d_bookings as booking
    on booking.reference glob ? || removal.code || ':*' and booking.replID < removal.replRev
    where removal.kind = 'account'
"""


class Records:
    def __init__(self, editor: Editor) -> None:
        self._editor, self._home = editor, editor.home
        self._config = read_config(self._home.config)
        self.is_sandbox = self._config.sandbox
        self.trading_day = self._trading_day(editor)
        contracts = self._rows("select isin, isin_id, is_expired, is_removed from p2d_contracts")
        self.ids: dict[str, int] = {isin: isin_id for isin, isin_id, _, _ in contracts}
        self.ids |= {future.isin: future.isin_id for future in editor.definitions.futures}
        self.ids |= {each.isin: each.isin_id for each in editor.definitions.multilegs}
        self.expired = {isin for isin, _, is_expired, _ in contracts if is_expired}
        self.trading = {isin for isin, _, *is_gone in contracts if not any(is_gone)}
        bands = self._rows('select isin, settlement_price, "limit" from p2d_contracts')
        # The clearings move these, and leave futures.csv behind.
        self.bands = {isin: (price, limit) for isin, price, limit in bands if isin in self.trading}
        self._opened = {code for (code,) in self._rows(_OPENED)}

    def new_ids(self, reserved: Iterable[int] = ()) -> Iterator[int]:
        taken = {*self.ids.values(), *reserved}
        return (isin_id for isin_id in count(FIRST_NEW_ID) if isin_id not in taken)

    def has_opened(self, code: str) -> bool:
        """Whether the daemon has met the account, and so will not look at its opening money."""
        if self._editor.definitions.removals and removing.is_pending(self._editor, "account", code):
            return False
        return (broker_account(code) if len(code) == BROKER_CODE_LENGTH else code) in self._opened

    def bookings(self, prefix: str) -> dict[str, date]:
        """The references that begin with this, each with the day on which it was booked."""
        sql = "select reference, moment from p2d_bookings where reference glob ?"
        return {name: to_datetime(moment).date() for name, moment in self._rows(sql, f"{prefix}*")}

    def former_owners_bookings(self, prefix: str) -> set[str]:
        """Return the references that go on with a code which has been removed since."""
        if not self._editor.accepted.removals:  # A file of an older format has no such table.
            return set()
        return {name for (name,) in self._rows(_OF_FORMER_OWNERS, prefix)}

    def is_kept(self, kind: RemovalKind, code: str) -> bool:
        """Whether the exchange holds it, even if its row is missing from refdata/."""
        return removing.is_kept(self._editor, kind, code)

    def _trading_day(self, editor: Editor) -> date:
        if editor.daemon is not None:
            return date.fromisoformat(editor.daemon.call(Status()).report["trading_day"])
        config = self._config
        start = to_datetime(config.clock_start_ns) if config.sandbox else datetime.now(MOSCOW)
        last = self._rows("select day from p2d_sessions order by sess_id desc limit 1")
        return max([start, *(to_datetime(day) for (day,) in last)]).date()

    def _rows(self, sql: str, *parameters: str) -> list[tuple[Any, ...]]:
        with query(self._home.database, sql, parameters) as (_, rows):
            return list(rows)
