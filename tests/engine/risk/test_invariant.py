"""While prices stand still, nothing that an account does takes it into deficit, or deeper in.

Each seed draws a market, gives three clients positions, takes most of their money away, and lets
them try everything. A rich outsider fills whichever of their orders it likes. After every command,
the free money of each client, broker and firm is read from the rows that the engine published.
"""

from collections import Counter
from datetime import date
from decimal import Decimal
from random import Random
from typing import NamedTuple

import pytest
from msgspec.structs import replace

from p2d.engine.engine import Engine
from p2d.home.sandbox import ADMIN, SANDBOX
from p2d.messages import (
    FutAddMultiLegOrder,
    FutAddOrder,
    FutChangeClientMoney,
    FutChangeClientVcb,
    FutDelOrder,
    FutExchangeBFMoney,
    FutMoveOrder,
    OptAddOrder,
    OptDelOrder,
    OptMoveOrder,
    RfsCreateStream,
    RfsDeleteStream,
    RfsQuoteUpdate,
    RfsTakeQuote,
)
from p2d.scheme.access import Right
from p2d.scheme.codes import Rejection
from p2d.scheme.commands.admin import ClearNow as Clear
from p2d.scheme.commands.admin import CloseDefaulter, Deposit, OpenPosition, SetSettlementPrice
from p2d.scheme.definitions import AccountDefinition, Definitions, LoginDefinition
from p2d.scheme.inputs import Start
from p2d.scheme.rules import RfsRules
from p2d.scheme.stored import BALANCES, CONTRACTS, ORDER_EVENTS
from p2d.scheme.units import PRICE_SCALE, to_ns
from support.rig import OPENING, Rig

SEEDS, STEPS = 200, 90
CLIENTS, OUTSIDER = ("Q1AA001", "Q1AA002", "Q1BB001"), "Z9AA001"
WATCHED = (*CLIENTS, "Q1AA000", "Q1BB000", "Q1")
RIGHTS = frozenset({Right.TRADE, Right.LIMITS, Right.TRANSFERS, Right.PROVIDER})
BUY, SELL = 1, 2
SHORT_OF_MONEY = (332, 333, 334)


def market(random):
    """Three months of Si with options on two, a percent future, and spot. Terms may be absurd."""
    choice, march = random.choice, SANDBOX.futures[0]
    coefficients = choice([[100_000], [250_000, 300_000], [10**6], [0, 500_000, 2 * 10**6, None]])
    reach = choice([0, 300, 4000])
    months = [
        replace(
            march,
            isin=f"Si-{month}.26",
            isin_id=month,
            last_day=date(2026, month, 19),
            limit=choice([0, march.limit]),
            deposit=(9000 + random.randint(-reach, reach)) * 100,
            sell_deposit=choice([None, (9000 + random.randint(-reach, reach)) * 100]),
            spread_coefficient=choice(coefficients),
        )
        for month in (3, 6, 9)
    ]
    rate = {"min_step": 1000, "settlement_price": 16 * PRICE_SCALE, "limit": 2 * PRICE_SCALE}
    percent = replace(march, isin="RU-6.26", isin_id=10, underlying="RU", is_percent=True, **rate)
    series = [
        replace(
            SANDBOX.series[0],
            future=future,
            last_day=date(2026, 3, day),  # The second is today.
            is_margined=is_margined,
            strike_step=choice([2500, 7500]) * PRICE_SCALE,
        )
        for future, day, is_margined in (
            ("Si-3.26", choice([2, 16]), True),
            (choice(["Si-3.26", "Si-6.26"]), choice([2, 9]), False),
        )
    ]
    si, _, sber, *_ = SANDBOX.underlyings
    spread, repo, _ = SANDBOX.multilegs
    ratios = choice([{}, {}, {"near_ratio": -2, "far_ratio": 3}])
    return Definitions(
        underlyings=(
            replace(
                si,
                exchange_fee=choice([100, 25_000]),
                scenario_prices=choice([2, 5]),
                scenario_curves=choice([1, 2]),
                short_option_minimum=choice([0, 12_000_00]),
            ),
            replace(si, code="RU"),
            replace(sber, spot_fee=choice([1_000, 500_000])),
        ),
        futures=(*months, percent),
        series=tuple(series),
        spots=(
            replace(
                SANDBOX.spots[0], main_term=1, last_term=1, spread_coefficient=choice(coefficients)
            ),
        ),
        multilegs=(
            spread,
            replace(spread, isin="Si-6-9", isin_id=3009, near="Si-6.26", far="Si-9.26", **ratios),
            repo,
        ),
        accounts=(
            *(AccountDefinition(code=code) for code in ("Q1", "Z9")),
            AccountDefinition(code="Q1AA", rts_code="Q1AA", opening_money=choice([2, 50]) * 10**7),
            AccountDefinition(code="Q1BB", rts_code="Q1BB", opening_money=choice([1, 50]) * 10**7),
            AccountDefinition(code="Z9AA", rts_code="Z9AA", opening_money=10**15),
            *(AccountDefinition(code=code, opening_money=10**8) for code in CLIENTS),
            AccountDefinition(code=OUTSIDER, is_unlimited=True),
        ),
        logins=(ADMIN, *(LoginDefinition(name=c, scope=c, rights=RIGHTS) for c in ("Q1", "Z9"))),
    )


class Nothing:
    """The tables of an exchange that has never run."""

    def load(self, table, after=0):
        return ()

    def last(self, table):
        return None


class Resting(NamedTuple):
    account: str
    isin_id: int
    side: int
    price: int
    rest: int
    is_negotiated: bool


class Story:
    def __init__(self, seed, exchange, random, commit=lambda changes: None):
        self.seed, self.exchange, self.random, self.commit = seed, exchange, random, commit
        self.free, self.contracts, self.orders = {}, {}, {}
        self.positions, self.seen = Counter(), Counter()

    # What the engine publishes.

    def read(self, changes):
        for each in changes:
            if each.table in (BALANCES, CONTRACTS, ORDER_EVENTS):
                names = list(each.table.positions)
                values = [value for part in each.unpacked() for value in part]
                for start in range(0, len(values), len(names)):
                    self.note(each.table, dict(zip(names, values[start:], strict=False)))

    def note(self, table, row):
        if table is BALANCES:
            held = ("money_blocked", "vm_reserve", "order_reserve", "fee_reserve")
            assert min(row[name] for name in held) >= 0
            self.free[row["client_code"]] = row["money_amount"] - sum(row[name] for name in held)
        elif table is CONTRACTS:
            self.contracts[row["isin_id"]] = row
        elif row["amount_rest"]:
            fields = [row[name] for name in ("client_code", "isin_id", "dir", "price")]
            self.orders[row["id_ord"]] = Resting(
                *fields, row["amount_rest"], row["xstatus"] & 4 > 0
            )
        else:
            del self.orders[row["id_ord"]]

    def send(self, login, command, exempt=()):
        """Return the reply's fields, or None for a refusal."""
        before, results, code = dict(self.free), None, 0
        try:
            results = self.exchange.execute(login, command)
        except Rejection as rejection:
            code = rejection.code
        changes = self.exchange.take_changes()
        self.commit(changes)
        self.read(changes)
        for account in set(WATCHED) - set(exempt):
            assert self.free[account] >= min(before[account], 0), (self.seed, account, command)
            self.seen["stayed in deficit", len(account)] += self.free[account] < 0
        assert not code or self.free == before
        self.seen[type(command).__name__, code] += 1
        return results

    # Orders.

    def step_of(self, contract):
        return 1000 if contract["isin"][:2] in ("RU", "SB") else PRICE_SCALE

    def some_contract(self):
        weights = [
            1 if each["series"] or each["is_spot"] else 5 for each in self.contracts.values()
        ]
        return self.random.choices(list(self.contracts.values()), weights)[0]

    def some_price(self, contract):
        step, reach = self.step_of(contract), self.random.choice([0, 0, 10, 190, 1400, 20_000])
        price = (contract["settlement_price"] // step + self.random.randint(-reach, reach)) * step
        return price if contract["multileg"] else max(price, step)

    def order(self, account, contract, side, price, amount, **fields):
        fields |= {"broker_code": account[:4], "client_code": account[4:], "dir": side}
        fields = {"type": 1, "amount": amount} | fields
        text = str(Decimal(price).scaleb(-5))
        if contract["multileg"]:
            fields |= {"isin_id": contract["isin_id"], "rate_price": text, "trade_mode": 2}
            return self.send(account[:2], FutAddMultiLegOrder(**fields))
        kind = OptAddOrder if contract["series"] else FutAddOrder
        return self.send(account[:2], kind(isin=contract["isin"], price=text, **fields))

    def add(self):
        choice = self.random.choice
        account, contract = choice(CLIENTS), self.some_contract()
        side, amount = choice([BUY, SELL]), choice([1, 1, 2, 5])
        held = [key for key, count in self.positions.items() if key[0] == account and count]
        if held and self.random.random() < 0.6:  # It is likely to close.
            key = choice(held)
            contract, side = self.contracts[key[1]], SELL if self.positions[key] > 0 else BUY
        terms = choice([{}, {}, {}, {"type": 2}, {"broker_to": "Z9AA"}])
        price = self.some_price(contract)
        if self.random.random() < 0.2:  # It meets an order, perhaps at a far better price.
            self.order(OUTSIDER, contract, 3 - side, self.some_price(contract), amount)
        self.order(account, contract, side, price, amount, **terms)

    def own_orders(self):
        return [(number, each) for number, each in self.orders.items() if each.account != OUTSIDER]

    def remove(self, number, order):
        kind = OptDelOrder if self.contracts[order.isin_id]["series"] else FutDelOrder
        self.send(order.account[:2], kind(broker_code=order.account[:4], order_id=number))

    def move(self):
        if orders := self.own_orders():
            _, first = self.random.choice(orders)
            alike = [each for each in orders if each[1][:2] == first[:2]]
            contract, fields = self.contracts[first.isin_id], {}
            for half, (number, _) in enumerate(self.random.sample(alike, min(len(alike), 2)), 1):
                fields[f"order_id{half}"], fields[f"amount{half}"] = (
                    number,
                    self.random.randint(1, 4),
                )
                fields[f"price{half}"] = str(Decimal(self.some_price(contract)).scaleb(-5))
            kind = OptMoveOrder if contract["series"] else FutMoveOrder
            self.send("Q1", kind(broker_code=first.account[:4], regime=1, **fields))

    def fill(self, number, order, amount):
        """Whatever stands ahead of it in the queue is cancelled, so that it alone is filled."""
        contract, side = self.contracts[order.isin_id], 3 - order.side
        if order.is_negotiated:
            self.order(
                OUTSIDER, contract, side, order.price, order.rest, broker_to=order.account[:4]
            )
            return
        sign = 1 if (order.side == BUY) != (contract["isin"] == "SBER-REPO") else -1
        for other, each in list(self.orders.items()):
            is_ahead = (sign * each.price, -other) > (sign * order.price, -number)
            if each[1:3] == order[1:3] and is_ahead and not each.is_negotiated:
                self.remove(other, each)
        self.order(OUTSIDER, contract, side, order.price, amount, type=2)
        self.seen["fills"] += self.orders.get(number) != order

    def fill_one(self):
        if orders := self.own_orders():
            number, order = self.random.choice(orders)
            self.fill(number, order, self.random.randint(1, order.rest))

    def cancel_one(self):
        if orders := self.own_orders():
            self.remove(*self.random.choice(orders))

    def fill_a_subset(self):
        orders = self.own_orders()
        chosen = self.random.sample(orders, self.random.randint(0, len(orders)))
        for number, order in sorted(
            chosen, key=lambda each: each[1].price * (2 * each[1].side - 3)
        ):
            if number in self.orders:
                self.fill(number, order, self.orders[number].rest)

    def block(self):
        """By request for stream, with the client as the consumer or as the provider."""
        parties, contract = [self.random.choice(CLIENTS), OUTSIDER], self.some_contract()
        self.random.shuffle(parties)
        asker, quoter = ({"broker_code": c[:4], "client_code": c[4:]} for c in parties)
        side, price, login = (
            self.random.choice([BUY, SELL]),
            self.some_price(contract),
            parties[0][:2],
        )
        ask = RfsCreateStream(**asker, isin_id=contract["isin_id"], dir=side, amount=2)
        if stream := self.send(login, ask):
            prices = {"price_buy": price, "price_sell": price, "auto_confirm": 1, "dir": 3 - side}
            self.send(parties[1][:2], RfsQuoteUpdate(**quoter, stream_id=stream[0], **prices))
            self.send(login, RfsTakeQuote(stream_id=stream[0], dir=side, price=price))
            self.send(login, RfsDeleteStream(broker_code=parties[0][:4], stream_id=stream[0]))

    # Money.

    def roubles(self, kopecks):
        return str(Decimal(kopecks).scaleb(-2))

    def squeeze(self, account=None):
        """From above, the client's limit is left with little free, or less than nothing."""
        choice, account = self.random.choice, account or self.random.choice(CLIENTS)
        named = {"broker_code": account[:4], "code": account[4:]}
        terms = {
            "limit_pledge": choice(["0", "0", "0", "9000", "500000"]),
            "coeff_liquidity": choice(["0", "0", "0.33333", "0.8", "1"]),
            "coeff_go": choice(["1", "1", "0.70001", "2"]),
            "no_fut_discount": choice([0, 0, 0, 1]),
        }
        self.send("Q1", FutChangeClientMoney(**named, mode=12, **terms), exempt=[account])
        terms = {"code_vcb": "Si", "mode": choice([11, 11, 12]), "coeff_go": "1.33333"}
        self.send("Q1", FutChangeClientVcb(**named, **terms), exempt=[account])
        for _ in range(2):  # With pledges, a rouble less can free two roubles less.
            spare = choice([-30_000_00, -100, 0, 150, 1_000_00, 20_000_00, 60_000_00])
            change = self.roubles((spare - self.free[account]) // choice([1, 1, 2]))
            self.send("Q1", FutChangeClientMoney(**named, mode=13, limit_money=change), [account])

    def transfer(self):
        payer, payee = self.random.sample(["AA", "BB"], 2)
        amount = max(self.free[f"Q1{payer}000"] + self.random.choice([-5_000_00, 0, 1]), 1)
        parties = {"code_from": payer, "code_to": payee, "amount_pledge": "0"}
        self.send("Q1", FutExchangeBFMoney(mode=3, amount_money=self.roubles(amount), **parties))

    def close_defaulter(self):
        defaulter, receiver = self.random.sample(CLIENTS, 2)
        others = [each for each in WATCHED if not receiver.startswith(each.removesuffix("000"))]
        self.send("admin", CloseDefaulter(account=defaulter, receiver=receiver), exempt=others)

    # The whole.

    def begin(self):
        """Give the clients positions, some of them in spreads, and then move the prices."""
        held = [each for each in self.contracts.values() if not each["multileg"]]
        for account in CLIENTS:
            pairs = self.random.choice([0, 4, -4])
            wanted = {3: pairs, 6: -pairs}
            for contract in self.random.sample(held, self.random.choice([0, 1, 4])):
                wanted[contract["isin_id"]] = self.random.choice([-6, -2, 1, 5])
            for isin_id, amount in wanted.items():
                buyer, seller = (account, OUTSIDER) if amount > 0 else (OUTSIDER, account)
                terms = {"isin": self.contracts[isin_id]["isin"], "amount": abs(amount)}
                self.send("admin", OpenPosition(buyer=buyer, seller=seller, **terms), WATCHED)
                self.positions[account, isin_id] = amount
        if self.random.random() < 0.3:
            self.send("admin", Deposit(broker="Q1AA", amount="150000", pledge=1))
        if self.random.random() < 0.4:
            price = str(self.random.randint(80_000, 100_000))
            self.send("admin", SetSettlementPrice(isin="Si-3.26", price=price))
            self.send("admin", Clear(intraday=1), WATCHED)
        for account in CLIENTS:
            self.squeeze(account)

    def step(self):
        weights = {
            self.add: 50,
            self.move: 8,
            self.fill_one: 12,
            self.cancel_one: 5,
            self.fill_a_subset: 3,
            self.block: 4,
            self.squeeze: 3,
            self.transfer: 3,
            self.close_defaulter: 0.4,
        }
        self.random.choices(list(weights), weights.values())[0]()


def play(seed):
    random = Random(seed)
    start = Start("run", market(random), rfs=RfsRules(min_amount=1), is_sandbox=True)
    story = Story(seed, Engine(Nothing(), start, to_ns(OPENING)), random)
    story.read(story.exchange.take_changes())
    story.begin()
    for _ in range(STEPS):
        story.step()
    story.fill_a_subset()
    story.exchange.retire()
    return story.seen


def test_no_command_and_no_fill_takes_an_account_into_deficit_or_deeper():
    seen = Counter()
    for seed in range(SEEDS):
        seen += play(seed)

    orders = ("FutAddOrder", "OptAddOrder", "FutAddMultiLegOrder", "FutMoveOrder", "OptMoveOrder")
    assert seen.keys() >= {
        *((kind, code) for kind in orders for code in (0, 332, 333)),
        *(("stayed in deficit", length) for length in (2, 7)),
        *(("CloseDefaulter", code) for code in (0, 332)),
        ("FutAddOrder", 334),
        ("RfsTakeQuote", 0),
        ("FutExchangeBFMoney", 333),
    }
    assert seen["fills"] > 5 * SEEDS


@pytest.mark.parametrize("seed", range(3))
def test_a_restart_finds_the_same_free_money_and_the_audit_agrees(checked, tmp_path, seed):
    random = Random(seed)
    rig = checked(Rig(tmp_path, market(random)))
    story = Story(seed, rig._exchange, random, rig.write)
    for table in (BALANCES, CONTRACTS):
        for row in rig._database.load(table):
            story.note(table, dict(zip(table.positions, row, strict=True)))
    story.begin()

    for _ in range(3):
        for _ in range(STEPS // 3):
            story.step()
        rig.restart()
        story.exchange = rig._exchange

        assert {
            row.client_code: row.money_free * 100 for row in rig.rows("PART", "part")
        } == story.free
