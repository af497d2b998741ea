"""Cleared days, and their rows.

Every table is keyed by revision, so a session is a range of keys: its trading runs from its
`first_rev` to the next session's, and its clearing's results come just after that. A day has more
than one session if the administrator ran an extra clearing.
"""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from datetime import date
from pathlib import Path
from typing import Any, Final, NamedTuple

import apsw

from p2d.reports.archived import Archived
from p2d.reports.errors import ReportError
from p2d.reports.scope import EVERYONE, Scope
from p2d.reports.segments import Segment
from p2d.reports.terms import Terms
from p2d.scheme import flags, ledger, private
from p2d.scheme.model import Table
from p2d.scheme.streams import FUTINFO, FUTTRADE
from p2d.scheme.units import MAX_I8, to_datetime
from p2d.storage import archives, files
from p2d.storage.errors import naming_errors

Row = dict[str, Any]

_SESSIONS: Final = f"""
    SELECT sess_id, day, first_rev, lead(first_rev, 1) OVER later,
        lead(first_rev, 2, {MAX_I8}) OVER later
    FROM p2d_sessions WHERE replAct = 0 WINDOW later AS (ORDER BY sess_id) ORDER BY sess_id
"""


class Session(NamedTuple):
    id: int
    day_ns: int
    first_rev: int
    end_rev: int  # where its trading ends and its results begin
    results_end_rev: int


def cleared_days(connection: apsw.Connection) -> dict[date, list[Session]]:
    days: dict[date, list[Session]] = {}
    # The last session is the one in progress.
    for row in connection.execute(_SESSIONS).fetchall()[:-1]:
        session = Session._make(row)
        days.setdefault(to_datetime(session.day_ns).date(), []).append(session)
    return days


def select(connection: apsw.Connection, sql: str, **parameters: Any) -> Iterator[Row]:
    cursor = connection.execute(sql, parameters)
    names: list[str] = []
    for row in cursor:
        names = names or [name for name, _ in cursor.get_description()]
        yield dict(zip(names, row, strict=True))


class Day:
    def __init__(
        self, connection: apsw.Connection, day: date, sessions: list[Session], archived: Archived
    ) -> None:
        self.connection = connection
        self.date = day
        self.date_ns = sessions[0].day_ns
        self.sessions = sessions
        self.archived = archived
        self._terms: dict[tuple[int, int], dict[int, Terms]] = {}

    def results(self, session: Session, table: Table, scope: Scope | None = None) -> Iterator[Row]:
        """The rows that the session's main clearing wrote."""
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

    def terms(self, session: Session, segment: Segment) -> Mapping[int, Terms]:
        """By `isin_id`, for every contract that was listed when the session was cleared."""
        key = (segment.kind, session.id)
        if key not in self._terms:
            rows = self.results(session, private.CLEARED_CONTRACTS)
            self._terms[key] = {
                row["isin_id"]: row for row in rows if row["isin_type"] in segment.traded_kinds
            }
        return self._terms[key]

    def deals(
        self, session: Session, segment: Segment, scope: Scope, where: str = "1"
    ) -> Iterator[Row]:
        seen = scope.condition("code_buy", "code_sell")
        return self._logged(session, segment.deals, f"{seen} AND {where}", scope)

    def multileg_deals(self, session: Session) -> Iterator[Row]:
        return self._logged(session, FUTTRADE["multileg_deal"], "1", EVERYONE)

    def premiums(self, session: Session, scope: Scope) -> Iterator[Row]:
        """From the ledger, as the worth of a point may change between a trade and the clearing."""
        where = f"reason = '{ledger.PREMIUM}' AND {scope.condition('account')}"
        return self._logged(session, private.LEDGER, where, scope)

    def intraday_end_rev(self, session: Session) -> int:
        """Where the session's last intraday clearing ended; 0 if it had none."""
        query = (
            f"SELECT max(replRev) FROM {FUTINFO['sys_events'].sql_name}"
            " WHERE replRev > ? AND replRev < ? AND event_type = ?"
        )
        values = (session.first_rev, session.end_rev, flags.INTRADAY_CLEARING_FINISHED)
        return self.connection.execute(query, values).get or 0

    def _logged(self, session: Session, log: Table, where: str, scope: Scope) -> Iterator[Row]:
        """The rows that were written while the session traded."""
        return select(
            self.connection,
            f"SELECT * FROM {log.sql_name} WHERE replRev > :after AND replRev < :before"
            f" AND {where} ORDER BY replRev",
            after=session.first_rev,
            before=session.end_rev,
            prefix=scope.prefix,
        )


@contextmanager
def open_day(database: Path, day: date | None = None, scratch: Path | None = None) -> Iterator[Day]:
    """A cleared day, by default the last, in one read transaction.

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
        archived = Archived(connection, database.parent / archives.FOLDER, scratch, resources)
        yield Day(connection, day, days[day], archived)
