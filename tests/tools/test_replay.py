import json
import os
import pty
import random
import signal
import subprocess
import time
from contextlib import suppress

import pytest
import typer

from p2d.cli.showcase import replay
from p2d.formats.errors import FileError
from p2d.messages import FutDelUserOrders
from p2d.testing import Exchange
from p2d.tools import replay as tool
from p2d.tools.replay.book import ReplayOutcome
from p2d.tools.replay.player import market_of, survey
from support import qsh
from support.cli import COMMAND, p2d
from support.homes import living_members, wait_until
from support.in_process import fails
from support.qsh import (
    BUY,
    COUNTER,
    CROSS_TRADE,
    FILL_OR_KILL,
    FLOW_START,
    MOVED,
    NON_SYSTEM,
    NON_ZERO_REPL_ACT,
    SELL,
    SNAPSHOT,
    add,
    fill,
    remove,
    trade,
)

FIRST, SECOND = add(11, SELL, 5, 100), add(12, SELL, 5, 100)
TAKER = add(13, BUY, 3, 101)
OPENING = [FIRST, SECOND, TAKER]
ONE_TRADE = [*OPENING, *trade(1, 3, TAKER, FIRST, left=(0, 2)), remove(FIRST, 2)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "day.qsh"


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    """A daemon that lists the contract of the logs here."""
    folder = tmp_path_factory.mktemp("stage")
    _, futures = survey(qsh.write(folder / "day.qsh", ONE_TRADE))
    with Exchange(folder / "home", definitions=market_of(futures)) as exchange:
        yield exchange


@pytest.fixture
def one_sandbox(stage, monkeypatch):
    """Replays share a daemon, whose book and stream of deals are emptied for each."""

    def emptied(futures):
        gateway = stage.connect("q1du")
        assert gateway.call(FutDelUserOrders(buy_sell=3, non_system=0)).code == 0
        stage.clear_logs("FORTS_FUTTRADE_REPL")
        return gateway

    monkeypatch.setattr(tool.player, "sandbox", emptied)


@pytest.fixture
def play(path, one_sandbox):
    """Gives trades, contracts and the mismatches."""

    def play(entries):
        outcome = tool.replay(qsh.write(path, entries))
        assert outcome.records == len(entries)
        assert outcome.mismatches == len(outcome.first_mismatches)
        return outcome.trades, outcome.contracts, outcome.first_mismatches

    return play


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Where the command makes its sandbox."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


@pytest.mark.long
def test_the_real_day_is_reproduced(shared, scratch):
    result = p2d("replay", shared / "data/SNGR-12.18.2018-10-05.OrdLog.qsh", "--json", cwd=scratch)

    totals = {"records": 48_646, "trades": 275, "contracts": 705, "mismatches": 0}
    assert (json.loads(result.stdout), result.stderr, result.returncode) == (totals, "", 0)


def test_the_command_needs_no_home_and_leaves_nothing(path, scratch):
    result = p2d("replay", qsh.write(path, ONE_TRADE, gzipped=True), cwd=scratch)

    assert result.stdout == "records     6\ntrades      1\ncontracts   3\nmismatches  0\n"
    assert (result.stderr, result.returncode) == ("", 0)
    assert list(scratch.iterdir()) == []


def test_a_tampered_log_fails_and_the_first_differences_are_described(path, one_sandbox, capsys):
    strays = [remove(add(number, BUY, 1, 90), 1) for number in range(21, 27)]
    qsh.write(path, [*OPENING, *trade(1, 3, TAKER, SECOND, left=(0, 2)), *strays])

    def said(**options):
        with pytest.raises(typer.Exit) as end:
            replay(path, **options)
        assert end.value.exit_code == 1
        return capsys.readouterr().out

    totals = {"records": 11, "trades": 1, "contracts": 3, "mismatches": 7}
    assert json.loads(said(as_json=True)) == totals
    assert said().splitlines()[3:] == [
        "mismatches  7",
        "record 4: the log trades 3 at 100 (buy order 13, sell order 12); "
        "the daemon traded 3 at 100 (buy order 13, sell order 11)",
        "record 6: the log removes 1 of order 21; it was not in the book",
        "record 7: the log removes 1 of order 22; it was not in the book",
        "record 8: the log removes 1 of order 23; it was not in the book",
        "record 9: the log removes 1 of order 24; it was not in the book",
        "and 2 more",
    ]


def test_a_broken_file_gets_one_line(path):
    path.write_bytes(qsh.header() + qsh.records(ONE_TRADE)[:-1])

    assert fails("replay", path, "--json") == f"p2d: {path}: record 6: the file is truncated"


def test_logs_that_cannot_be_played_are_refused(path):
    with pytest.raises(FileError, match="a header, but no records"):
        tool.replay(qsh.write(path, []))
    with pytest.raises(FileError, match="not a regular file"):
        tool.replay(path.parent)
    for step in ("0", "1E-06", "100000000000"):
        with pytest.raises(FileError, match="is not a positive price with up to 5 decimals"):
            tool.replay(qsh.write(path, ONE_TRADE, [f"Plaza2:Si::1:{step}"]))


def test_a_terminal_gets_a_progress_bar(path):
    screen, terminal = pty.openpty()
    command = [*COMMAND, "replay", "--json", qsh.write(path, ONE_TRADE)]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    shown = b""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as run:
        os.close(terminal)
        with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as file:
            while chunk := file.read(4096):
                shown += chunk
        assert json.load(run.stdout)["trades"] == 1
    assert b"Replaying" in shown
    assert b"6/6" in shown


@pytest.mark.parametrize(
    ("once_there_is", "send", "number"),
    [
        ("p2d.log", os.killpg, signal.SIGINT),  # Ctrl-C reaches the daemon too, as it starts
        ("p2d.sock", os.killpg, signal.SIGINT),
        ("p2d.log", os.kill, signal.SIGTERM),
    ],
)
def test_an_interrupted_replay_leaves_no_daemon_and_no_folder(
    path, scratch, once_there_is, send, number
):
    qsh.write(path, [FIRST, remove(FIRST, 5)] * 5_000)
    run = subprocess.Popen(
        [*COMMAND, "replay", path],
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A shell's background job would pass on an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while run.poll() is None and not any(scratch.glob(f"*/{once_there_is}")):
        time.sleep(0.005)

    send(run.pid, number)

    assert (run.communicate()[1], run.returncode) == (b"", 128 + number)
    assert list(scratch.iterdir()) == []
    wait_until(lambda: not living_members(run.pid))


def test_the_remainder_of_an_immediate_order_and_a_lone_move_are_plain_removals(play):
    counter, killed = add(13, BUY | COUNTER, 8, 100), add(14, BUY | FILL_OR_KILL, 9, 99)
    log = [FIRST, counter, *trade(1, 5, counter, FIRST, left=(3, 0)), remove(counter, 3, COUNTER)]
    log += [killed, remove(killed, 9, FILL_OR_KILL), SECOND, remove(SECOND, 5, MOVED)]

    assert play(log) == (1, 5, [])


@pytest.mark.parametrize("also", [0, NON_SYSTEM])
def test_flow_start_empties_the_book_even_on_a_skipped_record(play, also):
    again = add(12, SELL, 4, 101)  # A multi-day order may come back under its id.
    log = [FIRST, SECOND, add(20, BUY | FLOW_START | also, 1, 100), again, TAKER]

    assert play([*log, *trade(1, 3, TAKER, again, left=(0, 1)), remove(again, 1)]) == (1, 3, [])


@pytest.mark.parametrize("flags", [SNAPSHOT, 0], ids=["in the snapshot", "already sent"])
def test_a_snapshot_fill_sets_the_remainder_and_the_order_keeps_its_place(play, flags):
    ahead, shrunk, behind = (add(number, SELL | flags, 5, 100) for number in (1, 2, 3))
    taker = add(4, BUY, 8, 100)
    log = [ahead, shrunk, behind, fill(shrunk, 1, 2, 0, 0, SNAPSHOT), taker]
    log += trade(1, 5, taker, ahead, left=(3, 0))
    log += trade(2, 2, taker, shrunk, left=(1, 0))
    log += trade(3, 1, taker, behind, left=(0, 4))

    assert play([*log, remove(behind, 4)]) == (3, 8, [])


def test_orders_that_met_before_the_snapshot_do_not_trade_again(play):
    sell, buy = add(1, SELL | SNAPSHOT, 5, 100), add(2, BUY | SNAPSHOT, 3, 100)
    fills = [fill(buy, 3, 0, 0, 0, SNAPSHOT), fill(sell, 3, 2, 0, 0, SNAPSHOT)]

    assert play([sell, buy, *fills, remove(sell, 2)]) == (0, 0, [])


def test_an_order_that_met_its_owner_is_capped_at_its_fills(play):
    partly, at_once = add(13, BUY, 9, 100), add(14, BUY, 2, 100)
    log = [FIRST, SECOND, partly, *trade(1, 5, partly, FIRST, left=(4, 0))]
    log += [remove(partly, 4, CROSS_TRADE), at_once, remove(at_once, 2, CROSS_TRADE)]

    assert play([*log, remove(SECOND, 5)]) == (1, 5, [])


def test_records_from_outside_the_book_are_skipped(play):
    log = [FIRST]
    for number, flags in enumerate((BUY | NON_SYSTEM, BUY | NON_ZERO_REPL_ACT, BUY | SELL, 0)):
        order = add(number, flags, 5, 100)
        log += [order, fill(order, 1, 4, 9, 100, flags), remove(order, 4, flags)]

    assert play([*log, remove(FIRST, 5)]) == (0, 0, [])


def test_each_stream_has_its_own_book_and_step(path):
    streams = ["Plaza2:BR::1:0.01", "Plaza2:BR::1:10", "Plaza2:Опцион 100::3:1"]
    other = add(21, BUY, 4, 100)._replace(stream=1)
    cleared = add(31, BUY | FLOW_START, 1, 100)._replace(stream=2)
    wrong_price = [fill(TAKER, 3, 0, 1, 101), fill(FIRST, 3, 2, 1, 101)]
    log = [FIRST, other, TAKER, cleared, *wrong_price, remove(other, 4), remove(FIRST, 2)]

    outcome = tool.replay(qsh.write(path, log, streams))

    orders = "(buy order 13, sell order 11)"
    text = f"the log trades 3 at 1.01 {orders}; the daemon traded 3 at 1 {orders}"
    assert outcome == ReplayOutcome(len(log), 1, 3, 1, [(5, text)])


MADE = "3 at 100 (buy order 13, sell order 11)"
CHEAP = add(13, BUY, 3, 99)
TAMPERED = {
    f"the log trades 2 at 100 (buy order 13, sell order 11); the daemon traded {MADE}": (
        4,
        [*OPENING, *trade(1, 2, TAKER, FIRST, left=(1, 3))],
    ),
    f"the daemon traded {MADE}; the log does not": (3, OPENING),
    f"the log trades {MADE}; the daemon did not": (3, [FIRST, CHEAP, *trade(1, 3, CHEAP, FIRST)]),
    "the two fills of deal 1 disagree": (5, [*ONE_TRADE[:4], fill(FIRST, 4, 1, 1, 100)]),
    "deal 7 has only one fill": (2, [FIRST, fill(FIRST, 1, 4, 7, 100)]),
    "the log removes 3 of order 11; it had 2": (6, [*ONE_TRADE[:5], remove(FIRST, 3)]),
    "the log removes 4 of order 11; it had 5": (2, [FIRST, remove(FIRST, 4, CROSS_TRADE)]),
    "order 11 is added twice": (2, [FIRST, FIRST]),
    "order 11 is not in the book": (1, [fill(FIRST, 1, 4, 0, 0, SNAPSHOT)]),
}


@pytest.mark.parametrize("text", TAMPERED)
def test_each_kind_of_difference_is_found(play, text):
    record, log = TAMPERED[text]
    assert play(log)[2] == [(record, text)]


def test_an_order_that_the_daemon_refuses_is_one_difference(play):
    orders = [add(1, BUY, 2**65, 100), add(2, BUY, -1, 100), add(3, BUY, 1, -5)]
    orders.append(add(4, BUY, 1, 2**65))

    _, _, mismatches = play([*orders, remove(orders[2], 1)])

    assert [(record, text.partition(":")[0]) for record, text in mismatches] == [
        (number, f"order {number} was refused") for number in (1, 2, 3, 4)
    ]


def made_up_day(seed, orders):
    """The log of a naive price-time matcher, and the amounts of its trades."""
    dice = random.Random(seed)
    log, amounts, rests = [], [], {}
    for number in range(1, orders + 1):
        side, sign = dice.choice([(BUY, 1), (SELL, -1)])
        taker = add(number, side, dice.randint(1, 9), dice.randint(97, 103))
        log.append(taker)
        rests[taker] = taker.amount
        for maker in sorted(rests, key=lambda order: (sign * order.price, order.order_id)):
            amount = min(rests[taker], rests[maker])
            if amount and not maker.flags & side and sign * (taker.price - maker.price) >= 0:
                rests[taker] -= amount
                rests[maker] -= amount
                amounts.append(amount)
                log += trade(len(amounts), amount, taker, maker, (rests[taker], rests[maker]))
        rests = {order: rest for order, rest in rests.items() if rest}
        if rests and dice.random() < 0.4:
            order = dice.choice(list(rests))
            log.append(remove(order, rests.pop(order)))
    return log, amounts


def test_a_made_up_day_matches_wherever_the_comparisons_fall(play, monkeypatch):
    monkeypatch.setattr(tool.player, "_RECORDS_BETWEEN_COMPARISONS", 7)
    log, amounts = made_up_day(seed=1, orders=400)

    assert len(amounts) > 100
    assert play(log) == (len(amounts), sum(amounts), [])
