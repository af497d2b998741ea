"""The command line: every command, under its topic."""

from collections.abc import Callable
from typing import Annotated

import apsw
import typer

from p2d.cli import admin, back_office, clients, journal, operating, showcase, systemd, web
from p2d.cli.operating import import_file
from p2d.daemon.build import build_form
from p2d.scheme.version import VERSION

app = typer.Typer(
    help="A derivatives exchange on the FORTS model, in one daemon and one SQLite file.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # they would print local variables, and so passwords
)
_TOPICS: dict[str, tuple[Callable[..., None], ...]] = {
    "Try it": (showcase.demo, showcase.bots, showcase.replay),
    "Run an exchange": (
        operating.init,
        operating.serve,
        operating.status,
        operating.top,
        operating.backup,
        operating.restore,
        systemd.systemd,
    ),
    "Trade and listen": (clients.send, clients.tail, clients.mirror, clients.bridge),
    "Back office": (
        back_office.sql,
        back_office.report,
        back_office.check,
        journal.journal,
        web.web,
    ),
}
for topic, commands in _TOPICS.items():
    for command in commands:
        # A query may begin with a comment, which looks like an option.
        settings = {"ignore_unknown_options": command is back_office.sql}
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
