"""Spot, its limits, and the instruments that have legs."""

from decimal import Decimal

from p2d.scheme.commands import limits
from p2d.scheme.commands.orders import FutAddMultiLegOrder
from p2d.scheme.stored import FIRMS_LIMITS

from .core import ACCOUNTS, sometimes
from .money import ADD, DELETE, SET, some_of
from .orders import BUY, SELL, last_day, order

_UNDERLYINGS = ("SBER", "USDRUB")


def pair(work):
    """Two accounts and their sides. One broker's may also trade in the transfer window."""
    buyer, seller = work.random.sample(ACCOUNTS, 2)
    return (buyer, BUY, seller), (seller, SELL, buyer)


def multileg_order(work, account, contract, **fields):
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
        for account, side, _ in pair(work):
            terms = {"isin": spot.isin, "dir": side, "price": str(work.near(spot))}
            yield work.login_for(account), order(work, account, **terms, **_sometimes_dated(work))


@sometimes(3)
def negotiate_spot(work):
    """Mostly for today, so that there is something to deliver, and to fail on."""
    is_for_today = work.chance(0.7)
    for spot in work.some(lambda each: each.is_spot and not (is_for_today and each.term)):
        terms = {"isin": spot.isin, "type": 1, "amount": 4, "price": str(work.near(spot))}
        for account, side, other in pair(work):
            yield account[:4].lower(), order(work, account, dir=side, broker_to=other[:4], **terms)


@sometimes(6)
def add_with_legs(work):
    for contract in work.some(work.has_legs):
        for account, side, _ in pair(work):
            terms = _sometimes_dated(work)
            if work.chance(0.15):
                terms["rate_price"] = work.pick(["0", "-1"])
            command = multileg_order(work, account, contract, dir=side, **terms)
            yield work.login_for(account), command


@sometimes(2)
def negotiate_with_legs(work):
    for contract in work.some(work.has_legs):
        usual = {"Si": 90_010, "SBER": 301, "USDRUB": Decimal("90.1")}[contract.isin.split("-")[0]]
        terms = {"type": 1, "amount": 2, "rate_price": str(work.near(contract))}
        terms |= {"price": str(work.pick([0, usual]))} | _sometimes_dated(work)
        for account, side, other in pair(work)[: work.pick([1, 2, 2])]:
            named = {"dir": side, "broker_to": other[:4]}
            yield account[:4].lower(), multileg_order(work, account, contract, **terms, **named)


@sometimes(1)
def limit_brokers_purchases(work):
    fields = {
        "mode": work.pick([DELETE, SET, SET, ADD]),
        "limit_spot_buy": str(work.pick([50_000, 10**9]) + work.serial()),
        "is_auto_update_spot_limit": work.pick([-1, 0, 1]),
        "state": work.pick([-1, -1, 0, 0, 0, 1, 2, 3]),
    }
    login, broker = work.pick([("q1du", ""), ("z9aa", ""), ("q1", "Q1DU")])
    yield login, limits.FutChangeMoney(broker_code=broker, **some_of(work, fields))


@sometimes(1)
def limit_sales(work):
    account = work.pick(ACCOUNTS)
    fields = {
        "mode": work.pick([DELETE, SET, SET]),
        "code_vcb": work.pick(_UNDERLYINGS),
        "limit_spot": work.pick(["-1", "5", "1000", ""]),
    }
    yield account[:4].lower(), limits.FutChangeBrokerVcb(**fields)
    yield account[:4].lower(), limits.FutChangeClientVcb(code=account[4:], **fields)


@sometimes(1)
def contest_firms_limits(work):
    """A firm sets its broker's spot limits and later deletes them. The broker tries to, in vain."""
    standing = [row.code_vcb for row in work.server.rows(FIRMS_LIMITS)]
    for underlying in standing or ("", work.pick(_UNDERLYINGS)):
        login = work.pick(["q1du", "q1du", "q1"]) if standing else "q1"
        named = {"broker_code": "Q1DU", "mode": work.pick([DELETE, SET]) if standing else SET}
        if underlying:
            lots = str(work.pick([20, 1000]) + work.serial())
            yield login, limits.FutChangeBrokerVcb(**named, code_vcb=underlying, limit_spot=lots)
        else:
            yield login, limits.FutChangeMoney(**named, limit_spot_buy=str(10**7 + work.serial()))
