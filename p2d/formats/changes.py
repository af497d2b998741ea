"""The difference between two sets of definitions, in words."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Final

from msgspec import Struct
from msgspec.structs import asdict

from p2d.scheme.definitions import Definitions, LoginDefinition

_OBLIGATION_KEY: Final = ("agreement", "account", "instrument")


def describe(old: Definitions, new: Definitions) -> list[str]:
    changes = [
        *_changes("underlying", old.underlyings, new.underlyings, "code"),
        *_changes("future", old.futures, new.futures, "isin"),
        *_changes("series", old.series, new.series, "code"),
        *_changes("spot", old.spots, new.spots, "underlying"),
        *_changes("multi-leg instrument", old.multilegs, new.multilegs, "isin"),
        *_changes("obligation", old.obligations, new.obligations, *_OBLIGATION_KEY),
        *_changes("bond", old.bonds, new.bonds, "bond_id"),
        *_changes("account", old.accounts, new.accounts, "code"),
        *_changes("login", _present(old), _present(new), "name"),
    ]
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


def describe_passwords(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    names = [name for name in {**old, **new} if old.get(name) != new.get(name)]
    return [f"{'set' if name in new else 'removed'} the password of {name}" for name in names]


def describe_refusal(applied: list[str]) -> str:
    """Say what became of refused files, given what was taken from them all the same."""
    taken = {"blocks" if each.startswith("blocked") else "passwords" for each in applied}
    return (
        f"only its {' and '.join(sorted(taken))} were applied" if taken else "nothing has changed"
    )


def _present(definitions: Definitions) -> list[LoginDefinition]:
    return [each for each in definitions.logins if not each.is_absent]


def _changes(kind: str, old: Iterable[Struct], new: Iterable[Struct], *key: str) -> Iterator[str]:
    def name_of(each: Struct) -> str:
        return " ".join(str(getattr(each, field)) for field in key)

    before = {name_of(each): each for each in old}
    for each in new:
        name = name_of(each)
        earlier = before.pop(name, None)
        if earlier is None:
            yield f"added {kind} {name}"
        elif earlier != each:
            fields = [
                field for field, value in asdict(each).items() if value != getattr(earlier, field)
            ]
            yield f"changed {kind} {name} ({', '.join(fields)})"
    yield from (f"removed {kind} {name}" for name in before)
