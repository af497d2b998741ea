"""`p2d check`, and the fixture that runs it."""

import json
import subprocess
import sys
from contextlib import closing

import apsw
import pytest

from support.cli import p2d

SPOIL = "update p2d_balances set money_amount = money_amount + 1 where client_code = 'Z9'"
FINDING = (
    "money_amount of Z9, against the sum of its brokers: "
    "expected 10000000000.00, found 10000000000.01"
)
SPOILING_TESTS = f"""
import apsw, pytest

def test_checked(p2d_exchange):
    p2d_exchange.stop()
    apsw.Connection(str(p2d_exchange.home / "p2d.db")).execute({SPOIL!r})

@pytest.mark.p2d_unchecked
def test_excused(p2d_exchange):
    test_checked(p2d_exchange)
"""


def test_a_sound_file_passes(exchange):
    plain = p2d("check", "--home", exchange.home)
    as_json = p2d("check", "--home", exchange.home, "--json")

    assert (plain.returncode, plain.stdout) == (0, "Everything adds up.\n")
    assert (as_json.returncode, as_json.stdout) == (0, "[]\n")


@pytest.mark.p2d_unchecked
def test_a_spoiled_file_fails(exchange):
    exchange.stop()
    with closing(apsw.Connection(str(exchange.home / "p2d.db"))) as connection:
        connection.execute(SPOIL)

    plain = p2d("check", "--home", exchange.home)
    as_json = p2d("check", "--home", exchange.home, "--json")

    assert (plain.returncode, plain.stdout) == (1, f"cash: {FINDING}\n")
    assert as_json.returncode == 1
    assert json.loads(as_json.stdout) == [{"kind": "cash", "text": FINDING}]
    assert exchange.check() == [("cash", FINDING)]


def test_a_missing_or_foreign_file_fails(tmp_path):
    missing = p2d("check", "--home", tmp_path)
    (tmp_path / "p2d.db").write_text("not a database, though long enough to have a header")
    foreign = p2d("check", "--home", tmp_path)

    assert (missing.returncode, foreign.returncode) == (1, 1)
    assert "has no p2d.db" in missing.stderr
    assert "not a database" in foreign.stderr


def test_the_fixture_fails_a_test_that_leaves_an_error(tmp_path):
    (tmp_path / "test_spoiling.py").write_text(SPOILING_TESTS)
    command = [sys.executable, "-m", "pytest", "-q", "--strict-markers"]

    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=100).stdout

    assert "2 passed, 1 error" in said, said
    assert "ERROR at teardown of test_checked" in said
    assert FINDING in said
