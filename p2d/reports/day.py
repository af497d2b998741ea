"""A cleared day, as the reports read it from the file.

Every table is keyed by revision, so a session is a range of keys: its trading runs from its
`first_rev` to the next session's, and its clearing's results come just after that. A day has more
than one session if the administrator ran an extra clearing. Its order log may have moved to an
archive, which is unpacked when it is needed.

A report reads the rows of one `Segment`, futures or options, that its reader's `Scope` may see. It
values them by the `Terms` that the clearing recorded, so only a corrected price can alter it.
"""

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from datetime import date
from fractions import Fraction
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Final, NamedTuple

import apsw

from p2d.reports.corrections import Corrections
from p2d.scheme import flags, ledger, stored
from p2d.scheme.definitions import BROKER_CODE_LENGTH, CLIENT_CODE_LENGTH, broker_account
from p2d.scheme.model import Table
from p2d.scheme.streams import CLR, FUTINFO, FUTTRADE, OPTTRADE
from p2d.scheme.units import MAX_I8, PRICE_SCALE, divide_rounding, to_datetime, to_kopecks
from p2d.storage import archives, files
from p2d.storage.errors import naming_errors


class ReportError(Exception):
    """The report cannot be made as it was asked for."""


class Scope(NamedTuple):
    """The accounts that a report's reader may see: those whose codes start with `prefix`."""

    prefix: str

    @property
    def is_client(self) -> bool:
        return len(self.prefix) == CLIENT_CODE_LENGTH

    def sees(self, account: str) -> bool:
        """The clearing centre has no code, and is nobody's."""
        return account != "" and account.startswith(self.prefix)

    def condition(self, *columns: str) -> str:
        """Return SQL that is true if any of these columns is seen. It takes `:prefix`."""
        tests = (f"substr({column}, 1, {len(self.prefix)}) = :prefix" for column in columns)
        return f"({' OR '.join(tests)})"


EVERYONE: Final = Scope("")


def find_scope(connection: apsw.Connection, broker: str | None, client: str | None) -> Scope:
    """Return a broker's or a client's scope. With a broker, a client needs only 3 characters."""
    if broker is not None and not (
        len(broker) == BROKER_CODE_LENGTH and _has_existed(connection, broker_account(broker))
    ):
        raise ReportError(f"there is no broker {broker!r}; a broker's code has 4 characters")
    if client is None:
        return Scope(broker or "")
    if broker is not None and len(broker + client) == CLIENT_CODE_LENGTH:
        client = broker + client
    is_client = len(client) == CLIENT_CODE_LENGTH
    is_total = client == broker_account(client[:BROKER_CODE_LENGTH])
    if not is_client or is_total or not _has_existed(connection, client):
        raise ReportError(
            f"there is no client {client!r}; give its 7 characters, or the last 3 and --broker"
        )
    if not client.startswith(broker or ""):
        raise ReportError(f"{client} is not a client of {broker}")
    return Scope(client)


def _has_existed(connection: apsw.Connection, code: str) -> bool:
    # An account's terms stay in the file after it is closed.
    query = "SELECT 1 FROM p2d_account_terms WHERE client_code = ?"
    return code.isprintable() and bool(connection.execute(query, (code,)).fetchall())


class Segment(NamedTuple):
    """Futures or options, with the tables from which they are reported."""

    kind: int  # `isin_type`, in the tables that the two kinds share
    deals: Table
    positions: Table
    traded_kinds: tuple[int, ...]  # with multi-leg instruments, which are never held


FUTURES: Final = Segment(
    flags.FUTURE, FUTTRADE["deal"], CLR["fut_pos"], (flags.FUTURE, flags.MULTILEG)
)
OPTIONS: Final = Segment(flags.OPTION, OPTTRADE["deal"], CLR["opt_pos"], (flags.OPTION,))


_PERCENT_FACE_KOPECKS: Final = 1_000_000_00
_PERCENT_YEAR: Final = 36_500 * PRICE_SCALE

Terms = Mapping[str, Any]  # a row of `p2d_cleared_contracts`


def value(terms: Terms, price: int) -> int:
    """Return what one contract was worth at a price, in kopecks, as the main clearing valued it."""
    if terms["is_percent"]:
        return _discounted(price, terms["days_left"])
    return to_kopecks(price, terms["point_value"])


def gain(terms: Terms, price: int) -> int:
    """Return the session's variation margin on one contract that was bought or held at a price."""
    if terms["is_premium_style"]:
        return 0
    return value(terms, terms["settlement_price"]) - value(terms, price)


def exchange_part(terms: Terms, amount: int, fee: int) -> int:
    """Return how much of one side's fee for a deal went to the exchange, and not to clearing."""
    if fee < 0:
        return -exchange_part(terms, amount, -fee)
    exchange_fee: int = terms["exchange_fee"]
    clearing_fee: int = terms["clearing_fee"]
    if not fee or terms["is_spot"]:  # Spot has no clearing fee.
        return fee
    if not terms["exchange_fee_is_scalped"]:
        return exchange_fee * amount
    if not terms["clearing_fee_is_scalped"]:
        return fee - clearing_fee * amount
    return fee // (exchange_fee + clearing_fee) * exchange_fee


@lru_cache(maxsize=4096)
def _discounted(rate: int, days: int) -> int:
    worth = _PERCENT_FACE_KOPECKS / (1 + Fraction(rate, _PERCENT_YEAR)) ** days
    return divide_rounding(worth.numerator, worth.denominator)


class ArchivedLogs:
    """The logs that may have left the file. Unpacked archives last as long as `resources`."""

    def __init__(
        self, connection: apsw.Connection, folder: Path, scratch: Path | None, resources: ExitStack
    ) -> None:
        self._connection = connection
        self._folder = folder
        self._scratch = scratch
        self._resources = resources
        self._unpacked: dict[archives.ListedArchive, apsw.Connection] = {}

    def find(self, table: Table, key: int) -> archives.ListedArchive | None:
        """Return the archive that holds this row of a log, or None if it is still in the file."""
        listed = archives.listed(self._connection)
        return next((archive for archive in listed if key <= archive.bound(table)), None)

    def open(self, archive: archives.ListedArchive | None) -> apsw.Connection:
        """Return a connection to an archive or, for None, to the file itself."""
        if archive is None:
            return self._connection
        if archive not in self._unpacked:
            self._unpacked[archive] = self._unpack(archive)
        return self._unpacked[archive]

    def _unpack(self, archive: archives.ListedArchive) -> apsw.Connection:
        folder = tempfile.TemporaryDirectory(prefix="p2d-archive-", dir=self._scratch)
        plain = Path(self._resources.enter_context(folder)) / "archive.db"
        archives.unpack(self._folder, archive, plain)
        connection = apsw.Connection(str(plain), flags=apsw.SQLITE_OPEN_READONLY)
        return self._resources.enter_context(closing(connection))


Row = dict[str, Any]

_AT_SETTLEMENT_PRICE: Final = (flags.DEAL_EXPIRY, flags.DEAL_OPTION_EXPIRY)

_SESSIONS: Final = f"""
    SELECT sess_id, day, first_rev, lead(first_rev, 1) OVER later,
        lead(first_rev, 2, {MAX_I8}) OVER later
    FROM p2d_sessions WHERE replAct = 0 WINDOW later AS (ORDER BY sess_id) ORDER BY sess_id
"""


class ClearedSession(NamedTuple):
    """A trading session that has had its main clearing, and the revisions that it spans."""

    id: int
    day_ns: int
    first_rev: int
    end_rev: int  # where its trading ends and its results begin
    results_end_rev: int


def cleared_days(connection: apsw.Connection) -> dict[date, list[ClearedSession]]:
    days: dict[date, list[ClearedSession]] = {}
    # The last session is the one in progress.
    for row in connection.execute(_SESSIONS).fetchall()[:-1]:
        session = ClearedSession._make(row)
        days.setdefault(to_datetime(session.day_ns).date(), []).append(session)
    return days


def select(connection: apsw.Connection, sql: str, **parameters: Any) -> Iterator[Row]:
    cursor = connection.execute(sql, parameters)
    names: list[str] = []
    for row in cursor:
        names = names or [name for name, _ in cursor.get_description()]
        yield dict(zip(names, row, strict=True))


class Contract(NamedTuple):
    """A contract that has been listed at any time."""

    isin: str
    is_option: bool


class ClearedDay:
    """A trading day's sessions, and the queries that read their rows."""

    def __init__(
        self,
        connection: apsw.Connection,
        day: date,
        sessions: list[ClearedSession],
        archived: ArchivedLogs,
    ) -> None:
        self.connection = connection
        self.date = day
        self.date_ns = sessions[0].day_ns
        self.sessions = sessions
        self.archived = archived
        self._terms: dict[tuple[int, int], dict[int, Terms]] = {}
        self.corrections = {
            each: Corrections(connection, each.id, each.first_rev, each.end_rev)
            for each in sessions
        }

    @cached_property
    def contracts(self) -> dict[int, Contract]:
        """By `isin_id`. A session's terms lack what had expired, or was removed before its end."""
        rows = self.connection.execute("SELECT isin_id, isin, series != '' FROM p2d_contracts")
        return {isin_id: Contract(isin, is_option) for isin_id, isin, is_option in rows}

    def results(
        self, session: ClearedSession, table: Table, scope: Scope | None = None
    ) -> Iterator[Row]:
        """Return the rows that the session's main clearing wrote."""
        column = "sess_id" if "sess_id" in table.positions else "_sess_id"
        seen = "1" if scope is None else scope.condition("client_code")
        return select(
            self.connection,
            f"SELECT * FROM {table.sql_name} WHERE replRev > :after AND replRev < :before"
            f" AND {column} = :session AND {seen} ORDER BY replRev",
            after=session.end_rev,
            before=session.results_end_rev,
            session=session.id,
            prefix=scope and scope.prefix,
        )

    def terms(self, session: ClearedSession, segment: Segment) -> Mapping[int, Terms]:
        """Return, by `isin_id`, the terms of each contract that was listed at the clearing."""
        key = (segment.kind, session.id)
        if key not in self._terms:
            rows = self.results(session, stored.CLEARED_CONTRACTS)
            self._terms[key] = {
                row["isin_id"]: row for row in rows if row["isin_type"] in segment.traded_kinds
            }
            for isin_id, price in self.corrections[session].prices.items():
                if terms := self._terms[key].get(isin_id):
                    self._terms[key][isin_id] = {**terms, "settlement_price": price}
        return self._terms[key]

    def deals(
        self, session: ClearedSession, segment: Segment, scope: Scope, where: str = "1"
    ) -> Iterator[Row]:
        """A future that the main clearing closed at a wrong price shows the corrected one."""
        seen = scope.condition("code_buy", "code_sell")
        prices = self.corrections[session].prices if segment is FUTURES else {}
        since = self.intraday_end_rev(session) if prices else 0
        for deal in self._logged(session, segment.deals, f"{seen} AND {where}", scope):
            if deal["status_buy"] in _AT_SETTLEMENT_PRICE and deal["replRev"] > since:
                deal["price"] = prices.get(deal["isin_id"], deal["price"])
            yield deal

    def commissions(self, session: ClearedSession, scope: Scope) -> Iterator[Row]:
        return self._logged(session, stored.COMMISSIONS, scope.condition("client_code"), scope)

    def multileg_deals(self, session: ClearedSession) -> Iterator[Row]:
        return self._logged(session, FUTTRADE["multileg_deal"], "1", EVERYONE)

    def premiums(self, session: ClearedSession, scope: Scope) -> Iterator[Row]:
        """Return the ledger's premiums. A deal cannot give them, as a point's worth may change."""
        where = f"reason = '{ledger.PREMIUM}' AND {scope.condition('account')}"
        return self._logged(session, stored.LEDGER, where, scope)

    def intraday_end_rev(self, session: ClearedSession) -> int:
        """Return the revision at which the last intraday clearing ended, or 0 if there was none."""
        query = (
            f"SELECT max(replRev) FROM {FUTINFO['sys_events'].sql_name}"
            " WHERE replRev > ? AND replRev < ? AND event_type = ?"
        )
        values = (session.first_rev, session.end_rev, flags.INTRADAY_CLEARING_FINISHED)
        return self.connection.execute(query, values).get or 0

    def _logged(
        self, session: ClearedSession, log: Table, where: str, scope: Scope
    ) -> Iterator[Row]:
        """Return the rows that were written while the session traded."""
        return select(
            self.connection,
            f"SELECT * FROM {log.sql_name} WHERE replRev > :after AND replRev < :before"
            f" AND {where} ORDER BY replRev",
            after=session.first_rev,
            before=session.end_rev,
            prefix=scope.prefix,
        )


@contextmanager
def open_day(
    database: Path, day: date | None = None, scratch: Path | None = None
) -> Iterator[ClearedDay]:
    """Open a cleared day, by default the last, in one read transaction.

    Archives are unpacked in `scratch`, or else among the system's temporary files.
    """
    with ExitStack() as resources, naming_errors(database):
        connection = resources.enter_context(closing(files.open_for_reading(database)))
        connection.execute("BEGIN")
        days = cleared_days(connection)
        if not days:
            raise ReportError("no day has been cleared yet; reports follow the main clearing")
        day = day or max(days)
        if day not in days:
            raise ReportError(
                f"{day} is not a cleared day; the first is {min(days)}, and the last {max(days)}"
            )
        archived = ArchivedLogs(connection, database.parent / archives.FOLDER, scratch, resources)
        yield ClearedDay(connection, day, days[day], archived)
