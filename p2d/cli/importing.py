"""`p2d import`."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from p2d.cli import output
from p2d.cli.options import HERE, HomeOption, JsonOption
from p2d.formats.changes import Value
from p2d.home import Home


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
    """Import contracts, accounts, logins, deposits or positions. Doing it twice does no harm."""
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
