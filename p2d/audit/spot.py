"""Spot in the current session: its dates and the use of its limits."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Final

from p2d.audit.contracts import Contract
from p2d.audit.findings import Finding, Kind, mismatch, money_mismatch, price_text
from p2d.audit.orders import Order
from p2d.audit.positions import Positions
from p2d.audit.state import State, chain_of
from p2d.scheme import flags

_DATES: Final = f"""
    SELECT code_vcb, isin_id, signs & {flags.SIGN_MAIN_SPOT}, ticker, last_cl_quote
    FROM futinfo_fut_sess_contents
    WHERE sess_id = :session AND replAct = 0 AND signs & {flags.SIGN_SPOT}
"""
_SELL_LIMITS: Final = """
    SELECT client_code, code_vcb, used_limit_spot_sell FROM info_client_params WHERE replAct = 0
    UNION ALL
    SELECT broker_code, code_vcb, used_limit_spot_sell FROM info_broker_params WHERE replAct = 0
"""


def check(state: State, positions: Positions, orders: Iterable[Order]) -> Iterator[Finding]:
    """`orders` has legs in place of multi-leg orders."""
    spots = {isin_id: each for isin_id, each in state.contracts.items() if each.is_spot}
    yield from _check_dates(state)
    yield from _check_limits(state, _uses(spots, positions, orders))


def _check_dates(state: State) -> Iterator[Finding]:
    families: dict[str, list[list[int]]] = defaultdict(list)
    for code, *fields in state.rows(_DATES):
        families[code].append(fields)
    for code, dates in sorted(families.items()):
        mains = [(isin_id, price) for isin_id, is_main, _, price in dates if is_main]
        if len(mains) != 1:
            yield mismatch(Kind.SPOT, f"main spots of {code}", 1, len(mains))
            continue
        main_id, main_price = mains[0]
        for isin_id, _, ticker, price in dates:
            subject = f"of {state.isin(isin_id)}, against the main spot"
            if ticker != main_id:
                yield mismatch(Kind.SPOT, f"ticker {subject}", main_id, ticker)
            if price != main_price:
                prices = price_text(main_price), price_text(price)
                yield mismatch(Kind.SPOT, f"last_cl_quote {subject}", *prices)


def _uses(
    spots: dict[int, Contract], positions: Positions, orders: Iterable[Order]
) -> Iterator[tuple[str, str, int, int]]:
    """A client, an underlying, kopecks of purchases and lots of sales."""
    for (client, isin_id), position in positions.items():
        if spot := spots.get(isin_id):
            yield client, spot.code_vcb, position.cost, position.sold - position.bought
    for order in orders:
        if spot := spots.get(order.isin_id):
            if order.side == flags.BUY:
                yield order.account, spot.code_vcb, order.rest * spot.value(order.price), 0
            else:
                yield order.account, spot.code_vcb, 0, order.rest


def _check_limits(state: State, uses: Iterable[tuple[str, str, int, int]]) -> Iterator[Finding]:
    bought: Counter[str] = Counter()
    sold: Counter[tuple[str, str]] = Counter()
    for client, code, value, lots in uses:
        for account in chain_of(client):
            bought[account] += value
            sold[account, code] += lots
    for account, part in sorted(state.parts.items()):
        if (due := max(bought[account], 0)) != part.limit_spot_buy_used:
            subject = f"limit_spot_buy_used of {account}, against its deals and orders"
            yield money_mismatch(Kind.SPOT, subject, due, part.limit_spot_buy_used)
    for account, code, used in state.rows(_SELL_LIMITS):
        if (due := max(sold[account, code], 0)) != used:
            subject = f"used_limit_spot_sell of {account} in {code}, against its deals and orders"
            yield mismatch(Kind.SPOT, subject, due, used)
