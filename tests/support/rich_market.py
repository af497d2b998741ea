"""A market and a story that use every rule of margin and clearing, for either kind of rig."""

from datetime import date

from msgspec.structs import replace

from p2d.messages import (
    FutChangeBFMoney,
    FutChangeClientMoney,
    FutChangeClientVcb,
    FutExchangeBFMoney,
)
from p2d.scheme.commands import admin
from p2d.scheme.definitions import FutureDefinition, UnderlyingDefinition
from support.orders import buy, sell
from support.rig import WIDER, with_future


def _future(isin, isin_id, step, price, limit, **fields):
    usual = {"step_price": 100_000, "deposit": None, "last_day": date(2026, 9, 17)}
    return FutureDefinition(
        isin=isin,
        isin_id=isin_id,
        underlying=isin.partition("-")[0],
        short_isin=isin,
        min_step=step,
        settlement_price=price * 10**5,
        limit=limit * 10**5,
        **usual | fields,
    )


_SPREADS = with_future(
    with_future(WIDER, "Si-3.26", spread_coefficient=333_333, last_day=date(2026, 3, 3)),
    "Si-6.26",
    spread_coefficient=250_000,
    sell_deposit=9_500_01,
)
RICH = replace(
    _SPREADS,
    underlyings=(
        *WIDER.underlyings,
        UnderlyingDefinition(
            code="BR",
            currency="USR",
            exchange_fee=70,
            clearing_fee=33,
            exchange_fee_is_scalped=True,
        ),
        UnderlyingDefinition(code="MOPR", exchange_fee=50),
    ),
    futures=(
        *_SPREADS.futures,
        _future("Si-9.26", 1004, 10**5, 94_000, 4_700, spread_coefficient=400_001),
        _future("BR-9.26", 1005, 1000, 70, 7, step_price=777_777, step_price_usd=10_000),
        _future("MOPR-9.26", 1006, 1000, 15, 2, is_percent=True, deposit=12_000_00),
    ),
)


def accept(rig, login, command):
    assert rig.call(login, command)[0] == 0, command


def trade(rig, amount, price, isin="Si-3.26"):
    """`buyer` buys from `seller`, or sells to it if the amount is negative."""
    first, second = (sell, buy) if amount > 0 else (buy, sell)
    rig.place("seller", first(abs(amount), price, isin=isin))
    rig.place("buyer", second(abs(amount), price, isin=isin))


def fund(rig):
    accept(rig, "admin", admin.Deposit(broker="Q100", amount="5000000.01"))
    accept(rig, "admin", admin.Deposit(broker="Q1DU", amount="30000", pledge=1))
    accept(rig, "admin", admin.Withdraw(broker="Z9AA", amount="123.45"))
    accept(rig, "admin", admin.SetUsdRate(rate="78.1234"))
    accept(rig, "q1", FutChangeBFMoney(mode=13, code="DU", limit_money="1000"))
    transfer = {"code_from": "XY", "code_to": "DU", "amount_money": "77.7", "amount_pledge": "0"}
    accept(rig, "q1", FutExchangeBFMoney(mode=1, **transfer))
    terms = {"limit_money": "9000000", "limit_pledge": "500000", "coeff_liquidity": "0.33333"}
    accept(rig, "q1du", FutChangeClientMoney(mode=12, code="001", coeff_go="1.23457", **terms))
    accept(rig, "q1du", FutChangeClientVcb(mode=12, code="001", code_vcb="BR", coeff_go="1.11111"))
    accept(rig, "z9aa", FutChangeClientMoney(mode=12, code="001", no_fut_discount=1, **terms))


def open_positions(rig):
    trade(rig, 5, 90_100)
    trade(rig, -3, 91_900, "Si-6.26")
    trade(rig, -4, 94_050, "Si-9.26")
    trade(rig, 3, 110_130, "RTS-3.26")
    trade(rig, 7, "70.13", "BR-9.26")
    trade(rig, -2, "69.91", "BR-9.26")
    trade(rig, 2, "14.87", "MOPR-9.26")
    rig.place("q1du", buy(2, 90_300, client_code="003", broker_to="Z9AA"))
    rig.place("z9aa", sell(2, 90_300, client_code="002", broker_to="Q1DU"))


def quote(rig):
    for number in range(7):
        rig.place("lp", sell(2, 92_500 + number, isin="Si-6.26", client_code="002"))
    rig.place("buyer", buy(3, 92_100, isin="Si-6.26", date_exp="20260310"))
    rig.place("seller", sell(1, 92_100, isin="Si-6.26"))
    rig.place("buyer", buy(4, "70.5", isin="BR-9.26", date_exp="20260310"))
    rig.place("buyer", buy(1, "14.5", isin="MOPR-9.26"))
    rig.place("seller", sell(1, "15.5", isin="MOPR-9.26"))
    # Above the best offer, which an order outside the book may be.
    rig.place("q1du", buy(1, 93_000, isin="Si-6.26", client_code="003", broker_to="Z9AA"))


def trade_again(rig):
    accept(rig, "admin", admin.SetUsdRate(rate=f"79.{rig.now.hour}77"))
    trade(rig, 1, "70.77", "BR-9.26")
    trade(rig, 3, 94_020, "Si-9.26")
    trade(rig, -1, "15.11", "MOPR-9.26")
    trade(rig, -3, 109_870, "RTS-3.26")


def _until(hours):
    return lambda rig: rig.advance(int(hours * 3600))


# From Monday 10:00 to Wednesday 15:00. Si-3.26 expires on Tuesday.
STORY = (
    fund,
    open_positions,
    quote,
    _until(5),
    trade_again,
    lambda rig: accept(rig, "admin", admin.WidenLimits(target="Si")),
    _until(4.5),
    trade_again,
    lambda rig: accept(rig, "admin", admin.CloseDefaulter(account="Q1DU003", receiver="Q1XY001")),
    _until(24),
    trade_again,
    _until(19.5),
    quote,
    _until(0.1),
    trade_again,
)
