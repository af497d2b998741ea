"""Runs every check on one commit of the file."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path
from typing import NamedTuple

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
    restrictions,
    rfs_board,
    rfs_trades,
    shortfalls,
    spot,
    variation,
)
from p2d.audit.findings import Finding, Kind
from p2d.audit.state import PREFIXES, State
from p2d.storage import archives
from p2d.storage.errors import naming_errors
from p2d.storage.files import open_for_reading


class Report(NamedTuple):
    findings: list[Finding]
    # An earlier release ran the file last, so the checks whose rules have changed were skipped.
    is_partial: bool


def check(path: Path) -> list[Finding]:
    """All that is wrong with a live or stopped file. Raises StorageError if it is unreadable."""
    return examine(path).findings


def examine(path: Path) -> Report:
    """Do what `check` does, and also say whether any check was skipped."""
    with closing(open_for_reading(path)) as connection, naming_errors(path):
        # One read transaction, so that a daemon's commits cannot fall between two queries.
        connection.execute("BEGIN")
        absent = archives.missing(connection, path.parent / archives.FOLDER)
        state = State(connection)
        findings = [*_findings(state), *(Finding(Kind.ARCHIVE, text) for text in absent)]
        return Report(findings, state.is_outdated)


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


def _check_books(state: State, logs: list[orders.Replay]) -> Iterator[Finding]:
    yield from orders.check_disconnects(state)
    refreshed = market_data.refreshed_through(state)
    for log in logs:
        yield from log.faults
        yield from orders.check_snapshot(state, log)
        anonymous = books.build(state, log.resting.values())
        yield from books.check_uncrossed(state, anonymous)
        yield from market_data.check(state, anonymous, log, refreshed)
