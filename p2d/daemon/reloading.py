"""Applying refdata/ while the daemon runs: checked in full, and then whole or not at all.

Only blocks are taken from refused files, since keeping a login out cannot wait for their repair.
"""

import asyncio
import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Final

import watchfiles
from msgspec.structs import replace

from p2d.engine.reference.registry import DefinitionConflict
from p2d.formats import changes
from p2d.formats.errors import FileError
from p2d.formats.refdata import read_blocked, read_definitions, read_password_hashes
from p2d.home import Home
from p2d.router.gatekeeper import Gatekeeper
from p2d.scheme.definitions import Definitions
from p2d.scheme.units import to_datetime
from p2d.sequencer import Sequencer

# The files must be still for this long, so that a save in several writes is read whole.
SETTLE_SECONDS: Final = 0.2
# They are also looked at this often, for what inotify misses: a link's target, a folder replaced.
LOOK_MS: Final = 1000
MAX_READS: Final = 5
MAX_LISTED: Final = 50
_STOP_CHECK_MS: Final = 20
_CATCH_UP_SECONDS: Final = 0.01

log = logging.getLogger(__name__)


class Refdata:
    """The folder as it was read, or raises FileError."""

    def __init__(self, folder: Path) -> None:
        self.signature = _signature(folder)
        self.definitions = read_definitions(folder)
        self.hashes: Mapping[str, str] = read_password_hashes(folder, self.definitions)


class Reloader:
    def __init__(
        self,
        home: Home,
        first: Refdata,
        sequencer: Sequencer,
        gatekeeper: Gatekeeper,
        redefine: Callable[[Definitions], None],
    ) -> None:
        self._home = home
        self._in_force = first
        self._last_tried = first.signature
        self._sequencer = sequencer
        self._gatekeeper = gatekeeper
        self._redefine = redefine
        self._one_at_a_time = asyncio.Lock()
        self._applied: list[str] = []
        self._applied_at: str | None = None
        self.refused: str | None = None
        self._blocked: list[str] = []  # by the refused files, and kept out all the same

    def warning(self) -> str | None:
        if self.refused is None:
            return None
        blocks = f"; its blocks hold: {', '.join(_shortened(self._blocked))}" * bool(self._blocked)
        return f"refdata was refused, and the daemon would not start on it: {self.refused}{blocks}"

    def report(self) -> dict[str, Any]:
        return {
            "applied": self._applied,
            "applied_at": self._applied_at,
            "waiting": _shortened(self._sequencer.exchange.waiting_changes()),
            "refused": self.refused,
        }

    async def watch(self) -> None:
        folder = self._home.refdata
        try:
            async for _ in watchfiles.awatch(
                folder, step=_STOP_CHECK_MS, rust_timeout=LOOK_MS, yield_on_timeout=True
            ):
                await self._look()
        # The kernel's limit on watchers comes by itself, and a name that is not UTF-8 in a group.
        except* (OSError, RuntimeError) as errors:
            cause = errors.exceptions[0]
            log.warning("cannot watch %s, and will look at it each second: %s", folder, cause)
        while True:
            await asyncio.sleep(LOOK_MS / 1000)
            await self._look()

    async def reload(self) -> dict[str, Any]:
        """Return the report, in which `applied` is what this very call applied.

        It also has `blocked`: if the files are refused, the logins that they keep out even so.
        """
        async with self._one_at_a_time:
            try:
                new = await self._read()
                await self._catch_up()
                applied = self._apply(new)
                self.refused, self._blocked = None, []
            except (FileError, DefinitionConflict) as error:
                applied = await self._apply_blocks()
                self.refused = str(error)
                outcome = "only its blocks were applied" if applied else "nothing has changed"
                log.error("refdata was refused, and %s: %s", outcome, error)
            return self.report() | {"applied": applied, "blocked": self._blocked}

    async def _catch_up(self) -> None:
        while self._sequencer.exchange.is_behind:
            await asyncio.sleep(_CATCH_UP_SECONDS)

    async def _apply_blocks(self) -> list[str]:
        old = self._in_force.definitions
        try:
            names = await asyncio.to_thread(read_blocked, self._home.refdata)
            new = [each for each in old.logins if each.name in names and not each.is_blocked]
            if new:
                logins = (replace(x, is_blocked=True) if x in new else x for x in old.logins)
                definitions = replace(old, logins=tuple(logins))
                await self._catch_up()
                self._redefine(definitions)
                self._in_force.definitions = definitions
        except (FileError, DefinitionConflict):
            self._blocked = []
            return []
        self._blocked = sorted(names)
        return self._announce([f"blocked login {each.name}" for each in new])

    async def _read(self) -> Refdata:
        """Files that changed while they were read may be half of one save and half of another."""
        folder = self._home.refdata
        for _ in range(MAX_READS):
            self._last_tried = _signature(folder)
            try:
                new = await asyncio.to_thread(Refdata, folder)
            except FileError:
                if self._last_tried == _signature(folder):
                    raise
            else:
                if self._last_tried == _signature(folder):
                    return new
            await asyncio.sleep(SETTLE_SECONDS)
        raise FileError(folder, None, "its files keep changing while they are read")

    async def _look(self) -> None:
        while (signature := _signature(self._home.refdata)) != self._last_tried:
            await asyncio.sleep(SETTLE_SECONDS)
            is_still = signature == _signature(self._home.refdata)
            if is_still and signature != self._last_tried and not self._home.refdata_is_locked():
                await self.reload()

    def _apply(self, new: Refdata) -> list[str]:
        old = self._in_force
        applied = changes.describe(old.definitions, new.definitions)
        if applied:
            self._redefine(new.definitions)
        self._gatekeeper.replace(new.hashes)
        self._in_force = new
        return self._announce(applied + changes.describe_passwords(old.hashes, new.hashes))

    def _announce(self, applied: list[str]) -> list[str]:
        applied = _shortened(applied)
        if applied:
            self._applied = applied
            self._applied_at = to_datetime(self._sequencer.exchange.now_ns).isoformat()
            log.info("refdata was applied: %s", "; ".join(applied))
            if waiting := self.report()["waiting"]:
                log.info("waiting for a main clearing: %s", "; ".join(waiting))
        return applied


def _signature(folder: Path) -> list[tuple[object, ...]]:
    signature: list[tuple[object, ...]] = []
    for path in sorted(folder.glob("[a-z]*.csv")):
        with suppress(OSError):
            found = path.stat()
            signature.append((path.name, found.st_ino, found.st_size, found.st_ctime_ns))
    return signature


def _shortened(lines: list[str]) -> list[str]:
    more = len(lines) - MAX_LISTED
    return [*lines[:MAX_LISTED], f"and {more} more"] if more > 0 else lines
