"""One stream followed across links, without I/O.

Each link has an assembler of its own, so half a transaction dies with its link. The follower takes
the whole events, and keeps the request that would continue after the last of them. When a link
ends, its driver waits `delay_seconds`, opens another for `new_stream`, and reports the outcome
with `attach` or `note_failure`.
"""

from collections import deque
from typing import Final

from msgspec.structs import replace

from p2d.client.assembler import Assembler, find_stream
from p2d.client.conversation import Conversation
from p2d.client.errors import CertificateRefused, ConnectionFailed
from p2d.client.events import LINK_LOST, ClearDeleted, Close, Event, LifeNum, Online, Transaction
from p2d.client.timing import Backoff
from p2d.scheme.flags import EVERY_REVISION
from p2d.wire import control

FIRST_DELAY_SECONDS: Final = 0.02
MAX_DELAY_SECONDS: Final = 2.0


class Follower:
    def __init__(self, request: control.Listen, reconnect: bool, is_patient: bool = False) -> None:
        """With `is_patient`, even the first link is tried until it opens."""
        find_stream(request.stream)
        self.is_patient = is_patient
        self._request = request
        self._reconnects = reconnect
        self._link: tuple[Conversation, Assembler] | None = None
        self._events: deque[Event] = deque()
        self._held: list[Event] = []
        self._error: Exception | None = None
        self._is_first_link = not is_patient
        self._is_over = False
        self._is_abandoned = False
        self._backoff = Backoff(FIRST_DELAY_SECONDS, MAX_DELAY_SECONDS)

    @property
    def has_ended(self) -> bool:
        return self._is_abandoned or (self._is_over and not self._events)

    @property
    def is_linked(self) -> bool:
        """False once the link has given all that it will, and may be closed."""
        return self._link is not None

    def abandon(self) -> None:
        """The one method that another thread may call."""
        self._is_abandoned = True

    def new_stream(self) -> Assembler:
        # In mode `online`, "from now on" cannot be resumed until the server has said when now is.
        needs_place = self._reconnects and self._is_first_link and self._request.mode == "online"
        return Assembler(self._request, needs_place)

    def delay_seconds(self) -> float:
        return self._backoff.next_seconds()

    def attach(self, conversation: Conversation, stream: Assembler) -> None:
        self._link, self._is_first_link = (conversation, stream), False

    def note_failure(self, error: Exception, stream: Assembler) -> None:
        # Trying a bad certificate again in silence would look like a quiet market.
        may_pass = isinstance(error, ConnectionFailed) and not isinstance(error, CertificateRefused)
        if stream.final_cause or not may_pass:
            self._error = error

    def next_event(self) -> Event | None:
        """None if there is none yet, or will be no more. A final error comes after the events."""
        if not self._events and self._link is not None:
            self._collect(*self._link)
        if self._is_abandoned:
            return None
        if self._events:
            return self._events.popleft()
        if self._error is not None:
            raise self._error
        return None

    def _collect(self, conversation: Conversation, stream: Assembler) -> None:
        last = None
        while stream.events:
            self._take(last := stream.events.popleft())
        if not stream.has_ended and not conversation.end:
            return
        self._link, self._held = None, []
        if stream.has_ended and not (self._reconnects and isinstance(last, Close)):
            self._is_over = True
        elif not self._reconnects:
            self._error = ConnectionFailed(conversation.end)
        else:
            if not stream.has_ended:
                self._events.append(Close(LINK_LOST))
            if stream.final_cause or stream.needs_place:
                self._error = ConnectionFailed(stream.final_cause or "the stream closed at once")

    def _take(self, event: Event) -> None:
        if isinstance(event, Transaction | Online):
            self._continue_from(event.replstate)
            self._backoff.reset()
            self._events.extend(self._held)
            self._held = []
        elif isinstance(event, LifeNum) or event == Close(control.NO_RIGHT):
            self._continue_from(None)  # The old place describes rows that have been dropped.
            self._held = []
        elif (
            self._reconnects
            and isinstance(event, ClearDeleted)
            and (self._held or event.rev == EVERY_REVISION)
        ):
            # No request can say "but I have dropped this table", so wait for what refills it.
            self._held.append(event)
            return
        self._events.append(event)

    def _continue_from(self, replstate: str | None) -> None:
        self._request = replace(self._request, replstate=replstate, lifenum=None, revs=None)
