"""Keeping order books current: a line for each stream that they ask for."""

from collections.abc import Awaitable

from p2d.client.book import Books
from p2d.client.errors import Error
from p2d.client.events import Event
from p2d.client.link import when_dropped
from p2d.client.session import Session
from p2d.client.timing import Deadline


class Builder(Books):
    def __init__(self, session: Session, reconnect: bool, options: bool) -> None:
        super().__init__(reconnect, options)
        self._session = session
        self._is_closed = False
        self._change_line()

    async def _open(self) -> None:
        while not self.is_current:
            await self._follow(self._line.expect())

    async def _poll(self, timeout: float | None) -> bool:
        deadline = Deadline(timeout)
        while await self._follow(self._line.poll(deadline.left())):
            if self.is_current:
                return True
        return False

    def _close(self) -> None:
        self._is_closed, self.is_current = True, False
        self._line.close()

    async def _follow(self, coming: Awaitable[Event | None]) -> bool:
        """Apply the event, and say whether there was one."""
        try:
            event = await coming
            if event is not None and not self._apply(event):
                self._close_line()
                self._change_line()
        except Error:
            self._close()
            raise
        if self._is_closed or (event is None and self._line.has_ended):
            self._close()
        return event is not None

    def _change_line(self) -> None:
        self._line = self._session.line(self._next_stream())
        self._close_line = when_dropped(self, self._line.close)
