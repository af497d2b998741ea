"""Editing refdata/ for a command: checked in full, applied by the daemon, or else put back.

An edit locks the folder, writes drafts, and reads them back as the daemon would, so there is one
set of rules. New definitions must also respect what the database remembers, such as used ids and
booked payments. `HomeHistory` reads that, whether or not the daemon runs.

Deleting a row does not remove anything, since a file that is half saved looks the same. So a
removal also writes a row of removed.csv, which is the daemon's warrant. A row that has already been
deleted by hand needs only that.
"""

import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import date, datetime
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any, Final, NamedTuple

from msgspec.structs import replace

from p2d.client.blocking import Gateway, connect
from p2d.client.errors import ConnectionFailed
from p2d.formats import changes, refdata
from p2d.formats.config import read_config
from p2d.formats.errors import FileError
from p2d.formats.text import write_bytes
from p2d.home import Home, HomeError, edits
from p2d.scheme.access import SecretHashes
from p2d.scheme.commands.admin import Reload, Status
from p2d.scheme.definitions import (
    BROKER_CODE_LENGTH,
    OPERATOR,
    Definitions,
    Removal,
    RemovalKind,
    broker_account,
)
from p2d.scheme.inputs import Start, last_start
from p2d.scheme.units import MOSCOW, to_datetime
from p2d.storage.database import SavedTables
from p2d.storage.errors import naming_errors
from p2d.storage.files import open_for_reading
from p2d.storage.queries import query

# A reload waits for every clearing that an advance of the clock has left to run.
_TIMEOUT_SECONDS: Final = 600.0
# Each after those that it refers to, so that a crash between two leaves a folder that reads.
_PARTS: Final = (
    *("underlyings", "futures", "series", "spots", "multilegs", "bonds"),
    *("accounts", "logins", "obligations", "removals"),
)
# A part has one file, named after it, unless it is here.
_FILES: Final = {"bonds": ("bonds", "bond_payments", "bond_conversions"), "removals": ("removed",)}


class InvalidDefinition(HomeError):
    """The new definitions break a rule. `subject` is the code or name in the row that does."""

    def __init__(self, subject: str, cause: str) -> None:
        super().__init__(f"{subject}: {cause}" if subject not in cause else cause)
        self.subject = subject
        self.cause = cause


class EditResult(NamedTuple):
    """What an edit changed, and how much of it is in force."""

    changes: list[str]
    waiting: list[str]  # for a main clearing
    is_applied: bool  # False if the daemon is stopped
    refused: str | None = None  # why the daemon has applied only a block


class Editor:
    """The folder as it stands. `daemon` is the operator's link, or None if none is running."""

    def __init__(self, home: Home, daemon: Gateway | None) -> None:
        self.home = home
        self.daemon = daemon
        try:
            self.definitions = refdata.read_definitions(home.refdata)
            self.credentials = refdata.read_credentials(home.refdata)
        except FileError as error:
            raise HomeError(f"{error}; mend this first, nothing was changed") from None

    @cached_property
    def accepted(self) -> Definitions:
        """Return the daemon's last definitions, which may have rows that the files lack."""
        start = _last_start(self.home)
        return Definitions() if start is None else start.definitions

    def save(
        self,
        definitions: Definitions,
        credentials: Mapping[str, SecretHashes] | None = None,
        *,
        dry_run: bool = False,
        imported: str = "",
    ) -> EditResult:
        """Write the files, and have them applied. An import says what it has read."""
        credentials = dict(self.credentials if credentials is None else credentials)
        changed = changes.describe(self.definitions, definitions)
        changed += changes.describe_credentials(self.credentials, credentials)
        files = self._changed_files(definitions, credentials) if changed else {}
        if dry_run or self.daemon is None:
            self._check_against_file(definitions)
        if dry_run:
            return EditResult(changed, [], False)
        with ExitStack() as undo:
            undo.callback(self._reload)  # or the daemon would go on warning of the refusal
            if changed or imported:
                undo.callback(edits.leave(self.home, changed, imported).unlink, missing_ok=True)
            for path, data in files.items():
                old = path.read_bytes() if path.exists() else None
                write_bytes(path, data)
                undo.callback(_put_back, path, old)
            # If no answer comes, the daemon may have applied the files, so they must stay.
            on_refusal = undo.pop_all()
        refused, waiting = self._reload()
        if refused:
            on_refusal.close()
            raise HomeError(f"the daemon refused, and nothing was changed: {refused}")
        self.definitions, self.credentials = definitions, credentials
        return EditResult(changed, waiting, self.daemon is not None)

    def _check_against_file(self, definitions: Definitions) -> None:
        from p2d.daemon.preflight import find_conflict  # The engine is slow to load.

        if conflict := find_conflict(self.home, definitions):
            raise HomeError(f"the daemon would refuse, and nothing was changed: {conflict}")

    def _reload(self) -> tuple[str | None, list[str]]:
        if self.daemon is None:
            return None, []
        reply = self.daemon.call(Reload())
        if reply.code:
            return reply.message, []
        return reply.report["refused"], reply.report["waiting"]

    def _changed_files(
        self, new: Definitions, credentials: dict[str, SecretHashes]
    ) -> dict[Path, bytes]:
        """Drafts are read back as the daemon would, so there is one set of rules."""
        names = ["passwords"] if credentials != self.credentials else []
        for part in _PARTS:
            if getattr(new, part) != getattr(self.definitions, part):
                names += _FILES.get(part, (part,))
        with tempfile.TemporaryDirectory(prefix="p2d-refdata-") as name:
            drafts = Path(name)
            refdata.write_definitions(drafts, new)
            refdata.write_credentials(drafts, credentials)
            try:
                read_back = refdata.read_definitions(drafts)
            except FileError as error:
                raise _invalid(error) from None
            if altered := changes.describe(new, read_back):
                raise HomeError(f"a value would not be read back as it was given: {altered[0]}")
            return {
                (self.home.refdata / file).resolve(): (drafts / file).read_bytes()
                for file in (f"{name}.csv" for name in names)
            }


@contextmanager
def edit(home: Home) -> Iterator[Editor]:
    with _locked(home) as daemon:
        yield Editor(home, daemon)


def block(home: Home, name: str) -> EditResult:
    """Unlike other edits, it needs only logins.csv, and stays if the daemon refuses the rest."""
    done = f"blocked login {name}"
    with _locked(home) as daemon:
        changed = [done] if refdata.write_block(home.refdata, name) else []
        if changed:  # A full disk must not keep the block from being applied.
            with suppress(OSError):
                edits.leave(home, [f"changed login {name} (is_blocked)"])
        if daemon is None:
            return EditResult(changed, [], False)
        reply = daemon.call(Reload())
    if reply.code or (reply.report["refused"] and name not in reply.report["blocked"]):
        cause = reply.message if reply.code else reply.report["refused"]
        raise HomeError(f"logins.csv blocks {name}, but the daemon has not applied it: {cause}")
    return EditResult(changed, reply.report["waiting"], True, reply.report["refused"])


def export_accepted(home: Home, folder: Path) -> None:
    """Write what the daemon has run on last, for when refdata/ has lost rows or is gone."""
    home.existing_config()
    start = _last_start(home)
    if start is None:
        raise HomeError(f"the exchange in {home.folder} has never run, so it has accepted nothing")
    if folder.exists():
        raise HomeError(f"{folder} exists; name a new folder")
    folder.mkdir(mode=0o700, parents=True)
    refdata.write_definitions(folder, start.definitions)
    if home.accepted_passwords.exists():
        credentials = refdata.read_credentials(home.folder, home.accepted_passwords.name)
        refdata.write_credentials(folder, credentials)


def is_sandbox(home: Home) -> bool:
    """Say whether it is a sandbox. One that has run as a real exchange never is."""
    if not read_config(home.config).sandbox:
        return False
    start = _last_start(home)
    return start is None or start.is_sandbox


def _last_start(home: Home) -> Start | None:
    with naming_errors(home.database), closing(open_for_reading(home.database)) as connection:
        return last_start(SavedTables(connection))


@contextmanager
def _locked(home: Home) -> Iterator[Gateway | None]:
    home.existing_config()
    with home.lock_refdata(), ExitStack() as stack:
        daemon = _running_daemon(home)
        yield daemon and stack.enter_context(daemon)


def _running_daemon(home: Home) -> Gateway | None:
    if not home.has_operator_key():
        return None
    key = home.operator_key(remedy="run this as that user")
    try:
        return connect(home.url, OPERATOR.name, key, heartbeat=False, timeout=_TIMEOUT_SECONDS)
    except ConnectionFailed as error:
        if isinstance(error.__cause__, FileNotFoundError | ConnectionRefusedError):
            return None  # A daemon that was killed has left its key behind.
        raise


def _invalid(error: FileError) -> HomeError:
    """Name the row by its first cell, as a line of a draft means nothing to the user."""
    if not error.line:
        return HomeError(f"{error.path.name}: {error.cause}")
    row = error.path.read_bytes().splitlines()[error.line - 1]
    return InvalidDefinition(row.decode(errors="replace").partition(",")[0], error.cause)


def _put_back(path: Path, old: bytes | None) -> None:
    if old is None:
        path.unlink()
    else:
        write_bytes(path, old)


# The parts of the definitions that hold each kind, and the field by which a row is named.
_REMOVABLE: Final[dict[RemovalKind, dict[str, str]]] = {
    "account": {"accounts": "code"},
    "login": {"logins": "name"},
    "instrument": {"futures": "isin", "series": "code", "multilegs": "isin", "spots": "underlying"},
}


def remove(home: Home, kind: RemovalKind, codes: Collection[str]) -> EditResult:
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
            for part, field in _REMOVABLE[kind].items()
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
    """Say whether it has been removed while the daemon was stopped."""
    return _times(editor.definitions, kind, code) > _times(editor.accepted, kind, code)


def is_kept(editor: Editor, kind: RemovalKind, code: str) -> bool:
    """Say whether the exchange holds it, so that a row with its code would not be a new one."""
    return code in _codes(editor.accepted, kind) and not is_pending(editor, kind, code)


def missing_rows(accepted: Definitions, defined: Definitions) -> list[str]:
    """Name what the exchange holds, and these definitions neither have nor remove."""
    return [
        f"{kind} {code}"
        for kind in _REMOVABLE
        for code in sorted(_codes(accepted, kind) - _codes(defined, kind))
        if _times(defined, kind, code) <= _times(accepted, kind, code)
    ]


def _codes(definitions: Definitions, kind: RemovalKind) -> set[str]:
    parts = _REMOVABLE[kind].items()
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


# Clear of the small numbers that people give by hand.
FIRST_NEW_ID: Final = 10_001
_OPENED: Final = """
    select client_code from part_part where replAct = 0
    union select client_code from p2d_account_terms where replAct = 0 and client_code glob '*000'
"""
_OF_FORMER_OWNERS: Final = """
    select reference from p2d_removals as removal join p2d_bookings as booking
    on booking.reference glob ? || removal.code || ':*' and booking.replID < removal.replRev
    where removal.kind = 'account'
"""


class HomeHistory:
    """What the home's database remembers, and new definitions must respect."""

    def __init__(self, editor: Editor) -> None:
        self._editor, self._home = editor, editor.home
        self._config = read_config(self._home.config)
        self.is_sandbox = is_sandbox(self._home)
        self.trading_day = self._trading_day(editor)
        contracts = self._rows("select isin, isin_id, is_expired, is_removed from p2d_contracts")
        self.ids: dict[str, int] = {isin: isin_id for isin, isin_id, _, _ in contracts}
        self.ids |= {future.isin: future.isin_id for future in editor.definitions.futures}
        self.ids |= {each.isin: each.isin_id for each in editor.definitions.multilegs}
        self.expired = {isin for isin, _, is_expired, _ in contracts if is_expired}
        self.trading = {isin for isin, _, *is_gone in contracts if not any(is_gone)}
        bands = self._rows('select isin, settlement_price, "limit" from p2d_contracts')
        # The clearings move these, and leave futures.csv behind.
        self.bands = {isin: (price, limit) for isin, price, limit in bands if isin in self.trading}
        self._opened = {code for (code,) in self._rows(_OPENED)}

    def new_ids(self, reserved: Iterable[int] = ()) -> Iterator[int]:
        taken = {*self.ids.values(), *reserved}
        return (isin_id for isin_id in count(FIRST_NEW_ID) if isin_id not in taken)

    def has_opened(self, code: str) -> bool:
        """Say whether the daemon has met the account, and so will not look at its opening money."""
        if self._editor.definitions.removals and is_pending(self._editor, "account", code):
            return False
        return (broker_account(code) if len(code) == BROKER_CODE_LENGTH else code) in self._opened

    def bookings(self, prefix: str) -> dict[str, date]:
        """Return the references that begin with this, each with the day on which it was booked."""
        sql = "select reference, moment from p2d_bookings where reference glob ?"
        return {name: to_datetime(moment).date() for name, moment in self._rows(sql, f"{prefix}*")}

    def former_owners_bookings(self, prefix: str) -> set[str]:
        """Return the references that go on with a code which has been removed since."""
        if not self._editor.accepted.removals:  # A file of an older format has no such table.
            return set()
        return {name for (name,) in self._rows(_OF_FORMER_OWNERS, prefix)}

    def is_kept(self, kind: RemovalKind, code: str) -> bool:
        """Say whether the exchange holds it, even if its row is missing from refdata/."""
        return is_kept(self._editor, kind, code)

    def _trading_day(self, editor: Editor) -> date:
        if editor.daemon is not None:
            return date.fromisoformat(editor.daemon.call(Status()).report["trading_day"])
        start = (
            to_datetime(self._config.clock_start_ns) if self.is_sandbox else datetime.now(MOSCOW)
        )
        last = self._rows("select day from p2d_sessions order by sess_id desc limit 1")
        return max([start, *(to_datetime(day) for (day,) in last)]).date()

    def _rows(self, sql: str, *parameters: str) -> list[tuple[Any, ...]]:
        with query(self._home.database, sql, parameters) as (_, rows):
            return list(rows)
