"""Where a new password comes from, and how long it must be."""

import argon2
import pytest

import p2d
from p2d.formats import refdata
from p2d.home import CHEAP_HASHER, Home
from p2d.testing import Exchange
from support import cli
from support.homes import failure_of
from support.in_process import fails, refdata_of, succeeds

OWN = "the administrator's own"
TOO_SHORT = "p2d: a new password must have at least 8 characters"


@pytest.fixture(autouse=True)
def cheap_hashes(monkeypatch):
    monkeypatch.setattr(argon2, "PasswordHasher", lambda: CHEAP_HASHER)


@pytest.fixture
def home(tmp_path):
    """A real home, whose administrator has a short password from before there was a rule."""
    Home(tmp_path).create("short")
    return tmp_path


def has_password(home, login, password):
    folder = home / "refdata"
    hashes = refdata.read_credentials(folder)
    return CHEAP_HASHER.verify(hashes[login].password, password)


@pytest.mark.parametrize("command", [("add-login", "ivan"), ("password", "admin")])
def test_the_administrators_password_is_never_taken_for_a_new_one(home, command):
    before = refdata_of(home)

    said = failure_of("admin", *command, "--home", home, password=OWN)

    assert "set P2D_NEW_PASSWORD" in said
    assert refdata_of(home) == before


def test_a_new_password_comes_from_its_own_variable_or_the_input(home):
    with Exchange(home) as exchange:
        for command, given, password in [
            ("add-login", {"new_password": "8 letters"}, "8 letters"),
            ("password", {"input": "typed in\r\n"}, "typed in"),
        ]:
            result = cli.p2d("admin", command, "ivan", "--home", home, password=OWN, **given)

            assert result.returncode == 0, result.stderr
            exchange.connect("ivan", password=password)
        with pytest.raises(p2d.LoginRefused):
            exchange.connect("ivan", password=OWN)
        exchange.connect("admin", password="short")


@pytest.mark.parametrize("command", [("add-login", "ivan"), ("password", "admin")])
def test_a_real_home_counts_characters_and_needs_eight(home, command):
    assert fails("admin", *command, "--home", home, new_password="пароль7") == TOO_SHORT
    assert has_password(home, "admin", "short")

    succeeds("admin", *command, "--home", home, new_password="пароль78")

    assert has_password(home, command[1], "пароль78")


def test_a_sandbox_takes_a_short_one(tmp_path):
    Home(tmp_path).create_sandbox()

    succeeds("admin", "password", "buyer", "--home", tmp_path, new_password="x")

    assert has_password(tmp_path, "buyer", "x")


def test_init_takes_either_variable_and_prefers_the_new_one(tmp_path):
    assert fails("init", "--home", tmp_path / "none", password="1234567") == TOO_SHORT
    assert list(tmp_path.iterdir()) == []

    succeeds("init", "--home", tmp_path / "one", password=OWN)
    succeeds("init", "--home", tmp_path / "two", password=OWN, new_password="12345678")

    assert has_password(tmp_path / "one", "admin", OWN)
    assert has_password(tmp_path / "two", "admin", "12345678")


def test_a_real_home_needs_eight_even_if_its_settings_call_it_a_sandbox(home):
    with Exchange(home):
        pass
    config = Home(home).config
    config.write_text("sandbox = true\n" + config.read_text().replace("sandbox = false", ""))

    assert fails("admin", "password", "admin", "--home", home, new_password="x") == TOO_SHORT
