"""Wires storage, the engine and the router together, and owns the loop."""

import asyncio
import gc
import logging
import os
import resource
import secrets
import signal
from collections.abc import Coroutine, Mapping
from contextlib import AsyncExitStack, ExitStack, closing, suppress
from functools import partial
from typing import Any, NoReturn

import apsw
import uvloop

from p2d.daemon import failures, status
from p2d.daemon.build import build_form
from p2d.daemon.change_log import ChangeLog
from p2d.daemon.clock import Clock, SandboxClock, WallClock
from p2d.daemon.failures import LockWait
from p2d.daemon.housekeeping import Housekeeper, Reporter
from p2d.daemon.listening import Endpoints
from p2d.daemon.reloading import Refdata, Reloader
from p2d.daemon.sequencer import Sequencer
from p2d.daemon.supervisor import Supervisor, set_up_logging
from p2d.engine.engine import Engine
from p2d.engine.reference.registry import DefinitionConflict
from p2d.formats.config import Config, read_config
from p2d.formats.errors import FileError
from p2d.home import Home, HomeError
from p2d.router.gatekeeper import Gatekeeper
from p2d.router.logins import MAX_LINKS
from p2d.router.native import NativeConnection
from p2d.router.router import Router
from p2d.router.sockets import LINGER_SECONDS, SocketServer
from p2d.scheme.access import SecretHashes
from p2d.scheme.commit import TableChanges
from p2d.scheme.definitions import OPERATOR, Definitions
from p2d.scheme.inputs import Start, last_start
from p2d.scheme.version import VERSION
from p2d.storage import archives, files
from p2d.storage.committer import Committer
from p2d.storage.errors import StorageError, naming_errors
from p2d.storage.pipeline import Pipeline
from p2d.storage.rescue import FileLost
from p2d.wire import control

log = logging.getLogger(__name__)


def serve(home: Home, speed: float | None = None) -> None:
    """Run until SIGTERM or SIGINT. `speed` overrides that of a sandbox's clock."""
    set_up_logging()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is something to reload
    config = read_config(home.existing_config())
    if speed is not None and not config.sandbox:
        raise HomeError("only a sandbox's clock has a speed")
    clock: Clock = WallClock()
    if config.sandbox:
        clock = SandboxClock(config.clock_start_ns, config.clock_speed if speed is None else speed)
    _allow_many_links()
    _stop_full_collections()  # A start would otherwise visit all that it has made, many times over.
    supervisor = Supervisor()
    lock_wait = LockWait(home.database, supervisor)
    with home.lock(), files.sole_writer(home.database) as lock, ExitStack() as cleanup:
        committer = None
        if len(os.sched_getaffinity(0)) > 1:  # On one core, a second process would only cost.
            last_words = partial(failures.abort_committer, home)
            committer = Committer(home.database, lock, lock_wait, last_words)
        cleanup.enter_context(naming_errors(home.database))
        database = cleanup.enter_context(closing(_open(home, committer, lock_wait)))
        if committer is not None:
            cleanup.callback(committer.kill)  # It is idle by then, and the last to close tidies up.
            committer.open()
        uvloop.run(Daemon(home, config, clock, database, committer, supervisor, lock_wait).run())


class Daemon:
    def __init__(
        self,
        home: Home,
        config: Config,
        clock: Clock,
        database: Pipeline,
        committer: Committer | None,
        supervisor: Supervisor,
        lock_wait: LockWait,
    ) -> None:
        self._home = home
        self._config = config
        self._clock = clock
        self._database = database
        self._committer = committer
        self._endpoints = Endpoints(home, config)
        self._supervisor = supervisor
        self._lock_wait = lock_wait
        refdata = Refdata(home.refdata)
        last = last_start(database)
        engine, refused = self._start_engine(refdata, last)
        logins = (*engine.start.definitions.logins, OPERATOR)
        self._gatekeeper = Gatekeeper({})
        self._router = Router(engine, database, logins, self._fresh_status, config.sandbox)
        self._sequencer = sequencer = Sequencer(engine, database, self._router, clock)
        self._change_log = change_log = ChangeLog(
            home, self._router.recorder, self._turn, lambda: self._commit_chore([])
        )
        change_log.record_start(
            None if last is None else last.definitions, engine.start.definitions
        )
        self._reloader = Reloader(
            home, refdata, refused, sequencer, self._set_credentials, self._redefine, change_log
        )
        self._housekeeper = Housekeeper(
            home.database, config, database, self._set_shortage, self._commit_chore
        )
        self._reporter = Reporter(
            home, lambda: (sequencer.engine.catalogue.session.id, sequencer.corrections)
        )
        self._metrics_url: str | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._turn_is_requested = False
        self._timer: asyncio.TimerHandle | None = None

    async def run(self) -> None:
        self._loop = asyncio.get_running_loop()
        stop = self._stop_on_signals()
        timeout = self._config.login_timeout_seconds
        socket_server = SocketServer(self._router, self._gatekeeper, self._request_turn, timeout)
        if self._committer is not None:
            self._loop.add_reader(self._committer, self._hear_committer)
        # The start, and all that fell due while the daemon was down, come before any client.
        self._catch_up()
        self._change_log.end()
        self._home.record_id()
        self._gatekeeper.accept(OPERATOR.name, self._home.new_operator_key())
        _stop_full_collections()
        async with AsyncExitStack() as cleanup:
            cleanup.callback(self._gatekeeper.close)
            cleanup.callback(self._cancel_tasks)
            self._serve_metrics(cleanup)
            await self._endpoints.open(socket_server, cleanup)
            self._begin_chores(stop)
            log.info("p2d %s (%s) %s", VERSION, build_form(), self._headline())
            self._supervisor.ready(self._headline())
            await stop.wait()
            self._supervisor.stopping()
        await self._dismiss_all(socket_server)
        log.info("stopped at revision %d", self._database.head)

    # Starting and stopping.

    def _stop_on_signals(self) -> asyncio.Event:
        """The loop's own handlers would not run while it waits for the write lock."""
        stop = asyncio.Event()

        def handle(*_: object) -> None:
            if not self._lock_wait.is_stopping:
                self._lock_wait.is_stopping = True
                self._loop.call_soon_threadsafe(stop.set)

        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, handle)
        return stop

    def _abort(self, error: BaseException) -> NoReturn:
        failures.abort(self._home, self._database, self._committer, self._supervisor, error)

    def _start_engine(self, refdata: Refdata, last: Start | None) -> tuple[Engine, str | None]:
        """Start on the files or, if they are refused, on the last good definitions, and say why."""
        if last is not None and self._config.sandbox and not last.is_sandbox:
            raise HomeError(
                f"{self._home.config} says sandbox = true, but this is a real exchange, "
                "whose clock nobody may move; set it back to false"
            )
        try:
            return self._engine_on(refdata.definitions()), None
        except (FileError, DefinitionConflict) as error:
            refused = str(error)
            if last is not None:
                with suppress(DefinitionConflict):
                    engine = self._engine_on(refdata.fallback(last.definitions))
                    log.warning("refdata was refused, so the last good definitions hold: %s", error)
                    return engine, refused
            if isinstance(error, FileError):
                raise
        raise HomeError(f"{self._home.refdata}: {refused}")

    def _engine_on(self, definitions: Definitions) -> Engine:
        config, clock = self._config, self._clock
        epoch = secrets.token_hex(8)
        start = Start(
            epoch, definitions, config.schedule, config.rfs, config.sandbox, clock.is_real, VERSION
        )
        return Engine(self._database, start, clock.now_ns(0))

    def _catch_up(self) -> None:
        """The loop writes all this itself, so that a full disk fails the start, and not a turn."""
        self._database.may_hand_over = False
        try:
            self._sequencer.turn()
            while self._sequencer.engine.is_behind:
                self._sequencer.turn()
            self._housekeeper.tick()
        except failures.WRITE_ERRORS as error:
            raise failures.cannot_start(self._home, error) from None
        except (FileLost, apsw.BusyError) as error:
            self._abort(error)
        self._database.may_hand_over = True
        self._request_turn()

    def _serve_metrics(self, cleanup: AsyncExitStack) -> None:
        if self._config.metrics:
            from p2d.daemon.metrics import Metrics  # Few want it, and it is slow to load.

            metrics = Metrics(self._home, self._status, self._vitals)
            self._metrics_url = metrics.serve(*self._config.metrics, cleanup)
            self._database.time_transaction = metrics.commit_seconds.observe
            self._spawn(metrics.refresh())

    def _begin_chores(self, stop: asyncio.Event) -> None:
        self._loop.add_signal_handler(signal.SIGHUP, lambda: self._spawn(self._reload([])))
        self._spawn(self._housekeeper.run())
        self._spawn(self._reloader.watch(stop))
        self._spawn(self._supervisor.feed_watchdog())
        if self._config.writes_reports:
            self._spawn(self._reporter.run())

    def _spawn(self, chore: Coroutine[Any, Any, None]) -> None:
        task = self._loop.create_task(chore)
        self._tasks.add(task)
        task.add_done_callback(self._end_task)

    def _end_task(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()) is not None:
            self._abort(error)

    def _cancel_tasks(self) -> None:
        for task in self._tasks:
            task.cancel()

    async def _dismiss_all(self, socket_server: SocketServer) -> None:
        self._sequencer.engine.refresh_market_data()
        self._turn()
        for link in list(socket_server.links):
            link.dismiss(control.SHUTDOWN, "the daemon is stopping")
        deadline = self._loop.time() + LINGER_SECONDS
        while (
            any(link.has_unsent() for link in socket_server.links) and self._loop.time() < deadline
        ):
            await asyncio.sleep(0.005)
        self._router.recorder.want_sums()
        self._commit_chore([])  # It waits for whatever is still in flight.

    # Turns.

    def _request_turn(self) -> None:
        # Deferred, so that all the links that woke together share one commit.
        if not self._turn_is_requested:
            self._turn_is_requested = True
            self._loop.call_soon(self._turn)

    def _hear_committer(self) -> None:
        try:
            self._database.take_answers()
        except BaseException as error:
            self._abort(error)
        self._request_turn()

    def _turn(self) -> None:
        self._turn_is_requested = False
        try:
            self._sequencer.turn()
        except BaseException as error:
            self._abort(error)
        if askers := self._router.take_reloaders():
            self._spawn(self._reload(askers))
        if self._timer is not None:
            self._timer.cancel()
        seconds = self._sequencer.seconds_to_next_turn()
        if seconds == 0:
            self._request_turn()
        elif seconds is not None:
            self._timer = self._loop.call_later(seconds, self._request_turn)

    # Between turns.

    async def _reload(self, askers: list[NativeConnection]) -> None:
        self._supervisor.reloading()
        self._endpoints.renew_certificate()
        report = await self._reloader.reload()
        self._supervisor.ready(self._headline())
        for session in askers:
            self._router.answer_reload(session, report)
        self._request_turn()

    def _redefine(self, definitions: Definitions) -> None:
        try:
            has_new_engine = self._sequencer.redefine(definitions)
        except DefinitionConflict:
            self._loop.call_soon(gc.collect)  # The refused engine is not frozen, as the rest is.
            raise
        except BaseException as error:
            self._abort(error)
        if has_new_engine:
            gc.unfreeze()  # to be rid of the old engine
            gc.collect()
            _stop_full_collections()
        self._request_turn()

    def _commit_chore(self, changes: list[TableChanges]) -> None:
        try:
            self._sequencer.commit_chore(changes)
        except BaseException as error:
            self._abort(error)
        self._request_turn()

    def _set_credentials(self, credentials: Mapping[str, SecretHashes]) -> None:
        hashes = {login: each.password for login, each in credentials.items() if each.password}
        self._gatekeeper.replace(hashes)
        self._router.set_credentials(credentials)
        if self._router.connections:
            self._request_turn()

    def _set_shortage(self, cause: str) -> None:
        self._router.conditions.disk_shortage = cause

    def _headline(self) -> str:
        return f"serves {', '.join((*self._endpoints.urls, *self._endpoints.gateway_urls))}"

    def _fresh_status(self) -> dict[str, Any]:
        self._housekeeper.tick()
        return self._status()

    def _vitals(self) -> status.Vitals:
        expiry = self._endpoints.certificate_expiry()
        return status.vitals(self._sequencer.engine, self._clock, self._router.conditions, expiry)

    def _status(self) -> dict[str, Any]:
        database_bytes, wal_bytes = self._database.sizes()
        warnings = [
            self._sequencer.clock_warning(),
            *self._reloader.warnings(),
            *self._endpoints.warnings(),
            self._lock_wait.warning(),
            self._reporter.failure,
            *self._housekeeper.warnings(),
            *self._router.warnings(),
        ]
        return {
            "version": VERSION,
            "build": build_form(),
            "pid": os.getpid(),
            "committer_pid": None if self._committer is None else self._committer.pid,
            "urls": self._endpoints.urls,
            "gateways": self._endpoints.gateways,
            "metrics": self._metrics_url,
            "sandbox": self._config.sandbox,
            "clock": self._clock.name,
            **status.of_exchange(self._sequencer.engine, self._router.conditions.clock_hold != ""),
            "revision": self._database.head,
            "requests": self._sequencer.requests,
            "commits": self._database.transactions,
            "database_bytes": database_bytes,
            "wal_bytes": wal_bytes,
            "free_bytes": self._housekeeper.free_bytes,
            "refdata": self._reloader.report(),
            "warnings": [warning for warning in warnings if warning],
            "links": [status.of_link(session) for session in self._router.connections],
        }


def _open(home: Home, committer: Committer | None, lock_wait: LockWait) -> Pipeline:
    for failure in home.make_private():
        log.warning("%s", failure)
    archives.clear_leftovers(home.database.parent / archives.FOLDER)  # They may fill the disk.
    try:
        return Pipeline(home.database, committer, wait=lock_wait)
    except StorageError as error:
        if isinstance(error.__cause__, failures.WRITE_ERRORS):
            raise failures.cannot_start(home, error.__cause__) from None
        raise


def _allow_many_links() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 2 * MAX_LINKS if hard == resource.RLIM_INFINITY else min(2 * MAX_LINKS, hard)
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _stop_full_collections() -> None:
    """A full collection would stall trading for as long as it takes to visit every order."""
    gc.freeze()
    gc.set_threshold(100_000, 1, 2**31 - 1)
