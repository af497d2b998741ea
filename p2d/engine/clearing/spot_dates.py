"""Listing spot: an instrument for each settlement date, which comes a day nearer each session."""

from datetime import date

from msgspec.structs import replace

from p2d.engine.clearing.listing import join_family
from p2d.engine.reference.registry import Registry
from p2d.engine.reference.session import Session
from p2d.engine.reference.spots import Spot, terms_of_date
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.market import Market
from p2d.scheme.definitions import SpotDefinition


def list_new_markets(
    catalogue: Catalogue,
    registry: Registry,
) -> None:
    for terms in registry.spots.values():
        if not catalogue.spot_dates(terms.underlying):
            _roll(catalogue, registry, terms)


def roll(
    catalogue: Catalogue,
    registry: Registry,
) -> None:
    """For a new session: list the last date, count the terms, and choose the main spot."""
    for terms in registry.spots.values():
        _roll(catalogue, registry, terms)


def keep_one_date(
    catalogue: Catalogue, registry: Registry, expiring: list[Market], following: Session
) -> None:
    """After many days without a clearing all dates end at once, yet a shortfall must roll."""
    for terms in registry.spots.values():
        dates = catalogue.spot_dates(terms.underlying)
        if all(market in expiring for market in dates):
            after = max(following.eve, dates[-1].instrument.last_day)
            _list(catalogue, registry, terms, following.calendar.next_day(after))


def _roll(catalogue: Catalogue, registry: Registry, terms: SpotDefinition) -> None:
    calendar, day = catalogue.session.calendar, catalogue.session.day
    days: list[date] = []
    while len(days) <= terms.last_term:
        # A clearing by command, or a holiday since withdrawn, may have delivered a day early.
        is_delivered = catalogue.isin_ids.get(terms.isin(day)) in catalogue.expired
        days = [] if is_delivered else [*days, day]
        day = calendar.next_day(day)
    for day in days:
        if terms.isin(day) not in catalogue.markets:
            _list(catalogue, registry, terms, day)
    day, term = days[0], 0
    for market in catalogue.spot_dates(terms.underlying):
        spot = market.instrument
        assert isinstance(spot, Spot)
        while calendar.next_day(day) <= spot.last_day:
            day, term = calendar.next_day(day), term + 1
        spot.term, spot.is_main = term, spot.last_day == days[terms.main_term]


def _list(catalogue: Catalogue, registry: Registry, terms: SpotDefinition, day: date) -> None:
    isin_id = catalogue.isin_ids.assign(terms.isin(day), terms.first_isin_id)
    spot = Spot(terms_of_date(terms, isin_id, day), registry.underlyings[terms.underlying])
    for sibling in catalogue.spot_dates(terms.underlying)[:1]:
        # On the terms in force, which are not the defined ones if those could not be adopted.
        in_force = replace(
            sibling.instrument.definition,
            isin=spot.isin,
            isin_id=isin_id,
            short_isin=spot.isin,
            name=spot.definition.name,
            last_day=day,
        )
        spot.adopt(in_force, sibling.instrument.underlying_definition)
        spot.settlement_price = sibling.instrument.settlement_price
    spot.open_session(catalogue.session.day, catalogue.usd_rate)
    join_family(catalogue, Market(spot))
