"""The end of futures and of spot: positions close against the clearing centre.

The assets move outside p2d. For spot and for commodity futures the money moves here, through the
delivery account. A shortfall that the administrator has named is first rolled to the next day, as
a repo with the clearing centre: spot into its next date, and a future into itself, which then stays
listed, closed to trading, until it is delivered. A share future turns into the next session's main
spot, as far as its holders have room.
"""

from collections import Counter

from p2d.engine.clearing.exercise import Holders, assign
from p2d.engine.publish.day import Announcer
from p2d.engine.reference.instruments import Instrument, with_interest
from p2d.engine.reference.registry import Registry
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import Delivery
from p2d.engine.trading.market import Market
from p2d.engine.trading.matching import Matcher, trade_with_centre
from p2d.engine.trading.order import Portfolio
from p2d.scheme import flags
from p2d.scheme.units import PRODUCT_TO_KOPECKS, divide_rounding


def roll_shortfalls(
    catalogue: Catalogue,
    accounts: Accounts,
    matcher: Matcher,
    registry: Registry,
    expiring: list[Market],
) -> dict[tuple[str, int], int]:
    """Roll the named shortfalls, at the clearing's prices and before its payment.

    Return the lots that were rolled, by account and instrument, and signed as positions are.
    """
    rolled = {}
    for key, named in sorted(accounts.shortfalls.items()):
        portfolio, market = accounts.portfolios[key[0]], catalogue.markets_by_id[key[1]]
        if market in expiring:
            del accounts.shortfalls[key]
            held = portfolio.position(market.instrument).quantity
            lots = max(min(held, named), -named)
            if lots and market.instrument.is_paid_for():
                _roll(catalogue, matcher, registry, portfolio, market, expiring, lots)
                rolled[key] = lots
    return rolled


def expire(
    catalogue: Catalogue,
    accounts: Accounts,
    matcher: Matcher,
    expiring: list[Market],
    rolled: dict[tuple[str, int], int],
) -> list[Delivery]:
    """After the clearing's payment, close and report the positions that are not rolled."""
    holders, deliveries = accounts.holders() if expiring else {}, []
    for market in expiring:
        held = holders.get(market.instrument.id, [])
        failed = {code: lots for (code, key), lots in rolled.items() if key == market.instrument.id}
        close = _deliver_spot if market.instrument.is_spot else _close_future
        deliveries += close(catalogue, accounts, matcher, market, held, failed)
    return deliveries


def open_spot(
    catalogue: Catalogue,
    accounts: Accounts,
    matcher: Matcher,
    deliveries: list[Delivery],
    announcer: Announcer,
) -> None:
    """Turn expired share futures into the new session's spot, at a price that keeps their worth."""
    holders: dict[Instrument, Holders] = {}
    for delivery in deliveries:
        if _turns_into_spot(catalogue, delivery.instrument):
            holder = (
                accounts.portfolios[delivery.account_code],
                delivery.quantity + delivery.netted,
            )
            holders.setdefault(delivery.instrument, []).append(holder)
    for future, held in holders.items():
        market = catalogue.main_spots[future.underlying]
        spot = market.instrument
        lots: int = max(future.definition.lot_volume // spot.definition.lot_volume, 1)
        worth = future.value(future.settlement_price) * PRODUCT_TO_KOPECKS
        price = spot.nearest_possible(divide_rounding(worth, max(lots * spot.point_value, 1)))
        fitting = [
            (each, min(abs(quantity), each.room(spot) // lots) * (1 if quantity > 0 else -1))
            for each, quantity in held
        ]
        due, room = _paired(held), _paired(fitting)
        if due > room:
            text = (
                f"{due - room} of {due} contracts of {future.isin} are settled in cash: "
                f"a client would have over 10^8 lots of {spot.underlying} spot"
            )
            announcer.post(text, is_urgent=True)
        for portfolio, quantity in _cut(fitting, room) if due > room else held:
            trade_with_centre(
                matcher, market, portfolio, quantity * lots, price, flags.DEAL_INTO_SPOT
            )


def _paired(held: Holders) -> int:
    """Return the contracts that have both a buyer and a seller."""
    longs = sum([quantity for _, quantity in held if quantity > 0])
    return min(longs, -sum([quantity for _, quantity in held if quantity < 0]))


def _cut(held: Holders, total: int) -> Holders:
    """Cut the positions pro rata, to this many contracts on each side."""
    longs = assign(total, [(each, quantity) for each, quantity in held if quantity > 0])
    shorts = assign(total, [(each, -quantity) for each, quantity in held if quantity < 0])
    return longs + [(each, -share) for each, share in shorts]


def _next_date(catalogue: Catalogue, market: Market, expiring: list[Market]) -> Market:
    later = [
        each for each in catalogue.spot_dates(market.instrument.underlying) if each not in expiring
    ]
    return later[0]


def _roll(
    catalogue: Catalogue,
    matcher: Matcher,
    registry: Registry,
    portfolio: Portfolio,
    market: Market,
    expiring: list[Market],
    lots: int,
) -> None:
    """Roll one shortfall by a repo with the clearing centre.

    The rate is always against the defaulter: a buyer buys dearer, and a seller sells cheaper.
    """
    instrument, session = market.instrument, catalogue.session
    if instrument.is_spot:
        later = _next_date(catalogue, market, expiring)
        days = (later.instrument.last_day - instrument.last_day).days
        rate: int = registry.spots[instrument.underlying].shortfall_rate
    else:
        later, days = market, (session.calendar.next_day(session.day) - session.day).days
        rate = instrument.underlying_definition.shortfall_rate
    pays_more = (lots > 0) != instrument.is_percent  # A percent future is dearer at a lower price.
    price = instrument.settlement_price
    far_price = later.instrument.nearest_possible(
        with_interest(price, rate if pays_more else -rate, days)
    )
    near = trade_with_centre(matcher, market, portfolio, -lots, price, flags.DEAL_SHORTFALL)
    near.pair_as_repo(
        trade_with_centre(matcher, later, portfolio, lots, far_price, flags.DEAL_SHORTFALL)
    )


def _deliver_spot(
    catalogue: Catalogue,
    accounts: Accounts,
    matcher: Matcher,
    market: Market,
    holders: Holders,
    failed: dict[str, int],
) -> list[Delivery]:
    due = failed.copy()
    for portfolio, lots in holders:
        _close(catalogue, accounts, matcher, market, portfolio, held=lots, delivered=lots)
        due[portfolio.account.code] = lots + failed.get(portfolio.account.code, 0)
    return [
        Delivery(code, market.instrument, lots, failed=failed.get(code, 0))
        for code, lots in sorted(due.items())
    ]


def _close_future(
    catalogue: Catalogue,
    accounts: Accounts,
    matcher: Matcher,
    market: Market,
    holders: Holders,
    failed: dict[str, int],
) -> list[Delivery]:
    """Close the positions. One person's opposite ones net, and are not delivered or paid for."""
    closing = [(each, held - failed.get(each.account.code, 0)) for each, held in holders]
    longs: Counter[int] = Counter()
    shorts: Counter[int] = Counter()
    for portfolio, quantity in closing:
        (longs if quantity > 0 else shorts)[portfolio.account.person] += abs(quantity)
    deliveries = []
    for portfolio, quantity in closing:
        code, opposite = portfolio.account.code, shorts if quantity > 0 else longs
        netted = min(abs(quantity), opposite[portfolio.account.person])
        opposite[portfolio.account.person] -= netted
        netted = netted if quantity > 0 else -netted
        if quantity:
            _close(catalogue, accounts, matcher, market, portfolio, quantity, quantity - netted)
        rolled = failed.get(code, 0)
        deliveries.append(
            Delivery(code, market.instrument, quantity - netted + rolled, netted, rolled)
        )
    return deliveries


def _close(
    catalogue: Catalogue,
    accounts: Accounts,
    matcher: Matcher,
    market: Market,
    portfolio: Portfolio,
    held: int,
    delivered: int,
) -> None:
    instrument, price = market.instrument, market.instrument.settlement_price
    status = flags.DEAL_INTO_SPOT if _turns_into_spot(catalogue, instrument) else flags.DEAL_EXPIRY
    deal = trade_with_centre(matcher, market, portfolio, -held, price, status)
    if instrument.is_paid_for():
        cash = -delivered * instrument.value(price)
        accounts.ledger.pay_for_delivery(portfolio.funds, cash, instrument.id, deal.id)


def _turns_into_spot(catalogue: Catalogue, instrument: Instrument) -> bool:
    is_share_future = instrument.underlying_definition.delivery == "S" and not instrument.is_spot
    return is_share_future and instrument.underlying in catalogue.main_spots
