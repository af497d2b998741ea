"""Writing a log: events become records, records become messages, and checkpoints keep it short.

Transactions that are waiting together share a record, so records grow with the load. LifeNum and an
emptied table make the last `replstate` wrong, and so wait for the event that brings the next.

As it appends, the writer estimates the edition's waste, which is the rows that have since been
replaced or cleared. When that is over half, a checkpoint copies the live rows into a new edition,
without the daemon. It ends at exactly the place where the log was, so a reader that is already
there skips it.
"""

import secrets
from collections.abc import Iterable
from typing import Any, Final

from msgspec.structs import replace

from p2d.bridge.log import (
    FORMAT,
    BridgeError,
    BrokenLog,
    Chain,
    Log,
    LogMessage,
    LogState,
    StreamRecord,
    WholeRecord,
    encode,
    pack_record,
)
from p2d.client.events import ClearDeleted, Close, Event, LifeNum, Online, Transaction
from p2d.scheme.flags import EVERY_REVISION
from p2d.scheme.model import REPL_ACT, REPL_ID, REPL_REV, Kind, Stream

# A record takes no further transaction once it has this many rows.
MAX_MERGED_ROWS: Final = 20_000


class RecordPacker:
    """A buffer that takes the daemon's events, and gives them back as records."""

    def __init__(self, stream: Stream, state: LogState) -> None:
        self.is_online = False
        self.closed = ""
        self._stream = stream
        self._cleared_below = dict(state.cleared_below)
        self._replstate = state.replstate
        self._ready: list[StreamRecord] = []
        self._held = StreamRecord()

    @property
    def is_full(self) -> bool:
        return len(self._ready) > 1 or any(r.row_count() >= MAX_MERGED_ROWS for r in self._ready)

    def add(self, event: Event) -> None:
        match event:
            case LifeNum():
                self._held = StreamRecord(event.lifenum)
                self._cleared_below, self._replstate, self.is_online = {}, "", False
            case ClearDeleted():
                self._clear(event.table, event.rev)
            case Transaction():
                self._replstate = event.replstate
                tables = self._last_record().tables
                for name, rows in event.tables.items():
                    tables.setdefault(name, []).extend(row.raw for row in rows)
            case Online():
                self._replstate, self.is_online = event.replstate, True
                self._last_record()
            case Close():
                self.closed, self.is_online = event.reason, False

    def take(self) -> list[StreamRecord]:
        if self._replstate and self._held.clears:
            self._last_record()
        records, self._ready = self._ready, []
        for record in records:
            for name, rows in record.tables.items():
                if self._stream[name].kind is not Kind.LOG:
                    record.tables[name] = _latest(rows)
        return records

    def _clear(self, table: str, lowest: int) -> None:
        known = self._cleared_below.get(table, 0)
        if lowest == EVERY_REVISION:
            self._cleared_below.pop(table, None)
            self._replstate = ""
        elif lowest < known:  # A daemon on an older copy of its file can yet accept the position.
            raise BrokenLog("the daemon has rows again that it had cleared")
        elif lowest == known:  # It is repeated at each opening.
            return
        else:
            self._cleared_below[table] = lowest
        self._held.clears.append((table, lowest))

    def _last_record(self) -> StreamRecord:
        if not self._ready or self._held != StreamRecord():
            self._ready.append(self._held)
            self._held = StreamRecord()
        self._ready[-1].replstate = self._replstate
        return self._ready[-1]


def _latest(rows: Iterable[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Return the last version of each row, still in the order of revisions."""
    latest: dict[int, tuple[Any, ...]] = {}
    for row in rows:
        latest.pop(row[REPL_ID], None)
        latest[row[REPL_ID]] = row
    return list(latest.values())


# With the messages that a reader asks for at once, this bounds what is in flight to it.
_MAX_MESSAGE_BYTES: Final = 128 * 1024
# Room in each message for NATS's headers and every field but `data`.
_MAX_ENVELOPE_BYTES: Final = 2048
_USUAL_ENVELOPE_BYTES: Final = 400


def author_of(message: LogMessage) -> str:
    return message.id.partition("-")[0]


class LogAppender:
    """The end of a log, at which records are appended. It keeps the state that messages carry."""

    def __init__(
        self, log: Log, stream: Stream, author: str, last: int, last_id: str, state: LogState
    ) -> None:
        self.last = last
        self.last_id = last_id
        self.state = state
        self._log = log
        self._stream = stream
        self._author = author
        self._part_bytes = min(log.max_message_bytes, _MAX_MESSAGE_BYTES) - _MAX_ENVELOPE_BYTES
        if self._part_bytes < _MAX_ENVELOPE_BYTES:
            raise BridgeError(f"NATS must allow messages of {2 * _MAX_ENVELOPE_BYTES} bytes")
        self._checkpoint_bytes = 0

    def write(self, record: StreamRecord, is_online: bool, closed: str = "") -> None:
        parts = self._split(record)
        state = self._after(record, sum(map(_stored_size, parts)))
        self._append(parts, checkpoint=0, final=replace(state, is_online=is_online, closed=closed))

    def write_checkpoint(self, start: int, record: StreamRecord, is_last: bool = False) -> None:
        """Append a record of the checkpoint that began at message `start`.

        Until its last record is in the log, a checkpoint is only waste.
        """
        parts = self._split(record)
        size = sum(map(_stored_size, parts))
        self._checkpoint_bytes = size + (self._checkpoint_bytes if self.last >= start else 0)
        state = _wasting(self.state, size)
        if is_last:
            state = replace(
                state,
                edition=start,
                # The edition before stays for slow readers, unless it has rows that were withdrawn.
                keep_from=start if state.emptied else state.edition,
                emptied={},
                size_bytes=self._checkpoint_bytes,
                waste_bytes=0,
            )
        self._append(parts, start, state)

    def _split(self, record: StreamRecord) -> list[bytes]:
        data, step = pack_record(record), self._part_bytes
        return [data[at : at + step] for at in range(0, len(data), step)] or [b""]

    def _after(self, record: StreamRecord, size: int) -> LogState:
        state, start = self.state, self.last + 1
        if record.lifenum is not None:
            state = LogState(edition=start, keep_from=start, lifenum=record.lifenum)
        cleared_below, emptied = dict(state.cleared_below), dict(state.emptied)
        for table, lowest in record.clears:
            if lowest == EVERY_REVISION:
                emptied[table] = start
                cleared_below.pop(table, None)
            else:
                cleared_below[table] = lowest
        # At worst, ClearDeleted drops all before it, and each state row replaces another.
        waste = state.size_bytes if record.clears else state.waste_bytes
        if record.lifenum is None:
            tables = record.tables.items()
            logged = sum(len(rows) for name, rows in tables if self._stream[name].kind is Kind.LOG)
            waste += size - size * logged // max(record.row_count(), 1)
        return replace(
            state,
            cleared_below=cleared_below,
            emptied=emptied,
            replstate=record.replstate or state.replstate,
            size_bytes=state.size_bytes + size,
            waste_bytes=waste,
        )

    def _append(self, parts: list[bytes], checkpoint: int, final: LogState) -> None:
        for index, data in enumerate(parts):
            state = final if index == len(parts) - 1 else _wasting(self.state, _stored_size(data))
            # The id is random, or JetStream would take a refill for a duplicate of what it lost.
            name = f"{self._author}-{secrets.token_hex(6)}"
            number = self.last + 1
            message = LogMessage(
                FORMAT, number, name, self.last_id, checkpoint, index, len(parts), data, state
            )
            self._log.append(number, name, encode(message))
            self.last, self.last_id, self.state = number, name, state


def _stored_size(data: bytes) -> int:
    return len(data) + _USUAL_ENVELOPE_BYTES


def _wasting(state: LogState, size: int) -> LogState:
    return replace(state, size_bytes=state.size_bytes + size, waste_bytes=state.waste_bytes + size)


# Less waste is not worth a checkpoint: a late reader gets through it in a second or two.
_MAX_IGNORED_WASTE_BYTES: Final = 8 * 2**20
# A small log must still have room for two editions and a checkpoint.
_IGNORED_SHARE_OF_LOG: Final = 16


def is_checkpoint_due(state: LogState, max_log_bytes: int) -> bool:
    """A checkpoint waits until half is waste, so that it costs no more than the writing did.

    One is due at once after a table is emptied, since those rows have been withdrawn.
    """
    ignored = min(_MAX_IGNORED_WASTE_BYTES, max_log_bytes // _IGNORED_SHARE_OF_LOG)
    is_wasteful = state.waste_bytes > max(ignored, state.size_bytes - state.waste_bytes)
    return state.is_online and (is_wasteful or bool(state.emptied))


class Checkpoint:
    """A copy, made a step at a time, of the last edition's live rows into a new edition."""

    def __init__(self, log: Log, writer: LogAppender, stream: Stream) -> None:
        self._log = log
        self._writer = writer
        self._stream = stream
        self._state = state = writer.state
        self._start = writer.last + 1
        self._chain = Chain(state.edition)
        self._logged = StreamRecord()
        self._live: dict[str, dict[int, tuple[Any, ...]]] = {
            name: {} for name, table in stream.tables.items() if table.kind is not Kind.LOG
        }
        log.seek(state.edition)
        writer.write_checkpoint(
            self._start, StreamRecord(state.lifenum, list(state.cleared_below.items()))
        )

    def heartbeat(self) -> None:
        self._writer.write_checkpoint(self._start, StreamRecord())

    def step(self) -> bool:
        """Copy a batch of messages, and say whether that was the last."""
        for sequence, payload in self._log.take():
            entry = self._chain.add(sequence, payload)
            if sequence == self._start:
                self._finish()
                return True
            if entry is not None and entry.end.checkpoint in (0, self._state.edition):
                self._fold(entry)
        return False

    def _fold(self, entry: WholeRecord) -> None:
        record = entry.record()
        for name, rows in record.tables.items():
            is_withdrawn = entry.end.sequence < self._state.emptied.get(name, 0)
            if is_withdrawn or name not in self._stream.tables:
                continue
            if name in self._live:
                for row in rows:
                    self._live[name].pop(row[REPL_ID], None)
                    if not row[REPL_ACT]:
                        self._live[name][row[REPL_ID]] = row
            else:
                lowest = self._state.cleared_below.get(name, 0)
                if kept := [row for row in rows if row[REPL_REV] >= lowest]:
                    self._logged.tables.setdefault(name, []).extend(kept)
        # As in the daemon's catch-up, state tables agree with the logs only at the end.
        may_end = not self._live and not self._state.emptied
        if may_end and self._logged.row_count() >= MAX_MERGED_ROWS:
            self._writer.write_checkpoint(
                self._start, StreamRecord(tables=self._logged.tables, replstate=record.replstate)
            )
            self._logged = StreamRecord()

    def _finish(self) -> None:
        live = {name: list(rows.values()) for name, rows in self._live.items() if rows}
        record = StreamRecord(tables=self._logged.tables | live, replstate=self._state.replstate)
        self._writer.write_checkpoint(self._start, record, is_last=True)
