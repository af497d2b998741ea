"""An instrument that is held across a main clearing is the same instrument afterwards.

Format 1 allowed it to change, so only later clearings are looked at.
"""

from collections.abc import Iterator
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any, Final, TypeAlias

from p2d.audit.findings import Finding, Kind, field_mismatches
from p2d.audit.listings import Listing
from p2d.audit.state import State

_Terms: TypeAlias = dict[str, Any]

_KEPT: Final = ("code_vcb", "lot_volume", "is_percent", "is_spot")
# Each main clearing's terms, in the order of the clearings.
_CLEARED: Final = """
    SELECT sess_id, isin_id, open_interest, code_vcb, lot_volume, is_percent, is_spot, delivery
    FROM p2d_cleared_contracts WHERE replRev > :last_old ORDER BY replRev
"""
_IN_FORCE: Final = """
    SELECT isin_id, definition ->> '$[1].code' AS code_vcb,
        definition ->> '$[0].lot_volume' AS lot_volume,
        definition ->> '$[0].is_percent' AS is_percent, is_spot,
        definition ->> '$[1].delivery' AS delivery
    FROM p2d_contracts WHERE replAct = 0 AND NOT is_expired
"""


def check(state: State, listings: dict[int, Listing]) -> Iterator[Finding]:
    for (session, before), (_, after) in pairwise(_sessions(state)):
        for isin_id in sorted(_held(before, listings) & after.keys()):
            # Spot is delivered whatever becomes of its underlying's futures.
            names = _KEPT if before[isin_id]["is_spot"] else (*_KEPT, "delivery")
            kept = {name: before[isin_id][name] for name in names}
            subject = f"{state.isin(isin_id)}, which was held when session {session} was cleared"
            yield from field_mismatches(Kind.REFERENCE, subject, kept, after[isin_id])


def _sessions(state: State) -> Iterator[tuple[int, dict[int, _Terms]]]:
    rows = state.named_rows(_CLEARED, last_old=state.last_old_revision)
    for session, cleared in groupby(rows, itemgetter("sess_id")):
        yield session, {row["isin_id"]: row for row in cleared}
    yield state.session, {row["isin_id"]: row for row in state.named_rows(_IN_FORCE)}


def _held(cleared: dict[int, _Terms], listings: dict[int, Listing]) -> set[int]:
    """An option holds its future, and a date of spot holds all the others."""
    held = {isin_id for isin_id, terms in cleared.items() if terms["open_interest"]}
    spots = {cleared[isin_id]["code_vcb"] for isin_id in held if cleared[isin_id]["is_spot"]}
    held |= {listings[isin_id].future_id for isin_id in held & listings.keys()} & cleared.keys()
    return held | {
        key for key, row in cleared.items() if row["is_spot"] and row["code_vcb"] in spots
    }
