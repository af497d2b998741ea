"""Technical deals: those that the exchange makes by itself, without orders."""

from p2d.engine.trading.events import Deal
from p2d.engine.trading.floor import BY_THE_EXCHANGE, Matcher
from p2d.engine.trading.market import Market
from p2d.engine.trading.order import Portfolio
from p2d.engine.trading.order_kinds import new_order
from p2d.scheme.flags import BUY, SELL


def trade(
    matcher: Matcher,
    market: Market,
    buyer: Portfolio,
    seller: Portfolio,
    amount: int,
    price: int,
    status: int,
) -> Deal:
    """A negative amount turns the two sides round."""
    if amount < 0:
        buyer, seller, amount = seller, buyer, -amount
    buy = new_order(buyer, market, BUY, price, amount, BY_THE_EXCHANGE)
    sell = new_order(seller, market, SELL, price, amount, BY_THE_EXCHANGE)
    return matcher.trade(buy, sell, price, amount, status)


def trade_with_centre(
    matcher: Matcher, market: Market, portfolio: Portfolio, change: int, price: int, status: int
) -> Deal:
    """Add to a position, or take from it, against the clearing centre."""
    return trade(matcher, market, portfolio, matcher.clearing_centre, change, price, status)


def pass_position(
    matcher: Matcher, market: Market, giver: Portfolio, taker: Portfolio, status: int
) -> Deal:
    """Close a position at the settlement price."""
    quantity = giver.position(market.instrument).quantity
    return trade(
        matcher, market, taker, giver, quantity, market.instrument.settlement_price, status
    )
