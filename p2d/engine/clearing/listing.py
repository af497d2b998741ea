"""Which contracts are traded: listing, expiry, and carrying everything into the next session."""

from datetime import date
from typing import Final

from msgspec.structs import replace

from p2d.engine.clearing import identity
from p2d.engine.reference.calendar import moment_ns
from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.multilegs import Multileg
from p2d.engine.reference.registry import Registry
from p2d.engine.reference.session import Session
from p2d.engine.reference.spots import Spot
from p2d.engine.trading import admission, money_check, spot_rules
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.floor import Matcher
from p2d.engine.trading.market import Market, Statistics
from p2d.engine.trading.order import Order
from p2d.engine.trading.order_kinds import replacement
from p2d.scheme import codes, flags
from p2d.scheme.definitions import UnderlyingDefinition
from p2d.scheme.rejection import Rejection

_TARIFF: Final = (
    *("exchange_fee", "exchange_fee_is_scalped", "option_exchange_fee"),
    *("clearing_fee", "clearing_fee_is_scalped", "option_clearing_fee"),
)


def list_new_futures(catalogue: Catalogue, registry: Registry, are_new: bool) -> None:
    session = catalogue.session
    for future in registry.futures.values():
        is_current = (future.first_day or date.min) <= session.day <= future.last_day
        if (
            is_current
            and future.isin not in catalogue.markets
            and future.isin_id not in catalogue.expired
        ):
            underlying = _on_tariff_in_force(catalogue, registry.underlyings[future.underlying])
            market = Market(Instrument(future, underlying))
            market.instrument.open_session(session.day, catalogue.usd_rate)
            if are_new:
                market.first_evening_session = session.first_evening()
            join_family(catalogue, market)


def _on_tariff_in_force(
    catalogue: Catalogue, defined: UnderlyingDefinition
) -> UnderlyingDefinition:
    """One row shows the fees of all an underlying's contracts, and new ones wait for a clearing."""
    family = catalogue.family(defined.code)
    if not family:
        return defined
    in_force = family[0].instrument.underlying_definition
    return replace(defined, **{name: getattr(in_force, name) for name in _TARIFF})


def pass_on_first_evenings(catalogue: Catalogue) -> None:
    """An extra clearing gives the same evenings to sessions with the next numbers."""
    for market in catalogue.markets.values():
        if market.first_evening_session >= catalogue.session.id:
            market.first_evening_session += 1


def join_family(catalogue: Catalogue, market: Market) -> None:
    """List a contract. It is no way round a halt that extends its underlying's limits."""
    family = catalogue.family(market.instrument.underlying)
    if family:
        market.halted_until_ns, market.extensions = family[0].halted_until_ns, family[0].extensions
    catalogue.add_market(market)
    catalogue.touch(market)


def can_adopt(catalogue: Catalogue, registry: Registry, market: Market) -> bool:
    """Whether the contract's definition values its present price within bounds."""
    future = registry.defined(market.instrument)
    defined = Instrument(future, registry.underlyings[future.underlying])
    defined.open_session(catalogue.session.day, catalogue.usd_rate)
    return market.instrument.settlement_price <= defined.highest_price


def waiting_changes(catalogue: Catalogue, registry: Registry) -> list[str]:
    changes = []
    for future in registry.futures.values():
        market = catalogue.markets.get(future.isin)
        if market is not None:
            in_force, defined = market.instrument, registry.underlyings[future.underlying]
            # The RFS minimum does not wait.
            terms = replace(in_force.underlying_definition, rfs_min_amount=defined.rfs_min_amount)
            if (in_force.definition, terms) != (future, defined):
                is_sooner = future.last_day < in_force.last_day
                ending = f", which ends it on {future.last_day}" if is_sooner else ""
                if identity.changed_columns(in_force, registry):
                    ending += ", once nobody holds it"
                changes.append(f"the new terms of {future.isin}{ending}")
        elif future.isin_id not in catalogue.expired and future.last_day >= catalogue.session.day:
            changes.append(f"the listing of {future.isin}, from {future.first_day}")
    for code, market in catalogue.main_spots.items():
        spot, main_term = market.instrument, registry.spots[code].main_term
        assert isinstance(spot, Spot)
        if (spot.definition, spot.term) != (registry.defined(spot), main_term):
            ending = ", once nobody holds it" if identity.changed_columns(spot, registry) else ""
            changes.append(f"the new terms of spot in {code}{ending}")
    for market in catalogue.markets.values():
        multileg = market.instrument
        if isinstance(multileg, Multileg) and multileg.terms != registry.multilegs[multileg.id]:
            changes.append(f"the new terms of {multileg.isin}")
    for code, series in catalogue.series.items():
        if series.definition != registry.series[code]:
            changes.append(f"the new terms of {code}")
    return changes


def open_session(catalogue: Catalogue, accounts: Accounts, registry: Registry) -> None:
    """Start the session's figures again, on the definitions' terms. Reassess afterwards."""
    for code, series in catalogue.series.items():
        series.adopt(registry.series[code])
    held = identity.held(catalogue)
    for market in catalogue.markets.values():
        if market.instrument.kind == flags.FUTURE:
            _adopt_terms(catalogue, registry, market, market.instrument.id in held)
        market.instrument.open_session(catalogue.session.day, catalogue.usd_rate)
        market.statistics = Statistics()
        market.extensions = 0
        catalogue.touch(market)
    catalogue.group_families()
    accounts.clearing_centre.positions.clear()
    for funds in accounts.ledger.all_funds():
        funds.spot_bought, funds.spot_sold = 0, {}
    for portfolio in accounts.portfolios.values():
        for isin_id, position in list(portfolio.positions.items()):
            position.open_session()
            if not position.quantity:
                del portfolio.positions[isin_id]


def _adopt_terms(catalogue: Catalogue, registry: Registry, market: Market, is_held: bool) -> None:
    """Terms that would make it another instrument wait for a clearing at which nobody holds it."""
    instrument, future = market.instrument, registry.defined(market.instrument)
    if is_held and identity.changed_columns(instrument, registry):
        kept = identity.kept_terms(instrument, registry)
        instrument.adopt(kept, identity.kept_underlying(instrument, registry))
    elif can_adopt(catalogue, registry, market):
        instrument.adopt(future, registry.underlyings[future.underlying])


def earliest_expiry_ns(session: Session) -> int:
    """Return the earliest last day with which a multi-day order enters this session."""
    return moment_ns(session.eve if session.is_before_night() else session.day)


def carry_over(catalogue: Catalogue, accounts: Accounts, matcher: Matcher, old: Order) -> None:
    """Enter a multi-day order again in the new session, or raise a Rejection."""
    instrument = old.market.instrument
    if instrument.isin not in catalogue.markets or instrument.is_in_delivery:
        raise Rejection(codes.UNKNOWN_INSTRUMENT, instrument.isin)
    order = replacement(old, old.price, old.rest, old.ext_id, old.origin)
    order.first_id = old.first_id or old.id
    spot_rules.check_dates(catalogue, order)
    money_check.check(accounts, [order], admission.NO_ORDERS, False)
    matcher.enter(order, 0)
