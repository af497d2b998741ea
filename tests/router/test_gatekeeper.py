import asyncio
import stat
from contextlib import ExitStack

import pytest
import zstandard

import p2d
from p2d.home import Home
from p2d.router.gatekeeper import FREE_FAILURES, TOO_MANY_TRIES, WRONG_PASSWORD
from p2d.testing import Exchange
from p2d.tools.members import set_password
from support import plain_client as plain
from support.links import exchange_with, url_of
from support.orders import buy, place
from support.plain_client import PlainClient


def attempt(url, login, password):
    with PlainClient(url) as client:
        answer = client.log_in(login, password)
    return "admitted" if answer.type == plain.LOGGED_IN else tuple(answer.fields)


def start_login(url, login, password):
    client = PlainClient(url)
    client.send(plain.HELLO, ["p2d", 1, 1])
    client.send(plain.LOGIN, [login, password])
    return client


def test_a_wrong_password_and_an_unknown_login_get_the_same_answer(exchange):
    exchange.connect("buyer")
    for login, password in [
        ("buyer", "seller"),
        ("buyer", "buyer\0"),
        ("seller", ""),
        ("seller", "я" * 30_000),
        ("BUYER", "buyer"),
        ("", ""),
        ("nobody", "admin"),
        ("a\nforged line", "x"),
    ]:
        assert attempt(exchange.url, login, password) == ("login_refused", WRONG_PASSWORD)
    assert "\nforged line" not in exchange.log.read_text()


def test_nothing_behind_a_wrong_password_is_run(exchange):
    requests = [
        (plain.HELLO, 1, ["p2d", 1, 1]),
        (plain.LOGIN, 2, ["buyer", "wrong"]),
        (plain.LOGIN, 3, ["buyer", "buyer"]),
        (36, 4, ["", "Si-3.26", "001", 1, 1, 1, "90000"]),
    ]
    with PlainClient(exchange.url) as client:
        client.socket.sendall(b"".join(plain.frame(*request) for request in requests))
        assert [each.type for each in client.rest()] == [plain.WELCOME, plain.GOODBYE]
    assert exchange.status()["resting_orders"] == 0


def test_a_guesser_is_slowed_and_nobody_is_locked_out(tmp_path):
    with exchange_with(tmp_path, tcp="127.0.0.1:0") as exchange, ExitStack() as links:
        tcp, trader = url_of(exchange, "tcp"), exchange.connect("buyer")
        guesses = [links.enter_context(start_login(tcp, "buyer", f"no{n}")) for n in range(40)]
        place(trader, buy(1, 90_000))
        assert attempt(exchange.url, "buyer", "buyer") == "admitted"
        assert attempt(tcp, "seller", "seller") == "admitted"

        answers = [guess.rest()[-1].fields[1] for guess in guesses]
        assert set(answers) == {WRONG_PASSWORD, TOO_MANY_TRIES}
        assert FREE_FAILURES <= answers.count(WRONG_PASSWORD) < answers.count(TOO_MANY_TRIES)

        assert attempt(tcp, "buyer", "buyer") == "admitted"
        own = [links.enter_context(start_login(tcp, "buyer", "buyer")) for _ in range(20)]
        assert {client.answer(2).type for client in own} == {plain.LOGGED_IN}


def test_many_first_logins_at_once_are_not_taken_for_guesses(tmp_path):
    async def log_in():
        async with p2d.aio.connect(exchange.url, "buyer", "a slow hash"):
            pass

    async def main():
        await asyncio.gather(*(log_in() for _ in range(30)))

    Home(tmp_path).create_sandbox()
    set_password(Home(tmp_path), "buyer", "a slow hash")
    with Exchange(tmp_path) as exchange:
        asyncio.run(main())


def test_the_operators_key_is_private_and_good_for_one_login_and_one_run(exchange):
    file = exchange.home / "p2d.key"
    key = file.read_text()
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert attempt(exchange.url, "@operator", key) == "admitted"
    for login, password in [("admin", key), ("@operator", ""), ("@operator", "admin")]:
        assert attempt(exchange.url, login, password) == ("login_refused", WRONG_PASSWORD)
    with exchange.connect("@operator", password=key) as operator:
        assert operator.call(buy(1, 90_000, broker_code="Q1DU")).code == 6

    exchange.stop()
    assert not file.exists()
    exchange.start()
    assert attempt(exchange.url, "@operator", key) == ("login_refused", WRONG_PASSWORD)


def test_passwords_reach_neither_the_log_nor_the_database_nor_the_journal(tmp_path):
    home = Home(tmp_path)
    home.create_sandbox()
    set_password(home, "buyer", "secret-right")
    with Exchange(tmp_path) as exchange:
        key = home.operator_key()
        place(exchange.connect("buyer", password="secret-right"), buy(1, 90_000))
        with pytest.raises(p2d.LoginRefused) as refused:
            exchange.connect("buyer", password="secret-wrong")
        assert attempt(exchange.url, "buyer", ["secret-misshapen"])[0] == "protocol_error"
        with start_login(exchange.url, "buyer", "secret-right") as client:
            assert client.ask(plain.LOGIN, ["buyer", "secret-again"]).fields[0] == 10001
        told = f"{refused.value} {exchange.status()}".encode()
        journal = [
            zstandard.decompress(blob) for (blob,) in exchange.sql("select inputs from p2d_journal")
        ]
        exchange.kill()
    files = [path.read_bytes() for path in (exchange.log, *tmp_path.glob("p2d.db*"))]
    assert b"refused login 'buyer'" in files[0]
    assert b"Si-3.26" in b"".join(journal)
    for data in (told, *journal, *files):
        assert not any(secret in data for secret in (b"secret-", b"$argon2", key.encode()))
