"""The links of one listener, one after another.

The first is opened by the caller, who gets its error. Each later one is dialled in the background,
so that a poll keeps its timeout, and a login does not stall between two polls.
"""

from collections.abc import Callable
from functools import partial

from p2d.client.assembler import Assembler
from p2d.client.conversation import Credentials
from p2d.client.errors import ConnectionFailed
from p2d.client.events import Event
from p2d.client.follower import Follower
from p2d.client.link import Dialler, Link, open_link
from p2d.client.timing import Deadline


class Line:
    def __init__(
        self, credentials: Credentials, follower: Follower, dialler: Dialler, master: object
    ) -> None:
        self._credentials = credentials
        self._follower = follower
        self._dialler = dialler
        self._master = master  # A master's session must live, or its heartbeats would stop.
        self._link: Link | None = None
        self._stream: Assembler = follower.new_stream()
        self._needs_opening = not follower.is_patient
        # A dial leaves its outcome for the next poll, as the follower belongs to that thread.
        self._report_dial: Callable[[], None] | None = None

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
                if not follower.is_linked and not self._is_dialling():
                    self._close_link()
            if event is not None or follower.has_ended or not await self._wait(deadline.left()):
                return event

    async def expect(self) -> Event:
        """The next event of a snapshot, which may neither stall nor end."""
        timeout = self._credentials.timeout
        if (event := await self.poll(timeout)) is not None:
            return event
        silence = f"the server was silent for {timeout:g} seconds"
        cause = "the stream closed" if self.has_ended else silence
        raise ConnectionFailed(f"{cause} before the snapshot was complete")

    def close(self) -> None:
        """Another thread or a signal handler may call this."""
        self._follower.abandon()
        self._dialler.cancel()
        self._close_link()

    async def _wait(self, timeout: float | None) -> bool:
        """False if the time ran out with no news for the follower."""
        link = self._link
        if link is not None and self._follower.is_linked:
            has_news = await link.run_until(self._stream.has_something, timeout)
            return has_news or link.conversation.has_ended()
        if not self._is_dialling():
            self._dialler.start(self._dial, self._follower.delay_seconds())
        if not await self._dialler.wait(timeout):
            return False
        if (report := self._report_dial) is not None:
            self._report_dial = None
            report()
        return True

    def _is_dialling(self) -> bool:
        return self._dialler.is_busy() or self._report_dial is not None

    async def _dial(self) -> None:
        try:
            if (link := await self._connect()) is not None:
                self._report_dial = partial(self._follower.attach, link.conversation, self._stream)
        except Exception as error:
            self._report_dial = partial(self._follower.note_failure, error, self._stream)

    async def _connect(self) -> Link | None:
        """None if the line is closed, before or meanwhile."""
        if not self.has_ended:
            self._stream = self._follower.new_stream()
            self._link = await open_link(self._dialler, self._credentials, self._stream)
        if self.has_ended:
            self._close_link()
        return self._link

    def _close_link(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            link.close("the listener is closed")
