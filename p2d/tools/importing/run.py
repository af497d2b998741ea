"""Telling what each file holds, and carrying out their one plan."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Final, NamedTuple

from p2d.formats import changes, iss
from p2d.formats.changes import Value
from p2d.formats.refdata import instruments
from p2d.formats.sheets import Columns, SheetLine, find_kind, read_document, read_lines
from p2d.home import Home, HomeError
from p2d.tools.editing import Editor, HomeHistory, InvalidDefinition, edit
from p2d.tools.importing import bookings, contracts, limits, members
from p2d.tools.importing.plan import Plan, PlannedBooking

# Each comes after those that it may refer to.
_SHEETS: Final[dict[str, tuple[Columns, Callable[[Plan, Sequence[SheetLine]], None]]]] = {
    "underlyings": (instruments.UNDERLYINGS, contracts.plan_underlyings),
    "futures": (contracts.FUTURES, contracts.plan_futures),
    "series": (instruments.SERIES, contracts.plan_series),
    "accounts": (members.ACCOUNTS, members.plan_accounts),
    "logins": (members.LOGINS, members.plan_logins),
    "deposits": (bookings.DEPOSITS, bookings.plan_deposits),
    "limits": (limits.LIMITS, limits.plan_limits),
    "positions": (bookings.POSITIONS, bookings.plan_positions),
}
_BOOKED: Final = ("deposits", "limits", "positions")
_LIST: Final = "contracts"
# A list comes before the tables of futures, which can then give it what it lacks.
_ORDER: Final = ("underlyings", _LIST, *_SHEETS)


@dataclass
class ImportOutcome:
    """What an import changed, or would change in a dry run."""

    kind: str
    changes: list[str]
    values: dict[str, dict[str, Value]]  # of each change to the definitions, by column
    skipped: list[str]
    notes: list[str]
    applied: bool  # False in a dry run, and if the daemon is stopped


class _File(NamedTuple):
    """The rows of one file, and the kind of table that they are."""

    kind: str
    lines: Sequence[SheetLine] = ()
    contracts: Sequence[iss.IssContract] = ()


def import_files(
    home: Home,
    *paths: Path,
    dry_run: bool = False,
    against: str = "",
    any_price: bool = False,
    all_new: bool = False,
) -> ImportOutcome:
    files = sorted(map(_read, paths), key=lambda file: _ORDER.index(file.kind))
    kinds = list(dict.fromkeys(file.kind for file in files))
    kind, names = ", ".join(kinds), ", ".join(map(str, paths))
    for option, is_given, its_kind in (
        ("--against", bool(against), "positions"),
        ("--any-price", any_price, "positions"),
        ("--new", all_new, "deposits"),
    ):
        if is_given and its_kind not in kinds:
            raise HomeError(f"{names}: {option} is for {its_kind}, and not for {kind}")
    # The lock also keeps two imports from booking the same rows in different pairs.
    with edit(home) as editor:
        old = editor.definitions
        plan = Plan(old, dict(editor.credentials), HomeHistory(editor), against, any_price, all_new)
        for file in files:
            _add(plan, file)
        contracts.settle_currencies(plan)
        if plan.bookings and editor.daemon is None and not dry_run:
            booked = " and ".join(each for each in kinds if each in _BOOKED)
            raise HomeError(f"{booked} are booked by the daemon, which is not running; start it")
        try:
            read = ", ".join(str(path.absolute()) for path in paths)
            saved = editor.save(
                plan.definitions, plan.credentials, dry_run=dry_run, imported=f"{kind} from {read}"
            )
        except InvalidDefinition as error:
            line = plan.lines.get(error.subject)
            raise line.error(error.cause) if line else HomeError(f"{names}: {error}") from None
        if not dry_run:
            _book(editor, plan.bookings)
    return ImportOutcome(
        kind=kind,
        changes=saved.changes + [booking.words for booking in plan.bookings],
        values=changes.values(old, plan.definitions),
        skipped=plan.skipped,
        notes=[*plan.notes, *contracts.notes(old, plan)],
        applied=saved.is_applied,
    )


def _read(path: Path) -> _File:
    document = read_document(path)
    if (listed := iss.read_contracts(document)) is not None:
        return _File(_LIST, contracts=listed)
    kind = find_kind(document, {kind: columns for kind, (columns, _) in _SHEETS.items()})
    lines = read_lines(document, _SHEETS[kind][0])
    for line in lines:  # Its author may have meant a hidden row either way.
        line.check_is_shown()
    return _File(kind, lines)


def _add(plan: Plan, file: _File) -> None:
    plan.claimed.clear()
    if file.kind == _LIST:
        contracts.plan_contracts(plan, file.contracts)
    else:
        _SHEETS[file.kind][1](plan, file.lines)
    plan.records.ids |= {future.isin: future.isin_id for future in plan.definitions.futures}


def _book(editor: Editor, planned: Sequence[PlannedBooking]) -> None:
    if editor.daemon is None:
        return
    replies = editor.daemon.call_many(booking.command for booking in planned)
    refused = [(each, reply) for each, reply in zip(planned, replies, strict=True) if reply.code]
    if refused:
        (first, reply), done = refused[0], len(planned) - len(refused)
        raise HomeError(
            f"{done} of {len(planned)} were booked, and importing again books only the rest. "
            f'The daemon refused "{first.words}": {reply.message}'
        )
