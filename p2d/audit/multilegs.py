"""Multi-leg orders as the orders in their legs, and each multi-leg deal against its two legs."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, Final, TypeAlias

from p2d.audit.contracts import Leg, Multileg
from p2d.audit.findings import Finding, Kind, field_mismatches, mismatch
from p2d.audit.orders import Legs, Order
from p2d.audit.state import THIS_SESSION, State
from p2d.scheme import flags
from p2d.scheme.flags import BUY, SELL

_Row: TypeAlias = dict[str, Any]

_DEALS: Final = f"SELECT * FROM futtrade_multileg_deal WHERE {THIS_SESSION}"
_LEGS: Final = f"""
    SELECT * FROM futtrade_deal WHERE {THIS_SESSION}
        AND (id_deal_multileg OR (status_buy | status_sell) & {flags.DEAL_MULTILEG})
    ORDER BY id_deal
"""
_REMOVED: Final = "SELECT isin_id FROM p2d_contracts WHERE is_removed AND replAct = 0"


def legs_of(state: State, order: Order) -> Legs:
    """Any other order is its own single leg."""
    multileg = state.multilegs.get(order.isin_id)
    if multileg is None:
        return (order,)
    near_price = order.agreed_near_price or multileg.near.contract.last_cl_quote
    far_price = multileg.far_price(near_price, order.price)
    return (
        _leg_order(order, multileg.near, near_price),
        _leg_order(order, multileg.far, far_price)._replace(is_far_leg=True),
    )


def check(state: State) -> Iterator[Finding]:
    """An instrument holds no positions, so it can be removed, with its terms, after it trades."""
    removed = {isin_id for (isin_id,) in state.rows(_REMOVED)}
    legs: dict[int, list[_Row]] = defaultdict(list)
    for leg in state.named_rows(_LEGS):
        legs[leg["id_deal_multileg"]].append(leg)
    for deal in state.named_rows(_DEALS):
        own, multileg = legs.pop(deal["id_deal"], []), state.multilegs.get(deal["isin_id"])
        subject = f"deal {deal['id_deal']} in {state.isin(deal['isin_id'])}"
        if multileg is None and deal["isin_id"] not in removed:
            yield Finding(Kind.MULTILEG, f"{subject} is in no listed multi-leg instrument")
        elif len(own) != 2:
            yield mismatch(Kind.MULTILEG, f"legs of {subject}", 2, len(own))
        elif multileg is not None:
            yield from _check_deal(subject, multileg, deal, own[0], own[1])
    for strays in legs.values():
        for leg in strays:
            yield Finding(Kind.MULTILEG, f"deal {leg['id_deal']} is a leg of no multi-leg deal")


def _leg_order(order: Order, leg: Leg, price: int) -> Order:
    side = BUY if (order.side == BUY) == (leg.ratio > 0) else SELL
    rest = order.rest * abs(leg.ratio)
    return order._replace(isin_id=leg.contract.isin_id, side=side, price=price, rest=rest)


def _check_deal(
    subject: str, multileg: Multileg, deal: _Row, near: _Row, far: _Row
) -> Iterator[Finding]:
    far_price = multileg.far_price(deal["price"], deal["rate_price"])
    is_repo = (deal["status_buy"] | deal["status_sell"]) & flags.STATUS_REPO
    buyback = deal["amount"] * abs(multileg.far.ratio) * multileg.far.contract.value(far_price)
    own = {
        "swap_price": far_price - deal["price"],
        "buyback_amount": buyback if is_repo else 0,
        "status_buy": _status(deal, "buy"),
        "status_sell": _status(deal, "sell"),
    }
    yield from field_mismatches(Kind.MULTILEG, subject, own, deal)
    for name, leg, price, row, other in (
        ("near", multileg.near, deal["price"], near, far),
        ("far", multileg.far, far_price, far, near),
    ):
        due = _leg_fields(deal, leg, price)
        found = row | {"id_repo": row["id_repo"] or 0}
        due["id_repo"] = other["id_deal"] if is_repo else 0
        yield from field_mismatches(Kind.MULTILEG, f"the {name} leg of {subject}", due, found)


def _status(deal: _Row, side: str) -> int:
    """A side that is not a repo is a pair of linked orders."""
    mode: int = deal[f"status_{side}"] & flags.STATUS_REPO or flags.STATUS_LINKED_PAIR
    return flags.DEAL_MULTILEG | mode | (flags.DEAL_NEGOTIATED if deal["nosystem"] else 0)


def _leg_fields(deal: _Row, leg: Leg, price: int) -> _Row:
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
        fields[f"status_{side}"] = _status(deal, source) | flags.DEAL_OFF_BOOK
    return fields
