"""A slow and plain model of money, in Decimal roubles, that shares no code with the engine.

It keeps only facts: terms, cash, resting orders and the session's trades. Margin and reserves are
worked out from those each time that they are asked for. It does not match orders: it is told which
orders rest and which deals were made.

It has no set-off, so for an account that is short of money it gives bounds and not figures.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from decimal import ROUND_FLOOR, ROUND_HALF_UP, Decimal
from functools import cache
from itertools import product

ZERO, ONE, KOPECK = Decimal(0), Decimal(1), Decimal("0.01")
BUY, SELL = 1, -1


def rounded(number, places=2):
    return number.quantize(ONE.scaleb(-places), ROUND_HALF_UP)


def scaled(integer, places):
    return Decimal(integer or 0).scaleb(-places)


@cache
def discounted(rate, days):
    return rounded(10**6 / (1 + rate / 36500) ** days)


class Contract:
    def __init__(self, future, underlying, day):
        self.future, self.underlying = future, underlying
        self.step = scaled(future.min_step, 5)
        self.step_price = scaled(future.step_price, 5)
        self.price = scaled(future.settlement_price, 5)
        self.open_session(day, None)

    def follow(self, rate):
        if rate and self.underlying.currency != "RUR":
            self.step_price = rounded(scaled(self.future.step_price_usd, 5) * rate, 5)

    def open_session(self, day, rate):
        future = self.future
        self.follow(rate)
        self.opening_price, self.days = self.price, (future.last_day - day).days
        usual = rounded(2 * scaled(future.limit, 5) * self.point)
        buy = usual if future.deposit is None else scaled(future.deposit, 2)
        sell = buy if future.sell_deposit is None else scaled(future.sell_deposit, 2)
        self.deposits = {BUY: buy, SELL: sell}

    @property
    def point(self):
        return rounded(self.step_price / self.step, 5)

    def value(self, price):
        if self.future.is_percent:
            return discounted(price, self.days)
        return rounded(price * self.point)

    def gain(self, quantity, price):
        return quantity * (self.value(self.price) - self.value(price))

    def fee(self, contracts, opened):
        tariff = self.underlying
        exchange = tariff.exchange_fee * (opened if tariff.exchange_fee_is_scalped else contracts)
        clearing = tariff.clearing_fee * (opened if tariff.clearing_fee_is_scalped else contracts)
        return scaled(exchange + clearing, 2)


@dataclass
class Order:
    client: str
    isin: str
    side: int
    price: Decimal
    amount: int
    addressee: str = ""
    is_multi_day: bool = False


@dataclass
class Trade:
    isin: str
    quantity: int
    price: Decimal
    is_cleared: bool = False


@dataclass
class Account:
    money: Decimal = ZERO
    pledge: Decimal = ZERO
    money_old: Decimal = ZERO
    pledge_old: Decimal = ZERO
    fees: Decimal = ZERO
    paid: Decimal = ZERO
    transfers: Decimal = ZERO
    borrowed: Decimal = ZERO
    limit: Decimal = ZERO
    is_limited: bool = True
    keeps_results: bool = False
    coeff_go: Decimal = ONE
    coeff_liquidity: Decimal = ZERO
    no_discount: bool = False
    coefficients: dict = field(default_factory=dict)
    opening: Counter = field(default_factory=Counter)
    trades: list = field(default_factory=list)
    paid_by_isin: Counter = field(default_factory=Counter)

    def position(self, isin):
        return self.opening[isin] + sum(each.quantity for each in self.trades if each.isin == isin)


class NaiveMoney:
    def __init__(self, definitions, day):
        underlyings = {each.code: each for each in definitions.underlyings}
        self.contracts = {
            each.isin: Contract(each, underlyings[each.underlying], day)
            for each in sorted(definitions.futures, key=lambda each: each.last_day)
        }
        self.rate = None
        self.orders = {}
        self.exemptions = self.pairs = 0  # to show that a run has reached them
        self.firms, self.brokers, self.clients = [], {}, {}
        for each in definitions.accounts:
            money = scaled(each.opening_money, 2)
            if len(each.code) == 2:
                self.firms.append(each.code)
                self.brokers[each.code + "00"] = Account()
            elif len(each.code) == 4:
                self.brokers[each.code] = Account(money=money, money_old=money)
            else:
                client = self.clients[each.code] = Account(money=money, money_old=money)
                client.limit = money
                client.is_limited = client.keeps_results = not each.is_unlimited

    # What is held.

    def margins(self, code, orders):
        """A client's margin by underlying, before coefficients: the dearest of the extremes."""
        client, ordered, margins = self.clients[code], Counter(), Counter()
        for order in orders:
            ordered[order.isin, order.side] += order.amount * (order.client == code)
        for name in {each.underlying.code for each in self.contracts.values()}:
            own = [each for each in self.contracts.values() if each.underlying.code == name]
            isins = [each.future.isin for each in own]
            ends = [
                {client.position(isin) + side * ordered[isin, side] for side in (BUY, SELL)}
                for isin in isins
            ]
            margins[name] = max(
                self._margin_of(dict(zip(own, outcome, strict=True)), client.no_discount)
                for outcome in product(*ends)
            )
        return margins

    def _margin_of(self, left, no_discount):
        """Of positions by contract, the nearest expiry first."""
        margin, spreads = ZERO, [c for c in left if c.future.spread_coefficient is not None]
        for long, short in () if no_discount else product(spreads, spreads):
            pairs = max(min(left[long], -left[short]), 0)
            self.pairs += pairs
            left[long] -= pairs
            left[short] += pairs
            coefficient = scaled(max(each.future.spread_coefficient for each in (long, short)), 6)
            margin += pairs * rounded(coefficient * max(long.deposits[BUY], short.deposits[SELL]))
        return margin + sum(
            abs(held) * contract.deposits[BUY if held > 0 else SELL]
            for contract, held in left.items()
        )

    def held(self, code, orders):
        client, margins = self.clients[code], self.margins(code, orders)
        weighted = sum(client.coefficients.get(name, ONE) * each for name, each in margins.items())
        result = sum(
            self.contracts[each.isin].gain(each.quantity, each.price)
            for each in client.trades
            if not each.is_cleared
        )
        held = Counter(
            margin=sum(margins.values()),
            own_margin=rounded(weighted * client.coeff_go),
            vm_reserve=max(-result, ZERO),
        )
        for order in orders:
            if order.client == code:
                contract = self.contracts[order.isin]
                loss = -contract.gain(order.side * order.amount, order.price)
                held["vm_order_reserve"] += max(loss, ZERO)
                held["fee_reserve"] += contract.fee(order.amount, order.amount)
        return held

    def part(self, orders=None, within=""):
        """The table as it would be with these orders, for the accounts under a prefix."""
        orders = list(self.orders.values()) if orders is None else orders
        held = {code: self.held(code, orders) for code in self.clients if code.startswith(within)}
        rows = {code: _row(self.clients[code], held[code], "own_margin") for code in held}
        for code in (*self.brokers, *self.firms):
            if code.startswith(within):
                total = Counter()
                for client in held:
                    if client.startswith(code):
                        total.update(held[client])
                name = code if code in self.firms else code + "000"
                rows[name] = _row(self._total(code), total, "margin")
        return rows

    def _total(self, prefix):
        brokers = [each for code, each in self.brokers.items() if code.startswith(prefix)]
        names = ("money", "pledge", "money_old", "pledge_old", "fees", "paid", "transfers")
        return Account(**{name: sum(getattr(each, name) for each in brokers) for name in names})

    # Orders and deals.

    def money_codes(self, new, old=None, skips_client=False):
        """The replies that the rules allow."""
        after = [*(each for each in self.orders.values() if each is not old), new]
        code, client = new.client, self.clients[new.client]
        rows = self.part(after, code[:2])
        levels = {332: code, 333: code[:4] + "000", 334: code[:2]}
        if skips_client or not client.is_limited:
            del levels[332]
        short = [reply for reply, name in levels.items() if rows[name]["spare"] < 0]
        if not short:
            return {0}
        closing = sum(
            each.amount
            for each in after
            if (each.client, each.isin, each.side) == (code, new.isin, new.side)
        )
        if closing > -new.side * client.position(new.isin):
            return {short[0]}
        contract = self.contracts[new.isin]
        cost = max(-contract.gain(new.side, new.price), ZERO) + contract.fee(1, 1)
        weight = min(client.coeff_go * client.coefficients.get(contract.underlying.code, ONE), ONE)
        is_plain = contract.future.spread_coefficient is None and not any(
            rows[levels[reply]]["pledge_amount"] for reply in short
        )
        if is_plain and cost <= weight * contract.deposits[-new.side]:
            self.exemptions += 1
            return {0}
        return {0, *short}

    def order_codes(self, new, old=None, is_fill_or_kill=False, skips_client=False):
        in_reach = self._in_reach(new)
        owners, needed = [], new.amount
        while in_reach and needed > 0:
            owners.append(in_reach[0].client)
            needed -= in_reach.pop(0).amount
        if new.client in (owners if is_fill_or_kill else owners[:1]):
            return {31}
        unfilled = 4103 if is_fill_or_kill and needed > 0 else 0
        return {code or unfilled for code in self.money_codes(new, old, skips_client)}

    def _in_reach(self, new):
        opposite = [o for o in self.orders.values() if (o.isin, o.side) == (new.isin, -new.side)]
        if new.addressee:
            mirror = (new.price, new.amount, new.addressee, new.client[:4])
            return [o for o in opposite if (o.price, o.amount, o.client[:4], o.addressee) == mirror]
        crossed = [o for o in opposite if not o.addressee and (new.price - o.price) * new.side >= 0]
        return sorted(crossed, key=lambda order: order.price * new.side)

    def book(self, code, isin, quantity, price):
        """One side of a deal. Returns its fee."""
        client = self.clients[code]
        position = client.position(isin)
        closed = min(abs(position), abs(quantity)) if position * quantity < 0 else 0
        fee = self.contracts[isin].fee(abs(quantity), abs(quantity) - closed)
        client.trades.append(Trade(isin, quantity, price))
        for account in (client, self.brokers[code[:4]]):
            account.money -= fee
            account.fees += fee
        return fee

    # Clearings.

    def clear(self, prices):
        """Pay variation margin, and return what is paid by client and instrument."""
        for isin, contract in self.contracts.items():
            contract.price = prices[isin]
            if contract.underlying.currency == "USR":
                contract.follow(self.rate)
        payments = {}
        for code, client in self.clients.items():
            for isin, contract in self.contracts.items():
                whole = contract.gain(client.opening[isin], contract.opening_price)
                for trade in client.trades:
                    if trade.isin == isin:
                        whole += contract.gain(trade.quantity, trade.price)
                        trade.is_cleared = True
                due, client.paid_by_isin[isin] = whole - client.paid_by_isin[isin], whole
                for account in (client, self.brokers[code[:4]]):
                    account.money += due
                    account.paid += due
                if due:
                    payments[code, isin] = due
        return payments

    def open_session(self, day, returned):
        """`returned` has the ids of the multi-day orders that came back. Returns those orders."""
        for contract in self.contracts.values():
            contract.open_session(day, self.rate)
        for broker in self.brokers.values():
            broker.money -= broker.borrowed
        for client in self.clients.values():
            client.opening = Counter({isin: client.position(isin) for isin in self.contracts})
            client.trades, client.paid_by_isin = [], Counter()
            if client.keeps_results and client.is_limited:
                client.limit = client.money
            client.money = client.limit
        for account in (*self.brokers.values(), *self.clients.values()):
            account.money_old, account.pledge_old = account.money, account.pledge
            account.fees = account.paid = account.transfers = account.borrowed = ZERO
        old, self.orders = self.orders, {}
        for number, order in old.items():
            codes = self.money_codes(order) if order.is_multi_day else {None}
            assert 0 in codes if number in returned else codes != {0}, order
            if number in returned:
                self.orders[number] = replace(order)
        returning, self.orders = list(self.orders.values()), {}
        return returning

    # Money commands. Each returns its code, or those that the rules allow.

    def change_client(self, code, mode, money, pledge, keeps, is_refused, **terms):
        client = self.clients[code]
        if mode == 13 and client.pledge + pledge < 0:
            return {35}
        codes = {0}
        if mode > 11 and terms["no_discount"] != client.no_discount:
            codes = self._codes_for_switching_discount(code)
            if 0 not in codes or is_refused:
                return codes
        if mode in (9, 11):
            client.limit, client.money, client.is_limited = ZERO, ZERO, False
        if mode in (10, 11):
            client.pledge = ZERO
        if mode == 12:
            client.limit, client.money, client.pledge = money, money, pledge
            client.is_limited = True
        if mode == 13:
            client.limit += money
            client.money += money
            client.pledge += pledge
            client.is_limited |= bool(money or pledge)
        if mode in (12, 13):
            vars(client).update(terms)
            client.keeps_results = client.keeps_results if keeps == -1 else bool(keeps)
        return codes

    def _codes_for_switching_discount(self, code):
        client, before = self.clients[code], self.part(within=code[:2])
        client.no_discount = not client.no_discount
        after = self.part(within=code[:2])
        client.no_discount = not client.no_discount
        levels = {333: code[:4] + "000", 334: code[:2]}
        short = {reply for reply, name in levels.items() if after[name]["spare"] < 0}
        # Which of them has enough depends on the set-off.
        is_unchanged = all(after[name] == before[name] for name in levels.values())
        return {0} if is_unchanged else {0, *short}

    def change_broker(self, code, mode, money, pledge):
        broker, own = self.brokers[code], code[:2] + "00"
        if mode == 12:
            money, pledge = money - broker.money, pledge - broker.pledge
        if self._lacks(own, own + "000", -money, -pledge):
            return 334
        if self._lacks(code, code + "000", money, pledge):
            return 333
        self._move(own, code, money, pledge)
        return 0

    def exchange(self, payer, payee, mode, money):
        if self._lacks(payer, payer + "000", -money, ZERO, lasts=mode == 3):
            return 333
        self._move(payer, payee, money, ZERO)
        if mode == 1:
            self.brokers[payer].borrowed -= money
            self.brokers[payee].borrowed += money
        return 0

    def deposit(self, code, money, pledge):
        """Negative for a withdrawal."""
        for reply, row in ((333, code + "000"), (334, code[:2])):
            if self._lacks(code, row, money, pledge):
                return reply
        self._add(code, money, pledge)
        return 0

    def _lacks(self, broker, row, money, pledge, lasts=True):
        on_loan = max(self.brokers[broker].borrowed, ZERO) if lasts and row != broker[:2] else ZERO
        self._add(broker, money, pledge)
        after = self.part(within=broker[:2])[row]
        self._add(broker, -money, -pledge)
        if money < 0 and after["money_amount"] < on_loan:
            return True
        return min(money, pledge) < 0 and min(after["spare"], after["pledge_amount"]) < 0

    def _move(self, payer, payee, money, pledge):
        for code, sign in ((payer, -1), (payee, 1)):
            self._add(code, sign * money, sign * pledge)
            self.brokers[code].transfers += sign * money

    def _add(self, code, money, pledge):
        self.brokers[code].money += money
        self.brokers[code].pledge += pledge


def _row(account, held, which_margin):
    margin = held[which_margin]
    coverable = ((1 - account.coeff_liquidity) * margin).quantize(KOPECK, ROUND_FLOOR)
    pledged = max(min(account.pledge, account.money, coverable), ZERO)
    pledged_after_fees = max(min(pledged, account.money - held["fee_reserve"]), ZERO)
    reserves = {name: held[name] for name in ("vm_reserve", "vm_order_reserve", "fee_reserve")}
    return reserves | {
        "money_old": account.money_old,
        "money_amount": account.money,
        "money_blocked": margin - pledged,
        "money_free": account.money - (margin - pledged) - sum(reserves.values()),
        "spare": account.money - (margin - pledged_after_fees) - sum(reserves.values()),
        "pledge_old": account.pledge_old,
        "pledge_amount": account.pledge,
        "pledge_blocked": pledged,
        "pledge_free": account.pledge - pledged,
        "fee": account.fees,
        "vm_intercl": account.paid,
        "balance_money": account.transfers,
        "coeff_go": account.coeff_go,
        "coeff_liquidity": account.coeff_liquidity,
        "limits_set": account.is_limited,
        "is_auto_update_limit": account.keeps_results,
        "no_fut_discount": account.no_discount,
    }
