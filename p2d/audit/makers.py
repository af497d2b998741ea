"""Market makers' rows against their resting orders, and their tallies against the order log."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Final

from p2d.audit.books import Level, best_first
from p2d.audit.contracts import half_up
from p2d.audit.findings import Finding, Kind, field_mismatches, mismatch
from p2d.audit.orders import Order
from p2d.audit.state import THIS_SESSION, State, in_both_sections
from p2d.scheme.flags import ADDED, BUY, SELL, STATUS_NEGOTIATED

_IN_FORCE: Final = in_both_sections("""
    SELECT client_code, agmt_id, isin_id, mm_amount, mm_spread, price_edge_buy, amount_buys,
        price_edge_sell, amount_sells, spread, amount_sign, spread_sign
    FROM mm_{prefix}_MM_info WHERE replAct = 0 AND active_sign = 0
""")
_TALLIES: Final = in_both_sections("""
    SELECT client_code, agmt_id, isin_id, percent_time, _open_ns, _kept_ns
    FROM mm_{prefix}_MM_info WHERE replAct = 0
""")
_SESSION_TIMES: Final = """
    SELECT assigned, (SELECT moment FROM p2d_journal ORDER BY replRev DESC LIMIT 1)
    FROM p2d_sessions WHERE sess_id = :session AND replAct = 0
"""
_CHANGES: Final = f"""
    SELECT client_code, isin_id, moment, dir, iif(action = {ADDED}, amount, -amount)
    FROM p2d_order_events WHERE {THIS_SESSION} AND xstatus & {STATUS_NEGOTIATED} = 0
        AND (client_code, isin_id) IN (SELECT client_code, isin_id FROM ({_TALLIES}))
    ORDER BY replRev
"""
_WHOLE: Final = 100_00  # `percent_time` has two decimal places


def check(state: State, orders: Iterable[Order]) -> Iterator[Finding]:
    yield from _check_quotes(state, orders)
    yield from _check_tallies(state)


def _check_quotes(state: State, orders: Iterable[Order]) -> Iterator[Finding]:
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


def _check_tallies(state: State) -> Iterator[Finding]:
    """Only bounds: the file keeps neither when an instrument was halted, nor earlier agreements."""
    tallies = list(state.rows(_TALLIES))
    if not tallies:
        return
    assigned_ns, now_ns = next(state.rows(_SESSION_TIMES))
    quoted = _two_sided_ns(state, now_ns)
    for maker, agreement, isin_id, percent, open_ns, kept_ns in tallies:
        subject = f"{maker} in {state.isin(isin_id)}, agreement {agreement}"
        for name, found, most, bound in (
            ("_open_ns", open_ns, now_ns - assigned_ns, "the session's age"),
            ("_kept_ns", kept_ns, open_ns, "the open time"),
            ("_kept_ns", kept_ns, quoted[maker, isin_id], "its time with orders on both sides"),
        ):
            if not 0 <= found <= most:
                where = f"{name} of {subject}, against {bound}"
                yield mismatch(Kind.MAKERS, where, f"0 to {most}", found)
        due = half_up(kept_ns * _WHOLE, open_ns) if open_ns else 0
        if percent != due:
            where = f"percent_time of {subject}, against its tally"
            yield mismatch(Kind.MAKERS, where, due, percent)


def _two_sided_ns(state: State, now_ns: int) -> Counter[tuple[str, int]]:
    """For how long each maker has had anonymous orders on both sides of each of its instruments."""
    totals: Counter[tuple[str, int]] = Counter()
    since: dict[tuple[str, int], int] = {}
    volumes: Counter[tuple[str, int, int]] = Counter()
    for maker, isin_id, moment_ns, side, change in state.rows(_CHANGES):
        totals[maker, isin_id] += moment_ns - since.pop((maker, isin_id), moment_ns)
        volumes[maker, isin_id, side] += change
        if volumes[maker, isin_id, BUY] > 0 and volumes[maker, isin_id, SELL] > 0:
            since[maker, isin_id] = moment_ns
    totals.update({key: now_ns - moment_ns for key, moment_ns in since.items()})
    return totals
