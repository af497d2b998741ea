"""Reading refdata/ at a start, and applying its changes while the daemon runs.

The definitions are taken whole or not at all, and after a refusal the exchange runs on the last
that it accepted. Keeping a login out cannot wait for a repair, though. So passwords.csv counts by
itself for as long as it can be read, and so does whatever takes something from a login. Otherwise
the new owner of a name would come in by the new password, with the former owner's account.

A reload comes from a command, from SIGHUP or from the watcher. The watcher only wakes the reloader,
which compares the files with those that it last tried, and waits until they are still and no
command has them locked.
"""

import asyncio
import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Final

import watchfiles
from msgspec.structs import replace

from p2d.daemon.change_log import ChangeLog
from p2d.daemon.sequencer import Sequencer
from p2d.engine.reference.registry import DefinitionConflict, Removed, in_force
from p2d.formats import changes, refdata
from p2d.formats.errors import FileError
from p2d.home import Home
from p2d.scheme.access import SecretHashes
from p2d.scheme.definitions import Definitions, LoginDefinition
from p2d.scheme.units import to_datetime

log = logging.getLogger(__name__)


class Refdata:
    """The folder as it was read once. A part that could not be read is None."""

    def __init__(self, folder: Path) -> None:
        self.signature = _signature(folder)
        self.error: FileError | None = None
        self.credentials: Mapping[str, SecretHashes] | None = None
        self.blocks: Mapping[str, bool] | None = None
        self._definitions = Definitions()
        self._sound = Definitions()
        try:
            self.credentials = refdata.read_credentials(folder)
        except FileError as error:
            self.error = error
        try:
            self._definitions = refdata.read_definitions(folder)
        except FileError as error:
            self.error = error
        with suppress(FileError):
            self.blocks = refdata.read_blocks(folder)
            self._sound = Definitions(logins=tuple(refdata.read_sound_logins(folder)))
        with suppress(FileError):
            self._sound = replace(self._sound, removals=refdata.read_removals(folder))

    def definitions(self) -> Definitions:
        """Raise FileError if any file is at fault."""
        if self.error is not None:
            raise self.error
        return self._definitions

    def kept_out(self, accepted: Definitions) -> set[str]:
        """Return the logins that the files block, remove, or allow less than `accepted` does."""
        rows = {each.name: each for each in self._sound.logins}
        return {
            *(name for name, is_blocked in (self.blocks or {}).items() if is_blocked),
            *Removed(accepted, self._sound).logins,
            *(old.name for old in accepted.logins if _takes_away(old, rows.get(old.name, old))),
        }

    def fallback(self, accepted: Definitions) -> Definitions:
        """Return what to run on after a refusal. It lets nobody in who was not let in before."""
        kept_out = self.kept_out(accepted)
        logins = (
            replace(each, is_blocked=each.is_blocked or each.name in kept_out)
            for each in accepted.logins
            if self.blocks is None or each.name in self.blocks
        )
        return replace(accepted, logins=tuple(logins))

    def distrust_logins(self) -> None:
        """Take nothing from the files about who is kept out."""
        self.blocks, self._sound = None, Definitions()


def _takes_away(old: LoginDefinition, new: LoginDefinition) -> bool:
    return (
        new.scope != old.scope
        or not old.rights <= new.rights
        or not set(old.addresses) <= set(new.addresses)
    )


def _signature(folder: Path) -> list[tuple[object, ...]]:
    """Return a value that changes whenever one of the files does."""
    files: list[tuple[object, ...]] = []
    for path in sorted(folder.glob("[a-z]*.csv")):
        with suppress(OSError):
            found = path.stat()
            files.append((path.name, found.st_ino, found.st_size, found.st_ctime_ns))
    return files


def _last_passwords(home: Home) -> Mapping[str, SecretHashes]:
    """Read the last good passwords. They are kept out of the database, which others read."""
    try:
        return refdata.read_credentials(home.folder, home.accepted_passwords.name)
    except FileError:
        return {}


def _keep_passwords(home: Home, credentials: Mapping[str, SecretHashes]) -> None:
    if credentials == _last_passwords(home):
        return
    try:
        refdata.write_credentials(home.folder, credentials, home.accepted_passwords.name)
    except OSError as error:
        log.warning("cannot keep a copy of the password hashes: %s", error)
        with suppress(OSError):  # An old copy could bring back a password that has been changed.
            home.accepted_passwords.unlink()


# The files must be still for this long, so that a save in several writes is read whole.
_SETTLE_SECONDS: Final = 0.2
_POLL_MS: Final = 100
# The watcher also wakes after this long with no change, as a lock or a clearing may have ended.
_WAKE_MS: Final = 1000
_MAX_READS: Final = 5
_MAX_LISTED: Final = 50
_STOP_CHECK_MS: Final = 20
_CATCH_UP_SECONDS: Final = 0.01


class Reloader:
    """The keeper of the definitions and passwords in force, which replaces them from refdata/.

    `first` is the folder as the start read it, and `refused` is why the start did not take it.
    """

    def __init__(
        self,
        home: Home,
        first: Refdata,
        refused: str | None,
        sequencer: Sequencer,
        set_credentials: Callable[[Mapping[str, SecretHashes]], None],
        redefine: Callable[[Definitions], None],
        change_log: ChangeLog,
    ) -> None:
        self._home = home
        self._change_log = change_log
        self._sequencer = sequencer
        self._set_credentials = set_credentials
        self._redefine = redefine
        self._one_at_a_time = asyncio.Lock()
        self._applied: list[str] = []
        self._applied_at: str | None = None
        self.refused = refused
        self._last_tried = self._inputs(first.signature)
        self._credentials = _last_passwords(home)
        had_copy = home.accepted_passwords.exists()  # Without it, every password would seem new.
        changed = self._take_credentials(first)
        change_log.record(changed if had_copy else [])
        change_log.record_refusal(refused)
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
            "waiting": _shortened(self._sequencer.engine.waiting_changes()),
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
                    poll_delay_ms=_POLL_MS,
                    step=_STOP_CHECK_MS,
                    rust_timeout=_WAKE_MS,
                    yield_on_timeout=True,
                    stop_event=stop,
                ):
                    await self._reload_if_changed()
            # It gives up on a missing folder, a loop of links or a name that is not UTF-8.
            except* (OSError, RuntimeError):
                await asyncio.sleep(_WAKE_MS / 1000)
                await self._reload_if_changed()

    async def reload(self) -> dict[str, Any]:
        """Return the report, in which `applied` is what this very call applied.

        It also has `blocked`: if the files are refused, the logins that they keep out even so.
        """
        async with self._one_at_a_time:
            new = await self._read()
            self._change_log.keep_time()
            while self._sequencer.engine.is_behind:
                await asyncio.sleep(_CATCH_UP_SECONDS)
            self._change_log.begin()
            try:
                applied = self._apply(new.definitions())
                self.refused, self._blocked = None, []
            except (FileError, DefinitionConflict) as error:
                applied = self._keep_out(new)
                self.refused, self._blocked = str(error), self._kept_out_by(new)
            of_credentials = self._take_credentials(new)
            applied += of_credentials
            self._change_log.record(of_credentials)
            self._change_log.record_refusal(self.refused)
            self._change_log.end()
            if self.refused is not None:
                outcome = changes.describe_refusal(applied)
                log.error("refdata was refused, and %s: %s", outcome, self.refused)
            self._last_tried = self._inputs(new.signature)
            return self.report() | {"applied": self._announce(applied), "blocked": self._blocked}

    def _in_force(self) -> Definitions:
        return self._sequencer.engine.start.definitions

    def _kept_out_by(self, refused: Refdata) -> list[str]:
        return sorted(refused.kept_out(self._in_force()))

    def _inputs(self, signature: list[tuple[object, ...]]) -> object:
        """Return what a reload depends on. After a clearing, a refused row may be free to go."""
        return (signature, self._sequencer.engine.catalogue.session.id if self.refused else 0)

    async def _read(self) -> Refdata:
        """Files that changed while they were read may be half of one save and half of another."""
        folder = self._home.refdata
        for _ in range(_MAX_READS):
            new = await asyncio.to_thread(Refdata, folder)
            if new.signature == _signature(folder):
                return new
            await asyncio.sleep(_SETTLE_SECONDS)
        new.error = FileError(folder, None, "its files keep changing while they are read")
        new.credentials = None
        new.distrust_logins()
        return new

    async def _reload_if_changed(self) -> None:
        folder = self._home.refdata
        while self._inputs(signature := _signature(folder)) != self._last_tried:
            await asyncio.sleep(_SETTLE_SECONDS)
            is_still = signature == _signature(folder)
            is_new = self._inputs(signature) != self._last_tried
            if is_still and is_new and not self._home.refdata_is_locked():
                await self.reload()

    def _apply(self, defined: Definitions) -> list[str]:
        old = self._in_force()
        new = in_force(old, defined)
        applied = changes.describe(old, new)
        if applied:
            with self._change_log.redefining(old, new):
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
            _keep_passwords(self._home, new.credentials)
        names = {each.name for each in self._in_force().logins}
        usable = {name: each for name, each in self._credentials.items() if name in names}
        self._set_credentials(usable)
        return changes.describe_credentials(old, self._credentials)

    def _announce(self, applied: list[str]) -> list[str]:
        applied = _shortened(applied)
        if applied:
            self._applied = applied
            self._applied_at = to_datetime(self._sequencer.engine.now_ns).isoformat()
            log.info("refdata was applied: %s", "; ".join(applied))
            if waiting := self.report()["waiting"]:
                log.info("waiting for a main clearing: %s", "; ".join(waiting))
        return applied


def _listed(names: list[str]) -> str:
    return ", ".join(_shortened(names))


def _shortened(lines: list[str]) -> list[str]:
    more = len(lines) - _MAX_LISTED
    return [*lines[:_MAX_LISTED], f"and {more} more"] if more > 0 else lines
