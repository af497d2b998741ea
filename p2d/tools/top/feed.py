"""Keeps a model current through the public client, across restarts of the daemon.

Listeners do not reconnect by themselves here. They would offer the operator's old key, which counts
as a wrong password. When any link is lost, all are closed and the feed logs in again.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Final

import p2d
from p2d.aio import Gateway
from p2d.events import LifeNum, Online, Transaction
from p2d.home import HomeError
from p2d.scheme.commands.admin import Status
from p2d.tools.top.model import Model

# How far back the trades are read at the start: a second's work at most, however busy the day.
HISTORY_REVISIONS: Final = 100_000
STATUS_SECONDS: Final = 1.0
RETRY_SECONDS: Final = 0.5

_TIMEOUT_SECONDS: Final = 10.0
_LOGOUT_SECONDS: Final = 1.0  # or a stalled daemon would hold up quitting

_TRADES: Final = "FORTS_FUTTRADE_REPL"
_TRADE_TABLES: Final = ("deal", "multileg_deal", "heartbeat")
_BOOKS: Final = ("FORTS_FUTAGGR20_REPL", "FORTS_FUTAGGR5_REPL")
_STATES: Final = {
    "FORTS_FUTINFO_REPL": ("session", "fut_sess_contents", "sys_messages"),
    "FORTS_FUTCOMMON_REPL": ("common",),
    "FORTS_POS_REPL": ("position",),
    "FORTS_PART_REPL": ("part",),
    "FORTS_VM_REPL": ("fut_vm",),
}


class ModelFeed:
    """The links that keep a model current."""

    def __init__(self, url: str, login: str, password: Callable[[], str]) -> None:
        """`password` is asked at each login, since the operator's key changes at each start."""
        self.model = Model(login)
        self._url = url
        self._password = password
        self._refused: str | None = None
        self._trades_state: str | None = None

    async def run(self) -> None:
        """Keep the model current until the task is cancelled."""
        while True:
            try:
                # Offering a refused password again would slow the login down for its owner too.
                if (password := self._password()) != self._refused:
                    await self._visit(password)
            except* p2d.LoginRefused as refusals:
                self._refused = password
                self.model.note(trouble=f"stopped, login refused: {refusals.exceptions[0]}")
            except* (p2d.Error, HomeError, OSError) as errors:
                self.model.note(trouble=f"no link, reconnecting: {errors.exceptions[0]}")
            await asyncio.sleep(RETRY_SECONDS)

    async def _visit(self, password: str) -> None:
        gateway = p2d.aio.connect(
            self._url, self.model.login, password, timeout=_TIMEOUT_SECONDS, listen_only=True
        )
        try:
            await gateway
            async with asyncio.TaskGroup() as tasks:
                loaded = {stream: asyncio.Event() for stream in _STATES}
                for stream, tables in _STATES.items():
                    tasks.create_task(self._keep(gateway, stream, tables, loaded[stream]))
                tasks.create_task(self._keep_book(gateway, has_book := asyncio.Event()))
                for each in (*loaded.values(), has_book):
                    await each.wait()
                tasks.create_task(self._keep_trades(gateway))
                tasks.create_task(self._keep_status(gateway))
                self.model.note(trouble="")
        finally:
            with suppress(TimeoutError, p2d.Error):
                async with asyncio.timeout(_LOGOUT_SECONDS):
                    await gateway.close()

    async def _keep(
        self, gateway: Gateway, stream: str, tables: tuple[str, ...], loaded: asyncio.Event
    ) -> None:
        while True:  # The server closes some streams at each change of session.
            replica = p2d.Replica(stream, tables)
            async with gateway.listen(stream, tables=tables, reconnect=False) as listener:
                async for event in listener:
                    self.model.apply(replica, tables, event)
                    if isinstance(event, Online):
                        loaded.set()

    async def _keep_book(self, gateway: Gateway, loaded: asyncio.Event) -> None:
        self.model.note(has_book=True)
        for stream in _BOOKS:
            with suppress(p2d.StreamRefused):  # It is deeper than this login may see.
                await self._keep(gateway, stream, ("orders_aggr",), loaded)
        self.model.note(has_book=False)
        loaded.set()

    async def _keep_trades(self, gateway: Gateway) -> None:
        while True:
            lifenum = revs = None
            if self._trades_state is None:
                lifenum = await gateway.life_number(_TRADES)
                start = max(self.model.newest_revision() - HISTORY_REVISIONS, 1)
                revs = dict.fromkeys(_TRADE_TABLES, start)
            async with gateway.listen(
                _TRADES,
                tables=_TRADE_TABLES,
                replstate=self._trades_state,
                lifenum=lifenum,
                revs=revs,
                reconnect=False,
            ) as listener:
                async for event in listener:
                    if isinstance(event, LifeNum):  # The whole day would follow.
                        self._trades_state = None
                        self.model.forget_trades()
                        break
                    if isinstance(event, Transaction):
                        self.model.add_trades(event)
                    if isinstance(event, Transaction | Online):
                        self._trades_state = event.replstate

    async def _keep_status(self, gateway: Gateway) -> None:
        with suppress(p2d.SystemFailure, p2d.Flood):
            while (reply := await gateway.call(Status())).code == 0:
                self.model.set_status(reply.report)
                await asyncio.sleep(STATUS_SECONDS)
        self.model.note(status=None)
