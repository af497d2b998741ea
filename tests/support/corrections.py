"""Correcting slips on a rig, and seeing what each account has gained."""

from decimal import Decimal

from p2d.scheme.commands.admin import CancelDeal, CorrectPrice
from support.funds import do

BUYER, SMALL, SELLER = "Q1DU001", "Q1DU002", "Z9AA001"


def correct(rig, command):
    """A correction reads the file, so the daemon commits before it. A restart must then agree."""
    rig.commit()
    do(rig, "admin", command)
    before = rig.table("PART", "part")
    rig.restart()
    assert rig.table("PART", "part") == before


def refused(rig, command):
    rig.commit()
    before = rig.sql("select count(*) from ledger")
    (code,) = rig.call("admin", command)
    assert rig.sql("select count(*) from ledger") == before
    return code


def cancel(deal_id):
    return CancelDeal(deal_id=deal_id, reason="a slip")


def reprice(price, isin="Si-3.26", **fields):
    return CorrectPrice(isin=isin, price=str(price), reason="a typo", **fields)


def last_deal(rig):
    return rig.sql("select max(id_deal) from p2d_deals")[0][0]


def gained(rig, account):
    """The roubles that the ledger has paid it."""
    query = f"select ifnull(sum(amount), 0) from ledger where account = '{account}'"
    return Decimal(rig.sql(query)[0][0]) / 100


def positions(rig):
    return rig.sql("select client_code, isin, pos from positions where pos != 0 order by 1, 2")
