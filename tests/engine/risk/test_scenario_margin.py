"""The margin of futures and options together: against a naive model, and in stories."""

import random
from collections import Counter
from decimal import Decimal

import pytest
from msgspec.structs import replace

from p2d.messages import FutChangeClientVcb, OptDelOrder, OptMoveOrder
from p2d.scheme.commands.admin import ClearNow, SetSettlementPrice, SetVolatility, WidenLimits
from p2d.scheme.flags import BUY
from support.funds import BUYER, SMALL, do, limits, part, refusal
from support.naive_scenarios import Market
from support.rig import Rig, delete, move, with_future
from support.two_series import (
    CALL,
    HIGH_CALL,
    LOW_PUT,
    PAID_CALL,
    PAID_PUT,
    PUT,
    TWO_SERIES,
    exercise,
    order,
    trade,
    with_somc,
)

SI, JUNE = "Si-3.26", "Si-6.26"
PAID_DEEP_CALL = "Si-3.26_030326CA87500"


@pytest.fixture
def rig(request, checked, tmp_path):
    return checked(Rig(tmp_path, getattr(request, "param", TWO_SERIES)))


def on(definitions):
    return pytest.mark.parametrize("rig", [definitions], indirect=True, ids=[""])


def margin(rig, code=BUYER):
    return part(rig, code, "money_blocked")


def listing(rig, isin):
    return [row for row in rig.table("OPTINFO", "opt_sess_contents") if row.isin == isin][-1]


def hold(rig, positions, client="001"):
    """Trade at the settlement prices, or as near as one can."""
    market = Market(rig)
    for isin, amount in positions.items():
        trade(rig, isin, amount, int(market.price(isin)) or 3, client)


def hold_with(rig, money, positions):
    """`small` is left with these positions and this much money, enough for them or not."""
    do(rig, "q1du", limits(12, 10**6))
    hold(rig, positions, "002")
    do(rig, "q1du", limits(12, money))


def cancel(isin, order_id):
    return delete(order_id) if isin in (SI, JUNE) else OptDelOrder(order_id=order_id)


def moved(isin, order_id, amount, price):
    if isin in (SI, JUNE):
        return move(1, (order_id, amount, price))
    return OptMoveOrder(regime=1, order_id1=order_id, amount1=amount, price1=str(price))


class Walk:
    """Random things that happen to one client of Q1DU, who trades with `seller`."""

    def __init__(self, rig, seed, client):
        self.rig, self.random, self.client = rig, random.Random(seed), client
        self.code, self.coefficient = "Q1DU" + client, 1
        self.market = Market(rig)
        self.isins = [SI, SI, JUNE, *self.random.sample(sorted(self.market.options), 4)]

    def positions(self):
        rows = self.rig.sql(
            "select isin, pos from pos_position as p join p2d_contracts using (isin_id) "
            f"where p.replAct = 0 and client_code = '{self.code}'"
        )
        return Counter(dict(rows))

    def orders(self):
        """By id: the `isin`, the signed amount and the price."""
        rows = self.rig.sql(
            "select id_ord, isin, dir, amount_rest, price / 100000, max(e.replRev) "
            "from p2d_order_events as e join p2d_contracts using (isin_id) "
            f"where client_code = '{self.code}' "
            "and sess_id = (select max(sess_id) from p2d_sessions) group by id_ord"
        )
        return {
            order_id: (isin, rest if side == BUY else -rest, price)
            for order_id, isin, side, rest, price, _ in rows
            if rest
        }

    def new_order(self):
        isin, amount = self.random.choice(self.isins), self.random.choice((-7, -2, -1, 1, 3, 6))
        return order(isin, amount, self._price(isin), self.client)

    def new_move(self):
        orders = self.orders()
        if not orders:
            return self.new_order()
        order_id = self.random.choice(sorted(orders))
        isin = orders[order_id][0]
        return moved(isin, order_id, self.random.randint(1, 8), self._price(isin))

    def add(self):
        self.rig.call("q1du", self.new_order())

    def move(self):
        self.rig.call("q1du", self.new_move())

    def cancel(self):
        for order_id, (isin, _, _) in self._some_orders():
            self.rig.call("q1du", cancel(isin, order_id))

    def fill(self):
        for _, (isin, amount, price) in self._some_orders():
            part_of_it = self.random.randint(1, abs(amount)) * (-1 if amount > 0 else 1)
            self.rig.call("seller", order(isin, part_of_it, price, type=2))

    def close(self):
        """Without options, the future goes back to its spread."""
        for order_id, (isin, _, _) in self.orders().items():
            if isin in self.market.options:
                self.rig.call("q1du", cancel(isin, order_id))
        held = self.positions().items()
        hold(self.rig, {i: -n for i, n in held if n and i in self.market.options}, self.client)

    def clear(self):
        price = int(self.market.price(SI)) + self.random.randint(-1500, 1500)
        do(self.rig, "admin", SetSettlementPrice(isin=SI, price=str(price)))
        self.rig.call("q1du", exercise(self.isins[-1], 1, self.client))
        self.rig.advance(600)
        self._as_admin(ClearNow(intraday=self.random.randint(0, 1)))

    def bend(self):
        ranges = {"a": (-5, 60), "b": (-20, 40), "c": (0, 3), "d": (-30, 30), "e": (0, 2)}
        terms = {name: str(self.random.randint(*ends)) for name, ends in ranges.items()}
        self._as_admin(
            SetVolatility(series=self.random.choice((CALL, PAID_CALL)), s="0.1", **terms)
        )

    def widen(self):
        self._as_admin(WidenLimits(target="Si", percent=self.random.randint(1, 30)))

    def weigh(self):
        own, of_si = self.random.choice((1, 1.5)), self.random.choice((1, 1.25))
        do(self.rig, "q1du", limits(12, 10**8, code=self.client, coeff_go=str(own)))
        terms = FutChangeClientVcb(mode=12, code=self.client, code_vcb="Si", coeff_go=str(of_si))
        do(self.rig, "q1du", terms)
        self.coefficient = own * of_si

    def restart(self):
        self.rig.restart()

    def _as_admin(self, command):
        do(self.rig, "admin", command)
        self.market = Market(self.rig)

    def _some_orders(self):
        orders = sorted(self.orders().items())
        return self.random.sample(orders, min(len(orders), 2))

    def _price(self, isin):
        return max(int(self.market.price(isin)) // 3 + self.random.randint(-30, 30), 1) * 3


@pytest.mark.parametrize(
    ("rig", "seed"),
    [(TWO_SERIES, 1), (with_somc(6000, scenario_curves=2, scenario_prices=8), 2)],
    indirect=["rig"],
)
def test_random_portfolios_cost_what_the_model_says(rig, seed):
    walk = Walk(rig, seed, "001")
    rare = [walk.close, walk.clear, walk.bend, walk.widen, walk.weigh]
    steps = [*[walk.add] * 8, *[walk.fill] * 4, *[walk.move, walk.cancel] * 2, *rare] * 2
    steps.append(walk.restart)
    walk.random.shuffle(steps)
    before = 0

    for number, step in enumerate(steps):
        step()

        positions, orders = walk.positions(), [each[:2] for each in walk.orders().values()]
        contracts = sum(abs(amount) for _, amount in (*positions.items(), *orders))
        expected = pytest.approx(
            walk.market.margin(positions, orders) * walk.coefficient, abs=0.02 * contracts
        )
        found = float(margin(rig))
        assert found == expected, (number, step.__name__)
        assert step != walk.add or found >= before
        assert step != walk.cancel or found <= before
        before = found


@on(with_somc(12_000))
def test_the_quick_check_admits_nothing_that_the_full_one_would_refuse(rig):
    """Only the quick one can admit an opening order and leave the account short."""
    walk, outcomes = Walk(rig, 1, "001"), Counter()
    hold(rig, {SI: 8, JUNE: -8})
    for _ in range(60):
        spare = walk.random.choice((0, 3_000, 10_000, 25_000, 70_000, 160_000))
        money, free, before = part(rig, BUYER, "money_amount money_free money_blocked")
        do(rig, "q1du", limits(12, money - free + spare, code="001"))

        code, *_ = rig.call("q1du", walk.random.choice((walk.new_order, walk.new_move))())

        outcomes[code] += 1
        free, after = part(rig, BUYER, "money_free money_blocked")
        assert free >= 0 or after <= before
        walk.random.choice((walk.cancel, walk.fill, walk.add))()
    assert outcomes[0] > 5 and outcomes[332] > 5


def test_a_first_order_in_an_option_must_afford_to_break_a_spread(rig):
    hold_with(rig, 60_000, {SI: 5, JUNE: -5})
    assert margin(rig, SMALL) == 5 * 2_300

    assert refusal(rig, "small", order(HIGH_CALL, 1, 1, "002")) == 332


def test_an_order_in_an_option_never_makes_a_spread_cheaper(new_rig):
    """A pair costs twice 9,200 here, so out of the spread the two futures would cost less."""
    rig = new_rig(with_future(TWO_SERIES, JUNE, spread_coefficient=2_000_000))
    hold(rig, {SI: 5, JUNE: -5})
    assert margin(rig) == 5 * 18_400

    rig.place("buyer", order(PAID_CALL, 1, 3))
    assert margin(rig) == 5 * 18_400
    rig.restart()
    assert margin(rig) == 5 * 18_400


def _six_months():
    """Six futures like Si-6.26, in one spread, each with a premium-style series."""
    june, paid = TWO_SERIES.futures[1], TWO_SERIES.series[1]
    futures = [replace(june, isin=f"Si-{n}.27", isin_id=n, short_isin=f"S{n}") for n in range(1, 7)]
    series = [replace(paid, future=each.isin, strikes_each_side=0) for each in futures]
    return replace(TWO_SERIES, futures=tuple(futures), series=tuple(series))


@on(_six_months())
def test_too_many_futures_with_orders_in_options_are_margined_by_a_bound(rig):
    """A long premium-style call needs no margin, a future 9,200 and a pair 2,300."""
    hold(rig, {f"Si-{n}.27": 1 if n % 2 else -1 for n in range(1, 7)})
    margins = []
    for n in range(1, 7):
        rig.place("buyer", order(f"Si-{n}.27_030326CA92500", 1, 3))
        margins.append(margin(rig))

    pair, alone = 2_300, 9_200
    assert margins == [
        *[2 * pair + 2 * alone] * 2,  # One long is out, and then one short as well.
        *[pair + 4 * alone] * 2,
        *[6 * alone] * 2,
    ]


@on(with_somc(30_000))
def test_an_order_to_sell_a_cover_must_afford_somc(rig):
    hold_with(rig, 25_000, {SI: 1, CALL: -1})

    assert refusal(rig, "small", order(SI, -1, 90_000, "002")) == 332


@pytest.mark.parametrize(("amount", "deposit"), [(1, Decimal(9000)), (-1, Decimal("9500.01"))])
def test_one_future_costs_its_deposit_beside_an_option_that_cannot_lose(rig, amount, deposit):
    hold(rig, {SI: amount})
    rig.place("buyer", order(PAID_CALL, 1, 3))

    assert margin(rig) == deposit


@on(with_somc(700))
@pytest.mark.parametrize("isin", [CALL, LOW_PUT, PAID_CALL, PAID_PUT])
def test_the_published_margins_are_those_of_their_portfolios(rig, isin):
    row = listing(rig, isin)

    hold(rig, {isin: 1}, "001")
    hold(rig, {isin: -1}, "003")
    hold(rig, {isin: -1, SI: -1 if row.put else 1}, "004")

    held = [margin(rig, f"Q1DU00{number}") for number in (1, 3, 4)]
    assert held == [row.bgo_buy, row.bgo_nc, row.bgo_c]


@pytest.mark.parametrize(
    ("risk", "hedge"),
    [({SI: 1}, {PUT: 1}), ({SI: -1}, {PAID_CALL: 1}), ({CALL: -1}, {HIGH_CALL: 1})],
)
def test_a_hedge_lowers_margin_once_it_is_traded_and_not_before(rig, risk, hedge):
    hold(rig, risk)
    bare = margin(rig)
    (isin,) = hedge

    order_id = rig.place("buyer", order(isin, 1, 3))
    assert margin(rig) == bare
    rig.call("buyer", cancel(isin, order_id))
    hold(rig, hedge)

    assert margin(rig) < bare / 3


def test_an_order_to_sell_a_hedge_takes_the_margin_that_its_fill_would(rig):
    hold_with(rig, 20_000, {SI: 3, PUT: 3})

    assert refusal(rig, "small", order(PUT, -3, 1400, "002")) == 332
    rig.place("small", order(PUT, -1, 1400, "002"))
    assert margin(rig, SMALL) > 9_000


@on(with_somc(30_000))
def test_somc_is_the_minimum_for_each_short_that_nothing_covers(rig):
    hold(rig, {CALL: -3, PUT: -1})
    assert margin(rig) == 4 * 30_000

    hold(rig, {SI: 1, HIGH_CALL: 1})
    assert margin(rig) == 2 * 30_000

    rig.place("buyer", order(SI, -1, 91_000))
    rig.place("buyer", order(LOW_PUT, 1, 1))
    assert margin(rig) == 3 * 30_000


def test_a_premium_is_reserved_and_then_paid_and_only_the_writer_has_margin(rig):
    names = "money_amount money_blocked premium_order_reserve vm_order_reserve premium money_free"
    assert refusal(rig, "small", order(PAID_CALL, 34, 600, "002")) == 332
    rig.place("small", order(PAID_CALL, 30, 600, "002"))
    assert part(rig, SMALL, names) == (20_000, 0, 18_000, 0, 0, 1_970)

    rig.place("seller", order(PAID_CALL, -10, 600))

    assert part(rig, SMALL, names) == (13_990, 0, 12_000, 0, -6_000, 1_970)
    worst = max(Market(rig).gains(PAID_CALL))
    assert worst > 9_500
    assert float(margin(rig, "Z9AA001")) == pytest.approx(10 * worst, abs=0.1)


@pytest.mark.parametrize("isin", [CALL, PAID_CALL])
def test_in_deficit_a_short_is_bought_back_for_no_more_than_the_margin_that_it_frees(rig, isin):
    """That is the most that the option is worth in any scenario. The fee is 1."""
    hold_with(rig, 0, {isin: -2})
    market = Market(rig)
    worth = max(market.gains(isin)) + (market.price(isin) if isin == CALL else 0)
    highest = int(worth - 1) // 3 * 3

    assert refusal(rig, "small", order(isin, 1, highest + 3, "002")) == 332
    order_id = rig.place("small", order(isin, 1, highest, "002"))
    assert refusal(rig, "small", moved(isin, order_id, 1, highest + 3)) == 332
    assert refusal(rig, "small", order(isin, 2, 3, "002")) == 332


def test_in_deficit_a_paid_option_is_not_given_away(rig):
    rig.recentre(SI, 94_000)
    hold_with(rig, 0, {PAID_DEEP_CALL: 2, JUNE: 1})
    row = listing(rig, PAID_DEEP_CALL)
    lowest = row.last_cl_quote - row.limit_down
    assert lowest > 1_900

    assert refusal(rig, "small", order(PAID_DEEP_CALL, -1, 3, "002")) == 332
    assert refusal(rig, "small", order(PAID_DEEP_CALL, -1, lowest - 3, "002")) == 332
    rig.place("small", order(PAID_DEEP_CALL, -1, lowest, "002"))


def test_in_deficit_a_paid_option_can_be_bought_back_cheaply(rig):
    rig.recentre(SI, 99_000)
    hold_with(rig, 0, {PAID_DEEP_CALL: -1})

    rig.place("small", order(PAID_DEEP_CALL, 1, 3, "002"))
