"""The tables from which each kind of contract is reported."""

from typing import Final, NamedTuple

from p2d.scheme import sections
from p2d.scheme.model import Table


class Segment(NamedTuple):
    kind: int  # `isin_type`, in the tables that the two kinds share
    deals: Table
    positions: Table


def _segment(section: sections.Section) -> Segment:
    return Segment(section.kind, section.trade["deal"], section.cleared_positions)


FUTURES: Final = _segment(sections.FUTURES)
OPTIONS: Final = _segment(sections.OPTIONS)
