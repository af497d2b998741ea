from datetime import date
from decimal import Decimal as D

import pytest
from msgspec.structs import replace

from p2d.engine.reference.registry import DefinitionConflict
from p2d.messages import FutChangeClientProhibit
from p2d.scheme.commands.admin import (
    ClearNow,
    CloseDefaulter,
    OpenPosition,
    Resume,
    SetSettlementPrice,
    Suspend,
)
from p2d.scheme.rules import ALWAYS
from support.day import administer, contracts, fix_price, session
from support.funds import do, limits, part
from support.orders import FOK, IOC, SI, SI_JUNE, buy, sell
from support.rig import columns, delete, delete_many, move, with_future
from support.spots import (
    BEFORE_AND_AFTER_A_SNAPSHOT,
    BUYER,
    MARKET,
    MON,
    REPO,
    SELLER,
    SMALL,
    SPREAD,
    SWAP,
    TUE,
    WED,
    bid,
    common,
    cross,
    deals_of,
    holds,
    names,
    offer,
    restart_after,
    with_multileg,
)

MARCH, JUNE = "Si-3.26", "Si-6.26"
HELD = "money_blocked vm_order_reserve fee_reserve"


def log(rig, fields):
    return columns(rig.table("FUTTRADE", "multileg_orders_log"), fields)


def legs(rig, isin_id):
    rows, current = rig.table("FUTINFO", "multileg_dict"), session(rig).sess_id
    own = (row for row in rows if (row.sess_id, row.isin_id) == (current, isin_id))
    return {names(rig)[row.isin_id_leg]: row.qty_ratio for row in own}


def prohibit(state, isin, mode=12):
    return FutChangeClientProhibit(mode=mode, code="001", code_vcb="Si", isin=isin, state=state)


def test_the_three_kinds_are_listed(rig):
    listed = contracts(rig)
    rows = [listed[isin] for isin in ("SBER-REPO", "USDRUB-SWAP", "Si-3.26-6.26")]

    assert columns(rows, "multileg_type price_dir legs_qty last_cl_quote limit_up") == [
        (1, 1, 2, 15, 50),
        (2, 1, 2, D("0.03"), 1),
        (3, 0, 2, 2000, 4600),
    ]
    assert [row.signs & 0x1100 for row in rows] == [0x1100, 0x100, 0x100]
    assert legs(rig, REPO) == {MON: 1, TUE: -1}
    assert legs(rig, SWAP) == {"USDRUB-020326": 1, "USDRUB-030326": -1}
    assert legs(rig, SPREAD) == {MARCH: -1, JUNE: 1}


@pytest.mark.parametrize("wait", BEFORE_AND_AFTER_A_SNAPSHOT)
def test_a_spread_holds_money_in_both_legs_and_stands_in_neither_book(rig, wait):
    first = rig.place("buyer", bid(SPREAD, 3, 2100))
    second = rig.place("small", bid(SPREAD, 1, 2100, client_code="002"))
    assert part(rig, BUYER, HELD) == (3 * (9000 + 9200), 3 * 100, 3 * 2)
    rig.place("lp", buy(1, 90_000, client_code="002"))
    rig.place("lp", sell(1, 92_000, isin=JUNE, client_code="002"))
    rig.place("seller", offer(SPREAD, 1, 0))
    restart_after(rig, wait)

    assert rig.levels() == [(SI, 1, 90_000, 1), (SI_JUNE, 2, 92_000, 1), (SPREAD, 1, 2100, 3)]
    assert SPREAD not in {row.isin_id for row in rig.table("FUTORDERBOOK", "orders")}
    assert SPREAD not in {row.isin_id for row in rig.table("FUTTRADE", "orders_log")}
    rig.place("seller", offer(SPREAD, 1, -50, type=IOC))
    assert holds(rig, BUYER) == {MARCH: -2, JUNE: 2}
    assert rig.call("buyer", delete(first)) == (0, 1)
    assert rig.call("small", delete(second)) == (0, 1)
    assert part(rig, BUYER, HELD) == (2 * (9000 + 9200), 0, 0)
    assert part(rig, SMALL, HELD) == (0, 0, 0)
    assert log(rig, "action price swap_price rate_price amount amount_rest deal_price")[-5:] == [
        (1, 90_000, -50, -50, 1, 1, 0),
        (2, 90_000, -50, -50, 1, 0, 2100),
        (2, 90_000, 2100, 2100, 1, 1, 2100),
        (0, 90_000, 2100, 2100, 1, 0, 0),
        (0, 90_000, 2100, 2100, 1, 0, 0),
    ]


@pytest.mark.parametrize("wait", BEFORE_AND_AFTER_A_SNAPSHOT)
def test_in_a_repos_book_the_lowest_bid_and_the_highest_offer_are_best(rig, wait):
    for rate in (22, 16, 21, 17, 20, 18, 19):
        rig.place("buyer", bid(REPO, 1, rate))
    for rate in (-3, 2, 0, -1, 1, -2):
        rig.place("seller", offer(REPO, 1, rate))
    restart_after(rig, wait)

    def top_five():
        rows = rig.levels(5)
        return [[price for _, way, price, _ in rows if way == side] for side in (1, 2)]

    assert top_five() == [[16, 17, 18, 19, 20], [-2, -1, 0, 1, 2]]
    assert columns([common(rig, REPO)], "best_buy best_sell") == [(16, 2)]
    assert rig.refusal("seller", offer(REPO, 3, 17, type=FOK)) == 4103
    rig.place("seller", offer(REPO, 3, 17, type=IOC))
    rig.place("buyer", bid(REPO, 4, 0))

    deals = rig.table("FUTTRADE", "multileg_deal")
    assert [row.rate_price for row in deals] == [16, 17, 2, 1, 0]
    assert top_five() == [[0, 18, 19, 20, 21], [-3, -2, -1]]
    assert rig.refusal("buyer", offer(REPO, 1, 0)) == 31


def test_ratios_multiply_the_contracts_and_not_the_prices(new_rig):
    rig = new_rig(with_multileg(SPREAD, near_ratio=-2, far_ratio=3))
    assert legs(rig, SPREAD) == {MARCH: -2, JUNE: 3}
    rig.place("buyer", bid(SPREAD, 5, 2010))
    rig.place("seller", offer(SPREAD, 2, 2010))
    rig.restart()

    assert part(rig, BUYER, HELD) == (10 * 9000 + 15 * 9200, 9 * 10, 15)
    assert [(isin, amount, price, fee) for isin, amount, price, _, fee in deals_of(rig, BUYER)] == [
        (MARCH, -4, 90_000, 4),
        (JUNE, 6, 92_010, 6),
    ]
    rig.place("seller", offer(SPREAD, 3, 2010))
    assert holds(rig, SELLER) == {MARCH: 10, JUNE: -15}


def test_a_resting_order_follows_the_near_legs_new_price(rig):
    rig.place("buyer", bid(SPREAD, 2, 2100))
    rig.recentre(MARCH, 90_500)
    assert contracts(rig)["Si-3.26-6.26"].last_cl_quote == 1500
    assert part(rig, BUYER, "vm_order_reserve") == 2 * 600
    rig.restart()
    rig.place("seller", offer(SPREAD, 1, 2100))

    assert [price for _, _, price, *_ in deals_of(rig, BUYER)] == [90_500, 92_600]
    assert part(rig, BUYER, "vm_order_reserve vm_reserve") == (600, 600)


@pytest.mark.parametrize("wait", BEFORE_AND_AFTER_A_SNAPSHOT)
def test_negotiated_orders_must_agree_on_the_near_price(rig, wait):
    rig.place("q1du", bid(SPREAD, 1, 100, price="89000", broker_to="Z9AA"))
    rig.place("q1du", bid(SPREAD, 2, 100, broker_to="Z9AA"))
    rig.place("z9aa", offer(SPREAD, 1, 100, price="89001", broker_to="Q1DU"))
    rig.recentre(MARCH, 90_500)
    restart_after(rig, wait)
    rig.place("z9aa", offer(SPREAD, 2, 100, broker_to="Q1DU"))
    assert (deals_of(rig, BUYER), rig.levels()) == ([], [])

    rig.place("z9aa", offer(SPREAD, 1, 100, price="89000", broker_to="Q1DU"))
    rig.place("z9aa", offer(SPREAD, 2, 100, price="90000", broker_to="Q1DU"))
    assert deals_of(rig, BUYER) == [
        (MARCH, -1, 89_000, 0xC040004, 1),
        (JUNE, 1, 89_100, 0xC040004, 1),
        (MARCH, -2, 90_000, 0xC040004, 2),
        (JUNE, 2, 90_100, 0xC040004, 2),
    ]
    whole = rig.table("FUTTRADE", "multileg_deal")
    assert set(columns(whole, "nosystem status_buy")) == {(1, 0xC040004)}


def test_a_multi_day_repo_returns_with_the_next_dates(rig):
    first = rig.place("buyer", bid(REPO, 2, "36.5", date_exp="20260320"))
    rig.place("buyer", bid(SWAP, 1, 0))
    rig.place("q1du", bid(SPREAD, 1, 100, price="89000", broker_to="Z9AA", date_exp="20260320"))
    fix_price(rig, 310, MON)
    rig.advance_to("19:00")
    rig.restart()

    assert legs(rig, REPO) == {TUE: 1, WED: -1}
    assert log(rig, "action id_ord1 price swap_price")[3] == (1, first, 310, D("0.31"))
    assert rig.levels() == [(REPO, 1, D("36.5"), 2)]
    rig.place("seller", offer(REPO, 2, 40))
    rig.place("z9aa", offer(SPREAD, 1, 100, price="89000", broker_to="Q1DU"))
    assert [deal[:4] for deal in deals_of(rig, BUYER)] == [
        (TUE, 2, 310, 0x8020004),
        (WED, -2, D("310.31"), 0x8020004),
        (MARCH, -1, 89_000, 0xC040004),
        (JUNE, 1, 89_100, 0xC040004),
    ]


def test_a_listed_spread_cannot_take_a_leg_that_is_not_listed_yet(rig):
    later = replace(MARKET.futures[1], isin="Si-9.26", isin_id=1009, first_day=date(2026, 3, 5))
    wider = replace(MARKET, futures=(*MARKET.futures, later))

    with pytest.raises(DefinitionConflict, match=r"is trading, but its new leg Si-9\.26 is not"):
        rig.restart(with_multileg(SPREAD, wider, far="Si-9.26"))
    rig.crash(wider)


def test_a_spread_ends_with_its_near_leg(new_rig):
    rig = new_rig(with_future(MARKET, MARCH, last_day=date(2026, 3, 2)))
    cross(rig, SPREAD, 2, 2000)
    order = rig.place("buyer", bid(SPREAD, 1, 1900, date_exp="20260320"))
    rig.advance_to("19:00")
    rig.restart()

    assert "Si-3.26-6.26" not in contracts(rig)
    assert (legs(rig, SPREAD), rig.levels(), holds(rig, BUYER)) == ({}, [], {JUNE: 2})
    rejected = rig.table("FUTINFO", "fut_rejected_orders")
    assert columns(rejected, "order_id price ret_code") == [(order, 1900, 4098)]
    assert part(rig, BUYER, HELD) == (2 * 9200, 0, 0)
    rig.advance_to("2026-03-03 10:00")
    rig.restart()
    assert rig.refusal("buyer", bid(SPREAD, 1, 1900)) == 4098


def test_definitions_change_at_the_main_clearing_and_go_only_without_orders(rig):
    rig.place("buyer", bid(SPREAD, 1, 2000, date_exp="20260320"))
    changed = with_multileg(REPO, with_multileg(SPREAD, far_ratio=2), near=1, far=4)
    rig.restart(changed)
    cross(rig, REPO, 1, 0)
    assert (holds(rig, BUYER), legs(rig, SPREAD)[JUNE]) == ({MON: 1, TUE: -1}, 1)
    assert part(rig, BUYER, "money_blocked") == 9000 + 9200 + 600

    rig.advance_to("19:00")
    assert legs(rig, REPO) == {WED: 1, "SBER-090326": -1}
    assert part(rig, BUYER, "money_blocked") == 9000 + 2 * 9200 + 300
    with pytest.raises(Exception, match="cannot be removed"):
        rig.restart(replace(changed, multilegs=()))
    rig.restart(replace(changed, multilegs=changed.multilegs[:1]))
    assert rig.refusal("buyer", bid(REPO, 1, 15)) == 4098
    assert legs(rig, REPO) == {}
    rig.advance_to("2026-03-03 19:00")
    rig.restart(MARKET)
    assert legs(rig, REPO) == {WED: 1, "SBER-050326": -1}


def test_moves_and_mass_deletion_leave_them_but_closing_a_defaulter_does_not(rig):
    order = rig.place("buyer", bid(SPREAD, 1, 2000, ext_id=7))
    plain = rig.place("buyer", buy(1, 89_000))
    assert rig.refusal("buyer", move(0, (order, 1, 2001))) == 35
    assert rig.refusal("buyer", move(0, (plain, 1, 89_001), (order, 1, 2001))) == 35
    assert rig.refusal("buyer", delete_many(isin="Si-3.26-6.26")) == 35
    assert rig.call("buyer", delete_many(ext_id=7)) == (0, 0)
    assert rig.call("buyer", delete_many(code_vcb="Si", non_system=2)) == (0, 1)
    assert rig.levels() == [(SPREAD, 1, 2000, 1)]

    administer(rig, CloseDefaulter(account=BUYER, receiver=SELLER))
    assert (rig.levels(), part(rig, BUYER, HELD)) == ([], (0, 0, 0))


def test_cancel_on_disconnect_takes_anonymous_day_orders(rig):
    day = rig.place("cod", bid(SPREAD, 1, 1900, client_code="003"))
    rig.place("cod", bid(SPREAD, 1, 1800, client_code="003", date_exp="20260320"))
    rig.advance(20)

    order, action, status, login = log(rig, "id_ord action xstatus login_from")[-1]
    assert (order, action, status & 0x100400000, login) == (day, 0, 0x100400000, "admin")
    rig.place("cod", bid(REPO, 1, 15, client_code="003"))
    rig.restart()
    assert rig.levels() == [(SPREAD, 1, 1800, 1)]
    assert part(rig, "Q1DU003", "money_blocked limit_spot_buy_used") == (18_200, 0)


def test_either_leg_can_bar_an_order(rig):
    cross(rig, SPREAD, 1, 2000)
    for isin in (MARCH, JUNE):
        administer(rig, Suspend(target=isin))
        assert rig.refusal("buyer", bid(SPREAD, 1, 2000)) == 4
        assert contracts(rig)["Si-3.26-6.26"].state == 5
        administer(rig, Resume(target=isin))
        do(rig, "q1du", prohibit(2, isin))
        assert rig.refusal("buyer", offer(SPREAD, 1, 2000)) == 314
        do(rig, "q1du", prohibit(1, isin))
        assert rig.refusal("buyer", bid(SPREAD, 1, 2000)) == 315
        assert rig.refusal("buyer", offer(SPREAD, 2, 2000)) == 315
        rig.place("buyer", offer(SPREAD, 1, 2000, type=IOC))
        do(rig, "q1du", prohibit(0, isin, mode=11))
    assert rig.refusal("q1du", prohibit(2, "Si-3.26-6.26")) == 4112


def test_the_first_failure_gives_the_code(new_rig):
    rig = new_rig(with_multileg(SPREAD, limit=9000 * 10**5))
    rig.place("small", offer(SPREAD, 1, 2000, client_code="002"))
    small, addressed = {"client_code": "002"}, {"broker_to": "Z9AA"}
    for login, command, code in [
        ("watcher", bid(9999, 1, 0, trade_mode=3), 35),
        ("watcher", bid(9999, 1, "1e3"), 35),
        ("watcher", bid(9999, 0, 0), 35),
        ("watcher", bid(9999, 10_000_001, 0), 53),
        ("watcher", bid(9999, 1, 0), 6),
        ("buyer", bid(9999, 1, 0, **small), 7),
        ("buyer", bid(9999, 1, 0, **addressed), 49),
        ("q1du", bid(9999, 1, 0, broker_to="NOBODY"), 40),
        ("buyer", bid(9999, 1, "0.5"), 4098),
        ("buyer", bid(SI, 1, 90_000), 4098),
        ("buyer", buy(1, 2000, isin="Si-3.26-6.26"), 4098),
        ("buyer", bid(SPREAD, 1, "0.5", trade_mode=1), 35),
        ("buyer", bid(SPREAD, 1, 0, sess_id=9), 3),
        ("q1du", bid(SPREAD, 1, 0, price="-1", **addressed), 35),
        ("buyer", bid(SPREAD, 1, "99999.5"), 39),
        ("q1du", bid(SPREAD, 1, 0, price="90000.5", **addressed), 39),
        ("buyer", bid(REPO, 1, "65.01"), 32),
        ("buyer", bid(REPO, 1, "-35.01"), 32),
        ("small", bid(SPREAD, 9, 6601, **small), 32),  # The far leg would be at 96,601.
        ("buyer", bid(SPREAD, 1, -2601), 32),
        ("q1du", bid(SPREAD, 1, 0, price="94501", **addressed), 32),
        ("small", bid(SPREAD, 9, 6600, **small), 31),
        ("small", offer(SPREAD, 1, 2000, type=FOK, **small), 332),
        ("buyer", bid(SPREAD, 2, 2000, type=FOK), 4103),
        ("admin", SetSettlementPrice(isin="SBER-REPO", price="16"), 35),
        ("admin", OpenPosition(isin="SBER-REPO", buyer=BUYER, seller=SELLER, amount=1), 35),
    ]:
        assert rig.refusal(login, command) == code, command
    rig.advance_to("14:00")
    assert rig.refusal("buyer", bid(SPREAD, 1, "0.5")) == 380


@pytest.mark.parametrize(("no_discount", "margin"), [(0, 2 * 2300), (1, 2 * (9000 + 9200))])
def test_an_account_in_deficit_can_close_a_whole_spread(new_rig, no_discount, margin):
    paired = with_future(MARKET, MARCH, spread_coefficient=250_000)
    rig = new_rig(with_future(paired, JUNE, spread_coefficient=250_000))
    cross(rig, SPREAD, 2, 2000)
    do(rig, "q1du", limits(12, 0, code="001", no_fut_discount=no_discount))

    assert rig.refusal("buyer", bid(SPREAD, 1, 2000)) == 332
    assert rig.refusal("buyer", offer(SPREAD, 3, 2000)) == 332
    rig.place("buyer", offer(SPREAD, 2, 2000))
    rig.restart()
    assert part(rig, BUYER, "money_blocked money_free") == (margin, -margin)

    rig.place("seller", bid(SPREAD, 2, 2000))
    assert (holds(rig, BUYER), part(rig, BUYER, "money_free")) == ({}, -4)


def test_in_deficit_a_spread_closes_at_no_greater_loss_than_its_pair_frees(new_rig):
    """A pair frees 2,300, and its two legs cost 2 in fees."""
    paired = with_future(MARKET, MARCH, spread_coefficient=250_000)
    rig = new_rig(with_future(paired, JUNE, spread_coefficient=250_000))
    cross(rig, SPREAD, 2, 2000)
    do(rig, "q1du", limits(12, 0, code="001"))

    assert rig.refusal("buyer", offer(SPREAD, 2, 2000 - 2299)) == 332
    rig.place("buyer", offer(SPREAD, 2, 2000 - 2298))


def test_a_later_and_dearer_short_does_not_stop_a_spread_from_closing(new_rig):
    """A pair costs 920. September is unpaired before and after, at 10,000."""
    paired = with_future(MARKET, MARCH, spread_coefficient=100_000)
    paired = with_future(paired, JUNE, spread_coefficient=100_000)
    names = {"isin": "Si-9.26", "short_isin": "SiU6", "isin_id": 900}
    september = replace(paired.futures[1], **names, deposit=10_000_00, last_day=date(2026, 9, 17))
    paired = with_future(
        replace(paired, futures=(*paired.futures, september)), MARCH, deposit=8000_00
    )
    rig = new_rig(paired)
    cross(rig, SPREAD, 10, 2000)
    administer(rig, OpenPosition(isin="Si-9.26", buyer=SELLER, seller=BUYER, amount=10))
    do(rig, "q1du", limits(12, 0, code="001"))

    rig.place("buyer", offer(SPREAD, 10, 2000))

    assert part(rig, BUYER, "money_blocked") == 10 * (920 + 10_000)


def test_a_halt_of_the_main_spot_stops_the_repo_and_widens_every_date(rig):
    rig.place("buyer", bid(REPO, 1, 15))
    rig.place("lp", buy(1, 315, isin="SBER-060326", client_code="002"))
    rig.advance_to("10:15")
    rig.restart()
    assert rig.refusal("seller", offer(REPO, 1, 15)) == 65
    assert part(rig, BUYER, "money_blocked") == 2 * 450
    rig.advance_to("10:20")
    rig.place("seller", offer(REPO, 1, 15))
    assert holds(rig, BUYER) == {MON: 1, TUE: -1}


def test_always_carries_a_repo_order_past_the_end_of_all_its_dates(new_rig):
    rig = new_rig(schedule=ALWAYS)
    rig.place("buyer", bid(REPO, 2, 0, date_exp="20260320"))
    rig.place("seller", offer(REPO, 1, 0))
    rig.advance_to("2026-03-11 12:00")
    administer(rig, ClearNow())
    rig.restart()
    assert (holds(rig, BUYER), legs(rig, REPO)) == ({}, {"SBER-110326": 1, "SBER-120326": -1})

    rig.place("seller", offer(REPO, 1, 0))
    assert holds(rig, BUYER) == {"SBER-110326": 1, "SBER-120326": -1}
