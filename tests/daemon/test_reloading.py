"""Changing refdata/ under a real daemon."""

import asyncio
import json
import os
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date
from unittest.mock import MagicMock, Mock

import argon2
import pytest
from msgspec.structs import replace

import p2d
from p2d.client.errors import LoginRefused
from p2d.daemon import reloading
from p2d.events import Close
from p2d.formats import refdata
from p2d.home import Home
from p2d.home.sandbox import SANDBOX
from p2d.router.gatekeeper import WRONG_PASSWORD, Gatekeeper
from p2d.scheme.access import Right, SecretHashes
from p2d.scheme.commands.admin import Deposit, OpenPosition, Reload
from p2d.scheme.definitions import AccountDefinition, LoginDefinition
from support import rfs
from support.homes import output_of, wait_until
from support.links import logins
from support.orders import buy, place, sell
from support.removals import with_removals
from support.streams import FUTTRADE, until_online

CLIENT = AccountDefinition(code="Q1DU009", is_unlimited=True)
LOGIN = LoginDefinition(name="new", scope=CLIENT.code, rights=frozenset({Right.TRADE}))
FUTURE = replace(SANDBOX.futures[1], isin="Si-9.26", isin_id=1009, short_isin="SiU6")
HASHER = argon2.PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)


def define(exchange, **parts):
    """Write the sandbox's definitions with these parts replaced."""
    home = Home(exchange.home)
    with home.lock_refdata():
        refdata.write_definitions(home.refdata, with_removals(SANDBOX, replace(SANDBOX, **parts)))


def set_password(exchange, login, password):
    folder = exchange.home / "refdata"
    hashes = refdata.read_credentials(folder)
    hashes[login] = SecretHashes(HASHER.hash(password))
    refdata.write_credentials(folder, hashes)


def without(parts, field, value):
    return tuple(each for each in parts if getattr(each, field) != value)


def applied(exchange):
    return exchange.status()["refdata"]["applied"]


def test_the_watcher_notices_a_write_in_place_and_a_rename_on_save(exchange):
    path = exchange.home / "refdata" / "accounts.csv"

    path.write_text(path.read_text().replace("Client buyer", "Client payer"))
    wait_until(lambda: applied(exchange) == ["changed account Q1DU001 (name)"])

    draft = path.with_name(".accounts.csv.swp")
    draft.write_text(path.read_text().replace("Client small", "Client large"))
    path.rename(path.with_name("accounts.csv~"))
    draft.rename(path)
    wait_until(lambda: applied(exchange) == ["changed account Q1DU002 (name)"])
    assert "refused" not in exchange.log.read_text()


def rename_client(path, old, new):
    path.write_text(path.read_text().replace(f"Client {old}", f"Client {new}"))


def test_the_watcher_outlives_a_name_that_is_not_utf_8_and_a_loop_of_links(exchange):
    folder = exchange.home / "refdata"

    (folder / os.fsdecode("счета.txt".encode("cp1251"))).touch()
    rename_client(folder / "accounts.csv", "buyer", "payer")
    wait_until(lambda: applied(exchange) == ["changed account Q1DU001 (name)"])

    (folder / "loop").symlink_to("loop")
    rename_client(folder / "accounts.csv", "small", "large")
    wait_until(lambda: applied(exchange) == ["changed account Q1DU002 (name)"])
    assert exchange.status()["warnings"] == []


def test_the_watcher_follows_a_replaced_folder_and_a_link(exchange, tmp_path):
    folder, target = exchange.home / "refdata", tmp_path / "elsewhere.csv"
    new = shutil.copytree(folder, folder.with_name("refdata.new"))
    (new / "accounts.csv").rename(target)
    (new / "accounts.csv").symlink_to(target)
    rename_client(target, "buyer", "payer")

    folder.rename(folder.with_name("refdata.old"))
    new.rename(folder)
    wait_until(lambda: applied(exchange) == ["changed account Q1DU001 (name)"])

    rename_client(target, "small", "large")
    wait_until(lambda: applied(exchange) == ["changed account Q1DU002 (name)"])


def test_the_watcher_applies_an_edit_once_its_lock_is_released(exchange):
    home = Home(exchange.home)
    with home.lock_refdata():
        rename_client(home.refdata / "accounts.csv", "buyer", "payer")
        time.sleep(0.6)  # The watcher has seen the edit by now, and found the files still.
        assert applied(exchange) == []

    wait_until(lambda: applied(exchange) == ["changed account Q1DU001 (name)"])


def test_sighup_reloads_even_while_the_watcher_waits_for_a_lock(exchange):
    home = Home(exchange.home)
    with home.lock_refdata():
        refdata.write_definitions(
            home.refdata, replace(SANDBOX, futures=(*SANDBOX.futures, FUTURE))
        )
        os.kill(exchange.pid, signal.SIGHUP)

        wait_until(lambda: applied(exchange) == ["added future Si-9.26"])


def test_additions_work_at_once_and_trading_is_untouched(exchange, buyer, seller):
    cod, provider = exchange.connect("cod"), exchange.connect("lp")
    queue = [place(cod, buy(1, 89_900, client_code="003")), place(buyer, buy(1, 89_900))]
    stream = buyer.call(rfs.ask()).stream_id
    assert provider.call(rfs.quote(stream, offer=90_100)).code == 0
    assert buyer.call(rfs.take(stream)).code == 0
    ((trade,),) = exchange.sql("SELECT DISTINCT qdeal_id FROM rfs_usermarketdata_user_qdeal_state")
    events = buyer.listen(FUTTRADE, reconnect=False)
    until_online(events)
    links = logins(exchange)

    with Home(exchange.home).lock_refdata():
        more = {
            "accounts": (*SANDBOX.accounts, CLIENT),
            "logins": (*SANDBOX.logins, LOGIN),
            "futures": (*SANDBOX.futures, FUTURE),
        }
        refdata.write_definitions(exchange.home / "refdata", replace(SANDBOX, **more))
        set_password(exchange, "new", "new")
        assert exchange.reload() == [
            *("added future Si-9.26", "added account Q1DU009"),
            *("added login new", "set the password of new"),
        ]

    assert logins(exchange) == links
    assert provider.call(rfs.confirm(trade)).code == 0
    new = place(exchange.connect("new"), buy(1, 92_000, isin="Si-9.26", client_code="009"))
    place(seller, sell(2, 89_900))
    place(seller, sell(1, 92_000, isin="Si-9.26"))
    block, *deals = exchange.sql("SELECT amount, id_ord_buy FROM futtrade_deal ORDER BY replRev")
    assert (block[0], [order for _, order in deals]) == (100, [*queue, new])
    heard = []
    while len(heard) < 4:
        heard += next(events).tables.get("deal", [])


def test_one_bad_file_stops_all_and_the_log_and_status_tell_the_story(exchange):
    folder, later = exchange.home / "refdata", replace(FUTURE, first_day=date(2026, 3, 10))
    futures = (replace(SANDBOX.futures[0], deposit=10_000_00), *SANDBOX.futures[1:], later)
    nobodys = replace(LOGIN, scope="Q1DU777")
    define(exchange, futures=futures, logins=(*SANDBOX.logins, nobodys))
    line = len(SANDBOX.logins) + 2
    cause = f"{folder}/logins.csv:{line}: account 'Q1DU777' is not in accounts.csv"

    wait_until(lambda: exchange.status()["refdata"]["refused"] == cause)

    assert exchange.sql("SELECT 1 FROM futinfo_fut_instruments WHERE isin = 'Si-9.26'") == []
    assert f"refdata was refused, and nothing has changed: {cause}" in exchange.log.read_text()
    assert f"the last good definitions hold: {cause}" in output_of(
        "status", "--home", exchange.home
    )

    define(exchange, futures=futures)
    wait_until(lambda: applied(exchange))

    done = ["changed future Si-3.26 (deposit)", "added future Si-9.26"]
    waiting = ["the new terms of Si-3.26", "the listing of Si-9.26, from 2026-03-10"]
    report = json.loads(output_of("status", "--json", "--home", exchange.home))
    assert report["refdata"] == {
        "applied": done,
        "applied_at": "2026-03-02T10:00:00+03:00",
        "waiting": waiting,
        "refused": None,
    }
    text = output_of("status", "--home", exchange.home)
    for said in (text, exchange.log.read_text()):
        assert "; ".join(done) in said and "; ".join(waiting) in said
    assert "refused" not in text
    exchange.advance_to("19:00")
    assert exchange.status()["refdata"]["waiting"] == waiting[1:]


def test_what_has_positions_or_orders_cannot_be_removed(exchange, buyer, seller):
    place(buyer, buy(1, 90_000))
    place(seller, sell(1, 90_000))
    place(exchange.connect("slow"), buy(1, 91_000, isin="Si-6.26", client_code="005"))

    for isin, cause in (("Si-3.26", "1001 has positions"), ("Si-6.26", "1002 has .*orders")):
        futures = without(SANDBOX.futures, "isin", isin)
        define(exchange, futures=futures, series=(), multilegs=(), obligations=())
        with pytest.raises(ValueError, match=f"instrument {cause} and cannot be removed"):
            exchange.reload()
    for code, cause in (("Q1DU001", "positions"), ("Q1DU005", ".*orders")):
        accounts, users = without(SANDBOX.accounts, "code", code), SANDBOX.logins
        define(exchange, accounts=accounts, logins=without(users, "scope", code))
        with pytest.raises(ValueError, match=f"account {code} has {cause} and cannot be removed"):
            exchange.reload()

    place(seller, sell(1, 91_000, isin="Si-6.26"))
    assert exchange.sql("SELECT count(*) FROM futtrade_deal") == [(2,)]
    define(exchange)
    exchange.reload()
    place(exchange.connect("buyer"), buy(1, 89_000))


def test_a_refused_row_is_tried_again_after_a_main_clearing(exchange):
    place(exchange.connect("slow"), buy(1, 89_000, client_code="005"))
    accounts = without(SANDBOX.accounts, "code", "Q1DU005")
    define(exchange, accounts=accounts, logins=without(SANDBOX.logins, "scope", "Q1DU005"))
    wait_until(lambda: exchange.status()["refdata"]["refused"] is not None)
    assert "orders and cannot be removed" in exchange.status()["refdata"]["refused"]

    exchange.advance_to("19:00")  # The clearing ends the order, and no file changes.

    wait_until(lambda: "removed account Q1DU005" in applied(exchange))
    assert exchange.status()["refdata"]["refused"] is None


def test_a_new_password_and_a_block_hold_at_once(exchange, buyer, seller):
    set_password(exchange, "buyer", "another")
    exchange.reload()

    with pytest.raises(LoginRefused, match="wrong login or password"):
        exchange.connect("buyer")
    place(exchange.connect("buyer", password="another"), buy(1, 89_000))
    with pytest.raises(p2d.Error):
        buyer.call(buy(1, 89_000))

    events = seller.listen(FUTTRADE, reconnect=False)
    until_online(events)
    blocked = tuple(replace(each, is_blocked=each.name == "seller") for each in SANDBOX.logins)
    define(exchange, logins=blocked)
    exchange.reload()

    assert "seller" not in logins(exchange)
    assert list(events) == [Close("blocked")]
    with pytest.raises(LoginRefused, match="blocked"):
        exchange.connect("seller")
    define(exchange)
    exchange.reload()
    place(exchange.connect("seller"), sell(1, 91_000))


def test_a_removed_password_leaves_nothing_that_is_accepted():
    stored = HASHER.hash("secret")

    async def refusals(gatekeeper):
        assert await gatekeeper.refusal("here", "buyer", "secret") is None
        gatekeeper.replace({})
        return {await gatekeeper.refusal("here", "buyer", each + "secret") for each in ("", stored)}

    with closing(Gatekeeper({"buyer": stored})) as gatekeeper:
        assert asyncio.run(refusals(gatekeeper)) == {WRONG_PASSWORD}


def test_a_file_that_is_caught_half_written_is_read_again(tmp_path, monkeypatch):
    home = Home(tmp_path)
    home.create_sandbox()
    exchange, redefine = Mock(is_behind=False, now_ns=0, waiting_changes=list), Mock()
    exchange.start.definitions = SANDBOX
    first = reloading.Refdata(home.refdata)
    reloader = reloading.Reloader(
        home, first, None, Mock(engine=exchange), Mock(), redefine, MagicMock()
    )
    path = home.refdata / "logins.csv"
    *lines, last = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines))

    def read_while_the_save_ends(folder):
        monkeypatch.undo()
        definitions = refdata.read_definitions(folder)
        path.write_text("".join([*lines, last]))
        return definitions

    monkeypatch.setattr(refdata, "read_definitions", read_while_the_save_ends)

    assert asyncio.run(reloader.reload())["applied"] == []
    redefine.assert_not_called()


def test_a_reload_waits_for_a_long_advance_and_does_not_cut_it_short(exchange):
    admin, home = exchange.connect("admin"), Home(exchange.home)
    with home.lock_refdata(), ThreadPoolExecutor(1) as pool:
        refdata.write_definitions(
            home.refdata, replace(SANDBOX, accounts=(*SANDBOX.accounts, CLIENT))
        )
        advance = pool.submit(exchange.advance, days=14)
        os.kill(exchange.pid, signal.SIGHUP)
        wait_until(lambda: "refdata was applied" in exchange.log.read_text())
        for _ in range(3):
            assert admin.call(Reload()).report["refused"] is None

        assert advance.result() == exchange.now
    assert exchange.now.date() == date(2026, 3, 16)


def test_what_has_a_reference_is_booked_once(exchange):
    position = {"isin": "Si-3.26", "buyer": "Q1DU001", "seller": "Z9AA001", "amount": 3}
    commands = [
        Deposit(broker="Q1DU", amount="7.25", reference="payment 1"),
        OpenPosition(**position, reference="position 1"),
    ]

    def codes():
        admin = exchange.connect("admin")
        return [admin.call(command).code for command in commands]

    assert (codes(), codes()) == ([0, 0], [50100, 50100])
    define(exchange, accounts=(*SANDBOX.accounts, CLIENT))
    exchange.reload()
    assert codes() == [50100, 50100]
    exchange.kill()
    exchange.start()
    exchange.advance(days=2)

    assert codes() == [50100, 50100]
    assert exchange.sql("SELECT pos FROM pos_position WHERE replAct = 0 ORDER BY 1") == [
        (-3,),
        (3,),
    ]
    assert exchange.sql("SELECT count(*) FROM p2d_ledger WHERE abs(amount) = 725") == [(1,)]
