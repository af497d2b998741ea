"""The daemon: wires storage, the engine and the router together, and owns the loop."""

import asyncio
import gc
import logging
import os
import resource
import secrets
import shutil
import signal
from contextlib import AsyncExitStack, closing
from typing import Any, Final, NoReturn

import apsw
import uvloop

from p2d.build import build_form
from p2d.client.address import TcpAddress, UnixAddress
from p2d.clock import Clock, SandboxClock, WallClock
from p2d.engine.exchange import Exchange
from p2d.engine.reference.calendar import STEP_NAMES
from p2d.engine.reference.registry import DefinitionConflict
from p2d.formats.config import MEGABYTE, Config, read_config
from p2d.formats.refdata import read_definitions, read_password_hashes
from p2d.home import Home, HomeError
from p2d.housekeeping import Housekeeper
from p2d.router.gatekeeper import Gatekeeper
from p2d.router.router import Router
from p2d.router.session import Session
from p2d.router.sockets import LINGER_SECONDS, MAX_LINKS, Switchboard
from p2d.scheme.definitions import OPERATOR
from p2d.scheme.inputs import Start
from p2d.scheme.units import to_datetime
from p2d.sequencer import Sequencer
from p2d.storage.database import Database
from p2d.storage.errors import StorageError, naming_errors
from p2d.version import VERSION
from p2d.wire import control

EXIT_FAILED_TURN: Final = 70
_ACCEPT_BACKLOG: Final = 1024
# Those that leave the file sound. Of any other, such as a damaged page, that cannot be promised.
_WRITE_ERRORS: Final = (apsw.FullError, apsw.IOError, apsw.ReadOnlyError, apsw.BusyError)

log = logging.getLogger(__name__)


def serve(home: Home, speed: float | None = None) -> None:
    """Run until SIGTERM or SIGINT. `speed` overrides that of a sandbox's clock."""
    config = read_config(home.existing_config())
    if speed is not None and not config.sandbox:
        raise HomeError("only a sandbox's clock has a speed")
    clock: Clock = WallClock()
    if config.sandbox:
        clock = SandboxClock(config.clock_start_ns, config.clock_speed if speed is None else speed)
    _allow_many_links()
    with home.lock(), naming_errors(home.database), closing(_open(home)) as database:
        uvloop.run(Daemon(home, config, clock, database).run())


def _open(home: Home) -> Database:
    try:
        return Database(home.database)
    except StorageError as error:
        if isinstance(error.__cause__, _WRITE_ERRORS):
            raise HomeError(f"cannot start: {_write_failure(home, error.__cause__)}") from None
        raise


def _write_failure(home: Home, error: apsw.Error) -> str:
    free = shutil.disk_usage(home.database.resolve().parent).free // MEGABYTE
    return (
        f"{home.database} cannot be written ({error}; its disk has {free} MB free). "
        "All that was acknowledged is safe in it: mend the cause, and start again"
    )


class Daemon:
    def __init__(self, home: Home, config: Config, clock: Clock, database: Database) -> None:
        self._home = home
        self._config = config
        self._clock = clock
        self._database = database
        definitions = read_definitions(home.refdata)
        self._gatekeeper = Gatekeeper(read_password_hashes(home.refdata, definitions))
        epoch = secrets.token_hex(8)
        start = Start(
            epoch, definitions, config.schedule, config.rfs, config.sandbox, clock.is_real, VERSION
        )
        try:
            self._exchange = Exchange(database, start, clock.now_ns(0))
        except DefinitionConflict as conflict:
            raise HomeError(f"{home.refdata}: {conflict}") from None
        logins = (*definitions.logins, OPERATOR)
        self._router = Router(self._exchange, database, logins, self._status, config.sandbox)
        self._sequencer = Sequencer(self._exchange, database, self._router, clock)
        self._housekeeper = Housekeeper(home.database, config, database, self._set_halt)
        self._urls: list[str] = []
        self._turn_is_requested = False
        self._timer: asyncio.TimerHandle | None = None

    async def run(self) -> None:
        self._loop = asyncio.get_running_loop()
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            self._loop.add_signal_handler(number, stop.set)
        timeout = self._config.login_timeout_seconds
        switchboard = Switchboard(self._router, self._gatekeeper, self._request_turn, timeout)
        # The start, and all that fell due while the daemon was down, come before any client.
        self._catch_up()
        self._housekeeper.tick()
        self._request_turn()
        self._gatekeeper.accept(OPERATOR.name, self._home.new_operator_key())
        _stop_full_collections()
        async with AsyncExitStack() as listening:
            listening.callback(self._gatekeeper.close)
            await self._listen(switchboard, listening)
            log.info("p2d %s (%s) serves %s", VERSION, build_form(), " and ".join(self._urls))
            housekeeping = self._loop.create_task(self._keep_house())
            listening.callback(housekeeping.cancel)
            await stop.wait()
        await self._dismiss_all(switchboard)
        log.info("stopped at revision %d", self._database.head)

    def _catch_up(self) -> None:
        """A failure here is no crash, since another start would only meet it again."""
        try:
            self._sequencer.turn()
            while self._exchange.is_behind:
                self._sequencer.turn()
        except _WRITE_ERRORS as error:
            raise HomeError(f"cannot start: {_write_failure(self._home, error)}") from None

    async def _keep_house(self) -> None:
        try:
            await self._housekeeper.run()
        except Exception as error:
            self._abort(error)

    def _set_halt(self, cause: str) -> None:
        self._router.halt = cause

    async def _listen(self, switchboard: Switchboard, listening: AsyncExitStack) -> None:
        # Whatever socket is there was left by a crash, since this process holds the home's lock.
        self._home.socket.unlink(missing_ok=True)
        listening.callback(self._home.socket.unlink, missing_ok=True)
        addresses: list[UnixAddress | TcpAddress] = [UnixAddress(self._home.socket)]
        if self._config.tcp:
            addresses.insert(0, TcpAddress(*self._config.tcp))
        for address in addresses:
            try:
                bound, url = address.bind()
            except OSError as error:
                raise HomeError(f"cannot listen on {address}: {error.strerror}") from None
            server = await self._loop.create_server(
                switchboard, sock=bound, backlog=_ACCEPT_BACKLOG
            )
            listening.callback(server.close)
            self._urls.insert(0, url)

    async def _dismiss_all(self, switchboard: Switchboard) -> None:
        self._exchange.refresh_market_data()
        self._turn()
        for link in list(switchboard.links):
            link.dismiss(control.SHUTDOWN, "the daemon is stopping")
        deadline = self._loop.time() + LINGER_SECONDS
        while any(link.has_unsent() for link in switchboard.links) and self._loop.time() < deadline:
            await asyncio.sleep(0.005)

    def _request_turn(self) -> None:
        # Deferred, so that all the links that woke together share one commit.
        if not self._turn_is_requested:
            self._turn_is_requested = True
            self._loop.call_soon(self._turn)

    def _turn(self) -> None:
        self._turn_is_requested = False
        try:
            self._sequencer.turn()
        except BaseException as error:
            self._abort(error)
        if self._timer is not None:
            self._timer.cancel()
        seconds = self._sequencer.seconds_to_next_turn()
        if seconds == 0:
            self._request_turn()
        elif seconds is not None:
            self._timer = self._loop.call_later(seconds, self._request_turn)

    def _abort(self, error: BaseException) -> NoReturn:
        """Memory and the file may now differ, so nothing more may be sent."""
        try:
            if isinstance(error, _WRITE_ERRORS):
                log.critical(
                    "a turn failed, and got no answer: %s", _write_failure(self._home, error)
                )
            else:
                log.critical("a turn failed; exiting, to recover from the file", exc_info=error)
        finally:
            os._exit(EXIT_FAILED_TURN)

    def _status(self) -> dict[str, Any]:
        self._housekeeper.tick()
        floor, session = self._exchange.floor, self._exchange.floor.session
        database_bytes, wal_bytes = self._database.sizes()
        step, step_ns = session.next_step(), session.next_step_ns()
        return {
            "version": VERSION,
            "build": build_form(),
            "pid": os.getpid(),
            "urls": self._urls,
            "sandbox": self._config.sandbox,
            "clock": self._clock.name,
            "time": to_datetime(floor.now_ns).isoformat(),
            "session": session.id,
            "schedule": self._config.schedule.name,
            "trading_day": session.day.isoformat(),
            "phase": session.phase(),
            "next_step": None
            if step == session.step
            else f"{STEP_NAMES[step]} at {to_datetime(step_ns).isoformat()}",
            "revision": self._database.head,
            "instruments": len(floor.markets),
            "resting_orders": len(floor.orders),
            "rfs_streams": len(self._exchange.venue.board.streams),
            "requests": self._sequencer.requests,
            "commits": self._sequencer.commits,
            "database_bytes": database_bytes,
            "wal_bytes": wal_bytes,
            "free_bytes": self._housekeeper.free_bytes,
            "warnings": [*self._housekeeper.warnings(), *self._router.warnings()],
            "links": [_describe(session) for session in self._router.sessions],
        }


def _describe(session: Session) -> dict[str, Any]:
    streams = [
        {
            "stream": each.stream.name,
            "live": each.is_live,
            "revision": each.revision(),
            "lag": each.lag(),
        }
        for each in session.subscriptions.values()
        if not each.has_ended
    ]
    return {"login": session.login, "peer": session.peer, "streams": streams}


def _allow_many_links() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 2 * MAX_LINKS if hard == resource.RLIM_INFINITY else min(2 * MAX_LINKS, hard)
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _stop_full_collections() -> None:
    """A full collection would stall trading for as long as it takes to visit every order."""
    gc.freeze()
    gc.set_threshold(100_000, 1, 2**31 - 1)
