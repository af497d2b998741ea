"""What an account may not do, however much money it has. There are three kinds of restriction.

A prohibition is set on clients by their broker or clearing firm.

A bar is set by the exchange or its clearing centre, and no member can lift it. It is on a client, a
broker, a clearing firm or everyone, and on an instrument, an underlying or everything. It stops all
orders, or those that would open a position, perhaps on one side only.

A position limit is set by the exchange on a broker, a clearing firm, or everyone together. It
counts, for each client, the largest position that its orders could leave it with, long or short,
and adds those up. Clients do not net against each other, and a closing order adds nothing. A limit
on a future with its options counts the futures that a client would have if its calls were
exercised, or if its puts were, whichever is more. So a covered call counts once, and not twice.
"""

from typing import Final, TypeAlias

from p2d.engine.reference.instruments import Instrument, Multileg
from p2d.engine.reference.options import Option, future_of, names_of
from p2d.engine.reference.registry import Account
from p2d.engine.risk.holdings import Holdings, RunningTotal
from p2d.engine.risk.position import Position
from p2d.scheme import codes, flags
from p2d.scheme.codes import Rejection, Restricted
from p2d.scheme.definitions import (
    BROKER_CODE_LENGTH,
    CLIENT_CODE_LENGTH,
    FIRM_CODE_LENGTH,
    OWN_BROKER,
)
from p2d.scheme.flags import BAR_ON_OPENING, BAR_ON_ORDERS, EVERY_CLIENT, EVERYTHING

# A bar is an account, a target and a kind. An empty account or target covers all.
BarKey: TypeAlias = tuple[str, str, int]
# A limit is named by an account (empty for everyone), a target, and whether its options count.
LimitKey: TypeAlias = tuple[str, str, bool]
_KIND_OF_SIDE: Final = {
    flags.BUY: flags.BAR_ON_OPENING_LONGS,
    flags.SELL: flags.BAR_ON_OPENING_SHORTS,
}
# The key says whether the account is a firm's own, and whether the bar is on an underlying. The
# codes are for opening, for opening a long and for opening a short.
_OPENING_CODES: Final = {
    (True, False): (codes.OWN_OPENING_BARRED, codes.OWN_LONGS_BARRED, codes.OWN_SHORTS_BARRED),
    (False, False): (codes.OPENING_BARRED, codes.LONGS_BARRED, codes.SHORTS_BARRED),
    (True, True): (
        codes.OWN_OPENING_BARRED_IN_UNDERLYING,
        codes.OWN_LONGS_BARRED_IN_UNDERLYING,
        codes.OWN_SHORTS_BARRED_IN_UNDERLYING,
    ),
    (False, True): (
        codes.OPENING_BARRED_IN_UNDERLYING,
        codes.LONGS_BARRED_IN_UNDERLYING,
        codes.SHORTS_BARRED_IN_UNDERLYING,
    ),
}


def prohibits_opening(state: int, side: int) -> bool:
    """Return whether a prohibition in this state forbids opening a position on this side."""
    return state == flags.NO_OPENING or (state == flags.NO_OPENING_SALES and side == flags.SELL)


class Prohibition:
    """What a broker or a firm has forbidden, as the bits of `state`."""

    def __init__(self, state: int, is_firms: bool) -> None:
        self.state = state
        self.is_firms = is_firms  # The broker cannot lift one that its clearing firm has set.


class Prohibitions:
    """All the prohibitions in force. Those in futures and those in options are independent."""

    def __init__(self) -> None:
        # The key is the instrument's kind, then an account, underlying and isin, or wildcards.
        self.rules: dict[tuple[int, str, str, str], Prohibition] = {}

    def check(self, account: Account, instrument: Instrument, side: int, opens: bool) -> None:
        rules = self._matching(account, instrument)
        states = [rule.state & flags.ORDER_PROHIBITION_BITS for rule in rules]
        if flags.NO_ORDERS in states:
            raise Rejection(codes.ORDERS_PROHIBITED)
        if opens and any(prohibits_opening(state, side) for state in states):
            raise Rejection(codes.OPENING_PROHIBITED)

    def with_bit(self, account: Account, instrument: Instrument, bit: int) -> list[Prohibition]:
        return [rule for rule in self._matching(account, instrument) if rule.state & bit]

    def _matching(self, account: Account, instrument: Instrument) -> list[Prohibition]:
        if isinstance(instrument, Multileg):
            return self._matching(account, instrument.near) + self._matching(
                account, instrument.far
            )
        kind, underlying = instrument.kind, instrument.underlying
        return [
            self.rules[key]
            for code in (account.code, account.broker + EVERY_CLIENT)
            for key in (
                (kind, code, underlying, instrument.isin),
                (kind, code, underlying, future_of(instrument).isin),
                (kind, code, underlying, EVERYTHING),
                (kind, code, EVERYTHING, EVERYTHING),
            )
            if key in self.rules
        ]


class Bars:
    """All the bars in force."""

    def __init__(self) -> None:
        self.in_force: set[BarKey] = set()

    def check(self, client: str, instrument: Instrument, side: int, opens: bool) -> None:
        """Reject a barred order. The strictest kind gives the code, and then the narrowest bar."""
        kinds = [BAR_ON_ORDERS, BAR_ON_OPENING, _KIND_OF_SIDE[side]] if opens else [BAR_ON_ORDERS]
        for kind in kinds:
            for account in (client, client[:BROKER_CODE_LENGTH], client[:FIRM_CODE_LENGTH], ""):
                for target in names_of(instrument):
                    if (account, target, kind) in self.in_force:
                        code = _bar_code((account, target, kind), client, instrument)
                        where = f" in {target}" if target else ""
                        raise Restricted(code, f"the bar is on {account or 'everyone'}{where}")


def _bar_code(bar: BarKey, client: str, instrument: Instrument) -> int:
    """Return the nearest of the manual's codes, which cover only some shapes of bar."""
    account, target, kind = bar
    is_on_firm, is_on_underlying = len(account) == FIRM_CODE_LENGTH, target == instrument.underlying
    if kind == BAR_ON_ORDERS:
        if not target:
            return codes.FIRM_BARRED if is_on_firm else codes.ACCOUNT_BARRED
        if is_on_firm and is_on_underlying:
            return codes.FIRM_BARRED_IN_UNDERLYING
        return codes.BARRED_IN_CONTRACT
    if kind == BAR_ON_OPENING:
        if len(account) == CLIENT_CODE_LENGTH:
            return codes.CLIENTS_OPENING_BARRED
        if is_on_firm and is_on_underlying:
            return codes.FIRMS_OPENING_BARRED_IN_UNDERLYING
        if instrument.is_spot and target == instrument.isin:
            return codes.OPENING_BARRED_IN_SPOT
    is_own = client[FIRM_CODE_LENGTH:BROKER_CODE_LENGTH] == OWN_BROKER
    return _OPENING_CODES[is_own, is_on_underlying][kind - BAR_ON_OPENING]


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


class PositionLimit(RunningTotal):
    """One position limit, and how much of it the clients under it have used."""

    def __init__(self, key: LimitKey, contracts: int) -> None:
        super().__init__(needs_costs=False)
        self.account, self.target, self.with_options = key
        self.contracts = contracts
        self._counted: dict[Position, tuple[int, int]] = {}
        # The key is the client, and the instrument or, if options count, its future.
        self._reaches: dict[tuple[str, int], _Reach] = {}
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
        is_firms = len(self.account) == FIRM_CODE_LENGTH
        is_on_underlying = self.target == instrument.underlying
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
    """All the position limits in force."""

    def __init__(self) -> None:
        self._clients: list[Holdings] = []
        self.in_force: dict[LimitKey, PositionLimit] = {}

    def add_client(self, holdings: Holdings) -> None:
        self._clients.append(holdings)
        for limit in self.in_force.values():
            if holdings.funds.code.startswith(limit.account):
                limit.follow(holdings)

    def set(self, key: LimitKey, contracts: int) -> None:
        if key in self.in_force:
            self.in_force[key].contracts = contracts
            return
        limit = self.in_force[key] = PositionLimit(key, contracts)
        for holdings in self._clients:
            if holdings.funds.code.startswith(limit.account):
                limit.follow(holdings)

    def remove(self, key: LimitKey) -> None:
        limit = self.in_force.pop(key)
        for holdings in self._clients:
            holdings.running_totals = [
                each for each in holdings.running_totals if each is not limit
            ]

    def bring_up_to_date(self) -> None:
        """Read every limit, or one that no order asks about would keep old positions alive."""
        for limit in self.in_force.values():
            limit.used()


def limits_on(holdings: Holdings, instruments: list[Instrument]) -> list[PositionLimit]:
    """Return the limits that an order in these instruments must keep, the narrowest first."""
    limits = [
        each
        for each in holdings.running_totals
        if isinstance(each, PositionLimit) and any(each.covers(one) for one in instruments)
    ]
    return sorted(
        limits, key=lambda each: (-len(each.account), each.with_options, -len(each.target))
    )
