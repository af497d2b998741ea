"""docs/clients/protocol.md and the reference are enough to write a client, and are true."""

import ast
import json
import re
import sys
from pathlib import Path

import msgpack
import pytest

from support import plain_client as plain
from support.links import exchange_with, logged_in, url_of
from support.paths import DOCS
from support.plain_client import PlainClient

PAGE = (DOCS / "clients" / "protocol.md").read_text()
ADD_ORDER, DEL_ORDER, DELETE_STREAM = 36, 37, 401
ORDLOG = "FORTS_ORDLOG_REPL"
ID_ORD, ACTION, PRICE = 3, 7, 10


@pytest.fixture
def exchange(tmp_path):
    with exchange_with(tmp_path, tcp="127.0.0.1:0") as exchange:
        yield exchange


def order(side, amount, price="90000"):
    return ["", "Si-3.26", "001", 1, side, amount, price]


def test_the_plain_client_imports_nothing_of_p2d():
    nodes = list(ast.walk(ast.parse(Path(plain.__file__).read_text())))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {name.partition(".")[0] for name in names} - sys.stdlib_module_names == {"msgpack"}


def test_the_examples_on_the_page_work_as_printed(exchange):
    hello = bytes.fromhex(re.search(r"```text\n(.*?)```", PAGE, re.DOTALL)[1])
    body, reply = map(json.loads, re.findall(r"`(\[.*?\])`", PAGE))
    assert hello == plain.frame(plain.HELLO, 1, ["p2d", 1, 1])
    with PlainClient(exchange.url) as client:
        client.socket.sendall(hello)
        assert client.receive()[:2] == (plain.WELCOME, 1)
        assert client.ask(plain.LOGIN, ["buyer", "buyer"]).fields[:5] == [
            "Q1DU001",
            ["ordlog", "trade"],
            False,
            0,
            0,
        ]
        answer = client.ask(ADD_ORDER, body)
        assert (answer.type, answer.fields) == (101, reply)


@pytest.mark.parametrize("scheme", ["unix", "tcp"])
def test_trade_listen_and_resume_on_another_link(exchange, scheme):
    url = url_of(exchange, scheme)
    with logged_in(url, "buyer") as buyer, logged_in(url, "seller") as seller:
        _, copy = buyer.listen(ORDLOG)
        bought = buyer.ask(ADD_ORDER, order(1, 5)).fields[2]
        buyer.read_until(lambda: copy.rows("orders_log"))
        (row,) = copy.rows("orders_log")
        assert (row[ID_ORD], row[ACTION], row[PRICE]) == (bought, 1, 90_000 * 10**5)
        buyer.send(plain.LOGOUT)
        close, goodbye = buyer.rest()
        assert (close.type, close.fields) == (plain.CLOSE, ["logout"])
        assert (goodbye.type, goodbye.request_id, goodbye.fields[0]) == (plain.GOODBYE, 0, "logout")

        seller.ask(ADD_ORDER, order(2, 2))
        with logged_in(url, "buyer") as again:
            _, news = again.listen(ORDLOG, "snapshot", None, copy.replstate)
            assert news.lifenum is None
            assert [row[ACTION] for row in news.rows("orders_log")] == [1, 2, 2]
            again.resume(copy, ORDLOG, "snapshot", None, copy.replstate)
            assert copy.tables == again.listen(ORDLOG, "snapshot")[1].tables
            _, by_revs = again.listen(
                ORDLOG, "snapshot", ["orders_log"], None, copy.lifenum, {"orders_log": row[1]}
            )
            assert by_revs.rows("orders_log") == news.rows("orders_log")


def test_one_link_carries_commands_and_several_streams(exchange):
    with logged_in(exchange.url, "buyer") as client:
        log_id, log = client.listen(ORDLOG)
        _, own = client.listen("FORTS_FUTTRADE_REPL", "online", ["orders_log"])
        order_id = client.ask(ADD_ORDER, order(1, 5)).fields[2]
        client.read_until(lambda: log.rows("orders_log") and own.rows("orders_log"))

        client.send(plain.UNLISTEN, request_id=log_id)
        client.read_until(lambda: log.closed)
        assert client.ask(DEL_ORDER, ["", order_id]).fields == [0, "OK", 5]
        client.read_until(lambda: len(own.rows("orders_log")) == 2)
        assert (log.closed, len(log.rows("orders_log"))) == ("unlisten", 1)

        again = client.answer(client.send(plain.UNLISTEN, request_id=log_id))
        assert (again.type, again.fields[0]) == (plain.SYSTEM_ERROR, 35)


def test_the_six_rules_keep_a_copy_right_through_a_new_life_and_cleared_logs(exchange):
    with logged_in(exchange.url, "buyer") as client, logged_in(exchange.url, "admin") as admin:
        _, copy = client.listen(ORDLOG)
        client.ask(ADD_ORDER, order(1, 1))
        changed = admin.ask(2001, [ORDLOG])
        client.read_until(lambda: copy.lifenum == changed.fields[2] and copy.online)
        assert len(copy.rows("orders_log")) == 1
        assert admin.ask(2002, [ORDLOG]).type == 2102
        client.read_until(lambda: not copy.rows("orders_log"))
        assert admin.ask(2003).fields[2]["resting_orders"] == 1


def test_requests_sent_in_one_go_are_answered_in_order_with_their_ids(exchange):
    requests = [
        (plain.HELLO, 7, ["p2d", 0, 99, "a later field"]),
        (plain.LOGIN, 2**32 - 1, ["buyer", "buyer"]),
        (ADD_ORDER, 3, [*order(1, 1), "", "", 0, 0, "", 0, 0, msgpack.Timestamp(1), {"new": 1}]),
        (2003, 5, []),
        (DEL_ORDER, 3, ["", 1]),
        (plain.LOGOUT, 9, []),
        (ADD_ORDER, 10, order(1, 1)),
    ]
    with PlainClient(exchange.url) as client:
        client.socket.sendall(b"".join(plain.frame(*request) for request in requests))
        answers = [answer[:2] for answer in client.rest()]
    assert answers == [(1100, 7), (1101, 2**32 - 1), (101, 3), (2103, 5), (102, 3), (1102, 0)]
    assert exchange.status()["resting_orders"] == 1


def test_a_flood_is_answered_by_99_and_for_rfs_by_199(exchange):
    with PlainClient(exchange.url) as client:
        client.ask(plain.HELLO, ["p2d", 1, 1])
        assert client.ask(plain.LOGIN, ["slow", "slow"]).fields[2:5] == [False, 30, 500]
        assert {client.ask(DEL_ORDER, ["", 1]).type for _ in range(30)} == {102}
        order, stream = client.ask(DEL_ORDER, ["", 1]), client.ask(DELETE_STREAM, ["", 1])
    assert (order.type, order.fields[:2]) == (99, [31, 1000])
    assert (stream.type, stream.fields[:2]) == (199, [32, 1000])


def test_a_master_is_dismissed_for_silence_unless_it_promised_heartbeats(exchange):
    with PlainClient(exchange.url) as client:
        client.ask(plain.HELLO, ["p2d", 1, 1])
        assert client.ask(plain.LOGIN, ["q1du", "q1du", True]).fields[2] is True
        exchange.advance(seconds=60)
        assert client.ask(DEL_ORDER, ["", 1]).type == 102
    with logged_in(exchange.url, "q1du") as client:
        exchange.advance(seconds=20)
        (goodbye,) = client.rest()
    assert (goodbye.type, goodbye.fields[0]) == (plain.GOODBYE, "inactive")


def test_a_stopping_daemon_closes_streams_and_says_goodbye(exchange):
    with logged_in(exchange.url, "buyer") as client:
        client.listen(ORDLOG)
        exchange.stop()
        assert [(each.type, each.fields[0]) for each in client.rest()] == [
            (plain.CLOSE, "shutdown"),
            (plain.GOODBYE, "shutdown"),
        ]
