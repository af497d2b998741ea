"""Placing, moving and deleting orders, in futures and in options."""

from datetime import timedelta
from decimal import Decimal

from p2d.home.sandbox import SANDBOX
from p2d.scheme.commands.orders import (
    FutAddMultiLegOrder,
    FutAddOrder,
    FutDelOrder,
    FutDelUserOrders,
    FutMoveOrder,
    OptAddOrder,
    OptDelOrder,
    OptDelUserOrders,
    OptMoveOrder,
)
from p2d.scheme.streams import MM
from p2d.scheme.units import to_datetime
from simulator.refdata import OPTION_STEP

from .core import ACCOUNTS, sometimes

BUY, SELL = 1, 2
_FUTURES = {future.isin: future for future in SANDBOX.futures[:3]}
_DELETIONS = {FutAddOrder: FutDelOrder, FutAddMultiLegOrder: FutDelOrder, OptAddOrder: OptDelOrder}
_MOVES = {FutAddOrder: FutMoveOrder, FutAddMultiLegOrder: FutMoveOrder, OptAddOrder: OptMoveOrder}


def order(work, account, kind=FutAddOrder, **fields):
    future, side = work.future(), work.pick([BUY, SELL])
    usual = {
        "broker_code": account[:4],
        "client_code": account[4:],
        "isin": future.isin,
        "type": work.pick([1, 1, 1, 1, 2, 3]),
        "dir": side,
        "amount": work.random.randint(1, 9),
        "price": str(work.price(future, lean=-2 if side == BUY else 2)),
        "comment": work.pick(["", f"of {account}"]),
        "hedge": work.pick([0, 0, 1]),
        "du": work.pick([0, 0, 1]),
        "ext_id": work.serial(),
    }
    return kind(**usual | fields)


def option_order(work, account, option, **fields):
    side = work.pick([BUY, SELL])
    price = work.premium(option, lean=1 if side == BUY else -1)
    usual = {
        "isin": option.isin,
        "dir": side,
        "price": str(price),
        "check_limit": work.pick([0, 1]),
    }
    return order(work, account, OptAddOrder, **usual | fields)


def last_day(work):
    day = to_datetime(work.server.exchange.now_ns) + timedelta(days=work.pick([0, 1, 3]))
    return f"{day:%Y%m%d}"


@sometimes(32)
def add(work):
    account = work.pick(ACCOUNTS)
    yield work.login_for(account), order(work, account)


@sometimes(4)
def add_dated(work):
    account = work.pick(ACCOUNTS)
    yield work.login_for(account), order(work, account, type=1, date_exp=last_day(work))


@sometimes(12)
def add_in_option(work):
    """Two at once, or with so many books few would trade."""
    for option in work.some_options():
        for account in work.random.sample(ACCOUNTS, 2):
            terms = {"type": 1, "date_exp": last_day(work)} if work.chance(0.15) else {}
            yield work.login_for(account), option_order(work, account, option, **terms)


@sometimes(2)
def negotiate_option(work):
    for option in work.some_options():
        terms = {"type": 1, "amount": 3, "price": str(work.premium(option))}
        yield "q1du", option_order(work, "Q1DU001", option, dir=BUY, broker_to="Z9AA", **terms)
        yield "z9aa", option_order(work, "Z9AA001", option, dir=SELL, broker_to="Q1DU", **terms)


@sometimes(3)
def negotiate(work):
    future = work.future()
    terms = {"isin": future.isin, "type": 1, "amount": 2, "price": str(work.price(future))}
    yield "q1du", order(work, "Q1DU001", dir=BUY, broker_to="Z9AA", **terms)
    if work.chance(0.6):
        yield "z9aa", order(work, "Z9AA001", dir=SELL, broker_to="Q1DU", **terms)


@sometimes(2)
def make_market(work):
    """Both sides of something that an obligation covers."""
    rows = [*work.server.rows(MM["fut_MM_info"]), *work.server.rows(MM["opt_MM_info"])]
    for row in work.one_of([row for row in rows if row.isin_id in work.contracts]):
        contract, account = work.contracts[row.isin_id], row.client_code
        kind = OptAddOrder if contract.series else FutAddOrder
        for side, lean in ((BUY, -5), (SELL, 5)) if account in ACCOUNTS else ():
            terms = {"isin": contract.isin, "type": 1, "dir": side, "amount": work.pick([4, 10])}
            price = str(work.near(contract, lean))
            yield work.login_for(account), order(work, account, kind, price=price, **terms)


@sometimes(0.4)
def press_on_the_limit(work):
    """An order that stays there for 15 minutes halts trading and widens the limits."""
    for contract in work.contracts.values():
        if contract.isin == "RTS-3.26":
            price = int(contract.settlement_price + contract.limit) // 10 * 10
            terms = {"isin": contract.isin, "type": 1, "dir": BUY, "amount": 60}
            yield "buyer", order(work, "Q1DU001", price=str(price), **terms)


@sometimes(0.4)
def flood(work):
    for _ in range(40):
        yield "slow", order(work, "Q1DU005")


@sometimes(1)
def trade_without_the_right(work):
    yield work.pick(["watcher", "seller"]), order(work, "Q1DU001")


@sometimes(8)
def delete(work):
    if work.orders:
        login, order_id, command = work.pick_order(_DELETIONS)
        yield login, _DELETIONS[type(command)](broker_code=command.broker_code, order_id=order_id)


@sometimes(8)
def move(work):
    if not work.orders:
        return
    first = work.pick_order(_MOVES)
    pair = [each for each in work.orders if each is not first and _owner(each) == _owner(first)]
    fields = {"broker_code": first.command.broker_code, "regime": work.random.randint(0, 3)}
    for number, placed in enumerate([first, *pair[: work.pick([0, 1])]], 1):
        fields |= {
            f"order_id{number}": placed.order_id,
            f"amount{number}": work.pick([placed.command.amount, 5]),
            f"price{number}": str(_new_price(work, placed.command)),
            f"ext_id{number}": work.serial(),
        }
    yield first.login, _MOVES[type(first.command)](**fields)


def _new_price(work, command):
    if isinstance(command, OptAddOrder):
        return int(command.price) + work.random.randint(-2, 2) * OPTION_STEP
    if future := _FUTURES.get(getattr(command, "isin", None)):
        return work.price(future)
    return Decimal(command.price) + work.random.randint(-1, 1)


def _owner(placed):
    command = placed.command
    return command.broker_code, command.client_code, getattr(command, "isin", None)


@sometimes(3)
def delete_many(work):
    account = work.pick(ACCOUNTS)
    command = work.pick([FutDelUserOrders, OptDelUserOrders])(
        broker_code=account[:4],
        code=work.pick([account[4:], "%%%"]),
        buy_sell=work.random.randint(1, 4),
        non_system=work.random.randint(0, 2),
        code_vcb=work.pick(["", "Si", "RTS", "SBER"]),
    )
    yield work.login_for(account), command
