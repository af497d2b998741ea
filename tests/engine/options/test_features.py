"""Options with what was built for futures."""

from p2d.scheme.commands.admin import ClearNow, CloseDefaulter, Resume, Suspend, WidenLimits
from support.day import BUYER, LP, SELLER, administer, fix_price, part
from support.options import (
    CALL,
    CALL_ID,
    LAST_CLEARING,
    bid,
    cancel,
    cancel_many,
    exercise,
    held,
    listed,
    name,
    offer,
    resting,
    with_series,
    write,
)
from support.orders import buy
from support.rfs import confirm
from support.rig import columns


def test_a_multi_day_order_returns_until_its_option_expires(rig):
    rig.place("buyer", bid())
    first = rig.place("buyer", bid(2, 400, date_exp="20260310"))
    rig.advance_to("19:00")
    rig.restart()
    again = rig.table("OPTTRADE", "orders_log")[2:]
    assert columns(again, "sess_id action amount id_ord1") == [(2, 1, 2, first)]

    rig.advance_to(LAST_CLEARING)

    rejected = rig.table("OPTINFO", "opt_rejected_orders")
    assert columns(rejected, "isin_id amount id_ord1 ret_code") == [(CALL_ID, 2, first, 4098)]
    assert not rig.table("FUTINFO", "fut_rejected_orders")


def test_a_defaulters_premium_options_pass_at_their_price_and_its_request_finds_nothing(new_rig):
    rig, isin = new_rig(with_series({"is_margined": False})), name("C", 90000, premium=True)
    write(rig, 3, isin=isin)
    fix_price(rig, 700, isin)
    administer(rig, ClearNow(intraday=1))
    rig.place("buyer", exercise(3, isin))

    administer(rig, CloseDefaulter(account=BUYER, receiver=LP))
    rig.advance_to("14:03")

    assert held(rig, CALL_ID) == {LP: 3, SELLER: -3}
    assert (part(rig, BUYER).premium, part(rig, LP).premium) == (3 * 700 - 3 * 500, -3 * 700)


def test_negotiated_orders_match_outside_the_book(rig):
    rig.place("q1du", bid(3, broker_to="Z9AA"))
    assert not any(row.volume for row in rig.table("OPTAGGR5", "orders_aggr"))
    assert rig.call("q1du", cancel_many()) == (0, 0)
    rig.restart()
    rig.place("z9aa", offer(3, broker_to="Q1DU"))
    assert columns(rig.table("OPTTRADE", "deal"), "nosystem status_buy") == [(1, 0x4000004)]
    assert held(rig, CALL_ID) == {BUYER: 3, SELLER: -3}


def test_cancel_on_disconnect_ends_the_command_in_both_logs(rig):
    dated = rig.place("cod", bid(client_code="003", date_exp="20260304"))
    rig.place("cod", bid(client_code="003"))
    rig.place("cod", buy(1, 89_000, client_code="003"))
    rig.advance(20)
    assert (resting(rig), resting(rig, "FUTTRADE")) == ([dated], [])
    for stream in ("OPTTRADE", "FUTTRADE"):
        assert rig.table(stream, "orders_log")[-1].xstatus & 0x100000000


def test_an_rfs_trade_in_an_option(rig):
    stream = rig.open(isin_id=CALL_ID)
    rig.quote(stream, offer=600)
    trade = rig.take(stream, 600)
    assert rig.call("lp", confirm(trade))[0] == 0
    assert columns(rig.table("OPTTRADE", "deal"), "isin_id price amount") == [(CALL_ID, 600, 100)]
    assert held(rig, CALL_ID) == {BUYER: 100, LP: -100}
    assert not rig.table("FUTTRADE", "orders_log")


def test_a_halt_stops_the_options_and_widens_their_limits(rig):
    order, before = rig.place("buyer", bid()), listed(rig)[CALL]
    rig.place("buyer", buy(1, 94_500))
    rig.advance_to("10:15")
    rig.restart()
    assert rig.call("buyer", bid()) == (65,)
    assert rig.call("buyer", cancel(order)) == (0, 1)
    rig.advance_to("10:20")
    # With the future at 96,750 the call has next to no time value.
    after = listed(rig)[CALL]
    assert 6750 <= after.last_cl_quote + after.limit_up <= 6751
    assert after.bgo_nc > before.bgo_nc
    rig.place("buyer", bid(1, 6750, check_limit=1))


def test_an_order_at_a_premium_limit_halts_nothing(rig):
    row = listed(rig)[CALL]
    rig.place("buyer", bid(1, row.last_cl_quote + row.limit_up))
    rig.advance_to("10:16")
    rig.place("buyer", buy(1, 90_000))
    assert rig.call("admin", WidenLimits(target=CALL, percent=50)) == (35,)


def test_options_old_and_new_stop_and_resume_with_their_future(rig):
    administer(rig, Suspend(target="Si-3.26"))
    fix_price(rig, 92_500)
    rig.advance_to("19:00")
    orders = [bid(), bid(isin=name("C", 95000))]
    assert [rig.call("buyer", order)[0] for order in orders] == [4, 4]
    administer(rig, Resume(target="Si-3.26"))
    rig.advance_to("10:00")  # The new strike has skipped its first evening.
    assert [rig.call("buyer", order)[0] for order in orders] == [0, 0]
