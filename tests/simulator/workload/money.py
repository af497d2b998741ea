"""Limits, prohibitions, transfers and payments."""

from p2d.scheme.commands import admin, limits

from .core import ACCOUNTS, sometimes

DELETE, SET, ADD = 11, 12, 13


def some_of(work, fields):
    """The mode and most of the terms. Those that a command leaves out must stay as they are."""
    return {name: value for name, value in fields.items() if name == "mode" or work.chance(0.7)}


def _client(work):
    """A broker's login, and the fields that name one of its clients."""
    account = work.pick(ACCOUNTS)
    return account[:4].lower(), {"code": account[4:]}


@sometimes(1.5)
def change_limit(work):
    login, client = _client(work)
    fields = {
        "mode": work.pick([9, 10, DELETE, SET, SET, SET, ADD, ADD]),
        "limit_money": str(work.pick([30_000, 10**8, 10**9, 10**9]) + work.serial()),
        "limit_pledge": work.pick(["0", "50000"]),
        "coeff_go": work.pick(["1", "1.5"]),
        "no_fut_discount": work.pick([0, 0, 1]),
        "is_auto_update_limit": work.pick([-1, 0, 1]),
        "limit_spot_buy": work.pick(["-1", "-1", "20000", "100000000"]),
        "is_auto_update_spot_limit": work.pick([-1, 0, 1]),
    }
    yield login, limits.FutChangeClientMoney(**client, **some_of(work, fields))


@sometimes(1)
def change_margin_multiplier(work):
    login, client = _client(work)
    fields = {"mode": work.pick([DELETE, SET]), "coeff_go": work.pick(["1.25", "2", ""])}
    yield login, limits.FutChangeClientVcb(**client, **fields, code_vcb=work.future().underlying)


@sometimes(1)
def prohibit(work):
    login, client = _client(work)
    fields = {
        "mode": work.pick([DELETE, SET]),
        "code_vcb": work.pick(["%", "RTS", "SBER"]),
        "state": work.pick([0, 1, 2, 3, 32, 64, 128, 256]),
    }
    yield login, limits.FutChangeClientProhibit(**client, **fields, isin="%", state_mask=483)


@sometimes(1)
def prohibit_in_options(work):
    login, client = _client(work)
    fields = {"mode": work.pick([DELETE, SET]), "state": work.pick([0, 1, 2, 3, 8])}
    underlying = work.pick(["%", "RTS"])
    yield login, limits.OptChangeClientProhibit(**client, **fields, code_vcb=underlying, isin="%")


@sometimes(1)
def fund_broker(work):
    amount = str(work.pick([-1, -1, 1]) * (1000 + work.serial()))
    yield "q1", limits.FutChangeBFMoney(broker_code="Q1DU", mode=ADD, code="DU", limit_money=amount)


@sometimes(1)
def transfer(work):
    payer, payee = work.pick([("DU", "00"), ("DU", "00"), ("00", "DU")])
    fields = {"mode": work.pick([1, 3]), "amount_money": str(work.serial()), "amount_pledge": "0"}
    parties = {"broker_code": "Q1DU", "code_from": payer, "code_to": payee}
    yield "q1", limits.FutExchangeBFMoney(**parties, **fields)


@sometimes(2)
def pay(work):
    kind, broker = work.pick([admin.Deposit, admin.Withdraw]), work.pick(["Q1DU", "Z9AA", "Q100"])
    yield "admin", kind(broker=broker, amount=f"{work.serial()}.25", pledge=work.pick([0, 0, 1]))
