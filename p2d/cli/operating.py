"""The commands that run a home: init, serve, status, top, backup, restore and import.

The work is done in `home`, `daemon` and `tools`. The engine and the terminal screen are slow to
load, so each is imported by the command that needs it.
"""

import os
import shlex
import sys
import time
from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from p2d.cli import options, output
from p2d.cli.interruption import unwinding
from p2d.cli.options import HERE, HomeOption, JsonOption, LoginOption, UrlOption
from p2d.cli.output import Failure, printable
from p2d.client.blocking import connect
from p2d.formats.changes import Value
from p2d.formats.config import MAX_CLOCK_SPEED, SCHEDULE_NAMES
from p2d.home import Home, runs
from p2d.home.sandbox import ADMIN
from p2d.scheme.commands.admin import Status
from p2d.scheme.rules import PRODUCTION
from p2d.storage import backups
from p2d.tools import backup_sets, restoring


def init(
    home: HomeOption = HERE,
    sandbox: Annotated[
        bool, typer.Option("--sandbox", help="With a ready market; each password is its login.")
    ] = False,
    schedule: Annotated[
        str, typer.Option(metavar="NAME", help=f"The trading hours: {', '.join(SCHEDULE_NAMES)}.")
    ] = PRODUCTION.name,
) -> None:
    """Make a home, the folder that holds one exchange.

    Without --sandbox, the password of the login admin comes from P2D_NEW_PASSWORD, or else from
    P2D_PASSWORD or a prompt. It has at least 8 characters.
    """
    if schedule not in SCHEDULE_NAMES:
        raise Failure(f"--schedule must be one of {', '.join(SCHEDULE_NAMES)}")
    place = Home(home)
    place.check_is_unused()
    if sandbox:
        place.create_sandbox(schedule=schedule)
    else:
        # This password is the administrator's own, so P2D_PASSWORD may give it too.
        is_new = options.NEW_PASSWORD in os.environ
        variable = options.NEW_PASSWORD if is_new else options.PASSWORD
        place.create(options.new_password(ADMIN.name, lambda: False, variable), schedule)
    print(f"Made {'a sandbox' if sandbox else 'a home'} in {place.folder}.")
    if not sandbox:
        print("Fill it with `p2d import`, `p2d admin add-account` and `p2d admin add-login`,")
        print(f"or edit the files in {place.refdata}.")
    print(f"Start it with: p2d serve --home {shlex.quote(str(place.folder))}")


def serve(
    home: HomeOption = HERE,
    speed: Annotated[
        float | None,
        typer.Option(help="Let a sandbox's clock run: its seconds for each real one."),
    ] = None,
) -> None:
    """Run the exchange until SIGTERM or Ctrl-C."""
    from p2d.daemon import service  # Here, so that the other commands need not load the engine.

    if speed is not None and not 0 <= speed <= MAX_CLOCK_SPEED:
        raise Failure(f"--speed must be from 0 to {MAX_CLOCK_SPEED}")
    service.serve(Home(home), speed)


def status(
    home: HomeOption = HERE,
    url: UrlOption = None,
    login: LoginOption = None,
    as_json: JsonOption = False,
) -> None:
    """Describe the running daemon and its links. Fails if it is not running."""
    with options.log_in(home, url, login, listen_only=True) as gateway:
        reply = gateway.call(Status())
    if reply.code:
        raise Failure(reply.message)
    if as_json:
        output.print_json(reply.report)
        return
    report = reply.report
    links, warnings = report.pop("links"), report.pop("warnings")
    refdata = report.pop("refdata")
    report["halts"] = "; ".join(report["halts"]) or "none"
    report["urls"] = " ".join(report["urls"])
    report |= {name: f"{host} port {port}" for name, (host, port) in report.pop("gateways").items()}
    output.print_table(("state", "running"), report.items())
    print()
    output.print_table(
        ("login", "protocol", "peer", "stream", "revision", "lag", "live"),
        (
            (
                link["login"],
                link["protocol"],
                link["peer"],
                *map(each.get, ("stream", "revision", "lag", "live")),
            )
            for link in links
            for each in link["streams"] or [{}]
        ),
    )
    if refdata["applied"]:
        applied = output.printable("; ".join(refdata["applied"]))
        print(f"\nReference data applied at {refdata['applied_at']}: {applied}.")
    if refdata["waiting"]:
        print(f"\nWaiting for a main clearing: {output.printable('; '.join(refdata['waiting']))}.")
    for warning in warnings:
        print(f"\nWarning: {output.printable(warning)}.")


def top(
    isin: Annotated[
        str | None, typer.Argument(metavar="[ISIN]", help="The instrument to show first.")
    ] = None,
    home: HomeOption = HERE,
    url: UrlOption = None,
    login: LoginOption = None,
) -> None:
    """Watch the market, positions, money and links, live in the terminal."""
    if find_spec("textual") is None:
        raise Failure("top needs textual; install it with `pip install 'p2d[top]'`")
    url, login, password = options.access(home, url, login)
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise Failure("top needs a terminal; for a pipe, use `p2d status` or `p2d tail`")
    from p2d.tools.top.app import Top
    from p2d.tools.top.feed import ModelFeed
    from p2d.tools.top.model import label

    # A mistake is named in one line, before the screen is taken over.
    with connect(url, login, password(), listen_only=True) as gateway:
        listed = gateway.snapshot("FORTS_FUTINFO_REPL", ["fut_sess_contents"])["fut_sess_contents"]
    if isin is not None and all(isin not in (row.isin, label(row)) for row in listed):
        raise Failure(f"there is no instrument {isin!r}")
    app = Top(ModelFeed(url, login, password), isin)
    app.run(mouse=False)  # which leaves selecting and copying to the terminal
    if app.return_code:
        raise typer.Exit(app.return_code)


def backup(
    file: Annotated[Path, typer.Argument(help="The new backup, such as monday.tar.zst.")],
    home: HomeOption = HERE,
    keep: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="FILE is a folder: add a dated backup to it, and then keep only the latest N.",
        ),
    ] = None,
    database_only: Annotated[
        bool,
        typer.Option("--database-only", help="Save p2d.db alone, as a compressed SQLite file."),
    ] = False,
) -> None:
    """Save the whole home, verified and compressed, whether or not the daemon is running.

    That is the database, settings, reference data, archives, reports and TLS files.
    """
    database = options.database(home)
    if keep is not None and database_only:
        raise Failure("a dated backup is always of the whole home; leave out --database-only")
    if keep is None and file.is_dir():
        raise Failure(f"{file} is a folder; name a new file, or give --keep N for a dated backup")
    with unwinding():
        if keep is not None:
            made = backup_sets.rotate(Home(home), file, keep, datetime.now(UTC))
        elif database_only:
            backups.back_up(database, file)
            made = backup_sets.Backup(file, [], [])
        else:
            made = backup_sets.bundle(Home(home), file)
    if not database_only and not made.warnings:
        runs.record(Home(home), runs.Run.CLEAN_BACKUP)
    for warning in made.warnings:
        print(printable(f"Warning: {warning}."), file=sys.stderr)
    if keep is None:
        print(printable(f"Backed up to {file}, {file.stat().st_size:,} bytes."))
    else:
        print(printable(f"Backed up to {made.path}; older backups removed: {len(made.pruned)}."))


def restore(
    file: Annotated[
        Path, typer.Argument(help="What `p2d backup` made, or `litestream restore` wrote.")
    ],
    home: HomeOption = HERE,
) -> None:
    """Go back to a backup, with the daemon stopped. Every listener will reload.

    The replaced database is kept. The home also gets whatever else it lacks, so an empty folder
    becomes a working home. Its own settings, reference data and reports stay as they are.
    """
    with unwinding():
        done = restoring.restore(file, Home(home), time.time_ns())
    lines = [f"Restored {backup_sets.database_of(file)}."]
    if done.copied:
        lines.append(f"Copied what the home lacked: {', '.join(done.copied)}.")
    lines += [
        f"Kept the home's {name}, which differs from the backup's." for name in done.differing
    ]
    if done.replaced is not None:
        lines.append(f"The file that it replaced is in {done.replaced}.")
    lines += [f"Warning: {warning}." for warning in done.warnings]
    print("\n".join(map(printable, lines)))


def import_file(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="An ISS list, or a table in CSV or xlsx.")
    ],
    others: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE", help="More files, to be imported together with it."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show old and new values, and change nothing.")
    ] = False,
    against: Annotated[
        str, typer.Option(metavar="CLIENT", help="Takes what opening positions leave over.")
    ] = "",
    any_price: Annotated[
        bool, typer.Option("--any-price", help="Open positions even far from the settlement price.")
    ] = False,
    all_new: Annotated[
        bool, typer.Option("--new", help="Book deposits that may be earlier ones.")
    ] = False,
    home: HomeOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Import contracts, accounts, logins, deposits, limits or positions. Repeats do no harm."""
    from p2d.tools import importing as tool  # here, so that the other commands start fast

    files = (file, *(others or ()))
    outcome = tool.import_files(
        Home(home), *files, dry_run=dry_run, against=against, any_price=any_price, all_new=all_new
    )
    if as_json:
        output.print_json(asdict(outcome))
        return
    skipped = [f"skipped {what}" for what in outcome.skipped]
    for words in (*outcome.changes, *skipped):
        print(output.printable(output.sentence(words)))
        # What a login may do is shown even when nobody asked.
        if dry_run or words.startswith(("added login", "changed login")):
            _print_values(outcome.values.get(words, {}))
    for note in outcome.notes:
        print(f"Note: {output.printable(note)}.")
    count = len(outcome.changes)
    changes = f"{count or 'no'} change{'' if count == 1 else 's'}, {len(skipped)} skipped"
    if dry_run:
        print(f"Dry run of {outcome.kind}: {changes}. Nothing was written.")
    else:
        print(f"Imported {outcome.kind}: {changes}.")
        if count and not outcome.applied:
            print(output.STOPPED)


def _print_values(values: Mapping[str, Value]) -> None:
    if added := {column: each["new"] for column, each in values.items() if each["old"] is None}:
        print(f"  {output.pairs(added)}")
        return
    for column, each in values.items():
        old, new = (output.printable(cell or "(empty)") for cell in (each["old"], each["new"]))
        print(f"  {column}: {old} -> {new}")
