"""What only orders in spot must pass: the rules of each date, a broker's bar, and the limits."""

from p2d.engine.reference.spots import Spot
from p2d.engine.risk.funds import Funds
from p2d.engine.risk.prohibitions import bars_opening
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.order import Order
from p2d.scheme import codes, flags
from p2d.scheme.rejection import Rejection


def check_dates(catalogue: Catalogue, order: Order) -> None:
    """Of an order in spot, or with legs in it."""
    own, addressing, session = order.market.instrument, order.addressing, catalogue.session
    if isinstance(own, Spot) and not own.is_main and addressing is None:
        main = catalogue.lead(order.market).instrument
        raise Rejection(codes.NEGOTIATED_ONLY, f"the main spot is {main.isin}")
    near = order.parts()[0].market.instrument
    if session.is_in_transfer(near, catalogue.now_ns):
        if catalogue.now_ns >= session.transfer_ends_ns:
            raise Rejection(codes.IN_DELIVERY, f"positions in {near.isin} are now fixed")
        if addressing is None or addressing.broker != order.portfolio.account.broker:
            raise Rejection(codes.IN_DELIVERY, f"{near.isin} trades only within one broker now")


def check_brokers_bar(order: Order, opens: bool) -> None:
    broker = order.portfolio.funds.chain()[1]
    if broker.spot_prohibition == flags.NO_ORDERS:
        raise Rejection(
            codes.FIRM_BARS_SPOT if broker.is_firms_prohibition else codes.BROKER_BARS_SPOT
        )
    if opens and bars_opening(broker.spot_prohibition, order.side):
        raise Rejection(codes.OPENING_PROHIBITED)


def check_limits(entering: list[Order], leaving: list[Order]) -> None:
    """An account that is over a limit may still do what does not add to its use."""
    bought = _value_bid(entering) - _value_bid(leaving)
    sold = _lots_offered(entering) - _lots_offered(leaving)
    client, broker, _ = entering[0].portfolio.funds.chain()
    underlying = entering[0].market.instrument.underlying
    if bought > 0 and 0 <= client.spot_limit < client.spot_bought + bought:
        raise Rejection(codes.CLIENT_SPOT_BUY_LIMIT)
    if bought > 0 and 0 <= broker.spot_limit < broker.spot_bought + bought:
        raise Rejection(codes.BROKER_SPOT_BUY_LIMIT)
    if sold > 0 and _would_oversell(client, underlying, sold):
        raise Rejection(codes.CLIENT_SPOT_SELL_LIMIT)
    if sold > 0 and _would_oversell(broker, underlying, sold):
        raise Rejection(codes.BROKER_SPOT_SELL_LIMIT)


def _would_oversell(funds: Funds, underlying: str, lots: int) -> bool:
    terms = funds.terms.get(underlying)
    return terms is not None and 0 <= terms.spot_limit < funds.spot_sold.get(underlying, 0) + lots


def _value_bid(orders: list[Order]) -> int:
    bids = [order for order in orders if order.side == flags.BUY]
    return sum([bid.rest * bid.market.instrument.value(bid.price) for bid in bids])


def _lots_offered(orders: list[Order]) -> int:
    return sum([order.rest for order in orders if order.side == flags.SELL])
