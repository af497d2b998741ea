"""Spot, multi-leg deals and makers in the views, by the story in support/spot_story.py."""

from contextlib import closing
from datetime import date

import pytest

from support import spot_story
from support.day import BUYER, LP, SELLER, trade
from support.orders import buy, sell
from support.rig import FULL, Rig, with_future
from support.spot_story import (
    LENDER,
    MAIN_ON_TUESDAY,
    REPO,
    SHARE_FUTURE,
    SPREAD,
    TODAY,
    TOMORROW,
    TRANSFEREE,
)

MONDAY, TUESDAY = "2026-03-02", "2026-03-03"


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    with closing(spot_story.tell(tmp_path_factory.mktemp("spot"))) as rig:
        yield rig


def test_every_kind_of_contract_is_named(rig):
    kinds = dict(rig.sql("select isin, contract_type from instruments"))

    named = [kinds[isin] for isin in (SHARE_FUTURE, TODAY, REPO, "USDRUB-SWAP", SPREAD)]
    assert named == ["future", "spot", "repo", "swap", "spread"]


def test_every_kind_of_deal_is_named(rig):
    def trades(client, day):
        return rig.sql(
            "select isin, side, amount, price, fee, kind from v_trades"
            f" where client_code = '{client}' and clearing_date = '{day}' order by id_deal"
        )

    assert trades(SELLER, MONDAY) == [
        (TODAY, "sell", 10, 300, 3, "negotiated"),
        ("Si-3.26", "buy", 2, 90000, 2, "leg"),
        ("Si-6.26", "sell", 2, 89950, 2, "leg"),
        (SHARE_FUTURE, "sell", 1, 30000, 0.5, "book"),
        (TODAY, "buy", 4, 300, 0, "shortfall"),
        (TOMORROW, "sell", 4, 299.7, 0, "shortfall"),
        (SHARE_FUTURE, "buy", 1, 30100, 0, "into spot"),
        (TODAY, "buy", 6, 300, 1.8, "delivery"),
    ]
    assert trades(SELLER, TUESDAY) == [
        (MAIN_ON_TUESDAY, "sell", 10, 301, 0, "into spot"),
        (TOMORROW, "buy", 4, 302, 1.21, "delivery"),
    ]
    assert trades(TRANSFEREE, MONDAY)[0] == (TODAY, "buy", 1, 300, 0.3, "transfer")


def test_a_multileg_trade_shows_its_legs_and_their_fees(rig):
    columns = (
        "client_code, isin, side, amount, price, mode, kind, near_isin, near_price, far_isin,"
        " far_price, buyback_amount, fee"
    )
    repo, spread = (TODAY, 300, TOMORROW, 300.3, 6006), ("Si-3.26", 90000, "Si-6.26", 89950, 0)

    assert rig.sql(f"select {columns} from v_multileg_trades order by id_deal, side") == [
        (LENDER, REPO, "buy", 2, 36.5, "repo", "book", *repo, 0.06),
        (LP, REPO, "sell", 2, 36.5, "pair", "book", *repo, 1.2),
        (BUYER, SPREAD, "buy", 2, -50, "pair", "book", *spread, 4),
        (SELLER, SPREAD, "sell", 2, -50, "pair", "book", *spread, 4),
    ]
    [(whole,)] = rig.sql(f"select id_deal from v_multileg_trades where client_code = '{LP}'")
    [near, far] = rig.sql(
        "select id_deal, id_repo from v_trades"
        f" where id_deal_multileg = {whole} and client_code = '{LP}'"
    )
    assert near == far[::-1]


def test_multileg_orders_are_in_the_log_at_their_own_prices(rig):
    query = "select client_code, event, price, deal_price from v_order_events"

    assert rig.sql(f"{query} where contract_type = 'spread' order by entry") == [
        (SELLER, "placed", -50, None),
        (BUYER, "placed", 0, None),
        (BUYER, "filled", 0, -50),
        (SELLER, "filled", -50, -50),
    ]


def test_deliveries(rig, cookbook):
    def of_z9aa(day):
        query = cookbook(day=day, client="", broker="Z9AA", order=0)["deliveries"]
        return [row[1:] for row in rig.sql(query)]

    assert of_z9aa(MONDAY) == [
        ("Client seller", TODAY, "sell", 10, 4, 60, 18000, 18000),
        ("Client lp", TODAY, "sell", 2, 0, 20, 6000, 6000),
    ]
    assert of_z9aa(TUESDAY) == [
        ("Client seller", TOMORROW, "sell", 4, 0, 40, 12080, 12080),
        ("Client lp", TOMORROW, "buy", 2, 0, 20, 6040, -6040),
    ]


def test_a_delivered_future_is_paid_for(tmp_path, cookbook):
    market = with_future(FULL, "OFZ-6.26", last_day=date(2026, 3, 2))
    with closing(Rig(tmp_path, market)) as rig:
        trade(rig, 3, 9000, "OFZ-6.26")
        rig.advance_to("19:00")

        assert rig.sql("select side, due, units, value, cash from v_deliveries order by 1") == [
            ("buy", 3, 30, 27000, -27000),
            ("sell", 3, 30, 27000, 27000),
        ]
        assert rig.sql("select sum(delivery) from v_daily_money where client_code = 'Q1'") == [
            (-27000,)
        ]
        reconcile = cookbook(day=MONDAY, client="", broker="", order=0)["reconcile"]
        assert [row[-1] for row in rig.sql(reconcile)] == [0, 0]


def test_delivery_money_is_not_taken_for_a_deposit(rig):
    assert rig.sql(
        "select client_code, delivery, paid_in from v_daily_money"
        f" where clearing_date = '{TUESDAY}' and delivery order by 1"
    ) == [
        ("Q1", 6040, 0),
        ("Q1DU000", 6040, 0),
        (LENDER, 6040, 0),
        ("Z9", 6040, 0),
        ("Z9AA000", 6040, 0),
        (SELLER, 12080, 0),
        (LP, -6040, 0),
    ]


def test_the_delivery_account_holds_a_shortfall_and_keeps_its_interest(rig):
    # 4 lots at 3,000 and 12 of interest; then 80 of margin comes in, and 4 at 3,020 go out.
    assert rig.sql(
        "select clearing_date, sum(amount) from ledger where holder = 'delivery' group by 1"
    ) == [(MONDAY, 12_012_00), (TUESDAY, -12_000_00)]


def test_statements_are_the_brokers_part_of_the_ledger(rig):
    summed = """select holder, entry, sum(amount) over (partition by holder order by entry) / 1e2
        from ledger where holder in ('Q1DU', 'Q1XY', 'Z9AA') order by 1, 2"""

    assert rig.sql("select broker, entry, balance from v_statement order by 1, 2") == rig.sql(
        summed
    )


def test_the_clearing_reconciles_with_delivery_cash(rig, cookbook):
    def reconciled(day):
        return rig.sql(cookbook(day=day, client="", broker="", order=0)["reconcile"])

    # Q1DU makes 4,100 + 100 + 6, pays 10.50 + 0.66 + 0.60 in fees, and takes 12 lots.
    # Z9AA loses 4,100 + 100 + 12 + 6, pays 9.30 + 1.80, and delivers 8.
    assert reconciled(MONDAY) == [
        ("Q1DU", -31805.76, -31805.76, 0),
        ("Z9AA", 19770.9, 19770.9, 0),
    ]
    # 100 - 40 - 0.60 + 6,040, and -100 - 80 + 40 - 1.21 - 0.60 + 12,080 - 6,040
    assert reconciled(TUESDAY) == [("Q1DU", 6099.4, 6099.4, 0), ("Z9AA", 5898.19, 5898.19, 0)]


def test_makers(tmp_path):
    future = "select state, amount_buys, spread, percent_time from v_makers where agreement = 1"
    terms = {"isin": "Si-6.26", "client_code": "002"}
    with closing(Rig(tmp_path, FULL)) as rig:
        rig.place("lp", buy(10, 91950, **terms))
        assert rig.sql(future) == [("too few", 10, None, 0)]
        rig.place("lp", sell(10, 92100, **terms))
        assert rig.sql(future) == [("too wide", 10, 150, 0)]
        rig.advance(180)
        rig.place("lp", sell(10, 92050, **terms))
        rig.advance(60)
        assert rig.sql(future) == [("kept", 10, 100, 25)]
        assert rig.sql("select name, contract_type, count(*) from v_makers group by 1, 2") == [
            ("Client lp", "call", 3),
            ("Client lp", "future", 1),
            ("Client lp", "put", 3),
        ]
