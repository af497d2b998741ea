"""One account's row in `part` against what it needs.

An account with money to spare holds its margin and every reserve in full. One that is short sets
the reserves of closing orders against the margin that they would free. That may lift its free money
as far as zero, but never above what a real outcome of its orders would leave it.
"""

from collections.abc import Iterator
from typing import Final

from p2d.audit.findings import Finding, Kind, mismatch, money_mismatch
from p2d.audit.needs import ONE, Needs
from p2d.audit.outcomes import Outcome, Weights
from p2d.audit.spreads import Bounds
from p2d.audit.state import Part
from p2d.scheme.units import MONEY_PLACES, to_decimal

# The set-off lowers these in turn, and then `money_blocked`.
_ORDER_RESERVES: Final = ("fee_reserve", "vm_order_reserve", "premium_order_reserve")


def check(account: str, part: Part, needs: Needs) -> Iterator[Finding]:
    exact, tolerance = needs.margin(), needs.tolerance()
    allowed = Bounds(exact.least - tolerance, exact.most + tolerance)
    shown = part.money_blocked + part.pledge_blocked
    margin = shown if allowed.nearest(shown) == shown else exact.nearest(shown)
    fields = _in_full(part, needs, margin, _pledged(part, margin, part.money_amount))
    is_sure = _spare(part, needs, margin) >= 0 and not any(_differences(account, part, fields))
    if part.limits_set and _spare(part, needs, allowed.most) < 0 and not is_sure:
        pledges = Bounds(*(_pledged(part, each, part.money_amount) for each in allowed))
        fields = _in_full(part, needs, margin, pledges.nearest(part.pledge_blocked))
        yield from _check_bounds(account, part, needs, allowed.most, fields["money_free"])
        fields = _with_set_off(part, fields)
    yield from _differences(account, part, fields)


def _differences(account: str, part: Part, fields: dict[str, int]) -> Iterator[Finding]:
    for name, expected in fields.items():
        if expected != getattr(part, name):
            subject = f"{name} of {account}, against its positions and orders"
            yield money_mismatch(Kind.MARGIN, subject, expected, getattr(part, name))


def _pledged(part: Part, margin: int, money: int) -> int:
    coverable = margin * (ONE - part.coeff_liquidity) // ONE
    return max(0, min(part.pledge_amount, money, coverable))


def _in_full(part: Part, needs: Needs, margin: int, pledged: int) -> dict[str, int]:
    held = {name: getattr(needs, name) for name in ("vm_reserve", *_ORDER_RESERVES)}
    held["money_blocked"] = margin - pledged
    return held | {"pledge_blocked": pledged, "money_free": part.money_amount - sum(held.values())}


def _left(part: Part, needs: Needs, outcome: Outcome) -> int:
    """Return the free money after an outcome. Pledges count for no more than the cash left."""
    money = part.money_amount - outcome.cash
    blocked = outcome.margin - _pledged(part, outcome.margin, money)
    return money - blocked - needs.vm_reserve - outcome.loss


def _spare(part: Part, needs: Needs, margin: int) -> int:
    """Return the free money if every reserve were spent, and no margin were freed."""
    cash = needs.fee_reserve + needs.premium_order_reserve
    return _left(part, needs, Outcome(margin, needs.vm_order_reserve, cash))


def _check_bounds(
    account: str, part: Part, needs: Needs, highest_margin: int, in_full: int
) -> Iterator[Finding]:
    """`in_full` is the free money with nothing set off."""
    free, least = part.money_free, _spare(part, needs, highest_margin)
    if free < least:
        yield _beyond(account, "its margin and all its reserves", "at least", least, free)
    elif free > 0 and free != in_full:
        yield _beyond(account, "its margin and all its reserves", "0 or", in_full, free)
    if (left := _least_left(part, needs)) < min(free, 0):
        yield _beyond(account, "an outcome of its orders", "at most", left, free)


def _least_left(part: Part, needs: Needs) -> int:
    searches = [Weights(1, 1, 1)]
    if part.pledge_amount:
        # Cash that is spent may also take a pledge's cover, or pledges may cover a share of margin.
        searches += [Weights(1, 1, 2), Weights(part.coeff_liquidity, ONE, ONE)]
    outcomes = map(needs.worst, searches)
    return min(
        _left(part, needs, each._replace(margin=max(each.margin - needs.tolerance(), 0)))
        for each in outcomes
    )


def _beyond(account: str, against: str, relation: str, bound: int, found: int) -> Finding:
    expected = f"{relation} {to_decimal(bound, MONEY_PLACES)}"
    subject = f"money_free of {account}, against {against}"
    return mismatch(Kind.MARGIN, subject, expected, to_decimal(found, MONEY_PLACES))


def _with_set_off(part: Part, in_full: dict[str, int]) -> dict[str, int]:
    """Return the fields that would give the free money that is published."""
    fields, set_off = in_full.copy(), part.money_free - in_full["money_free"]
    for name in _ORDER_RESERVES:
        taken = min(max(set_off, 0), fields[name])
        fields[name] -= taken
        set_off -= taken
    fields["money_blocked"] -= set_off
    return fields | {"money_free": part.money_free}
