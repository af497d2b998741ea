"""The daemon's chores between turns: the WAL, the free space, archives and the daily reports.

Trading has one loop, so no chore may hold it for long. An archive is written by a thread that only
reads the file, and its rows are then deleted a few at a time in the loop. Reports are written by a
process of their own. If either fails, `p2d status` has a warning, and the chore is tried again
later.
"""

import asyncio
import logging
import os
import shutil
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Final

from p2d.formats.config import MEGABYTE, Config
from p2d.home import Home
from p2d.scheme.commit import TableChanges
from p2d.storage import archives, files
from p2d.storage.database import Database
from p2d.storage.errors import StorageError

_TICK_SECONDS: Final = 1.0
_LOOK_SECONDS: Final = 0.05
# Between two looks at whether the night has come. A look touches only memory.
_WAIT_SECONDS: Final = 0.2
# Between two deletions, so that trading has most of the loop.
_DELETION_PAUSE_SECONDS: Final = 0.005
_RETRY_SECONDS: Final = 600.0

log = logging.getLogger(__name__)


class Housekeeper:
    """The keeper of the file, which checkpoints it, watches its disk and archives old logs."""

    def __init__(
        self,
        path: Path,
        config: Config,
        database: Database,
        set_shortage: Callable[[str], None],
        commit: Callable[[list[TableChanges]], None],
    ) -> None:
        self._path = path
        self._config = config
        self._database = database
        self._set_shortage = set_shortage
        self._commit = commit
        self._is_stopping = threading.Event()
        self.free_bytes = 0
        self._shortage = ""
        self._archive_failure = ""

    def warnings(self) -> list[str]:
        shortage = self._shortage and f"new orders are refused: {self._shortage}"
        return [warning for warning in (shortage, self._archive_failure) if warning]

    def tick(self) -> None:
        self._database.open_files.check()
        self._watch_space()
        with suppress(*files.CHECKPOINT_ERRORS):
            self._database.tend_wal(is_short_of_space=bool(self._shortage))

    async def run(self) -> None:
        """Run until cancelled. It raises only if the file is lost, or a write to it fails."""
        try:
            await asyncio.gather(self._keep_ticking(), self._keep_looking(), self._keep_archiving())
        finally:
            self._is_stopping.set()

    async def _keep_ticking(self) -> None:
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            if self._shortage:  # The WAL can be cut only while no commit is in flight.
                self._commit([])
            self.tick()

    async def _keep_looking(self) -> None:
        """What a deleted WAL holds can be saved only while this process lives, so look often."""
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            self._database.open_files.check()

    async def _keep_archiving(self) -> None:
        while True:
            while deletion := archives.next_deletion(self._database):
                self._commit(deletion)
                await asyncio.sleep(_DELETION_PAUSE_SECONDS)
            archive = await self._next_archive()
            self._commit(archives.listing_of(archive))
            log.info("the logs of session %d are in %s", archive.sess_id, archive.file)

    async def _next_archive(self) -> archives.ListedArchive:
        """Wait until one is due, and write it."""
        kept, mark = self._config.kept_sessions, self._config.min_free_bytes
        arguments = (self._path, kept, self._is_stopping.is_set, mark)
        looked_at = None
        while True:
            if looked_at == self._database.horizons_revision or self._shortage:
                await asyncio.sleep(_WAIT_SECONDS)
                continue
            looked_at = self._database.horizons_revision
            try:
                archive = await asyncio.to_thread(archives.write_next, *arguments)
            except (StorageError, OSError) as error:
                self._archive_failure, looked_at = f"old logs cannot be archived: {error}", None
                log.error("%s", self._archive_failure)
                await asyncio.sleep(_RETRY_SECONDS)
                continue
            self._archive_failure = ""
            if archive is not None:
                return archive

    def _watch_space(self) -> None:
        was_short, mark = bool(self._shortage), self._config.min_free_bytes
        self.free_bytes = shutil.disk_usage(self._path).free
        self._shortage = ""
        if self.free_bytes < mark:
            self._shortage = (
                f"the exchange's disk has {self.free_bytes // MEGABYTE} MB free, "
                f"and its mark is {mark // MEGABYTE} MB"
            )
        self._set_shortage(self._shortage)
        if self._shortage and not was_short:
            log.error("refusing new orders: %s", self._shortage)
        elif was_short and not self._shortage:
            log.info("the disk has room again; taking new orders")


_SESSION_CHECK_SECONDS: Final = 0.5


class Reporter:
    """The chore that has the day's reports written after each main clearing and correction."""

    def __init__(self, home: Home, progress: Callable[[], tuple[int, int]]) -> None:
        """`progress` returns the session's id, and the number of this run's corrections."""
        self._home = home
        self._progress = progress
        self.failure = ""

    async def run(self) -> None:
        # From the first, so that a start makes up for what a stop cut short.
        done = (1, 0)
        while True:
            await asyncio.sleep(_SESSION_CHECK_SECONDS)
            if (progress := self._progress()) == done:
                continue
            self.failure = await self._write()
            if self.failure:
                log.error("%s", self.failure)
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                done = progress

    async def _write(self) -> str:
        """Return why it failed, if it did."""
        # The writer must be this very p2d, even one that is run from a checkout.
        search_path = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")]
        try:
            writer = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "p2d.reports", self._home.folder),
                stdin=asyncio.subprocess.DEVNULL,
                stdout=asyncio.subprocess.PIPE,
                stderr=asyncio.subprocess.STDOUT,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, search_path))},
            )
        except OSError as error:
            return f"the reports were not written: {error}"
        try:
            said = (await writer.communicate())[0].decode(errors="replace").strip()
        finally:
            with suppress(ProcessLookupError):
                writer.kill()
        if writer.returncode:
            return f"the reports were not written: {said[-500:] or writer.returncode}"
        if said:
            log.info("%s", said)
        return ""
