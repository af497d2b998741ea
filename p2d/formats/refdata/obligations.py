"""The rows of obligations.csv: what market makers have agreed to quote."""

from collections.abc import Container, Iterable
from typing import Final

from p2d.formats.refdata.series import MAX_STRIKES_EACH_SIDE
from p2d.formats.sheets import Columns, Line, check_is_first, number_cell
from p2d.scheme.definitions import CLIENT_CODE_LENGTH, Definitions, ObligationDefinition
from p2d.scheme.units import MAX_I4, MAX_PRICE, PRICE_PLACES

OBLIGATIONS: Final = Columns(
    required=("agmt_id", "account", "instrument", "spread", "amount"),
    optional=("strikes_each_side",),
)

_MAX_AMOUNT: Final = 10**7  # that of the largest order


def read_obligations(lines: Iterable[Line], known: Definitions) -> tuple[ObligationDefinition, ...]:
    clients = {each.code for each in known.accounts if len(each.code) == CLIENT_CODE_LENGTH}
    futures, series = {each.isin for each in known.futures}, {each.code for each in known.series}
    obligations = []
    seen: dict[str, int] = {}
    for line in lines:
        new = _read_obligation(line, clients)
        if new.instrument not in futures and new.instrument not in series:
            cause = "is neither in futures.csv nor the code of a series in series.csv"
            raise line.error(f"instrument {new.instrument} {cause}")
        if new.strikes_each_side and new.instrument not in series:
            raise line.error(f"strikes_each_side is for a series, and {new.instrument} is a future")
        check_is_first(line, f"agmt_id {new.agreement} of {new.account} in {new.instrument}", seen)
        obligations.append(new)
    return tuple(obligations)


def obligation_row(obligation: ObligationDefinition) -> tuple[object, ...]:
    return (
        obligation.agreement,
        obligation.account,
        obligation.instrument,
        number_cell(obligation.spread, PRICE_PLACES),
        obligation.amount,
        obligation.strikes_each_side or "",
    )


def _read_obligation(line: Line, clients: Container[str]) -> ObligationDefinition:
    account = line.account("account", clients.__contains__)
    if account not in clients:
        raise line.error(f"account {account} is not a client in accounts.csv")
    return ObligationDefinition(
        agreement=line.number("agmt_id", 0, 1, MAX_I4),
        account=account,
        instrument=line.text("instrument"),
        spread=line.number("spread", PRICE_PLACES, 1, MAX_PRICE),
        amount=line.number("amount", 0, 1, _MAX_AMOUNT),
        strikes_each_side=line.number("strikes_each_side", 0, 0, MAX_STRIKES_EACH_SIDE, "0"),
    )
