"""The views and the cookbook, against figures worked out from the story in conftest.py.

RTS-3.26 has k = 1.54453, so a contract is worth 169,913.75 at 110010, 170,083.64 at 110120 and
169,898.30 at 110000. Three of them make 509.67 on Monday and lose 556.02 on Tuesday.
"""

import json
from datetime import date

import pytest
from msgspec.structs import replace

from p2d.scheme.commands.admin import ClearNow, CloseDefaulter
from p2d.scheme.definitions import AccountDefinition
from p2d.testing import Exchange
from support.homes import output_of, set_storage, wait_until
from support.in_process import succeeds
from support.orders import buy, place, sell
from support.rig import WIDER, with_future

MONDAY, TUESDAY, WEDNESDAY = "2026-03-02", "2026-03-03", "2026-03-04"
BUYER, SMALL, SELLER, LP = "Q1DU001", "Q1DU002", "Z9AA001", "Z9AA002"
SI, RTS = "Si-3.26", "RTS-3.26"


def test_trades_show_each_side_under_the_day_that_clears_it(story):
    columns = "clearing_date, moment, name, isin, side, amount, price, fee, kind, counterparty"
    rows = story.sql(f"select {columns} from v_trades where sess_id < 3 order by id_deal, side")

    first, second, evening = (
        f"{MONDAY} {at}" for at in ("10:00:00.000", "10:00:01.999", "19:00:00.000")
    )
    assert rows == [
        (MONDAY, first, "Client small", SI, "buy", 2, 90000, 2, "book", SELLER),
        (MONDAY, first, "Client seller", SI, "sell", 2, 90000, 2, "book", SMALL),
        (MONDAY, second, "Client buyer", RTS, "buy", 3, 110010, 6, "book", SELLER),
        (MONDAY, second, "Client seller", RTS, "sell", 3, 110010, 6, "book", BUYER),
        (TUESDAY, evening, "Client buyer", SI, "buy", 100, 88100, 100, "negotiated", LP),
        (TUESDAY, evening, "Client lp", SI, "sell", 100, 88100, 100, "negotiated", BUYER),
    ]


def test_fees_include_the_open_session_and_equal_the_ledger(story):
    columns = "clearing_date, isin, trades, contracts, fee"

    assert story.sql(f"select {columns} from v_fees where name = 'Client buyer' order by 1") == [
        (MONDAY, RTS, 1, 3, 6),
        (TUESDAY, SI, 1, 100, 100),
        (WEDNESDAY, RTS, 1, 1, 2),
    ]
    assert story.sql("select sum(fee) from trades") == [(220_00,)]
    assert story.sql("select sum(amount) from ledger where holder = 'fees'") == [(220_00,)]


def test_positions_now(story):
    assert story.sql("select * from v_positions where client_code = ? order by isin", [BUYER]) == [
        (BUYER, "Client buyer", RTS, 3, 0, 1, 2, 110010, 110000, 0, 2, 0, "future"),
        (BUYER, "Client buyer", SI, 100, 0, 0, 100, 88100, 88050, 0, 0, 0, "future"),
    ]


def test_positions_and_results_of_each_day(story):
    positions = story.sql(
        "select * from v_daily_positions where client_code = ? order by 1, 5", [BUYER]
    )

    assert {row[-2:] for row in positions} == {(0, "future")}
    assert [row[:-2] for row in positions] == [
        (MONDAY, 1, BUYER, "Client buyer", RTS, 0, 3, 110120, 509.67, 6, 0, 503.67),
        (TUESDAY, 2, BUYER, "Client buyer", RTS, 3, 3, 110000, -556.02, 0, 0, -556.02),
        (TUESDAY, 2, BUYER, "Client buyer", SI, 0, 100, 88050, -5000, 100, 0, -5100),
    ]
    assert story.sql(
        "select clearing_date, client_code, name, vm, fee, pnl from v_daily_pnl order by 1, 2"
    ) == [
        (MONDAY, BUYER, "Client buyer", 509.67, 6, 503.67),
        (MONDAY, SMALL, "Client small", -4000, 2, -4002),
        (MONDAY, SELLER, "Client seller", 3490.33, 8, 3482.33),
        (TUESDAY, BUYER, "Client buyer", -5556.02, 100, -5656.02),
        (TUESDAY, SMALL, "Client small", 100, 0, 100),
        (TUESDAY, SELLER, "Client seller", 456.02, 0, 456.02),
        (TUESDAY, LP, "Client lp", 5000, 100, 4900),
    ]


def test_margin_use_and_calls(story):
    levels = "select client_code, name, level, pledge, margin from v_margin_use"

    assert story.sql("select * from v_margin_use where client_code = ?", [SMALL]) == [
        (SMALL, "Client small", "client", 1, 16098, 0, 18000, 0, -1902, 111.82)
    ]
    # 102 of Si and a bid for one at 9,000, and 2 of RTS at 17,000.
    assert story.sql(f"{levels} where client_code in ('Q1', 'Q1DU000') order by 1") == [
        ("Q1", None, "firm", 700, 961_000),
        ("Q1DU000", "Broker Q1DU", "broker", 700, 961_000),
    ]
    assert story.sql("select * from v_margin_calls") == [
        (SMALL, "Client small", "client", 16098, 18000, 0, 1902)
    ]
    small = (SMALL, "Client small", "client")
    assert story.sql("select * from v_daily_money where shortfall > 0 order by 1") == [
        (MONDAY, 1, *small, 20000, 0, -4000, 0, 2, 15998, 18000, -2002, 2002, 0, 0),
        (TUESDAY, 2, *small, 15998, 0, 100, 0, 0, 16098, 18000, -1902, 1902, 0, 0),
    ]


def test_order_events_name_who_answers_for_each(story):
    query = """select event, price, amount, amount_rest, deal_price, login, asp from v_order_events
        where clearing_date = ? and client_code = ? and isin = ? order by entry"""

    assert story.sql(query, [MONDAY, "Q1DU004", SI]) == [
        ("placed", 89000, 5, 5, None, "sma", "q1du"),
        ("removed by a move", 89000, 5, 0, None, "sma", "q1du"),
        ("placed by a move", 89100, 5, 5, None, "sma", "q1du"),
        ("cancelled", 89100, 5, 0, None, "q1du", "q1du"),
    ]
    assert story.sql(query, [MONDAY, BUYER, RTS]) == [
        ("placed", 110010, 4, 4, None, "buyer", "buyer"),
        ("partly filled", 110010, 3, 1, 110010, "buyer", "buyer"),
        ("removed", 110010, 1, 0, None, "buyer", "buyer"),
    ]


def test_a_days_statement_starts_from_the_last_ones_balance(story):
    query = """select account, reason, amount, balance from v_statement
        where clearing_date = ? and broker = 'Q1DU' order by entry"""

    assert story.sql(query, [MONDAY]) == [
        ("Q1DU000", "deposit", 10_000_000_000, 10_000_000_000),
        (SMALL, "fee", -2, 9_999_999_998),
        (BUYER, "fee", -6, 9_999_999_992),
        (SMALL, "intraday variation margin", 600, 10_000_000_592),
        (BUYER, "variation margin", 509.67, 10_000_001_101.67),
        (SMALL, "variation margin", -4600, 9_999_996_501.67),
    ]
    assert story.sql(query, [TUESDAY]) == [
        (BUYER, "fee", -100, 9_999_996_401.67),
        ("Q1DU000", "deposit", 1000.10, 9_999_997_401.77),
        ("Q1DU000", "transfer", -500.20, 9_999_996_901.57),
        (BUYER, "intraday variation margin", -10_000, 9_999_986_901.57),
        (BUYER, "variation margin", 5000, 9_999_991_901.57),
        (BUYER, "variation margin", -556.02, 9_999_991_345.55),
        (SMALL, "variation margin", 100, 9_999_991_445.55),
    ]


def test_every_balance_is_the_sum_of_the_ledger_so_far(story):
    summed = """select holder, entry, sum(amount) over (partition by holder order by entry) / 1e2
        from ledger where asset = 'cash' and holder not in ('fees', 'clearing') order by 1, 2"""

    balances = story.sql("select broker, entry, balance from v_statement order by 1, 2")

    assert balances == story.sql(summed)
    assert {row[0] for row in balances} == {"Q100", "Q1DU", "Z9AA"}


def test_rfs_outcomes(story):
    streams = "clearing_date, name, isin, side, amount, outcome, seconds, id_deal"
    trades = "name, provider_name, side, amount, price, outcome"
    ((deal,),) = story.sql("select id_deal from futtrade_deal where amount = 100")

    assert story.sql(f"select {streams} from v_rfs_streams order by stream_id") == [
        (TUESDAY, "Client buyer", SI, "buy", 100, "traded", 0, deal),
        (TUESDAY, "Client buyer", SI, "buy", 100, "closed by the consumer", 3, None),
        (WEDNESDAY, "Client seller", SI, "sell", 100, "open", None, None),
    ]
    assert story.sql(f"select {trades} from v_rfs_trades order by qdeal_id") == [
        ("Client buyer", "Client lp", "buy", 100, 88100, "traded"),
        ("Client buyer", "Client lp", "buy", 100, 88100, "not confirmed"),
        ("Client seller", "Client lp", "sell", 100, 88000, "pending"),
    ]


def test_the_cookbooks_answers(story, cookbook):
    ((order,),) = story.sql("select min(id_ord) from v_order_events where price = 87000")

    def answer(name, day):
        return story.sql(cookbook(day=day, client=SMALL, broker="Q1DU", order=order)[name])

    assert [row[2:] for row in answer("client_trades", MONDAY)] == [
        (SI, "buy", 2, 90000, 0, 2, "book", "small", "first")
    ]
    assert [row[-1] for row in answer("client_statement", MONDAY)] == [-2, 598, -4002]
    assert answer("broker_statement", TUESDAY)[-1][-1] == 9_999_991_445.55
    assert answer("month_pnl", TUESDAY) == [
        (BUYER, "Client buyer", -5046.35, 0, 106, -5152.35),
        (SMALL, "Client small", -3900, 0, 2, -3902),
    ]
    assert answer("month_fees", TUESDAY)[:2] == [("Q1DU", RTS, 3, 6), ("Q1DU", SI, 102, 102)]
    assert [row[3] for row in answer("open_positions", "")] == [2, 100, 2]
    assert [row[0] for row in answer("margin_watch", "")] == [SMALL]
    assert [row[-1] for row in answer("past_margin_calls", TUESDAY)] == [2002, 1902]
    assert [row[2] for row in answer("order_life", MONDAY)] == ["placed", *["carried over"] * 2]
    assert answer("sponsored_orders", MONDAY)[0] == ("q1du", "sma", "Q1DU004", "placed", 1, 5)
    assert answer("rfs_providers", TUESDAY) == [(LP, "Client lp", 2, 1, 1)]
    assert answer("reconcile", TUESDAY) == [
        ("Q1DU", -5556.02, -5556.02, 0),
        ("Z9AA", 5356.02, 5356.02, 0),
    ]
    assert answer("reconcile", WEDNESDAY) == []


@pytest.fixture(scope="module")
def later(tmp_path_factory):
    """On Thursday, Monday's contract has expired, its client is gone and its logs are archived."""
    gone = AccountDefinition(code="Q1DU009", name="ООО Ромашка", opening_money=100_000_00)
    market = with_future(WIDER, SI, last_day=date(2026, 3, 2))
    market = replace(market, accounts=(*market.accounts, gone))
    with Exchange(tmp_path_factory.mktemp("later"), definitions=market) as exchange:
        place(exchange.connect("seller"), sell(2, 90000))
        place(exchange.connect("q1du"), buy(2, 90000, client_code="009"))
        exchange.set_settlement_price(SI, 90010)
        exchange.advance_to("19:00")
        exchange.stop()
        succeeds("admin", "remove-account", gone.code, "--home", exchange.home)
        set_storage(exchange.home, keep_sessions=1)
        exchange.start()
        exchange.advance_to("2026-03-05 11:00")
        wait_until(lambda: exchange.sql("select count(*) from main.p2d_order_events") == [(0,)])
        yield exchange


def test_history_names_what_has_expired_or_been_removed(later):
    def history(view, columns):
        return later.sql(f"select {columns} from {view} where name = 'ООО Ромашка'")

    assert later.sql("select * from futinfo_investr where client_code = 'Q1DU009'") == []
    assert later.sql("select * from futinfo_fut_instruments where isin = ?", [SI]) == []
    assert history("v_trades", "isin, side, price, kind") == [
        (SI, "buy", 90000, "book"),
        (SI, "sell", 90010, "expiry"),
    ]
    assert history("v_daily_positions", "isin, pos_end, pnl") == [(SI, 0, 18)]
    assert history("v_statement", "isin, amount") == [(SI, -2), (SI, 20)]
    assert later.sql("select * from v_trades where client_code = ''") == []
    assert later.check() == []


def test_p2d_sql_follows_an_order_into_the_archives(later, cookbook):
    ((order,),) = later.sql("select id_ord from v_order_events where name = 'ООО Ромашка' limit 1")
    query = cookbook(day=MONDAY, client="", broker="", order=order)["order_life"]

    rows = json.loads(output_of("sql", "--home", later.home, "--json", "--", query))

    assert [(row["event"], row["asp"]) for row in rows] == [("placed", "q1du"), ("filled", "q1du")]


def test_extra_clearings_add_up_to_one_day(exchange, buyer, seller):
    place(seller, sell(1, 90000))
    place(buyer, buy(1, 90000))
    exchange.set_settlement_price(SI, 90010)
    exchange.administer(ClearNow(intraday=1))
    assert exchange.sql("select vm_paid from v_positions order by client_code") == [(10,), (-10,)]
    exchange.administer(ClearNow())
    exchange.administer(CloseDefaulter(account=SELLER, receiver=LP))
    exchange.set_settlement_price(SI, 90030)
    exchange.administer(ClearNow())

    assert exchange.sql("select clearing_date, client_code, pnl from v_daily_pnl order by 2") == [
        (MONDAY, BUYER, 29),
        (MONDAY, SELLER, -11),
        (MONDAY, LP, -20),
    ]
    assert exchange.sql("select kind from v_trades where client_code = ?", [LP]) == [("technical",)]
    last = "select balance from v_statement where broker = 'Q1DU' order by entry desc limit 1"
    assert exchange.sql(last) == [(10_000_000_029,)]
