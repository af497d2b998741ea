"""Placing, moving and deleting orders."""

from datetime import timedelta

from p2d.sandbox import SANDBOX
from p2d.scheme.commands.orders import FutAddOrder, FutDelOrder, FutDelUserOrders, FutMoveOrder
from p2d.scheme.private import CONTRACTS
from p2d.scheme.units import to_datetime

from .core import ACCOUNTS, sometimes

BUY, SELL = 1, 2
_FUTURES = {future.isin: future for future in SANDBOX.futures}


def _order(work, account, **fields):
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
    return FutAddOrder(**usual | fields)


@sometimes(40)
def add(work):
    account = work.pick(ACCOUNTS)
    yield work.login_for(account), _order(work, account)


@sometimes(4)
def add_dated(work):
    account = work.pick(ACCOUNTS)
    last_day = to_datetime(work.server.exchange.now_ns) + timedelta(days=work.pick([0, 1, 3]))
    yield work.login_for(account), _order(work, account, type=1, date_exp=f"{last_day:%Y%m%d}")


@sometimes(3)
def negotiate(work):
    future = work.future()
    terms = {"isin": future.isin, "type": 1, "amount": 2, "price": str(work.price(future))}
    yield "q1du", _order(work, "Q1DU001", dir=BUY, broker_to="Z9AA", **terms)
    if work.chance(0.6):
        yield "z9aa", _order(work, "Z9AA001", dir=SELL, broker_to="Q1DU", **terms)


@sometimes(0.4)
def press_on_the_limit(work):
    """An order that stays there for 15 minutes halts trading and widens the limits."""
    for contract in work.server.rows(CONTRACTS):
        if contract.isin == "RTS-3.26":
            price = int(contract.settlement_price + contract.limit) // 10 * 10
            terms = {"isin": contract.isin, "type": 1, "dir": BUY, "amount": 60}
            yield "buyer", _order(work, "Q1DU001", price=str(price), **terms)


@sometimes(0.4)
def flood(work):
    for _ in range(40):
        yield "slow", _order(work, "Q1DU005")


@sometimes(1)
def trade_without_the_right(work):
    yield work.pick(["watcher", "seller"]), _order(work, "Q1DU001")


@sometimes(8)
def delete(work):
    if work.orders:
        login, order_id, command = work.pick(work.orders)
        yield login, FutDelOrder(broker_code=command.broker_code, order_id=order_id)


@sometimes(8)
def move(work):
    if not work.orders:
        return
    first = work.pick(work.orders)
    pair = [each for each in work.orders if each is not first and _owner(each) == _owner(first)]
    fields = {"broker_code": first.command.broker_code, "regime": work.random.randint(0, 3)}
    for number, order in enumerate([first, *pair[: work.pick([0, 1])]], 1):
        fields |= {
            f"order_id{number}": order.order_id,
            f"amount{number}": work.pick([order.command.amount, 5]),
            f"price{number}": str(work.price(_FUTURES[order.command.isin])),
            f"ext_id{number}": work.serial(),
        }
    yield first.login, FutMoveOrder(**fields)


def _owner(order):
    return order.command.broker_code, order.command.client_code, order.command.isin


@sometimes(2)
def delete_many(work):
    account = work.pick(ACCOUNTS)
    command = FutDelUserOrders(
        broker_code=account[:4],
        code=work.pick([account[4:], "%%%"]),
        buy_sell=work.random.randint(1, 4),
        non_system=work.random.randint(0, 2),
        code_vcb=work.pick(["", "Si", "RTS"]),
    )
    yield work.login_for(account), command
