"""What a gateway does, written once for the blocking client and the asyncio client.

A gateway has one link for commands, which is never reopened: after a loss, only the caller can
decide what to do about commands whose outcome is unknown. Each listener, snapshot and order book
has a subscriber with links of its own, so those work even after the link for commands is lost.
Closing the gateway closes them all.
"""

import weakref
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, Final

from p2d.client.conversation import Calls, Credentials
from p2d.client.errors import ConnectionFailed, OutcomeUnknown
from p2d.client.events import Event, LifeNum, Online
from p2d.client.link import ClientLink, Connector, open_link, when_dropped
from p2d.client.search import AddOrder, FoundOrder, OrderSearch
from p2d.client.streams import Replica, listen_request
from p2d.client.subscriber import Follower, Subscriber
from p2d.scheme.message import Command
from p2d.wire.control import Listen

_CLOSED: Final = "the gateway is closed"


class GatewayCore:
    """A gateway's state and its operations, which the two public `Gateway` classes wrap."""

    def __init__(
        self,
        credentials: Credentials,
        new_connector: Callable[[], Connector],
        start_heartbeat: Callable[[ClientLink], Callable[[], object]],
    ) -> None:
        """`start_heartbeat` returns a function that stops the heartbeat."""
        self._credentials = credentials
        self._new_connector = new_connector
        self._start_heartbeat = start_heartbeat
        self._stop_heartbeat: Callable[[], object] | None = None
        self._link: ClientLink | None = None
        self._subscribers: weakref.WeakSet[Subscriber] = weakref.WeakSet()
        self._is_closed = False

    @property
    def is_master(self) -> bool:
        return self._link is not None and self._link.conversation.is_master

    async def open(self) -> None:
        self._check_not_closed()
        self._link = link = await open_link(self._new_connector(), self._credentials, stream=None)
        # Without this, the heartbeat would keep a dropped gateway's login alive.
        when_dropped(self, partial(link.close, "the gateway was dropped"))
        if self._is_closed:  # Another task has closed it meanwhile.
            link.close(_CLOSED)
        elif self.is_master:
            self._keep_alive(link)

    async def call_many(self, commands: Iterable[Command[Any]]) -> list[Any]:
        calls, link = Calls(commands), self._link
        assert link is not None, "open comes first"
        conversation = link.conversation
        with link.lock:
            self._check_not_closed()
            conversation.check_open()
            self._keep_alive(link)
            conversation.pipeline.submit(calls)
            try:
                if not await link.run_until(calls.are_answered, self._credentials.timeout):
                    raise conversation.outcome_unknown(calls)
            finally:
                conversation.pipeline.withdraw(calls)
                if link.has_unsent():  # They must not go out later, behind the caller's back.
                    link.close("the link was closed with commands half sent")
        return calls.result()

    def subscribe(self, follower: Follower, abandons: str = "") -> Subscriber:
        """Return a subscriber that is not open yet. Closing the gateway closes it."""
        self._check_not_closed()
        credentials = replace(self._credentials, abandons=abandons)
        subscriber = Subscriber(
            credentials, follower, self._new_connector(), master=self if self.is_master else None
        )
        self._subscribers.add(subscriber)
        if self._is_closed:  # Another thread has closed it meanwhile.
            subscriber.close()
        return subscriber

    async def snapshot(self, stream: str, tables: Iterable[str] | None) -> dict[str, list[Any]]:
        request = listen_request(stream, "snapshot", tables)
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
        for subscriber in list(self._subscribers):
            subscriber.close()
        if (link := self._link) is None:
            return
        with link.lock:
            link.conversation.log_out()
            try:
                await link.run_until(link.conversation.has_ended, self._credentials.timeout)
            finally:
                link.close(_CLOSED)

    async def _read(
        self, request: Listen, apply: Callable[[Event], None], abandons: str = ""
    ) -> None:
        """Give `apply` the events up to Online, all from one link."""
        with closing(self.subscribe(Follower(request, reconnect=False), abandons)) as subscriber:
            while not isinstance(event := await subscriber.expect(), Online):
                apply(event)

    def _keep_alive(self, link: ClientLink) -> None:
        credentials = self._credentials
        if credentials.heartbeat and not credentials.listen_only and self._stop_heartbeat is None:
            self._stop_heartbeat = self._start_heartbeat(link)

    def _check_not_closed(self) -> None:
        if self._is_closed:
            raise ConnectionFailed(_CLOSED)
