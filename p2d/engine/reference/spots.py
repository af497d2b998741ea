"""Spot: one instrument for each settlement date, margined as a future at the main spot's price."""

from datetime import date

from p2d.engine.reference.instruments import Instrument
from p2d.scheme.definitions import FutureDefinition, SpotDefinition, UnderlyingDefinition


class Spot(Instrument):
    """Its `last_day` is the day on which it settles."""

    def __init__(self, future: FutureDefinition, underlying: UnderlyingDefinition) -> None:
        super().__init__(future, underlying)
        self.is_spot = True
        # Both hold for a whole session, whatever happens to the calendar. Legs are named by `term`.
        self.term = 0
        self.is_main = False

    def adopt(self, future: FutureDefinition, underlying: UnderlyingDefinition) -> None:
        super().adopt(future, underlying)
        self.fee = 0  # It pays a share of its value instead.


def terms_of_date(spot: SpotDefinition, isin_id: int, day: date) -> FutureDefinition:
    return FutureDefinition(
        isin=spot.isin(day),
        isin_id=isin_id,
        underlying=spot.underlying,
        short_isin=spot.isin(day),
        name=f"Spot {spot.underlying}, settling on {day}",
        min_step=spot.min_step,
        step_price=spot.step_price,
        lot_volume=spot.lot_volume,
        settlement_price=spot.settlement_price,
        limit=spot.limit,
        deposit=spot.deposit,
        spread_coefficient=spot.spread_coefficient,
        last_day=day,
    )
