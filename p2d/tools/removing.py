"""Removing accounts, logins and instruments.

Deleting a row is not enough, since a file that is half saved looks the same. So each of these also
writes a row of removed.csv, which is the daemon's warrant. A row that has already been deleted by
hand needs only that.
"""

from collections.abc import Collection
from typing import Final

from msgspec.structs import replace

from p2d.home import Home, HomeError
from p2d.scheme.definitions import Definitions, Removal, RemovalKind
from p2d.tools.editing import Editor, Saved, edit

# The parts of the definitions that hold each kind, and the field by which a row is named.
_PARTS: Final[dict[RemovalKind, dict[str, str]]] = {
    "account": {"accounts": "code"},
    "login": {"logins": "name"},
    "instrument": {"futures": "isin", "series": "code", "multilegs": "isin", "spots": "underlying"},
}


def remove(home: Home, kind: RemovalKind, codes: Collection[str]) -> Saved:
    """Remove them all or none. Whatever names one must go first, or together with it."""
    with edit(home) as editor:
        old, credentials = editor.definitions, editor.credentials
        known = _codes(old, kind) | _codes(editor.accepted, kind)
        for code in codes:
            if code not in known:
                raise HomeError(f"there is no {kind} {code!r} in {home.refdata}")
        _check_is_unused(old, kind, codes)
        rest = {
            part: tuple(row for row in getattr(old, part) if getattr(row, field) not in codes)
            for part, field in _PARTS[kind].items()
        }
        removals = [each for each in old.removals if each.kind != kind or each.code not in codes]
        for code in dict.fromkeys(codes):
            times = max(_times(each, kind, code) for each in (old, editor.accepted))
            removals.append(Removal(kind, code, times + 1))
        if kind == "login":
            credentials = {
                name: hashed for name, hashed in credentials.items() if name not in codes
            }
        return editor.save(replace(old, removals=tuple(removals), **rest), credentials)


def is_pending(editor: Editor, kind: RemovalKind, code: str) -> bool:
    """Whether it has been removed while the daemon was stopped."""
    return _times(editor.definitions, kind, code) > _times(editor.accepted, kind, code)


def is_kept(editor: Editor, kind: RemovalKind, code: str) -> bool:
    """Whether the exchange holds it, so that a row with its code would not be a new one."""
    return code in _codes(editor.accepted, kind) and not is_pending(editor, kind, code)


def missing_rows(accepted: Definitions, defined: Definitions) -> list[str]:
    """Name what the exchange holds, and these definitions neither have nor remove."""
    return [
        f"{kind} {code}"
        for kind in _PARTS
        for code in sorted(_codes(accepted, kind) - _codes(defined, kind))
        if _times(defined, kind, code) <= _times(accepted, kind, code)
    ]


def _codes(definitions: Definitions, kind: RemovalKind) -> set[str]:
    parts = _PARTS[kind].items()
    return {getattr(row, field) for part, field in parts for row in getattr(definitions, part)}


def _times(definitions: Definitions, kind: RemovalKind, code: str) -> int:
    own = (each.times for each in definitions.removals if (each.kind, each.code) == (kind, code))
    return max(own, default=0)


def _check_is_unused(definitions: Definitions, kind: RemovalKind, codes: Collection[str]) -> None:
    """Reading the files back finds these too, but could say only that something is not defined."""
    for code in codes:
        if kind == "login":
            logins = [each for each in definitions.logins if each.name not in codes]
            if sponsored := [each.name for each in logins if code in each.masters]:
                raise HomeError(f"{code} is a master of {', '.join(sponsored)}; change that first")
        elif kind == "account":
            if users := [each.name for each in definitions.logins if each.scope == code]:
                raise HomeError(f"login {users[0]} acts for {code}; change or remove that first")
            accounts = [each.code for each in definitions.accounts if each.code not in codes]
            if under := [each for each in accounts if each.startswith(code)]:
                raise HomeError(f"{under[0]} belongs to {code}; remove that too")
