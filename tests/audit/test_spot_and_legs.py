"""Spot, legs, delivery, makers, indices and bonds: planted errors are found in a sound file."""

import shutil
from contextlib import closing

import pytest
from msgspec.structs import replace

from p2d import audit
from p2d.scheme import flags
from p2d.scheme.commands import admin, limits, rfs
from p2d.scheme.commands.orders import FutAddMultiLegOrder
from p2d.scheme.flags import BOTH_SIDES, BUY, SELL
from p2d.scheme.units import PRICE_SCALE
from p2d.storage import files
from support.orders import buy, sell
from support.planting import add, assert_reported, latest, plant
from support.rig import FULL, Rig

SPREAD, REPO, SWAP = 3001, 3002, 3003


def run(rig, *calls):
    for login, command in calls:
        assert rig.call(login, command)[0] == 0, command


def legs(isin_id, side, amount, rate, mode=2, **fields):
    terms = {"isin_id": isin_id, "dir": side, "amount": amount, "trade_mode": mode}
    return FutAddMultiLegOrder(client_code="001", type=1, rate_price=str(rate), **terms | fields)


def trade(rig, isin, amount, price):
    run(
        rig,
        ("q1du", buy(amount, price, isin=isin, broker_to="Z9AA")),
        ("z9aa", sell(amount, price, isin=isin, broker_to="Q1DU")),
    )


def fail_to_deliver(rig):
    """The example of docs/rules/spot.md, and dollars that are delivered in full."""
    trade(rig, "SBER-020326", 10, 300)
    trade(rig, "USDRUB-020326", 1, 90)
    run(
        rig,
        ("admin", admin.NameShortfall(account="Z9AA001", target="SBER", amount=4)),
        ("admin", admin.SetIndex(name="OLD", value="7")),
    )
    rig.advance_to("2026-03-03 10:00")


def trade_spot(rig):
    run(
        rig,
        ("q1du", limits.FutChangeBrokerVcb(mode=12, code_vcb="SBER", limit_spot="900")),
        ("z9aa", limits.FutChangeClientVcb(mode=12, code="001", code_vcb="SBER", limit_spot="900")),
        ("seller", sell(5, 301, isin="SBER-090326")),
        ("buyer", buy(3, 301, isin="SBER-090326")),
        ("buyer", buy(2, "299.99", isin="SBER-090326")),
    )


def trade_legs(rig):
    run(
        rig,
        ("seller", legs(SPREAD, SELL, 3, -50)),
        ("buyer", legs(SPREAD, BUY, 2, 0)),
        ("buyer", legs(SWAP, BUY, 2, 0)),
        ("buyer", legs(SWAP, BUY, 1, "0.01")),
        ("seller", legs(SWAP, SELL, 1, "-0.01", mode=1)),
        ("q1du", legs(REPO, BUY, 7, 20, mode=1, broker_to="Z9AA", price="298")),
        ("buyer", legs(REPO, BUY, 12, "36.5", mode=1)),
        ("buyer", legs(REPO, BUY, 1, 40, mode=1, date_exp="20260320")),
        ("seller", legs(REPO, SELL, 10, "36.5")),
    )


def request_repo(rig):
    """The first is taken, and the second stays open."""
    for is_taken in (True, False):
        command = rfs.RfsCreateStream(client_code="001", isin_id=REPO, amount=100, dir=BOTH_SIDES)
        stream = rig.place("buyer", command)
        for login, code, bid, offer in (("lp", "002", 16, 14), ("lp2", "003", 17, -1)):
            prices = {"price_buy": bid * PRICE_SCALE, "price_sell": offer * PRICE_SCALE}
            terms = {"client_code": code, "stream_id": stream, "dir": BOTH_SIDES, "auto_confirm": 1}
            run(rig, (login, rfs.RfsQuoteUpdate(**terms | prices)))
        if is_taken:
            run(rig, ("buyer", rfs.RfsTakeQuote(stream_id=stream, dir=BUY, price=14 * PRICE_SCALE)))


def make_markets(rig):
    for order, amount, price in ((buy, 6, 91_990), (buy, 6, 91_980), (sell, 10, 92_020)):
        run(rig, ("lp", order(amount, price, isin="Si-6.26", client_code="002")))
    rig.advance(120)
    for value in ("1500", "", "1100", "1200", "1000", "1050"):
        run(rig, ("admin", admin.SetIndex(name="RTSI", value=value)))


def clear_at_301(rig):
    run(rig, ("admin", admin.ClearNow(intraday=1)))
    rig.advance(61)


STORY = (fail_to_deliver, trade_spot, trade_legs, clear_at_301, request_repo, make_markets)


@pytest.fixture(scope="module")
def sound_file(tmp_path_factory):
    """A copy from before the story's end: a restart, and days up to the share future's expiry."""
    folder, kept = tmp_path_factory.mktemp("sound"), tmp_path_factory.mktemp("kept") / "p2d.db"
    with closing(Rig(folder, FULL)) as rig:
        for step in STORY:
            step(rig)
            rig.settle()
            assert audit.check(folder / "p2d.db") == [], step
        with closing(files.open_for_reading(folder / "p2d.db")) as file:
            file.execute("VACUUM INTO ?", (str(kept),))
        rig.restart()
        trade(rig, "SBER-3.26", 2, 30_010)
        run(rig, ("admin", admin.NameShortfall(account="Z9AA001", target="SBER", amount=1)))
        for moment in ("2026-03-03 19:00", "2026-03-19 19:00"):
            rig.advance_to(moment)
            rig.settle()
            assert audit.check(folder / "p2d.db") == [], moment
    return kept


DEALS, MULTILEG_DEALS = "futtrade_deal", "futtrade_multileg_deal"
SPREADS_FAR_LEG = "isin_id = 1002 and id_deal_multileg"
ROLL = f"status_buy = {flags.DEAL_SHORTFALL}"
DELIVERED = f"status_buy = {flags.DEAL_EXPIRY}"
BUYER, SELLER = "client_code = 'Q1DU001'", "client_code = 'Z9AA001'"
# Each is the SQL that plants it, and then lines that must be reported, with * for any text.
# Errors that do not hide each other share a file, as each check takes time.
ERRORS = {
    "orders with legs": (
        f"delete from p2d_resting_orders where isin_id = {SPREAD};"
        + add("p2d_order_details", "near_price", 10**6, "near_price = 29800000"),
        "snapshot: order * expected Z9AA001 selling 1 Si-3.26-6.26 at -50, found no order",
        "margin: vm_order_reserve of Q1DU001, against its positions and orders: *",
    ),
    "a reversed book that is crossed": (
        f"update p2d_order_events set price = 1 where isin_id = {SWAP} and dir = {SELL}",
        "crossed-book: the best bid in USDRUB-SWAP, 0, is not above the best offer, 0.00001",
        "market-data: sell level 1 of USDRUB-SWAP in FUTAGGR5, *, found 1 at -0.01",
    ),
    "a leg that is not listed": (
        "delete from futinfo_multileg_dict where isin_id_leg = 1002",
        "reference: Si-3.26-6.26 does not have two listed legs in multileg_dict",
        "multileg: deal * in Si-3.26-6.26 is in no listed multi-leg instrument",
    ),
    "a leg that has lost its deal": (
        f"update {DEALS} set id_deal_multileg = 0 where {SPREADS_FAR_LEG};"
        "delete from rfs_usermarketdata_user_multileg_deal",
        "multileg: legs of deal * in Si-3.26-6.26: expected 2, found 1",
        "multileg: deal * is a leg of no multi-leg deal",
        "rfs: rows of deal * in user_multileg_deal, against the deals *: expected 1, found 0",
        "rfs: trade * is done, but has no row in user_deal",
    ),
    "the terms of legs": (
        f"update {DEALS} set price = price + 1, amount = 3, code_buy = code_sell, status_sell = 4, "
        f"id_repo = 9 where {SPREADS_FAR_LEG};"
        + add(MULTILEG_DEALS, "buyback_amount", 1, "amount = 10")
        + add(MULTILEG_DEALS, "swap_price", 1, "amount = 10"),
        "multileg: price of the far leg of *: expected 8995000000, found 8995000001",
        "multileg: amount of the far leg of deal * in Si-3.26-6.26: expected 2, found 3",
        "multileg: code_buy of the far leg of *: expected Q1DU001, found Z9AA001",
        f"multileg: status_sell of the far leg of *: expected {0x8040004}, found 4",
        "multileg: id_repo of the far leg of *: expected 0, found 9",
        # 100 shares at 300 with 36.5% for a day.
        "multileg: buyback_amount of deal * in SBER-REPO: expected 3003000, found 3003001",
        "multileg: swap_price of deal * in SBER-REPO: expected 30000, found 30001",
    ),
    "spot's fees": (
        "update futinfo_fut_vcb set exch_pay_spot = 2000, exch_pay_spot_repo = 200",
        "fees: the fee of Q1DU001 in deal *, against its tariff: expected 1.81, found 0.90",
        "fees: the fee of Q1DU001 in deal *, against its tariff: expected 0.60, found 0.30",
        "margin: fee_reserve of Z9AA001, against its positions and orders: *",
    ),
    "the use of limits": (
        add("p2d_account_terms", "limit_spot_buy_used", 1, "client_code = 'Q1DU003'")
        + add("info_client_params", "used_limit_spot_sell", 1, SELLER)
        + add("info_broker_params", "used_limit_spot_sell", 1, "true"),
        "spot: limit_spot_buy_used of Q1DU003, *: expected 0.00, found 0.01",
        # 3 sold and 2 offered; a repo's legs cancel.
        "spot: used_limit_spot_sell of Z9AA001 in SBER, *: expected 5, found 6",
        # The far legs of orders for 7, 2 and 1, less 3 bought.
        "spot: used_limit_spot_sell of Q1DU000 in SBER, *: expected 7, found 8",
    ),
    "spot's dates": (
        "update futinfo_fut_sess_contents set last_cl_quote = 1, ticker = 1 where isin_id = 4005;"
        "update futinfo_fut_sess_contents set signs = signs | 8 where isin_id = 500002",
        "spot: last_cl_quote of SBER-060326, against the main spot: expected 301, found 0.00001",
        "spot: ticker of SBER-060326, against the main spot: expected 4006, found 1",
        "spot: main spots of USDRUB: expected 1, found 2",
    ),
    "delivery's cash and report": (
        add("p2d_ledger", "amount", 1, "reason = 'delivery' and amount = 1800000")
        + "update futinfo_delivery_report set pos_unexec = -3, fulfil_rur = 0 where unexec;"
        + f"delete from futinfo_delivery_report where isin_id = 500001 and {BUYER}",
        "delivery: the ledger's delivery cash of Z9AA001, *: expected 18000.00, found 18000.01",
        "delivery: pos_unexec of Z9AA001 in delivery_report *: expected -4, found -3",
        "delivery: fulfil_rur of Z9AA001 in delivery_report *: expected 18000.00, found 0.00",
        "delivery: pos + pos_excl of Q1DU001 in * for USDRUB-020326, *: expected 1, found 0",
    ),
    "delivery's fees, though the ledger agrees": (
        add(DEALS, "fee_buy", 1, f"{DELIVERED} and code_buy = 'Z9AA001' and amount = 6")
        + add("p2d_ledger", "amount", -1, "reason = 'fee' and amount = -180")
        + add(DEALS, "fee_buy", 5, f"{ROLL} and code_buy = 'Z9AA001'"),
        # 6 lots of 10 shares at 300, times 0.01%.
        "fees: the fee of Z9AA001 in deal *, against its tariff: expected 1.80, found 1.81",
        "fees: the fee of Z9AA001 in deal *, against its tariff: expected 0.00, found 0.05",
    ),
    "a delivery deal": (
        f"update {DEALS} set price = 1, amount = 2 where isin_id = 500001 and code_buy = ''",
        "delivery: the price of deal *, against the settlement price: expected 90, found 0.00001",
        "delivery: the clearing centre's position in USDRUB-020326 after *: expected 0, found 1",
    ),
    "a roll that opens too little": (
        add(DEALS, "amount", -1, f"{ROLL} and isin_id = 4002"),
        "delivery: deal * and its id_repo do not roll a shortfall of Z9AA001",
        "positions: the sum of positions in SBER-030326: expected 0, found -1",
        "variation-margin: the delivery account's margin *: expected 9.00, found 12.00",
    ),
    "a residual that the delivery account hides": (
        add("p2d_ledger", "amount", 1, "account = 'delivery'")
        + add("p2d_ledger", "amount", -1, "isin_id = 4002 and amount in (-1200, -4000)"),
        "variation-margin: the delivery account's margin *: expected 12.00, found 12.01",
        "variation-margin: the delivery account's margin *: expected 40.00, found 40.01",
    ),
    "a maker's row": (
        "update mm_fut_MM_info set price_edge_buy = 0, amount_buys = 6, spread_sign = 1;"
        + add("mm_opt_MM_info", "amount_sells", 1, "true"),
        "market-makers: price_edge_buy of Z9AA002 in Si-6.26, *: expected 9198000000, found 0",
        "market-makers: amount_buys of Z9AA002 in Si-6.26, *: expected 12, found 6",
        "market-makers: spread_sign of Z9AA002 in Si-6.26, *: expected 0, found 1",
        "market-makers: amount_sells of Z9AA002 in *, agreement 2, *: expected 0, found 1",
    ),
    "a maker's share of the time, and the bond tables": (
        "update mm_fut_MM_info set percent_time = 10001;"
        "update mm_opt_MM_info set _kept_ns = 1, _open_ns = 2, percent_time = 5000;"
        + add("futinfo_fut_bond_registry", "nominal", 1, "true")
        + add("futinfo_fut_bond_isin", "coeff_conversion", 1, "true")
        + add("futinfo_fut_bond_nkd", "bond_id", 1, latest("futinfo_fut_bond_nkd"))
        + "delete from futinfo_fut_bond_nominal",
        # Kept from 10:01:01 to 10:03:01, of the evening's 290 minutes and the morning's 3.
        "market-makers: percent_time of Z9AA002 in Si-6.26, *: expected 68, found 10001",
        "market-makers: _kept_ns of * agreement 2, against * both sides: expected 0 to 0, found 1",
        "reference: nominal of bond_id 1 in *registry, *: expected 100000000, found 100000001",
        "reference: coeff_conversion of * in fut_bond_isin, *: expected 9512, found 9513",
        "reference: rows of bond_id 2, date 2030-05-15 * in fut_bond_nkd, *: expected 0, found 1",
        "reference: rows of bond_id 1, * in fut_bond_nominal, *: expected 1, found 0",
    ),
    "a maker's tally, and the definitions": (
        "update mm_fut_MM_info set _kept_ns = 121e9, _open_ns = 120e9;"
        "update mm_opt_MM_info set _open_ns = 1e15;"
        "update p2d_run set start = x'c1'",
        "market-makers: _kept_ns of *, against the open time: expected 0 to 120000000000, *",
        "market-makers: _kept_ns of * on both sides: expected 0 to 120000000000, *",
        # From 18:50 to 10:03:01 is 54,781 seconds.
        "market-makers: _open_ns of *, against the session's age: expected 0 to 54781000000000, *",
        "reference: the definitions in p2d_run cannot be read: *",
    ),
    "an index": (
        add("rts_index_rts_index", "max_value", 1, "true")
        + add("rts_indexlog_rts_index_log", "min_value", 1, latest("rts_indexlog_rts_index_log")),
        "index: max_value of RTSI in rts_index, *: expected 12000000, found 12000001",
        "index: max_value of OLD in rts_index, against its log: expected 0, found 1",
        "index: min_value of RTSI at revision *: expected 10000000, found 10000001",
    ),
}


@pytest.mark.parametrize("name", ERRORS)
def test_a_planted_error_is_named(sound_file, tmp_path, name):
    sql, *lines = ERRORS[name]

    assert_reported(lines, plant(shutil.copy(sound_file, tmp_path), sql))


def test_a_spread_may_be_removed_after_it_has_traded(tmp_path):
    with closing(Rig(tmp_path, FULL)) as rig:
        run(rig, ("buyer", legs(SPREAD, BUY, 1, 2000)), ("seller", legs(SPREAD, SELL, 1, 2000)))
        rig.restart(replace(FULL, multilegs=()))
        rig.settle()

    assert audit.check(tmp_path / "p2d.db") == []
