"""Market makers' rows against their resting orders."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Final

from p2d.audit.books import Level, best_first
from p2d.audit.findings import Finding, Kind, field_mismatches
from p2d.audit.orders import Order
from p2d.audit.state import State, in_both_sections
from p2d.scheme.flags import BUY, SELL

_IN_FORCE: Final = in_both_sections("""
    SELECT client_code, agmt_id, isin_id, mm_amount, mm_spread, price_edge_buy, amount_buys,
        price_edge_sell, amount_sells, spread, amount_sign, spread_sign
    FROM mm_{prefix}_MM_info WHERE replAct = 0 AND active_sign = 0
""")


def check(state: State, orders: Iterable[Order]) -> Iterator[Finding]:
    rows = list(state.named_rows(_IN_FORCE))
    bound = {(row["client_code"], row["isin_id"]) for row in rows}
    volumes: dict[tuple[str, int, int], Counter[int]] = defaultdict(Counter)
    for order in orders:
        if not order.is_negotiated and (order.account, order.isin_id) in bound:
            volumes[order.account, order.isin_id, order.side][order.price] += order.rest
    for row in rows:
        maker, isin_id = row["client_code"], row["isin_id"]
        (bid, bought), (offer, sold) = (
            _edge(best_first(volumes[maker, isin_id, side].items(), side, False), row["mm_amount"])
            for side in (BUY, SELL)
        )
        is_two_sided = bid != 0 and offer != 0
        due = {
            "price_edge_buy": bid,
            "amount_buys": bought,
            "price_edge_sell": offer,
            "amount_sells": sold,
            "spread": offer - bid if is_two_sided else 0,
            "amount_sign": int(not is_two_sided),
            "spread_sign": int(not is_two_sided or offer - bid > row["mm_spread"]),
        }
        subject = f"{maker} in {state.isin(isin_id)}, agreement {row['agmt_id']}"
        yield from field_mismatches(Kind.MAKERS, f"{subject}, against its orders", due, row)


def _edge(levels: list[Level], amount: int) -> Level:
    """The price at which they reach the amount, or 0, and the contracts up to it."""
    total = 0
    for price, volume in levels:
        total += volume
        if total >= amount:
            return price, total
    return 0, total
