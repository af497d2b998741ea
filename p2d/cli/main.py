"""The entry point: gathers the commands, and turns expected failures into one line."""

import gc
import io
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import apsw
import typer

from p2d.build import build_form
from p2d.cli import (
    admin,
    backup,
    bots,
    bridge,
    check,
    demo,
    gateway,
    mirror,
    replay,
    report,
    service,
    sql,
    systemd,
    top,
)
from p2d.cli.importing import import_file
from p2d.cli.options import Failure
from p2d.cli.output import printable
from p2d.client.errors import Error
from p2d.formats.errors import FileError
from p2d.home import HomeError
from p2d.storage.errors import StorageError
from p2d.version import VERSION

_EXPECTED = (Failure, Error, FileError, HomeError, StorageError)

app = typer.Typer(
    help="A derivatives exchange on the FORTS model, in one daemon and one SQLite file.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # they would print local variables, and so passwords
)
_TOPICS: dict[str, tuple[Callable[..., None], ...]] = {
    "Try it": (demo.demo, bots.bots, replay.replay),
    "Run an exchange": (
        service.init,
        service.serve,
        service.status,
        top.top,
        backup.backup,
        backup.restore,
        systemd.systemd,
    ),
    "Trade and listen": (gateway.send, gateway.tail, mirror.mirror, bridge.bridge),
    "Back office": (sql.sql, report.report, check.check),
}
for topic, commands in _TOPICS.items():
    for command in commands:
        app.command(rich_help_panel=topic)(command)
app.command("import", rich_help_panel="Run an exchange")(import_file)
app.add_typer(admin.app, name="admin", rich_help_panel="Run an exchange")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"p2d {VERSION} ({build_form()}), SQLite {apsw.sqlite_lib_version()}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def _dispatch() -> None:
    match sys.argv[1:]:
        # To parse even this, typer loads pydantic, which delays every restart of the exchange.
        case ["serve", "--home", home]:
            try:
                service.serve(Path(home))
            except KeyboardInterrupt:
                sys.exit(128 + signal.SIGINT)
        case _:
            app(prog_name="p2d")


def main() -> None:
    gc.freeze()  # What has been imported is no garbage, and visiting it slows every command.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for Russian names in an ASCII locale
    try:
        _dispatch()
    except _EXPECTED as error:
        sys.exit(f"p2d: {printable(error)}")
    except OSError as error:
        said = f"{error.filename}: {error.strerror}" if error.filename else error
        sys.exit(f"p2d: {printable(said)}")
