"""Ways in which an account could trade itself into a hole, and ways out of one that must stay open.

In Si-3.26 a point is a rouble, the deposit is 9,000 and the fee 1. `small` has 20,000.
"""

from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace

from p2d.messages import FutChangeBFMoney
from p2d.scheme.commands.admin import ClearNow, CloseDefaulter, Deposit, OpenPosition, WidenLimits
from p2d.scheme.rules import ALWAYS
from p2d.scheme.units import PRICE_SCALE
from support import rfs
from support.funds import (
    BUYER,
    SELLER,
    SMALL,
    SPREADS,
    do,
    limits,
    part,
    refusal,
    settle_at,
    small_buy,
    small_sell,
    trade,
)
from support.options import name, with_series
from support.orders import buy, sell
from support.rig import WIDER, delete, with_future, with_underlying
from support.spots import FRI, MARKET, with_spot
from support.two_series import PAID_CALL, TWO_SERIES, exercise, order

JUNE = {"isin": "Si-6.26"}
CALL, PUT = "Si-3.26M160326CA87500", "Si-3.26M160326PA87500"


def give(rig, isin, amount, account=SMALL):
    """A position at the settlement price, for no fee."""
    buyer, seller = (account, SELLER) if amount > 0 else (SELLER, account)
    do(rig, "admin", OpenPosition(isin=isin, buyer=buyer, seller=seller, amount=abs(amount)))


def leave_broker(rig, roubles):
    do(rig, "q1", FutChangeBFMoney(mode=12, code="DU", limit_money=str(roubles)))


def test_a_far_bid_does_not_pay_for_breaking_a_spread(new_rig):
    """A pair costs 920, so 80 take 73,600. Each long that is sold adds 9,200 less that, and 1."""
    tenth = {"spread_coefficient": 100_000}
    rig = new_rig(with_future(with_future(WIDER, "Si-3.26", **tenth), "Si-6.26", **tenth))
    do(rig, "q1du", limits(12, 100_000))
    give(rig, "Si-3.26", 80)
    give(rig, "Si-6.26", -80)
    rig.place("small", small_buy(1, 86_000))
    rig.place("seller", buy(80, 90_000))

    codes = [rig.call("small", small_sell(1, 90_000))[0] for _ in range(80)]

    assert codes == [0] * 3 + [332] * 77
    assert part(rig, SMALL, "money_free") == 100_000 - 73_600 - 3 * 8_281 - 1


def test_without_price_limits_a_short_still_cannot_close_at_any_price(new_rig):
    """Short 20 take 18,000. A contract frees 900, and 1,990 is free besides."""
    rig = new_rig(with_future(MARKET, "OFZ-6.26", limit=0))
    bonds = {"isin": "OFZ-6.26"}
    trade(rig, -20, 9000, **bonds)

    assert refusal(rig, "small", small_buy(20, 900_000, **bonds)) == 332
    assert refusal(rig, "small", small_buy(20, 10_000, **bonds)) == 332
    trade(rig, 20, 9100, **bonds)
    assert part(rig, SMALL, "money_free") == 20_000 - 2 * 10 - 20 * 100


class TestInDeficit:
    @pytest.fixture(autouse=True)
    def long_two_and_2002_short(self, rig):
        trade(rig, 2, 90_000)
        settle_at(rig, 88_000, "14:03")

    def test_a_closing_orders_reserves_come_out_of_the_margin_that_it_would_free(self, rig):
        names = "money_blocked vm_order_reserve fee_reserve money_free"

        number = rig.place("small", small_sell(2, 87_000))
        rig.restart()

        assert part(rig, SMALL, names) == (18_000, 0, 0, -2002)
        assert part(rig, "Q1DU000", names)[:3] == (18_000, 2000, 2)  # It has money to spare.
        rig.place("buyer", buy(1, 87_000))
        assert part(rig, SMALL, names) == (9_000, 1000, 1, -2002 + 9000 - 2 * 1001)
        rig.call("small", delete(number))

    def test_it_can_close_by_request_for_stream_too(self, rig):
        rig.restart(with_underlying(WIDER, "Si", rfs_min_amount=1))
        stream = rig.place("small", rfs.ask(rfs.SELL, client_code="002", amount=2))
        rig.place("lp", rfs.quote(stream, bid=87_900, auto_confirm=1))
        rig.place("small", rfs.take(stream, 87_900, rfs.SELL))

        assert part(rig, SMALL, "money_blocked money_free") == (0, 15_998 - 202)

    def test_cheap_closing_orders_do_not_pay_for_a_dear_one(self, rig):
        """Either may be filled alone."""
        rig.restart(with_future(WIDER, "Si-3.26", limit=0))
        rig.advance_to("19:00")
        rig.place("small", small_sell(1, 88_000))

        assert refusal(rig, "small", small_sell(1, 79_000)) == 332
        rig.place("small", small_sell(1, 79_001))


def test_the_clients_of_a_broker_in_deficit_can_close_but_not_open(rig):
    trade(rig, 2, 90_000, client="001")
    leave_broker(rig, 18_000)
    settle_at(rig, 89_000, "14:03")

    assert refusal(rig, "small", small_buy(1, 89_000)) == 333
    rig.place("buyer", sell(2, 88_000))
    assert part(rig, "Q1DU000", "money_free") == -2000


def test_past_a_hundred_different_losses_on_a_side_nothing_is_set_off(rig):
    give(rig, "Si-3.26", 102)

    codes = [rig.call("small", small_sell(1, 90_000 - loss))[0] for loss in range(101)]

    assert codes == [0] * 100 + [332]
    rig.place("small", small_sell(1, 90_000))


def test_cash_that_an_order_would_spend_no_longer_backs_pledges(new_rig):
    """Pledges cover 10,000 of 17,000, so a rouble that is spent takes two from free money."""
    rig = new_rig(TWO_SERIES)
    give(rig, "RTS-3.26", 1)
    do(rig, "q1du", limits(12, 10_000, 50_000))
    assert part(rig, SMALL, "money_blocked money_free") == (7000, 3000)

    assert refusal(rig, "small", order(PAID_CALL, 1, 1500, "002")) == 332
    rig.place("seller", order(PAID_CALL, -1, 1497))
    rig.place("small", order(PAID_CALL, 1, 1497, "002"))
    assert part(rig, SMALL, "money_free") == 3000 - 2 * 1498


def test_a_sale_of_spot_is_checked_with_the_fee_of_the_price_that_it_would_get(new_rig):
    """The fee is 1%: 30 at the order's price, and 31.50 at the bid's. The deposit is 300."""
    rig = new_rig(with_underlying(with_spot(), "SBER", spot_fee=PRICE_SCALE))
    rig.place("seller", buy(1, 315, isin=FRI))

    do(rig, "q1du", limits(12, "331.49"))
    assert refusal(rig, "small", small_sell(1, 300, isin=FRI)) == 332
    do(rig, "q1du", limits(12, "331.50"))
    rig.place("small", small_sell(1, 300, isin=FRI))
    assert part(rig, SMALL, "money_free") == 0


def test_a_broker_cannot_deny_a_discount_that_it_cannot_do_without(new_rig):
    rig = new_rig(SPREADS)
    give(rig, "Si-3.26", 1)
    give(rig, "Si-6.26", -1)
    leave_broker(rig, 18_199)

    assert rig.call("q1du", limits(13, 5, no_fut_discount=1)) == (333,)
    assert part(rig, SMALL, "money_amount money_blocked no_fut_discount") == (20_000, 2300, 0)
    do(rig, "admin", Deposit(broker="Q1DU", amount="1"))
    do(rig, "q1du", limits(13, no_fut_discount=1))


class TestTheLastDay:
    """A conversion is a long call, a short put and a short future. The call is 2,500 in the money.

    It lapses unless the future gains over 2,000. The scenarios are 900 apart, so the worst is a
    gain of 1,800: the future loses that, and the call all its 2,500.
    """

    def convert(self, rig, contracts):
        for isin, sign in ((CALL, 1), (PUT, -1), ("Si-3.26", -1)):
            give(rig, isin, sign * contracts)

    def test_conversions_cannot_be_built_on_a_call_that_will_lapse(self, rig):
        rig.advance_to("2026-03-16 15:00")
        legs = ((CALL, 1, 2500), (PUT, -1, 1), ("Si-3.26", -1, 90_000))
        for isin, sign, price in legs:
            rig.place("seller", order(isin, -200 * sign, price))

        codes = [
            rig.call("small", order(isin, sign, price, "002"))[0]
            for _ in range(200)
            for isin, sign, price in legs
        ]

        assert codes.count(0) < 20 and set(codes) == {0, 332}
        rig.advance_to("19:00")  # The lapse bares the futures, which may bring a margin call.
        assert part(rig, SMALL, "money_amount") > 0

    def test_margin_rises_as_its_session_begins(self, rig):
        rig.advance_to("2026-03-13 15:00")
        self.convert(rig, 10)
        assert part(rig, SMALL, "money_blocked") < 10

        rig.advance_to("2026-03-16 15:00")
        rig.restart()

        assert part(rig, SMALL, "money_blocked") == 10 * 4300
        assert rig.sql("select client_code from v_margin_calls") == [(SMALL,)]

    def test_without_a_schedule_it_begins_at_midnight(self, new_rig):
        rig = new_rig(WIDER, ALWAYS)
        self.convert(rig, 1)
        rig.advance_to("2026-03-15 23:59")
        assert part(rig, SMALL, "money_blocked") < 1

        rig.advance_to("00:00")
        risen = part(rig, SMALL, "money_blocked")
        rig.restart()

        assert part(rig, SMALL, "money_blocked") == risen > 4300

    def test_a_holiday_brings_it_forward(self, rig):
        rig.advance_to("2026-03-13 15:00")
        self.convert(rig, 1)

        rig.restart(replace(WIDER, holidays=frozenset({date(2026, 3, 16)})))

        assert part(rig, SMALL, "money_blocked") > 4000

    def test_an_unmoved_price_counts_even_if_the_grid_lacks_it(self, new_rig):
        rig = new_rig(with_underlying(WIDER, "Si", scenario_prices=2))
        rig.advance_to("2026-03-16 15:00")
        self.convert(rig, 1)

        assert part(rig, SMALL, "money_blocked") == 2500


class TestTheMinimumForShorts:
    """The strike is 30,000 away, so the put loses nothing in any scenario."""

    FAR_PUT, FARTHER_PUT = name("P", 60_000), name("P", 60_000, day="020326")
    FAR = with_series(
        *({"strike_step": 30_000 * PRICE_SCALE, "last_day": date(2026, 3, day)} for day in (4, 2))
    )

    def test_by_default_it_is_a_twentieth_of_the_deposit(self, new_rig):
        rig = new_rig(self.FAR)

        assert refusal(rig, "small", order(self.FAR_PUT, -10_000, 1, "002")) == 332
        rig.place("small", order(self.FAR_PUT, -44, 1, "002"))
        assert part(rig, SMALL, "money_blocked") == 44 * 450
        do(rig, "admin", WidenLimits(target="Si", percent=10))
        assert part(rig, SMALL, "money_blocked") == 44 * 495

    def test_a_positive_somc_stands_even_if_it_is_lower(self, new_rig):
        rig = new_rig(with_underlying(self.FAR, "Si", short_option_minimum=1))
        rig.place("small", order(self.FAR_PUT, -44, 1, "002"))

        assert part(rig, SMALL, "money_blocked") == Decimal("0.44")

    def test_a_long_that_lapses_tonight_covers_nothing(self, new_rig):
        rig = new_rig(self.FAR)
        give(rig, self.FARTHER_PUT, 1000)

        assert refusal(rig, "small", order(self.FAR_PUT, -1000, 1, "002")) == 332

    def test_in_deficit_such_shorts_can_be_bought_back(self, new_rig):
        rig = new_rig(self.FAR)
        give(rig, self.FAR_PUT, -1000)

        assert refusal(rig, "small", order(self.FAR_PUT, 1000, 450, "002")) == 332
        rig.place("small", order(self.FAR_PUT, 1000, 449, "002"))


class TestExercise:
    """The call is paid for, so at 92,500 its exercise costs 2,500, the fee and the deposit."""

    FAR_CALL = "Si-3.26_030326CA92500"

    @pytest.mark.parametrize(("money", "futures"), [("11500.99", 0), ("11501", 1)])
    def test_the_fee_counts(self, new_rig, money, futures):
        rig = new_rig(TWO_SERIES)
        give(rig, self.FAR_CALL, 5)
        do(rig, "q1du", limits(12, money))
        rig.place("small", exercise(self.FAR_CALL, 5, "002"))

        do(rig, "admin", ClearNow(intraday=1))

        assert part(rig, SMALL, "money_blocked") == futures * 9000
        assert part(rig, SMALL, "money_free") >= 0

    def test_so_does_what_the_same_clearing_takes(self, new_rig):
        rig = new_rig(TWO_SERIES)
        give(rig, self.FAR_CALL, 5)
        give(rig, "Si-6.26", 1)
        do(rig, "q1du", limits(12, 9200 + 11_501))
        rig.place("small", exercise(self.FAR_CALL, 5, "002"))

        settle_at(rig, 91_999, "14:03", **JUNE)

        assert part(rig, SMALL, "money_blocked money_free") == (9200, 11_500)


class TestForcedClosing:
    def close(self, rig, receiver=SMALL):
        return rig.call("admin", CloseDefaulter(account=BUYER, receiver=receiver))[0]

    def test_it_refuses_a_receiver_that_cannot_hold_the_positions(self, rig):
        give(rig, "Si-3.26", 3, BUYER)
        rig.place("buyer", buy(1, 89_000))

        assert refusal(rig, "admin", CloseDefaulter(account=BUYER, receiver=SMALL)) == 332
        do(rig, "q1du", limits(12, 27_000))
        assert self.close(rig) == 0
        assert part(rig, SMALL, "money_free") == 0

    def test_or_whose_broker_cannot(self, rig):
        give(rig, "Si-3.26", 3, BUYER)
        do(rig, "q1", FutChangeBFMoney(mode=12, code="XY", limit_money="26999"))

        assert self.close(rig, "Q1XY001") == 333

    def test_a_broker_in_deficit_can_pass_them_to_another_of_its_clients(self, rig):
        give(rig, "Si-3.26", 2, BUYER)
        leave_broker(rig, 18_000)
        settle_at(rig, 89_000, "14:03")

        assert self.close(rig) == 0
        assert part(rig, "Q1DU000", "money_free") == -2000

    def test_a_receiver_in_deficit_can_take_what_closes_its_own(self, rig):
        give(rig, "Si-3.26", 1, BUYER)
        give(rig, "Si-3.26", -5)

        assert self.close(rig) == 0
        assert part(rig, SMALL, "money_free") == 20_000 - 4 * 9000
