"""The commands of the README and the guides work, and give the figures that they state."""

import csv
import re
import shlex
import subprocess
from contextlib import ExitStack
from decimal import Decimal
from pathlib import Path

import pytest

from p2d.home import CHEAP_HASHER
from support.cli import COMMAND
from support.in_process import fails, succeeds
from support.paths import ROOT


@pytest.fixture(autouse=True)
def empty_folder(tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path_factory.mktemp("day"))
    monkeypatch.delenv("P2D_HOME", raising=False)
    monkeypatch.setattr("argon2.PasswordHasher", lambda: CHEAP_HASHER)


def blocks(page):
    return re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def serve(stack, arguments):
    daemon = subprocess.Popen([*COMMAND, "serve", *arguments], stderr=subprocess.PIPE, text=True)
    stack.enter_context(daemon)
    stack.callback(daemon.terminate)
    assert any("serves unix://" in line for line in daemon.stderr)
    return daemon


def follow(script):
    """What each `p2d` command printed, in order."""
    lines, said = iter("".join(script).replace("\\\n", "").splitlines()), []
    with ExitStack() as stack:
        for line in lines:
            match shlex.split(line):
                case ["p2d", "serve", *arguments, "&"]:
                    daemon = serve(stack, arguments)
                case ["kill", "%1;", "wait"]:
                    daemon.terminate()
                    daemon.communicate()
                case ["cat", ">", name, "<<END"]:
                    Path(name).write_text("\n".join(iter(lines.__next__, "END")))
                case ["mkdir", name]:
                    Path(name).mkdir()
                case ["p2d", "restore", pattern]:
                    said.append(succeeds("restore", *Path().glob(pattern)))
                case ["p2d", *arguments]:
                    said.append(succeeds(*arguments))
                case [variable, "p2d", *arguments]:
                    password = variable.removeprefix("P2D_PASSWORD=")
                    said.append(succeeds(*arguments, password=password))
                case _:
                    raise AssertionError(line)
    return said


def rows(said, header):
    """The cells under the only table that has this header."""
    tables = ([line.split() for line in text.splitlines()] for text in said)
    (found,) = (table[1:] for table in tables if table[:1] == [header.split()])
    return found


def only_row(report):
    (row,) = csv.DictReader(Path(report).read_text().splitlines(), delimiter=";")
    return row


def test_the_readme_places_an_order():
    _install, *sandbox = blocks("README.md")

    assert rows(follow(sandbox), "id_ord price amount") == [["30000000001", "90000.0", "5"]]


def test_the_operator_clears_rolls_and_restores_and_the_back_office_reconciles():
    said = follow([*blocks("docs/first-day.md"), blocks("docs/back-office.md")[0]])

    assert [list(map(Decimal, row)) for row in rows(said, "vm fee pnl")] == [[300, 15, 285]]
    position = only_row("positions.csv")
    assert (position["var_marg_d"], position["sbor"]) == ("300.00", "15.00")
    assert ";TEA-3.26;" in Path("trades.csv").read_text()

    assert sorted(rows(said, "isin side amount price")) == [
        ["TEA-3.26", "buy", "10", "5040.0"],
        ["TEA-3.26", "sell", "10", "5040.0"],
    ]
    assert succeeds("sql", "select 1 from v_statement where amount = 1e6", "--json") == "[]\n"

    assert [row[-1] for row in rows(said, "broker cleared booked difference")] == ["0.0", "0.0"]
    money = only_row("money.csv")
    figures = [Decimal(money[name]) for name in ("var_marg", "fut_sbor", "amount_end", "go")]
    assert figures == [300, 15, 500_285, 7_500]

    assert "the latest backup in it is backups/p2d-" in fails("restore", "backups")
    assert "give --keep N" in fails("backup", "backups")
