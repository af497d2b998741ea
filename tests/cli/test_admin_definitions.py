"""The `p2d admin` commands that write refdata/."""

import json
import shlex
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest
from msgspec.structs import replace

import p2d
from p2d.home import CHEAP_HASHER, Home, HomeError
from p2d.scheme.definitions import AccountDefinition
from p2d.tools import editing, members
from support.in_process import fails, refdata_of, succeeds
from support.orders import buy, place, sell


def admin(home, line, run=succeeds, **options):
    return run("admin", *shlex.split(line), "--home", home, **options)


@pytest.fixture(autouse=True)
def cheap_hashes(monkeypatch):
    monkeypatch.setattr("argon2.PasswordHasher", lambda: CHEAP_HASHER)


@pytest.fixture
def stopped(tmp_path):
    Home(tmp_path).create_sandbox()
    return tmp_path


def test_a_client_from_its_first_order_to_its_removal(shared_exchange):
    exchange, home = shared_exchange, shared_exchange.home
    admin(home, "add-account N1")
    admin(home, "add-account N1AB --money 1000000")
    assert admin(home, "add-account N1AB001 --limit 10000.50") == "Added account N1AB001.\n"
    admin(home, "add-login ivan --account N1AB001", new_password="one")
    ivan = exchange.connect("ivan", password="one")
    place(ivan, buy(1, 90_000))
    assert ivan.call(buy(1, 90_000)).code == 332

    assert admin(home, "password ivan", new_password="two") == "Set the password of ivan.\n"
    with pytest.raises(p2d.LoginRefused):
        exchange.connect("ivan", password="one")
    ivan = exchange.connect("ivan", password="two")

    admin(home, "rights ivan --revoke trade --grant ordlog --depth 5")
    assert ivan.call(buy(1, 90_000)).code == 6
    shown = json.loads(admin(home, "rights ivan --json"))
    assert (shown["rights"], shown["depth"], shown["account"]) == ("ordlog", 5, "N1AB001")

    assert admin(home, "block ivan") == "Blocked login ivan.\n"
    assert admin(home, "block ivan") == "Nothing to change.\n"
    with pytest.raises(p2d.Error):
        ivan.call(buy(1, 90_000))
    with pytest.raises(p2d.LoginRefused, match="blocked"):
        exchange.connect("ivan", password="two")
    admin(home, "unblock ivan")
    exchange.connect("ivan", password="two")

    admin(home, "remove-login ivan")
    assert [name for name, data in refdata_of(home).items() if b"ivan" in data] == ["removed.csv"]
    with pytest.raises(p2d.LoginRefused):
        exchange.connect("ivan", password="two")


def test_a_drop_copy_login_is_tied_to_its_addresses(stopped):
    def shown():
        login = json.loads(admin(stopped, "rights copy --json"))
        return login["rights"], login["addresses"]

    terms = "--account Z9 --rights drop_copy --addresses 10.0.0.0/24,::1"
    admin(stopped, f"add-login copy {terms}", new_password="one")
    assert shown() == ("drop_copy", "10.0.0.0/24 ::1")

    admin(stopped, "rights copy --revoke drop_copy")
    assert shown() == ("", "10.0.0.0/24 ::1")

    admin(stopped, "rights copy --addresses ''")
    assert shown() == ("", "")


def test_what_the_daemon_refuses_is_put_back(shared_exchange):
    home = shared_exchange.home
    place(shared_exchange.connect("seller"), sell(1, 93_000, isin="Si-6.26"))
    with (home / "refdata/futures.csv").open("a") as file:
        file.write("\r\n")
    before = refdata_of(home)

    with editing.edit(Home(home)) as editor, pytest.raises(HomeError, match="cannot be removed"):
        editor.save(
            replace(
                editor.definitions, futures=(), series=(), multilegs=(), obligations=(), bonds=()
            )
        )

    assert refdata_of(home) == before
    assert shared_exchange.status()["refdata"]["refused"] is None


def test_reload_says_what_is_applied_what_waits_and_what_is_refused(shared_exchange):
    home = shared_exchange.home
    futures = home / "refdata/futures.csv"
    text = futures.read_text()
    with Home(home).lock_refdata():  # which keeps the daemon's watcher off
        futures.write_text(text.replace(",4600,", ",4700,"))
        assert admin(home, "reload").splitlines() == [
            "Changed future Si-6.26 (limit).",
            "Waiting for a main clearing: the new terms of Si-6.26.",
        ]
        futures.write_text(text.replace(",4600,", ",wide,"))
        assert "futures.csv:3: limit" in admin(home, "reload", fails)
        futures.write_text(text)
        admin(home, "reload")


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("futures.csv", ",4600,", ",wide,"),
        ("futures.csv", ",1002,", ",1999,"),
        ("logins.csv", "seller,Z9AA001", "seller,Z9AA999"),
    ],
)
def test_a_block_holds_while_the_rest_is_refused(shared_exchange, file, old, new):
    home, link = shared_exchange.home, shared_exchange.connect("small")
    before = refdata_of(home)
    (home / "refdata" / file).write_text(before[file].decode().replace(old, new))

    assert "Blocked login small.\nThe block holds, but" in admin(home, "block small")

    with pytest.raises(p2d.Error):
        link.call(buy(1, 90_000))
    with pytest.raises(p2d.LoginRefused, match="blocked"):
        shared_exchange.connect("small")
    assert shared_exchange.status()["warnings"][0].endswith("its blocks hold: small")
    assert "only its blocks were applied" in shared_exchange.log.read_text()
    assert new in (home / "refdata" / file).read_text()
    with Home(home).lock_refdata():
        for name, data in before.items():
            (home / "refdata" / name).write_bytes(data)
        admin(home, "reload")
    shared_exchange.connect("small")


def test_a_block_keeps_the_other_cells_as_they_were_written(stopped):
    logins = stopped / "refdata/logins.csv"
    logins.write_text("Login;Broker;Client;Note\n'007;Q1DU;1;a, b\nbuyer;Q1DU;'001;\n")
    admin(stopped, "block buyer")
    assert logins.read_text().splitlines() == [
        "login,broker,client,note,blocked",
        '\'007,Q1DU,1,"a, b",',
        "buyer,Q1DU,'001,,yes",
    ]


def test_commands_at_once_lose_nothing(shared_exchange):
    codes = [f"Z9AA10{number}" for number in range(4)]
    home = Home(shared_exchange.home)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda code: members.add_account(home, AccountDefinition(code=code)), codes))

    assert all(code.encode() in refdata_of(home.folder)["accounts.csv"] for code in codes)
    assert "admin deposit" in admin(home.folder, "add-account Z900 --money 5", fails)


def test_a_new_client_has_no_money_unless_it_is_asked_to_be_unlimited(shared_exchange, tmp_path):
    home, table = shared_exchange.home, tmp_path / "clients.csv"
    assert "Its limit is 0" in admin(home, "add-account Q1DU201")
    admin(home, "add-account Q1DU202 --limit unlimited")
    table.write_text("code,opening_money\nQ1DU203,\nQ1DU204,Unlimited\n")
    succeeds("import", table, "--home", home)

    orders = [buy(1, 89_000, client_code=str(code), type=2) for code in range(201, 205)]

    assert [each.code for each in shared_exchange.connect("q1du").call_many(orders)] == [332, 0] * 2
    table.write_text("code,opening_money\nQ1ZZ,unlimited\n")
    assert "only a client can be unlimited" in fails("import", table, "--home", home)


def test_only_the_changed_file_is_written_and_it_keeps_its_mode_and_link(stopped):
    logins, kept = stopped / "refdata/logins.csv", stopped / "kept.csv"
    logins.rename(kept)
    logins.symlink_to(kept)
    kept.chmod(0o660)
    (stopped / "refdata/accounts.csv").write_text(
        (stopped / "refdata/accounts.csv").read_text().replace(",", ";")
    )
    (stopped / "p2d.key").write_text("left by a daemon that was killed")
    before = refdata_of(stopped)

    assert "not running" in admin(stopped, "block buyer")

    assert [name for name, data in refdata_of(stopped).items() if data != before[name]] == [
        "logins.csv"
    ]
    assert logins.is_symlink()
    assert stat.S_IMODE(kept.stat().st_mode) == 0o660


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("add-login buyer", "already a login buyer"),
        ("block nobody", "there is no login 'nobody'"),
        ("rights buyer --grant fly", "unknown right 'fly'"),
        ("rights buyer --grant limits", "buyer: a login that sets limits needs"),
        ("rights buyer --account Q1DU999", "not in accounts.csv"),
        ("rights buyer --addresses localhost", "'localhost' is not an IP address"),
        ("add-login copy --rights drop_copy", "a login that gets a drop copy needs"),
        ("rights q1du --revoke trade", "its master q1du lacks the right trade"),
        ("remove-login q1du", "q1du is a master of sma"),
        ("add-account Q1DU001", "already an account"),
        ("add-account X1AB001", "belongs to X1AB, which is not defined"),
        ("add-account Q1DU9", "letters and digits"),
        ("add-account Q1AB --limit 5", "only a client"),
        ("add-account Q1AB --limit unlimited", "only a client"),
        ("add-account Q1DU009 --limit 1,5", "not an amount"),
    ],
)
def test_a_mistake_changes_nothing(stopped, line, complaint):
    before = refdata_of(stopped)
    assert complaint in admin(stopped, line, fails, new_password="x")
    assert refdata_of(stopped) == before


def test_files_that_do_not_read_are_not_edited(stopped):
    (stopped / "refdata/futures.csv").write_text("isin\n")
    before = refdata_of(stopped)
    assert "mend this first" in admin(stopped, "unblock buyer", fails)
    assert refdata_of(stopped) == before
