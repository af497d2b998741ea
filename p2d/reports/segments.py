"""The tables from which each kind of contract is reported."""

from typing import Final, NamedTuple

from p2d.scheme import flags, sections
from p2d.scheme.model import Table


class Segment(NamedTuple):
    kind: int  # `isin_type`, in the tables that the two kinds share
    deals: Table
    positions: Table
    traded_kinds: tuple[int, ...]  # with multi-leg instruments, which are never held


def _segment(section: sections.Section, *others: int) -> Segment:
    kinds = (section.kind, *others)
    return Segment(section.kind, section.trade["deal"], section.cleared_positions, kinds)


FUTURES: Final = _segment(sections.FUTURES, flags.MULTILEG)
OPTIONS: Final = _segment(sections.OPTIONS)
