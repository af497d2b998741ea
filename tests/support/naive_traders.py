"""Random commands, most of which make sense for the naive exchange as it stands.

Two instruments trade in a narrow band, so that orders meet often, their owner's among them.
Si-6.26 has a wide one, so that its book is deeper than any aggregated stream.
"""

from datetime import timedelta

from msgspec.structs import replace

from p2d.messages import FutAddOrder
from support.rig import OPENING, delete, delete_many, move

# Each account, with the logins that can act for it.
LOGINS = {
    "Q1DU001": ("buyer", "q1du", "q1"),
    "Q1DU003": ("q1du", "q1"),
    "Q1XY001": ("q1xy", "q1"),
    "Q1XY002": ("q1xy",),
    "Z9AA001": ("seller", "z9aa"),
    "Z9AA002": ("lp", "z9aa"),
    "Z9AA003": ("lp2", "z9aa"),
    "Z9AA701": ("z9aa",),
}
ANYONE = ("buyer", "seller", "lp", "q1du", "z9aa", "q1xy", "q1", "watcher", "admin")
DEEP = "Si-6.26"
SPOILERS = {
    "broker_code": ("", "Q1DU", "Q1XY", "Z9AA", "Q1NO"),
    "client_code": ("000", "001", "002", "999", ""),
    "code": ("000", "001", "999"),
    "code_vcb": ("BR",),
    "isin": ("BR-3.26",),
    "type": (0, 9),
    "dir": (0, 3),
    "regime": (-1, 4),
    "buy_sell": (0, 5),
    "non_system": (-1, 3),
    "amount": (0, -1, 10_000_001),
    "amount1": (0, -1, 10_000_001),
    "amount2": (0, -1, 10_000_001),
    "price": ("0", "-90000", "9e4", "90000.5", "110005", "1000"),
    "price1": ("0", "", "90000.5", "1000"),
    "price2": ("0", "", "90000.5", "1000"),
}


class Traders:
    def __init__(self, model, rng):
        self.model, self.rng = model, rng

    def next(self):
        """A login and its command."""
        rng = self.rng
        kinds = (self.add, self.delete, self.delete_many, self.move)
        (kind,) = rng.choices(kinds, (52, 6, 3, 39)) if self.model.orders else (self.add,)
        account, command = kind()
        login = rng.choice(LOGINS[account])
        if login == "q1" or rng.random() < 0.2:
            command = replace(command, broker_code=account[:4])
        if rng.random() < 0.5:
            command = replace(command, local_stamp=OPENING + timedelta(seconds=rng.randrange(999)))
        if rng.random() < 0.04:
            login = rng.choice(ANYONE)
        while rng.random() < 0.07:
            name = rng.choice([name for name in SPOILERS if hasattr(command, name)])
            command = replace(command, **{name: rng.choice(SPOILERS[name])})
        if login in ("q1", "q1du") and getattr(command, "client_code", "") == "002":
            return self.next()  # Q1DU002 has little money, and the model knows nothing of money.
        return login, command

    def ladder(self):
        """Orders that give the deep instrument 60 levels a side."""
        for steps in self.rng.sample(range(1, 61), 60):
            for side, price in ((1, 92_000 - steps), (2, 92_000 + steps)):
                account = self.rng.choice(("Q1DU001", "Q1XY001", "Z9AA001", "Z9AA002"))
                order = FutAddOrder(
                    isin=DEEP, client_code=account[4:], type=1, dir=side, amount=2, price=str(price)
                )
                yield LOGINS[account][0], order

    def price(self, contract, side):
        rng = self.rng
        away = rng.randint(-15, 90) if contract.isin == DEEP else rng.randint(-3, 4)
        middle = contract.opening or contract.settlement
        return middle + contract.step * (-away if side == 1 else away)

    def add(self):
        rng = self.rng
        account, side = rng.choice(list(LOGINS)), rng.choice((1, 2))
        contract = self.model.contracts[rng.choice(("Si-3.26", "Si-3.26", "RTS-3.26", DEEP))]
        return account, FutAddOrder(
            isin=contract.isin,
            client_code=account[4:],
            type=rng.choice((1, 1, 1, 1, 1, 2, 3)),
            dir=side,
            amount=rng.choice((1, 2, 3, 5, 8, 20)),
            price=str(self.price(contract, side)),
            comment=rng.choice(("", "spread", "заявка")),
            ext_id=rng.randrange(40),
            du=rng.randrange(2),
            hedge=rng.randrange(2),
            date_exp=rng.choice(("", "", "20260310")),
        )

    def pick(self):
        """A resting order, with a liking for those that are recent or partly filled."""
        orders = self.model.orders
        touched = [order for order in orders if order.rest < order.amount]
        return self.rng.choice(self.rng.choice((orders, orders[-15:], touched or orders)))

    def id_of(self, order):
        return order.id - (self.rng.random() < 0.05)

    def delete(self):
        order = self.pick()
        return order.account, delete(self.id_of(order))

    def delete_many(self):
        rng, order = self.rng, self.pick()
        underlying = order.contract.underlying
        return order.account, delete_many(
            buy_sell=rng.choice((1, 2, 3, 4, 4)),
            non_system=rng.choice((0, 0, 1, 2)),
            code=rng.choice(("", "%%%", order.account[4:], order.account[4:])),
            code_vcb=rng.choice(("", "%", underlying, "RTS")),
            isin=rng.choice(("", "Si-3.26", "Si-3.26", "RTS-3.26")),
            ext_id=rng.choice((0, 0, 0, order.ext_id)),
        )

    def move(self):
        rng, orders = self.rng, [self.pick()]
        first, regime = orders[0], rng.randrange(4)
        mates = [
            each
            for each in self.model.orders
            if (each.account, each.contract) == (first.account, first.contract) and each != first
        ]
        if rng.random() < 0.05:
            orders.append(self.pick())
        elif mates and rng.random() < 0.75:
            orders.append(rng.choice(mates))
        halves, bold = [], rng.random() < 0.15
        for order in orders:
            filled = order.amount - order.rest
            amounts = {2: [order.rest] * 6, 3: [filled, max(filled - 1, 0), order.amount]}
            amount = rng.choice([*amounts.get(regime, ()), rng.randint(1, 9), order.amount])
            price = self.price(order.contract, order.dir)
            if bold:
                price += order.contract.step * (3 if order.dir == 1 else -3)
            halves.append((self.id_of(order), amount, price))
        ext_ids = {"ext_id1": rng.randrange(40), "ext_id2": rng.randrange(40)}
        return first.account, move(regime, *halves, **ext_ids)
