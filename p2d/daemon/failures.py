"""How the daemon ends when it cannot write, or cannot trust its memory."""

import logging
import os
import shutil
import time
from typing import Final, NoReturn

import apsw

from p2d.daemon.supervisor import Supervisor
from p2d.formats.config import MEGABYTE
from p2d.home import Home, HomeError
from p2d.storage.rescue import BeyondRescue, FileLost, OpenFiles

EXIT_FAILED_TURN: Final = 70
# Those that leave the file sound. Of any other, such as a damaged page, that cannot be promised.
WRITE_ERRORS: Final = (apsw.FullError, apsw.IOError, apsw.ReadOnlyError)
RESCUE_RETRY_SECONDS: Final = 5.0

log = logging.getLogger(__name__)


def cannot_start(home: Home, error: apsw.Error) -> HomeError:
    """No crash, since another start would only meet it again."""
    return HomeError(f"cannot start: {_write_failure(home, error)}")


def abort(home: Home, files: OpenFiles, supervisor: Supervisor, error: BaseException) -> NoReturn:
    """Memory and the file may now differ, so nothing more may be sent."""
    try:
        _save_lost_file(files, supervisor)
        if isinstance(error, WRITE_ERRORS):
            log.critical("a turn failed, and got no answer: %s", _write_failure(home, error))
        elif not isinstance(error, FileLost):
            log.critical("a turn failed; exiting, to recover from the file", exc_info=error)
    finally:
        os._exit(EXIT_FAILED_TURN)


def _save_lost_file(files: OpenFiles, supervisor: Supervisor) -> None:
    """Return once it is safe to exit. Until then, this process holds the only copy."""
    try:
        files.check()
    except FileLost as loss:
        log.critical("%s; answering nothing more, and saving what it held", loss)
    else:
        return
    while True:
        try:
            saved = files.rescue(supervisor.still_waiting)
        except BeyondRescue:
            log.critical("some commits are lost, and the file may be damaged: restore a backup")
            return
        except (OSError, apsw.Error) as error:
            log.critical("cannot save it yet (%s); make room, and do not end this process", error)
            supervisor.still_waiting()
            time.sleep(RESCUE_RETRY_SECONDS)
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
