"""A real daemon on the sandbox market, for tests.

An `Exchange` starts the daemon as a child process, and logs in to it as the operator. Moving the
clock and injecting faults are the operator's commands on that link, so the program under test meets
the same sockets, engine and file as in production.
"""

import os
import select
import signal
import subprocess
import sys
import time
import weakref
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any, Final, Literal, Self, TypeVar

from p2d import audit
from p2d.audit import Finding
from p2d.client.blocking import Gateway, connect
from p2d.client.errors import Error
from p2d.formats.moments import wait_until
from p2d.home import Home, HomeError
from p2d.home.sandbox import SANDBOX
from p2d.scheme.commands import admin
from p2d.scheme.commands.admin import (
    AdvanceClock,
    ChangeLifeNumber,
    ClearLogs,
    CloseStream,
    DelayReplies,
    DropLinks,
    FailNext,
    Reload,
    SetSettlementPrice,
    Status,
)
from p2d.scheme.commands.common import Reply
from p2d.scheme.definitions import OPERATOR, Definitions
from p2d.scheme.message import Command
from p2d.scheme.rules import PRODUCTION
from p2d.scheme.units import SECOND_NS, to_datetime
from p2d.storage.queries import query

__all__ = ["Exchange", "Finding", "admin"]

ReplyT = TypeVar("ReplyT", bound=Reply)

_PATIENCE_SECONDS: Final = 60.0
# An advance is answered only after every clearing on the way.
_ADVANCE_SECONDS: Final = 600.0


class Exchange:
    """A `p2d serve` process in a folder, which is made a sandbox unless it is already a home.

    The daemon starts at once. Its clock stands still, unless `speed` gives the exchange's seconds
    for each real one. In a new home, `definitions` replaces the sandbox market, and `schedule`
    names the trading hours.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        *,
        speed: float | None = None,
        definitions: Definitions = SANDBOX,
        schedule: str = PRODUCTION.name,
    ) -> None:
        self._home = Home(Path(folder))
        self.home = self._home.folder
        self.url = self._home.url
        self.log = self.home / "p2d.log"
        self._speed = speed
        self._process: subprocess.Popen[bytes] | None = None
        self._gateways: weakref.WeakSet[Gateway] = weakref.WeakSet()
        if not self._home.config.exists():
            self._home.create_sandbox(definitions, schedule)
        self.start()

    @property
    def pid(self) -> int | None:
        """The daemon's process id, while it runs."""
        return self._process.pid if self._process and self._process.poll() is None else None

    @property
    def now(self) -> datetime:
        return datetime.fromisoformat(self.status()["time"])

    @property
    def fix_address(self) -> tuple[str, int]:
        return self._gateway_address("fix")

    @property
    def twime_address(self) -> tuple[str, int]:
        return self._gateway_address("twime")

    @property
    def twime_recovery_address(self) -> tuple[str, int]:
        return self._gateway_address("twime_recovery")

    def connect(self, login: str, **options: Any) -> Gateway:
        """Log in. Takes the options of `p2d.connect`; the password is the login's name."""
        gateway = connect(self.url, login, **{"password": login, **options})
        self._gateways.add(gateway)
        return gateway

    def advance(self, seconds: float = 0, **more: float) -> datetime:
        """Move the clock, and return the new time. Also takes `minutes`, `hours` and `days`."""
        by_ns = timedelta(seconds=seconds, **more) // timedelta(microseconds=1) * 1000
        return to_datetime(self.administer(AdvanceClock(by_ns=by_ns)).moment)

    def advance_to(self, when: str) -> datetime:
        """Move the clock to the next `19:00` or `14:00:30` in Moscow, or to `2026-03-19 19:00`."""
        return self.advance(microseconds=wait_until(when, self.now) // timedelta(microseconds=1))

    def set_settlement_price(self, isin: str, price: str | int | Decimal) -> None:
        """Fix the instrument's price for the next clearing; with "", let the market set it."""
        text = f"{price:f}" if isinstance(price, Decimal) else str(price)
        self.administer(SetSettlementPrice(isin=isin, price=text, any_price=1))

    def change_life_number(self, stream: str) -> int:
        return self.administer(ChangeLifeNumber(stream=stream)).lifenum

    def clear_logs(self, stream: str) -> int:
        """Clear all rows from the stream's logs, and return the revision that they were below."""
        return self.administer(ClearLogs(stream=stream)).rev

    def reload(self) -> list[str]:
        """Apply refdata/ now, and say what changed. A refusal is a ValueError."""
        report = self.administer(Reload()).report
        if report["refused"]:
            raise ValueError(report["refused"])
        return list(report["applied"])

    def close_stream(self, stream: str) -> None:
        """Send Close to each of its listeners."""
        self.administer(CloseStream(stream=stream))

    def drop_links(self, login: str) -> None:
        """Cut every link of the login, as a failing network would."""
        self.administer(DropLinks(login=login))

    def fail_next(self, login: str, fault: Literal["lose_reply", "flood", "system_error"]) -> None:
        """Spoil the login's next command. Only with `lose_reply` does it run; the link drops."""
        self.administer(FailNext(login=login, fault=fault))

    def delay_replies(self, login: str, seconds: float) -> None:
        """Hold back each reply to the login for this many real seconds, until this is set to 0."""
        self.administer(DelayReplies(login=login, delay_ns=round(seconds * SECOND_NS)))

    def status(self) -> dict[str, Any]:
        return self.administer(Status()).report

    def administer(self, command: Command[ReplyT]) -> ReplyT:
        """Send a command of `p2d.testing.admin` as the operator. A refusal is a ValueError."""
        if self.pid is None:
            raise RuntimeError("the daemon is not running; call start()")
        reply = self._operator.call(command)
        if reply.code:
            raise ValueError(reply.message)
        return reply

    def sql(self, statement: str, parameters: Sequence[Any] = ()) -> list[tuple[Any, ...]]:
        """Query the file, which shows the effect of every command that has been answered."""
        if self.pid is not None:
            self.status()
        with query(self._home.database, statement, parameters) as (_, rows):
            return list(rows)

    def check(self) -> list[Finding]:
        """What `p2d check` finds wrong with the file, whether or not the daemon is running."""
        if self.pid is not None:
            self.status()
        return audit.check(self._home.database)

    def start(self) -> None:
        """Start the daemon on the same file and clock, and wait until it answers."""
        if self.pid is not None:
            raise RuntimeError("the daemon is already running")
        command = [sys.executable, "-P", "-m", "p2d", "serve", "--home", str(self.home)]
        if self._speed is not None:
            command += ["--speed", str(self._speed)]
        # The daemon must be this very p2d, even one that is run from a checkout.
        search_path = [str(Path(__file__).parent.parent), os.environ.get("PYTHONPATH", "")]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, search_path))}
        with self.log.open("ab") as log:
            self._log_start = log.tell()
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment
            )
        self._reap = weakref.finalize(self, _end, self._process, signal.SIGKILL)
        try:
            self._await_daemon()
        except BaseException:
            self.kill()
            raise

    def kill(self) -> None:
        """End the daemon with SIGKILL, as a crash would."""
        self._reap()

    def stop(self) -> None:
        """Stop cleanly. Raises if the daemon has failed, now or earlier."""
        if self._process is not None and self._reap.alive:
            try:
                _end(self._process, signal.SIGTERM)
            finally:
                self.kill()
            if self._process.returncode not in (0, -signal.SIGKILL):
                raise self._failure()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            self.stop()
        finally:
            for gateway in list(self._gateways):
                gateway.close()

    def _gateway_address(self, protocol: str) -> tuple[str, int]:
        if protocol not in self._addresses:
            raise RuntimeError(f"{self._home.config} has no listen.{protocol}")
        host, port = self._addresses[protocol]
        return host, port

    def _await_daemon(self) -> None:
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while self.pid is not None and time.monotonic() < deadline:
            try:
                key = self._home.operator_key()
                self._operator = connect(
                    self.url, OPERATOR.name, key, heartbeat=False, timeout=_ADVANCE_SECONDS
                )
                status = self.status()
                if status["pid"] == self.pid:
                    self._addresses: dict[str, Any] = status["gateways"]
                    return
            except (Error, HomeError, RuntimeError):
                pass
            time.sleep(0.005)
        raise self._failure()

    def _failure(self) -> RuntimeError:
        said = self.log.read_bytes()[self._log_start :].decode(errors="replace")
        return RuntimeError(f"the daemon of {self.home} failed:\n{said}")


def _end(process: subprocess.Popen[bytes], number: signal.Signals) -> None:
    process.send_signal(number)
    process.wait(_PATIENCE_SECONDS)
    if process.stdin is not None and not process.stdin.closed:
        # The committer shares this input, so the pipe breaks once that process has gone too.
        with process.stdin:
            pipe = select.poll()
            pipe.register(process.stdin, select.POLLERR)
            pipe.poll(_PATIENCE_SECONDS * 1000)
