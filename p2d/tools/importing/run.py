"""Telling what a file holds, and carrying out its plan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from p2d.formats import iss
from p2d.formats.decoding import decode
from p2d.formats.errors import FileError
from p2d.formats.refdata import instruments, series
from p2d.formats.sheets import Columns, Line, find_kind, read_sheet, xlsx
from p2d.formats.text import read_bytes
from p2d.home import Home, HomeError
from p2d.scheme.definitions import Definitions
from p2d.tools.editing import Editor, InvalidDefinition, edit
from p2d.tools.importing import accounts, contracts, deposits, positions
from p2d.tools.importing.plan import Booking, Plan
from p2d.tools.records import Records

_SHEETS: Final[dict[str, tuple[Columns, Callable[[Plan, Sequence[Line]], None]]]] = {
    "underlyings": (instruments.UNDERLYINGS, contracts.plan_underlyings),
    "futures": (contracts.FUTURES, contracts.plan_futures),
    "series": (series.SERIES, contracts.plan_series),
    "accounts": (accounts.ACCOUNTS, accounts.plan_accounts),
    "deposits": (deposits.DEPOSITS, deposits.plan_deposits),
    "positions": (positions.POSITIONS, positions.plan_positions),
}


@dataclass
class Outcome:
    kind: str
    changes: list[str]
    skipped: list[str]
    notes: list[str]
    applied: bool  # False in a dry run, and if the daemon is stopped


def import_file(
    home: Home,
    path: Path,
    *,
    dry_run: bool = False,
    against: str = "",
    any_price: bool = False,
    all_new: bool = False,
) -> Outcome:
    if path.exists() and not path.is_file():
        raise FileError(path, None, "not a regular file; an import reads its file twice")
    # The lock also keeps two imports from booking the same rows in different pairs.
    with edit(home) as editor:
        old = editor.definitions
        plan = Plan(old, Records(editor), against, any_price, all_new)
        kind = _read(plan, path)
        for option, is_given, its_kind in (
            ("--against", bool(against), "positions"),
            ("--any-price", any_price, "positions"),
            ("--new", all_new, "deposits"),
        ):
            if is_given and kind != its_kind:
                raise FileError(path, None, f"{option} is for {its_kind}, and this file has {kind}")
        if plan.bookings and editor.daemon is None and not dry_run:
            raise HomeError(f"{kind} are booked by the daemon, which is not running; start it")
        try:
            saved = editor.save(plan.definitions, dry_run=dry_run)
        except InvalidDefinition as error:
            line = plan.lines.get(error.subject)
            raise line.error(error.cause) if line else FileError(path, None, str(error)) from None
        if not dry_run:
            _book(editor, plan.bookings)
    changes = saved.changes + [booking.words for booking in plan.bookings]
    return Outcome(kind, changes, plan.skipped, _waiting(old, plan), saved.is_applied)


def _read(plan: Plan, path: Path) -> str:
    data = read_bytes(path)
    if not xlsx.is_workbook(data) and iss.is_list(text := decode(path, data)):
        contracts.plan_contracts(plan, iss.read_contracts(path, text))
        return "contracts"
    kind = find_kind(path, {kind: columns for kind, (columns, _) in _SHEETS.items()})
    columns, make_plan = _SHEETS[kind]
    make_plan(plan, read_sheet(path, columns))
    return kind


def _book(editor: Editor, bookings: Sequence[Booking]) -> None:
    if editor.daemon is None:
        return
    replies = editor.daemon.call_many(booking.command for booking in bookings)
    refused = [(each, reply) for each, reply in zip(bookings, replies, strict=True) if reply.code]
    if refused:
        (first, reply), done = refused[0], len(bookings) - len(refused)
        raise HomeError(
            f"{done} of {len(bookings)} were booked, and importing again books only the rest. "
            f'The daemon refused "{first.words}": {reply.message}'
        )


def _waiting(old: Definitions, plan: Plan) -> list[str]:
    new, kept = plan.definitions, set(old.futures)
    changed = {each.code for each in set(new.underlyings).difference(old.underlyings)}
    return [
        f"{future.isin} is trading, so its new terms wait for the next main clearing"
        for future in new.futures
        if future.isin in plan.records.trading
        and (future not in kept or future.underlying in changed)
    ]
