"""What brokers have forbidden their clients."""

from p2d.engine.reference.accounts import Account
from p2d.engine.reference.instruments import Instrument
from p2d.scheme import codes, flags
from p2d.scheme.flags import EVERY_CLIENT, EVERYTHING
from p2d.scheme.rejection import Rejection


class Prohibition:
    def __init__(self, state: int, is_firms: bool) -> None:
        self.state = state
        self.is_firms = is_firms  # set by the clearing firm, so the broker cannot lift it


class Prohibitions:
    def __init__(self) -> None:
        # By account, underlying and isin, any of which may be a wildcard.
        self.rules: dict[tuple[str, str, str], Prohibition] = {}

    def check(self, account: Account, instrument: Instrument, side: int, opens: bool) -> None:
        states = [
            state & flags.ORDER_PROHIBITION_BITS for state in self._states(account, instrument)
        ]
        if flags.NO_ORDERS in states:
            raise Rejection(codes.ORDERS_PROHIBITED)
        no_selling = side == flags.SELL and flags.NO_OPENING_SALES in states
        if opens and (flags.NO_OPENING in states or no_selling):
            raise Rejection(codes.OPENING_PROHIBITED)

    def has(self, account: Account, instrument: Instrument, bit: int) -> bool:
        return any(state & bit for state in self._states(account, instrument))

    def _states(self, account: Account, instrument: Instrument) -> list[int]:
        return [
            self.rules[key].state
            for code in (account.code, account.broker + EVERY_CLIENT)
            for key in (
                (code, instrument.underlying, instrument.isin),
                (code, instrument.underlying, EVERYTHING),
                (code, EVERYTHING, EVERYTHING),
            )
            if key in self.rules
        ]
