"""Short ways to set up and read money in a rig."""

from decimal import Decimal

from msgspec.structs import replace

from p2d.messages import FutChangeClientMoney
from p2d.scheme.commands.admin import SetSettlementPrice
from support.orders import buy, sell
from support.rig import WIDER, with_future

BUYER, SMALL, SELLER = "Q1DU001", "Q1DU002", "Z9AA001"

# A pair of Si-3.26 and Si-6.26 costs 0.25 of 9,200, which is 2,300.
SPREADS = with_future(
    with_future(WIDER, "Si-3.26", spread_coefficient=200_000), "Si-6.26", spread_coefficient=250_000
)


def with_account(definitions, code, **fields):
    changed = (replace(a, **fields) if a.code == code else a for a in definitions.accounts)
    return replace(definitions, accounts=tuple(changed))


def part(rig, code, names):
    """Fields of an account's `part` row; one field comes alone."""
    (row,) = (row for row in rig.table("PART", "part") if row.client_code == code)
    values = tuple(Decimal(str(getattr(row, name))) for name in names.split())
    return values if len(values) > 1 else values[0]


def small_buy(amount, price, **fields):
    return buy(amount, price, client_code="002", **fields)


def small_sell(amount, price, **fields):
    return sell(amount, price, client_code="002", **fields)


def trade(rig, amount, price, client="002", **fields):
    """A client of Q1DU buys from `seller`, or sells to it if the amount is negative."""
    theirs, ours = (sell, buy) if amount > 0 else (buy, sell)
    rig.place("seller", theirs(abs(amount), price, **fields))
    rig.place("q1du", ours(abs(amount), price, client_code=client, **fields))


def limits(mode, money=0, pledge=0, code="002", **fields):
    return FutChangeClientMoney(
        mode=mode, code=code, limit_money=str(money), limit_pledge=str(pledge), **fields
    )


def do(rig, login, command):
    assert rig.call(login, command) == (0,), command


def settle_at(rig, price, when, isin="Si-3.26"):
    do(rig, "admin", SetSettlementPrice(isin=isin, price=str(price)))
    rig.advance_to(when)


def refusal(rig, login, command):
    """Send a command that must change no row but the journal's, and return its code."""
    before = _everything(rig)
    code, *_ = rig.call(login, command)
    assert _everything(rig) == before
    return code


def _everything(rig):
    tables = [
        ("PART", "part"),
        ("POS", "position"),
        ("INFO", "client_params"),
        ("FUTTRADE", "orders_log"),
        ("FUTTRADE", "deal"),
        ("FUTCOMMON", "common"),
    ]
    private = rig.sql(
        "SELECT count(*), max(replRev) FROM p2d_ledger "
        "UNION ALL SELECT count(*), max(replRev) FROM p2d_prohibitions"
    )
    return private, [[row.raw for row in rig.table(*table)] for table in tables]
