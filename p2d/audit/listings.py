"""Every instrument that has ever been listed: its names, its last day and its legs."""

from datetime import date
from typing import Final, NamedTuple

from p2d.audit.state import State

_LISTINGS: Final = """
    SELECT own.isin_id, own.isin, own.definition ->> '$[0].underlying',
        own.definition ->> '$[0].last_day', ifnull(future.isin_id, own.isin_id),
        ifnull(future.isin, own.isin), own.series != '', own.is_put, own.is_spot, own.term,
        own.is_in_delivery,
        legs ->> '$[1]', legs ->> '$[0].near_ratio', legs ->> '$[2]', legs ->> '$[0].far_ratio'
    FROM (SELECT *, nullif(multileg, '') AS legs FROM p2d_contracts WHERE replAct = 0) AS own
    LEFT JOIN p2d_series AS series ON series.code = own.series AND series.replAct = 0
    LEFT JOIN p2d_contracts AS future
        ON future.isin = series.definition ->> 'future' AND future.replAct = 0
"""


class Listing(NamedTuple):
    isin_id: int
    isin: str
    underlying: str
    last_day: date  # as the session began, and with no holiday allowed for
    # These two are its own, unless it is an option.
    future_id: int
    future: str
    is_option: int
    is_put: int
    is_spot: int
    term: int
    is_in_delivery: int
    legs: tuple[tuple[int, int], ...]  # the isin_id and the ratio of each

    def is_named(self, target: str) -> bool:
        """A future's name covers its options, and the empty name covers everything."""
        return target in ("", self.isin, self.future, self.underlying)


def read(state: State) -> dict[int, Listing]:
    listings = {}
    for isin_id, isin, underlying, last_day, *fields in state.rows(_LISTINGS):
        *terms, near, near_ratio, far, far_ratio = fields
        legs = () if near is None else ((near, near_ratio), (far, far_ratio))
        row = (isin_id, isin, underlying, date.fromisoformat(last_day), *terms, legs)
        listings[isin_id] = Listing._make(row)
    return {
        isin_id: listing
        for isin_id, listing in listings.items()
        if all(leg in listings for leg, _ in listing.legs)
    }
