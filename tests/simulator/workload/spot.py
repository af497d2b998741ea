"""Spot, its limits and its shortfalls, and the instruments that have legs."""

from decimal import Decimal

from p2d.scheme.commands import admin, limits
from p2d.scheme.commands.orders import FutAddMultiLegOrder
from p2d.scheme.streams import POS

from .core import ACCOUNTS, sometimes
from .money import ADD, DELETE, SET
from .orders import BUY, SELL, last_day, order

_UNDERLYINGS = ("SBER", "USDRUB")


def _pair(work):
    """Two accounts and their sides. One broker's may also trade in the transfer window."""
    buyer, seller = work.random.sample(ACCOUNTS, 2)
    return (buyer, BUY, seller), (seller, SELL, buyer)


def _multileg_order(work, account, contract, **fields):
    usual = {
        "broker_code": account[:4],
        "client_code": account[4:],
        "isin_id": contract.isin_id,
        "type": work.pick([1, 1, 1, 1, 2, 3]),
        "amount": work.random.randint(1, 9),
        "rate_price": str(work.near(contract)),
        "trade_mode": 2 if contract.isin.startswith("Si") else work.pick([1, 2]),
        "comment": work.pick(["", f"of {account}"]),
        "hedge": work.pick([0, 0, 1]),
        "trust": work.pick([0, 0, 1]),
        "ext_id": work.serial(),
    }
    return FutAddMultiLegOrder(**usual | fields)


def _sometimes_dated(work):
    return {"type": 1, "date_exp": last_day(work)} if work.chance(0.2) else {}


@sometimes(5)
def add_in_spot(work):
    for spot in work.some(lambda each: each.is_main):
        for account, side, _ in _pair(work):
            terms = {"isin": spot.isin, "dir": side, "price": str(work.near(spot))}
            yield work.login_for(account), order(work, account, **terms, **_sometimes_dated(work))


@sometimes(3)
def negotiate_spot(work):
    """Mostly for today, so that there is something to deliver, and to fail on."""
    is_for_today = work.chance(0.7)
    for spot in work.some(lambda each: each.is_spot and not (is_for_today and each.term)):
        terms = {"isin": spot.isin, "type": 1, "amount": 4, "price": str(work.near(spot))}
        for account, side, other in _pair(work):
            yield account[:4].lower(), order(work, account, dir=side, broker_to=other[:4], **terms)


@sometimes(1)
def trade_what_is_delivered(work):
    for future in work.some(lambda each: each.isin in ("SBER-3.26", "OFZ-6.26")):
        terms = {"isin": future.isin, "type": 1, "price": str(work.near(future))}
        for account, side, _ in _pair(work):
            yield work.login_for(account), order(work, account, dir=side, **terms)


@sometimes(6)
def add_with_legs(work):
    for contract in work.some(work.has_legs):
        for account, side, _ in _pair(work):
            terms = _sometimes_dated(work)
            if work.chance(0.15):
                terms["rate_price"] = work.pick(["0", "-1"])
            command = _multileg_order(work, account, contract, dir=side, **terms)
            yield work.login_for(account), command


@sometimes(2)
def negotiate_with_legs(work):
    for contract in work.some(work.has_legs):
        usual = {"Si": 90_010, "SBER": 301, "USDRUB": Decimal("90.1")}[contract.isin.split("-")[0]]
        terms = {"type": 1, "amount": 2, "rate_price": str(work.near(contract))}
        terms |= {"price": str(work.pick([0, usual]))} | _sometimes_dated(work)
        for account, side, other in _pair(work)[: work.pick([1, 2, 2])]:
            named = {"dir": side, "broker_to": other[:4]}
            yield account[:4].lower(), _multileg_order(work, account, contract, **terms, **named)


@sometimes(3)
def name_shortfall(work):
    due = {key: each for key, each in work.contracts.items() if each.is_spot and not each.term}
    held = [row for row in work.server.rows(POS["position"]) if row.pos and row.isin_id in due]
    for row in work.one_of(held):
        isin, lots = due[row.isin_id].isin, work.pick([0, 1, 1, abs(row.pos), abs(row.pos)])
        target = work.pick([isin, isin.partition("-")[0]])
        yield "admin", admin.NameShortfall(account=row.client_code, target=target, amount=lots)


@sometimes(1)
def limit_brokers_purchases(work):
    fields = {
        "mode": work.pick([DELETE, SET, SET, ADD]),
        "limit_spot_buy": str(work.pick([50_000, 10**9]) + work.serial()),
        "is_auto_update_spot_limit": work.pick([-1, 0, 1]),
        "state": work.pick([-1, -1, 0, 0, 0, 1, 2, 3]),
    }
    login, broker = work.pick([("q1du", ""), ("z9aa", ""), ("q1", "Q1DU")])
    yield login, limits.FutChangeMoney(broker_code=broker, **fields)


@sometimes(1)
def limit_sales(work):
    account = work.pick(ACCOUNTS)
    fields = {
        "mode": work.pick([DELETE, SET, SET]),
        "code_vcb": work.pick(_UNDERLYINGS),
        "limit_spot": work.pick(["-1", "5", "1000"]),
    }
    yield account[:4].lower(), limits.FutChangeBrokerVcb(**fields)
    yield account[:4].lower(), limits.FutChangeClientVcb(code=account[4:], **fields)
