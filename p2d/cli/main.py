"""The entry point: runs a command, and turns an expected failure into one line."""

import gc
import io
import signal
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from p2d.cli.output import Failure, printable
from p2d.client.errors import Error
from p2d.formats.errors import FileError
from p2d.home import Home, HomeError
from p2d.storage.errors import StorageError

_EXPECTED = (Failure, Error, FileError, HomeError, StorageError)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for Russian names in an ASCII locale
    try:
        # What is imported is no garbage, and visiting it slows every command.
        gc.disable()
        command = _load_command()
        gc.freeze()
        gc.enable()
        command()
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except _EXPECTED as error:
        sys.exit(f"p2d: {printable(error)}")
    except OSError as error:
        said = f"{error.filename}: {error.strerror}" if error.filename else error
        sys.exit(f"p2d: {printable(said)}")


def _load_command() -> Callable[[], object]:
    match sys.argv[1:]:
        # As systemd starts it. Loading the other commands would delay every restart.
        case ["serve", "--home", home]:
            from p2d.daemon.service import serve

            return lambda: serve(Home(Path(home)))
        case _:
            from p2d.cli.app import app

            return partial(app, prog_name="p2d")
