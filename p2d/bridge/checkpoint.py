"""Starting an edition from the live rows of the last one, without the daemon.

It ends at exactly the place where the log was, so a reader that is already there skips it.
"""

from typing import Any, Final

from p2d.bridge.chain import Chain, Entry
from p2d.bridge.messages import Record, State
from p2d.bridge.packer import MAX_MERGED_ROWS
from p2d.bridge.ports import Log
from p2d.bridge.writer import Writer
from p2d.scheme.fields import REPL_ACT, REPL_ID, REPL_REV
from p2d.scheme.model import Kind, Stream

# Less is not worth a checkpoint: a late reader gets through it in a second or two.
MAX_IGNORED_WASTE_BYTES: Final = 8 * 2**20
# A small log must still have room for two editions and a checkpoint.
_IGNORED_SHARE_OF_LOG: Final = 16


def is_due(state: State, max_log_bytes: int) -> bool:
    """Only when half is waste, so that copying costs no more than the writing before it did."""
    ignored = min(MAX_IGNORED_WASTE_BYTES, max_log_bytes // _IGNORED_SHARE_OF_LOG)
    is_wasteful = state.waste_bytes > max(ignored, state.size_bytes - state.waste_bytes)
    return state.is_online and (is_wasteful or bool(state.emptied))


class Checkpoint:
    def __init__(self, log: Log, writer: Writer, stream: Stream) -> None:
        self._log = log
        self._writer = writer
        self._stream = stream
        self._state = state = writer.state
        self._start = writer.last + 1
        self._chain = Chain(state.edition)
        self._logged = Record()
        self._live: dict[str, dict[int, tuple[Any, ...]]] = {
            name: {} for name, table in stream.tables.items() if table.kind is not Kind.LOG
        }
        log.seek(state.edition)
        writer.write_checkpoint(self._start, Record(state.lifenum, list(state.floors.items())))

    def pulse(self) -> None:
        self._writer.write_checkpoint(self._start, Record())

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

    def _fold(self, entry: Entry) -> None:
        record = entry.record()
        for name, rows in record.tables.items():
            if (
                entry.end.sequence < self._state.emptied.get(name, 0)
                or name not in self._stream.tables
            ):
                continue
            if name in self._live:
                for row in rows:
                    self._live[name].pop(row[REPL_ID], None)
                    if not row[REPL_ACT]:
                        self._live[name][row[REPL_ID]] = row
            else:
                floor = self._state.floors.get(name, 0)
                if kept := [row for row in rows if row[REPL_REV] >= floor]:
                    self._logged.tables.setdefault(name, []).extend(kept)
        # As in the daemon's catch-up, state tables agree with the logs only at the end.
        may_end = not self._live and not self._state.emptied
        if may_end and self._logged.row_count() >= MAX_MERGED_ROWS:
            self._writer.write_checkpoint(
                self._start, Record(tables=self._logged.tables, replstate=record.replstate)
            )
            self._logged = Record()

    def _finish(self) -> None:
        live = {name: list(rows.values()) for name, rows in self._live.items() if rows}
        record = Record(tables=self._logged.tables | live, replstate=self._state.replstate)
        self._writer.write_checkpoint(self._start, record, is_last=True)
