"""A market with margined and premium-style options on Si-3.26, which is also in a spread."""

from datetime import date

from msgspec.structs import replace

from p2d.messages import OptAddOrder, OptChangeExpiration
from p2d.scheme.definitions import CURVE_PLACES, Curve
from support.funds import SPREADS
from support.orders import buy, sell
from support.rig import with_future, with_underlying

_TENTH = 10 ** (CURVE_PLACES - 1)
_MARGINED = SPREADS.series[0]
_PAID = replace(
    _MARGINED,
    last_day=date(2026, 3, 3),
    is_margined=False,
    min_step=300_000,
    curve=Curve(a=250 * _TENTH, b=80 * _TENTH, c=15 * _TENTH, d=-40 * _TENTH, e=20 * _TENTH, s=1),
    first_isin_id=3001,
)
TWO_SERIES = replace(
    with_future(SPREADS, "Si-3.26", sell_deposit=9_500_01), series=(_MARGINED, _PAID)
)
CALL, PUT = "Si-3.26M160326CA90000", "Si-3.26M160326PA90000"
HIGH_CALL, LOW_PUT = "Si-3.26M160326CA92500", "Si-3.26M160326PA87500"
PAID_CALL, PAID_PUT = "Si-3.26_030326CA90000", "Si-3.26_030326PA90000"


def with_somc(roubles, **fields):
    return with_underlying(TWO_SERIES, "Si", short_option_minimum=roubles * 100, **fields)


def order(isin, amount, price, client="001", **fields):
    """In a future or an option. A negative amount sells."""
    fields |= {"isin": isin, "client_code": client}
    if len(isin) < len(CALL):
        return (buy if amount > 0 else sell)(abs(amount), price, **fields)
    side = 1 if amount > 0 else 2
    return OptAddOrder(**{"type": 1} | fields, dir=side, amount=abs(amount), price=str(price))


def trade(rig, isin, amount, price, client="001"):
    """A client of Q1DU buys from `seller`, or sells to it."""
    rig.place("seller", order(isin, -amount, price))
    rig.place("q1du", order(isin, amount, price, client))


def exercise(isin, amount, client="001"):
    return OptChangeExpiration(mode=12, order_id=0, code=client, isin=isin, amount=amount)
