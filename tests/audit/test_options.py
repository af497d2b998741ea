"""Errors in options, planted in a sound file, are found and named."""

import shutil
from contextlib import closing

import pytest

from p2d import audit
from p2d.scheme.commands.admin import SetUsdRate, SetVolatility, WidenLimits
from support.funds import do
from support.planting import add, assert_reported, latest, plant
from support.rig import Rig, with_future
from support.two_series import CALL, PAID_CALL, PAID_PUT, PUT, exercise, order, trade, with_somc


def deal(rig):
    trade(rig, CALL, 7, 1500)
    trade(rig, PUT, -3, 1400)
    trade(rig, PAID_PUT, 4, 600)
    trade(rig, PAID_CALL, -2, 510, client="003")
    trade(rig, "Si-6.26", -2, 92_010)
    rig.place("buyer", exercise(CALL, 2))
    rig.place("buyer", exercise(PAID_PUT, 1))


def quote(rig):
    rig.place("buyer", order(PAID_CALL, 2, 333))
    rig.place("buyer", order(CALL, 1, 1111))
    rig.place("lp", order(CALL, -5, 1777, "002"))
    rig.settle()


# From Monday 10:00 to Tuesday 14:30. The premium-style series expires that evening.
STORY = (
    deal,
    lambda rig: rig.advance_to("14:30"),
    deal,
    lambda rig: do(rig, "admin", WidenLimits(target="Si")),
    lambda rig: rig.advance_to("11:00"),
    deal,
    quote,
    lambda rig: do(rig, "admin", SetVolatility(series=CALL, b="7", c="2", d="-3")),
    lambda rig: rig.advance_to("14:30"),
)


@pytest.fixture(scope="module")
def sound_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    with closing(Rig(folder, with_somc(100))) as rig:
        for step in STORY:
            step(rig)
        rig.settle()
    assert audit.check(folder / "p2d.db") == []
    return folder / "p2d.db"


def test_a_sound_file_through_changing_rates_and_an_expiry(tmp_path):
    in_dollars = with_future(with_somc(100, currency="USR"), "Si-3.26", step_price_usd=1_300)
    with closing(Rig(tmp_path, in_dollars)) as rig:
        for number, step in enumerate((*STORY, lambda rig: rig.advance_to("19:30"))):
            do(rig, "admin", SetUsdRate(rate=f"7{number}.1234"))
            step(rig)
            rig.settle()
            assert audit.check(tmp_path / "p2d.db") == [], number

        assert rig.sql("select count(*) from p2d_series where is_expired") == [(1,)]


BUYER, EXERCISED = "client_code = 'Q1DU001'", "status_buy = 36 and code_buy = 'Q1DU001'"
LAST_PREMIUM = latest("p2d_ledger", "reason = 'premium'")
ERRORS = {
    "a deal's fee": (
        add("opttrade_deal", "fee_buy", 1, "amount = 7"),
        f"fees: * of Q1DU001 in {CALL}, against deal *: expected 7.01, found 7.00",
    ),
    "the fee of an exercise's future": (
        f"update futtrade_deal set fee_buy = 0 where {EXERCISED}",
        "fees: * of Q1DU001 in Si-3.26, against deal *: expected 0.00, found 2.00",
    ),
    "a premium paid to nobody": (
        add("p2d_ledger", "amount", -1, LAST_PREMIUM),
        f"premium: the clearing account's premium in {PAID_CALL}, *found 0.01",
        "premium: the ledger's premium of Q1DU003 in *: expected 1020.00, found 1019.99",
        "premium: premium of Q1DU000, against the ledger: *",
    ),
    "a premium that both sides agree on": (
        add("opttrade_deal", "price", 300_000, latest("opttrade_deal", "price = 51000000")),
        "premium: the ledger's premium of Z9AA001 in *: expected -1026.00, found -1020.00",
    ),
    "a client's premium": (
        add("p2d_account_terms", "premium", 1, BUYER),
        "premium: premium of Q1DU001, against the ledger: expected -2400.00, found -2399.99",
    ),
    "a premium's reserve": (
        add("p2d_account_terms", "premium_reserve", 1, BUYER),
        "margin: premium_order_reserve of Q1DU001, *: expected 666.00, found 666.01",
    ),
    "a client's report": (
        add("clr_opt_pos", "vm", 1, BUYER),
        f"variation-margin: the sum of opt_pos.vm over clients in {CALL}, *found 0.01",
        f"variation-margin: opt_pos.vm of Q1DU001 in {PAID_PUT}, *: expected 0.00, found 0.01",
    ),
    "two positions that still sum to zero": (
        "update pos_position set pos = -pos where isin_id > 3000",
        f"positions: pos of Q1DU003 in {PAID_CALL}, against its deals: expected -6, found 6",
    ),
    "a future at the wrong strike": (
        add("futtrade_deal", "price", 10**5, EXERCISED),
        "exercise: Si-3.26 that Q1DU001 bought at 90001, session 1, *: expected 0, found 4",
    ),
    "an exercise that nobody is assigned": (
        "delete from opttrade_deal where code_sell = '' and isin_id < 3000",
        f"exercise: shorts closed by the exercise of {CALL}, session 2, *: expected 2, found 0",
    ),
    "an exercise at a price": (
        "update opttrade_deal set price = 100000 where code_sell = ''",
        f"exercise: the price of the exercise of {CALL}, session 1: expected 0, found 1",
    ),
    "margin beyond the tolerance": (
        add("p2d_balances", "money_blocked", 6, "client_code = 'Z9AA002'"),  # 5 are on offer
        "margin: money_blocked of Z9AA002, *",
    ),
    **{
        f"{change} that margin has ignored": (
            f"update {table} set {change}",
            "margin: money_blocked of Z9AA002, *",
        )
        for table, change in (
            ("miscinfo_volat_coeff", "d = 0"),
            ("info_base_contracts_params", "somc = 50000"),
            ("info_base_contracts_params", "volat_num = 1"),
        )
    },
    "a lost add": (
        "delete from p2d_order_events where action = 1 and amount = 7",
        f"order-log: revision *, order * of Q1DU001 in {CALL}: the order is not resting",
    ),
    "an order missing from the snapshot": (
        "delete from optorderbook_orders where price = 177700000",
        f"snapshot: order *: expected Z9AA002 selling 5 {CALL} at 1777, found no order",
    ),
    "a level's volume": (
        add("p2d_levels", "volume", 1, "price = 177700000"),
        f"market-data: sell level 1 of {CALL} in OPTAGGR5, *expected 5 at 1777, found 6 at 1777",
    ),
    "a best price": (
        add("optcommon_common", "best_buy", 10**5, "best_buy = 111100000"),
        f"market-data: best_buy of {CALL} in common, *: expected 1111, found 1112",
    ),
    "a locked book": (
        "update p2d_order_events set price = 177700000 where price = 111100000",
        f"crossed-book: the best bid in {CALL}, 1777, is not below the best offer, 1777",
    ),
    "a lost curve": (
        "delete from miscinfo_volat_coeff",
        f"reference: Q1DU001 has a position or orders in {CALL}, which is unlisted",
    ),
}


@pytest.mark.parametrize("name", ERRORS)
def test_a_planted_error_is_named(sound_file, tmp_path, name):
    sql, *lines = ERRORS[name]

    assert_reported(lines, plant(shutil.copy(sound_file, tmp_path), sql))
