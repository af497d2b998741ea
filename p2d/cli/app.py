"""The command line: every command, under its topic."""

from collections.abc import Callable
from typing import Annotated

import apsw
import typer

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
from p2d.daemon.build import build_form
from p2d.scheme.version import VERSION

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
        # A query may begin with a comment, which looks like an option.
        settings = {"ignore_unknown_options": command is sql.sql}
        app.command(rich_help_panel=topic, context_settings=settings)(command)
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
