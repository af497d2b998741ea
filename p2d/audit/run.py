"""Runs every check on one commit of the file."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import Final, NamedTuple

import apsw

from p2d.audit import (
    admissions,
    bonds,
    books,
    cash,
    days,
    delivery,
    fees,
    identity,
    indices,
    listings,
    mailboxes,
    makers,
    margin,
    market_data,
    multilegs,
    options,
    orders,
    positions,
    removals,
    restrictions,
    rfs_board,
    rfs_trades,
    shortfalls,
    soundness,
    spot,
    variation,
)
from p2d.audit.findings import Finding
from p2d.audit.state import PREFIXES, State
from p2d.storage import archives
from p2d.storage.errors import naming_errors
from p2d.storage.files import open_for_reading

_OUTDATED: Final = (
    "margin, restrictions and expiry days, because an earlier release ran this file last; "
    "start the daemon once to have them checked"
)
_NO_DEFINITIONS: Final = "margin, restrictions and expiry days, for want of the definitions"
_DAMAGED: Final = "money, positions, margin and books, because the file is damaged"


class Report(NamedTuple):
    findings: list[Finding]
    # Each part that was not checked, with the reason.
    skipped: list[str]


def check(path: Path) -> list[Finding]:
    """All that is wrong with a live or stopped file. Raises StorageError if it is unreadable."""
    return examine(path).findings


def examine(path: Path) -> Report:
    """Do what `check` does, and also name what could not be checked."""
    with closing(open_for_reading(path)) as connection, naming_errors(path):
        # One read transaction, so that a daemon's commits cannot fall between two queries.
        connection.execute("BEGIN")
        damage = list(soundness.check_file(connection))
        findings, skipped = (damage, [_DAMAGED]) if damage else _examine_rows(connection)
        try:
            listed = archives.listed(connection)
        except apsw.CorruptError:
            listed = []
            skipped.append("the archives, because the file's list of them is damaged")
    # The archives are read after the transaction, which would make the WAL grow meanwhile.
    findings += soundness.check_archives(path.parent / archives.FOLDER, listed, skipped)
    return Report(findings, skipped)


def _examine_rows(connection: apsw.Connection) -> Report:
    state = State(connection)
    if state.is_outdated:
        state.skipped.append(_OUTDATED)
    elif state.start is None and state.session:
        state.skipped.append(_NO_DEFINITIONS)
    return Report(list(_findings(state)), state.skipped)


def _findings(state: State) -> Iterator[Finding]:
    logs = [orders.replay_session(state, prefix) for prefix in PREFIXES.values()]
    resting = {order_id: order for log in logs for order_id, order in log.resting.items()}
    yield from state.faults
    held = positions.read(state)
    yield from _check_money(state, held, resting.values())
    yield from _check_terms(state, held)
    yield from _check_books(state, logs)
    yield from multilegs.check(state)
    yield from makers.check(state, resting.values())
    yield from indices.check(state)
    yield from bonds.check(state)
    yield from rfs_board.check(state, rfs_trades.traded_quotes(state))
    yield from rfs_trades.check(state, resting)
    yield from mailboxes.check(state, resting)


def _check_money(
    state: State, held: positions.Positions, resting: Iterable[orders.Order]
) -> Iterator[Finding]:
    legs = [multilegs.legs_of(state, order) for order in resting]
    yield from cash.check(state)
    yield from fees.check(state, held)
    yield from variation.check(state)
    yield from options.check(state)
    yield from positions.check(state, held, shortfalls.centres_positions(state))
    yield from margin.check(state, held, legs)
    yield from spot.check(state, held, chain.from_iterable(legs))
    yield from delivery.check(state)
    yield from shortfalls.check(state)


def _check_terms(state: State, held: positions.Positions) -> Iterator[Finding]:
    """Format 1 had none of these rules, nor the tables that they read."""
    if state.start is not None and not state.is_outdated:
        known = listings.read(state)
        yield from restrictions.check(state, known)
        yield from admissions.check(state, known, held)
        yield from days.check(state, state.start, known)
        yield from identity.check(state, known)
        yield from removals.check(state)


def _check_books(state: State, logs: list[orders.Replay]) -> Iterator[Finding]:
    yield from orders.check_disconnects(state)
    refreshed = market_data.refreshed_through(state)
    for log in logs:
        yield from log.faults
        yield from orders.check_snapshot(state, log)
        anonymous = books.build(state, log.resting.values())
        yield from books.check_uncrossed(state, anonymous)
        yield from market_data.check(state, anonymous, log, refreshed)
