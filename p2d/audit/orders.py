"""The resting orders, from the session's log and from the snapshot."""

from collections.abc import Iterator
from itertools import chain
from typing import Final, NamedTuple, TypeAlias

from p2d.audit.findings import Finding, Kind, mismatch, price_text
from p2d.audit.state import PREFIXES, State
from p2d.scheme import flags
from p2d.scheme.flags import ADDED, BUY, REMOVED, STATUS_NEGOTIATED, XSTATUS_DISCONNECTED
from p2d.scheme.units import MAX_I8


class Order(NamedTuple):
    account: str
    isin_id: int
    side: int
    price: int
    rest: int
    is_negotiated: int
    # Of a multi-leg order, whose `price` is its `rate_price`, and of its legs.
    mode: int = 0
    agreed_near_price: int = 0
    is_far_leg: bool = False


# What one order is margined as. The two legs of a multi-leg order are only ever filled together.
Legs: TypeAlias = tuple[Order, ...]

_ORDER: Final = f"client_code, isin_id, dir, price, amount_rest, xstatus & {STATUS_NEGOTIATED}"
_MODE: Final = f"xstatus & {flags.STATUS_TRADE_MODES}"
_SNAPSHOT: Final = f"""
    SELECT id_ord, {_ORDER}, 0, 0 FROM {{prefix}}orderbook_orders WHERE replAct = 0
    UNION ALL SELECT id_ord, {_ORDER}, {_MODE}, _near_price FROM p2d_multileg_orders
    WHERE replAct = 0 AND '{{prefix}}' = '{PREFIXES[flags.FUTURE]}'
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


class Replay:
    """Applies a range of a section's order log, and keeps only the orders that still rest."""

    def __init__(
        self, state: State, prefix: str, resting: dict[int, Order], after: int, upto: int = MAX_I8
    ) -> None:
        self._state = state
        self.prefix = prefix
        self.resting = resting
        self.faults: list[Finding] = []
        # The revision of the last anonymous row of each instrument.
        self.last_changes: dict[int, int] = {}
        rows = state.rows(_LOG.format(prefix=prefix), after=after, upto=upto)
        if prefix == PREFIXES[flags.FUTURE]:  # No order or instrument is in both logs.
            rows = chain(rows, state.rows(_MULTILEG_LOG, after=after, upto=upto))
        for revision, order_id, action, amount, *fields in rows:
            order = Order(*fields)
            self._apply(revision, order_id, action, amount, order)
            if not order.is_negotiated:
                self.last_changes[order.isin_id] = revision

    def _apply(self, revision: int, order_id: int, action: int, amount: int, order: Order) -> None:
        before = self.resting.pop(order_id, None)
        if order.rest > 0:
            self.resting[order_id] = order
        if action == ADDED:
            if before is not None:
                self._fault(revision, order_id, order, "the order is added twice")
            expected = amount
        elif before is None:
            self._fault(revision, order_id, order, "the order is not resting")
            return
        else:
            expected = before.rest - amount
        if order.rest != expected:
            problem = f"expected amount_rest {expected}, found {order.rest}"
            self._fault(revision, order_id, order, problem)
        elif action == REMOVED and order.rest:
            self._fault(revision, order_id, order, f"a removal leaves {order.rest}")

    def _fault(self, revision: int, order_id: int, order: Order, problem: str) -> None:
        self.faults.append(_row_fault(self._state, revision, order_id, order, problem))


def replay_session(state: State, prefix: str) -> Replay:
    """A session begins with empty books, so no earlier row matters."""
    return Replay(state, prefix, {}, state.first_revision - 1)


def check_disconnects(state: State) -> Iterator[Finding]:
    """Cancel on Disconnect may remove only anonymous orders that have no expiry date.

    The removal of a sponsored order names the master that signed it.
    """
    for revision, order_id, *fields in state.rows(_WRONG_DISCONNECTS):
        order = Order(*fields)
        kind = "negotiated" if order.is_negotiated else "dated"
        problem = f"Cancel on Disconnect removes a {kind} order"
        yield _row_fault(state, revision, order_id, order, problem)
    for revision, order_id, master, *fields in state.rows(
        _WRONG_MASTERS, old=state.last_old_revision
    ):
        problem = f"its removal does not name its master, {master}"
        yield _row_fault(state, revision, order_id, Order(*fields), problem)


def check_snapshot(state: State, log: Replay) -> Iterator[Finding]:
    """A late joiner must reach the same orders as a listener who has read the whole session."""
    rows = state.rows(_SNAPSHOT.format(prefix=log.prefix))
    snapshot = {order_id: Order(*fields) for order_id, *fields in rows}
    log_revision, own_revision = next(state.rows(_INFO.format(prefix=log.prefix)))
    if log_revision is None:
        if state.session:
            yield Finding(Kind.SNAPSHOT, f"{log.prefix.upper()}ORDERBOOK has no row in info")
        return
    if log_revision > own_revision:
        yield mismatch(Kind.SNAPSHOT, "logRev in info", f"at most {own_revision}", log_revision)
    late = Replay(state, log.prefix, snapshot, log_revision)
    known = set(log.faults)
    for fault in late.faults:
        if fault not in known:
            yield Finding(Kind.SNAPSHOT, f"after the snapshot, {fault.text}")
    for order_id in sorted(log.resting.keys() | late.resting.keys()):
        expected, found = log.resting.get(order_id), late.resting.get(order_id)
        if expected != found:
            subject = (
                f"order {order_id} by the snapshot and the log after it, against the whole log"
            )
            yield mismatch(Kind.SNAPSHOT, subject, _text(state, expected), _text(state, found))


def _row_fault(state: State, revision: int, order_id: int, order: Order, problem: str) -> Finding:
    where = "" if order.isin_id is None else f" in {state.isin(order.isin_id)}"
    text = f"revision {revision}, order {order_id} of {order.account}{where}: {problem}"
    return Finding(Kind.ORDER_LOG, text)


def _text(state: State, order: Order | None) -> str:
    if order is None:
        return "no order"
    return (
        f"{order.account} {'buying' if order.side == BUY else 'selling'} {order.rest} "
        f"{state.isin(order.isin_id)} at {price_text(order.price)}"
        f"{' by negotiation' if order.is_negotiated else ''}"
    )
