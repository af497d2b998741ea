"""The resting orders, rebuilt from the session's order log, and the deals of multi-leg orders.

A session begins with empty books, so replaying its log gives every order that rests now. The replay
checks each row against the order's previous one. A listener who joins late starts from the snapshot
instead, and must arrive at the same orders.

A multi-leg order stands in a book of its own, but is margined as an order in each of its two legs.
Likewise each of its deals must come with a deal in each leg.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import Final, NamedTuple, TypeAlias

from p2d.audit.findings import Finding, Topic, field_mismatches, mismatch, price_text
from p2d.audit.state import PREFIXES, THIS_SESSION, Leg, NamedRow, SessionMultileg, State
from p2d.scheme import flags
from p2d.scheme.flags import ADDED, BUY, REMOVED, SELL, STATUS_NEGOTIATED, XSTATUS_DISCONNECTED
from p2d.scheme.units import MAX_I8


class LoggedOrder(NamedTuple):
    """An order as one row of the order log or of the snapshot shows it."""

    account: str
    isin_id: int
    side: int
    price: int
    rest: int
    is_negotiated: int
    # Only a multi-leg order and its legs have these. The order's `price` is its `rate_price`.
    mode: int = 0
    agreed_near_price: int = 0
    is_far_leg: bool = False


# The legs of one order, which are only ever filled together. A plain order has one.
Legs: TypeAlias = tuple[LoggedOrder, ...]

_ORDER: Final = f"client_code, isin_id, dir, price, amount_rest, xstatus & {STATUS_NEGOTIATED}"
_MODE: Final = f"xstatus & {flags.STATUS_TRADE_MODES}"
_SNAPSHOT: Final = f"""
    SELECT id_ord, {_ORDER}, 0, 0 FROM {{prefix}}orderbook_orders WHERE replAct = 0
"""
_MULTILEG_SNAPSHOT: Final = f"""
    SELECT id_ord, {_ORDER}, {_MODE}, near_price FROM p2d_resting_orders
    WHERE replAct = 0 AND isin_type = {flags.MULTILEG}
"""
_FORMAT_1_MULTILEG_SNAPSHOT: Final = f"""
    SELECT id_ord, {_ORDER}, {_MODE}, _near_price FROM p2d_multileg_orders WHERE replAct = 0
"""
# The orders that format 1 had saved were only numbered in turn, and precede all that came later.
_WRONG_PRIORITIES: Final = f"""
    SELECT added.replRev, resting.* FROM p2d_order_events AS added
    JOIN (SELECT id_ord, priority, {_ORDER} FROM p2d_resting_orders WHERE replAct = 0) AS resting
        USING (id_ord)
    WHERE added.replRev >= :first_revision AND added.action = {ADDED}
        AND priority != added.replRev AND max(priority, added.replRev) > :old
"""
_INFO: Final = "SELECT max(logRev), replRev FROM {prefix}orderbook_info WHERE replAct = 0"
_LOG: Final = f"""
    SELECT replRev, id_ord, action, amount, {_ORDER}, 0, 0 FROM {{prefix}}trade_orders_log
    WHERE replRev > :after AND replRev <= :upto ORDER BY replRev
"""
_MULTILEG_LOG: Final = f"""
    SELECT replRev, id_ord, action, amount, {_ORDER.replace("price", "rate_price")}, {_MODE},
        iif(broker_to = '', 0, price)
    FROM futtrade_multileg_orders_log WHERE replRev > :after AND replRev <= :upto ORDER BY replRev
"""
_WRONG_DISCONNECTS: Final = f"""
    SELECT replRev, id_ord, {_ORDER}
    FROM p2d_order_events LEFT JOIN p2d_order_details USING (id_ord)
    WHERE replRev >= :first_revision AND xstatus & {XSTATUS_DISCONNECTED}
        AND (xstatus & {STATUS_NEGOTIATED} OR date_exp IS NOT NULL)
"""
_WRONG_MASTERS: Final = f"""
    WITH signed AS MATERIALIZED (
        SELECT id_ord, master AS signer FROM p2d_order_events
        WHERE replRev >= :first_revision AND action = {ADDED} AND master != ''
    )
    SELECT replRev, id_ord, signer, {_ORDER} FROM p2d_order_events JOIN signed USING (id_ord)
    WHERE replRev >= :first_revision AND replRev > :old AND xstatus & {XSTATUS_DISCONNECTED}
        AND master != signer
"""


class LogReplay:
    """The result of applying a range of a section's order log to the orders in `resting`.

    It changes `resting` in place, and collects in `faults` the rows that make no sense.
    """

    def __init__(
        self,
        state: State,
        prefix: str,
        resting: dict[int, LoggedOrder],
        after: int,
        upto: int = MAX_I8,
    ) -> None:
        self.prefix = prefix
        self.resting = resting
        self.faults: list[Finding] = []
        # The revision of the last anonymous row of each instrument.
        self.last_changes: dict[int, int] = {}
        rows = state.rows(_LOG.format(prefix=prefix), after=after, upto=upto)
        if prefix == PREFIXES[flags.FUTURE]:  # No order or instrument is in both logs.
            rows = chain(rows, state.rows(_MULTILEG_LOG, after=after, upto=upto))
        for revision, order_id, action, amount, *fields in rows:
            order = LoggedOrder(*fields)
            for problem in self._apply(order_id, action, amount, order):
                self.faults.append(_row_fault(state, revision, order_id, order, problem))
            if not order.is_negotiated:
                self.last_changes[order.isin_id] = revision

    def _apply(self, order_id: int, action: int, amount: int, order: LoggedOrder) -> Iterator[str]:
        """Apply one row, and yield what is wrong with it."""
        before = self.resting.pop(order_id, None)
        if order.rest > 0:
            self.resting[order_id] = order
        if action == ADDED:
            if before is not None:
                yield "the order is added twice"
            expected = amount
        elif before is None:
            yield "the order is not resting"
            return
        else:
            expected = before.rest - amount
        if order.rest != expected:
            yield f"expected amount_rest {expected}, found {order.rest}"
        elif action == REMOVED and order.rest:
            yield f"a removal leaves {order.rest}"


def replay_session(state: State, prefix: str) -> LogReplay:
    """A session begins with empty books, so no earlier row matters."""
    return LogReplay(state, prefix, {}, state.first_revision - 1)


def check_disconnects(state: State) -> Iterator[Finding]:
    """Cancel on Disconnect may remove only anonymous orders that have no expiry date.

    The removal of a sponsored order names the master that signed it.
    """
    for revision, order_id, *fields in state.rows(_WRONG_DISCONNECTS):
        order = LoggedOrder(*fields)
        kind = "negotiated" if order.is_negotiated else "dated"
        problem = f"Cancel on Disconnect removes a {kind} order"
        yield _row_fault(state, revision, order_id, order, problem)
    for revision, order_id, master, *fields in state.rows(
        _WRONG_MASTERS, old=state.last_old_revision
    ):
        problem = f"its removal does not name its master, {master}"
        yield _row_fault(state, revision, order_id, LoggedOrder(*fields), problem)


def check_priorities(state: State) -> Iterator[Finding]:
    """An order's place in its queue is the revision of the row that added it."""
    rows = state.rows(_WRONG_PRIORITIES, old=state.last_old_revision) if state.is_migrated else ()
    for revision, order_id, priority, *fields in rows:
        problem = f"the snapshot gives it the priority {priority}"
        yield _row_fault(state, revision, order_id, LoggedOrder(*fields), problem)


def check_snapshot(state: State, log: LogReplay) -> Iterator[Finding]:
    """A late joiner must reach the same orders as a listener who has read the whole session."""
    rows = state.rows(_SNAPSHOT.format(prefix=log.prefix))
    if log.prefix == PREFIXES[flags.FUTURE]:
        multilegs = _MULTILEG_SNAPSHOT if state.is_migrated else _FORMAT_1_MULTILEG_SNAPSHOT
        rows = chain(rows, state.rows(multilegs))
    snapshot = {order_id: LoggedOrder(*fields) for order_id, *fields in rows}
    log_revision, own_revision = next(state.rows(_INFO.format(prefix=log.prefix)))
    if log_revision is None:
        if state.session:
            yield Finding(Topic.SNAPSHOT, f"{log.prefix.upper()}ORDERBOOK has no row in info")
        return
    if log_revision > own_revision:
        yield mismatch(Topic.SNAPSHOT, "logRev in info", f"at most {own_revision}", log_revision)
    late = LogReplay(state, log.prefix, snapshot, log_revision)
    known = set(log.faults)
    for fault in late.faults:
        if fault not in known:
            yield Finding(Topic.SNAPSHOT, f"after the snapshot, {fault.text}")
    for order_id in sorted(log.resting.keys() | late.resting.keys()):
        expected, found = log.resting.get(order_id), late.resting.get(order_id)
        if expected != found:
            subject = (
                f"order {order_id} by the snapshot and the log after it, against the whole log"
            )
            yield mismatch(
                Topic.SNAPSHOT, subject, _spelled(state, expected), _spelled(state, found)
            )


def _row_fault(
    state: State, revision: int, order_id: int, order: LoggedOrder, problem: str
) -> Finding:
    where = "" if order.isin_id is None else f" in {state.isin(order.isin_id)}"
    text = f"revision {revision}, order {order_id} of {order.account}{where}: {problem}"
    return Finding(Topic.ORDER_LOG, text)


def _spelled(state: State, order: LoggedOrder | None) -> str:
    if order is None:
        return "no order"
    return (
        f"{order.account} {'buying' if order.side == BUY else 'selling'} {order.rest} "
        f"{state.isin(order.isin_id)} at {price_text(order.price)}"
        f"{' by negotiation' if order.is_negotiated else ''}"
    )


_MULTILEG_DEALS: Final = f"SELECT * FROM futtrade_multileg_deal WHERE {THIS_SESSION}"
_LEG_DEALS: Final = f"""
    SELECT * FROM futtrade_deal WHERE {THIS_SESSION}
        AND (id_deal_multileg OR (status_buy | status_sell) & {flags.DEAL_MULTILEG})
    ORDER BY id_deal
"""
_REMOVED: Final = "SELECT isin_id FROM p2d_contracts WHERE is_removed AND replAct = 0"


def legs_of(state: State, order: LoggedOrder) -> Legs:
    """Return a multi-leg order as an order in each leg. Any other order is its own single leg."""
    multileg = state.multilegs.get(order.isin_id)
    if multileg is None:
        return (order,)
    near_price = order.agreed_near_price or multileg.near.contract.last_cl_quote
    far_price = multileg.far_price(near_price, order.price)
    return (
        _leg_order(order, multileg.near, near_price),
        _leg_order(order, multileg.far, far_price)._replace(is_far_leg=True),
    )


def check_multileg_deals(state: State) -> Iterator[Finding]:
    """Check each multi-leg deal against its two legs.

    A multi-leg instrument holds no positions, so it can be removed, with its terms, after it
    trades.
    """
    removed = {isin_id for (isin_id,) in state.rows(_REMOVED)}
    legs: dict[int, list[NamedRow]] = defaultdict(list)
    for leg in state.named_rows(_LEG_DEALS):
        legs[leg["id_deal_multileg"]].append(leg)
    for deal in state.named_rows(_MULTILEG_DEALS):
        own, multileg = legs.pop(deal["id_deal"], []), state.multilegs.get(deal["isin_id"])
        subject = f"deal {deal['id_deal']} in {state.isin(deal['isin_id'])}"
        if multileg is None and deal["isin_id"] not in removed:
            yield Finding(Topic.MULTILEG, f"{subject} is in no listed multi-leg instrument")
        elif len(own) != 2:
            yield mismatch(Topic.MULTILEG, f"legs of {subject}", 2, len(own))
        elif multileg is not None:
            yield from _check_multileg_deal(subject, multileg, deal, own[0], own[1])
    for strays in legs.values():
        for leg in strays:
            yield Finding(Topic.MULTILEG, f"deal {leg['id_deal']} is a leg of no multi-leg deal")


def _leg_order(order: LoggedOrder, leg: Leg, price: int) -> LoggedOrder:
    side = BUY if (order.side == BUY) == (leg.ratio > 0) else SELL
    rest = order.rest * abs(leg.ratio)
    return order._replace(isin_id=leg.contract.isin_id, side=side, price=price, rest=rest)


def _check_multileg_deal(
    subject: str, multileg: SessionMultileg, deal: NamedRow, near: NamedRow, far: NamedRow
) -> Iterator[Finding]:
    far_price = multileg.far_price(deal["price"], deal["rate_price"])
    is_repo = (deal["status_buy"] | deal["status_sell"]) & flags.STATUS_REPO
    buyback = deal["amount"] * abs(multileg.far.ratio) * multileg.far.contract.value(far_price)
    own = {
        "swap_price": far_price - deal["price"],
        "buyback_amount": buyback if is_repo else 0,
        "status_buy": _multileg_status(deal, "buy"),
        "status_sell": _multileg_status(deal, "sell"),
    }
    yield from field_mismatches(Topic.MULTILEG, subject, own, deal)
    for name, leg, price, row, other in (
        ("near", multileg.near, deal["price"], near, far),
        ("far", multileg.far, far_price, far, near),
    ):
        due = _leg_fields(deal, leg, price)
        found = row | {"id_repo": row["id_repo"] or 0}
        due["id_repo"] = other["id_deal"] if is_repo else 0
        yield from field_mismatches(Topic.MULTILEG, f"the {name} leg of {subject}", due, found)


def _multileg_status(deal: NamedRow, side: str) -> int:
    """A side that is not a repo is a pair of linked orders."""
    mode: int = deal[f"status_{side}"] & flags.STATUS_REPO or flags.STATUS_LINKED_PAIR
    return flags.DEAL_MULTILEG | mode | (flags.DEAL_NEGOTIATED if deal["nosystem"] else 0)


def _leg_fields(deal: NamedRow, leg: Leg, price: int) -> NamedRow:
    fields = {
        "isin_id": leg.contract.isin_id,
        "price": price,
        "amount": deal["amount"] * abs(leg.ratio),
        "nosystem": 1,
    }
    sides = ("buy", "sell")
    for side, source in zip(sides, sides if leg.ratio > 0 else sides[::-1], strict=True):
        fields[f"code_{side}"] = deal[f"code_{source}"]
        fields[f"id_ord_{side}"] = deal[f"id_ord_{source}"]
        fields[f"status_{side}"] = _multileg_status(deal, source) | flags.DEAL_OFF_BOOK
    return fields
