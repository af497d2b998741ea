"""In Si-3.26 a point is a rouble, the deposit is 9,000 and the fee 1. `small` has 20,000."""

from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace

from p2d.messages import FutChangeClientVcb
from p2d.scheme.commands.admin import Deposit, Withdraw
from support.funds import (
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
from support.orders import FOK, IOC, buy, sell
from support.rig import WIDER, delete, move, with_future, with_underlying

JUNE, RTS = {"isin": "Si-6.26"}, {"isin": "RTS-3.26"}


def leave(rig, broker, roubles):
    spare = part(rig, broker + "000", "money_amount") - roubles
    do(rig, "admin", Withdraw(broker=broker, amount=str(spare)))


def test_an_account_in_deficit_can_close_but_not_turn_round(daemon):
    trade(daemon, 2, 90000)
    trade(daemon, 1, 88000, client="001")
    daemon.advance(9 * 3600)

    assert part(daemon, SMALL, "money_free") == Decimal("-2002.00")
    assert daemon.call("small", small_sell(4, 88000)) == (332,)
    daemon.place("small", small_sell(1, 88000))
    assert daemon.call("small", small_buy(1, 87000)) == (332,)
    assert daemon.call("small", small_sell(4, 88000)) == (332,)


def test_the_example_in_the_manual(rig):
    names = "money_amount money_blocked vm_reserve vm_order_reserve fee_reserve money_free"

    rig.place("small", small_buy(2, 90100))
    assert part(rig, SMALL, names) == (20000, 18000, 0, 200, 2, 1798)
    rig.place("seller", sell(1, 90100))
    assert part(rig, SMALL, names) == (19999, 18000, 100, 100, 1, 1798)
    rig.place("small", small_sell(3, 90500))
    assert part(rig, SMALL, names) == (19999, 18000, 100, 100, 4, 1795)
    assert refusal(rig, "small", small_sell(1, 90500)) == 332
    settle_at(rig, 90300, "14:03")
    assert part(rig, SMALL, names) == (20199, 18000, 0, 0, 4, 2195)


def test_an_order_is_held_at_three_levels_until_it_is_removed(rig):
    names, levels = "money_blocked vm_order_reserve fee_reserve", (SMALL, "Q1DU000", "Q1")

    order = rig.place("small", small_sell(2, 89950))
    assert [part(rig, code, names) for code in levels] == [(18000, 100, 2)] * 3
    rig.call("small", delete(order))
    assert [part(rig, code, names) for code in levels] == [(0, 0, 0)] * 3


def test_clients_do_not_net_against_each_other(rig):
    rig.place("small", small_buy(1, 90200))
    rig.place("buyer", sell(1, 90200))
    rig.place("q1xy", buy(1, 89000))

    assert part(rig, "Q1DU000", "money_blocked vm_reserve") == (18000, 200)
    assert part(rig, "Q1", "money_blocked vm_reserve") == (27000, 200)


def test_the_last_kopeck_can_be_used(rig):
    do(rig, "q1du", limits(12, "9000.99"))
    assert refusal(rig, "small", small_buy(1, 90000)) == 332

    do(rig, "q1du", limits(13, "0.01"))
    rig.place("small", small_buy(1, 90000))
    assert part(rig, SMALL, "money_free") == 0


def test_a_broker_can_be_short_when_its_client_is_not(rig):
    leave(rig, "Q1DU", 10000)

    assert refusal(rig, "small", small_buy(3, 90000)) == 332
    assert refusal(rig, "small", small_buy(2, 90000)) == 333
    rig.place("small", small_buy(1, 90000))


def test_one_brokers_deficit_stops_the_firms_other_broker(rig):
    leave(rig, "Q1DU", 9001)
    leave(rig, "Q1XY", 10000)
    trade(rig, 1, 90000)
    settle_at(rig, 89000, "14:03")

    assert part(rig, "Q1", "money_free") == 9000
    assert refusal(rig, "q1xy", buy(1, 89000)) == 334
    do(rig, "admin", Deposit(broker="Q100", amount="1"))
    rig.place("q1xy", buy(1, 89000))


def test_each_side_has_its_own_deposit(rig):
    rig.restart(with_future(WIDER, "Si-3.26", sell_deposit=7000_00))
    rig.advance_to("19:00")

    rig.place("small", small_sell(2, 90100))
    assert part(rig, SMALL, "money_blocked") == 14000
    rig.place("small", small_buy(2, 89900))
    assert part(rig, SMALL, "money_blocked") == 18000


def test_a_deposit_that_is_not_given_is_twice_the_limit(rig):
    rig.restart(with_future(WIDER, "RTS-3.26", deposit=None))
    rig.advance_to("19:00")

    rig.place("small", small_buy(1, 110010, **RTS))

    # 11,000 points at 1.54453; and 169,913.75 less 169,898.30.
    held = part(rig, SMALL, "money_blocked vm_order_reserve")
    assert held == (Decimal("16989.83"), Decimal("15.45"))


@pytest.mark.parametrize("kind", [IOC, FOK])
def test_an_order_that_cannot_rest_is_checked_as_if_it_did(rig, kind):
    rig.place("seller", sell(1, 90000))

    assert refusal(rig, "small", small_buy(3, 90000, type=kind)) == 332


def test_losses_net_against_gains_and_a_gain_frees_nothing(rig):
    trade(rig, 1, 90300)
    assert part(rig, SMALL, "vm_reserve") == 300
    trade(rig, -1, 92100, **JUNE)
    assert part(rig, SMALL, "vm_reserve") == 200
    trade(rig, -1, 91000)
    assert part(rig, SMALL, "vm_reserve money_free") == (0, 20000 - 3 - 9200)
    assert part(rig, SELLER, "vm_reserve") == 800


def test_resting_closing_orders_use_up_the_right_to_close(rig):
    trade(rig, 2, 90000)
    do(rig, "q1du", limits(12, 0))

    rig.place("small", small_sell(1, 89000))
    assert refusal(rig, "small", small_sell(2, 91000)) == 332
    rig.place("small", small_sell(1, 91000))
    assert refusal(rig, "small", small_sell(1, 91000)) == 332


class TestSpreads:
    @pytest.fixture(autouse=True)
    def long_march_short_june(self, rig):
        rig.restart(SPREADS)
        rig.advance_to("19:00")
        trade(rig, 1, 90000)
        trade(rig, -1, 92000, **JUNE)

    def test_a_pair_costs_the_larger_coefficient_of_the_larger_deposit(self, rig):
        assert part(rig, SMALL, "money_blocked") == part(rig, "Q1", "money_blocked") == 2300

        trade(rig, 1, 90000)
        assert part(rig, SMALL, "money_blocked") == 2300 + 9000

    def test_a_broker_can_deny_the_discount(self, rig):
        do(rig, "q1du", limits(13, no_fut_discount=1))
        assert part(rig, SMALL, "money_blocked") == part(rig, "Q1", "money_blocked") == 18200

        do(rig, "q1du", limits(13, no_fut_discount=0))
        assert part(rig, SMALL, "money_blocked") == 2300

    def test_closing_one_leg_needs_money(self, rig):
        do(rig, "q1du", limits(12, 9200))
        assert refusal(rig, "small", small_sell(1, 90000)) == 332

        do(rig, "q1du", limits(13, 1))
        rig.place("small", small_sell(1, 90000))
        assert part(rig, SMALL, "money_blocked") == 9200  # for the short that it would leave

    def test_the_nearest_expiry_pairs_first(self, rig):
        september = replace(
            SPREADS.futures[1],
            isin="Si-9.26",
            short_isin="SiU6",
            isin_id=900,
            deposit=5000_00,
            last_day=date(2026, 9, 17),
        )
        rig.restart(replace(SPREADS, futures=(september, *SPREADS.futures)))
        rig.advance_to("10:00")

        trade(rig, -1, 92000, isin="Si-9.26")

        assert part(rig, SMALL, "money_blocked") == 2300 + 5000


@pytest.mark.parametrize(
    ("money", "pledge", "liquidity", "pledge_blocked"),
    [
        (20000, 5000, "0", 5000),
        (20000, 50000, "0", 18000),
        (10000, 50000, "0", 10000),
        (20000, 50000, "0.75", 4500),
        (20000, 50000, "1", 0),
    ],
)
def test_what_pledges_cover(rig, money, pledge, liquidity, pledge_blocked):
    do(rig, "q1du", limits(12, money, pledge, coeff_liquidity=liquidity))

    rig.place("small", small_buy(2, 90000))

    assert part(rig, SMALL, "pledge_blocked pledge_free money_blocked") == (
        pledge_blocked,
        pledge - pledge_blocked,
        18000 - pledge_blocked,
    )


def test_pledges_do_not_cover_reserves(rig):
    do(rig, "q1du", limits(12, 9000, 50000))

    assert refusal(rig, "small", small_buy(2, 90000)) == 332
    rig.place("small", small_buy(1, 90000))


def test_coefficients_multiply_and_bind_only_the_client(rig):
    trade(rig, 1, 90000, client="001")
    trade(rig, 1, 110000, client="001", **RTS)

    do(rig, "q1du", limits(13, code="001", coeff_go="1.5"))
    do(rig, "q1du", FutChangeClientVcb(mode=12, code="001", code_vcb="Si", coeff_go="1.00001"))

    # (9,000.09 + 17,000) x 1.5 = 39,000.135
    assert part(rig, "Q1DU001", "money_blocked") == Decimal("39000.14")
    assert part(rig, "Q1DU000", "money_blocked") == 26000


class TestSkippingTheCheck:
    def test_it_takes_a_right(self, rig):
        assert refusal(rig, "small", small_buy(1, 90000, dont_check_money=1)) == 6

    def test_it_skips_only_the_client(self, rig):
        leave(rig, "Q1DU", 30000)

        assert refusal(rig, "q1du", small_buy(4, 90000, dont_check_money=1)) == 333
        rig.place("q1du", small_buy(3, 90000, dont_check_money=1))
        assert part(rig, SMALL, "money_free") == -7003

    def test_a_move_and_the_next_session_check_again(self, rig):
        order = rig.place("q1du", small_buy(3, 90000, dont_check_money=1, date_exp="20260310"))

        assert refusal(rig, "q1du", move(0, (order, 0, 89000))) == 332
        rig.advance_to("19:00")
        (rejected,) = rig.table("FUTINFO", "fut_rejected_orders")
        assert (rejected.order_id, rejected.ret_code) == (order, 332)
        assert part(rig, SMALL, "money_free") == 20000


def test_a_scalped_fee_is_reserved_in_full_and_charged_on_opening(rig):
    rig.restart(with_underlying(WIDER, "Si", exchange_fee_is_scalped=True, clearing_fee=25))
    rig.advance_to("19:00")

    trade(rig, 2, 90000)
    rig.place("small", small_sell(3, 90000))
    assert part(rig, SMALL, "fee fee_reserve") == (Decimal("2.50"), Decimal("3.75"))
    rig.place("buyer", buy(3, 90000))

    # Of the three that it sold, one opened a position.
    assert rig.deals("fee_buy fee_sell")[-1] == (Decimal("3.75"), Decimal("1.75"))
    assert part(rig, SMALL, "fee fee_reserve money_amount") == (4.25, 0, 19995.75)


class TestMoves:
    def test_the_old_orders_money_serves_the_new_one(self, rig):
        order = rig.place("small", small_buy(2, 90000))

        assert refusal(rig, "small", move(0, (order, 0, 91000))) == 332
        assert refusal(rig, "small", move(1, (order, 3, 90000))) == 332
        rig.place("small", move(0, (order, 0, 90999)))
        assert part(rig, SMALL, "money_free") == 0

    def test_a_pair_is_checked_as_a_whole(self, rig):
        first = rig.place("small", small_buy(1, 90000))
        second = rig.place("small", small_buy(1, 91900))

        assert refusal(rig, "small", move(0, (first, 0, 91000), (second, 0, 91000))) == 332
        rig.place("small", move(0, (first, 0, 91900), (second, 0, 90000)))
        assert part(rig, SMALL, "vm_order_reserve money_free") == (1900, 98)

    def test_one_half_of_a_quote_stops_both(self, rig):
        bid, offer = (
            rig.place("small", each) for each in (small_buy(1, 89000), small_sell(1, 91000))
        )

        assert refusal(rig, "small", move(1, (bid, 1, 89500), (offer, 3, 90500))) == 332
        rig.place("small", move(1, (bid, 2, 89500), (offer, 2, 90500)))
        assert part(rig, SMALL, "money_blocked fee_reserve") == (18000, 4)

    def test_a_half_that_stays_keeps_its_money(self, rig):
        rig.place("small", small_sell(1, 91950))
        first = rig.place("small", small_buy(1, 90000))
        second = rig.place("small", small_buy(1, 91900))

        assert refusal(rig, "small", move(0, (first, 0, 90100), (second, 0, 91950))) == 332
        code, moved, stayed = rig.call("small", move(0, (first, 0, 90050), (second, 0, 91950)))
        assert (code, moved > 0, stayed) == (0, True, 0)
        assert part(rig, SMALL, "vm_order_reserve") == 1950

    def test_in_deficit_a_closing_order_can_move_but_not_outgrow_the_position(self, rig):
        trade(rig, 2, 90000)
        order = rig.place("small", small_sell(1, 91000))
        do(rig, "q1du", limits(12, 0))

        assert refusal(rig, "small", move(1, (order, 3, 91000))) == 332
        rig.place("small", move(1, (order, 2, 89000)))

    def test_in_deficit_an_opening_order_can_be_removed_but_not_shrunk(self, rig):
        order = rig.place("small", small_buy(2, 90000))
        do(rig, "q1du", limits(12, 0))

        assert refusal(rig, "small", move(1, (order, 1, 90000))) == 332
        assert rig.call("small", move(3, (order, 0, 90000))) == (0, 0, 0)
        assert part(rig, SMALL, "money_blocked money_free") == (0, 0)
