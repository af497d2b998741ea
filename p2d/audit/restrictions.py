"""Halts, bars and position limits as the file has them, and the rows that must agree with them."""

from collections.abc import Iterator
from typing import Final, NamedTuple

from p2d.audit.findings import Finding, Kind, mismatch
from p2d.audit.listings import Listing
from p2d.audit.state import State
from p2d.scheme import flags
from p2d.scheme.units import MAX_I8

# One that has been lifted stays as a tombstone until the night, and that has both its revisions.
_SPAN: Final = f"replID, iif(replAct, replRev, {MAX_I8})"
_OF_SESSION: Final = "WHERE replAct = 0 OR replRev >= :first_revision"
_HALTS: Final = f"""
    SELECT {_SPAN}, target, section, is_anonymous FROM p2d_halts {_OF_SESSION}
"""
_SUSPENSION: Final = f"""
    SELECT replRev, {MAX_I8}, '', {flags.ANY_SECTION}, 0 FROM p2d_sessions
    WHERE replAct = 0 AND sess_id = :session AND is_suspended
"""
_BARS: Final = f"SELECT {_SPAN}, account, target, kind FROM p2d_bars {_OF_SESSION}"
# A limit can be changed, and the file has only the last figure and its revision.
_LIMITS: Final = """
    SELECT replRev, account, target, with_options, contracts FROM p2d_position_limits
    WHERE replAct = 0
"""
_PUBLISHED: Final = """
    SELECT isin_id, signs, state FROM futinfo_fut_sess_contents
    WHERE sess_id = :session AND replAct = 0
    UNION ALL SELECT isin_id, signs, NULL FROM optinfo_opt_sess_contents
    WHERE sess_id = :session AND replAct = 0
"""
_PAUSED: Final = "SELECT isin_id FROM p2d_contracts WHERE replAct = 0 AND halted_until"
_LOST_LIMITS: Final = """
    SELECT client_code, code_vcb FROM p2d_firms_limits WHERE replAct = 0
    EXCEPT SELECT client_code, '' FROM p2d_account_terms WHERE replAct = 0 AND limit_spot_buy >= 0
    EXCEPT SELECT broker_code, code_vcb FROM info_broker_params
    WHERE replAct = 0 AND limit_spot_sell >= 0
"""


class Halt(NamedTuple):
    # It was in force between these two revisions.
    since: int
    until: int
    target: str
    section: int
    is_anonymous: int

    def covers(self, listing: Listing, listings: dict[int, Listing]) -> bool:
        """A multi-leg instrument is in the section of its legs, and stops if either does."""
        parts = [listing, *(listings[leg] for leg, _ in listing.legs)]
        section = flags.SPOT_SECTION if parts[-1].is_spot else flags.DERIVATIVES_SECTION
        is_named = any(part.is_named(self.target) for part in parts)
        return is_named and self.section in (flags.ANY_SECTION, section)


class Bar(NamedTuple):
    since: int
    until: int
    account: str
    target: str
    kind: int


class PositionLimit(NamedTuple):
    since: int
    account: str
    target: str
    with_options: int
    contracts: int

    def covers(self, listing: Listing) -> bool:
        """Unless it is with options, it counts an option only if it names that very option."""
        if self.with_options:
            return self.target in (listing.future, listing.underlying)
        return self.target == listing.isin or (
            self.target == listing.underlying and not listing.is_option
        )


class Restrictions(NamedTuple):
    halts: list[Halt]  # with that of the whole exchange
    bars: list[Bar]
    limits: list[PositionLimit]


def read(state: State) -> Restrictions:
    return Restrictions(
        list(map(Halt._make, (*state.rows(_HALTS), *state.rows(_SUSPENSION)))),
        list(map(Bar._make, state.rows(_BARS))),
        list(map(PositionLimit._make, state.rows(_LIMITS))),
    )


def check(state: State, listings: dict[int, Listing]) -> Iterator[Finding]:
    yield from _check_published(state, listings)
    for broker, code in state.rows(_LOST_LIMITS):
        what = f"selling {code}" if code else "buying spot"
        text = f"p2d_firms_limits has a limit of {broker} on {what}, but the broker has none"
        yield Finding(Kind.RESTRICTION, text)


def _check_published(state: State, listings: dict[int, Listing]) -> Iterator[Finding]:
    """The schedule may stop a halted instrument first, and its state is then the session's."""
    in_force = [halt for halt in map(Halt._make, state.rows(_HALTS)) if halt.until == MAX_I8]
    paused = {isin_id for (isin_id,) in state.rows(_PAUSED)}  # while its limits are extended
    for isin_id, signs, shown in state.rows(_PUBLISHED):
        if (listing := listings.get(isin_id)) is None:
            continue
        halts = [halt for halt in in_force if halt.covers(listing, listings)]
        subject = f"of {listing.isin}, against the halts"
        is_stopped = any(not halt.is_anonymous for halt in halts)
        is_stopped |= not paused.isdisjoint((isin_id, *dict(listing.legs)))
        states = (flags.STATE_TRADING, flags.STATE_INSTRUMENT_SUSPENDED)
        if shown == states[not is_stopped]:
            yield mismatch(Kind.RESTRICTION, f"state {subject}", states[is_stopped], shown)
        has_auction = not listing.is_spot or signs & flags.SIGN_MAIN_SPOT
        due = int(bool(has_auction) and not any(halt.is_anonymous for halt in halts))
        if due != (found := int(signs & flags.SIGN_ANONYMOUS_TRADING != 0)):
            yield mismatch(Kind.RESTRICTION, f"the sign of anonymous trading {subject}", due, found)
