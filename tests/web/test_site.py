"""`p2d web` in its own process, beside a running daemon."""

import asyncio
import html
import io
import re
from contextlib import closing, contextmanager

import apsw
import httpx
import openpyxl
import pytest
from datasette.app import Datasette
from datasette.database import QueryInterrupted

from p2d.messages import OptChangeExpiration
from p2d.storage import files
from p2d.testing import Exchange
from p2d.web import database
from support.back_office import BUYER, CALL, FORMULA, SMALL, three_days, website
from support.cli import p2d
from support.homes import wait_until
from support.in_process import fails, succeeds


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    with Exchange(tmp_path_factory.mktemp("p2d") / "a #1 home") as exchange:
        three_days(exchange)
        succeeds(
            "admin",
            "add-account",
            "Q1DU008",
            "--name",
            "Free",
            "--home",
            exchange.home,
            "--limit",
            "unlimited",
        )
        yield exchange


@pytest.fixture(scope="module")
def address(story):
    with website(story.home) as address:
        yield address


@contextmanager
def visitor(address, login=None, password=None):
    with httpx.Client(base_url=address, trust_env=False, verify=False, timeout=60) as client:
        if login:
            client.post("/login", data={"login": login, "password": password or login})
        yield client


@pytest.fixture(scope="module")
def admin(address):
    with visitor(address, "admin") as client:
        yield client


def words(response):
    assert response.status_code == 200, response.text
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", response.text)).split())


def is_in(client):
    return client.get("/p2d/v_trades.json").status_code == 200


def test_nothing_is_shown_without_signing_in(address):
    paths = ["/", "/p2d", "/p2d/v_trades", "/p2d/v_trades.csv", f"/client/{BUYER}", "/-/versions"]
    with visitor(address) as client:
        for path in paths:
            response = client.get(path)
            assert (response.headers["location"], response.text) == ("/login", "")


def test_only_administrators_and_the_operator_sign_in(story, address):
    key = (story.home / "p2d.key").read_text()
    tries = {
        ("admin", "admin"): True,
        ("@operator", key): True,
        ("admin", "wrong"): False,
        ("@operator", "wrong"): False,
        ("q1du", "q1du"): False,
        ("nobody", "admin"): False,
    }
    for (login, password), is_let_in in tries.items():
        with visitor(address, login, password) as client:
            assert is_in(client) == is_let_in, login


def test_a_block_a_new_password_or_signing_out_ends_a_visit(story, address):
    def administer(*words, **options):
        succeeds("admin", *words, "--home", story.home, **options)

    administer("add-login", "clerk", "--account", "*", "--rights", "admin", new_password="clerk")
    for change in ("block", "password", None):
        with visitor(address, "clerk") as client:
            assert is_in(client)
            cookies = dict(client.cookies)
            if change:
                administer(change, "clerk", new_password="clerk")
            else:
                client.post("/logout")
            client.cookies = cookies
            assert not is_in(client)
        if change == "block":
            with visitor(address, "clerk") as client:
                assert not is_in(client)
            administer("unblock", "clerk")


def test_another_site_can_neither_read_nor_post(admin):
    assert admin.get("/", headers={"host": "example.org"}).status_code == 400
    assert admin.post("/logout", headers={"origin": "http://example.org"}).status_code == 403
    assert admin.post("/p2d/v_trades").status_code == 405


def test_the_first_page_shows_what_needs_attention(story, admin):
    wait_until(lambda: "have not been written" not in words(admin.get("/")))
    story.set_settlement_price("Si-3.26", 91000)
    request = OptChangeExpiration(mode=12, order_id=0, code="001", isin=CALL, amount=1)
    assert story.connect("buyer").call(request).code == 0

    page = words(admin.get("/"))

    assert f"2026-03-03. Short of money at the clearing: {SMALL}. Corrections since then: 1" in page
    assert f"{SMALL} Client small client 5 100.00 9 000.00 3 900.00" in page
    assert "margin Q1DU008 Free 0.00" in page
    assert "Si-3.26 90400 91000 0.66 the administrator" in page
    assert "2026-03-16 Si-3.26M160326A options 3" in page
    assert f"2026-03-16 {BUYER} {CALL} 2 1000" in page
    assert "91000" in page.partition("last actions")[2]
    story.set_settlement_price("Si-3.26", 94500)
    assert story.sql("select in_the_money_by from v_lapsing_options") == [(4500,)]
    story.set_settlement_price("Si-3.26", 94501)  # Beyond the limit of 4500, it needs no request.
    assert story.sql("select * from v_lapsing_options") == []
    story.set_settlement_price("Si-3.26", "")


def test_a_day_is_not_clean_while_its_reports_have_the_wrong_price(tmp_path):
    with Exchange(tmp_path) as exchange, website(tmp_path) as url, visitor(url, "admin") as client:
        exchange.advance_to("19:00")
        wait_until(lambda: "closed clean" in words(client.get("/")))
        succeeds("admin", "correct-price", "Si-3.26", "90100", "--reason", "x", "--home", tmp_path)
        day, old = (tmp_path / f"reports/2026-03-02{end}" for end in ("", ".withdrawn"))
        wait_until(lambda: old.exists() and "closed clean" in words(client.get("/")))
        exchange.stop()
        day.rename(tmp_path / "new")
        old.rename(day)

        assert "The reports of 2026-03-02 have not been written" in words(client.get("/"))


def test_a_day_closes_clean_unless_the_ledger_disagrees(tmp_path):
    with Exchange(tmp_path) as exchange, website(tmp_path) as url, visitor(url, "admin") as client:
        assert "No day has been cleared yet" in words(client.get("/"))
        exchange.advance_to("19:00")
        wait_until(lambda: "2026-03-02 closed clean" in words(client.get("/")))
        exchange.stop()
        with closing(apsw.Connection(str(tmp_path / "p2d.db"))) as file:
            file.execute("update p2d_ledger set amount = amount - 1 where account = 'Q1DU000'")
            file.execute("create view v_own as select inputs from p2d_journal")

        assert "The cash of Q1DU differs from the ledger by 0.01" in words(client.get("/"))
        assert client.get("/p2d/v_own.json").status_code >= 400
        succeeds("admin", "block", "admin", "--home", tmp_path)
        assert not is_in(client)


def test_a_clients_page_has_its_positions_chart_and_statement(story, admin):
    response = admin.get(f"/client/{BUYER}")
    printed = p2d("report", "statement", "--home", story.home, "--client", BUYER).stdout

    assert "margin corrected Si-3.26 90400 77.2264 740.00" in words(response)
    assert "fee Si-3.26 2 " in words(response)
    assert response.text.count("<circle") == 3
    assert FORMULA in words(response) and FORMULA not in response.text
    assert admin.get(f"/client/{BUYER}.csv?month=2026-03").text == printed
    assert "no client" in admin.get("/client?code=Q1DU999", follow_redirects=True).text


@pytest.mark.parametrize(
    ("filters", "count"),
    [
        ("price=90000", 4),
        ("price__gt=1499.5&price__lt=1500.5", 2),
        ("price__in=1500,7&side=buy", 1),
        ("fee__gt=-1&clearing_date=2026-03-02", 6),
        ("comment__contains=1%2B1", 1),
    ],
)
def test_a_view_is_filtered_and_exported_whole(admin, filters, count):
    assert len(admin.get(f"/p2d/v_trades.json?{filters}").json()["rows"]) == count
    assert len(admin.get(f"/p2d/v_trades.csv?{filters}&_size=1").text.splitlines()) == count + 1


def test_exports_keep_text_as_text(admin):
    assert f";'{FORMULA};" in admin.get("/p2d/v_trades.csv").text
    book = openpyxl.load_workbook(io.BytesIO(admin.get("/p2d/v_trades.xlsx").content))
    assert [c.data_type for row in book.active.rows for c in row if c.value == FORMULA] == ["s"]


@pytest.mark.long
def test_every_view_opens_and_exports(admin):
    views = re.findall(r'href="(/p2d/v_\w+)"', admin.get("/p2d").text)

    assert len(views) > 100
    paths = [view + ending for view in views for ending in ("", ".csv")]
    assert [path for path in paths if admin.get(path).status_code != 200] == []


def test_private_tables_and_sql_are_out_of_reach(admin):
    for path in ("/p2d/p2d_journal", "/p2d/p2d_run.json", "/p2d.db", "/p2d.json", "/_internal"):
        assert admin.get(path).status_code == 404
    assert admin.get("/p2d/v_trades?_where=1").status_code == 400
    assert "4242" not in admin.get("/p2d?sql=select+4241%2B1").text


def test_a_long_read_is_cut_off_and_a_write_is_refused(tmp_path, monkeypatch):
    files.create(tmp_path / "p2d.db")
    monkeypatch.setattr(database, "READ_SECONDS", 0.05)
    endless = "with recursive n(i) as (select 1 union all select i from n) select count(*) from n"

    async def run(query):
        books = database.Books(Datasette(), tmp_path / "p2d.db")
        await books.read(lambda file: file.execute(query).fetchall())

    with pytest.raises(QueryInterrupted):
        asyncio.run(run(endless))
    with pytest.raises(Exception, match="readonly"):
        asyncio.run(run("delete from p2d_ledger"))


def test_a_port_in_use_is_explained(story, address):
    port = address.rpartition(":")[2]

    assert f"cannot listen on port {port}" in fails("web", "--home", story.home, "--port", port)
