"""Importing a table of logins."""

import pytest

from p2d import LoginRefused, connect
from p2d.formats.errors import FileError
from p2d.formats.refdata import read_definitions
from p2d.home import Home
from p2d.scheme.access import Right
from support.importing import load
from support.in_process import fails, refdata_of, succeeds
from support.wired import Wired

SECRET = "Tr0ub4dor"


def login_of(home, name):
    return next(each for each in read_definitions(home / "refdata").logins if each.name == name)


def test_a_new_login_works_once_it_has_a_password_which_is_never_shown(exchange, tmp_path):
    rows = f"Логин;Брокер;Клиент;Права;Пароль\nann;Q1DU;1;trade;{SECRET}\nbob;Q1DU;2;;\n"
    (tmp_path / "rows").write_text(f"{rows}buyer;;;;{SECRET}\n")
    command = ("import", tmp_path / "rows", "--home", exchange.home)

    said = [succeeds(*command, *more) for more in (["--dry-run", "--json"], ["--dry-run"], [])]

    assert not any(SECRET in each or "argon2" in each for each in said)
    assert "login=ann account=Q1DU001 rights=trade" in said[-1]
    assert "have no password: bob." in said[-1]
    assert "Skipped the password of buyer" in said[-1]
    connect(exchange.url, "ann", SECRET).close()
    for name, password in (("bob", ""), ("buyer", SECRET)):
        with pytest.raises(LoginRefused):
            connect(exchange.url, name, password)
    assert "no changes" in succeeds(*command)


@pytest.mark.parametrize(
    ("column", "cell", "gain"),
    [
        ("rights", "trade admin", "the right admin"),
        ("account", "Q1", "the account Q1"),
        ("account", "Z9AA001", "the account Z9AA001"),
        ("depth", "50", "the depth 50"),
        ("blocked", "no", "an end to its block"),
        ("addresses", "10.0.0.0/8", "the address 10.0.0.0/8"),
        ("trading_rate", "0", "a higher trading_rate"),
        ("other_rate", "501", "a higher other_rate"),
        ("master2", "firm", "the master firm"),
    ],
)
def test_an_existing_login_is_never_widened(stopped, column, cell, gain):
    header = "login,account,rights,depth,blocked,trading_rate,master1"
    load(stopped, f"{header}\nann,Q1DU,trade,5,yes,30,q1du\n")
    before = refdata_of(stopped)
    with pytest.raises(FileError, match=f":2: ann would gain {gain},"):
        load(stopped, f"login,{column}\nann,{cell}\n")
    assert refdata_of(stopped) == before


def test_it_may_be_narrowed_and_an_empty_cell_keeps_its_value(stopped):
    load(stopped, "login,account,rights,blocked,depth\nann,Q1DU,trade limits,yes,5\n")
    load(stopped, "login,broker,client,rights,blocked\nann,Q1DU,1,trade,\n")
    ann = login_of(stopped, "ann")
    assert (ann.scope, ann.rights, ann.is_blocked, ann.depth) == ("Q1DU001", {Right.TRADE}, True, 5)


@pytest.mark.parametrize("column", ["account", "rights", "depth", "blocked", "addresses", "client"])
@pytest.mark.parametrize("secret", [SECRET, "it's 4 me", "12345678"])
def test_a_password_in_the_wrong_column_is_not_quoted(stopped, tmp_path, column, secret):
    (tmp_path / "rows").write_text(f"login,{column},password\nann,{secret},\n")
    complaint = fails("import", tmp_path / "rows", "--home", stopped)
    assert ":2: " in complaint
    assert secret[:4].lower() not in complaint.partition(":2: ")[2].lower()


def test_an_exchange_that_has_run_as_a_real_one_is_no_sandbox_whatever_its_settings_say(tmp_path):
    home = Home(tmp_path)
    home.create("a password")
    real = type("Real", (Wired,), {"is_sandbox": False})
    real(home.database).close()
    home.config.write_text("sandbox = true\n")

    with pytest.raises(FileError, match=":2: a password must have at least 8 characters"):
        load(tmp_path, "login,password\nann,7-chars\n")


def test_a_real_home_takes_no_short_password(tmp_path):
    Home(tmp_path).create(SECRET)
    with pytest.raises(FileError, match=":2: a password must have at least 8 characters"):
        load(tmp_path, "login,password\nann,7-chars\n")
    assert "set the password of ann" in load(tmp_path, "login,password\nann,8--chars\n").changes


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("login\nBuyer\n", "did you mean buyer"),
        ([["login", "password"], ["ann", 12345678]], "took password for a number"),
    ],
)
def test_a_likely_slip_is_refused(stopped, content, complaint):
    with pytest.raises(FileError, match=complaint):
        load(stopped, content)


def lose_row(home, name):
    logins = home / "refdata/logins.csv"
    rows = logins.read_text().splitlines(keepends=True)
    logins.write_text("".join(row for row in rows if not row.startswith(f"{name},")))


def test_a_new_login_does_not_inherit_the_password_of_an_earlier_one(stopped):
    lose_row(stopped, "watcher")
    assert "removed the password of watcher" in load(stopped, "login\nwatcher\n").changes


def test_it_does_not_take_the_place_of_one_whose_row_is_missing(exchange):
    lose_row(exchange.home, "watcher")
    with pytest.raises(FileError, match="watcher is only missing from"):
        load(exchange.home, "login,rights\nwatcher,admin\n")
    succeeds("admin", "remove-login", "watcher", "--home", exchange.home)
    assert "no password: watcher" in load(exchange.home, "login\nwatcher\n").notes[0]
