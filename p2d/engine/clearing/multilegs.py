"""Listing multi-leg instruments. Each is listed while both its legs are."""

from p2d.engine.clearing.listing import join_family
from p2d.engine.reference.multilegs import Multileg
from p2d.engine.reference.registry import DefinitionConflict, Registry
from p2d.engine.reference.spots import Spot
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.market import Market
from p2d.scheme.definitions import MultilegDefinition


def list_new(catalogue: Catalogue, registry: Registry) -> None:
    for terms in registry.multilegs.values():
        if terms.isin_id not in catalogue.markets_by_id and terms.isin_id not in catalogue.expired:
            near, far = _leg(catalogue, terms, terms.near), _leg(catalogue, terms, terms.far)
            if near is not None and far is not None:
                market = Market(Multileg(terms, near.instrument, far.instrument))
                _open(catalogue, market, terms, near, far)
                join_family(catalogue, market)


def check_new_legs(catalogue: Catalogue, registry: Registry) -> None:
    """The next clearing would end for good a spread whose new leg is not listed."""
    for terms in registry.multilegs.values():
        for leg in (terms.near, terms.far) if terms.isin_id in catalogue.markets_by_id else ():
            if isinstance(leg, str) and leg not in catalogue.markets:
                raise DefinitionConflict(f"{terms.isin} is trading, but its new leg {leg} is not")


def roll(catalogue: Catalogue, registry: Registry) -> list[Market]:
    """Give each the legs of a new session, and return those that have none."""
    orphans = []
    for market in [each for each in catalogue.markets.values() if each.legs]:
        terms = registry.multilegs[market.instrument.id]
        near, far = _leg(catalogue, terms, terms.near), _leg(catalogue, terms, terms.far)
        if near is None or far is None:
            orphans.append(market)
        else:
            _open(catalogue, market, terms, near, far)
    return orphans


def _open(
    catalogue: Catalogue, market: Market, terms: MultilegDefinition, near: Market, far: Market
) -> None:
    multileg = market.instrument
    assert isinstance(multileg, Multileg)
    multileg.link(terms, near.instrument, far.instrument)
    multileg.open_session(catalogue.session.day, catalogue.usd_rate)
    market.set_legs(near, far, multileg)


def _leg(catalogue: Catalogue, terms: MultilegDefinition, name_or_term: str | int) -> Market | None:
    if isinstance(name_or_term, str):
        future = catalogue.markets.get(name_or_term)
        return None if future is None or future.instrument.is_in_delivery else future
    for market in catalogue.spot_dates(terms.underlying):
        if isinstance(market.instrument, Spot) and market.instrument.term == name_or_term:
            return market
    return None
