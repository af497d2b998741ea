"""An accountant's March: a tariff, four slips, their corrections, and the books afterwards.

All is done as the manual says. `buyer` holds 2 Si-3.26 from 90000 until they expire at 90100, so
once the slips are undone it has gained 200, less 2 of fees and 5.80 of commission (2 a contract,
and 0.001% of 180,000), and has been given 250. `small` does not keep its results.
"""

import csv
import html
import json
from decimal import Decimal

import httpx
import openpyxl
import pytest

from p2d.messages import FutChangeClientMoney
from p2d.testing import Exchange
from support.back_office import BUYER, SELLER, SMALL, website
from support.homes import wait_until
from support.in_process import succeeds
from support.orders import buy, place, sell

pytestmark = pytest.mark.long

ODD = '=SUM(A1); "не тот" клиент,\n<script>@x'
LAST_DEAL = "select max(id_deal) from v_trades"


class Office:
    """The commands of the manual, run in one exchange's home."""

    def __init__(self, exchange, browser):
        self.exchange, self.browser = exchange, browser
        self.verdicts = {}

    def run(self, *words, **secrets):
        return succeeds(*words, "--home", self.exchange.home, **secrets)

    def admin(self, login, words, *more):
        return self.run("admin", *words.split(), *more, "--login", login, password=login)

    def correct(self, login, words, reason):
        assert "nothing has changed" in self.admin(login, words, "--reason", reason, "--dry-run")
        self.admin(login, words, "--reason", reason)

    def load(self, name, text):
        path = self.exchange.home.parent / name
        path.write_text(text)
        self.run("import", path)

    def trade(self, login, amount, price, **fields):
        place(self.exchange.connect("seller"), sell(amount, price))
        place(self.exchange.connect(login), buy(amount, price, **fields))
        return self.exchange.sql(LAST_DEAL)[0][0]

    def close(self, day, price=None):
        self.admin("anna", "advance-to", f"{day} 18:00")
        if price:
            self.admin("anna", f"settlement-price Si-3.26 {price} --any-price")
        self.admin("anna", "advance-to", f"{day} 19:30")
        wait_until(lambda: "not been written" not in self.browser.get("/").text)
        self.verdicts[day] = self.browser.get("/").text

    def statement(self, client, name):
        path = self.exchange.home.parent / name
        self.run("report", "statement", "--client", client, "--month", "2026-03", "--output", path)
        return path

    def lines(self, client):
        with self.statement(client, "march.csv").open(newline="") as file:
            return list(csv.DictReader(file, delimiter=";"))


def play(office):
    tariffs = office.exchange.home / "refdata" / "tariffs.csv"
    tariffs.write_text("account,per_contract,percent\nQ1DU,2,0.001\n")
    office.admin("anna", "reload")
    forgetful = FutChangeClientMoney(mode=12, code="002", is_auto_update_limit=0)
    assert office.exchange.connect("q1du").call(forgetful).code == 0
    office.trade("buyer", 2, 90000)
    office.close("2026-03-02", 90100)

    cleared = [office.trade("buyer", 3, 90200), office.trade("small", 1, 90200, client_code="002")]
    office.load("paid.csv", "broker,amount,reference,date\nQ1DU,50000,PP-7,2026-03-03\n")
    office.admin("boris", f"adjust {BUYER} 2500 --reason bonus")
    office.close("2026-03-03", 90300)

    for deal in [*cleared, office.trade("buyer", 1, 90310)]:
        office.correct("boris", f"cancel-deal {deal}", ODD)
    office.correct("anna", "reverse Q1DU PP-7", "another broker's")
    office.correct("anna", f"adjust {BUYER} -2250", "the bonus was 250")
    office.correct("anna", "adjust Q1DU 100", "a rebate")
    office.correct("anna", f"adjust {SMALL} 7.77 --against exchange", "a rebate")
    office.admin("anna", f"limit {BUYER} -1000.50 --add --reason", "paid out")
    office.admin("anna", "advance-to", "2026-03-04 15:00")
    office.correct("anna", "correct-price Si-3.26 90333", "the day's price")
    office.close("2026-03-04", 90300)

    office.admin("anna", "advance-to", "2026-03-19 11:00")
    expired = office.trade("buyer", 1, 90100)
    office.close("2026-03-19", 9010)
    office.correct("boris", f"cancel-deal {expired}", ODD)
    office.correct("boris", "correct-price Si-3.26 90100", "a digit was lost")
    assert office.lines(BUYER)[-1]["balance"] == "999999441.70"  # The day is not cleared yet.
    office.close("2026-03-20")
    office.close("2026-04-01")


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    with (
        Exchange(tmp_path_factory.mktemp("p2d") / "home") as exchange,
        website(exchange.home) as address,
        httpx.Client(base_url=address, trust_env=False, verify=False, timeout=60) as browser,
    ):
        office = Office(exchange, browser)
        for name in ("anna", "boris"):
            rights = ("--account", "*", "--rights", "admin")
            office.run("admin", "add-login", name, *rights, new_password=name)
        browser.post("/login", data={"login": "anna", "password": "anna"})
        play(office)
        yield office


def test_every_day_closes_clean_and_reconciles(office):
    assert office.exchange.check() == []
    for day, page in office.verdicts.items():
        assert f"{day} closed clean" in page
        path = office.exchange.home.parent / "reconciled.csv"
        office.run("sql", "reconcile", "--param", f"day={day}", "--output", path)
        rows = list(csv.DictReader(path.read_text().splitlines(), delimiter=";"))
        assert {Decimal(row["difference"]) for row in rows} <= {0}, day
        assert rows or day == "2026-04-01"


def test_the_statement_agrees_with_the_ledger_to_the_kopeck(office):
    gains = {BUYER: "442.20", SELLER: "-202", SMALL: "7.77"}
    for client, gain in gains.items():
        lines = office.lines(client)
        paid = [x for x in lines if x["amount"] and x["item"] != "limit change"]
        query = "select entry, amount from ledger where account = ? order by entry"
        entries = [(int(x["entry"]), Decimal(x["amount"]) * 100) for x in paid]
        assert entries == office.exchange.sql(query, [client])
        assert sum(Decimal(x["amount"]) for x in paid) == Decimal(gain)
    assert office.lines(BUYER)[-1]["balance"] == "999999441.70"
    assert office.lines(SMALL)[-1]["balance"] == "20000.00"


def test_a_commission_is_in_the_day_of_its_trades(office):
    lines = [x for x in office.lines(BUYER) if x["item"].startswith("commission")]
    assert [(x["clearing_date"], x["item"], x["amount"]) for x in lines] == [
        ("2026-03-02", "commission", "-5.80"),
        ("2026-03-03", "commission", "-8.71"),
        ("2026-03-04", "commission returned", "8.71"),
        ("2026-03-19", "commission", "-2.90"),
        ("2026-03-20", "commission returned", "2.90"),
    ]


def test_each_line_of_a_correction_has_its_author_and_reason(office):
    lines = office.lines(BUYER)
    cancellations = [x for x in lines if x["kind"] == "cancellation"]
    assert [(x["quantity"], x["login"]) for x in cancellations] == [
        ("-3", "boris"),
        ("-1", "boris"),
    ]
    assert cancellations[0]["note"].startswith("cancels 5000000002: =SUM(A1);")
    columns = ("price", "point_value", "amount", "login", "note")
    assert [[x[c] for c in columns] for x in lines if x["price"] and x["amount"] and x["note"]] == [
        ["90333.00000", "1.00000", "66.00", "anna", "the day's price"],
        ["90100.00000", "1.00000", "243270.00", "boris", "a digit was lost"],
        ["90100.00000", "1.00000", "-81090.00", "boris", "a digit was lost"],
    ]


def test_the_workbook_has_the_same_sums_and_keeps_reasons_as_text(office):
    header, *rows = openpyxl.load_workbook(office.statement(BUYER, "march.xlsx")).active.rows
    rows = [dict(zip([c.value for c in header], row, strict=True)) for row in rows]
    assert [Decimal(str(row["amount"].value or 0)) for row in rows] == [
        Decimal(line["amount"] or 0) for line in office.lines(BUYER)
    ]
    notes = [row["note"] for row in rows if row["item"].value == "commission returned"]
    assert [(note.value, note.data_type) for note in notes] == [(ODD, "s")] * 2


def test_the_browser_shows_who_made_each_slip_and_each_correction(office):
    def found(view, column, **filters):
        page = office.browser.get(f"/p2d/{view}.json", params=filters | {"_shape": "array"})
        return [row[column] for row in page.json()]

    actions = "v_admin_actions"
    assert found(actions, "login", details__contains="price=9010 ") == ["anna"]
    assert found(actions, "login", action="Adjust", reason="bonus") == ["boris"]
    assert found("v_trades", "login", id_deal=5000000002, side="buy") == ["buyer"]
    (importer,) = found(actions, "login", details__contains="PP-7", action="Deposit")
    assert importer.startswith("unix:")
    assert found(actions, "login", action="CorrectPrice") == ["anna", "boris"]
    assert found("v_corrections", "reason", action="cancel-deal") == [ODD] * 4
    for path in ("/p2d/v_admin_actions", "/p2d/v_corrections", f"/client/{BUYER}?month=2026-03"):
        page = office.browser.get(path).text
        assert "<script>@x" not in page and "<script>@x" in html.unescape(page)


def test_the_journal_has_each_correction_on_one_line_and_no_dry_run(office):
    said = office.run("journal", "--login", "boris", "--json")
    lines = [json.loads(line) for line in said.splitlines()]
    assert [(x["command"], x["code"]) for x in lines if "reason" in x["fields"]] == [
        ("Adjust", 0),
        *[("CancelDeal", 0)] * 4,
        ("CorrectPrice", 0),
    ]
    assert len(office.run("journal", "--login", "boris").splitlines()) == len(lines)
