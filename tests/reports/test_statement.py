"""A client's statement, and the export of queries, on the days of `support.back_office`."""

import csv
import re
from contextlib import closing
from datetime import date, datetime
from decimal import Decimal

import apsw
import openpyxl
import pytest
from compatibility.test_homes import unpack
from compatibility.write_home import HOMES

from p2d.messages import FutChangeClientMoney
from p2d.reports.statement import Period, Statement
from p2d.scheme.commands import admin
from p2d.storage.files import open_for_reading
from p2d.testing import Exchange
from support.back_office import BUYER, CALL, FORMULA, SELLER, SMALL, three_days
from support.in_process import fails, succeeds
from support.orders import buy, place, sell
from support.paths import ROOT
from support.rig import Rig


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    with Exchange(tmp_path_factory.mktemp("p2d")) as exchange:
        three_days(exchange)
        yield exchange


@pytest.fixture
def statement(tmp_path_factory):
    def read(exchange, client, *period, columns="item amount balance"):
        path = tmp_path_factory.mktemp("out") / "statement.csv"
        succeeds(
            *("report", "statement", "--home", exchange.home, "--client", client, *period),
            *("--output", path),
        )
        rows = csv.DictReader(path.read_text().splitlines(), delimiter=";")
        return [" ".join(row[each] for each in columns.split() if row[each]) for row in rows]

    return read


def test_a_month_has_every_trade_payment_and_change_of_limit(story, statement):
    columns = "item isin quantity price usd_rate amount note"
    lines = statement(story, BUYER, "--month", "2026-03", columns=columns)

    assert [line for line in lines if CALL not in line] == [
        "opening balance",
        "limit change 1000000000.00 the account is opened",
        f"trade Si-3.26 2 90000.00000 '{FORMULA}",
        "fee Si-3.26 -2.00",
        "intraday variation margin Si-3.26 90100.00000 77.22640 200.00",
        "variation margin Si-3.26 90300.00000 77.22640 400.00",
        "limit change -1000.50 paid out",
        "variation margin Si-3.26 90030.00000 77.22640 -540.00",
        "margin corrected Si-3.26 90400.00000 77.22640 740.00 a typo",
        "closing position Si-3.26 2 90400.00000",
        "closing balance the last day is not cleared yet",
    ]
    ((paid,),) = story.sql("select sum(amount) from ledger where account = ?", [BUYER])
    closing_balance = Decimal("999998999.50") + Decimal(paid) / 100
    assert (
        statement(story, BUYER, columns="name balance")[-1] == f"Client buyer {closing_balance:.2f}"
    )


def test_a_period_opens_as_the_one_before_it_closed(story, statement):
    columns = "item isin quantity balance"
    monday = statement(story, SMALL, "--to", "2026-03-02", columns=columns)
    tuesday = statement(story, SMALL, "--date", "03.03.2026", columns=columns)

    assert monday[-2:] == ["closing position Si-3.26 1", "closing balance 20299.00"]
    assert tuesday[:2] == ["opening balance 20299.00", "opening position Si-3.26 1"]
    assert tuesday[-1] == "closing balance 4730.00"


def test_a_workbook_has_real_dates_and_numbers_and_no_formula(story, tmp_path):
    path = tmp_path / "march.xlsx"
    succeeds("report", "statement", "--home", story.home, "--client", BUYER, "--output", path)

    header, *rows = openpyxl.load_workbook(path).active.rows
    trade, fee = (dict(zip([c.value for c in header], row, strict=True)) for row in rows[2:4])
    assert trade["clearing_date"].value == datetime(2026, 3, 2)
    assert trade["moment"].value == datetime(2026, 3, 2, 10)
    assert (trade["price"].value, fee["amount"].value) == (90000, -2)
    assert (trade["note"].value, trade["note"].data_type) == (FORMULA, "s")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("statement", "give --client"),
        ("statement --client Q1DU999", "there is no client"),
        ("statement --client Q1DU000", "there is no client"),
        ("statement --client Q1DU001 --month March", "written as 2026-03"),
        ("statement --client Q1DU001 --month 2026-04", "from 2026-03-02 to 2026-03-04"),
        ("statement --client Q1DU001 --from 2026-03-04 --to 2026-03-03", "before it begins"),
        ("statement --client Q1DU001 --month 2026-03 --to 2026-03-03", "in one way"),
        ("statement --client Q1DU001 --format dbf", "one of csv, xlsx"),
        ("f04 --month 2026-03", "give --date"),
    ],
)
def test_a_wrong_request_is_explained(story, arguments, complaint):
    assert complaint in fails("report", "--home", story.home, *arguments.split())


def test_both_sides_of_an_entry_and_a_restored_limit_are_lines(exchange, statement):
    forgets = FutChangeClientMoney(mode=12, code="002", is_auto_update_limit=0)
    assert exchange.connect("q1du").call(forgets).code == 0
    exchange.administer(admin.Adjust(account=BUYER, amount="7.25", against=SMALL, reason="owed"))
    exchange.advance_to("2026-03-03 10:00")

    assert statement(exchange, SMALL)[2:] == [
        "adjustment -7.25 19992.75",
        "limit change 7.25 20000.00",
        "closing balance 20000.00",
    ]


def test_a_code_that_is_used_again_shows_nothing_of_its_former_owner(exchange, statement):
    def account(*words):
        succeeds("admin", *words, "--home", exchange.home)

    account("add-account", "Q1DU007", "--name", "Former", "--limit", "50000")
    broker, seller = exchange.connect("q1du"), exchange.connect("seller")
    for theirs, ours in ((sell, buy), (buy, sell)):
        place(seller, theirs(1, 90000))
        place(broker, ours(1, 90000, client_code="007"))
    exchange.advance_to("2026-03-03 10:00")
    account("remove-account", "Q1DU007")
    assert statement(exchange, "Q1DU007", columns="name item").count("Former trade") == 2

    account("add-account", "Q1DU007", "--name", "Next", "--limit", "300")
    exchange.advance_to("2026-03-04 10:00")
    for period in ((), ("--from", "2026-03-03")):
        assert statement(exchange, "Q1DU007", *period, columns="name item balance") == [
            "Next opening balance 0.00",
            "Next limit change 300.00",
            "Next closing balance 300.00",
        ]


def test_sessions_of_the_first_release_add_up(tmp_path, statement):
    home = unpack(HOMES / "0.1.0.tar.xz", tmp_path)
    assert "start it first" in fails("report", "statement", "--home", home, "--client", BUYER)
    with Exchange(home) as exchange:
        before = statement(exchange, BUYER)
        exchange.administer(admin.SetLimit(account=BUYER, amount="5", adds=1, reason="more"))
        exchange.set_settlement_price("Si-3.26", 90500)
        exchange.advance_to("2026-03-05 10:00")
        after = statement(exchange, BUYER)

    assert before[1] == "limit change 1000000000.00 1000000000.00"
    assert before[-1] == "closing balance 1000001496.00"
    assert after[-1] == "closing balance 1000001401.00"
    assert sum(line.startswith("limit change") for line in after) == 2


def test_money_that_differs_from_its_entries_is_refused(story, tmp_path):
    with (
        closing(open_for_reading(story.home / "p2d.db")) as source,
        closing(apsw.Connection(str(tmp_path / "p2d.db"))) as copy,
    ):
        with copy.backup("main", source, "main") as backup:
            backup.step()
        copy.execute("update p2d_ledger set amount = amount - 1 where account = ?", [SMALL])

    assert "p2d check" in fails("report", "statement", "--home", tmp_path, "--client", SMALL)


def test_a_period_is_found_without_reading_other_days(tmp_path):
    def trade(days):
        for _ in range(days):
            rig.place("seller", sell(100, 92000, isin="Si-6.26"))
            for _ in range(100):
                rig.place("buyer", buy(1, 92000, isin="Si-6.26"))
            rig.advance(86400 * (3 if rig.now.weekday() == 4 else 1))

    def steps(day):
        counted = []
        with closing(open_for_reading(rig.path)) as connection:
            connection.set_progress_handler(lambda: bool(counted.append(1)), 1)
            assert len(Statement(connection, BUYER).lines(Period(day, day))) > 200
        return len(counted)

    with closing(Rig(tmp_path)) as rig:
        trade(days=2)
        short = steps(date(2026, 3, 3))
        trade(days=6)
        # To read a day more of any log would take over 300 steps.
        assert max(steps(date(2026, 3, day)) for day in (3, 11)) - short < 6 * 200


def test_the_references_query_works_a_payment_out_again(story):
    (query,) = re.findall(r"```sql\n(.*?)```", (ROOT / "docs/reference/sql.md").read_text(), re.S)

    rows = story.sql(query)

    assert ("2026-03-02", SELLER, "Si-3.26", -900.0, -900.0) in rows
    assert ("2026-03-03", BUYER, "Si-3.26", -540.0, -540.0) in rows
    assert all(worked_out == paid for *_, worked_out, paid in rows)


def test_a_query_is_exported_with_text_as_text(story, tmp_path):
    query = (
        "select clearing_date, comment, '001' as \"=code\", price, -fee, x'ff' as price, null"
        " from v_trades where id_deal = (select min(id_deal) from v_trades) order by side"
    )
    for name in ("out.csv", "out.xlsx"):
        succeeds("sql", "--home", story.home, query, "--output", tmp_path / name)

    assert (tmp_path / "out.csv").read_text().splitlines()[:2] == [
        "clearing_date;comment;'=code;price;'-fee;price:2;null",
        f"2026-03-02;'{FORMULA};001;90000.0;-2.0;ff;",
    ]
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert list(sheet.values)[2] == (
        datetime(2026, 3, 2),
        "2026-03-02",
        "001",
        90000,
        -2,
        "ff",
        None,
    )
    assert "f" not in {cell.data_type for row in sheet.rows for cell in row}


def test_a_mirror_is_queried_and_never_written(story, tmp_path):
    copy = tmp_path / "copy.db"
    succeeds("mirror", "pos", "--home", story.home, "--to", copy, "--once")
    query = f"select pos from v_pos_position where client_code = '{SMALL}'"

    assert succeeds("sql", "--mirror", copy, query).split() == ["pos", "1"]
    assert "read-only" in fails("sql", "--mirror", copy, "delete from pos_position")
    assert "choose another" in fails("sql", "--mirror", copy, query, "--output", copy)
    assert "not a p2d mirror" in fails("sql", "--mirror", story.home / "p2d.toml", query)
