"""The exchange's limits on the positions of a broker, of a clearing firm, or of everyone together.

A limit counts, for each client, the largest position that its orders could leave it with, long or
short, and adds those up. Clients do not net against each other, and a closing order adds nothing.

A limit on a future with its options counts the futures that a client would have if its calls were
exercised, or if its puts were, whichever is more. So a covered call counts once, and not twice.
"""

from typing import TypeAlias

from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.options import Option, future_of
from p2d.engine.risk.holdings import Holdings, Tally
from p2d.engine.risk.position import Position
from p2d.scheme import codes, flags
from p2d.scheme.definitions import FIRM_CODE_LENGTH
from p2d.scheme.rejection import Restricted

# The account, which is empty for everyone; the target; and whether its options count.
Key: TypeAlias = tuple[str, str, bool]


class _Reach:
    """The highest and the lowest position in a future that one client could come to."""

    def __init__(self) -> None:
        self.by_calls = (0, 0)
        self.by_puts = (0, 0)

    def add(self, instrument: Instrument, highest: int, lowest: int) -> None:
        is_option = isinstance(instrument, Option)
        is_put = isinstance(instrument, Option) and instrument.is_put
        if not is_put:
            self.by_calls = (self.by_calls[0] + highest, self.by_calls[1] + lowest)
        if is_put:
            self.by_puts = (self.by_puts[0] - lowest, self.by_puts[1] - highest)
        elif not is_option:
            self.by_puts = (self.by_puts[0] + highest, self.by_puts[1] + lowest)

    def size(self) -> int:
        return max(self.by_calls[0], -self.by_calls[1], self.by_puts[0], -self.by_puts[1])


class PositionLimit(Tally):
    def __init__(self, key: Key, contracts: int) -> None:
        super().__init__(needs_costs=False)
        self.account, self.target, self.with_options = key
        self.contracts = contracts
        self._counted: dict[Position, tuple[int, int]] = {}
        self._reaches: dict[tuple[str, int], _Reach] = {}  # by client and instrument or future
        self._used = 0

    def covers(self, instrument: Instrument) -> bool:
        """An underlying stands for its futures and spot, and for their options only if asked."""
        if self.with_options:
            return self.target in (future_of(instrument).isin, instrument.underlying)
        is_outright = instrument.kind == flags.FUTURE
        return self.target == instrument.isin or (
            is_outright and self.target == instrument.underlying
        )

    def used(self) -> int:
        for position in self.stale:
            if self.covers(position.instrument):
                self._count(position)
        self.stale = {}
        return self._used

    def refusal(self, instrument: Instrument) -> Restricted:
        is_firms, is_on_underlying = (
            len(self.account) == FIRM_CODE_LENGTH,
            self.target == instrument.underlying,
        )
        if not self.account:
            code = codes.MARKET_POSITION_LIMIT
        elif self.with_options:
            code = codes.FIRM_LIMIT_WITH_OPTIONS if is_firms else codes.BROKER_LIMIT_WITH_OPTIONS
        elif is_on_underlying:
            code = codes.FIRM_LIMIT_IN_UNDERLYING if is_firms else codes.BROKER_LIMIT_IN_UNDERLYING
        else:
            code = codes.FIRM_LIMIT_IN_INSTRUMENT if is_firms else codes.BROKER_LIMIT_IN_INSTRUMENT
        return Restricted(code)

    def _count(self, position: Position) -> None:
        instrument = position.instrument
        key = (
            position.account_code,
            (future_of(instrument) if self.with_options else instrument).id,
        )
        highest, lowest = position.highest(), position.lowest()
        was_highest, was_lowest = self._counted.pop(position, (0, 0))
        reach = self._reaches.pop(key, None) or _Reach()
        self._used -= reach.size()
        reach.add(instrument, highest - was_highest, lowest - was_lowest)
        self._used += reach.size()
        if highest or lowest:
            self._counted[position] = (highest, lowest)
        if reach.size():
            self._reaches[key] = reach


class PositionLimits:
    def __init__(self, clients: list[Holdings]) -> None:
        self._clients = clients
        self.in_force: dict[Key, PositionLimit] = {}

    def set(self, key: Key, contracts: int) -> None:
        if key in self.in_force:
            self.in_force[key].contracts = contracts
            return
        limit = self.in_force[key] = PositionLimit(key, contracts)
        for holdings in self._clients:
            if holdings.funds.code.startswith(limit.account):
                limit.follow(holdings)

    def remove(self, key: Key) -> None:
        limit = self.in_force.pop(key)
        for holdings in self._clients:
            holdings.tallies = [each for each in holdings.tallies if each is not limit]

    def bring_up_to_date(self) -> None:
        """Or a limit that no order asks about would keep every position that has ever changed."""
        for limit in self.in_force.values():
            limit.used()


def limits_on(holdings: Holdings, instruments: list[Instrument]) -> list[PositionLimit]:
    """Return the limits that an order in these instruments must keep, the narrowest first."""
    limits = [
        each
        for each in holdings.tallies
        if isinstance(each, PositionLimit) and any(each.covers(one) for one in instruments)
    ]
    return sorted(
        limits, key=lambda each: (-len(each.account), each.with_options, -len(each.target))
    )
