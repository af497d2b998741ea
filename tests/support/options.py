"""Short ways to tell a story of options, and a pricing formula that is not the engine's.

`MARKET` has a series of each style on Si-3.26, with strikes 87,500, 90,000 and 92,500 and a flat
volatility of 20%. They end on Wednesday 4 March 2026, two days after a rig starts.
"""

from datetime import date, datetime
from math import log, sqrt
from statistics import NormalDist

from msgspec.structs import replace

from p2d.messages import (
    OptAddOrder,
    OptChangeClientProhibit,
    OptChangeExpiration,
    OptDelOrder,
    OptDelUserOrders,
    OptMoveOrder,
)
from support.day import session
from support.rig import WIDER, columns

EXERCISED, EXPIRED = 0x4 | 0x20, 0x4 | 0x80 | 0x800000
LAST_CLEARING = "2026-03-04 18:50"
SERIES = replace(WIDER.series[0], last_day=date(2026, 3, 4))
SERIES_CODE = "Si-3.26M040326A"


def with_series(*changes, definitions=WIDER):
    """A series for each dictionary of changes to `SERIES`."""
    return replace(definitions, series=tuple(replace(SERIES, **each) for each in changes))


ONE_SERIES = with_series({})
MARKET = with_series(
    *({"is_margined": m, "is_european": e} for m in (True, False) for e in (False, True))
)


def name(right, strike, premium=False, european=False, day="040326", future="Si-3.26"):
    return f"{future}{'_' if premium else 'M'}{day}{right}{'E' if european else 'A'}{strike}"


CALL, PUT = name("C", 90000), name("P", 90000)
CALL_ID, PUT_ID = 2001, 2002


def black(right, future, strike, years, percent=20):
    spread, normal = percent / 100 * sqrt(years), NormalDist().cdf
    d1 = (log(future / strike) + spread**2 / 2) / spread
    call = future * normal(d1) - strike * normal(d1 - spread)
    return call if right == "C" else call - future + strike


def years_left(moment):
    """From a moment such as "02 10:00", in March."""
    left = datetime(2026, 3, 4, 18, 45) - datetime.fromisoformat(f"2026-03-{moment}")
    return left.total_seconds() / (365 * 86_400)


def bid(amount=1, price=500, **fields):
    return _order(1, amount, price, fields)


def offer(amount=1, price=500, **fields):
    return _order(2, amount, price, fields)


def cancel(order_id):
    return OptDelOrder(order_id=order_id)


def cancel_many(**fields):
    return OptDelUserOrders(**{"buy_sell": 3, "non_system": 0, "code": "", "code_vcb": ""} | fields)


def shift(order_id, price, regime=0, **fields):
    return OptMoveOrder(regime=regime, order_id1=order_id, price1=str(price), **fields)


def exercise(amount, isin=CALL, **fields):
    usual = {"mode": 12, "order_id": 0, "code": "001"}
    return OptChangeExpiration(**usual | fields, isin=isin, amount=amount)


def prohibit(state, **fields):
    usual = {"mode": 12, "code": "001", "code_vcb": "%", "isin": "%"}
    return OptChangeClientProhibit(**usual | fields, state=state)


def write(rig, amount, price=500, isin=CALL, writer="001"):
    """A client of Z9AA sells to `buyer`."""
    rig.place("z9aa", offer(amount, price, isin=isin, client_code=writer))
    rig.place("buyer", bid(amount, price, isin=isin))


def listed(rig):
    """The current session's rows of `opt_sess_contents`, by `isin`."""
    current = session(rig).sess_id
    rows = rig.table("OPTINFO", "opt_sess_contents")
    return {row.isin: row for row in rows if row.sess_id == current}


def held(rig, isin_id):
    rows = rig.table("POS", "position")
    return {row.client_code: row.pos for row in rows if row.isin_id == isin_id and row.pos}


def resting(rig, stream="OPTTRADE"):
    rests = dict(columns(rig.table(stream, "orders_log"), "id_ord amount_rest"))
    return [order_id for order_id, rest in rests.items() if rest]


def technical(rig, stream):
    """The deals that had no orders: account, change of position, price and flags."""
    return [
        (row.code_buy, row.amount, row.price, row.status_buy)
        if row.code_buy
        else (row.code_sell, -row.amount, row.price, row.status_sell)
        for row in rig.table(stream, "deal")
        if not row.id_ord_buy
    ]


def _order(side, amount, price, fields):
    usual = {"isin": CALL, "client_code": "001", "type": 1}
    return OptAddOrder(**usual | fields, dir=side, amount=amount, price=str(price))
