"""Who did what, through the real daemon: `v_admin_actions` and `p2d journal`."""

import json
import os
import pwd
import tarfile
from contextlib import closing

import apsw
import pytest

import p2d
from p2d.disk import users
from p2d.scheme import codes
from p2d.scheme.commands.admin import CancelDeal, Deposit, FailNext
from support.fix_client import FixClient
from support.importing import load
from support.in_process import fails, succeeds
from support.orders import buy
from support.paths import ROOT
from support.twime_client import BUY, SocketLink, TwimeClient

OWNER = f"unix:{pwd.getpwuid(os.geteuid()).pw_name}"
ME = f"unix:{users.behind(os.getpid(), os.geteuid())}"


def journal(exchange, login, *options):
    if exchange.pid:
        exchange.status()
    said = succeeds("journal", "--login", login, "--json", *options, "--home", exchange.home)
    return [json.loads(line) for line in said.splitlines()]


def brief(lines):
    return [(each["command"], each["code"]) for each in lines]


def actions(exchange, columns="login, action, details"):
    return exchange.sql(f"select {columns} from v_admin_actions where id > 1 order by id")


def test_commands_are_listed_with_their_authors_whoever_runs_or_refuses_them(exchange, buyer):
    boss = exchange.connect("admin")
    boss.call(Deposit(broker="Q1DU", amount="5", comment="by wire"))
    boss.call(CancelDeal(deal_id=7, reason="a slip"))
    boss.call(FailNext(login="nobody", fault="flood"))
    buyer.call(Deposit(broker="Q1DU", amount="6"))
    exchange.drop_links("seller")
    exchange.status()
    exchange.kill()

    assert actions(exchange, "login, action, details, reason, code != 0") == [
        ("admin", "Deposit", 'broker=Q1DU amount=5 pledge=0 comment="by wire"', "", 0),
        ("admin", "CancelDeal", "deal_id=7", "a slip", 1),
        ("admin", "FailNext", "login=nobody fault=flood", "", 1),
        ("buyer", "Deposit", "broker=Q1DU amount=6 pledge=0", "", 1),
        (ME, "DropLinks", "login=seller", "", 0),
    ]
    assert exchange.check() == []
    with closing(apsw.Connection(str(exchange.home / "p2d.db"))) as file:
        file.execute("update p2d_admin_actions set id = 7 where id = 6")
        assert "action before number 7 has been deleted" in str(exchange.check()[0])
        file.execute("update p2d_admin_actions set id = 6 where id = 7")


def test_reference_data_is_listed_however_and_whenever_it_changes(exchange):
    accounts = exchange.home / "refdata/accounts.csv"
    load(exchange.home, "code,name\nQ1DU777,Anna\n")
    accounts.write_text(accounts.read_text().replace("Anna", "Olga"))
    exchange.reload()
    exchange.stop()
    load(exchange.home, "login,account,rights,password\nolga,Q1DU777,trade,a-long-secret\n")
    for _ in range(2):
        exchange.stop()
        exchange.start()

    found = [each for each in actions(exchange) if each[1] != "Reload"]
    assert [(who, what, words.partition(":")[0]) for who, what, words in found] == [
        (ME, "import", f"accounts from {exchange.home}/file0"),
        (ME, "refdata", "added account Q1DU777"),
        (OWNER, "refdata", "changed account Q1DU777 (name)"),
        (ME, "import", f"logins from {exchange.home}/file0"),
        (ME, "refdata", "added login olga"),
        (ME, "refdata", "set the password of olga"),
    ]
    assert found[2][2].endswith("name=Olga (was Anna)")
    assert "secret" not in str(found) and "argon" not in str(found)


def test_a_change_of_tariffs_is_not_put_down_to_the_owner_of_another_file(exchange):
    tariffs = exchange.home / "refdata/tariffs.csv"
    tariffs.write_text("account,per_contract\nQ1DU,2\n")
    exchange.reload()
    tariffs.unlink()
    exchange.reload()

    found = [(who, words.split()[0]) for who, _, words in actions(exchange) if "tariff" in words]
    assert found == [(OWNER, "added"), ("", "removed")]


def test_a_file_of_limits_does_nothing_the_second_time(exchange):
    table = "account,limit,reason\nQ1DU001,5000,credit committee\n"
    assert load(exchange.home, table).changes == ["set the limit of Q1DU001 to 5000 roubles"]
    succeeds("admin", "limit", "Q1DU001", "70", "--reason", "cut", "--home", exchange.home)

    assert load(exchange.home, table).changes == []
    load(exchange.home, "account,limit,reason,date\nQ1DU001,5000,restored,2026-03-02\n")
    changes = exchange.sql("select balance, reason from v_limit_changes order by entry")
    assert changes[-3:] == [(5000, "credit committee"), (70, "cut"), (5000, "restored")]
    with pytest.raises(Exception, match="limit of Q1DU001"):
        load(exchange.home, table + "Q1DU001,6000,twice\n")


def test_a_robots_day_is_told_in_order_and_still_replays(exchange, tmp_path):
    backup = tmp_path / "b.db.zst"
    succeeds("backup", backup, "--home", exchange.home)
    for name in ("buyer", "my-secret"):
        with pytest.raises(p2d.Error):
            exchange.connect(name, password="wrong")
    robot = exchange.connect("buyer", heartbeat=False)
    exchange.advance_to("14:02:30")
    exchange.advance_to("14:20")
    first, *_ = robot.call_many(
        [buy(1, 89_000), buy(1, 89_000, client_code="long"), buy(1, 89_000, isin="none")]
    )
    exchange.advance_to("14:21")
    exchange.drop_links("buyer")

    lines = journal(exchange, "buyer")
    sent = [
        ("FutAddOrder", 0),
        ("FutAddOrder", codes.BAD_PARAMETER),
        ("FutAddOrder", codes.UNKNOWN_INSTRUMENT),
    ]
    assert brief(lines) == [("logon refused", 1), ("logon", 0), *sent, ("link lost", 0)]
    assert lines[2]["reply"] == {"order_id": first.order_id}
    assert lines[2]["fields"]["price"] == "89000"
    assert brief(journal(exchange, "buyer", "--from", "14:20", "--to", "14:20")) == sent
    home = ("--home", exchange.home)
    assert f"-> OK order_id={first.order_id}" in succeeds("journal", "--login", "buyer", *home)
    assert "is not a login" in fails("journal", "--login", "my-secret", *home)
    assert "--from must be" in fails("journal", "--login", "buyer", "--from", "25:00", *home)
    succeeds("check", "--replay", backup, *home)


def test_floods_and_endless_refusals_are_summed(exchange):
    load(exchange.home, "login,trading_rate\nbuyer,500\n")
    with FixClient(SocketLink(exchange.fix_address, 10), "buyer") as robot:
        robot.log_on()
        orders = b"".join(robot.encode_order(f"11=o{n}|55=none") for n in range(2000))
        answers = robot.send_bytes(orders, at_least=2000)
        lines = journal(exchange, "buyer")[1:]

    floods = sum(each[35] == "3" for each in answers)
    assert floods == 1500 and len(lines) < 120
    assert sum(each["count"] for each in lines if each["code"] == 99) == floods
    assert sum(each["count"] for each in lines) == 2000


def test_fix_and_twime_have_each_refusal_once(exchange):
    with FixClient(SocketLink(exchange.fix_address, 10), "buyer") as robot:
        robot.log_on()
        for changes in ("11=a", "11=a|38=2", "11=b|55=none", "11=c|44=1", "11=d|54=7"):
            robot.order(changes)
        robot.log_out()
    with TwimeClient.over_socket(exchange.twime_address).establish("buyer") as robot:
        robot.place(BUY, 1, 89_000)
        robot.ask("NewOrderSingle", Side=BUY, OrderQty=1, Price=89_000, SecurityID=7)
        robot.send("Terminate", TerminationCode=0)
        robot.expect("Terminate")

    assert brief(journal(exchange, "buyer")) == [
        *[("logon", 0), ("FutAddOrder", 0), ("NewOrderSingle", codes.BAD_PARAMETER)],
        *[("NewOrderSingle", codes.UNKNOWN_INSTRUMENT), ("FutAddOrder", 32)],
        *[("NewOrderSingle", codes.BAD_PARAMETER), ("logout", 0), ("logon", 0)],
        *[("FutAddOrder", 0), ("NewOrderSingle", codes.UNKNOWN_INSTRUMENT), ("logout", 0)],
    ]


def test_the_journal_of_format_1_has_commands_without_replies(tmp_path):
    with tarfile.open(ROOT / "tests/compatibility/homes/0.1.0.tar.xz") as packed:
        packed.extractall(tmp_path, filter="data")
    home = next(tmp_path.rglob("p2d.db")).parent

    said = succeeds("journal", "--login", "buyer", "--json", "--home", home)

    assert ("FutAddOrder", None) in brief(map(json.loads, said.splitlines()))
