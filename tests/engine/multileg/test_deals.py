from decimal import Decimal as D

import pytest

from p2d.messages import FutChangeClientProhibit
from support.day import contracts
from support.funds import do
from support.orders import SI
from support.rfs import BUY, LP, SCALE, SELL, ask, confirm, quote, take
from support.rig import columns
from support.spots import (
    AS_PAIR,
    AS_REPO,
    BUYER,
    MON,
    REPO,
    SELLER,
    SPREAD,
    SWAP,
    TUE,
    balance,
    bid,
    common,
    cross,
    deals_of,
    holds,
    offer,
    with_multileg,
)

REPO_LEG, PAIR_LEG, MULTILEG = 0x8020004, 0x8040004, 0x8000000


def test_a_repo_lends_money_overnight(rig):
    cross(rig, REPO, 100, "18.25")  # 0.05% a day
    (whole,), (near, far) = (rig.table("FUTTRADE", name) for name in ("multileg_deal", "deal"))

    figures = "isin_id amount price rate_price swap_price buyback_amount status_buy nosystem"
    assert columns([whole], figures) == [
        (REPO, 100, 300, D("18.25"), D("0.15"), 300_150, 0x8020000, 0)
    ]
    assert (near.id_deal_multileg, far.id_deal_multileg) == (whole.id_deal, whole.id_deal)
    assert (near.id_repo, far.id_repo) == (far.id_deal, near.id_deal)
    assert (near.id_ord_buy, far.id_ord_sell) == (whole.id_ord_buy, whole.id_ord_buy)
    assert deals_of(rig, BUYER) == [
        (MON, 100, 300, REPO_LEG, 3),
        (TUE, -100, D("300.15"), REPO_LEG, 0),
    ]
    rig.advance_to("2026-03-03 19:00")
    fees = 3 + 30 + 30  # of the repo, and of each delivery
    assert (balance(rig, BUYER), balance(rig, SELLER)) == (150 - fees, -150 - fees)


def test_a_rate_counts_calendar_days_to_five_places(rig):
    cross(rig, REPO, 1, 15)
    rig.advance_to("2026-03-05 19:00")
    cross(rig, REPO, 1, 15)
    cross(rig, REPO, 1, -15)

    # 300 x 15 / 36500 is 0.1232876 a day, and Friday to Monday is three.
    swaps = [row.swap_price for row in rig.table("FUTTRADE", "multileg_deal")]
    assert swaps == [D("0.12329"), D("0.36986"), D("-0.36986")]


@pytest.mark.parametrize(("mode", "is_linked"), [(AS_REPO, True), (AS_PAIR, False)])
def test_each_side_of_a_swap_pays_by_its_own_mode(rig, mode, is_linked):
    rig.place("seller", offer(SWAP, 2, "0.1", trade_mode=mode))
    rig.restart()
    rig.place("buyer", bid(SWAP, 2, "-0.1", trade_mode=AS_PAIR))

    assert deals_of(rig, BUYER) == [
        ("USDRUB-020326", 2, 90, PAIR_LEG, 18),
        ("USDRUB-030326", -2, D("90.1"), PAIR_LEG, D("18.02")),
    ]
    repo, pair = [(REPO_LEG, D("1.80")), (REPO_LEG, 0)], [(PAIR_LEG, 18), (PAIR_LEG, D("18.02"))]
    assert [deal[3:] for deal in deals_of(rig, SELLER)] == (repo if is_linked else pair)
    assert [bool(row.id_repo) for row in rig.table("FUTTRADE", "deal")] == [is_linked] * 2
    (whole,) = rig.table("FUTTRADE", "multileg_deal")
    assert whole.buyback_amount == (180_200 if is_linked else 0)


def test_legs_set_no_price_and_a_multi_leg_price_only_centres_its_limits(rig):
    cross(rig, SPREAD, 2, -50)
    cross(rig, REPO, 1, -20)
    rig.place("buyer", bid(SWAP, 1, "-0.97"))
    rig.place("buyer", bid(SPREAD, 1, 6600))
    assert columns([common(rig, SPREAD)], "price contr_count") == [(-50, 2)]
    assert columns([common(rig, SI)], "price pos") == [(0, 4)]
    rig.restart()
    rig.advance_to("14:03")

    assert rig.table("FUTINFO", "sys_messages") == []
    prices = {isin: row.last_cl_quote for isin, row in contracts(rig).items()}
    assert [prices[isin] for isin in ("Si-6.26", "Si-3.26-6.26", TUE)] == [92_000, 2000, 300]
    assert prices["SBER-REPO"] == -20
    assert rig.refusal("buyer", bid(REPO, 1, "30.01")) == 32
    rig.place("buyer", bid(REPO, 1, -70))
    rig.advance_to("19:00")
    assert contracts(rig)["SBER-REPO"].last_cl_quote == -20


def test_rfs_ranks_repo_quotes_as_the_book_does(rig):
    stream = rig.open(isin_id=REPO)
    rig.quote(stream, offer=10)
    best = rig.quote(stream, offer=36, by="lp2")
    rig.restart()
    assert rig.best() == [best]
    assert {(kind, s & MULTILEG) for kind, s in rig.rfs("quotes_log", "isin_type status")} == {
        (2, MULTILEG)
    }
    assert rig.refusal("buyer", take(stream, 37)) == 4103
    assert rig.call("lp2", confirm(rig.take(stream, 30))) == (0,)

    # 300 x 36 / 36500 is 0.2958904.
    figures = "isin_id amount price rate_price swap_price duration_days"
    assert rig.rfs("user_multileg_deal", figures) == [
        (REPO, 100, 300 * SCALE, 36 * SCALE, 29589, 1)
    ]
    assert rig.rfs("user_multileg_deal", "status_buy status_sell") == [(0x8001002, 0x8001001)]
    near, far = rig.table("FUTTRADE", "deal")
    assert rig.rfs("user_multileg_deal", "isin_id_rd isin_id_rb id_deal_rd id_deal_rb") == [
        (near.isin_id, far.isin_id, near.id_deal, far.id_deal)
    ]
    assert (near.status_buy & 0x60000, near.fee_buy, rig.rfs("user_deal")) == (0x20000, 3, [])
    assert holds(rig, BUYER) == {MON: 100, TUE: -100}


def test_rfs_in_a_spread_takes_a_price_of_zero_or_less(rig):
    stream = rig.open(SELL, isin_id=SPREAD)
    assert rig.refusal("lp", quote(stream, bid=-2601)) == 32
    rig.quote(stream, bid=-50)
    rig.take(stream, -60, SELL)
    rig.restart()  # It fails the pending trade.
    assert rig.holds_nothing()

    rig.place("lp", quote(stream, dir=BUY, auto_confirm=1))
    rig.take(stream, 0, SELL)
    assert [deal[:3] for deal in deals_of(rig, BUYER)] == [
        ("Si-3.26", 100, 90_000),
        ("Si-6.26", -100, 90_000),
    ]
    assert {deal[3] & 0x60000 for deal in deals_of(rig, BUYER)} == {0x40000}


def test_rfs_in_a_spread_is_fined_apart_from_its_legs_but_barred_with_either(rig):
    rig.change_rules(one_sided_fine=500_000)
    stream = rig.open(isin_id=SPREAD)
    rig.quote(stream, offer=2000)
    rig.take(stream, 2000)
    rig.advance(2)
    assert rig.rfs("penalty_log", "client_code code_vcb isin_type") == [(LP, "Si", 2)]
    rig.quote(rig.open(), offer=90_100)

    far_leg = {"mode": 12, "code": "001", "code_vcb": "Si", "isin": "Si-6.26"}
    do(rig, "q1du", FutChangeClientProhibit(**far_leg, state=64, state_mask=64))
    assert [rig.call("buyer", ask(isin_id=each))[0] for each in (SPREAD, SI)] == [314, 0]


def test_rfs_removes_a_quote_whose_far_leg_a_clearing_leaves_outside_its_limits(new_rig):
    rig = new_rig(with_multileg(SPREAD, limit=9000 * SCALE))
    stream = rig.open(isin_id=SPREAD)
    rig.quote(stream, offer=5601)
    at_the_edge = rig.quote(stream, offer=5600, by="lp2")

    rig.recentre("Si-3.26", 91_000)  # The far leg may still go up to 96,600.

    assert (len(rig.removals()), rig.best()) == (1, [at_the_edge])


def test_rfs_trades_any_date_of_spot_until_the_transfer_window(rig):
    today = contracts(rig)[MON].isin_id
    first, second = rig.open(isin_id=today), rig.open(isin_id=today)
    for stream in (first, second):
        rig.quote(stream, offer=301, auto_confirm=1)
    rig.take(first, 301)
    assert rig.rfs("user_deal", "amount fee_buy") == [(100, D("30.10") * SCALE)]

    rig.advance_to("16:00")
    assert rig.call("buyer", take(second, 301)) == (48,)
    assert holds(rig, BUYER) == {MON: 100}


def test_rfs_confirmed_in_the_transfer_window_fails_without_a_fine(rig):
    stream = rig.open(isin_id=contracts(rig)[MON].isin_id)
    rig.quote(stream, offer=301)
    rig.advance_to("15:59:59")
    trade = rig.take(stream, 301)
    rig.advance(1)

    assert rig.call("lp", confirm(trade)) == (0,)
    assert rig.rfs("user_qdeal_state", "state error_code")[-2:] == [(3, 6), (3, 6)]
    assert holds(rig, BUYER) == {}


def test_who_sees_what(exchange):
    def seen(login, stream, table, fields):
        return columns(exchange.connect(login).snapshot(f"FORTS_{stream}_REPL")[table], fields)

    def orders(login):
        return seen(login, "FUTTRADE", "multileg_orders_log", "isin_id action client_code comment")

    exchange.connect("seller").call(offer(REPO, 1, 15, comment="theirs"))
    exchange.connect("buyer").call(bid(REPO, 1, 15, comment="ours"))
    exchange.connect("q1du").call(bid(SPREAD, 1, 5, comment="private", broker_to="Z9AA"))

    assert orders("small") == []
    assert orders("q1du") == [
        (REPO, 1, BUYER, "ours"),
        (REPO, 2, BUYER, "ours"),
        (SPREAD, 1, BUYER, "private"),
    ]
    assert orders("z9aa")[2:] == [(SPREAD, 1, "", "")]
    assert {row[2:] for row in orders("watcher")} == {("", "")}
    assert seen("small", "ORDLOG", "multileg_orders_log", "rate_price")[:4] == [(15,)] * 4
    sides = "code_buy comment_buy status_buy code_sell comment_sell status_sell"
    assert seen("buyer", "FUTTRADE", "multileg_deal", sides) == [
        (BUYER, "ours", 0x8020000, "", "", MULTILEG)
    ]
    assert seen("small", "FUTTRADE", "deal", sides) == [("", "", 0x8000004) * 2] * 2

    exchange.advance_to("19:00")
    assert seen("buyer", "FUTINFO", "delivery_report", "client_code pos") == [(BUYER, 1)]
    assert seen("small", "FUTINFO", "delivery_report", "client_code") == []
    for login, rows in [("lp", 1), ("z9aa", 1), ("seller", 0), ("q1", 0), ("watcher", 0)]:
        assert len(seen(login, "MM", "fut_MM_info", "agmt_id")) == rows, login
