"""One stream, followed across lost links.

A `Follower` makes the decisions, and does no I/O. It takes whole events from the assembler of the
current link, and keeps the request that would continue after the last of them. When the link ends,
its driver waits `delay_seconds`, opens another link for `new_stream`, and reports the outcome with
`attach` or `note_failure`.

A `Subscriber` is that driver. Its first link is opened by the caller, who gets its error. Each
later one is opened in the background, so that a poll keeps its timeout, and a login does not stall
between two polls.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Final

from msgspec.structs import replace

from p2d.client.conversation import Conversation, Credentials
from p2d.client.errors import CertificateRefused, ConnectionFailed
from p2d.client.events import LINK_LOST, ClearDeleted, Close, Event, LifeNum, Online, Transaction
from p2d.client.link import Backoff, ClientLink, Connector, Deadline, open_link
from p2d.client.streams import Assembler, find_stream
from p2d.scheme.flags import EVERY_REVISION
from p2d.wire import control

_FIRST_DELAY_SECONDS: Final = 0.02
MAX_DELAY_SECONDS: Final = 2.0


class Follower:
    """A listener's position in its stream, and the rules for resuming from it.

    With `retry_first_link`, even the first link is tried again until it opens.
    """

    def __init__(
        self, request: control.Listen, reconnect: bool, retry_first_link: bool = False
    ) -> None:
        find_stream(request.stream)
        self.retry_first_link = retry_first_link
        self._request = request
        self._reconnects = reconnect
        self._link: tuple[Conversation, Assembler] | None = None
        self._events: deque[Event] = deque()
        self._held: list[Event] = []
        self._error: Exception | None = None
        self._is_first_link = not retry_first_link
        self._is_over = False
        self._is_abandoned = False
        self._backoff = Backoff(_FIRST_DELAY_SECONDS, MAX_DELAY_SECONDS)

    @property
    def has_ended(self) -> bool:
        return self._is_abandoned or (self._is_over and not self._events)

    @property
    def is_linked(self) -> bool:
        """This is False once the link has given all that it will, and may be closed."""
        return self._link is not None

    def abandon(self) -> None:
        """Stop following. This is the one method that another thread may call."""
        self._is_abandoned = True

    def new_stream(self) -> Assembler:
        # In mode `online`, "from now on" cannot be resumed until the server has said when now is.
        needs_replstate = (
            self._reconnects and self._is_first_link and self._request.mode == "online"
        )
        return Assembler(self._request, needs_replstate)

    def delay_seconds(self) -> float:
        return self._backoff.next_seconds()

    def attach(self, conversation: Conversation, stream: Assembler) -> None:
        self._link, self._is_first_link = (conversation, stream), False

    def note_failure(self, error: Exception, stream: Assembler) -> None:
        # Trying a bad certificate again in silence would look like a quiet market.
        is_temporary = isinstance(error, ConnectionFailed) and not isinstance(
            error, CertificateRefused
        )
        if stream.fatal_cause or not is_temporary:
            self._error = error

    def next_event(self) -> Event | None:
        """Return the next event, if there is one. A fatal error is raised after the last."""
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
            if stream.fatal_cause or stream.needs_replstate:
                self._error = ConnectionFailed(stream.fatal_cause or "the stream closed at once")

    def _take(self, event: Event) -> None:
        if isinstance(event, Transaction | Online):
            self._continue_from(event.replstate)
            self._backoff.reset()
            self._events.extend(self._held)
            self._held = []
        elif isinstance(event, LifeNum) or event == Close(control.NO_RIGHT):
            self._continue_from(None)  # The old replstate describes rows that have been dropped.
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


class Subscriber:
    """The links of one listener, opened one after another."""

    def __init__(
        self, credentials: Credentials, follower: Follower, connector: Connector, master: object
    ) -> None:
        self._credentials = credentials
        self._follower = follower
        self._connector = connector
        self._master = master  # A master's gateway must live, or its heartbeats would stop.
        self._link: ClientLink | None = None
        self._stream: Assembler = follower.new_stream()
        self._needs_opening = not follower.retry_first_link
        # An attempt leaves its outcome for the next poll, as the follower belongs to that thread.
        self._report_attempt: Callable[[], None] | None = None

    @property
    def has_ended(self) -> bool:
        return self._follower.has_ended

    async def open(self) -> None:
        if self._needs_opening:
            if (link := await self._connect()) is not None:
                self._follower.attach(link.conversation, self._stream)
            self._needs_opening = False

    async def poll(self, timeout: float | None) -> Event | None:
        if self._needs_opening:
            await self.open()
        follower, deadline = self._follower, Deadline(timeout)
        while True:
            try:
                event = follower.next_event()
            finally:
                if not follower.is_linked and not self._is_reconnecting():
                    self._close_link()
            if event is not None or follower.has_ended or not await self._wait(deadline.left()):
                return event

    async def expect(self) -> Event:
        """Return the next event of a snapshot, which may neither stall nor end."""
        timeout = self._credentials.timeout
        if (event := await self.poll(timeout)) is not None:
            return event
        silence = f"the server was silent for {timeout:g} seconds"
        cause = "the stream closed" if self.has_ended else silence
        raise ConnectionFailed(f"{cause} before the snapshot was complete")

    def close(self) -> None:
        """Stop listening. Another thread or a signal handler may call this."""
        self._follower.abandon()
        self._connector.cancel()
        self._close_link()

    async def _wait(self, timeout: float | None) -> bool:
        """Return False if the time runs out with no news for the follower."""
        link = self._link
        if link is not None and self._follower.is_linked:
            has_news = await link.run_until(self._stream.has_news, timeout)
            return has_news or link.conversation.has_ended()
        if not self._is_reconnecting():
            self._connector.start(self._reconnect, self._follower.delay_seconds())
        if not await self._connector.wait(timeout):
            return False
        if (report := self._report_attempt) is not None:
            self._report_attempt = None
            report()
        return True

    def _is_reconnecting(self) -> bool:
        return self._connector.is_busy() or self._report_attempt is not None

    async def _reconnect(self) -> None:
        try:
            if (link := await self._connect()) is not None:
                self._report_attempt = partial(
                    self._follower.attach, link.conversation, self._stream
                )
        except Exception as error:
            self._report_attempt = partial(self._follower.note_failure, error, self._stream)

    async def _connect(self) -> ClientLink | None:
        """Open a link. Return None if the subscriber is closed, before or meanwhile."""
        if not self.has_ended:
            self._stream = self._follower.new_stream()
            self._link = await open_link(self._connector, self._credentials, self._stream)
        if self.has_ended:
            self._close_link()
        return self._link

    def _close_link(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            link.close("the listener is closed")
