"""The arithmetic of a clearing: prices, variation margin, and the return of temporary transfers."""

from p2d.engine.clearing import exercise
from p2d.engine.reference.options import Option, Series
from p2d.engine.reference.registry import Registry
from p2d.engine.risk.ledger import Ledger
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.market import Market
from p2d.scheme import ledger


def settle(floor: Floor, registry: Registry, is_main: bool, expiring: list[Series]) -> None:
    """Mark every position to a new price, and exercise options at it.

    What is paid sums to zero, as both sides of a trade value it by the same rounded figure.
    """
    _fix_prices(floor, is_main, expiring)
    exercise.carry_out(floor, registry, expiring, is_main)
    _pay(floor, is_main)
    floor.reassess()


def _fix_prices(floor: Floor, is_main: bool, expiring: list[Series]) -> None:
    for series in floor.series.values():
        series.priced_ns = series.expiry_ns if series in expiring else floor.now_ns
    for market in floor.markets.values():
        instrument = market.instrument
        instrument.settle(_settlement_price(market, is_main), floor.session.day, floor.usd_rate)
        if not is_main:
            instrument.intraday_step_price = instrument.step_price
        market.next_settlement_price = market.pressed_since_ns = 0
        market.is_warned = False
        market.statistics.has_new_trade = False
        floor.activity.touch(market)


def _pay(floor: Floor, is_main: bool) -> None:
    reason = ledger.VARIATION_MARGIN if is_main else ledger.INTRADAY_MARGIN
    for portfolio in floor.portfolios.values():
        for isin_id, position in sorted(portfolio.positions.items()):
            position.revalue()
            due = position.unpaid_margin(position.instrument.settlement_price)
            if due:
                position.margin_paid += due
                floor.ledger.pay_variation_margin(portfolio.funds, due, isin_id, reason)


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


def return_temporary_transfers(books: Ledger) -> None:
    """Within a firm these net to nothing, so its debtors repay its creditors in turn."""
    for firm in books.firms.values():
        brokers = [broker for broker in books.brokers.values() if broker.parent is firm]
        for debtor in [broker for broker in brokers if broker.temporary_transfers > 0]:
            for creditor in brokers:
                amount = min(debtor.temporary_transfers, -creditor.temporary_transfers)
                if amount > 0:
                    books.transfer(
                        debtor, creditor, ledger.CASH, amount, ledger.TRANSFER_RETURNED, ""
                    )
