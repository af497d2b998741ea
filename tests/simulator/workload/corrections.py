"""Corrections of deals, prices and payments, adjustments, and the administrator's limits."""

from p2d.scheme.commands import admin

from .core import ACCOUNTS, sometimes

BROKERS = ("Q1DU", "Z9AA")


@sometimes(1.5)
def cancel_deal(work):
    back = work.random.randrange(work.pick([3, 30, 300]))
    deal_id = work.server.exchange.matcher.last_deal_id - back
    yield "admin", admin.CancelDeal(deal_id=deal_id, reason="a slip")


@sometimes(0.7)
def correct_price(work):
    future = work.future()
    prices = [(future.isin, work.price(future, lean=work.pick([-100, 100])))]
    prices += [(each.isin, work.near(each, lean=50)) for each in work.some(lambda c: c.is_spot)]
    prices += [(each.isin, work.premium(each)) for each in work.some_options()]
    isin, price = work.pick(prices)
    yield "admin", admin.CorrectPrice(isin=isin, price=str(price), reason="a typo")


@sometimes(0.7)
def pay_and_reverse(work):
    broker, number = work.pick(BROKERS), str(work.serial())
    yield "admin", admin.Deposit(broker=broker, amount="100.25", document=number)
    yield "admin", admin.ReversePayment(broker=broker, document=number, reason="not ours")


@sometimes(0.5)
def adjust(work):
    account, against = work.pick([*ACCOUNTS, *BROKERS]), work.pick(["", "exchange", *ACCOUNTS])
    amount = work.pick(["0.01", "-250", "3000.50"])
    yield "admin", admin.Adjust(account=account, amount=amount, against=against, reason="agreed")


@sometimes(0.5)
def raise_limit(work):
    yield "admin", admin.SetLimit(account=work.pick(ACCOUNTS), amount="500", adds=1, reason="asked")
