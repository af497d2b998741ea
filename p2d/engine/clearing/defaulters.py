"""Forced closing: a defaulter's orders go, and its positions pass to another client."""

from p2d.engine.rfs.venue import Venue
from p2d.engine.trading import technical
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.floor import Matcher
from p2d.engine.trading.order import Origin, Portfolio
from p2d.scheme import codes, flags
from p2d.scheme.definitions import MAX_CONTRACTS
from p2d.scheme.rejection import Rejection
from p2d.scheme.units import MONEY_PLACES, to_text


def check_receiver(
    catalogue: Catalogue, accounts: Accounts, defaulter: Portfolio, receiver: Portfolio
) -> None:
    """Refuse if it would put the receiver, its broker or its firm in deficit, or deeper in."""
    if defaulter is receiver:
        raise Rejection(codes.BAD_PARAMETER, "the receiver must be another account")
    set_off, levels = accounts.set_off, receiver.funds.checked_levels(skip_client=False)
    least = [min(set_off.worst(funds), 0) for funds in levels]
    held = [(p.instrument.id, p.quantity) for p in defaulter.positions.values() if p.quantity]
    instruments = [catalogue.markets_by_id[isin_id].instrument for isin_id, _ in held]
    before = [receiver.used(each) for each in instruments]
    _pretend(catalogue, defaulter, receiver, held, 1)
    left = [set_off.free(funds) for funds in levels]
    after = [receiver.used(each) for each in instruments]
    _pretend(catalogue, defaulter, receiver, held, -1)
    if any(now > max(was, MAX_CONTRACTS) for was, now in zip(before, after, strict=True)):
        raise receiver.no_room()
    for funds, free, allowed in zip(levels, left, least, strict=True):
        if free < allowed:
            raise funds.shortage(f"{funds.code} would be {to_text(-free, MONEY_PLACES)} short")


def close(
    catalogue: Catalogue,
    matcher: Matcher,
    venue: Venue,
    defaulter: Portfolio,
    receiver: Portfolio,
    origin: Origin,
) -> None:
    venue.expel(defaulter)
    for order in sorted(defaulter.orders, key=lambda order: order.id):
        matcher.remove(order, flags.STATUS_MASS_CANCELLED, origin)
    for isin_id, position in sorted(defaulter.positions.items()):
        if position.quantity:
            market = catalogue.markets_by_id[isin_id]
            technical.pass_position(matcher, market, defaulter, receiver, flags.DEAL_FORCED)


def _pretend(
    catalogue: Catalogue,
    defaulter: Portfolio,
    receiver: Portfolio,
    held: list[tuple[int, int]],
    sign: int,
) -> None:
    """Do it without deals, or undo it. The two may share a broker, so both sides count."""
    for order in defaulter.orders:
        order.hold(-sign * order.rest)
    for isin_id, quantity in held:
        instrument = catalogue.markets_by_id[isin_id].instrument
        premium = (
            instrument.value(instrument.settlement_price) if instrument.is_premium_style else 0
        )
        for portfolio, change in ((defaulter, -sign * quantity), (receiver, sign * quantity)):
            portfolio.pretend(portfolio.position(instrument), change)
            portfolio.funds.add_money(-change * premium)
