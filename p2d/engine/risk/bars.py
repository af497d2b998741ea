"""What the exchange and its clearing centre have forbidden. No member can lift these.

A bar is on a client, a broker, a clearing firm or everyone, and on an instrument, an underlying or
everything. It stops all orders, or those that would open a position, perhaps on one side only.
"""

from typing import Final, TypeAlias

from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.options import names_of
from p2d.scheme import codes, flags
from p2d.scheme.definitions import (
    BROKER_CODE_LENGTH,
    CLIENT_CODE_LENGTH,
    FIRM_CODE_LENGTH,
    OWN_BROKER,
)
from p2d.scheme.flags import BAR_ON_OPENING, BAR_ON_ORDERS
from p2d.scheme.rejection import Restricted

# The account, which is empty for everyone; the target, which is empty for everything; the kind.
Bar: TypeAlias = tuple[str, str, int]

_KIND_OF_SIDE: Final = {
    flags.BUY: flags.BAR_ON_OPENING_LONGS,
    flags.SELL: flags.BAR_ON_OPENING_SHORTS,
}
# By whether the account is a firm's own, and whether the bar is on an underlying: the codes for
# opening, for opening a long and for opening a short.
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


class Bars:
    def __init__(self) -> None:
        self.in_force: set[Bar] = set()

    def check(self, client: str, instrument: Instrument, side: int, opens: bool) -> None:
        """Of several bars the strictest kind gives the code, and then the narrowest."""
        kinds = [BAR_ON_ORDERS, BAR_ON_OPENING, _KIND_OF_SIDE[side]] if opens else [BAR_ON_ORDERS]
        for kind in kinds:
            for account in (client, client[:BROKER_CODE_LENGTH], client[:FIRM_CODE_LENGTH], ""):
                for target in names_of(instrument):
                    if (account, target, kind) in self.in_force:
                        code = _code((account, target, kind), client, instrument)
                        where = f" in {target}" if target else ""
                        raise Restricted(code, f"the bar is on {account or 'everyone'}{where}")


def _code(bar: Bar, client: str, instrument: Instrument) -> int:
    """The manual has a code for each of several shapes of bar, and the nearest is given."""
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
