"""What the daemon does when it cannot write to its file, or cannot trust its memory.

Nothing may be answered before it is committed. If another program holds the write lock, the whole
loop therefore waits. A restart would only meet the same lock, so the wait has no limit and the
watchdog is fed throughout.

After any other failure of a turn, memory and the file may differ. The daemon then exits without
another word to its clients, and the next start recovers from the file. If a file of the database
has been deleted, the daemon and its committer hold the only copy, and one of them saves it first.
"""

import logging
import os
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import Final, NoReturn

import apsw

from p2d.daemon.supervisor import Supervisor
from p2d.formats.config import MEGABYTE
from p2d.home import Home, HomeError
from p2d.storage.committer import Committer, CommitterEnded
from p2d.storage.pipeline import Pipeline
from p2d.storage.rescue import BeyondRescue, FileLost, OpenFiles

# Litestream takes the lock for a moment, many times a second, and that is no news.
_QUIET_SECONDS: Final = 1.0
_REPEAT_SECONDS: Final = 60.0
# A stop waits this long for its last commit, which holds nothing that has been answered.
_STOP_SECONDS: Final = 3.0
_REMEMBERED_SECONDS: Final = 3600.0
_LONGEST_SLEEP_SECONDS: Final = 0.05

log = logging.getLogger(__name__)


class LockWait:
    """SQLite's busy handler, which waits for the write lock and remembers a long wait."""

    def __init__(self, path: Path, supervisor: Supervisor) -> None:
        self._path = path
        self._supervisor = supervisor
        self.is_stopping = False
        self._began = 0.0
        self._next_warning = 0.0
        self._last_long_wait: tuple[float, float] | None = None  # when it ended, and its length

    def __call__(self, earlier_tries: int) -> bool:
        now = time.monotonic()
        if not earlier_tries:
            self._began, self._next_warning = now, now + _QUIET_SECONDS
        waited = now - self._began
        if now >= self._next_warning:
            self._next_warning = now + _REPEAT_SECONDS
            log.warning(
                "another program has held the write lock of %s for %.0f s; "
                "nothing is answered until it lets go",
                *(self._path, waited),
            )
        if waited >= _QUIET_SECONDS:
            self._last_long_wait = (now, waited)
            self._supervisor.still_waiting()
        if self.is_stopping and waited >= _STOP_SECONDS:
            log.warning("stopped without the write lock; all that was answered is in the file")
            os._exit(0)
        time.sleep(min(waited / 4 + 0.001, _LONGEST_SLEEP_SECONDS))
        return True

    def warning(self) -> str | None:
        if self._last_long_wait is None:
            return None
        ended, seconds = self._last_long_wait
        ago = time.monotonic() - ended
        if ago > _REMEMBERED_SECONDS:
            return None
        return (
            f"trading stopped for {seconds:.0f} s, {ago // 60:.0f} minutes ago, "
            "while another program held the file's write lock"
        )


_EXIT_FAILED_TURN: Final = 70
# Those that leave the file sound. Of any other, such as a damaged page, that cannot be promised.
WRITE_ERRORS: Final = (apsw.FullError, apsw.IOError, apsw.ReadOnlyError)
_RESCUE_RETRY_SECONDS: Final = 5.0


def cannot_start(home: Home, error: apsw.Error) -> HomeError:
    """Return a plain error in place of a crash, since another start would only meet it again."""
    return HomeError(f"cannot start: {_write_failure(home, error)}")


def abort(
    home: Home,
    database: Pipeline,
    committer: Committer | None,
    supervisor: Supervisor,
    error: BaseException,
) -> NoReturn:
    """Memory and the file may now differ, so nothing more may be sent.

    Whichever process has been writing has the newest pages, and so is the one to save a lost file.
    """
    try:
        if committer is not None and not database.is_handed_over:
            committer.kill()
        is_saved = False
        if committer is not None:
            code = committer.dismiss(supervisor.still_waiting)
            is_saved = code == _EXIT_FAILED_TURN and database.is_handed_over
            if isinstance(error, CommitterEnded) and not is_saved:
                log.critical(
                    "the committer has ended (%d); exiting, to recover from the file", code
                )
        if not is_saved:
            _save_lost_file(database.open_files, supervisor.still_waiting)
        _explain(home, error)
    finally:
        os._exit(_EXIT_FAILED_TURN)


def abort_committer(home: Home, files: OpenFiles, error: BaseException | None) -> NoReturn:
    """End the second process. The daemon waits for that, and feeds the watchdog meanwhile."""
    try:
        _save_lost_file(files, lambda: None)
        _explain(home, error)
    finally:
        os._exit(_EXIT_FAILED_TURN)


def _explain(home: Home, error: BaseException | None) -> None:
    if isinstance(error, WRITE_ERRORS):
        log.critical("a turn failed, and got no answer: %s", _write_failure(home, error))
    elif error is not None and not isinstance(error, FileLost | CommitterEnded):
        log.critical("a turn failed; exiting, to recover from the file", exc_info=error)


def _save_lost_file(files: OpenFiles, show_life: Callable[[], None]) -> None:
    """Return once it is safe to exit. Until then, this process holds the only copy."""
    try:
        files.check()
    except FileLost as loss:
        log.critical("%s; answering nothing more, and saving what it held", loss)
    else:
        return
    while True:
        try:
            saved = files.rescue(show_life)
        except BeyondRescue:
            log.critical("some commits are lost, and the file may be damaged: restore a backup")
            return
        except (OSError, apsw.Error) as error:
            log.critical("cannot save it yet (%s); make room, and do not end this process", error)
            show_life()
            time.sleep(_RESCUE_RETRY_SECONDS)
        else:
            outcome = f"all that was acknowledged is in {saved}" if saved else "its folder is gone"
            log.critical("%s; exiting", outcome)
            return


def _write_failure(home: Home, error: apsw.Error) -> str:
    free = shutil.disk_usage(home.database.resolve().parent).free // MEGABYTE
    return (
        f"{home.database} cannot be written ({error}; its disk has {free} MB free). "
        "All that was acknowledged is safe in it: mend the cause, and start again"
    )
