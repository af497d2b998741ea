"""Two cleared days with every kind of deal in spot and multi-leg instruments.

A lot of SBER is 10 shares, which settle at 300 on Monday and at 302 on Tuesday. Spot pays 0.01% of
its value, and a repo 0.001% of its near leg. A shortfall rolls at 36.5% a year, or 0.30 a share.
"""

from datetime import date

from p2d.messages import FutAddMultiLegOrder
from p2d.scheme.commands.admin import NameShortfall
from support.day import SELLER, administer, fix_price, trade
from support.orders import buy, sell
from support.rig import FULL, Rig, with_future

TODAY, TOMORROW, MAIN_ON_TUESDAY = "SBER-020326", "SBER-030326", "SBER-090326"
SHARE_FUTURE, SPREAD, REPO = "SBER-3.26", "Si-3.26-6.26", "SBER-REPO"
LENDER, TRANSFEREE = "Q1DU003", "Q1DU004"


def multileg(isin_id, side, amount, price, client_code="001", mode=2):
    terms = {"isin_id": isin_id, "client_code": client_code, "type": 1, "trade_mode": mode}
    return FutAddMultiLegOrder(dir=side, amount=amount, rate_price=str(price), **terms)


def tell(folder):
    """The rig is left on Tuesday evening."""
    rig = Rig(folder, with_future(FULL, SHARE_FUTURE, last_day=date(2026, 3, 2)))
    rig.place("z9aa", sell(10, 300, isin=TODAY, broker_to="Q1DU"))
    rig.place("q1du", buy(10, 300, isin=TODAY, broker_to="Z9AA"))
    # Only one side is in a repo. The far leg is at 300 * (1 + 0.365 / 365) = 300.30.
    rig.place("lp", multileg(3002, 2, 2, "36.5", "002"))
    rig.place("q1du", multileg(3002, 1, 2, "36.5", "003", mode=1))
    rig.place("seller", multileg(3001, 2, 2, -50))
    rig.place("buyer", multileg(3001, 1, 2, 0))
    trade(rig, 1, 30000, SHARE_FUTURE)
    rig.advance_to("16:10")
    rig.place("q1du", sell(1, 300, isin=TODAY, broker_to="Q1DU"))
    rig.place("q1du", buy(1, 300, isin=TODAY, broker_to="Q1DU", client_code="004"))
    administer(rig, NameShortfall(account=SELLER, target="SBER", amount=4))
    fix_price(rig, 30100, SHARE_FUTURE)  # It becomes 10 lots at 301.
    rig.advance_to("2026-03-03 15:00")
    fix_price(rig, 302, MAIN_ON_TUESDAY)
    rig.advance_to("19:00")
    return rig
