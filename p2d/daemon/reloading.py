"""Watching refdata/, and applying it while the daemon runs."""

import asyncio
import logging
from collections.abc import Callable, Mapping
from typing import Any, Final

import watchfiles

from p2d.daemon import refdata
from p2d.daemon.refdata import Refdata
from p2d.daemon.sequencer import Sequencer
from p2d.engine.reference.registry import DefinitionConflict, in_force
from p2d.formats import changes
from p2d.formats.errors import FileError
from p2d.home import Home
from p2d.scheme.access import SecretHashes
from p2d.scheme.definitions import Definitions
from p2d.scheme.units import to_datetime

# The files must be still for this long, so that a save in several writes is read whole.
SETTLE_SECONDS: Final = 0.2
POLL_MS: Final = 100
# The watcher also wakes after this long with no change, as a lock or a clearing may have ended.
WAKE_MS: Final = 1000
MAX_READS: Final = 5
MAX_LISTED: Final = 50
_STOP_CHECK_MS: Final = 20
_CATCH_UP_SECONDS: Final = 0.01

log = logging.getLogger(__name__)


class Reloader:
    """`refused` is why the daemon has not started on the files as they were `first` read."""

    def __init__(
        self,
        home: Home,
        first: Refdata,
        refused: str | None,
        sequencer: Sequencer,
        set_credentials: Callable[[Mapping[str, SecretHashes]], None],
        redefine: Callable[[Definitions], None],
    ) -> None:
        self._home = home
        self._sequencer = sequencer
        self._set_credentials = set_credentials
        self._redefine = redefine
        self._one_at_a_time = asyncio.Lock()
        self._applied: list[str] = []
        self._applied_at: str | None = None
        self.refused = refused
        self._last_tried = self._inputs(first.signature)
        self._credentials = refdata.last_passwords(home)
        self._take_credentials(first)
        self._blocked = self._kept_out_by(first) if refused else []

    def warnings(self) -> list[str]:
        warnings = []
        if self.refused is not None:
            blocks = f"; its blocks hold: {_listed(self._blocked)}" * bool(self._blocked)
            warnings.append(
                f"refdata was refused, so the last good definitions hold: {self.refused}{blocks}"
            )
        if absent := [each.name for each in self._in_force().logins if each.is_absent]:
            warnings.append(
                f"these logins are missing from logins.csv, and shut out: {_listed(absent)}; "
                "put them back, or run `p2d admin remove-login`"
            )
        return warnings

    def report(self) -> dict[str, Any]:
        return {
            "applied": self._applied,
            "applied_at": self._applied_at,
            "waiting": _shortened(self._sequencer.exchange.waiting_changes()),
            "refused": self.refused,
        }

    async def watch(self, stop: asyncio.Event) -> None:
        """Reload after each change, until `stop` is set.

        The library polls, since inotify has a limit, and misses links and replaced folders. Its
        thread needs `stop`, since cancelling this task only waits for it.
        """
        while not stop.is_set():
            try:
                async for _ in watchfiles.awatch(
                    self._home.refdata,
                    force_polling=True,
                    poll_delay_ms=POLL_MS,
                    step=_STOP_CHECK_MS,
                    rust_timeout=WAKE_MS,
                    yield_on_timeout=True,
                    stop_event=stop,
                ):
                    await self._reload_if_changed()
            # It gives up on a missing folder, a loop of links or a name that is not UTF-8.
            except* (OSError, RuntimeError):
                await asyncio.sleep(WAKE_MS / 1000)
                await self._reload_if_changed()

    async def reload(self) -> dict[str, Any]:
        """Return the report, in which `applied` is what this very call applied.

        It also has `blocked`: if the files are refused, the logins that they keep out even so.
        """
        async with self._one_at_a_time:
            new = await self._read()
            while self._sequencer.exchange.is_behind:
                await asyncio.sleep(_CATCH_UP_SECONDS)
            try:
                applied = self._apply(new.definitions())
                self.refused, self._blocked = None, []
            except (FileError, DefinitionConflict) as error:
                applied = self._keep_out(new)
                self.refused, self._blocked = str(error), self._kept_out_by(new)
            applied += self._take_credentials(new)
            if self.refused is not None:
                outcome = changes.describe_refusal(applied)
                log.error("refdata was refused, and %s: %s", outcome, self.refused)
            self._last_tried = self._inputs(new.signature)
            return self.report() | {"applied": self._announce(applied), "blocked": self._blocked}

    def _in_force(self) -> Definitions:
        return self._sequencer.exchange.start.definitions

    def _kept_out_by(self, refused: Refdata) -> list[str]:
        return sorted(refused.kept_out(self._in_force()))

    def _inputs(self, signature: list[tuple[object, ...]]) -> object:
        """What a reload depends on. After a clearing, a refused row may be free to go."""
        return (signature, self._sequencer.exchange.catalogue.session.id if self.refused else 0)

    async def _read(self) -> Refdata:
        """Files that changed while they were read may be half of one save and half of another."""
        folder = self._home.refdata
        for _ in range(MAX_READS):
            new = await asyncio.to_thread(Refdata, folder)
            if new.signature == refdata.signature(folder):
                return new
            await asyncio.sleep(SETTLE_SECONDS)
        new.error = FileError(folder, None, "its files keep changing while they are read")
        new.credentials = None
        new.distrust_logins()
        return new

    async def _reload_if_changed(self) -> None:
        folder = self._home.refdata
        while self._inputs(signature := refdata.signature(folder)) != self._last_tried:
            await asyncio.sleep(SETTLE_SECONDS)
            is_still = signature == refdata.signature(folder)
            is_new = self._inputs(signature) != self._last_tried
            if is_still and is_new and not self._home.refdata_is_locked():
                await self.reload()

    def _apply(self, defined: Definitions) -> list[str]:
        old = self._in_force()
        applied = changes.describe(old, in_force(old, defined))
        if applied:
            self._redefine(defined)
        return applied

    def _keep_out(self, refused: Refdata) -> list[str]:
        old = self._in_force()
        try:
            self._apply(refused.fallback(old))
        except DefinitionConflict as conflict:
            refused.distrust_logins()
            log.error("the blocks of logins.csv cannot be applied: %s", conflict)
        before = {each.name for each in old.logins if each.is_blocked}
        new = [each for each in self._in_force().logins if each.is_blocked]
        return [f"blocked login {each.name}" for each in new if each.name not in before]

    def _take_credentials(self, new: Refdata) -> list[str]:
        old = self._credentials
        if new.credentials is not None:
            self._credentials = new.credentials
            refdata.keep_passwords(self._home, new.credentials)
        names = {each.name for each in self._in_force().logins}
        usable = {name: each for name, each in self._credentials.items() if name in names}
        self._set_credentials(usable)
        return changes.describe_credentials(old, self._credentials)

    def _announce(self, applied: list[str]) -> list[str]:
        applied = _shortened(applied)
        if applied:
            self._applied = applied
            self._applied_at = to_datetime(self._sequencer.exchange.now_ns).isoformat()
            log.info("refdata was applied: %s", "; ".join(applied))
            if waiting := self.report()["waiting"]:
                log.info("waiting for a main clearing: %s", "; ".join(waiting))
        return applied


def _listed(names: list[str]) -> str:
    return ", ".join(_shortened(names))


def _shortened(lines: list[str]) -> list[str]:
    more = len(lines) - MAX_LISTED
    return [*lines[:MAX_LISTED], f"and {more} more"] if more > 0 else lines
