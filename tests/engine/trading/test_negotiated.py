"""Orders that one broker addresses to another."""

from datetime import UTC, datetime

import pytest

from support.funds import BUYER, SELLER, SMALL, part, refusal, small_buy, with_account
from support.orders import FOK, IOC, SI, buy, sell
from support.rig import WIDER, columns, delete, delete_many, move
from support.streams import FUTTRADE, ORDERBOOK


def bid(amount=2, price=90100, to="Z9AA", **fields):
    return buy(amount, price, broker_to=to, **fields)


def offer(amount=2, price=90100, to="Q1DU", **fields):
    return sell(amount, price, broker_to=to, **fields)


def test_only_a_mirror_image_matches(rig):
    ours = rig.place("q1du", bid())
    for other in (
        offer(amount=1),
        offer(amount=3),
        offer(price=90099),
        offer(to="XY"),
        offer(isin="Si-6.26"),
        bid(to="Q1DU"),
        sell(2, 90100),
    ):
        rig.place("z9aa", other)
    rig.place("q1xy", offer())
    assert rig.deals() == []

    theirs = rig.place("z9aa", offer())

    assert rig.deals() == [(ours, theirs, 90100, 2)]
    assert rig.deals("status_buy status_sell nosystem") == [(0x4000004, 0x4000004, 1)]
    assert rig.deals("code_rts_buy code_rts_sell fee_buy") == [("Q1DU", "Z9AA", 2)]


def test_the_oldest_matches_first_after_a_restart_too(rig):
    first = rig.place("q1du", bid(client_code="003"))
    rig.advance(60)
    second = rig.place("q1du", bid())
    rig.restart()
    assert rig.levels() == []

    for _ in range(3):
        rig.place("z9aa", offer())

    assert rig.deals("id_ord_buy") == [(first,), (second,)]


def test_a_multi_day_order_keeps_its_addressee(rig):
    rig.place("q1du", bid(date_exp="20260310"))
    rig.place("q1du", bid())
    rig.advance_to("19:00")

    rig.place("z9aa", offer())
    rig.place("z9aa", offer())

    assert rig.deals("code_buy amount") == [(BUYER, 2)]


def test_it_stays_out_of_the_public_figures_and_the_settlement_price(rig):
    def figures():
        (row,) = (row for row in rig.table("FUTCOMMON", "common") if row.isin_id == SI)
        return columns([row], "best_buy orders_buy_qty price deal_count capital pos")[0]

    rig.place("q1du", bid())
    assert (figures(), rig.levels()) == ((0, 0, 0, 0, 0, 0), [])
    rig.place("z9aa", offer())
    assert figures() == (0, 0, 0, 0, 0, 4)

    rig.advance_to("14:03")
    assert (part(rig, BUYER, "vm_intercl"), part(rig, SELLER, "vm_intercl")) == (-200, 200)


def test_it_takes_margin(rig):
    rig.place("q1du", small_buy(2, 90100, broker_to="Z9AA"))

    assert part(rig, SMALL, "money_free") == 20000 - 18000 - 200 - 2
    assert refusal(rig, "q1du", small_buy(1, 90100, broker_to="Z9AA")) == 332


def test_refusals(rig):
    rig.restart(with_account(WIDER, "Q1XY", rts_code=""))
    order = rig.place("q1du", bid())

    assert refusal(rig, "q1du", bid(to="NOBODY")) == 40
    assert refusal(rig, "q1xy", bid()) == 45
    assert refusal(rig, "buyer", bid()) == 49
    assert refusal(rig, "q1du", bid(price=94501)) == 32
    assert refusal(rig, "q1du", move(0, (order, 0, 90000))) == 35
    assert refusal(rig, "z9aa", delete(order)) == 14
    assert refusal(rig, "z9aa", offer(client_code="701")) == 31
    assert refusal(rig, "z9aa", offer(amount=1, type=FOK)) == 4103


def test_two_clients_of_one_broker_can_deal(rig):
    rig.place("q1du", bid(to="Q1DU"))

    assert refusal(rig, "q1du", offer()) == 31
    rig.place("q1du", offer(client_code="003"))
    assert rig.deals("code_buy code_sell") == [(BUYER, "Q1DU003")]


def test_an_immediate_order_does_not_wait(rig):
    rig.place("q1du", bid(type=IOC))
    assert rig.news("action status") == [(1, 0x6), (0, 0x1006)]

    rig.place("z9aa", offer())
    assert rig.deals() == []


@pytest.mark.parametrize(("non_system", "removed"), [(0, [1]), (1, [2]), (2, [1, 2])])
def test_mass_deletion_tells_the_kinds_apart(rig, non_system, removed):
    rig.place("q1du", buy(1, 90000))
    rig.place("q1du", bid())
    rig.news()

    assert rig.call("q1du", delete_many(non_system=non_system)) == (0, len(removed))
    assert rig.news("amount") == [(amount,) for amount in removed]
    rig.place("z9aa", offer())
    assert bool(rig.deals()) == (non_system == 0)


def test_who_sees_what(daemon):
    private = "client_code comment ext_id login_from hedge trust local_stamp asp"
    addressing = "broker_to broker_to_rts broker_from_rts"
    stamp = datetime(2026, 3, 2, 7, tzinfo=UTC)
    blank = ("", "", 0, "", 0, 0, None, "")

    def seen(login, names, stream=FUTTRADE, table="orders_log"):
        return columns(daemon.exchange.connect(login).snapshot(stream)[table], names)

    daemon.place("q1du", bid(comment="ours", ext_id=7, hedge=1, du=1, local_stamp=stamp))
    daemon.advance(60)

    assert seen("q1du", private) == [(BUYER, "ours", 7, "q1du", 1, 1, stamp, "q1du")]
    assert seen("z9aa", private) == seen("watcher", private) == [blank]
    assert seen("z9aa", addressing) == [("Z9AA000", "Z9AA", "Q1DU")]
    assert seen("z9aa", "dir amount price status") == [(1, 2, 90100, 0x1005)]
    assert seen("z9aa", "client_code amount_rest", ORDERBOOK, "orders") == [("", 2)]
    assert seen("watcher", addressing) == [("", "", "")]
    assert seen("q1xy", "id_ord") == seen("seller", "id_ord") == []

    daemon.restart()
    daemon.place("z9aa", offer())

    names = "code_buy code_sell status_buy amount"
    assert seen("z9aa", names, table="deal") == [("", SELLER, 0x4000004, 2)]
    assert seen("q1xy", names, table="deal") == [("", "", 0x4000004, 2)]
    assert seen("q1du", "client_code action") == [(BUYER, 1), ("", 1), ("", 2), (BUYER, 2)]
