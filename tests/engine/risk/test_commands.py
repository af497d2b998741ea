"""The five commands with which brokers and clearing firms manage money."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from p2d.messages import (
    FutChangeBFMoney,
    FutChangeClientMoney,
    FutChangeClientProhibit,
    FutChangeClientVcb,
    FutExchangeBFMoney,
)
from p2d.scheme.commands.admin import Deposit
from support.funds import SMALL, do, limits, part, refusal, settle_at, small_buy, small_sell, trade
from support.orders import buy
from support.rig import WIDER, columns, delete, move

BROKER_MONEY = 10**10
LIMITS = "money_amount pledge_amount limit_spot_buy limits_set"


def vcb(mode=12, code="002", code_vcb="Si", **fields):
    return FutChangeClientVcb(mode=mode, code=code, code_vcb=code_vcb, **fields)


def prohibit(state=0, code="002", code_vcb="%", isin="%", mode=12, **fields):
    return FutChangeClientProhibit(
        mode=mode, code=code, code_vcb=code_vcb, isin=isin, state=state, **fields
    )


def fund(mode, money=0, pledge=0, code="DU", **fields):
    return FutChangeBFMoney(
        mode=mode, code=code, limit_money=str(money), limit_pledge=str(pledge), **fields
    )


def transfer(mode, money, payer="DU", payee="XY", pledge=0):
    return FutExchangeBFMoney(
        mode=mode,
        code_from=payer,
        code_to=payee,
        amount_money=str(money),
        amount_pledge=str(pledge),
    )


def test_refusals(rig):
    cases = [
        *(
            case
            for command in (limits, vcb, prohibit)
            for case in (
                ("small", command(mode=12), 6),
                ("q1xy", command(mode=12), 6),
                ("watcher", command(mode=12), 6),
                ("admin", command(mode=12, broker_code="Q1DU"), 6),
                ("z9aa", command(mode=12, broker_code="Q1DU"), 7),
                ("q1du", command(mode=12, broker_code="Q1XY"), 7),
                ("q1", command(mode=12, broker_code="Z9AA"), 7),
                ("q1", command(mode=12), 35),
                ("q1", command(mode=12, broker_code="Q1NO"), 34),
                ("q1du", command(mode=12, code="999"), 34),
                ("q1du", command(mode=12, code="000"), 34),
                ("q1du", command(mode=12, code=""), 34),
                ("q1du", command(mode=8), 35),
                ("q1du", command(mode=14), 35),
            )
        ),
        ("q1du", limits(12, -1), 35),
        ("q1du", limits(12, "1.001"), 35),
        ("q1du", limits(12, "lots"), 35),
        ("q1du", limits(12, 10**14), 35),
        ("q1du", limits(13, 10**14 - 1), 35),
        ("q1du", limits(13, 5, -1, coeff_go="2"), 35),
        ("q1du", limits(12, 5, coeff_go="0"), 35),
        ("q1du", limits(12, 5, coeff_liquidity="1.1"), 35),
        ("q1du", limits(12, 5, is_auto_update_limit=2), 35),
        ("q1du", limits(12, 5, no_fut_discount=2), 35),
        ("q1du", vcb(code_vcb="Eu"), 36),
        ("q1du", vcb(coeff_go="-1"), 35),
        ("q1du", vcb(limit_spot="1.5"), 35),
        ("q1du", prohibit(4), 35),
        ("q1du", prohibit(1, code_vcb="Eu"), 36),
        ("q1du", prohibit(1, code_vcb="Si", isin="Si-1.99"), 4093),
        ("q1du", prohibit(1, code_vcb="RTS", isin="Si-3.26"), 4094),
        ("q1du", prohibit(1, isin="Si-3.26"), 4095),
        ("q1du", prohibit(mode=11), 4096),
        ("q1du", fund(13, -1), 6),
        ("q1", fund(11), 35),
        ("q1", fund(12, -1), 35),
        ("q1", fund(13, -1, code="00"), 35),
        ("q1", fund(13, -1, code="AA"), 34),
        ("q1", fund(13, -1, broker_code="Z9AA"), 7),
        ("q1", fund(13, "0.01"), 334),
        ("q1", fund(13, -5, 1), 334),
        ("q1", fund(13, -5, -1), 333),
        ("q1", fund(13, -BROKER_MONEY - 1), 333),
        ("q1du", transfer(3, 1), 6),
        ("q1", transfer(2, 1), 35),
        ("q1", transfer(3, 0), 35),
        ("q1", transfer(3, -1), 35),
        ("q1", transfer(3, 1, payee="DU"), 35),
        ("q1", transfer(3, 1, payee="AA"), 34),
        ("q1", transfer(3, 1, pledge=1), 4035),
        ("q1", transfer(3, 0, pledge=1), 4035),
        ("q1", transfer(1, BROKER_MONEY + 1), 333),
    ]

    assert [(login, command, refusal(rig, login, command)) for login, command, _ in cases] == cases


class TestClientMoney:
    @pytest.mark.parametrize(
        ("mode", "after"),
        [
            (9, (0, 700, 50, 0)),
            (10, (10000, 0, 50, 1)),
            (11, (0, 0, -1, 0)),
            (12, (300, 20, 1, 1)),
            (13, (10300, 720, 50, 1)),
        ],
    )
    def test_each_mode(self, rig, mode, after):
        do(rig, "q1", limits(12, 10000, 700, limit_spot_buy="50", broker_code="Q1DU"))

        do(rig, "q1du", limits(mode, 300, 20, limit_spot_buy="1"))
        rig.restart()

        assert part(rig, SMALL, LIMITS) == after
        assert part(rig, "Q1DU000", "money_amount pledge_amount") == (BROKER_MONEY, 0)

    def test_without_a_limit_the_client_is_not_checked(self, rig):
        do(rig, "q1du", limits(9))
        do(rig, "q1du", limits(13, coeff_go="2"))
        rig.place("small", small_buy(100, 90000))

        do(rig, "q1du", limits(13, 1))
        assert refusal(rig, "small", small_buy(1, 90000)) == 332

    @pytest.mark.parametrize(
        ("named", "changed"),
        [
            ({"mode": 13, "limit_money": "5"}, {"money_amount": 105}),
            ({"mode": 12, "limit_money": "5"}, {"money_amount": 5}),
            ({"mode": 12, "limit_pledge": "0"}, {"pledge_amount": 0}),
            ({"mode": 12, "limit_spot_buy": "-1"}, {"limit_spot_buy": -1}),
            ({"mode": 12, "coeff_liquidity": "0"}, {"coeff_liquidity": 0}),
            ({"mode": 13, "coeff_go": "1"}, {"coeff_go": 1}),
            ({"mode": 13, "no_fut_discount": 0}, {"no_fut_discount": 0}),
            ({"mode": 13, "is_auto_update_limit": 1}, {"is_auto_update_limit": 1}),
            ({"mode": 10}, {"pledge_amount": 0}),
        ],
    )
    def test_a_command_changes_only_what_it_names(self, rig, named, changed):
        texts = {"coeff_go": "2", "coeff_liquidity": "0.5", "limit_spot_buy": "50"}
        flags = {"no_fut_discount": 1, "is_auto_update_limit": 0, "is_auto_update_spot_limit": 1}
        do(rig, "q1du", limits(12, 100, 70, **texts, **flags))
        before = {"money_amount": 100, "pledge_amount": 70} | flags
        before |= {name: Decimal(text) for name, text in texts.items()}

        do(rig, "q1du", FutChangeClientMoney(code="002", **named))

        assert part(rig, SMALL, " ".join(before)) == tuple((before | changed).values())

    def test_setting_nothing_is_refused_and_not_taken_for_a_limit_of_zero(self, rig):
        assert refusal(rig, "q1du", FutChangeClientMoney(mode=12, code="002")) == 35
        assert refusal(rig, "q1", FutChangeBFMoney(mode=12, code="DU")) == 35

    def test_the_terms_in_an_underlying_change_one_at_a_time_too(self, rig):
        def terms():
            return columns(rig.table("INFO", "client_params"), "coeff_go limit_spot_sell")

        do(rig, "q1du", vcb(coeff_go="2"))
        assert terms() == [(2, -1)]
        do(rig, "q1du", vcb(limit_spot="7"))
        assert terms() == [(2, 7)]
        do(rig, "q1du", vcb(coeff_go="1"))
        assert terms() == [(1, 7)]

    def test_setting_a_brokers_money_leaves_its_pledges(self, rig):
        do(rig, "admin", Deposit(broker="Q1DU", amount="700", pledge=1))

        do(rig, "q1", FutChangeBFMoney(mode=12, code="DU", limit_money="5"))

        assert part(rig, "Q1DU000", "money_amount pledge_amount") == (5, 700)

    @pytest.mark.parametrize(("keeps", "limit"), [(0, 16000), (1, 15499)])
    def test_the_sessions_result_stays_only_on_request(self, rig, keeps, limit):
        do(rig, "q1du", limits(12, 15000, is_auto_update_limit=keeps))
        trade(rig, 1, 90000)
        do(rig, "q1du", limits(13, 1000))

        settle_at(rig, 89500, "19:00")

        assert part(rig, SMALL, "money_old money_amount fee") == (limit, limit, 0)
        assert part(rig, "Q1DU000", "money_amount") == BROKER_MONEY - 501


def test_an_underlyings_coefficient_is_set_and_deleted(rig):
    def terms():
        return columns(rig.table("INFO", "client_params"), "code_vcb coeff_go limit_spot_sell")

    rig.place("small", small_buy(1, 90000))

    do(rig, "q1du", vcb(coeff_go="1.2", limit_spot="7"))
    rig.restart()
    assert terms() == [("Si", Decimal("1.2"), 7)]
    assert part(rig, SMALL, "money_blocked") == 10800
    assert refusal(rig, "small", small_buy(1, 90000)) == 332

    do(rig, "q1du", vcb(11))
    assert terms() == []
    rig.place("small", small_buy(1, 90000))


def test_terms_can_be_deleted_after_their_underlying_has_gone(rig):
    do(rig, "q1du", vcb(code_vcb="RTS", coeff_go="2"))
    do(rig, "q1du", prohibit(1, code_vcb="RTS"))
    rig.restart(replace(WIDER, underlyings=WIDER.underlyings[:1], futures=WIDER.futures[:2]))

    do(rig, "q1du", prohibit(code_vcb="RTS", mode=11))
    do(rig, "q1du", vcb(11, code_vcb="RTS"))

    assert rig.table("INFO", "client_params") == []
    assert refusal(rig, "q1du", vcb(code_vcb="RTS")) == 36


class TestBrokerMoney:
    def test_it_moves_against_the_firms_own_account(self, rig):
        names = "money_amount pledge_amount balance_money"
        do(rig, "admin", Deposit(broker="Q100", amount="900", pledge=1))

        do(rig, "q1", fund(12, 50000, 600))
        do(rig, "q1", fund(13, 2000, -100))

        assert part(rig, "Q1DU000", names) == (52000, 500, 52000 - BROKER_MONEY)
        assert part(rig, "Q100000", names) == (BROKER_MONEY - 52000, 400, BROKER_MONEY - 52000)
        assert part(rig, "Q1", names) == (2 * BROKER_MONEY, 900, 0)

    def test_money_and_pledges_that_cover_margin_stay(self, rig):
        do(rig, "admin", Deposit(broker="Q1DU", amount="4000", pledge=1))
        rig.place("small", small_buy(1, 90000))

        assert refusal(rig, "q1", fund(12, "5000.99", 4000)) == 333
        do(rig, "q1", fund(12, 5001, 4000))
        assert refusal(rig, "q1", fund(13, 0, "-0.01")) == 333
        assert refusal(rig, "q1", transfer(3, "0.01")) == 333

    def test_a_deficit_can_be_met_in_part(self, rig):
        trade(rig, 1, 90000)
        do(rig, "q1", fund(12, 9000))
        settle_at(rig, 89000, "14:03")

        do(rig, "q1", fund(13, 100))
        do(rig, "q1", transfer(3, 200, "XY", "DU"))

        assert part(rig, "Q1DU000", "money_free") == -700

    def test_the_main_clearing_takes_back_a_transfer_for_trading_only(self, rig):
        do(rig, "q1", transfer(1, 700))
        do(rig, "q1", transfer(3, 30))
        rig.restart()

        rig.advance_to("14:03")
        assert part(rig, "Q1XY000", "money_amount balance_money") == (BROKER_MONEY + 730, 730)
        rig.advance_to("19:00")
        assert part(rig, "Q1XY000", "money_amount balance_money") == (BROKER_MONEY + 30, 0)
        rig.advance_to("18:55")
        assert part(rig, "Q1DU000", "money_amount") == BROKER_MONEY - 30


class TestProhibitions:
    @pytest.mark.parametrize(
        ("state", "codes"),
        [(0, [0, 0, 0]), (1, [315, 0, 315]), (2, [314, 314, 314]), (3, [0, 0, 315])],
    )
    def test_each_state_for_a_client_who_is_long(self, rig, state, codes):
        trade(rig, 1, 90000)
        do(rig, "q1du", prohibit(state))
        rig.restart()

        orders = (small_buy(1, 89000), small_sell(1, 91000), small_sell(1, 91000))
        assert [rig.call("small", order)[0] for order in orders] == codes

    @pytest.mark.parametrize(
        ("scope", "codes"),
        [
            ({"code_vcb": "Si", "isin": "Si-3.26"}, [314, 0, 0, 0, 0]),
            ({"code_vcb": "Si"}, [314, 314, 0, 0, 0]),
            ({}, [314, 314, 314, 0, 0]),
            ({"code": "%%%"}, [314, 314, 314, 314, 0]),
        ],
    )
    def test_wildcards(self, rig, scope, codes):
        do(rig, "q1du", limits(9))
        do(rig, "q1du", prohibit(2, **scope))

        orders = [
            ("small", small_buy(1, 90000)),
            ("small", small_buy(1, 92000, isin="Si-6.26")),
            ("small", small_buy(1, 110000, isin="RTS-3.26")),
            ("buyer", buy(1, 90000)),
            ("q1xy", buy(1, 90000)),
        ]
        assert [rig.call(*order)[0] for order in orders] == codes

    def test_the_strictest_rule_wins_until_it_is_deleted(self, rig):
        do(rig, "q1du", prohibit(2, code="%%%"))
        do(rig, "q1du", prohibit(1))
        do(rig, "q1du", prohibit(0, code_vcb="Si"))
        assert refusal(rig, "small", small_buy(9, 90000)) == 314

        do(rig, "q1du", prohibit(code="%%%", mode=11))
        assert refusal(rig, "small", small_buy(9, 90000)) == 315

        do(rig, "q1du", prohibit(mode=11))
        rig.restart()
        rig.place("small", small_buy(1, 90000))

    def test_a_resting_order_can_be_removed_but_not_moved(self, rig):
        order = rig.place("small", small_buy(1, 90000))
        do(rig, "q1du", prohibit(2))

        assert refusal(rig, "small", move(0, (order, 0, 89000))) == 314
        assert rig.call("small", delete(order)) == (0, 1)

    def test_a_multi_day_order_is_still_carried_over(self, rig):
        rig.place("small", small_buy(1, 89000, date_exp="20260310"))
        do(rig, "q1du", prohibit(2))

        rig.advance_to("19:00")

        assert rig.levels() == [(1001, 1, 89000, 1)]
        assert refusal(rig, "small", small_buy(1, 89000)) == 314

    def test_a_broker_cannot_change_its_firms_rule(self, rig):
        do(rig, "q1", prohibit(2, broker_code="Q1DU"))
        rig.restart()

        assert refusal(rig, "q1du", prohibit(0)) == 4097
        assert refusal(rig, "q1du", prohibit(mode=11)) == 4097
        do(rig, "q1", prohibit(mode=11, broker_code="Q1DU"))
        rig.place("small", small_buy(1, 90000))

    def test_the_mask_chooses_the_bits_that_change(self, rig):
        do(rig, "q1du", prohibit(1))
        do(rig, "q1du", prohibit(2, state_mask=2))

        assert refusal(rig, "small", small_sell(1, 91000)) == 315
        rig.place("small", small_buy(1, 90000))
