"""`p2d sql`."""

import json
import os

import pytest

from p2d.home import Home
from support.cli import p2d
from support.in_process import fails, succeeds
from support.orders import buy, place, sell


def test_a_deal_can_be_read_while_the_daemon_runs_and_after_it_stops(exchange, buyer, seller):
    place(buyer, buy(5, 90_000))
    place(seller, sell(2, 90_000))
    query = "select code_buy, amount, price from v_futtrade_deal"

    live = p2d("sql", query, "--home", exchange.home)
    exchange.stop()
    stopped = p2d("sql", query, "--home", exchange.home, "--json")

    assert live.stdout == "code_buy  amount  price\nQ1DU001   2       90000.0\n"
    assert json.loads(stopped.stdout) == [{"code_buy": "Q1DU001", "amount": 2, "price": 90_000}]


def test_a_traders_comment_cannot_drive_the_terminal_or_break_an_ascii_one(exchange, buyer):
    place(buyer, buy(1, 90_000, comment="\x1b[2J\nя"))
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}

    query = "select comment from futtrade_orders_log"
    result = p2d("sql", query, "--home", exchange.home, env=environment)

    assert result.stdout.splitlines() == ["comment", r"\x1b[2J\n\u044f"]


@pytest.mark.parametrize(
    ("statement", "complaint"),
    [
        ("create table mine (x)", "read-only"),
        ("attach 'other.db' as other", "read-only"),
        ("vacuum into 'copy.db'", "read-only"),
        ("select * from dealz", "no such table: dealz"),
        ("/* select 1 */", "only a comment"),
    ],
)
def test_sql_writes_nothing_and_says_why_it_fails(tmp_path, monkeypatch, statement, complaint):
    home = Home(tmp_path)
    home.create_sandbox()
    files = {path: path.read_bytes() for path in tmp_path.glob("*.db")}
    monkeypatch.chdir(tmp_path)

    assert complaint in fails("sql", statement)
    assert {path: path.read_bytes() for path in tmp_path.glob("*.db")} == files


def test_parameters_are_bound_by_name_and_codes_stay_text(tmp_path):
    Home(tmp_path).create_sandbox()
    query = "select /* :a */ :order n, ':b' s, :broker b, :day d, :order + 1 m -- it's :c"
    given = ["--param=day=02.03.2026", "--param=broker=1234", "--param=order=7"]

    said = succeeds("sql", query, *given, "--home", tmp_path, "--json")

    assert json.loads(said) == [{"n": 7, "s": ":b", "b": "1234", "d": "2026-03-02", "m": 8}]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("client_trades", "needs --param day=VALUE --param client=VALUE"),
        ("reconcile --param date=2026-03-02", "has no :date; it takes day"),
        ("reconcile --param day=monday", "day must be a day such as 2026-03-02"),
        (".tables", "nor a ready query; there are broker_statement, "),
    ],
)
def test_a_ready_query_says_what_it_needs(arguments, complaint):
    assert complaint in fails("sql", *arguments.split())


def test_a_query_may_begin_with_a_comment(shared_exchange):
    said = succeeds("sql", "--home", shared_exchange.home, "--json", "-- a=1\nselect 1 as x")

    assert json.loads(said) == [{"x": 1}]
