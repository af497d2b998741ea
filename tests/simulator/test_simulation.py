"""The short run. `make soak` is the long one."""

import os
import subprocess
import sys
from random import Random

import pytest

from p2d.scheme.commands import COMMANDS
from p2d.scheme.commands.admin import ADMIN_COMMANDS
from p2d.scheme.commands.liveness import CodHeartbeat
from support.paths import TESTS

from .__main__ import main
from .disk import SECTOR_BYTES, Image
from .refdata import HELD, IN_USE, KINDS
from .sigkills import kill_repeatedly
from .simulation import simulate

RARELY_ACCEPTED = (
    *("future removed", "spot removed", "multileg removed"),
    *("spot step price changed", "lot changed", "delivery changed"),
)
EXPECTED = {
    *(
        f"accepted/{kind.__name__}"
        for kind in (*COMMANDS.values(), *ADMIN_COMMANDS)
        if kind is not CodHeartbeat
    ),
    *(f"cut before/{each}" for each in ("WAL write", "WAL sync", "file write", "acknowledgement")),
    *("backups replayed", "archives written", "deletions of archived rows", "kills"),
    *(f"redefined/{kind}" for kind in KINDS if kind not in RARELY_ACCEPTED),
    *("redefined/undone", HELD, IN_USE, "turned away/Flood"),
    *(
        f"options/{style} {fate}"
        for style in ("margined", "premium")
        for fate in ("traded", "exercised", "expired")
    ),
    *("options/RFS deals", "options/traded on their last day"),
    *("commodity futures/paid for", "commodity futures/rolled"),
    *(
        f"free money judged/{level} {state}"
        for level in ("client", "broker", "firm")
        for state in ("near zero", "in deficit")
    ),
    *(f"refused for/a {level}'s money" for level in ("client", "broker")),
    *(f"refused for/a {each}" for each in ("bar", "halt", "position limit", "firm's spot limit")),
    *(
        "restrictions found kept",
        "cut files/taken",
        "cut files/refused",
        "wrong clocks",
        "restores",
    ),
    *(f"robots/FIX {each}" for each in ("orders resent", "reports resent", "resets")),
    *(f"robots/retransmissions by {port}" for port in ("twime", "twime_recovery")),
    *(f"commits in flight/{count}" for count in (1, 2, 3)),
    *("robots/TWIME reports", "robots/silences"),
    *("robots/reports repeated by fix", "robots/reports repeated by twime"),
    *("spot/traded", "spot/delivered", "spot/rolled"),
    *("multi-leg deals/anonymous", "multi-leg deals/off the book"),
}


def test_power_cuts_lose_nothing(tmp_path):
    tally = simulate(tmp_path, seed=20, power_cuts=42, is_thorough=True)

    assert tally["cut before/WAL sync"] and tally["cut before/acknowledgement"]


@pytest.mark.long
def test_power_cuts_lose_nothing_while_every_command_and_chore_is_at_work(tmp_path_factory):
    missing = set(EXPECTED)
    # Any change to the engine reshuffles a run, so a rare event may need another seed.
    for seed in range(20, 30):
        missing -= set(+simulate(tmp_path_factory.mktemp("run"), seed, 42, is_thorough=True))
        if not missing:
            break

    assert not missing


def test_sigkills_of_a_real_daemon_lose_nothing(tmp_path):
    assert kill_repeatedly(tmp_path, seed=1, kills=1)["SIGKILLs"] == 1


def test_a_seed_repeats_its_run_in_another_process(monkeypatch, capsys):
    arguments = ["simulator", "run", "--seed", "5", "--cuts", "4"]
    settings = {"PYTHONHASHSEED": "random", "PYTHONPATH": str(TESTS)}
    monkeypatch.setattr(sys, "argv", arguments)

    main()
    other = subprocess.check_output([sys.executable, "-m", *arguments], env=os.environ | settings)

    assert capsys.readouterr().out == other.decode()


def test_a_power_cut_keeps_what_was_synced_and_drops_or_tears_the_rest():
    def sectors_after_cut(seed):
        image = Image()
        image.change(0, b"o" * 2 * SECTOR_BYTES)
        image.sync()
        image.change(0, b"n" * 2 * SECTOR_BYTES)
        image.lose_power(Random(seed))
        return bytes(image.contents()[::SECTOR_BYTES])

    assert {sectors_after_cut(seed) for seed in range(100)} == {b"oo", b"on", b"no", b"nn"}
