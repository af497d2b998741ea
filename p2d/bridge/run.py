"""Publishing over one link to the daemon, a step at a time, while watching the log for losses."""

from collections.abc import Callable
from typing import Final

from p2d.bridge import checkpoint
from p2d.bridge.chain import Chain
from p2d.bridge.messages import Record, fetch
from p2d.bridge.packer import Packer
from p2d.bridge.ports import Broken, Conflict, Log
from p2d.bridge.writer import Writer
from p2d.client.blocking import EventSource
from p2d.client.errors import ConnectionFailed
from p2d.client.events import LINK_LOST
from p2d.scheme.model import Stream
from p2d.wire import control

# On a quiet stream, an empty record tells readers and other bridges that this one is alive.
PULSE_SECONDS: Final = 1.0
CHECK_SECONDS: Final = 1.0
_POLL_SECONDS: Final = 0.05


class Run:
    """Its listener must be opened at `replstate`."""

    def __init__(
        self,
        log: Log,
        writer: Writer,
        stream: Stream,
        max_log_bytes: int,
        clock: Callable[[], float],
    ) -> None:
        self.replstate = writer.state.replstate or None
        self._log = log
        self._writer = writer
        self._stream = stream
        self._max_log_bytes = max_log_bytes
        self._clock = clock
        self._packer = Packer(stream, writer.state)
        self._checkpoint: checkpoint.Checkpoint | None = None
        self._audit: tuple[Chain, int] | None = None
        self._leader: str | None = None
        self._wrote_at = self._checked_at = clock()

    @property
    def is_online(self) -> bool:
        return self._writer.state.is_online

    @property
    def closed(self) -> str:
        return self._writer.state.closed

    def step(self, listener: EventSource) -> bool:
        """Returns whether more work is waiting."""
        last, is_busy = self._writer.last, True
        is_pulse_due = self._clock() - self._wrote_at >= PULSE_SECONDS
        if self._checkpoint is not None:
            if is_pulse_due:
                self._checkpoint.pulse()
            if self._checkpoint.step():
                self._checkpoint = None
        elif checkpoint.is_due(self._writer.state, self._max_log_bytes):
            self._audit = None  # It reads the same messages.
            self._checkpoint = checkpoint.Checkpoint(self._log, self._writer, self._stream)
        else:
            is_busy = self._forward(listener, is_pulse_due)
            self._continue_audit()
        if self._writer.last != last:
            self._wrote_at = self._clock()
        if self._clock() - self._checked_at >= CHECK_SECONDS:
            self._check()
        return is_busy or self._audit is not None

    def close(self, reason: str) -> None:
        self._writer.write(Record(), is_online=False, closed=reason)
        if reason in (control.NO_RIGHT, control.BLOCKED):  # The login may see none of it now.
            self._log.purge(self._writer.last)

    def _forward(self, listener: EventSource, is_pulse_due: bool) -> bool:
        packer = self._packer
        # A wait ends only with an event or with silence, and a long catch-up has neither.
        wait = _POLL_SECONDS if packer.is_online and self._audit is None else 0
        try:
            while not packer.is_full and (event := listener.poll(wait)) is not None:
                packer.add(event)
                wait = 0
        except Broken:
            raise
        except ConnectionFailed:
            packer.closed = LINK_LOST
        is_full, records = packer.is_full, packer.take()
        for record in records:
            is_current = packer.is_online and not packer.closed and record is records[-1]
            self._writer.write(record, is_current)
        if packer.closed:
            self.close(packer.closed)
        elif is_pulse_due and not records:
            self._writer.write(Record(), packer.is_online)
        return is_full

    def _check(self) -> None:
        self._checked_at = self._clock()
        writer, state, extent = self._writer, self._writer.state, self._log.extent()
        tail = fetch(self._log, extent.last)
        if extent.last != writer.last or (tail.id if tail else "") != writer.last_id:
            raise Conflict("the last message in JetStream is not this bridge's")
        if not state.edition:
            return
        if not extent.is_whole_from(state.edition):
            raise Conflict("JetStream has lost messages")
        if extent.first < state.keep_from:
            self._log.purge(state.keep_from)
        # Counting does not show a message that was replaced, and replicas can differ.
        if extent.leader != self._leader and self._checkpoint is None:
            self._leader = extent.leader
            self._log.seek(state.edition)
            self._audit = (Chain(state.edition), writer.last)

    def _continue_audit(self) -> None:
        if self._audit is None:
            return
        chain, end = self._audit
        if chain.next >= self._writer.state.keep_from:  # Otherwise, a new life has begun.
            for sequence, payload in self._log.take():
                if (entry := chain.add(sequence, payload)) is not None:
                    entry.record()
            if chain.next <= end:
                return
        self._audit = None
