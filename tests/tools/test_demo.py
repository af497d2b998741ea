import io
import os
import shutil
import signal
import subprocess
from contextlib import closing
from dataclasses import replace
from decimal import Decimal

import apsw
import pytest
from rich.console import Console
from rich.live import Live

from p2d import Level
from p2d.cli.output import Failure
from p2d.cli.showcase import demo
from p2d.testing import Exchange
from p2d.tools.demo import gather_evidence
from p2d.tools.demo.evidence import compare
from p2d.tools.demo.screen import DemoFrame, LiveScreen, PlainScreen
from support.cli import COMMAND, p2d
from support.homes import living_members, wait_until

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def evidence():
    return gather_evidence(PlainScreen(), 0, lambda: False)


def test_the_demo_tells_its_story_in_plain_text_and_leaves_nothing_behind(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path)}

    result = p2d("demo", "--seconds", 0, cwd=tmp_path, env=environment)

    assert (result.returncode, result.stderr) == (0, "")
    story = ["Starting", "latest trades", "SIGKILL", "Restarted", "joins late", "Nothing was lost."]
    places = [result.stdout.index(words) for words in story]
    assert places == sorted(places)
    assert result.stdout.count("\n  ok  ") == 7
    assert result.stdout.isascii()
    assert "\x1b" not in result.stdout
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("moment", ["Starting", "Bots quote"])
def test_ctrl_c_leaves_no_folder_and_no_daemon(tmp_path, moment):
    with subprocess.Popen(
        [*COMMAND, "demo", "--seconds", "60"],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        process_group=0,
    ) as process:
        next(line for line in process.stdout if line.startswith(moment))
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does: to the daemon too
        _, said = process.communicate()

    assert (process.returncode, said) == (130, "Stopped. The sandbox has been removed.\n")
    assert list(tmp_path.iterdir()) == []
    wait_until(lambda: not living_members(process.pid))


def test_the_demo_fails_if_the_disk_loses_the_last_commits(monkeypatch, capsys, tmp_path):
    start, advance, early = Exchange.start, Exchange.advance, tmp_path / "early.db"

    # Cutting the WAL would lose nothing if a checkpoint had just run.
    def copy_and_advance(exchange, seconds):
        path = str(exchange.home / "p2d.db")
        with (
            closing(apsw.Connection(path, flags=apsw.SQLITE_OPEN_READONLY)) as live,
            closing(apsw.Connection(str(early))) as copy,
            copy.backup("main", live, "main") as backup,
        ):
            backup.step()
        advance(exchange, seconds)

    def start_after_a_loss(exchange):
        if early.exists():
            for suffix in ("wal", "shm"):
                (exchange.home / f"p2d.db-{suffix}").unlink()
            shutil.copy(early, exchange.home / "p2d.db")
        start(exchange)

    monkeypatch.setattr(Exchange, "advance", copy_and_advance)
    monkeypatch.setattr(Exchange, "start", start_after_a_loss)

    with pytest.raises(Failure, match="the comparison failed"):
        demo(seconds=0)

    said = capsys.readouterr().out
    assert "FAIL  Every acknowledged order is in the log" in said
    assert "FAIL  Rows before the kill" in said
    assert "FAIL  No order or deal id was used twice" in said
    assert "Nothing was lost" not in said


def without_first(tables, table):
    return tables | {table: tables[table][1:]}


def with_one_more_contract(book):
    order = next(iter(book.values()))
    return book | {order.id: replace(order, rest=order.rest + 1)}


@pytest.mark.parametrize(
    ("field", "spoil", "claim"),
    [
        ("unanswered", lambda _: 0, "in flight"),
        ("acknowledged_before", lambda ids: [*ids, 1], "Every acknowledged order"),
        ("acknowledged_before", lambda _: [], "Every acknowledged order"),
        ("recovered", lambda tables: without_first(tables, "deal"), "Rows before the kill"),
        ("heard", lambda tables: without_first(tables, "orders_log"), "no gap or repeat"),
        ("heard", lambda tables: tables | {"deal": tables["deal"] * 2}, "no gap or repeat"),
        ("listener_reloaded", lambda _: True, "no gap or repeat"),
        ("listener_book", with_one_more_contract, "the listener's book"),
        ("snapshot_orders", lambda _: 0, "the listener's book"),
        ("aggregated", lambda rows: [row for row in rows if row.volume][1:], "aggregated"),
        ("acknowledged_after", lambda ids: [*ids, ids[0]], "used twice"),
        ("acknowledged_after", lambda _: [], "used twice"),
    ],
)
def test_each_planted_fault_fails_its_own_comparison_and_no_other(evidence, field, spoil, claim):
    spoiled = replace(evidence, **{field: spoil(getattr(evidence, field))})

    [failed] = [finding for finding in compare(spoiled) if not finding.holds]

    assert claim in failed.claim


def test_the_live_picture_fits_a_small_terminal(evidence):
    console = Console(file=io.StringIO(), width=80, height=24)
    view = DemoFrame(
        isin="Si-3.26",
        pid=None,
        bids=[Level(Decimal("89999.00000"), 7)],
        offers=[Level(Decimal("90001.00000"), 12)],
        latest_deals=evidence.log["deal"][:12],
        acknowledged=4096,
        resting=2,
        deals=12,
    )

    with Live(console=console, auto_refresh=False) as live:
        screen = LiveScreen(live)
        screen.show(view)
        for _ in range(9):
            screen.say("Killed.")

    picture = console.file.getvalue()
    assert len(picture.splitlines()) <= 24
    assert "…" not in picture
    assert "daemon killed" in picture
    assert picture.index("90001   12") < picture.index("7   89999")

    screen.conclude(compare(evidence))
    assert console.file.getvalue().count("✓") == 7
