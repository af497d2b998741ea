"""Refuses what the administrator books or fixes, if the ledger would then have to cut a payment.

Nobody's money is checked for an opening position or a fixed price, and the caps on one instrument
do not bound a sum over many.
"""

from typing import Final

from p2d.engine.reference.options import Option
from p2d.engine.risk.ledger import MAX_BALANCE
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.market import Market
from p2d.scheme import codes
from p2d.scheme.rejection import Rejection

# A change that moves less is not worth a pass over every position: an import makes thousands.
_NEGLIGIBLE: Final = 10**12


def check_position(
    catalogue: Catalogue, accounts: Accounts, market: Market, price: int, amount: int
) -> None:
    instrument = market.instrument
    worth = max(instrument.value(price), instrument.value(_next_price(catalogue, market)))
    added = 2 * amount * (worth + _swing(catalogue, market))
    if added > _NEGLIGIBLE and _largest_sum(catalogue, accounts) + added > MAX_BALANCE:
        raise _too_much(codes.AMOUNT_TOO_LARGE)


def check_price(catalogue: Catalogue, accounts: Accounts, market: Market, price: int) -> None:
    """A `price` of 0 withdraws the fixed one. A change for the better always passes."""
    instrument, fixed = market.instrument, market.next_settlement_price
    family = [
        m for m in catalogue.markets.values() if m.instrument.underlying == instrument.underlying
    ]
    old_value = instrument.value(_next_price(catalogue, market))
    market.next_settlement_price = price
    change = abs(instrument.value(_next_price(catalogue, market)) - old_value)
    is_negligible = change * sum([each.open_interest for each in family]) <= _NEGLIGIBLE
    after = 0 if is_negligible else _largest_sum(catalogue, accounts)
    market.next_settlement_price = fixed
    if after > MAX_BALANCE and after > _largest_sum(catalogue, accounts):
        raise _too_much(codes.BAD_PARAMETER)


def _largest_sum(catalogue: Catalogue, accounts: Accounts) -> int:
    """A bound on every balance and total of the next clearing: as if one account got it all."""
    total = max([abs(funds.money) for funds in accounts.ledger.all_funds()], default=0)
    for position in accounts.booked_positions():
        instrument, contracts = position.instrument, abs(position.quantity)
        market = catalogue.markets_by_id[instrument.id]
        price = _next_price(catalogue, market)
        total += abs(position.margin_paid) + abs(position.unpaid_margin(price))
        total += contracts * _swing(catalogue, market)
        if instrument.is_paid_for():
            total += contracts * instrument.value(price)
    return total


def _next_price(catalogue: Catalogue, market: Market) -> int:
    if isinstance(market.instrument, Option):
        return market.next_settlement_price or market.instrument.settlement_price
    return catalogue.lead(market).current_price()


def _swing(catalogue: Catalogue, market: Market) -> int:
    """For an option, what its future's move or an exercise may add to one contract's payment."""
    option = market.instrument
    if not isinstance(option, Option):
        return 0
    future = option.series.future
    price = catalogue.markets_by_id[future.id].current_price()
    return abs(future.value(price) - future.value(option.strike))


def _too_much(code: int) -> Rejection:
    return Rejection(code, "the next clearing could come to over 4 * 10^16 roubles")
