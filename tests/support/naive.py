"""An exchange too simple to be wrong, against which the real one is checked.

It keeps one flat list of orders and sorts it for every question. Prices and money are Decimal.
It shares no code with the engine, and spells out the manual's codes and bits. `seen` counts the
branches taken, so that a random run can show that it reached the rare ones.
"""

import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal

from p2d.messages import FutAddOrder, FutDelOrder, FutDelUserOrders, FutMoveOrder
from p2d.scheme.access import Right
from support.naive_figures import Contract, open_interest

BUY, SELL = 1, 2
REMOVED, ADDED, FILLED = 0, 1, 2
LAST, MOVED, CANCELLED, MASS, CROSS = 0x1000, 0x100000, 0x200000, 0x400000, 0x20000000
ACTIVE, PASSIVE = 0x20000000000, 0x40000000000
TYPE_BITS = {1: 0x1, 2: 0x2, 3: 0x80002}
FIRST_ORDER_ID, FIRST_DEAL_ID = 30_000_000_001, 5_000_000_001


class Refused(Exception):
    pass


def require(condition, code):
    if not condition:
        raise Refused(code)


@dataclass(eq=False)
class Order:
    account: str
    contract: Contract
    dir: int
    price: Decimal
    amount: int
    rest: int
    type: int = 1
    login: str = ""
    comment: str = ""
    ext_id: int = 0
    hedge: int = 0
    trust: int = 0
    date_exp: datetime | None = None
    stamp: datetime | None = None
    id: int = 0


def queue(orders, side, price):
    """The orders that one at this side and price can trade with, in the order it meets them."""
    sign = 1 if side == BUY else -1
    reachable = [each for each in orders if each.dir != side and sign * (price - each.price) >= 0]
    return sorted(reachable, key=lambda each: (sign * each.price, each.id))


def read_price(text):
    require(re.fullmatch(r"[0-9]+(\.[0-9]{0,5}0*)?", text) and Decimal(text) > 0, 35)
    return Decimal(text)


def check_amount(amount, least=1):
    require(amount >= least, 35)
    require(amount <= 10_000_000, 53)


class NaiveExchange:
    def __init__(self, definitions, now):
        self.now = now
        underlyings = {each.code: each for each in definitions.underlyings}
        self.underlyings = set(underlyings)
        self.contracts = {
            each.isin: Contract.of(each, underlyings[each.underlying])
            for each in definitions.futures
        }
        self.accounts = {each.code: each for each in definitions.accounts}
        self.logins = {each.name: each for each in definitions.logins}
        self.orders, self.log, self.deals = [], [], []
        self.next_order_id = FIRST_ORDER_ID
        self.seen = Counter()

    def call(self, login, command):
        """The reply's code, followed by its results if the code is 0."""
        run = {
            FutAddOrder: self.add,
            FutDelOrder: self.delete,
            FutDelUserOrders: self.delete_many,
            FutMoveOrder: self.move,
        }[type(command)]
        self.login, self.stamp, rows = self.logins[login], command.local_stamp, len(self.log)
        try:
            reply = (0, *run(command))
        except Refused as refusal:
            reply = refusal.args
        if len(self.log) > rows:
            self.log[-1]["status"] |= LAST
            self.log[-1]["xstatus"] |= LAST
        self.seen[run.__name__, reply[0]] += 1
        return reply

    # Commands

    def add(self, command):
        require(command.type in (1, 2, 3) and command.dir in (BUY, SELL), 35)
        price = read_price(command.price)
        check_amount(command.amount)
        account = self.account(self.broker(command), command.client_code)
        require(command.isin in self.contracts, 4098)
        order = Order(
            account,
            self.contracts[command.isin],
            command.dir,
            price,
            command.amount,
            command.amount,
            command.type,
            self.login.name,
            command.comment,
            command.ext_id,
            command.hedge,
            command.du,
            stamp=self.stamp,
        )
        if command.date_exp:
            day = datetime.strptime(command.date_exp, "%Y%m%d")
            order.date_exp = day.replace(tzinfo=self.now.tzinfo)
        self.check_terms(order)
        require(not self.is_blocked(order), 31)
        if order.type == 3:
            self.check_fills_in_full(order)
        return (self.enter(order, 0),)

    def delete(self, command):
        order = self.find(self.broker(command), command.order_id, 14)
        return (self.remove(order, CANCELLED),)

    def delete_many(self, command):
        require(command.buy_sell in (1, 2, 3, 4) and command.non_system in (0, 1, 2), 35)
        broker = self.broker(command)
        chosen = [each for each in self.orders if each.account.startswith(broker)]
        chosen = [each for each in chosen if each.account.startswith(self.login.scope)]
        if command.ext_id:
            chosen = [each for each in chosen if each.ext_id == command.ext_id]
        else:
            chosen = self.filtered(chosen, broker, command)
        for order in chosen:
            self.remove(order, MASS)
        self.seen["mass deletion of several"] += len(chosen) > 1
        return (len(chosen),)

    def filtered(self, orders, broker, command):
        if command.code not in ("", "%%%"):
            account = self.account(broker, command.code)
            orders = [each for each in orders if each.account == account]
        if command.code_vcb not in ("", "%"):
            require(command.code_vcb in self.underlyings, 36)
            orders = [each for each in orders if each.contract.underlying == command.code_vcb]
        if command.isin:
            require(command.isin in self.contracts, 4098)
            orders = [each for each in orders if each.contract.isin == command.isin]
        if command.non_system == 1:
            return []
        if command.buy_sell == 4:
            orders = [each for each in orders if not each.contract.allows(each.price)]
            self.seen["deleted outside the limits"] += len(orders)
            return orders
        return [each for each in orders if command.buy_sell in (each.dir, 3)]

    def move(self, command):
        olds, news = self.plan_move(command)
        if command.regime == 2 and any(o.rest != n.rest for o, n in zip(olds, news, strict=True)):
            return self.remove_instead(olds, "regime 2 removes")
        if any(new.rest < 0 for new in news):
            return self.remove_instead(olds, "regime 3 removes all")
        self.seen["pair passes its own old order"] += bool(queue(olds, news[0].dir, news[0].price))
        ids, blocked, deals = [0, 0], 0, len(self.deals)
        for number, (old, new) in enumerate(zip(olds, news, strict=True)):
            if new.rest == 0:
                self.seen["regime 3 removes one"] += 1
                self.remove(old, MOVED)
            elif self.is_blocked(new, without=olds):
                self.seen["first of a pair uncovers a cross-trade"] += len(self.deals) > deals
                blocked += 1
            else:
                self.remove(old, MOVED)
                ids[number] = self.enter(new, MOVED, without=olds)
        if len(olds) == 2:
            self.seen[f"pair with {blocked} blocked"] += 1
        require(blocked < len(olds), 31)
        return ids

    def plan_move(self, command):
        require(command.regime in (0, 1, 2, 3), 35)
        halves = [(command.order_id1, command.amount1, command.price1, command.ext_id1)]
        if command.order_id2:
            halves.append((command.order_id2, command.amount2, command.price2, command.ext_id2))
        for _, _, price, _ in halves:
            read_price(price)
        for _, amount, _, _ in halves:
            if command.regime != 0:
                check_amount(amount, least=1 if command.regime == 1 else 0)
        broker = self.broker(command)
        olds, news = [self.find(broker, half[0], 50) for half in halves], []
        require(command.order_id1 != command.order_id2, 35)
        require(len({(old.account, old.contract.isin) for old in olds}) == 1, 35)
        for old, (_, sent, price, ext_id) in zip(olds, halves, strict=True):
            amount = (old.rest, sent, sent, sent - (old.amount - old.rest))[command.regime]
            terms = {"amount": amount, "rest": amount, "price": Decimal(price), "ext_id": ext_id}
            news.append(replace(old, login=self.login.name, stamp=self.stamp, **terms))
        if queue(news[1:], news[0].dir, news[0].price):
            self.seen["pair's prices cross"] += 1
            raise Refused(35)
        for new in news:
            self.check_terms(new)
        return olds, news

    def remove_instead(self, orders, why):
        self.seen[why] += 1
        for order in orders:
            self.remove(order, MOVED)
        return 0, 0

    # Checks

    def broker(self, command):
        scope = self.login.scope
        require(Right.TRADE in self.login.rights, 6)
        broker = command.broker_code or scope[:4]
        require(len(broker) == 4, 35)
        require(broker.startswith(scope[:4]), 7)
        require(broker in self.accounts, 34)
        return broker

    def account(self, broker, client):
        require((broker + client).startswith(self.login.scope), 7)
        require(len(client) == 3 and broker + client in self.accounts, 34)
        return broker + client

    def find(self, broker, order_id, missing):
        found = [each for each in self.orders if each.id == order_id]
        require(found and found[0].account.startswith(broker), missing)
        require(found[0].account.startswith(self.login.scope), 8)
        return found[0]

    def check_terms(self, order):
        require(order.price % order.contract.step == 0, 39)
        require(order.contract.allows(order.price), 32)

    def check_fills_in_full(self, order):
        wanted = order.amount
        for resting in self.ahead_of(order):
            if wanted > 0 and self.same_owner(order, resting):
                self.seen["fill-or-kill meets its owner later"] += 1
                raise Refused(31)
            wanted -= resting.rest
        require(wanted <= 0, 4103)
        self.seen["fill-or-kill fills"] += 1

    def is_blocked(self, order, without=()):
        return any(self.same_owner(order, each) for each in self.ahead_of(order, without)[:1])

    def same_owner(self, one, other):
        tax, other_tax = (self.accounts[each.account].tax_number for each in (one, other))
        if one.account != other.account and tax and tax == other_tax:
            self.seen["same tax number"] += 1
            return True
        return one.account == other.account

    # Matching

    def ahead_of(self, order, without=()):
        book = [each for each in self.orders if each.contract is order.contract]
        return queue([each for each in book if each not in without], order.dir, order.price)

    def enter(self, order, bits, without=()):
        order.id = self.next_order_id
        self.next_order_id += 1
        self.orders.append(order)
        self.write(order, ADDED, order.amount, bits)
        for resting in self.ahead_of(order, without):
            if order.rest and self.same_owner(order, resting):
                self.seen["moved remainder crosses" if bits else "remainder crosses"] += 1
                self.remove(order, CROSS)
            elif order.rest:
                self.seen["moved order trades"] += bits == MOVED
                self.trade(order, resting)
        if order.rest and order.type != 1:
            self.seen["immediate remainder"] += 1
            self.remove(order, 0)
        return order.id

    def trade(self, taker, maker):
        amount, contract = min(taker.rest, maker.rest), taker.contract
        deal = {
            "id_deal": FIRST_DEAL_ID + len(self.deals),
            "isin_id": contract.isin_id,
            "price": maker.price,
            "amount": amount,
            "moment": self.now,
            "nosystem": 0,
        }
        for order, bits in ((taker, ACTIVE), (maker, PASSIVE)):
            order.rest -= amount
            self.write(order, FILLED, amount, bits)
            self.log[-1].update(id_deal=deal["id_deal"], deal_price=maker.price)
            if not order.rest:
                self.orders.remove(order)
            half = {
                "code": order.account,
                "id_ord": order.id,
                "ext_id": order.ext_id,
                "comment": order.comment,
                "trust": order.trust,
                "hedge": order.hedge,
                "status": 0,
                "fee": contract.fee * amount,
                "login": order.login,
                "code_rts": self.accounts[order.account[:4]].rts_code,
            }
            side = "buy" if order.dir == BUY else "sell"
            deal |= {f"{name}_{side}": value for name, value in half.items()}
        self.deals.append(deal)
        deal["pos"] = open_interest(self.deals, contract)

    def remove(self, order, bits):
        amount, order.rest = order.rest, 0
        self.orders.remove(order)
        self.write(order, REMOVED, amount, bits)
        return amount

    def write(self, order, action, amount, bits):
        xstatus = TYPE_BITS[order.type] | bits
        is_passive = bits == PASSIVE
        row = {
            "id_ord": order.id,
            "client_code": order.account,
            "moment": self.now,
            "status": xstatus % 2**32,
            "xstatus": xstatus,
            "action": action,
            "isin_id": order.contract.isin_id,
            "dir": order.dir,
            "price": order.price,
            "amount": amount,
            "amount_rest": order.rest,
            "comment": order.comment,
            "hedge": order.hedge,
            "trust": order.trust,
            "ext_id": order.ext_id,
            "login_from": order.login if is_passive else self.login.name,
            "date_exp": order.date_exp,
            "id_deal": 0,
            "deal_price": 0,
            "local_stamp": order.stamp if is_passive else self.stamp,
        }
        self.log.append(row)
