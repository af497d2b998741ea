import pytest

from p2d.messages import FutChangeBrokerVcb, FutChangeClientVcb, FutChangeMoney
from support.day import trade
from support.funds import do, limits, part
from support.orders import FOK, buy, sell
from support.rig import columns, delete, move
from support.spots import (
    BEFORE_AND_AFTER_A_SNAPSHOT,
    BUYER,
    FRI,
    REPO,
    TUE,
    bid,
    negotiate,
    restart_after,
)

BROKER = "Q1DU000"


def client_buys(roubles, code="001", money=10**9, **fields):
    return limits(12, money, code=code, limit_spot_buy=str(roubles), **fields)


def broker_buys(roubles, **fields):
    return FutChangeMoney(mode=12, limit_spot_buy=str(roubles), **fields)


def client_sells(lots, **fields):
    usual = {"mode": 12, "code": "001", "code_vcb": "SBER"}
    return FutChangeClientVcb(**usual | fields, limit_spot=str(lots))


def broker_sells(lots, **fields):
    return FutChangeBrokerVcb(**{"mode": 12, "code_vcb": "SBER"} | fields, limit_spot=str(lots))


def purchases(rig, account=BUYER):
    return part(rig, account, "limit_spot_buy limit_spot_buy_used")


def sales(rig, table="client_params"):
    return columns(rig.table("INFO", table), "limit_spot_sell used_limit_spot_sell")


@pytest.mark.parametrize("wait", BEFORE_AND_AFTER_A_SNAPSHOT)
def test_purchases_count_net_with_bids_at_their_own_prices(rig, wait):
    do(rig, "q1du", client_buys(15_000))
    trade(rig, 2, 301, FRI)
    order = rig.place("buyer", buy(2, 299, isin=FRI))
    restart_after(rig, wait)
    assert purchases(rig) == (15_000, 6020 + 5980)

    assert rig.refusal("buyer", buy(1, "300.01", isin=FRI)) == 335
    assert rig.refusal("q1du", buy(1, 301, isin=FRI, dont_check_money=1)) == 335
    assert rig.refusal("buyer", buy(1, 90, isin="USDRUB-030326")) == 335
    assert rig.refusal("buyer", bid(REPO, 2, 15)) == 335
    rig.place("buyer", buy(1, 90_000))
    rig.place("buyer", bid(REPO, 1, 15))
    assert purchases(rig) == (15_000, 15_000)

    do(rig, "q1du", client_buys(1))
    assert rig.refusal("buyer", move(0, (order, 0, "299.01"))) == 335
    order = rig.place("buyer", move(0, (order, 0, 298)))
    negotiate(rig, -3, 300, TUE)
    assert purchases(rig) == (1, 6020 - 9000 + 5960 + 3000)
    rig.place("buyer", delete(order))
    negotiate(rig, -1, 300, TUE)
    restart_after(rig, wait)
    assert purchases(rig) == (1, 0)
    assert rig.refusal("buyer", buy(1, 299, isin=FRI)) == 335  # The net is -2,980.
    rig.place("buyer", buy(1, 298, isin=FRI))


@pytest.mark.parametrize("wait", BEFORE_AND_AFTER_A_SNAPSHOT)
def test_sales_count_in_lots_of_one_underlying(rig, wait):
    do(rig, "q1du", client_sells(5))
    do(rig, "q1du", broker_sells(7))
    negotiate(rig, -3, 300, TUE)
    trade(rig, 1, 300, FRI)
    rig.place("buyer", sell(2, 301, isin=FRI))
    rig.place("buyer", bid(REPO, 1, 15))  # Its far leg sells.
    rig.place("small", sell(2, 301, isin=FRI, client_code="002"))
    restart_after(rig, wait)
    assert (sales(rig), sales(rig, "broker_params")) == ([(5, 5)], [(7, 7)])

    assert rig.refusal("buyer", sell(1, 301, isin=FRI)) == 337
    assert rig.refusal("small", sell(1, 301, isin=FRI, client_code="002")) == 338
    rig.place("buyer", sell(9, 91, isin="USDRUB-030326"))
    rig.place("buyer", sell(9, 30_000, isin="SBER-3.26"))
    do(rig, "q1du", client_sells(-1))
    assert rig.refusal("buyer", sell(1, 301, isin=FRI)) == 338
    do(rig, "q1du", broker_sells(0, mode=11))
    rig.place("buyer", sell(1, 301, isin=FRI))
    assert sales(rig, "broker_params") == []


def test_money_comes_first_then_purchases_then_sales(rig):
    order = bid(REPO, 40, 15, client_code="002", type=FOK)
    for command in (client_sells(0, code="002"), broker_sells(0), broker_buys(0)):
        do(rig, "q1du", command)
    for change, code in [
        (client_buys(0, "002", money=20_000), 332),
        (client_buys(0, "002"), 335),
        (client_buys(-1, "002"), 336),
        (broker_buys(-1), 337),
        (client_sells(-1, code="002"), 338),
        (broker_sells(-1), 4103),
    ]:
        do(rig, "q1du", change)
        assert rig.refusal("small", order) == code, change


@pytest.mark.parametrize("is_automatic", [0, 1])
def test_the_main_clearing_starts_the_use_again_and_may_spend_the_limits(rig, is_automatic):
    automatic = {"is_auto_update_spot_limit": is_automatic}
    do(rig, "q1du", client_buys(10_000, **automatic))
    do(rig, "q1du", broker_buys(50_000, **automatic))
    do(rig, "z9aa", client_buys(1_000, **automatic))
    do(rig, "z9aa", broker_buys(-1, **automatic))
    do(rig, "z9aa", client_sells(5))
    do(rig, "z9aa", broker_sells(9))
    trade(rig, 3, 300, FRI)
    do(rig, "z9aa", broker_sells(2))
    rig.advance_to("14:03")
    assert purchases(rig, BROKER) == (50_000, 9000)
    rig.restart()
    rig.advance_to("19:00")

    assert purchases(rig) == (1000 if is_automatic else 10_000, 0)
    assert purchases(rig, BROKER) == (41_000 if is_automatic else 50_000, 0)
    # The seller's net purchases are below zero, so its limit grows.
    assert purchases(rig, "Z9AA001") == (10_000 if is_automatic else 1000, 0)
    assert purchases(rig, "Z9AA000") == (-1, 0)
    assert sales(rig) == [(2 if is_automatic else 5, 0)]
    assert sales(rig, "broker_params") == [(0 if is_automatic else 2, 0)]


def test_a_broker_or_its_firm_bars_spot(rig):
    def codes():
        """Of closing a long, opening by buying, opening by selling, and a future."""
        orders = (sell(1, 310, isin=FRI), buy(1, 290, isin=FRI), sell(3, 310, isin=FRI))
        results = [rig.call("buyer", order) for order in (*orders, buy(1, 89_000))]
        for _, *placed in results:
            for order in placed:
                rig.place("buyer", delete(order))
        return [code for code, *_ in results]

    trade(rig, 2, 300, FRI)
    for state, expected in [(1, [0, 315, 315, 0]), (3, [0, 0, 315, 0]), (2, [68, 68, 68, 0])]:
        do(rig, "q1du", broker_buys(-1, state=state))
        assert codes() == expected
    assert rig.refusal("buyer", bid(REPO, 1, 15)) == 68

    do(rig, "q1", broker_buys(-1, state=2, broker_code="Q1DU"))
    rig.restart()
    do(rig, "q1du", broker_buys(7))
    do(rig, "q1du", broker_buys(-2))  # as before
    assert (codes(), purchases(rig, BROKER)) == ([69, 69, 69, 0], (7, 6000))
    assert rig.refusal("q1du", broker_buys(-1, state=0)) == 4046
    assert rig.refusal("q1du", FutChangeMoney(mode=11)) == 4046
    do(rig, "q1", FutChangeMoney(mode=11, broker_code="Q1DU"))
    assert (codes(), purchases(rig, BROKER)) == ([0, 0, 0, 0], (-1, 6000))


def test_refusals_of_the_commands(rig):
    for login, command, code in [
        ("buyer", broker_buys(1), 6),
        ("buyer", broker_sells(1), 6),
        ("buyer", client_sells(1), 6),
        ("buyer", client_buys(1), 6),
        ("q1du", broker_buys(1, broker_code="Z9AA"), 7),
        ("q1du", broker_sells(1, broker_code="Q1XY"), 7),
        ("q1", broker_buys(1), 35),
        ("q1du", FutChangeMoney(mode=13), 35),
        ("q1du", broker_buys(-3), 35),
        ("q1du", broker_buys("1.001"), 35),
        ("q1du", broker_buys(1, state=4), 35),
        ("q1du", broker_buys(1, is_auto_update_spot_limit=2), 35),
        ("q1du", broker_sells("1.5"), 35),
        ("q1du", broker_sells(-2, code_vcb="GAZP"), 35),
        ("q1du", broker_sells(1, code_vcb="GAZP"), 36),
    ]:
        assert rig.refusal(login, command) == code, command


def test_a_broker_cannot_lift_or_loosen_the_limits_that_its_firm_has_set(rig):
    def on_sales(mode=12, **fields):
        return FutChangeBrokerVcb(broker_code="Q1DU", mode=mode, code_vcb="SBER", **fields)

    def on_purchases(mode=12, **fields):
        return FutChangeMoney(broker_code="Q1DU", mode=mode, **fields)

    do(rig, "q1", on_sales(limit_spot="5"))
    do(rig, "q1", on_purchases(limit_spot_buy="3000"))
    rig.restart()
    attempts = [
        (on_sales(11), 4097),
        (on_sales(limit_spot="-1"), 4097),
        (on_purchases(11), 4046),
        (on_purchases(limit_spot_buy="3001"), 4046),
        (on_purchases(is_auto_update_spot_limit=1), 4046),
        (on_purchases(limit_spot_buy="3000", state=0), 0),
        (on_purchases(11), 4046),
    ]

    assert [(command, rig.call("q1du", command)[0]) for command, _ in attempts] == attempts
    assert rig.call("buyer", sell(6, 300, isin=FRI)) == (338,)
    assert rig.call("buyer", buy(2, 300, isin=FRI)) == (336,)

    do(rig, "q1", on_sales(11))
    do(rig, "q1", on_purchases(limit_spot_buy="-1"))
    rig.restart()
    for command in (on_sales(limit_spot="9"), on_sales(11), on_purchases(limit_spot_buy="9")):
        do(rig, "q1du", command)
    do(rig, "q1du", on_purchases(11))
