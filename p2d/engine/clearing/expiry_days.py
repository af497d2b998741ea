"""The day on which each contract will really end, and whether the next main clearing ends it.

A contract ends in the last scheduled main clearing on or before its last day, so a holiday brings
that day forward. Without a schedule it ends in the first clearing on or after that day.
"""

from p2d.engine.reference.calendar import moment_ns
from p2d.engine.reference.multilegs import Multileg
from p2d.engine.reference.options import Option, Series
from p2d.engine.reference.registry import Registry
from p2d.engine.trading.catalogue import Catalogue
from p2d.scheme.units import MAX_I8


def follow_calendar(catalogue: Catalogue, registry: Registry) -> None:
    """Call it when the session, the calendar or the contracts have changed. Reassess afterwards."""
    for series in catalogue.series.values():
        date_series(catalogue, registry, series)
    for market in catalogue.markets.values():  # Futures come before what depends on them.
        instrument = market.instrument
        if isinstance(instrument, Option):
            instrument.expiry_day = instrument.series.expiry_day
        elif isinstance(instrument, Multileg):
            instrument.expiry_day = min(instrument.near.expiry_day, instrument.far.expiry_day)
        elif instrument.is_in_delivery:
            instrument.expiry_day = catalogue.session.day
        else:
            instrument.expiry_day = catalogue.session.expiry_day(
                registry.defined(instrument).last_day
            )


def date_series(catalogue: Catalogue, registry: Registry, series: Series) -> None:
    """The future's last day and limit count as they are defined, for so they do in the clearing."""
    future = registry.futures[series.future.id]
    day = catalogue.session.expiry_day(min(series.last_day, future.last_day))
    series.set_expiry(day, is_today=day <= catalogue.session.clearing_day(catalogue.now_ns))
    series.automatic_depth = future.limit


def next_last_day_ns(catalogue: Catalogue) -> int:
    """Return when an option's last day next begins, if no clearing is sure to come before it."""
    if not catalogue.session.calendar.is_always_open:
        return MAX_I8
    ahead = [each.expiry_day for each in catalogue.series.values() if not each.is_on_last_day]
    return moment_ns(min(ahead)) if ahead else MAX_I8
