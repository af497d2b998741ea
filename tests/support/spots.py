"""Short ways to tell a story of spot and of legs. A rig starts on Monday 2 March 2026.

A lot of SBER is 10 shares at 300. It is worth 3,000, its deposit is 300 and its fee 0.30, and a
rouble of price is 10 roubles of variation margin.
"""

from decimal import Decimal

from msgspec.structs import replace

from p2d.messages import FutAddMultiLegOrder
from p2d.scheme.commands.admin import NameShortfall
from support.day import contracts
from support.orders import buy, sell
from support.rig import FULL

BUYER, SMALL, SELLER = "Q1DU001", "Q1DU002", "Z9AA001"
MON, TUE, WED, THU, FRI, NEXT_MON = (f"SBER-{day:02}0326" for day in (2, 3, 4, 5, 6, 9))
SPREAD, REPO, SWAP = 3001, 3002, 3003
AS_REPO, AS_PAIR = 1, 2
DELIVERED, ROLLED, INTO_SPOT = 0x40000084, 0x10020004, 0x1000084
# Seconds to wait before a restart: the book then comes from the log, or from a snapshot.
BEFORE_AND_AFTER_A_SNAPSHOT = (0, 61)

# Options would only slow these stories down.
MARKET = replace(FULL, series=(), obligations=())


def with_spot(definitions=MARKET, **fields):
    shares, *others = definitions.spots
    return replace(definitions, spots=(replace(shares, **fields), *others))


def with_multileg(isin_id, definitions=MARKET, **fields):
    changed = (replace(m, **fields) if m.isin_id == isin_id else m for m in definitions.multilegs)
    return replace(definitions, multilegs=tuple(changed))


def restart_after(rig, seconds):
    if seconds:
        rig.advance(seconds)
    rig.restart()


def negotiate(rig, amount, price, isin):
    """`buyer` buys from `seller` through their brokers; a negative amount is a sale."""
    theirs, ours = (sell, buy) if amount > 0 else (buy, sell)
    rig.place("z9aa", theirs(abs(amount), price, isin=isin, broker_to="Q1DU"))
    rig.place("q1du", ours(abs(amount), price, isin=isin, broker_to="Z9AA"))


def shortfall(lots, account=SELLER, target="SBER"):
    return NameShortfall(account=account, target=target, amount=lots)


def bid(isin_id, amount, rate_price, **fields):
    return _order(isin_id, 1, amount, rate_price, fields)


def offer(isin_id, amount, rate_price, **fields):
    return _order(isin_id, 2, amount, rate_price, fields)


def cross(rig, isin_id, amount, rate_price, **fields):
    """`buyer` takes an offer of `seller`."""
    rig.place("seller", offer(isin_id, amount, rate_price, **fields))
    rig.place("buyer", bid(isin_id, amount, rate_price, **fields))


def names(rig):
    """The `isin` of each `isin_id` that has ever been listed and not yet cleaned up."""
    return {row.isin_id: row.isin for row in rig.table("FUTINFO", "fut_sess_contents")}


def terms(rig, underlying="SBER"):
    """The days of the month on which its spot settles, by `inst_term`, and the main one."""
    rows = [row for row in contracts(rig).values() if row.code_vcb == underlying and row.signs & 4]
    (main,) = (row.d_exp.day for row in rows if row.signs & 8)
    return sorted((row.inst_term, row.d_exp.day) for row in rows), main


def holds(rig, account):
    isins, rows = names(rig), rig.table("POS", "position")
    return {isins[row.isin_id]: row.pos for row in rows if row.client_code == account and row.pos}


def deals_of(rig, account):
    """Each one's instrument, change of position, price, status and fee."""
    isins, found = names(rig), []
    for row in rig.table("FUTTRADE", "deal"):
        isin = isins.get(row.isin_id)
        if row.code_buy == account:
            found.append((isin, row.amount, row.price, row.status_buy, row.fee_buy))
        elif row.code_sell == account:
            found.append((isin, -row.amount, row.price, row.status_sell, row.fee_sell))
    return found


def balance(rig, account):
    """What the ledger has moved to an account, in roubles."""
    [(kopecks,)] = rig.sql(f"select sum(amount) from ledger where account = '{account}'")
    return Decimal(kopecks or 0) / 100


def common(rig, isin_id):
    (row,) = (row for row in rig.table("FUTCOMMON", "common") if row.isin_id == isin_id)
    return row


def _order(isin_id, side, amount, rate_price, fields):
    mode = AS_REPO if isin_id == REPO else AS_PAIR
    usual = {"client_code": "001", "type": 1, "trade_mode": mode}
    return FutAddMultiLegOrder(
        **usual | fields, isin_id=isin_id, dir=side, amount=amount, rate_price=str(rate_price)
    )
