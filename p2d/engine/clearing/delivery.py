"""The end of futures and of spot: positions close against the clearing centre.

The assets move outside p2d. For spot the money moves here, through the delivery account, and a
shortfall that the administrator has named is first rolled to the next date, as a repo with the
clearing centre. A share future turns into the next session's main spot, as far as that has room.
"""

from collections import Counter

from p2d.engine.clearing.exercise import Holders, assign
from p2d.engine.publish.notices import Notices
from p2d.engine.reference.instruments import Instrument, with_interest
from p2d.engine.reference.registry import Registry
from p2d.engine.trading import technical
from p2d.engine.trading.activity import Delivery
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.market import Market
from p2d.engine.trading.order import Portfolio
from p2d.scheme import flags
from p2d.scheme.units import PRODUCT_TO_KOPECKS, divide_rounding


def roll_shortfalls(
    floor: Floor, registry: Registry, expiring: list[Market]
) -> dict[tuple[str, int], int]:
    """At the clearing's prices, before its payment. Return what was rolled, signed as positions."""
    rolled = {}
    for key, named in sorted(floor.shortfalls.items()):
        portfolio, market = floor.portfolios[key[0]], floor.markets_by_id[key[1]]
        if market in expiring:
            del floor.shortfalls[key]
            held = portfolio.position(market.instrument).quantity
            lots = max(min(held, named), -named)
            if lots:
                rate: int = registry.spots[market.instrument.underlying].shortfall_rate
                _roll(floor, portfolio, market, _next_date(floor, market, expiring), lots, rate)
                rolled[key] = lots
    return rolled


def expire(
    floor: Floor, expiring: list[Market], rolled: dict[tuple[str, int], int]
) -> list[Delivery]:
    """After the clearing's payment, close every position in these, and say what it was."""
    holders, deliveries = floor.holders() if expiring else {}, []
    for market in expiring:
        held = holders.get(market.instrument.id, [])
        if market.instrument.is_spot:
            deliveries += _deliver_spot(floor, market, held, rolled)
        else:
            deliveries += _close_future(floor, market, held)
    return deliveries


def open_spot(floor: Floor, deliveries: list[Delivery], notices: Notices) -> None:
    """In the new session, at the price that keeps what each expired contract was worth."""
    holders: dict[Instrument, Holders] = {}
    for delivery in deliveries:
        if _turns_into_spot(floor, delivery.instrument):
            holder = (floor.portfolios[delivery.account_code], delivery.quantity + delivery.netted)
            holders.setdefault(delivery.instrument, []).append(holder)
    for future, held in holders.items():
        market = floor.main_spots[future.underlying]
        spot = market.instrument
        lots: int = max(future.definition.lot_volume // spot.definition.lot_volume, 1)
        worth = future.value(future.settlement_price) * PRODUCT_TO_KOPECKS
        price = spot.nearest_possible(divide_rounding(worth, max(lots * spot.point_value, 1)))
        due = sum([quantity for _, quantity in held if quantity > 0])
        room = market.room() // (2 * lots)
        if due > room:
            text = (
                f"{due - room} of {due} contracts of {future.isin} are settled in cash: "
                f"{spot.isin} would have over 10^8 lots open"
            )
            notices.post(text, True, floor.now_ns)
        for portfolio, quantity in _cut(held, room) if due > room else held:
            technical.trade_with_centre(
                floor, market, portfolio, quantity * lots, price, flags.DEAL_INTO_SPOT
            )


def _cut(held: Holders, total: int) -> Holders:
    """Pro rata, to this many contracts on each side."""
    longs = assign(total, [(each, quantity) for each, quantity in held if quantity > 0])
    shorts = assign(total, [(each, -quantity) for each, quantity in held if quantity < 0])
    return longs + [(each, -share) for each, share in shorts]


def _next_date(floor: Floor, market: Market, expiring: list[Market]) -> Market:
    later = [
        each for each in floor.spot_dates(market.instrument.underlying) if each not in expiring
    ]
    return later[0]


def _roll(
    floor: Floor, portfolio: Portfolio, market: Market, later: Market, lots: int, rate: int
) -> None:
    """The rate is always against the defaulter: a buyer buys dearer, and a seller sells cheaper."""
    price = market.instrument.settlement_price
    days = (later.instrument.last_day - market.instrument.last_day).days
    far_price = later.instrument.nearest_possible(
        with_interest(price, rate if lots > 0 else -rate, days)
    )
    near = technical.trade_with_centre(floor, market, portfolio, -lots, price, flags.DEAL_SHORTFALL)
    near.pair_as_repo(
        technical.trade_with_centre(floor, later, portfolio, lots, far_price, flags.DEAL_SHORTFALL)
    )


def _deliver_spot(
    floor: Floor,
    market: Market,
    holders: list[tuple[Portfolio, int]],
    rolled: dict[tuple[str, int], int],
) -> list[Delivery]:
    spot = market.instrument
    failed = {code: lots for (code, isin_id), lots in rolled.items() if isin_id == spot.id}
    due = failed.copy()
    for portfolio, lots in holders:
        deal = technical.pass_position(
            floor, market, portfolio, floor.clearing_centre, flags.DEAL_EXPIRY
        )
        floor.ledger.pay_for_delivery(
            portfolio.funds, -lots * spot.value(deal.price), spot.id, deal.id
        )
        due[portfolio.account.code] = lots + failed.get(portfolio.account.code, 0)
    return [
        Delivery(code, spot, lots, 0, failed.get(code, 0)) for code, lots in sorted(due.items())
    ]


def _close_future(
    floor: Floor, market: Market, holders: list[tuple[Portfolio, int]]
) -> list[Delivery]:
    future = market.instrument
    status = flags.DEAL_INTO_SPOT if _turns_into_spot(floor, future) else flags.DEAL_EXPIRY
    totals: Counter[tuple[int, bool]] = Counter()
    for portfolio, quantity in holders:
        totals[portfolio.account.person, quantity > 0] += abs(quantity)
    deliveries = []
    for portfolio, quantity in holders:
        technical.pass_position(floor, market, portfolio, floor.clearing_centre, status)
        opposite = (portfolio.account.person, quantity < 0)
        netted = min(abs(quantity), totals[opposite])
        totals[opposite] -= netted
        netted = netted if quantity > 0 else -netted
        deliveries.append(Delivery(portfolio.account.code, future, quantity - netted, netted))
    return deliveries


def _turns_into_spot(floor: Floor, instrument: Instrument) -> bool:
    is_share_future = instrument.underlying_definition.delivery == "S" and not instrument.is_spot
    return is_share_future and instrument.underlying in floor.main_spots
