"""Margin in spreads and on a last day, and the free money of accounts that are short.

Si-3.26 stands at 90,000 with a deposit of 9,000, and Si-6.26 at 92,000 with one of 9,200. A pair of
them costs 2,300, and every contract pays a fee of 1.
"""

import shutil
from contextlib import closing
from datetime import date

import pytest
from msgspec.structs import replace

from p2d import audit
from p2d.messages import FutAddMultiLegOrder
from p2d.scheme.commands.admin import OpenPosition, WidenLimits
from p2d.scheme.rules import ALWAYS
from p2d.scheme.units import PRICE_SCALE
from support.funds import SPREADS, do, limits, part, with_account
from support.options import name, with_series
from support.planting import add, assert_reported, plant
from support.rig import FULL, Rig, with_future, with_underlying
from support.two_series import order

MARCH, JUNE = "Si-3.26", "Si-6.26"
FAR_PUT, PAID_CALL = name("P", 60000), name("C", 90000, premium=True)


def hold(rig, client, positions):
    """The other side is `seller`'s. No fee is paid."""
    for isin, amount in positions.items():
        buyer, seller = (client, "Z9AA001") if amount > 0 else ("Z9AA001", client)
        do(rig, "admin", OpenPosition(isin=isin, buyer=buyer, seller=seller, amount=abs(amount)))


def put(client, **roubles):
    fields = ", ".join(f"{field} = {round(value * 100)}" for field, value in roubles.items())
    return f"update p2d_balances set {fields} where client_code = '{client}';"


def against_needs(field, client, expected):
    return f"margin: {field} of {client}, against its positions and orders: expected {expected}, *"


def check_planted(path, folder, sql, *lines):
    assert_reported(lines, plant(shutil.copy(path, folder), sql))


@pytest.fixture(scope="module")
def spreads(tmp_path_factory):
    definitions = with_series(
        {"future": JUNE, "strike_step": 30_000 * PRICE_SCALE},
        definitions=replace(SPREADS, multilegs=FULL.multilegs[:1]),
    )
    with closing(Rig(tmp_path_factory.mktemp("sound"), definitions)) as rig:
        for client in ("001", "003", "004", "005"):
            hold(rig, f"Q1DU{client}", {MARCH: 10, JUNE: -10})
        rig.place("q1du", order(MARCH, -4, 90_100, "003"))
        rig.place("q1du", order(JUNE, 1, 91_000, "003"))
        closing_order = {"isin_id": 3001, "dir": 1, "amount": 10, "rate_price": "2000"}
        rig.place(
            "q1du", FutAddMultiLegOrder(client_code="004", type=1, trade_mode=2, **closing_order)
        )
        rig.place("q1du", order(name("P", 60000, future=JUNE), 1, 1, "005"))
        rig.settle()
    assert audit.check(rig.path) == []
    return rig.path


SPREAD_ERRORS = {
    "too little": (
        put("Q1DU001", money_blocked=22_999.99)
        + put("Q1DU003", money_blocked=23_000)
        + put("Q1DU004", money_blocked=22_999.99)
        + put("Q1DU005", money_blocked=23_000),
        against_needs("money_blocked", "Q1DU001", "23000.00"),
        # The offer leaves 6 pairs and 4 bare shorts.
        against_needs("money_blocked", "Q1DU003", "50600.00"),
        # Its order closes both legs at once, and so breaks no pair.
        against_needs("money_blocked", "Q1DU004", "23000.00"),
        # A worthless option would take June out of the spread.
        against_needs("money_blocked", "Q1DU005", "182000.00"),
    ),
    "too much": (
        put("Q1DU001", money_blocked=23_000.01)
        + put("Q1DU003", money_blocked=50_600.01)
        + put("Q1DU004", money_blocked=92_000.01),
        against_needs("money_blocked", "Q1DU001", "23000.00"),
        against_needs("money_blocked", "Q1DU003", "50600.00"),
        # Even if its legs were filled apart, 10 shorts would be the worst.
        against_needs("money_blocked", "Q1DU004", "92000.00"),
    ),
    "a pair in futures that do not pair": (
        "update futinfo_fut_sess_contents set is_spread = 0",
        against_needs("money_blocked", "Q1DU001", "182000.00"),
    ),
    "pairs that cost more than they free": (
        "update futinfo_fut_sess_contents set coeff = 3000000;"
        + put("Q1DU003", money_blocked=202_400),
        # A pair costs 27,600, so it is worst that nothing is filled.
        against_needs("money_blocked", "Q1DU003", "276000.00"),
    ),
}


@pytest.mark.parametrize("case", SPREAD_ERRORS)
def test_a_wrong_margin_in_a_spread_is_named(spreads, tmp_path, case):
    check_planted(spreads, tmp_path, *SPREAD_ERRORS[case])


@pytest.fixture(scope="module")
def short_accounts(tmp_path_factory):
    definitions = with_series({"is_margined": False}, definitions=SPREADS)
    definitions = with_account(definitions, "Q1XY", opening_money=20_000_00)
    with closing(Rig(tmp_path_factory.mktemp("sound"), definitions)) as rig:
        # Each has 20,000, and 18,000 of margin. The bid reserves a loss of 8,000 and a fee of 2.
        for login, client in (("q1du", "Q1DU002"), ("q1xy", "Q1XY001")):
            hold(rig, client, {MARCH: -2})
            rig.place(login, order(MARCH, 2, 94_000, client[4:]))
        hold(rig, "Q1DU003", {MARCH: 2})
        rig.place("q1du", order(MARCH, 1, 89_000, "003"))
        do(rig, "q1du", limits(12, 10_000, 50_000, code="003"))
        rig.place("q1du", order(PAID_CALL, 2, 300, "004"))
        do(rig, "q1du", limits(12, 0, code="004"))
        free = [part(rig, f"Q1{code}", "money_free") for code in ("DU002", "XY000", "DU003")]
    assert free == [0, 0, -7_002]
    assert audit.check(rig.path) == []
    return rig.path


def beyond(client, against, expected, found):
    return f"margin: money_free of {client}, against {against}: expected {expected}, found {found}"


OUTCOME, IN_FULL = "an outcome of its orders", "its margin and all its reserves"
SET_OFF_ERRORS = {
    "a closing order that loses more than the margin that it frees": (
        "update p2d_order_events set price = 10050000000 where price = 9400000000",
        # It loses 21,000 and pays 2.
        beyond("Q1DU002", OUTCOME, "at most -1002.00", "0.00"),
        beyond("Q1XY000", OUTCOME, "at most -1002.00", "0.00"),
    ),
    "pledges that outlast the cash, and a premium that is forgotten": (
        put("Q1DU003", money_blocked=17_000)
        + put("Q1DU004", order_reserve=0, fee_reserve=0)
        + add("p2d_account_terms", "premium_reserve", -600_00, "client_code = 'Q1DU004'"),
        # The fee leaves 9,999, and so pledges cover only that much of 27,000.
        beyond("Q1DU003", OUTCOME, "at most -7002.00", "-7001.00"),
        beyond("Q1DU004", OUTCOME, "at most -602.00", "0.00"),
    ),
    "a set-off that pays for something, and one that takes money away": (
        put("Q1DU002", order_reserve=1_999.99)
        + put("Q1XY000", money_blocked=18_000.01, order_reserve=8_000, fee_reserve=2),
        beyond("Q1DU002", IN_FULL, "0 or -6002.00", "0.01"),
        beyond("Q1XY000", IN_FULL, "at least -6002.00", "-6002.01"),
    ),
    "a set-off from the wrong field, and one for a client that is not checked": (
        put("Q1DU002", order_reserve=1_998, fee_reserve=2)
        + put("Q1XY001", fee_reserve=0)
        + put("Q1DU003", pledge_blocked=9_999),
        against_needs("fee_reserve", "Q1DU002", "0.00"),
        against_needs("vm_order_reserve", "Q1DU002", "2000.00"),
        against_needs("fee_reserve", "Q1XY001", "2.00"),
        against_needs("pledge_blocked", "Q1DU003", "10000.00"),
    ),
}


@pytest.mark.parametrize("case", SET_OFF_ERRORS)
def test_a_wrong_set_off_is_named(short_accounts, tmp_path, case):
    check_planted(short_accounts, tmp_path, *SET_OFF_ERRORS[case])


def today(right, strike):
    return name(right, strike, day="020326")


ENDS_TODAY = with_series({"last_day": date(2026, 3, 2)})
CONVERSION = {today("C", 87500): 1, today("P", 87500): -1, MARCH: -1}
# Each has the definitions, the positions, the percent by which limits are widened, and the margin.
OPTION_MARGINS = {
    "the default floor is 5% of the larger deposit, rounded up": (
        with_future(
            with_series({"strike_step": 30_000 * PRICE_SCALE}), MARCH, sell_deposit=9_500_01
        ),
        {FAR_PUT: -10},
        0,
        "4750.10",
    ),
    # At 91,800 the call lapses with its 2,500, and the future loses 1,800.
    "a hedge that would lapse": (ENDS_TODAY, CONVERSION, 0, "4300.00"),
    # The prices are now 1,350 apart, and the call is still exercised at 92,700.
    "wider limits leave the depth as it is defined": (ENDS_TODAY, CONVERSION, 50, "3850.00"),
    # Each is worth 0.3989 * 90,000 * 20% * sqrt(8.75 / 8,760), and is lost only at 90,000.
    "the unmoved price is a scenario": (
        with_underlying(ENDS_TODAY, "Si", scenario_prices=2),
        {today("C", 90000): 1, today("P", 90000): 1},
        0,
        "454.00",
    ),
    "a long covers no short": (
        with_underlying(ENDS_TODAY, "Si", short_option_minimum=12_000_00),
        {today("C", 87500): 1, today("C", 92500): -1},
        0,
        "12000.00",
    ),
}


@pytest.mark.parametrize("case", OPTION_MARGINS)
def test_options_that_cost_nothing_are_named(tmp_path, case):
    definitions, positions, percent, margin = OPTION_MARGINS[case]
    with closing(Rig(tmp_path, definitions)) as rig:
        hold(rig, "Q1DU001", positions)
        if percent:
            do(rig, "admin", WidenLimits(target="Si", percent=percent))
        rig.settle()
    assert audit.check(rig.path) == []

    report = plant(rig.path, put("Q1DU001", money_blocked=0))

    assert_reported([against_needs("money_blocked", "Q1DU001", margin)], report)


def test_without_a_schedule_a_last_day_begins_at_midnight(tmp_path):
    conversion = {name("C", 87500): 1, name("P", 87500): -1, MARCH: -1}
    with closing(Rig(tmp_path, with_series({}), ALWAYS)) as rig:
        hold(rig, "Q1DU001", conversion)
        for moment, is_last_day in (("2026-03-03 23:59:59", False), ("2026-03-04 00:00", True)):
            rig.advance_to(moment)

            assert (part(rig, "Q1DU001", "money_blocked") > 4_300) == is_last_day
            assert audit.check(rig.path) == []
