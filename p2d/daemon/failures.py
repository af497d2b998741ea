"""How the daemon ends when it cannot write, or cannot trust its memory."""

import logging
import os
import shutil
from typing import Final, NoReturn

import apsw

from p2d.formats.config import MEGABYTE
from p2d.home import Home, HomeError

EXIT_FAILED_TURN: Final = 70
# Those that leave the file sound. Of any other, such as a damaged page, that cannot be promised.
WRITE_ERRORS: Final = (apsw.FullError, apsw.IOError, apsw.ReadOnlyError, apsw.BusyError)

log = logging.getLogger(__name__)


def cannot_start(home: Home, error: apsw.Error) -> HomeError:
    """No crash, since another start would only meet it again."""
    return HomeError(f"cannot start: {_write_failure(home, error)}")


def abort(home: Home, error: BaseException) -> NoReturn:
    """Memory and the file may now differ, so nothing more may be sent."""
    try:
        if isinstance(error, WRITE_ERRORS):
            log.critical("a turn failed, and got no answer: %s", _write_failure(home, error))
        else:
            log.critical("a turn failed; exiting, to recover from the file", exc_info=error)
    finally:
        os._exit(EXIT_FAILED_TURN)


def _write_failure(home: Home, error: apsw.Error) -> str:
    free = shutil.disk_usage(home.database.resolve().parent).free // MEGABYTE
    return (
        f"{home.database} cannot be written ({error}; its disk has {free} MB free). "
        "All that was acknowledged is safe in it: mend the cause, and start again"
    )
