"""The streams in a mirror's file: their rows and their positions, which change only together."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Final

import apsw

from p2d.client.events import ClearDeleted, Event, LifeNum, Online, Transaction
from p2d.mirror.file import LOST_STREAMS, transaction
from p2d.mirror.layout import can_upgrade, layout_of
from p2d.mirror.tables import TableCopy
from p2d.scheme.flags import EVERY_REVISION
from p2d.scheme.streams import STREAMS
from p2d.storage.errors import StorageError

_EVERY_ROW: Final = range(EVERY_REVISION)


class Store:
    def __init__(
        self,
        connection: apsw.Connection,
        path: Path,
        wanted: Sequence[str],
        url: str,
        login: str,
        keep_history: bool,
    ) -> None:
        """Check that the file can serve this login, and change nothing yet."""
        self._connection = connection
        self._path = path
        self._url = url
        self._login = login
        self._keep_history = keep_history
        self._notices: list[str] = []
        self._foreign: list[str] = []
        own = self._review()
        # Those already here too: left behind, they could be another exchange's and never learn it.
        self.streams = list(dict.fromkeys([*wanted, *own]))
        self._had = {*own, *self._lost_earlier()}
        self._tables = {name: self._copies(name) for name in self.streams}
        self._layouts = {name: layout_of(STREAMS[name]) for name in self.streams}

    def replstate(self, stream: str) -> str | None:
        state: str | None = None if self._foreign else self._get(stream, "replstate")
        return state

    def has_had(self, stream: str) -> bool:
        """Whether the file has held this stream for this login, so that a refusal is a loss."""
        return stream in self._had

    def adopt(self, streams: Iterable[str]) -> list[str]:
        """Make the file this login's and this version's, once these are open. Returns notices."""
        foreign, self._foreign = self._foreign, []
        execute = self._connection.execute
        with transaction(self._connection):
            if foreign:
                execute("DELETE FROM mirror_streams; DELETE FROM mirror_floors")
            for stream in foreign:
                for table in self._copies(stream).values():
                    table.drop()
            execute(LOST_STREAMS)
            execute("DELETE FROM mirror_lost WHERE login != ?", (self._login,))
            for stream in streams:
                self._had.add(stream)
                for table in self._tables[stream].values():
                    table.create_or_widen()
                execute("DELETE FROM mirror_lost WHERE stream = ?", (stream,))
                execute(
                    "INSERT INTO mirror_streams (stream, login, keeps_history, layout) "
                    "VALUES (?, ?, ?, ?) "
                    "ON CONFLICT DO UPDATE SET keeps_history = excluded.keeps_history",
                    (stream, self._login, self._keep_history, self._layouts[stream]),
                )
        return [f"{stream}: dropped the rows of another login" for stream in foreign]

    def lose(self, stream: str) -> list[str]:
        """Drop a stream that the login may no longer read. Kept history is only set aside."""
        self._notices = []
        execute = self._connection.execute
        with transaction(self._connection):
            if self._get(stream, "login") is not None:
                for table in self._tables[stream].values():
                    table.create_or_widen()  # It may be as an older version left it.
                    self._empty(stream, table, _EVERY_ROW, set_aside=_EVERY_ROW)
                    table.drop()
                execute("DELETE FROM mirror_streams WHERE stream = ?", (stream,))
            execute(LOST_STREAMS)
            execute("INSERT OR REPLACE INTO mirror_lost VALUES (?, ?)", (stream, self._login))
        return self._notices

    def commit(self, events: Mapping[str, Sequence[Event]]) -> list[str]:
        """Apply each stream's events, as a Feed has cut them, all or none. Returns notices."""
        self._notices = []
        with transaction(self._connection):
            for stream, its_events in events.items():
                self._apply(stream, its_events)
        return self._notices

    def _review(self) -> list[str]:
        own: list[str] = []
        listing = "SELECT stream, login, keeps_history FROM mirror_streams ORDER BY rowid"
        for stream, login, keeps_history in self._connection.execute(listing).fetchall():
            name = str(stream)
            if name not in STREAMS or not can_upgrade(self._connection, STREAMS[name]):
                raise self._refusal(f"has {name} as a newer p2d declares it")
            if keeps_history and login != self._login:
                raise self._refusal(f"keeps the history of the login {login!r}")
            if keeps_history and not self._keep_history:
                raise StorageError(
                    f"{self._path} keeps history, which would be lost without --keep-history"
                )
            (own if login == self._login else self._foreign).append(name)
        return own

    def _lost_earlier(self) -> list[str]:
        if not self._connection.table_exists("main", "mirror_lost"):
            return []
        query = "SELECT stream FROM mirror_lost WHERE login = ?"
        return [str(stream) for (stream,) in self._connection.execute(query, (self._login,))]

    def _apply(self, stream: str, events: Sequence[Event]) -> None:
        tables = self._tables[stream]
        position = self._get(stream, "replstate")
        for index, event in enumerate(events):
            match event:
                case LifeNum():
                    self._begin_life(stream, event.lifenum, position, events[index:])
                    position = None
                case ClearDeleted(table, rev) if rev == EVERY_REVISION:
                    cleared = range(_next_floor(events[index:], table) or EVERY_REVISION)
                    self._empty(stream, tables[table], _EVERY_ROW, set_aside=cleared)
                case ClearDeleted(table, floor) if tables[table].keeps_history:
                    self._note_gap(stream, position, floor)
                case ClearDeleted(table, floor):
                    if not self._raise_floor(tables[table], floor):
                        self._ask_for_reload(stream, "cleared rows are back")
                        return
                case Transaction(changed, position):
                    for name, rows in changed.items():
                        tables[name].store(rows)
                case Online(position):
                    # Only now, with the copy shown to be this server's, and its history complete.
                    if self._get(stream, "layout") != self._layouts[stream]:
                        self._ask_for_reload(stream, "this version has more fields or tables")
                        return
        if any(isinstance(event, Transaction | Online) for event in events):
            self._set(stream, replstate=position, url=self._url)

    def _ask_for_reload(self, stream: str, why: str) -> None:
        self._notices.append(f"{stream}: {why}; reloading")
        self._set(stream, replstate=None, url=self._url)

    def _note_gap(self, stream: str, position: str | None, floor: int) -> None:
        if position is None:
            return
        revision = _revision(position)
        text = (
            f"{stream}: the server has cleared its logs below revision {floor}, and the mirror was "
            f"at {revision}; any rows between are missing from the history"
        )
        if floor > revision + 1 and text not in self._notices:
            self._notices.append(text)

    def _begin_life(
        self, stream: str, lifenum: int, position: str | None, following: Sequence[Event]
    ) -> None:
        url = self._get(stream, "url")
        # The mirror dropped its position itself, so the server has said nothing against its rows.
        is_same_life = position is None and lifenum == self._get(stream, "lifenum")
        if url not in (None, self._url) and self._keep_history:
            raise self._refusal(f"keeps the history of {url}, which this server does not share")
        if url is not None and not is_same_life:
            self._notices.append(f"{stream}: reloading under life number {lifenum}")
        for name, table in self._tables[stream].items():
            kept_below = _next_floor(following, name) if is_same_life and table.keeps_history else 0
            replaced = range(kept_below, EVERY_REVISION)
            self._empty(stream, table, replaced, set_aside=replaced)
        self._set(stream, lifenum=lifenum, layout=self._layouts[stream])

    def _empty(self, stream: str, table: TableCopy, revisions: range, set_aside: range) -> None:
        if table.keeps_history:
            count = table.copy_to_past(set_aside, self._get(stream, "lifenum") or 0)
            if count:
                self._notices.append(
                    f"{stream}: set aside {count:,} rows in past_{table.name}; "
                    "any that the server sends again move back"
                )
        table.delete(revisions)
        self._connection.execute("DELETE FROM mirror_floors WHERE sql_name = ?", (table.name,))

    def _raise_floor(self, table: TableCopy, floor: int) -> bool:
        """False if rows that were dropped are wanted again.

        A floor moves without a new `replstate`, so a server on an older copy of its file can
        accept the position and yet have a lower floor.
        """
        execute = self._connection.execute
        known = execute("SELECT rev FROM mirror_floors WHERE sql_name = ?", (table.name,)).get or 0
        if floor > known:
            table.delete(range(floor))
            execute("INSERT OR REPLACE INTO mirror_floors VALUES (?, ?)", (table.name, floor))
        return floor >= known

    def _copies(self, stream: str) -> dict[str, TableCopy]:
        return {
            name: TableCopy(self._connection, table, self._keep_history)
            for name, table in STREAMS[stream].tables.items()
        }

    def _get(self, stream: str, column: str) -> Any:
        query = f"SELECT {column} FROM mirror_streams WHERE stream = ?"
        return self._connection.execute(query, (stream,)).get

    def _set(self, stream: str, **values: str | int | None) -> None:
        assignments = ", ".join(f"{column} = ?" for column in values)
        statement = f"UPDATE mirror_streams SET {assignments} WHERE stream = ?"
        self._connection.execute(statement, (*values.values(), stream))

    def _refusal(self, why: str) -> StorageError:
        return StorageError(f"{self._path} {why}; name a new file")


def _next_floor(events: Sequence[Event], table: str) -> int:
    """After emptying a log the server names its floor, and sends all from there on; or 0."""
    floors = (each.rev for each in events if isinstance(each, ClearDeleted) and each.table == table)
    return next((floor for floor in floors if floor != EVERY_REVISION), 0)


def _revision(replstate: str) -> int:
    """The lowest of those that it ends with; 0 if it is in some other form."""
    revisions = replstate.rpartition(":")[2].split(",")
    return min((int(each) for each in revisions if each.isdecimal()), default=0)
