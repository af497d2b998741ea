"""Commands in flight on one link."""

from collections import deque
from collections.abc import Iterable
from typing import Any, Final

from p2d.client.amounts import amount_fields, with_amount_as_text
from p2d.client.errors import Error, Flood, InvalidCommand, OutcomeUnknown, SystemFailure
from p2d.client.pacer import Allowance, Pacer
from p2d.scheme.commands import common
from p2d.scheme.commands.liveness import CodHeartbeat
from p2d.scheme.commands.orders import FutAddMultiLegOrder, FutAddOrder, OptAddOrder
from p2d.scheme.message import Command, Message
from p2d.wire.frames import MAX_REQUEST_BYTES, MAX_REQUEST_ID, BrokenStream, encode_body, frame

# Twice the server's largest batch, so that it has the next one waiting while it commits.
MAX_IN_FLIGHT: Final = 8192
_SYSTEM_REPLIES: Final = frozenset(reply.TYPE for reply in common.SYSTEM_REPLIES)
_ADDITIONS: Final = (FutAddOrder.TYPE, OptAddOrder.TYPE, FutAddMultiLegOrder.TYPE)


def checked_body(message: Message) -> bytes:
    try:
        body = encode_body(message)
    except (OverflowError, RecursionError, TypeError, ValueError) as error:
        raise InvalidCommand(f"{type(message).__name__} cannot be sent: {error}") from None
    if len(body) > MAX_REQUEST_BYTES:
        raise InvalidCommand(f"{type(message).__name__} is over {MAX_REQUEST_BYTES} bytes long")
    return body


class Calls:
    """The commands of one `call` or `call_many`, and what has come back for each."""

    def __init__(self, commands: Iterable[Command[Any]]) -> None:
        self.types: list[int] = []
        self.bodies: list[bytes] = []
        for command in commands:
            message_type = command.TYPE
            for field in amount_fields(message_type):
                if not isinstance(getattr(command, field), str):
                    command = with_amount_as_text(command, field)
            self.types.append(message_type)
            self.bodies.append(checked_body(command))
        self.replies: list[Any] = [None] * len(self.bodies)
        self.sent = 0
        self.unanswered = len(self.bodies)
        self.error: Error | None = None

    def are_answered(self) -> bool:
        return not self.unanswered

    def result(self) -> list[Any]:
        if self.error is not None:
            self.error.replies = self.replies
            raise self.error
        return self.replies

    def unknown(self, end_of_link: str, timeout: float, login: str, link: str) -> OutcomeUnknown:
        cause = end_of_link or f"the server was silent for {timeout:g} seconds"
        error = OutcomeUnknown(
            f"no reply to {self.unanswered} of {len(self.replies)} commands: {cause}"
        )
        error.replies = list(self.replies)
        error.login, error.link = login, link
        return error


class Pipeline:
    """Sends commands in order, a window at a time. The server answers in the same order."""

    def __init__(self) -> None:
        self._queued: deque[Calls] = deque()
        self._in_flight: deque[tuple[int, Calls, int]] = deque()
        self._last_request_id = 0
        self.last_order_id = 0  # of the last order accepted; all kinds share one count
        self.pacer: Pacer | None = None
        self._spent: Allowance | None = None  # which holds back the next command

    def submit(self, calls: Calls) -> None:
        self._queued.append(calls)

    def withdraw(self, calls: Calls) -> None:
        """Send no more of these. Replies to those already sent are still matched, and dropped."""
        if calls in self._queued:
            self._queued.remove(calls)

    def outgoing(self) -> bytes:
        frames: list[bytes] = []
        self._spent = None
        while self._queued and len(self._in_flight) < MAX_IN_FLIGHT:
            calls = self._queued[0]
            index = calls.sent
            if index == len(calls.bodies):
                self._queued.popleft()
                continue
            if self.pacer is not None and not self._may_send(self.pacer, calls.types[index]):
                break
            calls.sent += 1
            self._last_request_id = self._last_request_id % MAX_REQUEST_ID + 1
            frames.append(frame(calls.types[index], self._last_request_id, calls.bodies[index]))
            if calls.types[index] == CodHeartbeat.TYPE:
                calls.unanswered -= 1
            else:
                self._in_flight.append((self._last_request_id, calls, index))
        return b"".join(frames)

    def pause_seconds(self) -> float | None:
        """How soon `outgoing` will have more, though nothing arrives; None if it will not."""
        return None if self._spent is None else self._spent.seconds_to_wait()

    def accept(self, request_id: int, message_type: int, reply: Message) -> None:
        if not self._in_flight or self._in_flight[0][0] != request_id:
            raise BrokenStream(f"a reply to request {request_id}, which is not the next one")
        _, calls, index = self._in_flight.popleft()
        calls.unanswered -= 1
        if self.pacer is not None:
            self.pacer.allowance(calls.types[index]).note_reply()
        if message_type in _SYSTEM_REPLIES:
            calls.replies[index] = error = _as_error(reply)
            calls.error = calls.error or error
        else:
            calls.replies[index] = reply
            if calls.types[index] in _ADDITIONS:
                self.last_order_id = getattr(reply, "order_id", 0) or self.last_order_id

    def _may_send(self, pacer: Pacer, message_type: int) -> bool:
        allowance = pacer.allowance(message_type)
        if message_type != CodHeartbeat.TYPE and not allowance.take():
            self._spent = allowance
        return self._spent is None


def _as_error(reply: Any) -> Error:
    if isinstance(reply, common.FloodReply | common.RfsFloodReply):
        return Flood(reply.queue_size, reply.penalty_remain, reply.message)
    return SystemFailure(reply.code, reply.message)
