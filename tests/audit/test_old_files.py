"""A file that release 0.1.0 ran last is checked as far as the rules have stayed the same."""

import tarfile

import pytest

from p2d import audit
from p2d.storage import files
from p2d.testing import Exchange
from support.cli import p2d
from support.paths import ROOT
from support.planting import add, assert_reported, plant

WRONG_MARGIN = add("p2d_balances", "money_blocked", 1, "client_code = 'Q1DU001'")
WRONG_CASH = add("p2d_balances", "money_amount", 1, "client_code = 'Z9'")


@pytest.fixture
def home(tmp_path_factory):
    home = tmp_path_factory.mktemp("p2d")
    with tarfile.open(ROOT / "tests/compatibility/homes/0.1.0.tar.xz") as bundle:
        for entry in bundle:
            (home / entry.name).parent.mkdir(exist_ok=True)
            (home / entry.name).write_bytes(bundle.extractfile(entry).read())
    return home


def test_the_command_says_what_it_skipped_and_writes_nothing(home):
    before = (home / "p2d.db").read_bytes()

    as_json, plain = p2d("check", "--home", home, "--json"), p2d("check", "--home", home)

    assert (as_json.returncode, plain.returncode) == (0, 0)
    assert as_json.stdout == "[]\n"
    [note] = as_json.stderr.splitlines()
    assert note.startswith("skipped: margin, restrictions and expiry days, because an earlier")
    assert plain.stdout.splitlines() == [
        note,
        "No fault was found in what was checked; parts skipped: 1.",
    ]
    assert (home / "p2d.db").read_bytes() == before


@pytest.mark.parametrize("is_migrated", [False, True])
def test_margin_is_skipped_but_cash_is_not(home, is_migrated):
    path = home / "p2d.db"
    if is_migrated:
        files.open_for_writing(path).close()

    assert plant(path, WRONG_MARGIN) == ""
    assert audit.examine(path).skipped
    assert_reported(["cash: money_amount of Z9, *"], plant(path, WRONG_CASH))


def test_after_a_start_nothing_is_skipped(home):
    path = home / "p2d.db"
    with Exchange(home):
        pass

    assert audit.examine(path) == ([], [])
    assert_reported(["margin: money_blocked of Q1DU001, *"], plant(path, WRONG_MARGIN))
    assert_reported(["reference: p2d_run has no definitions"], plant(path, "delete from p2d_run"))
