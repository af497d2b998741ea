"""Every fenced block of the manual is run by `support.reader`, or is listed here with a reason."""

import csv
import re
import shlex
import shutil
import sys
from contextlib import chdir, contextmanager
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import pytest
import typer.main

from p2d.cli.app import app
from p2d.home import CHEAP_HASHER
from support import manual, qsh
from support.manual import Block
from support.paths import ROOT
from support.reader import Reader, bash

pytestmark = pytest.mark.long

OPERATOR = "docs/guides/operator.md"
BACK_OFFICE = "docs/guides/back-office.md"
CONTRIBUTING = "CONTRIBUTING.md"


class Excuse(NamedTuple):
    page: str
    words: str  # They are in this block alone.
    reason: str
    tried_by: str = ""  # The file that runs the block, or its like,
    there: str = ""  # and words by which it does.


SERVICE, FAILOVER = "docs/operations/service.md", "docs/operations/failover.md"
# fmt: off
EXCUSES = [
    Excuse("README.md", "make demo", "It installs packages",
           ".ci/check-installs", "README.md"),
    Excuse("README.md", "pip install", "It installs packages",
           ".ci/check-installs", "README.md"),
    Excuse(SERVICE, "systemd-sysusers", "It needs root and systemd",
           "tests/booted/test_service.py", "systemd-sysusers"),
    Excuse(SERVICE, "usermod", "It changes the machine's users",
           "tests/daemon/test_systemd.py", "p2d-office"),
    Excuse(SERVICE, "p2d restore", "It needs root and systemd",
           "tests/booted/test_service.py", 'p2d "$B"'),
    Excuse(OPERATOR, "mkdir /opt/p2d.old", "It needs root and systemd",
           "tests/booted/test_service.py", "mkdir /opt/p2d.old"),
    Excuse(OPERATOR, "/opt/p2d.new", "It needs root and systemd",
           "tests/booted/test_service.py", "/opt/p2d.new"),
    Excuse("docs/operations/monitoring.md", "scrape_configs", "It is for Prometheus",
           "tests/offbox/test_alerts.py", "monitoring.md"),
    Excuse(SERVICE, "P2D_CAFILE", "It needs root, systemd and a certificate",
           "tests/client/test_tls.py", "P2D_CAFILE"),
    Excuse(FAILOVER, "systemctl enable", "It needs root, systemd and Litestream",
           "tests/offbox/test_beside_litestream.py", "p2d-litestream.service"),
    Excuse(FAILOVER, "litestream restore", "It needs Litestream",
           "tests/offbox/test_failover.py", "litestream.restore"),
    Excuse(FAILOVER, "rsync", "It needs a second machine, so only its syntax is checked"),
    Excuse("docs/clients/copies.md", "p2d bridge", "It needs NATS",
           "tests/offbox/test_bridge.py", "bridge"),
    Excuse("docs/clients/fix.md", "[SESSION]", "It is for QuickFIX",
           "tests/router/fix/quickfix/test_quickfix.py", "TargetCompID=FG"),
    Excuse("docs/clients/protocol.md", "07 00 00 00", "It is the bytes of a frame",
           "tests/docs/test_protocol_page.py", "bytes.fromhex"),
    Excuse("docs/architecture.md", "--> engine", "It is a diagram"),
]
# fmt: on


def runnable(page):
    excused = [each.words for each in EXCUSES if each.page == page]
    return [block for block in manual.blocks(page) if not any(w in block.text for w in excused)]


@pytest.fixture(scope="module", autouse=True)
def hurry():
    """Typer would build the whole command line again for each command."""
    with (
        mock.patch("typer.main.get_command", cache(typer.main.get_command)),
        mock.patch("argon2.PasswordHasher", lambda: CHEAP_HASHER),
    ):
        yield


@pytest.fixture(scope="module")
def follow(tmp_path_factory):
    """Follows a page in a new folder, or in a copy of `start`, and then stays there."""

    @contextmanager
    def follow(page, start=None, prepare=lambda: None):
        folder = tmp_path_factory.mktemp("page")
        if start is not None:
            shutil.copytree(start, folder, dirs_exist_ok=True)
        with chdir(folder):
            prepare()
            with Reader(lambda: tmp_path_factory.mktemp("p2d")) as reader:
                for block in runnable(page):
                    reader.follow(block)
            yield folder

    return follow


@pytest.fixture(scope="module")
def traded_home(follow):
    """What the operator's guide leaves. A page that makes no home of its own starts from it."""
    with follow(OPERATOR) as folder:
        return folder


def record_a_day():
    offer, bid = qsh.add(1, qsh.SELL, 2, 100), qsh.add(2, qsh.BUY, 2, 100)
    qsh.write(Path("day.qsh"), [offer, bid, *qsh.trade(1, 2, bid, offer)])


@pytest.mark.parametrize(
    "page",
    [page for page in manual.PAGES if runnable(page) and page not in (OPERATOR, CONTRIBUTING)],
)
def test_a_page_can_be_followed(follow, traded_home, page):
    has_its_own = any("p2d init" in block.text for block in runnable(page))
    with follow(page, None if has_its_own else traded_home, record_a_day):
        if page == BACK_OFFICE:
            check_the_figures_of_its_reports()


def check_the_figures_of_its_reports():
    def figures(report, *columns):
        (row,) = csv.DictReader(Path(report).read_text().splitlines(), delimiter=";")
        return [Decimal(row[name]) for name in columns]

    money = figures("money.csv", "var_marg", "fut_sbor", "amount_end", "go")
    assert money == [300, 15, 500_285, 7_500]
    assert figures("positions.csv", "var_marg_d", "sbor") == [300, 15]


USE_THE_ADDITIONS = """
import apsw
from p2d.scheme.commands.ping import Ping
from p2d.storage import ddl
from p2d.testing import Exchange

with Exchange("old") as exchange:
    assert exchange.connect("buyer").call(Ping(count=41)).count == 42
    assert exchange.sql("select city from v_futinfo_investr where name = 'Ivanov'") == [("Moscow",)]
    scheme = apsw.Connection(":memory:")
    scheme.execute("".join(ddl.tables()))
    listing = '''select own.name, each.name
        from pragma_table_list as own, pragma_table_info(own.name) as each
        where own.type = 'table' and own.name != 'p2d_names' order by 1, 2'''
    assert exchange.sql(listing) == scheme.execute(listing).fetchall()
"""


def test_the_recipes_add_a_field_a_command_and_a_migration(follow, traded_home):
    def check_out():
        for folder in ("p2d", "sql", "tests/compatibility", "tests/support"):
            shutil.copytree(ROOT / folder, folder)
        Path(".venv").symlink_to(sys.prefix)
        shutil.copytree(traded_home, "old")

    with follow(CONTRIBUTING, prepare=check_out):
        bash(f".venv/bin/python -c {shlex.quote(USE_THE_ADDITIONS)}")

        assert "## Ping" in Path("docs/reference/commands.md").read_text()
        assert "city" in Path("tests/compatibility/pins/wire.txt").read_text()


def parse(words):
    """By the real command line, which raises if they are wrong. Nothing is run."""
    command = typer.main.get_command(app)
    while hasattr(command, "commands"):
        command, words = command.commands[words[0]], words[1:]
    command.make_context("p2d", words)


@pytest.mark.parametrize("excuse", EXCUSES, ids=lambda each: each.words)
def test_a_block_that_cannot_run_here_is_well_formed_and_tried_elsewhere(excuse):
    (block,) = (each for each in manual.blocks(excuse.page) if excuse.words in each.text)

    if excuse.tried_by:
        assert excuse.there in (ROOT / excuse.tried_by).read_text()
    if block.language == "sh":
        bash(f"bash -nc {shlex.quote(block.text)}")
        for arguments in re.findall(r"(?m)(?:^|bin/|=\S+ )p2d ([^&\n]*)", block.text):
            parse(shlex.split(arguments, comments=True))
        assert all((ROOT / name).exists() for name in re.findall(r"examples/\S+", block.text))


@pytest.mark.parametrize(
    ("language", "file", "text", "complaint"),
    [
        ("sh", "", "p2d sql nonesuch", "neither SQL nor a ready query"),
        ("sh", "", "true", "cannot be run here"),
        ("sh", "", "mkdir ../beside", "out of the page's folder"),
        ("console", "", "$ p2d check\nNothing adds up.\n", "printed Everything adds up"),
        ("python", "", "1 / 0", "division by zero"),
        ("sql", "", "select 1 from v_trades where amount < 0", "finds nothing"),
        ("toml", "", "nonesuch = 1", "nonesuch"),
        ("csv", "refdata/series.csv", "nonesuch\n1\n", "the header lacks"),
        ("diff", "p2d.toml", " nonesuch\n+more\n", "does not have exactly one"),
        ("ruby", "", "puts 1", "nothing runs a block of ruby"),
    ],
)
def test_a_wrong_block_fails(traded_home, tmp_path, monkeypatch, language, file, text, complaint):
    monkeypatch.chdir(shutil.copytree(traded_home, tmp_path / "home"))

    with Reader(None) as reader, pytest.raises(Exception, match=complaint):
        reader.follow(Block(language, file, text))
