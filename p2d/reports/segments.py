"""The tables from which each kind of contract is reported."""

from typing import Final, NamedTuple

from p2d.scheme import private
from p2d.scheme.model import Table
from p2d.scheme.streams import CLR, FUTTRADE


class Segment(NamedTuple):
    contracts: Table
    deals: Table
    positions: Table
    order_events: Table
    order_details: Table


FUTURES: Final = Segment(
    contracts=private.CLEARED_CONTRACTS,
    deals=FUTTRADE["deal"],
    positions=CLR["fut_pos"],
    order_events=private.ORDER_EVENTS,
    order_details=private.ORDER_DETAILS,
)
