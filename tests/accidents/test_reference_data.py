"""Files that are cut short, filtered or mistyped, and codes that are given to a new owner."""

import shutil

import pytest

import p2d
from p2d.home import Home
from p2d.messages import FutChangeClientMoney, FutChangeClientProhibit, FutDelOrder
from p2d.scheme.commands.admin import Bar, Withdraw
from p2d.scheme.streams import STREAMS
from support.fix_client import FixClient, expect
from support.homes import failure_of, wait_until
from support.in_process import fails, succeeds
from support.links import logins
from support.orders import buy, place, sell
from support.twime_client import SocketLink

SMALL = "Q1DU002"
LIMIT = f"select money_amount from v_part_part where client_code = '{SMALL}'"


def admin(exchange, words, password="a new password"):
    return succeeds("admin", *words.split(), "--home", exchange.home, new_password=password)


def refusal(exchange, words):
    return fails("admin", *words.split(), "--home", exchange.home, new_password="a new password")


class Files:
    def __init__(self, exchange):
        self._home = Home(exchange.home)
        self._whole = {path: path.read_text() for path in self._home.refdata.iterdir()}

    def drop(self, text, *names):
        """Leave out the rows that have this text."""
        with self._home.lock_refdata():
            for name in names:
                path = self._home.refdata / f"{name}.csv"
                lines = path.read_text().splitlines(keepends=True)
                path.write_text("".join(line for line in lines if text not in line))

    def mistype(self, name):
        with (self._home.refdata / f"{name}.csv").open("a") as file:
            file.write("oops,oops\n")

    def write(self, name, text):
        with self._home.lock_refdata():
            (self._home.refdata / f"{name}.csv").write_text(text)

    def whole(self, name):
        return self._whole[self._home.refdata / f"{name}.csv"]

    def put_back(self):
        with self._home.lock_refdata():
            for path, text in self._whole.items():
                path.write_text(text)


@pytest.fixture
def files(exchange):
    return Files(exchange)


def restart(exchange):
    exchange.kill()
    exchange.start()


def fix_robot(exchange, login, next_out=1):
    return FixClient(SocketLink(exchange.fix_address, 10), login, next_out)


def everything_seen_by(gateway):
    streams = [name for name in STREAMS if name != "FORTS_ORDLOG_REPL"]
    return repr([gateway.snapshot(name) for name in streams])


@pytest.mark.parametrize("restarts", [False, True], ids=["reload", "start"])
def test_a_missing_client_is_refused_and_returns_as_it_was(exchange, files, restarts):
    lower = FutChangeClientMoney(mode=12, code="002", limit_money="777")
    assert exchange.connect("q1du").call(lower).code == 0
    files.drop(SMALL, "accounts", "logins")

    if restarts:
        restart(exchange)
    else:
        with pytest.raises(ValueError, match=f"account {SMALL} is missing.*remove-account"):
            exchange.reload()

    refused, shut_out = exchange.status()["warnings"]
    assert f"account {SMALL} is missing" in refused and "shut out: small" in shut_out
    with pytest.raises(p2d.LoginRefused):
        exchange.connect("small")
    files.put_back()
    exchange.reload()
    assert (exchange.sql(LIMIT), exchange.status()["warnings"]) == ([(777,)], [])
    assert exchange.connect("small").call(buy(1, 90_000, client_code="002")).code == 332


@pytest.mark.parametrize(
    ("text", "names", "code"),
    [
        ("RTS-3.26", ["futures"], "RTS-3.26"),
        ("USDRUB", ["spots", "multilegs"], "USDRUB"),
        ("SBER-REPO", ["multilegs"], "SBER-REPO"),
    ],
)
def test_a_missing_instrument_is_refused_until_a_command_removes_it(
    exchange, files, text, names, code
):
    files.drop(text, *names)
    with pytest.raises(ValueError, match=f"instruments? {code}.* missing"):
        exchange.reload()

    admin(exchange, f"remove-instrument {code}{' USDRUB-SWAP' * (code == 'USDRUB')}")

    assert exchange.status()["warnings"] == []
    assert (
        exchange.sql("select isin from v_futinfo_fut_instruments where isin glob ?", [f"{code}*"])
        == []
    )


@pytest.mark.parametrize("is_stopped", [False, True])
def test_an_instrument_that_is_listed_again_inherits_nothing(exchange, files, is_stopped):
    admin(exchange, "suspend RTS-3.26")
    admin(exchange, "bar Q1DU --on RTS-3.26")
    admin(exchange, "bar Z9AA --on RTS")
    admin(exchange, "position-limit Q1DU RTS-3.26 1")
    admin(exchange, "settlement-price RTS-3.26 111000")
    prohibition = FutChangeClientProhibit(
        mode=12, code="001", code_vcb="RTS", isin="RTS-3.26", state=2, state_mask=3
    )
    assert exchange.connect("q1du").call(prohibition).code == 0
    if is_stopped:
        exchange.stop()

    admin(exchange, "remove-instrument RTS-3.26")
    files.write("futures", files.whole("futures").replace(",110000,", ",120000,"))
    exchange.start() if is_stopped else exchange.reload()

    prices = "select settlement_price, next_settlement_price from p2d_contracts where isin = ?"
    assert exchange.sql(prices, ["RTS-3.26"]) == [(120_000 * 10**5, 0)]
    place(exchange.connect("buyer"), buy(2, 120_000, isin="RTS-3.26"))
    assert exchange.sql("select target from p2d_bars where replAct = 0") == [("RTS",)]


def test_a_removal_is_refused_while_the_instrument_is_held_even_if_its_row_stays(
    exchange, buyer, files
):
    place(buyer, buy(1, 110_000, isin="RTS-3.26"))
    files.write("removed", "kind,code,times\ninstrument,RTS-3.26,1\n")

    with pytest.raises(ValueError, match="1003 has resting orders and cannot be removed"):
        exchange.reload()


def test_an_expired_contract_may_go_even_if_its_row_went_a_day_early(exchange, files):
    exchange.advance_to("2026-03-19 12:00")
    files.drop("RTS-3.26", "futures")
    with pytest.raises(ValueError, match="missing"):
        exchange.reload()

    exchange.advance_to("19:00")

    wait_until(lambda: exchange.status()["refdata"]["refused"] is None)


def test_a_missing_login_is_shut_out_at_once_and_keeps_its_password_and_session(exchange, files):
    link, robot = exchange.connect("buyer"), fix_robot(exchange, "buyer")
    expect(robot.log_on(), "35=A|34=1")
    order = robot.place("11=kept")
    files.drop("buyer", "logins")

    assert exchange.reload() == ["shut out login buyer, whose row is missing"]

    with pytest.raises(p2d.Error):
        link.call(buy(1, 89_000))
    assert "buyer" not in logins(exchange)
    assert "only missing from logins.csv" in refusal(exchange, "add-login buyer")
    admin(exchange, "add-login other")  # It writes passwords.csv.
    restart(exchange)
    row = next(line for line in files.whole("logins").splitlines() if line.startswith("buyer,"))
    with (exchange.home / "refdata/logins.csv").open("a") as file:
        file.write(row + "\n")
    exchange.reload()
    place(exchange.connect("buyer"), buy(1, 89_000))
    with robot, fix_robot(exchange, "buyer", robot.next_out) as again:
        expect(again.log_on(), "35=A|34=4")  # after a Logon, a report and a Logout
        assert again.cancel("41=kept")[0][37] == str(order)


def test_a_missing_password_shuts_its_login_out_though_other_files_are_refused(exchange, files):
    link = exchange.connect("buyer")
    files.mistype("futures")
    files.drop("buyer", "passwords")

    with pytest.raises(ValueError, match="futures"):
        exchange.reload()

    with pytest.raises(p2d.Error):
        link.call(buy(1, 89_000))
    files.mistype("passwords")
    restart(exchange)
    with pytest.raises(p2d.LoginRefused):
        exchange.connect("buyer")
    place(exchange.connect("seller"), sell(1, 91_000))


@pytest.mark.parametrize("name", ["futures", "accounts", "logins", "passwords"])
def test_a_typo_does_not_keep_the_daemon_down(exchange, buyer, files, name):
    order = place(buyer, buy(1, 89_000))
    files.mistype(name)

    restart(exchange)

    assert f"{name}.csv" in exchange.status()["warnings"][0]
    assert "WARNING refdata was refused" in exchange.log.read_text()
    assert exchange.connect("buyer").call(FutDelOrder(order_id=order)).code == 0
    files.put_back()
    wait_until(lambda: exchange.status()["warnings"] == [])


def test_a_first_start_has_nothing_to_fall_back_on(tmp_path):
    home = Home(tmp_path)
    home.create_sandbox()
    (home.refdata / "futures.csv").write_text("oops\n")

    assert "futures.csv" in failure_of("serve", "--home", tmp_path)


@pytest.mark.parametrize("is_stopped", [False, True], ids=["running", "stopped"])
def test_reused_codes_inherit_nothing_and_see_nothing(exchange, is_stopped):
    broker, former = exchange.connect("q1du"), exchange.connect("small")
    with fix_robot(exchange, "small") as robot:
        robot.log_on()
        robot.place(f"11=first|1={SMALL}|44=88001|38=1|526=secret")
        exchange.advance(60)  # The book's snapshot has it too.
        assert len(robot.cancel("41=first")) >= 1
    assert "secret" in everything_seen_by(former)
    prohibit = FutChangeClientProhibit(
        mode=12, code="002", code_vcb="Si", isin="", state=2, state_mask=3
    )
    assert broker.call(prohibit).code == 0
    exchange.administer(Bar(account=SMALL))
    if is_stopped:
        exchange.stop()

    assert "login small acts for" in refusal(exchange, f"remove-account {SMALL}")
    admin(exchange, "remove-login small")
    admin(exchange, f"remove-account {SMALL}")
    admin(exchange, f"add-account {SMALL} --limit 50000")
    admin(exchange, f"add-login small --account {SMALL} --addresses 127.0.0.1")
    exchange.start() if is_stopped else None
    exchange.advance(60)

    with pytest.raises(p2d.LoginRefused):
        exchange.connect("small")
    for _ in range(2):
        owner = exchange.connect("small", password="a new password")
        assert "secret" not in everything_seen_by(owner)
        assert [row.money_amount for row in owner.snapshot("FORTS_PART_REPL")["part"]] == [50_000]
        restart(exchange)
    with fix_robot(exchange, "small") as robot:
        expect(robot.log_on(), "35=A|34=1")
        order = robot.place(f"11=first|1={SMALL}|38=1")
    owner = exchange.connect("small", password="a new password")
    assert [row.id_ord for row in owner.snapshot("FORTS_FUTTRADE_REPL")["orders_log"]] == [order]
    assert "secret" in everything_seen_by(exchange.connect("q1du"))


def test_a_new_login_of_an_old_name_does_not_cancel_the_former_ones_orders(exchange, buyer):
    order = place(buyer, buy(1, 89_000))
    admin(exchange, "remove-login buyer")
    admin(exchange, "add-login buyer --account Z9AA001 --cancel-on-disconnect")

    restart(exchange)

    assert exchange.connect("q1du").call(FutDelOrder(order_id=order)).code == 0


def test_only_what_holds_nothing_can_be_removed_even_to_be_added_again(exchange):
    admin(exchange, "add-account N1")
    admin(exchange, "add-account N1AB --money 100")
    assert "N1AB belongs to N1" in refusal(exchange, "remove-account N1")
    assert "N1AB has money" in refusal(exchange, "remove-account N1 N1AB")
    exchange.administer(Withdraw(broker="N1AB", amount="100"))
    assert (
        admin(exchange, "remove-account N1 N1AB") == "Removed account N1.\nRemoved account N1AB.\n"
    )
    assert "there is no account" in refusal(exchange, "remove-account N1")

    place(exchange.connect("small"), buy(1, 89_000, client_code="002"))
    with (exchange.home / "refdata/removed.csv").open("a") as file:
        file.write(f"account,{SMALL},1\n")
    with pytest.raises(ValueError, match=f"{SMALL} has resting orders"):
        exchange.reload()


@pytest.mark.parametrize(
    "commands",
    [
        ["remove-login buyer", "add-login buyer --account Z9AA003"],
        ["remove-login buyer", "add-login buyer --account Q1DU001 --addresses 127.0.0.0/8"],
        ["rights buyer --account Z9AA003", "password buyer"],
        ["rights buyer --revoke trade", "password buyer"],
        ["rights buyer --addresses 10.0.0.0/8", "password buyer"],
    ],
    ids=lambda commands: commands[0],
)
def test_a_typo_gives_no_login_what_was_taken_from_it(exchange, files, commands):
    exchange.kill()
    for words in commands:
        admin(exchange, words)
    calendar = files.whole("calendar")
    files.mistype("calendar")

    exchange.start()

    with pytest.raises(p2d.LoginRefused, match="blocked"):
        exchange.connect("buyer", password="a new password")
    assert exchange.status()["warnings"][0].endswith("its blocks hold: buyer")
    exchange.connect("seller")
    files.write("calendar", calendar)
    exchange.reload()
    exchange.connect("buyer", password="a new password")


def test_a_lost_folder_is_written_again_from_the_last_good_definitions(exchange, files, tmp_path):
    folder = Home(exchange.home).refdata
    exchange.kill()
    whole = {path.name: path.read_text() for path in folder.iterdir()}
    shutil.rmtree(folder)

    assert "exists; name a new folder" in refusal(exchange, f"export-refdata {tmp_path}")
    admin(exchange, f"export-refdata {folder}")

    assert {path.name: path.read_text() for path in folder.iterdir()} == whole
    exchange.start()
    assert exchange.status()["warnings"] == []
    place(exchange.connect("buyer"), buy(1, 90_000))
