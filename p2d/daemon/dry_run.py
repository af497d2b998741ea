"""A dry run: what an administrator's command would do, without doing it.

A second engine starts from one commit of the file, in the caller's own process, and runs the very
command. Its rows are read instead of being written. So a dry run cannot differ from the real thing
in its rules, and trading does not wait for it.
"""

from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from p2d.engine.engine import Engine
from p2d.engine.publish.rows import by_name
from p2d.scheme import inputs, ledger, stored
from p2d.scheme.commands.admin import ClearNow
from p2d.scheme.definitions import OPERATOR
from p2d.scheme.message import Message
from p2d.scheme.version import VERSION
from p2d.storage import files
from p2d.storage.database import SavedTables
from p2d.storage.errors import StorageError, naming_errors

UNPAID_MARGIN = "margin at the next clearing"


class Effect(NamedTuple):
    """What one account would gain, in kopecks and in contracts. A loss is negative."""

    account: str
    reason: str
    isin: str
    amount: int
    contracts: int


class Outcome(NamedTuple):
    """The effects of a command, and the free money of each account that it would leave short."""

    effects: list[Effect]
    deficits: dict[str, int]


def dry_run(path: Path, command: Message | None) -> Outcome:
    """Try a command or, given None, the next scheduled clearing. Raises the engine's Rejection."""
    with closing(files.open_for_reading(path)) as connection, naming_errors(path):
        connection.execute("BEGIN")
        is_current = connection.pragma("user_version") == len(files.migrations())
        saved = SavedTables(connection)
        start = inputs.last_start(saved) if is_current else None
        if start is None or start.version not in ("", VERSION):
            raise StorageError(f"this version of p2d has not served {path} yet; start it first")
        engine = Engine(saved, replace(start, takes_over=True), 0)
        engine.keep_updates(False)
        engine.take_changes()
        names = dict(connection.execute("SELECT isin_id, isin FROM p2d_contracts"))
        before = _holdings(engine)
        if command is None:
            engine.preview_clearing()
        else:
            engine.execute(OPERATOR.name, command)
    names |= {key: each.instrument.isin for key, each in engine.catalogue.markets_by_id.items()}
    paid, after = _payments(engine), _holdings(engine)
    effects = [
        Effect(account, reason, names.get(isin_id, ""), amount, 0)
        for (account, reason, isin_id), amount in paid.items()
        if amount
    ]
    has_cleared = command is None or isinstance(command, ClearNow)
    for account, isin_id in before.keys() | after.keys():
        (held, unpaid), (left, due) = (x.get((account, isin_id), (0, 0)) for x in (before, after))
        if left != held:
            effects.append(Effect(account, "position", names[isin_id], 0, left - held))
        if due != unpaid and not has_cleared:
            effects.append(Effect(account, UNPAID_MARGIN, names[isin_id], due - unpaid, 0))
    return Outcome(sorted(effects), _deficits(engine, {each.account for each in effects}))


def _holdings(engine: Engine) -> dict[tuple[str, int], tuple[int, int]]:
    """Return each position, with the margin that a clearing at the last price would pay on it."""
    return {
        (each.account_code, each.instrument.id): (
            each.quantity,
            each.unpaid_margin(each.instrument.settlement_price),
        )
        for each in engine.accounts.booked_positions()
    }


def _payments(engine: Engine) -> Counter[tuple[str, str, int]]:
    """Add up the new ledger entries from both sides. The clearing account only passes money on."""
    paid: Counter[tuple[str, str, int]] = Counter()
    for changes in engine.take_changes():
        if changes.table is stored.LEDGER:
            for raw in changes.rows():
                row = by_name(stored.LEDGER, raw)
                reason = (
                    row["reason"] if row["asset"] == ledger.CASH else f"{row['reason']}, pledges"
                )
                for account, sign in ((row["account"], 1), (row["counterparty"], -1)):
                    if account not in (ledger.OUTSIDE, ledger.CLEARING_ACCOUNT):
                        paid[account, reason, row["isin_id"]] += sign * row["amount"]
    return paid


def _deficits(engine: Engine, touched: set[str]) -> dict[str, int]:
    accounts = engine.accounts
    levels = {
        level.code: level
        for funds in accounts.ledger.all_funds()
        if funds.code in touched
        for level in funds.checked_levels(skip_client=False)
    }
    free = {code: accounts.set_off.free(levels[code]) for code in sorted(levels)}
    return {code: amount for code, amount in free.items() if amount < 0}
