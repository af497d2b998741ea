"""`p2d sql`."""

import json
import os

import pytest

from p2d.home import Home
from support.cli import p2d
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
    ],
)
def test_sql_writes_nothing_and_says_why_it_fails(tmp_path, statement, complaint):
    home = Home(tmp_path)
    home.create_sandbox()
    files = {path: path.read_bytes() for path in tmp_path.glob("*.db")}

    result = p2d("sql", statement, cwd=tmp_path)

    assert result.returncode == 1
    assert complaint in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.glob("*.db")} == files
