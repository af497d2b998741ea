"""Accounts that are nearly out of money or in deficit, and what they try in order to get out.

They deal mostly by negotiated orders, which a rich client fills at once or later at the very price
asked. A book would give them a better one, and the rule on free money would seldom be in danger.
"""

from msgspec.structs import replace

from p2d.scheme.commands import admin, limits, rfs
from p2d.scheme.streams import PART, POS

from .core import each_round, sometimes
from .money import ADD, SET
from .orders import BUY, SELL, option_order, order
from .spot import multileg_order

# The first is poor at a rich broker, the second at a poor one, and the third has no limit.
POOR = ("Q1DU002", "K5AA001", "K5BB001")
POOR_BROKERS = ("K5AA", "K5BB")
RICH = "Z9AA001"
RFS_AMOUNT = 100
_NEAR, _FAR, _SPREAD = "Si-3.26", "Si-6.26", "Si-3.26-6.26"


def _money(work, account):
    """Its row of `part`, or none while the account is not defined."""
    return [row for row in work.server.rows(PART["part"]) if row.client_code == account]


def _positions(work):
    rows = work.server.rows(POS["position"])
    return [r for r in rows if r.pos and r.client_code in POOR and r.isin_id in work.contracts]


def _named(work, isin):
    return work.some(lambda each: each.isin == isin)


def _option(work):
    """Often one of the series that ends first, so that some are held on their last day."""
    options = [each for each in work.contracts.values() if each.series]
    days = [each.series[-7:-1] for each in options]
    first = [each for each, day in zip(options, days, strict=True) if day == min(days)]
    return work.one_of(work.pick([first, options]))


def _price(work, contract, side):
    """A fair price, or one that loses a part of the deposit or more than all of it."""
    if work.chance(0.5):
        return work.near(contract)
    steps = work.pick([30, 300, 1000] if contract.series else [30, 400, 1400, 4400])
    return work.near(contract, lean=steps if side == BUY else -steps)


def _deal(work, account, contract, side, amount):
    """A poor client's order, and usually the rich one's answer."""
    price = str(_price(work, contract, side))
    terms = {
        "type": 1,
        "dir": side,
        "amount": amount,
        "broker_to": work.pick([RICH[:4]] * 3 + [""]),
    }
    terms["dont_check_money"] = int(work.chance(0.05))
    if contract.multileg:
        command = multileg_order(work, account, contract, rate_price=price, **terms)
    elif contract.series:
        command = option_order(work, account, contract, price=price, check_limit=0, **terms)
    else:
        command = order(work, account, isin=contract.isin, price=price, **terms)
    yield account[:4].lower(), command
    if work.chance(0.6):
        yield _answer(work, command)


def _answer(work, command):
    fields = {"broker_code": RICH[:4], "client_code": RICH[4:], "dir": BUY + SELL - command.dir}
    if command.broker_to:
        fields["broker_to"] = command.broker_code
    else:  # It leaves nothing in the book at so strange a price.
        fields |= {"type": 2, "amount": work.random.randint(1, command.amount)}
    return RICH[:4].lower(), replace(command, **fields, ext_id=work.serial(), dont_check_money=0)


@each_round(0.15)
def burden(work):
    """A future, a calendar spread, or an option with or without its hedge."""
    account, amount = work.pick(POOR), work.pick([2, 5, 5, 20, RFS_AMOUNT])
    holdings = work.pick([[work.future().isin], [_NEAR, _FAR], [_NEAR, _FAR], []])
    for option in [] if holdings else _option(work):
        holdings = [option.isin, option.series[: -len("M160326A")]][: work.pick([1, 2])]
    parties = work.random.sample([account, RICH], 2)
    for isin, (buyer, seller) in zip(holdings, (parties, parties[::-1]), strict=False):
        yield "admin", admin.OpenPosition(isin=isin, buyer=buyer, seller=seller, amount=amount)


@each_round(0.6)
def close(work):
    """A part of a position, all of it, or more, which would turn it round."""
    for row in work.one_of(_positions(work)):
        held, side = abs(row.pos), SELL if row.pos > 0 else BUY
        amount = work.pick([1, max(held // 2, 1), held, held, held + 1, 2 * held])
        yield from _deal(work, row.client_code, work.contracts[row.isin_id], side, amount)


@each_round(0.25)
def close_spread(work):
    held = {(r.client_code, work.contracts[r.isin_id].isin): r.pos for r in _positions(work)}
    paired = [each for each in POOR if held.get((each, _NEAR), 0) * held.get((each, _FAR), 0) < 0]
    for account in work.one_of(paired):
        near, far = held[account, _NEAR], held[account, _FAR]
        amount = work.pick([1, min(abs(near), abs(far)), abs(far)])
        for spread in _named(work, _SPREAD):
            yield from _deal(work, account, spread, SELL if far > 0 else BUY, amount)


@sometimes(1)
def close_by_stream(work):
    for row in work.one_of([row for row in _positions(work) if abs(row.pos) >= RFS_AMOUNT]):
        terms = {"amount": RFS_AMOUNT, "dir": SELL if row.pos > 0 else BUY, "ext_id": work.serial()}
        command = rfs.RfsCreateStream(client_code=row.client_code[4:], isin_id=row.isin_id, **terms)
        yield row.client_code[:4].lower(), command


@each_round(0.3)
def open_more(work):
    kinds = [_named(work, work.future().isin), _named(work, _SPREAD), _option(work)]
    for contract in work.pick([*kinds, work.some(lambda each: each.is_spot)]):
        side, amount = work.pick([BUY, SELL]), work.pick([1, 1, 3, 10])
        yield from _deal(work, work.pick(POOR), contract, side, amount)


@each_round(0.3)
def fill_later(work):
    """By now the client may have placed other orders, or have been left with less."""
    orders = [each.command for each in work.orders]
    for command in work.one_of([e for e in orders if e.broker_code + e.client_code in POOR]):
        yield _answer(work, command)


@each_round(0.2)
def squeeze_client(work):
    """Its limit becomes about what it needs, so that it has little free money or lacks some."""
    account = work.pick(POOR[:2])
    for row in _money(work, account):
        needed = int(row.money_amount - row.money_free)
        terms = {"limit_money": str(max(needed + work.pick([-20_000, -100, 1, 50, 12_000]), 0))}
        if work.chance(0.3):
            terms |= work.pick(
                [
                    {"limit_pledge": str(needed // 2), "coeff_liquidity": work.pick(["0", "0.5"])},
                    {"limit_pledge": "0", "coeff_go": work.pick(["0.5", "1", "1.5"])},
                    {"no_fut_discount": work.pick([0, 1])},
                ]
            )
        yield account[:4].lower(), limits.FutChangeClientMoney(mode=SET, code=account[4:], **terms)


@sometimes(1)
def top_client_up(work):
    account, amount = work.pick(POOR[:2]), str(work.pick([10, 10_000]) + work.serial())
    command = limits.FutChangeClientMoney(mode=ADD, code=account[4:], limit_money=amount)
    yield account[:4].lower(), command


@each_round(0.3)
def squeeze_broker(work):
    """Its free money is brought to about nothing, from above or from below."""
    broker = work.pick(POOR_BROKERS)
    for row in _money(work, broker + "000"):
        excess = row.money_free - work.pick([-3_000, -1, 0, 50, 4_000, 30_000])
        terms = {"broker": broker, "amount": str(abs(excess))}
        if excess < 0:
            yield "admin", admin.Deposit(**terms, pledge=int(work.chance(0.25)))
        elif work.chance(0.7):
            yield "admin", admin.Withdraw(**terms, pledge=int(row.pledge_amount >= excess))
        else:
            (payee,) = {each[2:] for each in POOR_BROKERS} - {broker[2:]}
            fields = {"code_from": broker[2:], "code_to": payee, "mode": work.pick([1, 3])}
            amounts = {"amount_money": str(excess), "amount_pledge": "0"}
            yield "k5", limits.FutExchangeBFMoney(**fields, **amounts)


@sometimes(1.5)
def close_by_force(work):
    """The receiver is often as poor as the defaulter."""
    defaulter, receiver = work.random.sample(POOR, 2)
    yield "admin", admin.CloseDefaulter(account=defaulter, receiver=work.pick([receiver, RICH]))
