"""What brokers have forbidden their clients."""

from p2d.engine.reference.accounts import Account
from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.multilegs import Multileg
from p2d.engine.reference.options import future_of
from p2d.scheme import codes, flags
from p2d.scheme.flags import EVERY_CLIENT, EVERYTHING
from p2d.scheme.rejection import Rejection


def bars_opening(state: int, side: int) -> bool:
    return state == flags.NO_OPENING or (state == flags.NO_OPENING_SALES and side == flags.SELL)


class Prohibition:
    def __init__(self, state: int, is_firms: bool) -> None:
        self.state = state
        self.is_firms = is_firms  # set by the clearing firm, so the broker cannot lift it


class Prohibitions:
    """Those in futures and those in options are independent."""

    def __init__(self) -> None:
        # By kind of instrument, account, underlying and isin. The last three may be wildcards.
        self.rules: dict[tuple[int, str, str, str], Prohibition] = {}

    def check(self, account: Account, instrument: Instrument, side: int, opens: bool) -> None:
        rules = self._matching(account, instrument)
        states = [rule.state & flags.ORDER_PROHIBITION_BITS for rule in rules]
        if flags.NO_ORDERS in states:
            raise Rejection(codes.ORDERS_PROHIBITED)
        if opens and any(bars_opening(state, side) for state in states):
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
