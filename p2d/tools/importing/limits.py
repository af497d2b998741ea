"""Importing clients' limits, so that no row is ever applied twice.

A client's money moves as it trades, so the same limit set again would undo its gains and losses.
Each row is therefore booked under a reference that is made from its values, and is then skipped.
"""

import hashlib
import json
from collections.abc import Sequence
from typing import Final

from p2d.formats.sheets import Columns, SheetLine, check_is_first
from p2d.scheme.commands.admin import SetLimit
from p2d.scheme.definitions import CLIENT_CODE_LENGTH, MAX_MONEY
from p2d.scheme.units import MONEY_PLACES, to_text
from p2d.tools.importing.plan import Plan, PlannedBooking

LIMITS: Final = Columns(
    required=("account", "limit", "reason"), optional=("pledge", "date")
).with_account_parts()
_PREFIX: Final = "limit:"
_MAX_REASON: Final = 255


def plan_limits(plan: Plan, lines: Sequence[SheetLine]) -> None:
    clients = {a.code for a in plan.definitions.accounts if len(a.code) == CLIENT_CODE_LENGTH}
    booked = set(plan.references(_PREFIX))
    seen: dict[str, int] = {}
    for line in lines:
        account = line.account("account", clients.__contains__)
        if account not in clients:
            raise line.error(f"there is no client {account}")
        amount = to_text(line.number("limit", MONEY_PLACES, 0, MAX_MONEY), MONEY_PLACES)
        is_pledge, reason = line.flag("pledge", "no"), line.prose("reason")
        if not 0 < len(reason) <= _MAX_REASON or "\0" in reason:
            raise line.error(f"give a reason, as text of up to {_MAX_REASON} characters")
        what = f"the limit {'of pledges ' if is_pledge else ''}of {account}"
        check_is_first(line, what, seen)  # Otherwise the order of the rows would decide.
        day = str(line.day("date", any_time=True)) if line.has("date") else ""
        # A reason counts only without a date, so that rewording a dated row does not repeat it.
        identity = json.dumps([amount, is_pledge, day or reason.casefold().split()])
        reference = f"{_PREFIX}{account}:{hashlib.sha256(identity.encode()).hexdigest()[:24]}"
        words = f"{what} to {amount} roubles"
        if reference in booked:
            plan.skipped.append(
                f"line {line.line_number}, {words}: it has been set already; "
                "to set it again, give the row a new date"
            )
            continue
        command = SetLimit(
            account=account,
            amount=amount,
            pledge=int(is_pledge),
            reason=reason,
            reference=reference,
        )
        plan.bookings.append(PlannedBooking(command, f"set {words}"))
