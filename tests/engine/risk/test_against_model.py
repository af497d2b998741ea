"""Random weeks in a market that is short of money, with every code and every `part` row checked."""

from collections import Counter
from contextlib import closing
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from random import Random

import pytest

from p2d.home.sandbox import ADMIN
from p2d.messages import (
    FutChangeBFMoney,
    FutChangeClientMoney,
    FutChangeClientVcb,
    FutExchangeBFMoney,
)
from p2d.scheme.access import Right
from p2d.scheme.commands.admin import ClearNow, Deposit, SetSettlementPrice, SetUsdRate, Withdraw
from p2d.scheme.definitions import (
    AccountDefinition,
    Definitions,
    FutureDefinition,
    LoginDefinition,
    UnderlyingDefinition,
)
from support.naive_money import BUY, SELL, ZERO, NaiveMoney, Order
from support.orders import FOK, IOC, buy, sell
from support.rig import OPENING, Rig, delete, move

SEEDS, STEPS = range(4), 400
SET_OFF_FIELDS = {"money_free", "money_blocked", "vm_order_reserve", "fee_reserve"}


def future(isin_id, underlying, month, step, step_price, price, limit, **fields):
    def units(number):
        return int(Decimal(number) * 10**5)

    return FutureDefinition(
        isin=f"{underlying}-{month}.26",
        isin_id=isin_id,
        underlying=underlying,
        short_isin=f"{underlying}{month}",
        min_step=units(step),
        step_price=units(step_price),
        settlement_price=units(price),
        limit=units(limit),
        last_day=date(2026, month, 18),
        **fields,
    )


FUTURES = (
    future(3, "Si", 6, 1, 1, 90000, 30000, deposit=9000_01, spread_coefficient=333_333),
    future(2, "Si", 9, 1, 1, 92000, 30000, deposit=9200_00, spread_coefficient=250_000),
    future(
        1, "Si", 12, 1, 1, 94000, 30000, deposit=8000_00, sell_deposit=9900_55, spread_coefficient=0
    ),
    future(4, "RTS", 6, 10, "15.44528", 11000, 4000, deposit=None, step_price_usd=20_000),
    future(5, "BR", 6, "0.01", "7.72264", 70, 25, deposit=6000_00, step_price_usd=10_000),
    future(6, "RU", 9, "0.01", 1, 16, 6, deposit=7000_00, sell_deposit=5000_00, is_percent=True),
)
BROKERS = {"Q1AA": 250_000_00, "Q1BB": 90_000_00, "Z9AA": 400_000_00}
CLIENTS = {
    "Q1AA001": 60_000_00,
    "Q1AA002": None,
    "Q1BB001": 150_000_00,
    "Z9AA001": 90_000_00,
    "Z9AA002": None,
}
RIGHTS = frozenset({Right.TRADE, Right.LIMITS, Right.TRANSFERS, Right.SKIP_MONEY_CHECK})
TIGHT = Definitions(
    underlyings=(
        UnderlyingDefinition(
            code="Si", exchange_fee=101, clearing_fee=37, exchange_fee_is_scalped=True
        ),
        UnderlyingDefinition(code="RTS", exchange_fee=200, currency="USD"),
        UnderlyingDefinition(
            code="BR", exchange_fee=55, clearing_fee=9, clearing_fee_is_scalped=True, currency="USR"
        ),
        UnderlyingDefinition(code="RU", clearing_fee=300),
    ),
    futures=FUTURES,
    accounts=(
        *(AccountDefinition(code=code) for code in ("Q1", "Z9")),
        *(AccountDefinition(code=c, rts_code=c, opening_money=m) for c, m in BROKERS.items()),
        *(
            AccountDefinition(code=code, opening_money=money, is_unlimited=money is None)
            for code, money in CLIENTS.items()
        ),
    ),
    logins=(ADMIN, *(LoginDefinition(name=c, scope=c, rights=RIGHTS) for c in ("Q1", "Z9"))),
)
ISINS = {each.isin_id: each.isin for each in FUTURES}


class Run:
    def __init__(self, rig, seed):
        self.rig, self.random = rig, Random(seed)
        self.day, self.is_afternoon = OPENING.date(), False
        self.model = NaiveMoney(TIGHT, self.day)
        self.seen = Counter()
        self.revisions = Counter()

    def step(self):
        weights = {
            self.add: 35,
            self.take: 25,
            self.negotiate: 6,
            self.cancel: 8,
            self.move: 10,
            self.change_client: 5,
            self.change_underlying: 2,
            self.change_broker: 3,
            self.exchange: 2,
            self.deposit: 3,
            self.drain: 2,
            self.change_rate: 2,
            self.clear: 4,
            self.rig.restart: 1,
        }
        (action,) = self.random.choices(list(weights), weights.values())
        action()
        self.follow_the_log()
        expected = self.model.part()
        rows = {row.client_code: row for row in self.rig.rows("PART", "part")}
        assert rows.keys() == expected.keys()
        for code, fields in expected.items():
            spare = fields.pop("spare")
            if spare < 0 and fields["limits_set"]:
                assert spare <= rows[code].money_free <= max(fields["money_free"], 0)
                fields = {name: fields[name] for name in fields.keys() - SET_OFF_FIELDS}
            actual = {name: Decimal(str(getattr(rows[code], name))) for name in fields}
            assert actual == fields, (action.__name__, code)

    def send(self, login, command, expected):
        self.judge(command, self.rig.call(login, command)[0], expected)

    def judge(self, command, code, expected):
        assert code in (expected if isinstance(expected, set) else {expected}), command
        self.seen[type(command).__name__, code] += 1

    def new_rows(self, name):
        rows = [row for row in self.rig.rows("FUTTRADE", name) if row.raw[1] > self.revisions[name]]
        if rows:
            self.revisions[name] = rows[-1].replRev
        return rows

    def follow_the_log(self):
        self.rig.commit()
        model = self.model
        for row in self.new_rows("orders_log"):
            if row.amount_rest:
                model.orders[row.id_ord] = Order(
                    row.client_code,
                    ISINS[row.isin_id],
                    BUY if row.dir == 1 else SELL,
                    row.price,
                    row.amount_rest,
                    row.broker_to_rts,
                    row.date_exp is not None,
                )
            else:
                del model.orders[row.id_ord]
        for deal in self.new_rows("deal"):
            isin = ISINS[deal.isin_id]
            assert deal.fee_buy == model.book(deal.code_buy, isin, deal.amount, deal.price)
            assert deal.fee_sell == model.book(deal.code_sell, isin, -deal.amount, deal.price)
            self.seen["deal", deal.status_buy] += 1

    def price(self, isin, percent=1):
        contract = self.model.contracts[isin]
        reach = int(contract.price / contract.step * percent / 100)
        return contract.price + self.random.randint(-reach, reach) * contract.step

    def roubles(self, lowest, highest):
        return Decimal(self.random.randint(lowest * 100, highest * 100)).scaleb(-2)

    def coefficient(self):
        return Decimal(self.random.choice((100_000, self.random.randint(30_000, 200_000)))) / 10**5

    def some_order(self):
        choice = self.random.choice
        client, isin = choice(list(CLIENTS)), choice(list(ISINS.values()))
        side, position = choice((BUY, SELL)), self.model.clients[client].position(isin)
        if position * side > 0 and self.random.random() < 0.3:
            side = -side
        price, amount = self.price(isin), choice((1, 1, 1, 2, 3, 6))
        return Order(client, isin, side, price, amount, is_multi_day=self.random.random() < 0.2)

    def add(self, order=None):
        order = order or self.some_order()
        kind, skips = self.random.choice((1, 1, 1, 1, IOC, FOK)), self.random.random() < 0.1
        command = (buy if order.side == BUY else sell)(
            order.amount,
            order.price,
            isin=order.isin,
            broker_code=order.client[:4],
            client_code=order.client[4:],
            type=kind,
            broker_to=order.addressee,
            date_exp="20261201" if order.is_multi_day else "",
            dont_check_money=int(skips),
        )
        self.send(
            order.client[:2], command, self.model.order_codes(order, None, kind == FOK, skips)
        )

    def take(self):
        resting = [order for order in self.model.orders.values() if not order.addressee]
        if resting:
            other = self.random.choice(resting)
            self.add(
                replace(self.some_order(), isin=other.isin, side=-other.side, price=other.price)
            )

    def negotiate(self):
        waiting = [order for order in self.model.orders.values() if order.addressee]
        if waiting and self.random.random() < 0.7:
            other = self.random.choice(waiting)
            client = self.random.choice([c for c in CLIENTS if c.startswith(other.addressee)])
            self.add(replace(other, client=client, side=-other.side, addressee=other.client[:4]))
        else:
            self.add(replace(self.some_order(), addressee=self.random.choice(list(BROKERS))))

    def cancel(self):
        if self.model.orders:
            number, order = self.random.choice(list(self.model.orders.items()))
            self.send(order.client[:2], delete(number, broker_code=order.client[:4]), 0)

    def move(self):
        if self.model.orders:
            number, old = self.random.choice(list(self.model.orders.items()))
            new = replace(old, price=self.price(old.isin), amount=self.random.randint(1, 4))
            command = move(1, (number, new.amount, new.price), broker_code=old.client[:4])
            expected = 35 if old.addressee else self.model.order_codes(new, old)
            self.send(old.client[:2], command, expected)

    def change_client(self):
        choice = self.random.choice
        code, mode = choice(list(CLIENTS)), choice((9, 10, 11, 12, 12, 12, 12, 13, 13, 13))
        lowest = -20_000 if mode == 13 else 0
        money = choice((ZERO, *[self.roubles(lowest, 120_000)] * 3))
        pledge = choice((ZERO, self.roubles(lowest, 50_000)))
        liquidity = Decimal(choice(("0", "0.5", "0.33333", "1")))
        coeff_go, keeps, no_discount = self.coefficient(), choice((-1, 0, 1)), choice((0, 0, 1))
        command = FutChangeClientMoney(
            broker_code=code[:4],
            code=code[4:],
            mode=mode,
            limit_money=str(money),
            limit_pledge=str(pledge),
            coeff_liquidity=str(liquidity),
            coeff_go=str(coeff_go),
            is_auto_update_limit=keeps,
            no_fut_discount=no_discount,
        )
        terms = {"coeff_go": coeff_go, "coeff_liquidity": liquidity, "no_discount": no_discount}
        (reply,) = self.rig.call(code[:2], command)
        expected = self.model.change_client(code, mode, money, pledge, keeps, reply != 0, **terms)
        self.judge(command, reply, expected)

    def change_underlying(self):
        choice = self.random.choice
        code, mode, name = choice(list(CLIENTS)), choice((11, 12, 12)), choice(FUTURES).underlying
        coeff_go = self.coefficient()
        self.model.clients[code].coefficients[name] = coeff_go if mode == 12 else 1
        command = FutChangeClientVcb(
            broker_code=code[:4], code=code[4:], mode=mode, code_vcb=name, coeff_go=str(coeff_go)
        )
        self.send(code[:2], command, 0)

    def change_broker(self):
        code, mode = self.random.choice(list(BROKERS)), self.random.choice((12, 13))
        broker = self.model.brokers[code]
        money = self.roubles(-30_000, 30_000)
        pledge = self.random.choice((ZERO, ZERO, self.roubles(-9_000, 9_000)))
        if mode == 12:
            money, pledge = abs(broker.money + money), abs(broker.pledge + pledge)
        command = FutChangeBFMoney(
            mode=mode, code=code[2:], limit_money=str(money), limit_pledge=str(pledge)
        )
        self.send(code[:2], command, self.model.change_broker(code, mode, money, pledge))

    def exchange(self):
        payer, payee = self.random.sample(("00", "AA", "BB"), 2)
        mode, money = self.random.choice((1, 1, 3)), self.roubles(1, 80_000)
        command = FutExchangeBFMoney(
            mode=mode, code_from=payer, code_to=payee, amount_money=str(money), amount_pledge="0"
        )
        self.send("Q1", command, self.model.exchange("Q1" + payer, "Q1" + payee, mode, money))

    def deposit(self):
        code, amount = self.random.choice(list(self.model.brokers)), self.roubles(1, 30_000)
        kind, sign = self.random.choice(((Deposit, 1), (Withdraw, -1)))
        is_pledge = self.random.randint(0, 1)
        change = (ZERO, sign * amount) if is_pledge else (sign * amount, ZERO)
        command = kind(broker=code, amount=str(amount), pledge=is_pledge)
        self.send("admin", command, self.model.deposit(code, *change))

    def drain(self):
        """Withdraw what a firm has free, but for a little, or try for a kopeck too much."""
        code, rows = self.random.choice(("Q1AA", "Q1BB")), self.model.part()
        free = min(rows[code + "000"]["money_free"], rows["Q1"]["money_free"])
        amount = free - Decimal(self.random.choice(("-0.01", "0", "5000")))
        if amount > 0:
            command = Withdraw(broker=code, amount=f"{amount:.2f}")
            self.send("admin", command, self.model.deposit(code, -amount, ZERO))

    def change_rate(self):
        self.model.rate = Decimal(self.random.randint(700_000, 900_000)).scaleb(-4)
        self.send("admin", SetUsdRate(rate=str(self.model.rate)), 0)

    def clear(self):
        prices = {isin: self.price(isin, 7) for isin in ISINS.values()}
        for isin, price in prices.items():
            self.send("admin", SetSettlementPrice(isin=isin, price=str(price)), 0)
        ((since,),) = self.rig.sql("SELECT max(entry) FROM ledger")
        is_main = self.pass_a_clearing()

        payments = self.rig.sql(
            "SELECT account, isin, amount FROM ledger "
            f"WHERE entry > {since} AND counterparty = 'clearing'"
        )
        paid = {(account, isin): Decimal(amount) / 100 for account, isin, amount in payments}
        assert paid == self.model.clear(prices)
        assert sum(paid.values()) == 0
        if is_main:
            refused = {row.order_id for row in self.rig.rows("FUTINFO", "fut_rejected_orders")}
            dated = {number for number, order in self.model.orders.items() if order.is_multi_day}
            returning = self.model.open_session(self.day, dated - refused)
            self.follow_the_log()
            assert list(self.model.orders.values()) == returning
        self.seen["clearing", is_main] += 1

    def pass_a_clearing(self):
        """Returns whether it was a main one."""
        if self.random.random() < 0.2:
            is_main = self.random.random() < 0.5
            self.send("admin", ClearNow(intraday=int(not is_main)), 0)
            return is_main
        is_main, self.is_afternoon = self.is_afternoon, not self.is_afternoon
        self.rig.advance_to(f"{self.day} {'19:00' if is_main else '14:03'}")
        if is_main:
            self.day += timedelta(3 if self.day.weekday() == 4 else 1)
        return is_main


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    """Each seed runs once, whichever test asks first."""
    done = {}

    def outcome(seed):
        if seed not in done:
            with closing(Rig(tmp_path_factory.mktemp("money"), TIGHT)) as rig:
                run = Run(rig, seed)
                for _ in range(STEPS):
                    run.step()
            done[seed] = run.seen + Counter(exemption=run.model.exemptions, pair=run.model.pairs)
        return done[seed]

    return outcome


@pytest.mark.parametrize("seed", SEEDS)
def test_the_engine_agrees_with_the_model(outcome, seed):
    assert outcome(seed)["deal", 0]


def test_the_runs_reach_every_outcome(outcome):
    seen = sum(map(outcome, SEEDS), Counter())

    assert seen.keys() >= {
        *(("FutAddOrder", code) for code in (0, 31, 332, 333, 334, 4103)),
        *(("FutMoveOrder", code) for code in (0, 35, 332, 333)),
        *(("FutChangeBFMoney", code) for code in (0, 333, 334)),
        *(("FutExchangeBFMoney", code) for code in (0, 333)),
        ("deal", 0x4000004),
        ("clearing", False),
        ("clearing", True),
        "exemption",
        "pair",
    }
