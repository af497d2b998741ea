"""Appending records to a log, and keeping the state that its messages carry."""

import secrets
from typing import Final

from msgspec.structs import replace

from p2d.bridge.messages import FORMAT, Message, Record, State, encode, pack_record
from p2d.bridge.ports import BridgeError, Log
from p2d.scheme.flags import EVERY_REVISION
from p2d.scheme.model import Kind, Stream

# With the messages that a reader asks for at once, this bounds what is in flight to it.
MAX_MESSAGE_BYTES: Final = 128 * 1024
# Room in each message for NATS's headers and every field but `data`.
MAX_ENVELOPE_BYTES: Final = 2048
_USUAL_ENVELOPE_BYTES: Final = 400


def new_author() -> str:
    return secrets.token_hex(6)


def author_of(message: Message) -> str:
    return message.id.partition("-")[0]


class Writer:
    def __init__(
        self, log: Log, stream: Stream, author: str, last: int, last_id: str, state: State
    ) -> None:
        self.last = last
        self.last_id = last_id
        self.state = state
        self._log = log
        self._stream = stream
        self._author = author
        self._part_bytes = min(log.max_message_bytes, MAX_MESSAGE_BYTES) - MAX_ENVELOPE_BYTES
        if self._part_bytes < MAX_ENVELOPE_BYTES:
            raise BridgeError(f"NATS must allow messages of {2 * MAX_ENVELOPE_BYTES} bytes")
        self._checkpoint_bytes = 0

    def write(self, record: Record, is_online: bool, closed: str = "") -> None:
        parts = self._split(record)
        state = self._after(record, sum(map(_weight, parts)))
        self._append(parts, 0, replace(state, is_online=is_online, closed=closed))

    def write_checkpoint(self, start: int, record: Record, is_last: bool = False) -> None:
        """Until its last record is in the log, a checkpoint is only waste."""
        parts = self._split(record)
        size = sum(map(_weight, parts))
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

    def _split(self, record: Record) -> list[bytes]:
        data, step = pack_record(record), self._part_bytes
        return [data[at : at + step] for at in range(0, len(data), step)] or [b""]

    def _after(self, record: Record, size: int) -> State:
        state, start = self.state, self.last + 1
        if record.lifenum is not None:
            state = State(edition=start, keep_from=start, lifenum=record.lifenum)
        floors, emptied = dict(state.floors), dict(state.emptied)
        for table, floor in record.clears:
            if floor == EVERY_REVISION:
                emptied[table] = start
                floors.pop(table, None)
            else:
                floors[table] = floor
        # An upper bound: a floor may clear all before it, and each state row may replace another.
        waste = state.size_bytes if record.clears else state.waste_bytes
        if record.lifenum is None:
            tables = record.tables.items()
            logged = sum(len(rows) for name, rows in tables if self._stream[name].kind is Kind.LOG)
            waste += size - size * logged // max(record.row_count(), 1)
        return replace(
            state,
            floors=floors,
            emptied=emptied,
            replstate=record.replstate or state.replstate,
            size_bytes=state.size_bytes + size,
            waste_bytes=waste,
        )

    def _append(self, parts: list[bytes], checkpoint: int, final: State) -> None:
        for index, data in enumerate(parts):
            state = final if index == len(parts) - 1 else _wasting(self.state, _weight(data))
            # Not made from the number: JetStream would refuse a refill as a duplicate of the loss.
            name = f"{self._author}-{secrets.token_hex(6)}"
            number = self.last + 1
            message = Message(
                FORMAT, number, name, self.last_id, checkpoint, index, len(parts), data, state
            )
            self._log.append(number, name, encode(message))
            self.last, self.last_id, self.state = number, name, state


def _weight(data: bytes) -> int:
    return len(data) + _USUAL_ENVELOPE_BYTES


def _wasting(state: State, size: int) -> State:
    return replace(state, size_bytes=state.size_bytes + size, waste_bytes=state.waste_bytes + size)
