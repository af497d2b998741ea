"""One listener's progress through one stream, and how it resumes.

Every table is in revision order, so a subscription is just a revision for each table: the listener
has been sent everything up to it. A subscription is either live, and handed each commit as it
happens, or behind, and reads the file a chunk at a time until it reaches the head. It holds no
rows, so a listener that stops reading costs nothing. It falls behind until its link has room.

A transaction may end only where the tables agree. For logs that is the end of any commit. A state
table has lost its superseded rows, so it agrees with the others only at the head.

Each transaction ends with a replstate, which the listener gives back to resume. Clients treat it as
opaque. It has a revision for each table in order, which is empty if it was not asked for:

    stream:life number:epoch:fingerprint:revisions

If the stream has begun a new life, or this file never had those revisions in that epoch (as after a
restore), the listener is sent a LifeNum and starts afresh. If the fingerprint of the login's sight
has changed, only the filtered tables are cleared and sent again. A listener may instead resume with
a life number and revisions of its own keeping.

Old rows are deleted below a table's horizon. The listener of a log is told so with ClearDeleted.
One that is behind the horizon of a state table may have missed deletions, and loads it again.
"""

import re
from typing import Any, Final

from p2d.router.connection import Outbox
from p2d.router.ports import ReaderPort
from p2d.router.streams.visibility import TableView, Viewer
from p2d.scheme import codes
from p2d.scheme.codes import Rejection
from p2d.scheme.flags import EVERY_REVISION
from p2d.scheme.model import REPL_ACT, REPL_REV, Kind, Stream, Table
from p2d.scheme.streams import find_stream
from p2d.wire import control
from p2d.wire.control import Listen
from p2d.wire.frames import encode_body, frame

# Rows of a table that one step of catch-up scans: a few milliseconds of the loop's time.
CHUNK_ROWS: Final = 1024
# A step also covers what was committed since the last one, or it would never gain on the head.
MAX_CHUNK_ROWS: Final = 16_384
_SHORTER_IN_A_HURRY: Final = 16
FIRST_REVISION: Final = 1


_REPLSTATE: Final = re.compile(r"(\w+):(\d{1,19}):(\w+):(\w+):(\d{0,19}(?:,\d{0,19})*)", re.ASCII)


class Place:
    """The revisions from which a listener can go on. Only a replstate has a `fingerprint`."""

    def __init__(self, revisions: dict[str, int], fingerprint: str | None) -> None:
        self.revisions = revisions
        self.fingerprint = fingerprint


def _format_replstate(
    stream: Stream, lifenum: int, epoch: str, fingerprint: str, revisions: dict[str, int]
) -> str:
    listed = ",".join([str(revisions[name]) if name in revisions else "" for name in stream.tables])
    return f"{stream.name}:{lifenum}:{epoch}:{fingerprint}:{listed}"


def _find_place(
    request: Listen, stream: Stream, viewer: Viewer, reader: ReaderPort
) -> Place | None:
    """Return where the listener resumes, or None if it must drop whatever it has."""
    if request.replstate:
        if request.lifenum is not None or request.revs:
            raise Rejection(codes.BAD_PARAMETER, "give replstate, or lifenum and revs, not both")
        return _from_replstate(request.replstate, stream, reader)
    revisions = request.revs or {}
    if request.lifenum is None:
        if revisions:
            raise Rejection(codes.BAD_PARAMETER, "revs mean nothing without their lifenum")
        return None
    lifenum = viewer.life_number(stream, reader.life_number(stream.name))
    if request.lifenum > lifenum:
        raise Rejection(codes.BAD_PARAMETER, f"lifenum is newer than the stream's, {lifenum}")
    if min(revisions.values(), default=0) < 0:
        raise Rejection(codes.BAD_PARAMETER, "a revision cannot be negative")
    if request.lifenum < lifenum or max(revisions.values(), default=0) > reader.head:
        return None
    return Place(revisions, fingerprint=None)


def _from_replstate(text: str, stream: Stream, reader: ReaderPort) -> Place | None:
    state = _REPLSTATE.fullmatch(text)
    if state is None or state[1] != stream.name:
        raise Rejection(codes.BAD_PARAMETER, f"that is not a replstate of {stream.name}")
    listed = zip(stream.tables, state[5].split(","), strict=False)
    revisions = {name: int(revision) for name, revision in listed if revision}
    same_life = int(state[2]) == reader.life_number(stream.name)
    if same_life and reader.has_been_at(state[3], max(revisions.values(), default=0)):
        return Place(revisions, state[4])
    return None


def rows_body(table: Table, rows: list[Any]) -> bytes:
    return encode_body((table.name, rows)) if rows else b""


class Cursor:
    """A subscription's position in one table."""

    def __init__(self, view: TableView) -> None:
        self.view = view
        self.table = view.table
        self.is_log = view.table.kind is Kind.LOG
        self.revision = 0
        self.announced_horizon = 0
        # Rows deleted up to here never reached the listener, so it needs no word of them.
        self.loaded_at = 0

    def restart(self, revision: int, head: int) -> None:
        self.revision = revision
        self.announced_horizon = 0
        self.loaded_at = 0 if revision else head

    def advance(self, reader: ReaderPort, upto: int) -> list[Any]:
        rows = reader.read(self.table, self.revision, upto, self.view.sql_scope)
        self.revision = upto
        if not self.is_log:
            rows = [row for row in rows if not row[REPL_ACT] or row[REPL_REV] > self.loaded_at]
        return self.view.apply(rows)


class Subscription:
    """One open stream on one link."""

    def __init__(
        self,
        request_id: int,
        request: control.Listen,
        viewer: Viewer,
        outbox: Outbox,
        reader: ReaderPort,
    ) -> None:
        """Open the stream, or raise a Rejection having sent nothing."""
        self.stream = find_stream(request.stream)
        viewer.check_may_open(self.stream)
        self.cursors = [Cursor(viewer.view(table)) for table in _tables(self.stream, request)]
        place = _find_place(request, self.stream, viewer, reader)
        self.id = request_id
        self.login = viewer.login.name
        self.outbox = outbox
        self.is_live = False
        self.has_ended = False
        self._viewer = viewer
        self._reader = reader
        self._mode = request.mode
        self._lifenum = reader.life_number(self.stream.name)
        self._closings = reader.closings(self.stream.name)
        self._head_at_last_step = reader.head
        self._in_transaction = False
        self._owes_online = True
        outbox.send(request_id, control.Open(self.stream.name))
        if place is None:
            self._begin_life()
        else:
            self._continue_from(place)
        self._review_history()

    def revision(self) -> int:
        return self._reader.head if self.is_live else min([each.revision for each in self.cursors])

    def lag(self) -> int:
        """Return how many revisions the listener has yet to be sent."""
        return self._reader.head - self.revision()

    def has_missed_deletions(self, revision: int) -> bool:
        """Whether rows have gone from a state table since this revision, leaving no tombstones."""
        tables = [cursor.table for cursor in self.cursors if not cursor.is_log]
        return any(revision < self._reader.horizon(table) - 1 for table in tables)

    def send_rows(self, body: bytes) -> None:
        if body:
            self.outbox.add(frame(control.Rows.TYPE, self.id, body))
            self._in_transaction = True

    def end_transaction(self) -> None:
        if self._in_transaction:
            self.outbox.send(self.id, control.Commit(self._replstate()))
            self._in_transaction = False

    def fall_behind(self, revision: int) -> None:
        """Stop being live, having been sent everything up to this revision."""
        self.is_live = False
        self._head_at_last_step = revision
        for cursor in self.cursors:
            cursor.revision = revision

    def change_viewer(self, viewer: Viewer) -> None:
        """Apply the login's new rights. Call `fall_behind` first, as tables may be sent again."""
        before, self._viewer = self._viewer, viewer
        try:
            viewer.check_may_open(self.stream)
        except Rejection:
            self.close(control.NO_RIGHT)
            return
        for cursor in self.cursors:
            cursor.view = viewer.view(cursor.table)
            if viewer.fingerprint != before.fingerprint and cursor.table.access.parties:
                self._reload(cursor)

    def catch_up(self, is_hurried: bool) -> None:
        """Send one chunk."""
        if self._reader.closings(self.stream.name) != self._closings:
            self.close(control.REOPEN)
            return
        self._review_history()
        head = self._reader.head
        gain = CHUNK_ROWS // _SHORTER_IN_A_HURRY if is_hurried else CHUNK_ROWS
        rows = min(gain + head - self._head_at_last_step, MAX_CHUNK_ROWS)
        self._head_at_last_step = head
        upto = min(
            [self._reader.chunk_end(each.table, each.revision, rows) for each in self.cursors]
        )
        if upto < head and all(cursor.is_log for cursor in self.cursors):
            commit = self._reader.last_commit(upto)
            if commit > self.revision():
                self._send_tables(commit)
                self.end_transaction()
        self._send_tables(upto)
        if upto == head:
            self.end_transaction()
            self._reach_head()

    def close(self, reason: str) -> None:
        self.outbox.send(self.id, control.Close(reason))
        self.has_ended = True

    def _send_tables(self, upto: int) -> None:
        for cursor in self.cursors:
            if cursor.revision < upto:
                self.send_rows(rows_body(cursor.table, cursor.advance(self._reader, upto)))

    def _reach_head(self) -> None:
        self.is_live = True
        if self._owes_online:
            self._owes_online = False
            self.outbox.send(self.id, control.Online(self._replstate()))
        self.has_ended = self._mode == "snapshot"

    def _begin_life(self) -> None:
        self._lifenum = self._reader.life_number(self.stream.name)
        given = self._viewer.life_number(self.stream, self._lifenum)
        self.outbox.send(self.id, control.LifeNum(given))
        self._in_transaction = False
        self._owes_online = True
        for cursor in self.cursors:
            cursor.restart(self._fresh_start(), self._reader.head)

    def _continue_from(self, place: Place) -> None:
        sight_changed = place.fingerprint not in (None, self._viewer.fingerprint)
        for cursor in self.cursors:
            revision = place.revisions.get(cursor.table.name, self._fresh_start())
            cursor.restart(revision, self._reader.head)
            if sight_changed and cursor.table.access.parties:
                self._reload(cursor)

    def _review_history(self) -> None:
        """Tell the listener of any row that it holds and the server no longer has."""
        if self._reader.life_number(self.stream.name) != self._lifenum:
            self._begin_life()
        for cursor in self.cursors:
            horizon = max(self._reader.horizon(cursor.table), FIRST_REVISION)
            if not cursor.is_log:
                if max(cursor.revision, cursor.loaded_at) < horizon - 1:
                    self._reload(cursor)
            elif cursor.announced_horizon != horizon:
                self.outbox.send(self.id, control.ClearDeleted(cursor.table.name, horizon))
                cursor.announced_horizon = horizon
                cursor.revision = max(cursor.revision, horizon - 1)

    def _reload(self, cursor: Cursor) -> None:
        self.outbox.send(self.id, control.ClearDeleted(cursor.table.name, EVERY_REVISION))
        cursor.restart(0, self._reader.head)
        # Even if no row follows, the listener must be given the state in which it has dropped them.
        self._in_transaction = True

    def _fresh_start(self) -> int:
        return self._reader.head if self._mode == "online" else 0

    def _replstate(self) -> str:
        head = self._reader.head
        revisions = {c.table.name: head if self.is_live else c.revision for c in self.cursors}
        epoch, fingerprint = self._reader.epoch, self._viewer.fingerprint
        return _format_replstate(self.stream, self._lifenum, epoch, fingerprint, revisions)


def _tables(stream: Stream, request: control.Listen) -> list[Table]:
    for name in (*(request.tables or ()), *(request.revs or ())):
        if name not in stream.tables:
            raise Rejection(codes.BAD_PARAMETER, f"{stream.name} has no table {name!r}")
    wanted = request.tables or stream.tables
    tables = [table for table in stream.tables.values() if table.name in wanted]
    # Last in each transaction, as an event comes after its data.
    return sorted(tables, key=lambda table: table.name == "sys_events")
