"""Request for stream: the course of each of the session's indicative trades, and its outcome."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any, Final, NamedTuple

from p2d.audit.findings import Finding, Kind, mismatch, price_text, row_mismatches
from p2d.audit.state import RFS, THIS_SESSION, State, in_both_sections
from p2d.scheme import flags
from p2d.scheme.flags import BUY, SELL
from p2d.scheme.rfs_rules import FINE_SCALE, MAX_FINE_LEVEL
from p2d.scheme.units import KOPECKS_TO_FIVE_PLACES


class _Step(NamedTuple):
    """One side's row in `user_qdeal_state`."""

    state: int
    quote_id: int
    id_ord: int


class _Trade(NamedTuple):
    consumer: list[_Step]
    provider: list[_Step]

    def ends_in(self, state: int) -> bool:
        return all(steps and steps[-1].state == state for steps in self)


class _Pending(NamedTuple):
    qdeal_id: int
    quote_id: int
    take_id: int
    id_ord: int


class _Deal(NamedTuple):
    id_deal: int
    isin_id: int
    price: int
    amount: int
    id_ord_buy: int
    id_ord_sell: int
    code_buy: str
    code_sell: str
    fee_buy: int
    fee_sell: int


class _MultilegDeal(NamedTuple):
    id_deal: int
    isin_id: int
    price: int
    rate_price: int
    swap_price: int
    amount: int
    id_ord_buy: int
    id_ord_sell: int
    code_buy: str
    code_sell: str


# By `state`. Only the wait for the provider, 1, outlasts a commit.
_PATHS: Final = frozenset(
    {(0, 1), (0, 1, 2, 4), (0, 2, 4), (0, 3), (0, 1, 3), (0, 2, 3), (0, 1, 2, 3)}
)

_DEAL: Final = ", ".join(_Deal._fields[:-2])

_TRADES: Final = f"SELECT qdeal_id, active_side FROM {RFS}_user_qdeal WHERE {THIS_SESSION}"
_STEPS: Final = f"""
    SELECT qdeal_id, dir, state, quote_id, id_ord FROM {RFS}_user_qdeal_state
    WHERE {THIS_SESSION} ORDER BY replRev
"""
_PENDING: Final = f"SELECT {', '.join(_Pending._fields)} FROM p2d_rfs_trades WHERE replAct = 0"
_ORDERS: Final = f"""
    SELECT DISTINCT id_ord FROM p2d_order_events
    WHERE {THIS_SESSION} AND xstatus & {flags.XSTATUS_RFS}
"""
_RFS_DEALS: Final = f"SELECT {_DEAL}, fee_buy, fee_sell FROM {RFS}_user_deal WHERE {THIS_SESSION}"
# With fees as RFS gives them.
_OFF_BOOK_DEALS: Final = in_both_sections(f"""
    SELECT {_DEAL}, fee_buy * {KOPECKS_TO_FIVE_PLACES}, fee_sell * {KOPECKS_TO_FIVE_PLACES}
    FROM {{prefix}}trade_deal
    WHERE {THIS_SESSION} AND nosystem AND status_buy & {flags.DEAL_MULTILEG} = 0
""")
_MULTILEG_DEAL: Final = ", ".join(_MultilegDeal._fields)
_RFS_MULTILEG_DEALS: Final = f"""
    SELECT {_MULTILEG_DEAL} FROM {RFS}_user_multileg_deal WHERE {THIS_SESSION}
"""
_OFF_BOOK_MULTILEG_DEALS: Final = f"""
    SELECT {_MULTILEG_DEAL} FROM futtrade_multileg_deal WHERE {THIS_SESSION} AND nosystem
"""
# `user_multileg_deal` does not name its trade.
_TRADES_WITH_DEALS: Final = f"""
    SELECT qdeal_id FROM {RFS}_user_deal WHERE {THIS_SESSION}
    UNION SELECT qdeal_id FROM {RFS}_user_qdeal_state WHERE {THIS_SESSION} AND id_ord IN (
        SELECT id_ord_buy FROM {RFS}_user_multileg_deal WHERE {THIS_SESSION}
    )
"""
_WRONG_FINES: Final = f"""
    SELECT client_code, code_vcb, fine_level FROM rfs_fineslevel_fines_level
    WHERE replAct = 0 AND fine_level NOT BETWEEN 0 AND {MAX_FINE_LEVEL}
"""


def check(state: State, resting: Collection[int]) -> Iterator[Finding]:
    """`resting` has the ids of the orders that the order log leaves."""
    trades = _trades(state)
    pending = list(map(_Pending._make, state.rows(_PENDING)))
    orders = {order_id for (order_id,) in state.rows(_ORDERS)}
    yield from _check_trades(trades, pending)
    yield from _check_orders({each for each in orders if each in resting}, pending)
    yield from _check_deals(state, orders)
    yield from _check_outcomes(state, trades)
    for account, underlying, level in state.rows(_WRONG_FINES):
        subject = f"the level of fines of {account} in {underlying}"
        yield mismatch(Kind.RFS, subject, f"0 to {MAX_FINE_LEVEL // FINE_SCALE}", price_text(level))


def traded_quotes(state: State) -> set[int]:
    done = [trade for trade in _trades(state).values() if trade.ends_in(flags.TRADE_DONE)]
    return {trade.provider[-1].quote_id for trade in done}


def _trades(state: State) -> dict[int, _Trade]:
    """By qdeal_id. Steps that have no row in `user_qdeal` are left out."""
    steps: dict[tuple[int, int], list[_Step]] = defaultdict(list)
    for trade_id, side, *fields in state.rows(_STEPS):
        steps[trade_id, side].append(_Step(*fields))
    return {
        trade_id: _Trade(steps[trade_id, side], steps[trade_id, SELL if side == BUY else BUY])
        for trade_id, side in state.rows(_TRADES)
    }


def _check_trades(trades: dict[int, _Trade], pending: list[_Pending]) -> Iterator[Finding]:
    waiting = []
    for trade_id, trade in trades.items():
        consumers, providers = (tuple(step.state for step in steps) for steps in trade)
        if consumers != providers or consumers not in _PATHS:
            text = (
                f"trade {trade_id} takes no legal path: its states are {list(consumers)} "
                f"for the consumer and {list(providers)} for the provider"
            )
            yield Finding(Kind.RFS, text)
        if trade.ends_in(flags.TRADE_AWAITS_PROVIDER):
            take, quote = trade.consumer[-1], trade.provider[-1]
            waiting.append(_Pending(trade_id, quote.quote_id, take.quote_id, take.id_ord))
    subject = "trade {} in p2d_rfs_trades, against user_qdeal_state"
    yield from row_mismatches(Kind.RFS, subject, waiting, pending)


def _check_orders(resting: set[int], pending: list[_Pending]) -> Iterator[Finding]:
    for order_id in sorted(resting - {trade.id_ord for trade in pending}):
        yield Finding(Kind.RFS, f"order {order_id} rests, but belongs to no pending trade")
    for trade in pending:
        if trade.id_ord not in resting:
            text = f"trade {trade.qdeal_id} is pending, but its order {trade.id_ord} does not rest"
            yield Finding(Kind.RFS, text)


def _check_deals(state: State, orders: set[int]) -> Iterator[Finding]:
    tables: tuple[tuple[str, Any, str, str], ...] = (
        ("user_deal", _Deal, _RFS_DEALS, _OFF_BOOK_DEALS),
        ("user_multileg_deal", _MultilegDeal, _RFS_MULTILEG_DEALS, _OFF_BOOK_MULTILEG_DEALS),
    )
    for name, row, shown, off_book in tables:
        deals = map(row._make, state.rows(off_book)) if orders else ()
        made = [deal for deal in deals if deal.id_ord_buy in orders or deal.id_ord_sell in orders]
        subject = f"deal {{}} in {name}, against the deals of RFS orders"
        yield from row_mismatches(Kind.RFS, subject, made, map(row._make, state.rows(shown)))


def _check_outcomes(state: State, trades: dict[int, _Trade]) -> Iterator[Finding]:
    done = {trade_id for trade_id, trade in trades.items() if trade.ends_in(flags.TRADE_DONE)}
    for trade_id in sorted(done ^ {row[0] for row in state.rows(_TRADES_WITH_DEALS)}):
        problem = "is done, but has no row" if trade_id in done else "is not done, but has a row"
        yield Finding(Kind.RFS, f"trade {trade_id} {problem} in user_deal")
