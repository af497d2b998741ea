from math import ceil, floor

from p2d.messages import FutChangeClientProhibit
from support.funds import do
from support.options import (
    CALL,
    PUT,
    bid,
    black,
    cancel,
    cancel_many,
    exercise,
    listed,
    name,
    offer,
    prohibit,
    resting,
    shift,
    write,
    years_left,
)
from support.orders import buy
from support.rig import columns, delete, delete_many, move


def assert_codes(rig, *cases):
    assert [(who, command, rig.call(who, command)[0]) for who, command, _ in cases] == list(cases)


def test_codes_of_the_order_commands(rig):
    own = rig.place("buyer", offer(1, 600))
    lower = rig.place("buyer", bid(1, 400))
    assert_codes(
        rig,
        ("buyer", bid(type=7), 35),
        ("buyer", bid(price=0), 35),
        ("buyer", bid(check_limit=2), 35),
        ("watcher", bid(), 6),
        ("buyer", bid(dont_check_money=1), 6),
        ("buyer", bid(client_code="002"), 7),
        ("q1du", bid(client_code="999"), 34),
        ("buyer", bid(isin=name("C", 90001)), 4098),
        ("buyer", bid(price="500.5"), 39),
        ("buyer", bid(price=600), 31),
        ("buyer", bid(broker_to="Z9AA"), 49),
        ("q1du", bid(broker_to="NONE"), 40),
        ("small", offer(100, client_code="002"), 332),
        ("buyer", bid(type=3), 4103),
        ("buyer", cancel(1), 14),
        ("seller", cancel(own), 14),
        ("small", cancel(own), 8),
        ("buyer", cancel_many(buy_sell=4), 35),
        ("buyer", cancel_many(non_system=3), 35),
        ("buyer", cancel_many(code="002"), 7),
        ("buyer", cancel_many(code_vcb="None"), 36),
        ("buyer", shift(own, 610, regime=4), 35),
        ("seller", shift(own, 610), 50),
        ("small", shift(own, 610), 8),
        ("buyer", shift(own, "610.5"), 39),
        ("buyer", shift(lower, 600), 31),
    )
    rig.advance_to("14:00")
    assert_codes(
        rig,
        ("buyer", bid(), 380),
        ("buyer", cancel(own), 381),
        ("buyer", cancel_many(), 381),
        ("buyer", shift(own, 610), 382),
    )
    assert resting(rig) == [own, lower]


def test_orders_are_moved_and_cancelled(rig):
    first, second = rig.place("buyer", bid(2)), rig.place("buyer", offer(3, 600))
    put, marked = rig.place("buyer", bid(isin=PUT)), rig.place("buyer", bid(isin=PUT, ext_id=7))
    pair = shift(first, 510, 1, amount1=4, order_id2=second, amount2=5, price2="590")
    _, first, second = rig.call("buyer", pair)
    assert resting(rig) == [put, marked, first, second]
    assert rig.call("buyer", cancel_many(ext_id=7)) == (0, 1)
    assert rig.call("buyer", cancel_many(buy_sell=1, isin=CALL)) == (0, 1)
    assert rig.call("buyer", cancel_many(code_vcb="RTS")) == (0, 0)
    assert rig.call("buyer", cancel(second)) == (0, 5)
    assert resting(rig) == [put]


def test_futures_and_options_commands_keep_to_their_own(rig):
    option, future = rig.place("buyer", bid(ext_id=1)), rig.place("buyer", buy(1, 89000, ext_id=1))
    assert_codes(
        rig,
        ("buyer", buy(1, 500, isin=CALL), 4098),
        ("buyer", bid(1, 89000, isin="Si-3.26"), 4098),
        ("buyer", delete(option), 14),
        ("buyer", cancel(future), 14),
        ("buyer", move(0, (option, 1, 501)), 50),
        ("buyer", shift(future, 89001), 50),
        ("buyer", shift(option, 501, order_id2=future, price2="89001"), 50),
    )
    assert rig.call("buyer", delete_many(ext_id=1)) == (0, 1)
    assert resting(rig) == [option]
    future = rig.place("buyer", buy(1, 89000))
    assert rig.call("buyer", cancel_many()) == (0, 1)
    assert (resting(rig), resting(rig, "FUTTRADE")) == ([], [future])


def test_premium_limits_bind_only_with_check_limit(rig):
    isin, years = name("C", 90000), years_left("02 10:00")
    highest = ceil(black("C", 94_500, 90_000, years, 25))
    row = listed(rig)[isin]
    assert row.last_cl_quote + row.limit_up == highest
    assert row.last_cl_quote - row.limit_down == floor(black("C", 85_500, 90_000, years, 15))
    order = rig.place("buyer", bid(1, highest, check_limit=1))
    assert_codes(
        rig,
        ("buyer", bid(1, highest + 1, check_limit=1), 12),
        ("buyer", shift(order, highest + 1, check_limit=1), 12),
        ("buyer", shift(order, highest + 1), 0),
        ("buyer", bid(1, highest + 1), 0),
    )


def test_codes_of_requests_to_exercise(rig):
    request = rig.place("buyer", exercise(1))
    assert_codes(
        rig,
        ("buyer", exercise(1, mode=13), 35),
        ("watcher", exercise(1), 6),
        ("buyer", exercise(1, code="002"), 7),
        ("q1du", exercise(1, code="999"), 34),
        ("buyer", exercise(1, PUT, order_id=request), 4052),
        ("buyer", exercise(1, order_id=request + 1), 4055),
        ("seller", exercise(1, order_id=request), 4055),
        ("buyer", exercise(0, PUT, mode=11), 4063),
        ("buyer", exercise(1, "Si-3.26"), 4065),
        ("buyer", exercise(-1), 4066),
        ("q1du", prohibit(8), 0),
        ("buyer", exercise(2), 4051),
        ("buyer", bid(), 0),
        ("q1", prohibit(8, broker_code="Q1DU"), 0),
        ("buyer", exercise(2), 4050),
        ("q1", prohibit(0, mode=11, broker_code="Q1DU"), 0),
    )
    rig.advance_to("14:00")
    assert_codes(rig, ("buyer", exercise(2), 4054), ("buyer", exercise(0, mode=11), 4053))
    rig.advance_to("18:45")
    assert_codes(rig, ("buyer", exercise(2), 4061))


def test_a_request_is_changed_and_withdrawn_by_its_key_and_no_id_is_reused(rig):
    request = rig.place("buyer", exercise(1))
    rig.restart()
    assert rig.place("buyer", exercise(4)) == request
    rows = rig.table("OPTINFO", "opt_exp_orders")
    assert columns(rows, "exporder_id client_code amount") == [(request, "Q1DU001", 4)]
    assert rig.place("buyer", exercise(0, mode=11, order_id=request)) == request
    rig.restart()
    assert not rig.table("OPTINFO", "opt_exp_orders")
    assert rig.place("buyer", exercise(1)) > request


def test_codes_of_prohibitions(rig):
    assert_codes(
        rig,
        ("q1du", prohibit(1, mode=13), 35),
        ("q1du", prohibit(4), 35),
        ("buyer", prohibit(1), 6),
        ("q1du", prohibit(1, code="999"), 34),
        ("q1du", prohibit(1, code_vcb="None"), 36),
        ("q1du", prohibit(1, code_vcb="Si", isin="None"), 4093),
        ("q1du", prohibit(1, code_vcb="RTS", isin="Si-3.26"), 4094),
        ("q1du", prohibit(1, isin="Si-3.26"), 4095),
        ("q1du", prohibit(0, mode=11), 4096),
        ("q1", prohibit(1, broker_code="Q1DU"), 0),
        ("q1du", prohibit(0, mode=11), 4097),
    )


def test_prohibitions_are_independent_of_those_in_futures(rig):
    write(rig, 2)
    do(rig, "q1du", prohibit(1, code_vcb="Si", isin="Si-3.26"))
    do(rig, "q1du", prohibit(2, code="003"))
    do(rig, "z9aa", FutChangeClientProhibit(mode=12, code="001", code_vcb="%", isin="%", state=2))
    rig.restart()
    assert_codes(
        rig,
        ("buyer", bid(), 315),
        ("buyer", offer(3, 600), 315),
        ("buyer", offer(2, 600), 0),
        ("buyer", buy(1, 89000), 0),
        ("cod", bid(client_code="003"), 314),
        ("seller", buy(1, 89000), 314),
        ("seller", bid(), 0),
        ("z9aa", prohibit(0, mode=11), 4096),
    )
