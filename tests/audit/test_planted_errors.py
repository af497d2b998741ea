"""Each kind of error, planted in a sound file, is found and named."""

import shutil
from contextlib import closing

import pytest

from p2d import audit
from support.orders import buy, sell
from support.planting import add, assert_reported, latest, plant
from support.rich_market import RICH, STORY, trade
from support.rig import Rig


@pytest.fixture(scope="module")
def sound_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    with closing(Rig(folder, RICH)) as rig:
        for step in STORY:
            step(rig)
        rig.settle()
    assert audit.check(folder / "p2d.db") == []
    return folder / "p2d.db"


BUYER, RTS = "client_code = 'Q1DU001'", "isin_id = 1003"
# Each is the SQL that plants it, and then lines that must be reported, with * for any text.
ERRORS = {
    "a broker's cash": (
        add("p2d_balances", "money_amount", 1, "client_code = 'Q100000'"),
        "cash: money_amount of Q100000, against its cash *: expected 4999000.01, found 4999000.02",
        "cash: cash of brokers and the exchange, against deposits less withdrawals: *",
        "cash: money_amount of Q1, against the sum of its brokers: *",
    ),
    "a broker's pledges": (
        add("p2d_account_terms", "pledge_amount", -1, "client_code = 'Q1DU000'"),
        "cash: pledge_amount of Q1DU000, *: expected 30000.00, found 29999.99",
        "cash: pledge_amount of Q1, against the sum *: expected 29999.99, found 30000.00",
    ),
    "a lost withdrawal": (
        "delete from p2d_ledger where reason = 'withdrawal'",
        "cash: money_amount of Z9AA000, against its cash in the ledger: *",
    ),
    "money from nowhere": (
        "update p2d_ledger set reason = 'transfer' where account like 'Q100%' and amount > 1e8",
        "cash: cash of brokers and the exchange, against deposits less withdrawals: *",
    ),
    "a deal's fee": (
        add("futtrade_deal", "fee_buy", 1, latest("futtrade_deal")),
        "fees: * of Z9AA001 in RTS-3.26, against deal *: expected 6.01, found 6.00",
    ),
    "a fee that the ledger agrees with, and a published one": (
        f"update futtrade_deal set fee_buy = 0 where {latest('futtrade_deal')};"
        "delete from p2d_ledger where account = 'Z9AA001' and id_deal = "
        "(select max(id_deal) from futtrade_deal);"
        + add("futinfo_fut_vcb", "clear_pay", 1, "code_vcb = 'BR'"),
        "fees: the fee of Z9AA001 in deal *, against its tariff: expected 6.00, found 0.00",
        "fees: the fee of BR in fut_vcb, against its contracts: expected 1.03, found 1.04",
    ),
    "margin paid to nobody": (
        add(
            "p2d_ledger",
            "amount",
            -1,
            f"{RTS} and reason = 'variation margin' and account = 'Q1DU001'",
        ),
        "variation-margin: the clearing account's variation margin in RTS-3.26, *found 0.01",
        "variation-margin: fut_pos.vm of Q1DU001 in RTS-3.26, session *, against the ledger: *",
    ),
    "a client's report": (
        add("clr_fut_pos", "vm", 1, f"{BUYER} and {RTS}"),
        "variation-margin: the sum of fut_pos.vm over clients in RTS-3.26, *found 0.01",
    ),
    "two firms' reports that still sum to zero": (
        f"update clr_fut_pos set vm = -vm where account = 0 and {RTS}",
        "variation-margin: fut_pos.vm of Z9 in RTS-3.26, session *, against the ledger: *",
    ),
    "an opening position": (
        add("pos_position", "pos", 1, f"{BUYER} and {RTS}")
        + add("pos_position", "open_qty", 1, f"{BUYER} and {RTS}"),
        "positions: the sum of positions in RTS-3.26: expected 0, found 1",
    ),
    "two positions that still sum to zero": (
        f"update pos_position set pos = -pos where {RTS}",
        "positions: pos of Q1DU001 in RTS-3.26, against its deals: expected -9, found 9",
    ),
    **{
        f"{column} of {account}": (
            add("p2d_balances", column, 1, f"client_code = '{account}'"),
            f"margin: {field} of {account}, against its positions and orders: *",
        )
        for account, column, field in (
            ("Q1DU001", "money_blocked", "money_blocked"),
            ("Q1DU001", "pledge_blocked", "pledge_blocked"),
            ("Q1DU000", "vm_reserve", "vm_reserve"),
            ("Z9", "order_reserve", "vm_order_reserve"),
            ("Z9AA002", "fee_reserve", "fee_reserve"),
            ("Q1DU005", "money_blocked", "money_free"),
        )
    },
    **{
        f"{column} that margin has ignored": (
            f"update {table} set {column} = 0",
            f"margin: money_blocked of {account}, *",
        )
        for table, column, account in (
            ("p2d_account_terms", "no_fut_discount", "Z9AA001"),
            ("info_client_params", "coeff_go", "Q1DU001"),
        )
    },
    "a lost add": (
        f"delete from p2d_order_events where {latest('p2d_order_events', 'action = 1')}",
        "order-log: revision *, order * of Q1DU001 in RTS-3.26: the order is not resting",
    ),
    "a fill's amount": (
        add("p2d_order_events", "amount", -1, latest("p2d_order_events")),
        "order-log: * of Z9AA001 in RTS-3.26: expected amount_rest 1, found 0",
    ),
    "an order missing from the snapshot": (
        "delete from futorderbook_orders where price = 9250600000",
        "snapshot: order *: expected Z9AA002 selling 2 Si-6.26 at 92506, found no order",
    ),
    "an order's place in its queue": (
        "update p2d_resting_orders set priority = 7 where price = 9250600000",
        "order-log: * of Z9AA002 in Si-6.26: the snapshot gives it the priority 7",
    ),
    "a snapshot's revision": (
        add("futorderbook_info", "logRev", 10**6, "true"),
        "snapshot: logRev in info: expected at most *",
    ),
    "a level's volume": (
        add("p2d_levels", "volume", 1, "price = 9250600000"),
        "market-data: sell level 7 of Si-6.26 in FUTAGGR20, *expected 2 at 92506, found 3 at 92506",
    ),
    "a level at the wrong depth": (
        "update p2d_levels set depth = 5 where price = 9250600000",
        "market-data: sell level 6 of Si-6.26 in FUTAGGR5, *expected no level, found 2 at 92506",
    ),
    "a best price": (
        add("futcommon_common", "best_sell", 10**5, "isin_id = 1002"),
        "market-data: best_sell of Si-6.26 in common, *: expected 92500, found 92501",
    ),
    "a locked book": (
        "update p2d_order_events set price = 9250000000 where price = 9210000000 and dir = 1",
        "crossed-book: the best bid in Si-6.26, 92500, is not below the best offer, 92500",
    ),
    "a lost instrument": (
        f"delete from futinfo_fut_sess_contents where {RTS}",
        "reference: Q1DU001 has a position or orders in RTS-3.26, which is unlisted",
    ),
    "a lost account": (
        f"delete from p2d_balances where {BUYER}",
        "reference: Q1DU001 has positions or orders, but no row in part",
    ),
}


@pytest.mark.parametrize("name", ERRORS)
def test_a_planted_error_is_named(sound_file, tmp_path, name):
    sql, *lines = ERRORS[name]

    assert_reported(lines, plant(shutil.copy(sound_file, tmp_path), sql))


def test_a_scalped_fee_is_due_only_on_what_opens_a_position(tmp_path):
    with closing(Rig(tmp_path, RICH)) as rig:
        trade(rig, 2, 70, "BR-9.26")
        trade(rig, -5, 70, "BR-9.26")
        rig.settle()
    assert audit.check(tmp_path / "p2d.db") == []

    report = plant(
        tmp_path / "p2d.db",
        f"update futtrade_deal set fee_sell = 515 where {latest('futtrade_deal')}",
    )

    # 3 of the 5 pay the exchange 0.70, and all pay 0.33 for clearing.
    assert_reported(["fees: the fee of Q1DU001 * its tariff: expected 3.75, found 5.15"], report)


def test_a_book_that_trails_is_excused_and_the_others_are_not(tmp_path):
    with closing(Rig(tmp_path)) as rig:
        rig.place("buyer", buy(1, 89_000))
        rig.place("seller", sell(1, 93_000, isin="Si-6.26"))
        rig.settle()
        rig.place("buyer", buy(1, 89_001))
        rig.commit()

    report = plant(
        tmp_path / "p2d.db", "update futcommon_common set amount_sell = 7 where isin_id < 1003"
    )

    assert report == (
        "market-data: amount_sell of Si-6.26 in common, against the log: expected 1, found 7"
    )


def test_a_refresh_does_not_vouch_for_later_orders_of_its_commit(tmp_path):
    with closing(Rig(tmp_path)) as rig:
        rig.place("buyer", buy(1, 89_000))
        rig._exchange.refresh_market_data()
        rig.place("buyer", buy(1, 89_001))
        rig.commit()

        assert rig.trails
        assert audit.check(tmp_path / "p2d.db") == []
