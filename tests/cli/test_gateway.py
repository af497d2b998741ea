"""`p2d send`, `tail` and `admin`."""

import json
import subprocess

import pytest

from p2d import LoginRefused
from p2d.cli.main import main
from support.cli import COMMAND, p2d
from support.orders import buy, place, sell

ORDER = ("FutAddOrder", "isin=Si-3.26", "client_code=001", "type=1", "dir=1", "amount=5")


def test_send_prints_the_reply_and_fails_on_a_rejection(exchange):
    login = ("--home", exchange.home, "--login", "buyer")

    accepted = p2d("send", *ORDER, "price=90000", *login, "--json", password="buyer")
    rejected = p2d("send", *ORDER, "price=99000", *login, input="buyer\n")

    reply = json.loads(accepted.stdout)
    assert (accepted.returncode, reply["code"]) == (0, 0)
    assert exchange.sql("select id_ord from futtrade_orders_log") == [(reply["order_id"],)]
    assert rejected.returncode == 1
    assert rejected.stdout.startswith("code=32 message=")


def test_send_takes_a_negative_rate(exchange):
    spread = ("isin_id=3001", "trade_mode=2", "rate_price=-50", *ORDER[2:])
    login = ("--home", exchange.home, "--login", "buyer")

    assert p2d("send", "FutAddMultiLegOrder", *spread, *login, password="buyer").returncode == 0
    assert exchange.sql("select rate_price from v_futtrade_multileg_orders_log") == [(-50,)]


def test_tail_prints_rows_as_json_and_continues_from_a_replstate(exchange, buyer, seller):
    tail = ("tail", "futtrade", "--table", "deal", "--mode", "snapshot", "--home", exchange.home)
    place(buyer, buy(5, 90_000))
    place(seller, sell(2, 90_000))
    events = [json.loads(line) for line in p2d(*tail, "--json").stdout.splitlines()]
    place(seller, sell(3, 90_000))

    later = p2d(*tail, "--replstate", events[-1]["replstate"]).stdout.splitlines()

    [deal] = [event["row"] for event in events if event["event"] == "Row"]
    assert (events[0]["event"], events[-1]["event"]) == ("Open", "Online")
    assert (deal["price"], deal["amount"]) == ("90000", 2)
    [row] = [line for line in later if not line.startswith("#")]
    assert " price=90000 amount=3 moment=2026-03-02T10:00:00+03:00 " in row


def test_tail_follows_live_rows_and_fails_when_the_link_drops(exchange, buyer):
    command = [*COMMAND, "tail", "FORTS_ORDLOG_REPL", "--home", exchange.home]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        try:
            next(line for line in process.stdout if line.startswith("# Online"))
            order = place(buyer, buy(5, 90_000))
            row = process.stdout.readline()
        finally:
            exchange.kill()
        _, said = process.communicate()

    assert row.startswith("orders_log ")
    assert f" id_ord={order} " in row
    assert (process.returncode, said) == (1, "p2d: the link was lost\n")


def test_admin_moves_the_clock_and_resets_streams(exchange, buyer):
    place(buyer, buy(5, 90_000))
    life = buyer.life_number("FORTS_POS_REPL")
    home = ("--home", exchange.home)

    advanced = p2d("admin", "advance", 90.5, *home)
    renewed = p2d("admin", "change-life-number", "pos", "--json", *home)
    cleared = p2d("admin", "clear-logs", "futtrade", *home)
    refused = p2d("admin", "advance", 1, "--login", "buyer", *home, password="buyer")

    assert advanced.stdout == "The exchange's time is 2026-03-02T10:01:30.500000+03:00.\n"
    assert json.loads(renewed.stdout) == {"lifenum": life + 1}
    assert cleared.returncode == 0
    assert buyer.snapshot("FORTS_FUTTRADE_REPL")["orders_log"] == []
    assert refused.returncode == 1
    assert "takes the right admin" in refused.stderr


def test_a_new_password_holds_from_the_next_start(exchange):
    exchange.stop()
    p2d("admin", "password", "buyer", "--home", exchange.home, new_password="new one")
    exchange.start()

    exchange.connect("buyer", password="new one")
    exchange.connect("seller")
    with pytest.raises(LoginRefused):
        exchange.connect("buyer")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("send futaddorder", "'futaddorder' is not a command; did you mean FutAddOrder?"),
        ("send FutDelOrder", "FutDelOrder also needs order_id"),
        ("send FutDelOrder 7", "'7' is not field=value"),
        ("send FutDelOrder orderid=7", "did you mean order_id?"),
        ("send FutDelOrder order_id=seven", "order_id must be an integer, not 'seven'"),
        ("send FutDelOrder order_id=7 order_id=8", "order_id is given twice"),
        ("send FutDelOrder order_id=7 local_stamp=noon", "local_stamp must be a time"),
        ("send FutDelOrder order_id=7", "give --login"),
        ("tail futrade", "'futrade' is not a stream; did you mean futtrade?"),
        ("tail pos --mode live", "--mode must be one of"),
        ("status --url unix://p2d.sock", "--url needs --login"),
        ("admin advance -5", "only forward"),
        ("admin advance 1e300", "by a century at most"),
        ("serve --speed nan", "--speed must be from 0 to 10000"),
        ("bots --rate -1", "--rate must be 0 or more"),
        ("demo --seconds inf", "--seconds must be 0 or more"),
        ("init --sandbox --schedule night", "--schedule must be one of production, game,"),
        ("init --sandbox --home a-file", "a-file/refdata: Not a directory"),
    ],
)
def test_a_mistake_gets_one_line_that_names_it(monkeypatch, tmp_path, arguments, complaint):
    # Through the program's entry point but in this process, since none of these needs a daemon.
    (tmp_path / "a-file").touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("P2D_HOME", raising=False)
    monkeypatch.setattr("sys.argv", ["p2d", *arguments.split()])

    with pytest.raises(SystemExit) as failure:
        main()

    assert failure.value.code.startswith("p2d: ")
    assert complaint in failure.value.code
