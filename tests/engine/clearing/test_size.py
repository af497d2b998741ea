"""Whatever traders do where no limit or deposit holds them, a clearing can be committed."""

from datetime import date

import pytest
from msgspec.structs import replace

from p2d.messages import FutExchangeBFMoney
from p2d.scheme.commands.admin import ClearNow, CloseDefaulter, Deposit, OpenPosition, SetUsdRate
from support.funds import BUYER, SELLER, do, part, trade, with_account
from support.orders import buy, sell
from support.rig import WIDER, columns, move, with_future, with_underlying
from support.spots import MARKET, MON, REPO, WED, bid
from support.two_series import CALL, exercise, order

LARGEST_ORDER = 10**7
DEAREST = 10**8  # roubles for a contract
MOST = 4 * 10**16  # roubles in an account
FREE = with_underlying(
    with_future(WIDER, "Si-3.26", limit=0, deposit=0), "Si", exchange_fee=0, clearing_fee=0
)


def rich(definitions):
    """So that money refuses nothing."""
    for broker in ("Q1DU", "Z9AA"):
        definitions = with_account(definitions, broker, opening_money=9 * 10**15)
    return with_account(definitions, BUYER, opening_money=None, is_unlimited=True)


def book(rig, isin, amount):
    return rig.call("admin", OpenPosition(isin=isin, buyer=BUYER, seller=SELLER, amount=amount))[0]


def positions(rig):
    return columns(rig.table("POS", "position"), "client_code isin_id pos")


def announcements(rig):
    return columns(rig.table("FUTINFO", "sys_messages"), "urgency text")


@pytest.mark.parametrize("restarts", [False, True])
def test_a_future_and_its_options_share_a_cap_so_an_exercise_cannot_pass_it(new_rig, restarts):
    rig = new_rig(rich(FREE))
    for isin in [CALL] * 4 + ["Si-3.26"] * 5:
        assert book(rig, isin, LARGEST_ORDER) == 0
    assert book(rig, "Si-3.26", LARGEST_ORDER - 2) == 0
    rig.place("buyer", buy(2, 80_000))  # which makes 10^8
    if restarts:
        rig.restart()

    assert rig.call("buyer", buy(1, 80_000)) == (53,)
    assert rig.call("buyer", order(CALL, 1, 1)) == (53,)
    assert book(rig, CALL, 1) == 53
    rig.place("buyer", buy(1, 92_000, isin="Si-6.26"))

    rig.place("buyer", exercise(CALL, 1000))
    do(rig, "admin", ClearNow(intraday=1))
    assert (BUYER, 1001, 6 * LARGEST_ORDER - 2 + 1000) in positions(rig)
    assert sum(held for code, _, held in positions(rig) if code == BUYER) == 10**8 - 2
    assert rig.call("buyer", buy(1, 80_000)) == (53,)


def test_a_pair_cannot_move_a_closing_orders_amount_into_an_opening_one(new_rig):
    rig = new_rig(rich(FREE))
    for amount in [LARGEST_ORDER] * 9 + [LARGEST_ORDER - 1]:
        assert book(rig, "Si-3.26", amount) == 0
    opening = rig.place("buyer", buy(1, 80_000))
    closing = rig.place("buyer", sell(LARGEST_ORDER, 99_000))

    assert rig.call("buyer", move(1, (opening, 2, 80_000), (closing, 1, 99_000))) == (53,)
    rig.place("buyer", move(1, (opening, 1, 80_001), (closing, 1, 99_000)))


def test_a_client_that_has_used_up_its_cap_takes_nothing_from_the_others(new_rig):
    rig = new_rig(rich(FREE))
    for _ in range(10):
        rig.place("buyer", order(CALL, LARGEST_ORDER, 1))

    assert rig.call("buyer", order(CALL, 1, 1)) == (53,)
    rig.place("seller", order(CALL, 1000, 1))
    rig.place("seller", sell(LARGEST_ORDER, 90_000))
    rig.place("small", order(CALL, 1, 1, "002"))


def test_the_dates_of_a_spot_share_a_cap_and_a_repo_needs_room_for_both_legs(new_rig):
    rig = new_rig(rich(MARKET))
    for isin in [MON] * 5 + [WED] * 4:
        assert book(rig, isin, LARGEST_ORDER) == 0
    assert book(rig, WED, LARGEST_ORDER - 4) == 0

    assert book(rig, MON, 5) == 53
    assert rig.call("buyer", bid(REPO, 3, 15)) == (53,)
    rig.place("buyer", bid(REPO, 2, 15))


def test_a_receiver_cannot_be_given_more_than_its_cap(new_rig):
    rig = new_rig(rich(FREE))
    for _ in range(10):
        assert book(rig, "Si-3.26", LARGEST_ORDER) == 0
    do(rig, "admin", OpenPosition(isin="Si-3.26", buyer="Q1XY001", seller="Q1XY002", amount=1))

    assert rig.call("admin", CloseDefaulter(account="Q1XY001", receiver=BUYER)) == (53,)
    do(rig, "admin", CloseDefaulter(account="Q1XY002", receiver=BUYER))


def with_free_futures(count):
    """Copies of Si-3.26 that end after the stories do."""
    copies = [
        replace(FREE.futures[0], isin=f"F{n}", isin_id=900 + n, last_day=date(2026, 12, 17))
        for n in range(count)
    ]
    return replace(FREE, futures=(*FREE.futures, *copies)), [each.isin for each in copies]


def mark_up(rig, isin):
    """Two outsiders trade one contract at the highest price, and end where they began."""
    for buyer, seller in (("001", "002"), ("002", "001")):
        rig.place("q1xy", sell(1, DEAREST, isin=isin, client_code=seller))
        rig.place("q1xy", buy(1, DEAREST, isin=isin, client_code=buyer))


def corner(rig, isins):
    """`buyer` buys 5 * 10^7 of each at 90,000, and then the price is the highest."""
    for isin in isins * 5:
        trade(rig, LARGEST_ORDER, 90_000, "001", isin=isin)
    for isin in isins:
        mark_up(rig, isin)


@pytest.mark.p2d_unchecked  # The audit rightly finds that margin went unpaid.
def test_variation_margin_is_paid_only_as_far_as_an_account_can_hold(new_rig):
    definitions, isins = with_free_futures(20)
    rig = new_rig(definitions)
    corner(rig, isins)

    do(rig, "admin", ClearNow())
    rig.restart()

    due = 20 * 5 * LARGEST_ORDER * (DEAREST - 90_000)  # over 2^63 in kopecks
    received = MOST - 2 * 10**10  # Firm Q1 had the money of two brokers.
    paid = MOST  # The seller's total for the session gets there before its money does.
    margin = "select account, sum(amount) from ledger where account in ('Q1DU001', 'Z9AA001')"
    assert rig.sql(f"{margin} group by account") == [(BUYER, received * 100), (SELLER, -paid * 100)]
    assert part(rig, "Q1", "money_amount") == MOST
    unpaid = 2 * due - received - paid
    assert announcements(rig) == [
        (1, f"{unpaid} roubles were not paid: an account would pass 4 * 10^16 roubles")
    ]
    rig.place("q1xy", buy(1, 92_000, isin="Si-6.26"))


@pytest.mark.p2d_unchecked
def test_nor_do_balances_pass_that_over_several_sessions(new_rig):
    definitions, isins = with_free_futures(21)
    rig = new_rig(definitions)
    for isin in isins * 5:
        trade(rig, LARGEST_ORDER, 90_000, "001", isin=isin)

    for session in range(3):  # Each would add nearly 3.5 * 10^16 roubles.
        for isin in isins[session::3]:
            mark_up(rig, isin)
        do(rig, "admin", ClearNow())
        rig.commit()
    rig.restart()

    assert [part(rig, code, "money_amount") for code in ("Q1", SELLER)] == [MOST, -MOST]
    assert len(announcements(rig)) == 2


def test_closing_cannot_run_up_fees_that_nobody_has_put_up(new_rig):
    dearest = {"exchange_fee": DEAREST * 100, "clearing_fee": DEAREST * 100}
    rig = new_rig(with_underlying(FREE, "Si", **dearest))
    assert book(rig, "Si-3.26", LARGEST_ORDER) == 0

    assert rig.call("buyer", sell(6, 90_000)) == (332,)  # It has 10^9 roubles.
    rig.place("buyer", sell(5, 90_000))


def test_loans_for_a_session_are_bounded_as_the_clearing_must_return_them(new_rig):
    rig = new_rig(rich(WIDER))
    lend = FutExchangeBFMoney(
        mode=1, code_from="DU", code_to="XY", amount_money=str(6 * 10**13), amount_pledge="0"
    )
    do(rig, "q1", lend)
    # The borrower loses it to another firm, and the lender is paid in again.
    lost = OpenPosition(
        isin="Si-3.26", buyer="Q1XY001", seller=SELLER, amount=LARGEST_ORDER, price="6090000"
    )
    do(rig, "admin", lost)
    do(rig, "admin", ClearNow(intraday=1))
    do(rig, "admin", Deposit(broker="Q1DU", amount=str(6 * 10**13)))

    assert rig.call("q1", lend) == (35,)
    do(rig, "q1", replace(lend, amount_money=str(3 * 10**13)))


@pytest.mark.p2d_unchecked
def test_a_figure_that_is_only_reported_stops_at_the_largest_integer(new_rig):
    """Each dollar step is worth 1,000 times more by the time that a contract is delivered."""
    ending = with_future(FREE, "Si-3.26", step_price_usd=100_000, last_day=date(2026, 3, 2))
    rig = new_rig(with_underlying(ending, "Si", currency="USR", delivery="D"))
    trade(rig, LARGEST_ORDER, 90_000, "001")
    do(rig, "admin", SetUsdRate(rate="1000"))
    rig.place("buyer", sell(1, DEAREST))
    rig.place("seller", buy(1, DEAREST))

    rig.advance_to("19:00")

    assert rig.sql("select oblig_rur from futinfo_delivery_report") == [(2**63 - 1,)] * 2
