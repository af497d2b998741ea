"""The administrator's halts of parts of the market. That of the whole exchange is the session's.

A halt names an instrument, an underlying or everything, and may be narrowed to spot or to
derivatives, and to anonymous trading. It covers contracts that are listed later too.
"""

from typing import Final, NamedTuple

from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.multilegs import Multileg
from p2d.engine.reference.options import names_of
from p2d.scheme import codes, flags


class Halt(NamedTuple):
    target: str
    section: int
    is_anonymous: bool

    def covers(self, instrument: Instrument) -> bool:
        section = flags.SPOT_SECTION if _is_spot(instrument) else flags.DERIVATIVES_SECTION
        return self.target in names_of(instrument) and self.section in (flags.ANY_SECTION, section)

    def code(self, instrument: Instrument) -> int:
        """The manual has no code for some halts. They get 4, or 46 if negotiated orders go on."""
        is_on_underlying = self.target == instrument.underlying
        if self.is_anonymous:
            if _is_spot(instrument) and not self.target:
                return codes.SPOT_AUCTION_HALTED
            if _is_spot(instrument) and is_on_underlying:
                return codes.UNDERLYINGS_SPOT_AUCTION_HALTED
            return codes.NEGOTIATED_ONLY
        if not self.target:
            return codes.SPOT_HALTED if _is_spot(instrument) else codes.DERIVATIVES_HALTED
        if is_on_underlying and self.section == flags.ANY_SECTION:
            return codes.UNDERLYING_HALTED
        if not _is_spot(instrument):
            return codes.TRADING_SUSPENDED
        return codes.UNDERLYINGS_SPOT_HALTED if is_on_underlying else codes.SPOT_DATE_HALTED


WHOLE_EXCHANGE: Final = Halt("", flags.ANY_SECTION, False)


def code_for(halts: set[Halt], instrument: Instrument, is_anonymous: bool) -> int:
    """Return the lowest code among the halts of one kind that cover an instrument, or 0."""
    covering = [each for each in halts if each.is_anonymous == is_anonymous]
    return min([each.code(instrument) for each in covering if each.covers(instrument)], default=0)


def _is_spot(instrument: Instrument) -> bool:
    """A repo and a swap belong to the spot market, as their legs do."""
    return instrument.near.is_spot if isinstance(instrument, Multileg) else instrument.is_spot
