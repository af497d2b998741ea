"""The difference between two sets of definitions, in words and in values."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Final, NamedTuple, TypedDict

from msgspec.structs import asdict

from p2d.formats.refdata import bonds, folder, instruments, members, tariffs
from p2d.formats.refdata.instruments import SERIES, SPOTS, series_row, spot_row
from p2d.formats.sheets import Columns
from p2d.scheme.access import SecretHashes
from p2d.scheme.definitions import Definitions


class Value(TypedDict):
    """A cell as refdata/ has it, before and after. `old` is None in a new row."""

    old: str | None
    new: str


class _Kind(NamedTuple):
    """One kind of definition, with the way to name it and to spell it as a row."""

    name: str
    part: str  # of the definitions
    key: str  # the fields that name one, with spaces between them
    columns: Columns
    row: Callable[[Any], Sequence[object]]


_KINDS: Final = (
    _Kind("underlying", "underlyings", "code", instruments.UNDERLYINGS, instruments.underlying_row),
    _Kind("future", "futures", "isin", instruments.FUTURES, instruments.future_row),
    _Kind("series", "series", "code", SERIES, series_row),
    _Kind("spot", "spots", "underlying", SPOTS, spot_row),
    _Kind(
        "multi-leg instrument", "multilegs", "isin", instruments.MULTILEGS, instruments.multileg_row
    ),
    _Kind(
        "obligation",
        "obligations",
        "agreement account instrument",
        folder.OBLIGATIONS,
        folder.obligation_row,
    ),
    _Kind("bond", "bonds", "bond_id", bonds.BONDS, bonds.bond_row),
    _Kind("account", "accounts", "code", members.ACCOUNTS, members.account_row),
    _Kind("login", "logins", "name", members.LOGINS, members.login_row),
    _Kind("tariff", "tariffs", "name", tariffs.TARIFFS, tariffs.tariff_row),
)


def describe(old: Definitions, new: Definitions) -> list[str]:
    changes = [words for kind in _KINDS for words, _, _ in _changes(kind, old, new)]
    absent = {f"removed login {each.name}": each.name for each in new.logins if each.is_absent}
    changes = [
        f"shut out login {absent[x]}, whose row is missing" if x in absent else x for x in changes
    ]
    # A row may have gone before its removal was ordered, or be back already with a new owner.
    gone = {each.rpartition(" ")[2] for each in changes if each.startswith("removed ")}
    ordered = [each for each in new.removals if each not in old.removals and each.code not in gone]
    changes += [f"removed {each.kind} {each.code}" for each in ordered]
    if (old.holidays, old.extra_trading_days) != (new.holidays, new.extra_trading_days):
        changes.append("changed the calendar")
    return changes


def values(old: Definitions, new: Definitions) -> dict[str, dict[str, Value]]:
    """Return the cells that each added or changed row sets, under `describe`'s words for it."""
    found = {}
    for kind in _KINDS:
        for words, earlier, later in _changes(kind, old, new):
            before, after = _cells(kind, earlier), _cells(kind, later)
            found[words] = {
                column: Value(old=before.get(column), new=cell)
                for column, cell in after.items()
                if cell != before.get(column, "")
            }
    return found


def describe_credentials(
    old: Mapping[str, SecretHashes], new: Mapping[str, SecretHashes]
) -> list[str]:
    changes = []
    for name in {**old, **new}:
        before, after = old.get(name, SecretHashes()), new.get(name, SecretHashes())
        for secret, earlier, later in zip(SecretHashes._fields, before, after, strict=True):
            if earlier != later:
                changes.append(f"{'set' if later else 'removed'} the {secret} of {name}")
    return changes


def describe_refusal(applied: list[str]) -> str:
    """Say what became of refused files, given what was taken from them all the same."""
    taken = {"blocks" if each.startswith("blocked") else "passwords" for each in applied}
    return (
        f"only its {' and '.join(sorted(taken))} were applied" if taken else "nothing has changed"
    )


def _present(kind: _Kind, definitions: Definitions) -> Iterator[Any]:
    rows = getattr(definitions, kind.part)
    return (each for each in rows if not (kind.part == "logins" and each.is_absent))


def _changes(kind: _Kind, old: Definitions, new: Definitions) -> Iterator[tuple[str, Any, Any]]:
    """Give each change in words, with the definitions before and after. Either may be None."""
    key = kind.key.split()

    def name_of(each: object) -> str:
        return " ".join(str(getattr(each, field)) for field in key)

    before = {name_of(each): each for each in _present(kind, old)}
    for each in _present(kind, new):
        name = name_of(each)
        earlier = before.pop(name, None)
        if earlier is None:
            yield f"added {kind.name} {name}", None, each
        elif earlier != each:
            fields = [
                field for field, value in asdict(each).items() if value != getattr(earlier, field)
            ]
            yield f"changed {kind.name} {name} ({', '.join(fields)})", earlier, each
    yield from ((f"removed {kind.name} {name}", each, None) for name, each in before.items())


def _cells(kind: _Kind, definition: object) -> dict[str, str]:
    if definition is None:
        return {}
    return dict(zip(kind.columns.names, map(str, kind.row(definition)), strict=True))
