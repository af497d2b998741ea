"""One audit of a database, live or stopped.

The bytes come first: if SQLite finds a damaged page, no row is worth checking. Then every check
reads the same commit, and last the archives are compared with their hashes. A part that cannot be
checked is named as skipped, so that it is never taken to have passed.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Final, NamedTuple

import apsw

from p2d.audit import (
    books,
    commissions,
    corrections,
    delivery,
    margin,
    message_stores,
    money,
    options,
    orders,
    positions,
    reference,
    restrictions,
    rfs,
)
from p2d.audit.findings import Finding, Topic
from p2d.audit.state import PREFIXES, State, read_listings
from p2d.storage import archives
from p2d.storage.errors import naming_errors
from p2d.storage.files import open_for_reading

_OUTDATED: Final = (
    "margin, restrictions and expiry days, because an earlier release ran this file last; "
    "start the daemon once to have them checked"
)
_NO_DEFINITIONS: Final = "margin, restrictions and expiry days, for want of the definitions"
_DAMAGED: Final = "money, positions, margin and books, because the file is damaged"
# One bad page can spoil thousands of rows, and the first few say enough.
_MAX_FAULTS: Final = 10


class AuditReport(NamedTuple):
    """The result of an audit."""

    findings: list[Finding]
    # Each part that was not checked, with the reason.
    skipped: list[str]


def check(path: Path) -> list[Finding]:
    """Return all that is wrong with a file. Raises StorageError if it cannot be read."""
    return examine(path).findings


def examine(path: Path) -> AuditReport:
    """Do what `check` does, and also name what could not be checked."""
    with closing(open_for_reading(path)) as connection, naming_errors(path):
        # One read transaction, so that a daemon's commits cannot fall between two queries.
        connection.execute("BEGIN")
        damage = list(_check_file(connection))
        findings, skipped = (damage, [_DAMAGED]) if damage else _examine_rows(connection)
        try:
            listed = archives.listed(connection)
        except apsw.CorruptError:
            listed = []
            skipped.append("the archives, because the file's list of them is damaged")
    # The archives are read after the transaction, which would make the WAL grow meanwhile.
    findings += _check_archives(path.parent / archives.FOLDER, listed, skipped)
    return AuditReport(findings, skipped)


def _examine_rows(connection: apsw.Connection) -> AuditReport:
    state = State(connection)
    if state.is_outdated:
        state.skipped.append(_OUTDATED)
    elif state.start is None and state.session:
        state.skipped.append(_NO_DEFINITIONS)
    return AuditReport(list(_findings(state)), state.skipped)


def _findings(state: State) -> Iterator[Finding]:
    logs = [orders.replay_session(state, prefix) for prefix in PREFIXES.values()]
    resting = {order_id: order for log in logs for order_id, order in log.resting.items()}
    yield from state.faults
    held = positions.read(state)
    yield from _check_money(state, held, resting.values())
    yield from _check_terms(state, held)
    yield from _check_books(state, logs)
    yield from orders.check_multileg_deals(state)
    yield from books.check_makers(state, resting.values())
    yield from reference.check_indices(state)
    yield from reference.check_bonds(state)
    yield from rfs.check_streams(state)
    yield from rfs.check_trades(state, resting)
    yield from message_stores.check(state, resting)


def _check_money(
    state: State, held: positions.Positions, resting: Iterable[orders.LoggedOrder]
) -> Iterator[Finding]:
    legs = [orders.legs_of(state, order) for order in resting]
    yield from money.check_cash(state)
    yield from money.check_fees(state, held)
    yield from money.check_variation_margin(state)
    yield from commissions.check(state)
    yield from corrections.check(state)
    yield from options.check(state)
    yield from positions.check(state, held, delivery.centres_positions(state))
    yield from margin.check(state, held, legs)
    yield from delivery.check_spot(state, held, chain.from_iterable(legs))
    yield from delivery.check_delivery(state)
    yield from delivery.check_shortfalls(state)


def _check_terms(state: State, held: positions.Positions) -> Iterator[Finding]:
    """Format 1 had none of these rules, nor the tables that they read."""
    if state.start is not None and not state.is_outdated:
        known = read_listings(state)
        yield from restrictions.check_restrictions(state, known)
        yield from restrictions.check_admissions(state, known, held)
        yield from reference.check_expiry_days(state, state.start, known)
        yield from reference.check_identity(state, known)
        yield from reference.check_removals(state)


def _check_books(state: State, logs: list[orders.LogReplay]) -> Iterator[Finding]:
    yield from orders.check_disconnects(state)
    yield from orders.check_priorities(state)
    refreshed = books.refreshed_through(state)
    for log in logs:
        yield from log.faults
        yield from orders.check_snapshot(state, log)
        anonymous = books.build_books(state, log.resting.values())
        yield from books.check_uncrossed(state, anonymous)
        yield from books.check_market_data(state, anonymous, log, refreshed)


def _check_file(connection: apsw.Connection) -> Iterator[Finding]:
    """Run SQLite's own check, which reads every page, even those that no query does."""
    try:
        for (verdict,) in connection.execute(f"PRAGMA main.integrity_check({_MAX_FAULTS})"):
            for line in str(verdict).splitlines():
                if line != "ok" and not line.startswith("***"):  # The stars mark a heading.
                    yield Finding(Topic.FILE, f"the file is damaged: {line}")
    except apsw.CorruptError as error:
        yield Finding(Topic.FILE, f"the file is damaged: {error}")


def _check_archives(
    folder: Path, listed: list[archives.ListedArchive], skipped: list[str]
) -> Iterator[Finding]:
    """An archive was verified as it was written, so its SHA-256 vouches for all that is in it."""
    for archive in listed:
        try:
            if (fault := archives.fault(folder, archive)) is not None:
                yield Finding(Topic.ARCHIVE, fault)
        except PermissionError:
            skipped.append(f"{folder / archive.file}, which this user may not read")
        except OSError as error:
            yield Finding(
                Topic.ARCHIVE, f"{folder / archive.file} cannot be read: {error.strerror}"
            )
