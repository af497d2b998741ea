"""The arithmetic of a clearing: prices, variation margin, spot limits and temporary transfers.

Prices are fixed first, with futures before the options that are priced from them. Each position is
then paid the change in its value, less what it has been paid already.

The ledger cuts a payment that would overflow a balance, and the checks of headroom keep the
administrator from causing that. They are needed because nobody's money is checked for an opening
position or a fixed price, and the caps on one instrument do not bound a sum over many.
"""

from collections import Counter
from typing import Final

from p2d.engine.clearing import exercise
from p2d.engine.reference.options import Option, Series
from p2d.engine.risk.funds import Funds
from p2d.engine.risk.ledger import MAX_BALANCE, Ledger
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.market import Market
from p2d.engine.trading.matching import Matcher
from p2d.scheme import codes, ledger
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import MAX_MONEY
from p2d.scheme.units import MAX_I4

# A change that moves less is not worth a pass over every position: an import makes thousands.
_NEGLIGIBLE: Final = 10**12


def fix_prices(
    catalogue: Catalogue,
    accounts: Accounts,
    matcher: Matcher,
    is_main: bool,
    expiring: list[Series],
) -> None:
    """Mark every instrument to a new price, and exercise options at it."""
    ending = set(expiring)
    for series in catalogue.series.values():
        series.priced_ns = series.expiry_ns if series in ending else catalogue.now_ns
    spot_prices = {
        code: _settlement_price(main, is_main) for code, main in catalogue.main_spots.items()
    }
    for market in catalogue.markets.values():
        instrument = market.instrument
        price = (
            spot_prices[instrument.underlying]
            if instrument.is_spot
            else _settlement_price(market, is_main)
        )
        instrument.settle(price, catalogue.session.day, catalogue.usd_rate)
        if not is_main:
            instrument.intraday_step_price = instrument.step_price
        market.next_settlement_price = market.pressed_since_ns = 0
        market.is_warned = False
        market.statistics.has_new_trade = False
        catalogue.touch(market)
    exercise.carry_out(catalogue, accounts, matcher, ending, is_main)


def _settlement_price(market: Market, is_main: bool) -> int:
    option = market.instrument
    if isinstance(option, Option) and not market.next_settlement_price:
        series = option.series
        return option.fair_price(
            series.future.settlement_price, series.years_from(series.priced_ns)
        )
    if is_main or market.next_settlement_price or market.statistics.has_new_trade:
        return market.current_price()
    return market.instrument.settlement_price


def pay(catalogue: Catalogue, accounts: Accounts, is_main: bool) -> None:
    """Pay variation margin. It sums to zero, as both sides of a deal use the same rounded value."""
    reason = ledger.VARIATION_MARGIN if is_main else ledger.INTRADAY_MARGIN
    on_deliverables: Counter[int] = Counter()
    for portfolio in accounts.portfolios.values():
        for isin_id, position in sorted(portfolio.positions.items()):
            position.revalue()
            due = position.unpaid_margin(position.instrument.settlement_price)
            if due:
                paid = accounts.ledger.pay_variation_margin(position, due, reason)
                if position.instrument.is_paid_for():
                    on_deliverables[isin_id] += paid
    # The other side of a rolled shortfall is the clearing centre, whose position is not booked.
    for isin_id, paid in sorted(on_deliverables.items()):
        if paid:
            accounts.ledger.pay_centres_margin(-paid, isin_id, reason)
    accounts.reassess(catalogue)


def update_spot_limits(accounts: Accounts) -> None:
    """Take the session's trades off the spot limits of the accounts that have asked for that."""
    bought: Counter[Funds] = Counter()
    sold: Counter[tuple[Funds, str]] = Counter()
    for position in accounts.booked_positions():
        if position.instrument.is_spot:
            for funds in accounts.ledger.clients[position.account_code].chain():
                bought[funds] -= position.net_proceeds
                sold[funds, position.instrument.underlying] += position.sold - position.bought
    for funds, value in bought.items():
        if funds.keeps_spot_results and funds.spot_limit >= 0:
            funds.spot_limit = min(max(funds.spot_limit - value, 0), MAX_MONEY)
    for (funds, underlying), lots in sold.items():
        terms = funds.terms.get(underlying)
        if funds.keeps_spot_results and terms is not None and terms.spot_limit >= 0:
            terms.spot_limit = min(max(terms.spot_limit - lots, 0), MAX_I4)


def return_temporary_transfers(books: Ledger) -> None:
    """Have each firm's debtors repay its creditors in turn. Within a firm they net to nothing."""
    for firm in books.firms.values():
        brokers = [broker for broker in books.brokers.values() if broker.parent is firm]
        for debtor in [broker for broker in brokers if broker.temporary_transfers > 0]:
            for creditor in brokers:
                amount = min(debtor.temporary_transfers, -creditor.temporary_transfers)
                if amount > 0:
                    books.transfer(
                        debtor, creditor, ledger.CASH, amount, ledger.TRANSFER_RETURNED, login=""
                    )


def check_headroom_for_position(
    catalogue: Catalogue, accounts: Accounts, market: Market, price: int, amount: int
) -> None:
    """Refuse an opening position that could make the next clearing overflow a balance."""
    instrument = market.instrument
    worth = max(instrument.value(price), instrument.value(_next_price(catalogue, market)))
    added = 2 * amount * (worth + _swing(catalogue, market))
    if added > _NEGLIGIBLE and _largest_sum(catalogue, accounts) + added > MAX_BALANCE:
        raise _too_much(codes.AMOUNT_TOO_LARGE)


def check_headroom_for_price(
    catalogue: Catalogue, accounts: Accounts, market: Market, price: int
) -> None:
    """Refuse a fixed price that could make the next clearing overflow a balance.

    A `price` of 0 withdraws the fixed one. A change for the better always passes.
    """
    instrument, fixed = market.instrument, market.next_settlement_price
    markets = [
        m for m in catalogue.markets.values() if m.instrument.underlying == instrument.underlying
    ]
    old_value = instrument.value(_next_price(catalogue, market))
    market.next_settlement_price = price
    change = abs(instrument.value(_next_price(catalogue, market)) - old_value)
    is_negligible = change * sum([each.open_interest for each in markets]) <= _NEGLIGIBLE
    after = 0 if is_negligible else _largest_sum(catalogue, accounts)
    market.next_settlement_price = fixed
    if after > MAX_BALANCE and after > _largest_sum(catalogue, accounts):
        raise _too_much(codes.BAD_PARAMETER)


def _largest_sum(catalogue: Catalogue, accounts: Accounts) -> int:
    """Return a bound on every balance of the next clearing, as if one account got it all."""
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
    """Return what a future's move or an exercise may add to the payment on one option."""
    option = market.instrument
    if not isinstance(option, Option):
        return 0
    future = option.series.future
    price = catalogue.markets_by_id[future.id].current_price()
    return abs(future.value(price) - future.value(option.strike))


def _too_much(code: int) -> Rejection:
    return Rejection(code, "the next clearing could come to over 4 * 10^16 roubles")
