"""What a gateway does: one link for commands, and a line for each stream."""

import weakref
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, Final

from p2d.client.assembler import listen_request
from p2d.client.calls import Calls
from p2d.client.conversation import Credentials
from p2d.client.errors import ConnectionFailed, OutcomeUnknown
from p2d.client.events import Event, LifeNum, Online
from p2d.client.follower import Follower
from p2d.client.line import Line
from p2d.client.link import Dialler, Link, open_link, when_dropped
from p2d.client.replica import Replica
from p2d.client.search import AddOrder, FoundOrder, OrderSearch
from p2d.scheme.message import Command
from p2d.wire.control import Listen

_CLOSED: Final = "the gateway is closed"


class Session:
    def __init__(
        self,
        credentials: Credentials,
        new_dialler: Callable[[], Dialler],
        start_heartbeat: Callable[[Link], Callable[[], object]],
    ) -> None:
        """`start_heartbeat` returns what stops it."""
        self._credentials = credentials
        self._new_dialler = new_dialler
        self._start_heartbeat = start_heartbeat
        self._stop_heartbeat: Callable[[], object] | None = None
        self._link: Link | None = None
        self._lines: weakref.WeakSet[Line] = weakref.WeakSet()
        self._is_closed = False

    @property
    def is_master(self) -> bool:
        return self._link is not None and self._link.conversation.is_master

    async def open(self) -> None:
        self._check_not_closed()
        self._link = link = await open_link(self._new_dialler(), self._credentials, None)
        # Or the heartbeat would keep a dropped gateway's login alive.
        when_dropped(self, partial(link.close, "the gateway was dropped"))
        if self._is_closed:  # by another task, meanwhile
            link.close(_CLOSED)
        elif self.is_master:
            self._keep_alive(link)

    async def call_many(self, commands: Iterable[Command[Any]]) -> list[Any]:
        calls, link = Calls(commands), self._link
        assert link is not None, "open comes first"
        conversation = link.conversation
        with link.turn:
            self._check_not_closed()
            conversation.check_open()
            self._keep_alive(link)
            conversation.pipeline.submit(calls)
            try:
                if not await link.run_until(calls.are_answered, self._credentials.timeout):
                    raise conversation.unknown(calls)
            finally:
                conversation.pipeline.withdraw(calls)
                if link.has_unsent():  # They must not go out later, behind the caller's back.
                    link.close("the link was closed with commands half sent")
        return calls.result()

    def line(self, follower: Follower, abandons: str = "") -> Line:
        """It is not open yet. Closing the session closes it."""
        self._check_not_closed()
        credentials = replace(self._credentials, abandons=abandons)
        line = Line(credentials, follower, self._new_dialler(), self if self.is_master else None)
        self._lines.add(line)
        if self._is_closed:  # by another thread, meanwhile
            line.close()
        return line

    async def snapshot(self, stream: str, tables: Iterable[str] | None) -> dict[str, list[Any]]:
        request = listen_request(stream, "snapshot", tables, None, None, None)
        replica = Replica(stream, request.tables)
        await self._read(request, replica.apply)
        return replica.tables()

    async def life_number(self, stream: str, abandons: str = "") -> int:
        events: list[Event] = []
        await self._read(Listen(stream, "online"), events.append, abandons)
        return [event.lifenum for event in events if isinstance(event, LifeNum)][-1]

    async def find_order(
        self, command: AddOrder, error: OutcomeUnknown | None
    ) -> FoundOrder | None:
        search = OrderSearch(command, error, self._credentials.login)
        if self._link is not None and search.link and search.link == self._link.conversation.name:
            self._link.close("the link was abandoned, to find an order")
        lifenum = await self.life_number(search.section.trade.name, abandons=search.link)
        await self._read(search.request(lifenum), search.apply)
        return search.result()

    async def close(self) -> None:
        self._is_closed = True
        if self._stop_heartbeat is not None:
            self._stop_heartbeat()
        for line in list(self._lines):
            line.close()
        if (link := self._link) is None:
            return
        with link.turn:
            link.conversation.log_out()
            try:
                await link.run_until(link.conversation.has_ended, self._credentials.timeout)
            finally:
                link.close(_CLOSED)

    async def _read(
        self, request: Listen, apply: Callable[[Event], None], abandons: str = ""
    ) -> None:
        """Up to Online, on one link."""
        with closing(self.line(Follower(request, reconnect=False), abandons)) as line:
            while not isinstance(event := await line.expect(), Online):
                apply(event)

    def _keep_alive(self, link: Link) -> None:
        credentials = self._credentials
        if credentials.heartbeat and not credentials.listen_only and self._stop_heartbeat is None:
            self._stop_heartbeat = self._start_heartbeat(link)

    def _check_not_closed(self) -> None:
        if self._is_closed:
            raise ConnectionFailed(_CLOSED)
