"""What it means that a row is no longer in the reference data.

A file that is half saved, or filtered in a spreadsheet, reads just like one from which rows were
deleted on purpose. So absence alone never destroys anything. An account or a listed instrument goes
only if a new removal names it too, and otherwise the definitions are refused. A login that is
missing must be shut out at once, so it stays defined, but blocked, until its row returns or a
removal names it.
"""

from typing import Final

from msgspec.structs import replace

from p2d.engine.reference.registry import DefinitionConflict
from p2d.scheme.definitions import (
    FIRM_CODE_LENGTH,
    OWN_BROKER,
    Definitions,
    LoginDefinition,
    Removal,
)

_MAX_NAMED: Final = 3


class Removed:
    """The codes that one change of definitions removes. Some may be defined again, afresh."""

    def __init__(self, accepted: Definitions, defined: Definitions) -> None:
        times = {(each.kind, each.code): each.times for each in accepted.removals}
        new = [
            each for each in defined.removals if each.times > times.get((each.kind, each.code), 0)
        ]
        self.instruments = {each.code for each in new if each.kind == "instrument"}
        accounts = {each.code for each in new if each.kind == "account"}
        self.accounts = accounts | {
            code + OWN_BROKER for code in accounts if len(code) == FIRM_CODE_LENGTH
        }
        # A missing login must not outlast its account, and come back to the code's next owner.
        present = {each.name for each in defined.logins if not each.is_absent}
        self.logins = {each.code for each in new if each.kind == "login"} | {
            each.name
            for each in accepted.logins
            if each.name not in present and each.scope in self.accounts
        }


def in_force(accepted: Definitions, defined: Definitions) -> Definitions:
    """Return what follows the accepted definitions when the files say `defined`, or refuse them."""
    removed = Removed(accepted, defined)
    codes = {each.code for each in defined.accounts} | removed.accounts
    if missing := [each.code for each in accepted.accounts if each.code not in codes]:
        raise refusal_of_absence("account", missing)
    present = [each for each in defined.logins if not each.is_absent]
    gone = {each.name for each in present} | removed.logins
    absent = [each for each in accepted.logins if each.name not in gone]
    names = {each.name for each in (*present, *absent)}
    return replace(
        defined,
        logins=(*present, *[_shut_out(each, names) for each in absent]),
        removals=_latest((*accepted.removals, *defined.removals)),
    )


def refusal_of_absence(kind: str, codes: list[str]) -> DefinitionConflict:
    more = f" and {len(codes) - _MAX_NAMED} more" if len(codes) > _MAX_NAMED else ""
    subject = f"{kind} {codes[0]} is"
    if len(codes) > 1:
        subject = f"{kind}s {', '.join(codes[:_MAX_NAMED])}{more} are"
    return DefinitionConflict(
        f"{subject} missing, and cannot be removed by deleting a row; "
        f"is the file whole? To remove one, run `p2d admin remove-{kind}`"
    )


def _shut_out(login: LoginDefinition, names: set[str]) -> LoginDefinition:
    first, second = [
        name if name in names else "" for name in (login.first_master, login.second_master)
    ]
    return replace(login, is_blocked=True, is_absent=True, first_master=first, second_master=second)


def _latest(removals: tuple[Removal, ...]) -> tuple[Removal, ...]:
    """Keep one removal for each code, for good, or an older file would repeat it."""
    latest: dict[tuple[str, str], Removal] = {}
    for each in removals:
        if each.times >= latest.get((each.kind, each.code), each).times:
            latest[each.kind, each.code] = each
    return tuple(latest.values())
