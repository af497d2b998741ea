"""Money that brokers have paid in."""

from collections.abc import Sequence
from typing import Final

from p2d.formats.sheets import Columns, Line
from p2d.scheme.commands.admin import Deposit
from p2d.scheme.definitions import BROKER_CODE_LENGTH, FIRM_CODE_LENGTH, MAX_MONEY, OWN_BROKER
from p2d.scheme.units import MONEY_PLACES, to_text
from p2d.tools.importing import identities
from p2d.tools.importing.plan import Booking, Plan

DEPOSITS: Final = Columns(
    required=("account", "amount"), optional=("broker", "pledge", *identities.COLUMNS)
)
_PREFIX: Final = "deposit:"


def plan_deposits(plan: Plan, lines: Sequence[Line]) -> None:
    codes = {each.code for each in plan.definitions.accounts}
    brokers = {code for code in codes if len(code) == BROKER_CODE_LENGTH}
    brokers |= {code + OWN_BROKER for code in codes if len(code) == FIRM_CODE_LENGTH}
    names = identities.Identities(x.removeprefix(_PREFIX) for x in plan.records.bookings(_PREFIX))
    rows: dict[identities.Key, Line] = {}
    for line in lines:
        broker = line.account("account", brokers.__contains__)
        if broker not in brokers:
            hint = "; money is paid in to a broker, such as Q1DU" if broker in codes else ""
            raise line.error(f"there is no broker {broker}{hint}")
        kopecks = line.number("amount", MONEY_PLACES, 1, MAX_MONEY)
        is_pledge = line.flag("pledge", "no")
        key = names.key(line, broker, kopecks, is_pledge)
        rows[key] = line
        amount = to_text(kopecks, MONEY_PLACES)
        words = f"{amount} roubles {'in pledges ' if is_pledge else ''}to {broker}"
        if key in names.booked:
            plan.skipped.append(f"line {line.line_number}, {words}: it is booked already")
        else:
            command = Deposit(
                broker=broker, amount=amount, pledge=int(is_pledge), reference=f"{_PREFIX}{key}"
            )
            plan.bookings.append(Booking(command, f"deposited {words}"))
    absent = {} if plan.all_new else names.absent(rows)
    for key, line in rows.items():
        if key not in names.booked and any(map(key.may_be, absent.get(key.owner, ()))):
            raise line.error(
                "this amount was imported for this broker earlier, by a row that the file lacks. "
                "If this is another payment, keep that row in the file too, or give --new"
            )
