"""A real home whose wall clock jumps forward or steps back. It opens on Monday 2 March at 10:00."""

import json
import time
from contextlib import closing
from datetime import date

import pytest
from msgspec.structs import replace

from p2d.daemon.clock import WallClock
from p2d.daemon.rerun import rerun
from p2d.engine.engine import Engine
from p2d.formats.refdata import read_definitions
from p2d.home import Home
from p2d.home.sandbox import SANDBOX
from p2d.messages import FutDelOrder
from p2d.scheme.commands.admin import AdvanceClock, CatchUp
from p2d.scheme.inputs import Start
from p2d.scheme.units import DAY_NS, MINUTE_NS, SECOND_NS, to_datetime
from p2d.storage import backups
from p2d.storage.database import Database
from p2d.storage.queries import query
from p2d.testing import Exchange as Daemon
from support.fix_client import expect
from support.fix_rig import FixRig
from support.homes import failure_of, output_of
from support.orders import buy
from support.wired import OPENING_NS

HOUR_NS = 60 * MINUTE_NS
FLOODED = 99


class RealHome(FixRig):
    is_sandbox = False
    error_ns = 0  # of the wall clock

    def live(self, seconds, step_ms=1000):
        for _ in range(seconds * 1000 // step_ms):
            self.freeze(step_ms)
            self.run()

    def jump(self, by_ns):
        self.error_ns += by_ns
        self.run()

    def warning(self):
        return self._sequencer.clock_warning()

    def time(self):
        return f"{to_datetime(self._exchange.now_ns):%Y-%m-%d %H:%M:%S}"

    def one(self, statement):
        with query(self.path, statement) as (_, rows):
            return next(iter(rows))[0]

    def clearings(self):
        return self.one("select max(sess_id) - 1 from p2d_sessions")

    def _wall_ns(self):
        return super()._wall_ns() + self.error_ns

    def _clock_at_start(self):
        return WallClock(self._wall_ns, self._stopwatch_ns)


@pytest.fixture
def home(checked, tmp_path):
    return checked(RealHome(tmp_path / "p2d.db"))


@pytest.mark.parametrize("restarts", [True, False], ids=["at a start", "while running"])
def test_400_days_ahead_nothing_happens_and_the_right_time_opens_trading(home, restarts):
    order = home.connect("buyer").place(buy(1, 89_000, date_exp="20260310"))
    home.error_ns = 400 * DAY_NS
    home.restart() if restarts else home.run()
    home.live(60)

    buyer, robot = home.connect("buyer"), home.robot("seller", "554=seller")
    code, message, _ = buyer.ask(buy(1, 89_000)).fields
    assert (code, "the clock says 2027-04-06 10:01" in message) == (4, True)
    expect(robot.order("1=Z9AA001"), "35=8|150=8")
    assert "catch-up" in home.warning()
    assert (home.time(), home.clearings(), home.resting()) == ("2026-03-02 10:00:00", 0, [order])
    assert home.one("select max(moment) from p2d_journal") == OPENING_NS
    assert home.one("select max(sent) from p2d_messages") == OPENING_NS
    assert buyer.code(FutDelOrder(order_id=order)) == 0

    home.jump(-400 * DAY_NS)
    buyer.place(buy(1, 89_000))
    assert (home.time(), home.warning()) == ("2026-03-02 10:01:00", "")


@pytest.mark.parametrize(
    ("opening_day", "days", "minutes", "clearings"),
    [
        (0, 2, 8 * 60 + 49, 2),  # to Wednesday at 18:49, a minute before its results
        (0, 2, 8 * 60 + 50, 0),
        (4, 4, 0, 2),  # from Friday to Tuesday, as days without a clearing do not count
        (4, 5, 0, 0),
    ],
)
def test_two_main_clearings_run_by_themselves_and_three_do_not(
    home, opening_day, days, minutes, clearings
):
    for _ in range(opening_day):
        home.jump(DAY_NS)

    home.jump(days * DAY_NS + minutes * MINUTE_NS)

    assert home.clearings() - opening_day == clearings
    assert bool(home.warning()) == (clearings == 0)


def test_catching_up_runs_every_clearing_once_and_replays(home, tmp_path):
    backups.back_up(home.path, tmp_path / "backup.zst")
    home.jump(7 * DAY_NS)
    assert home.connect("buyer").code(CatchUp()) == 6
    assert home.clearings() == 0

    home.administer(CatchUp())

    assert (home.time(), home.clearings(), home.warning()) == ("2026-03-09 10:00:00", 5, "")
    assert rerun(tmp_path / "backup.zst", home.path).differences == []
    home.administer(CatchUp())  # With nothing to confirm, it confirms no later gap.
    home.jump(7 * DAY_NS)
    assert home.clearings() == 5


def test_a_hold_cancels_on_disconnect_and_leaves_the_flood_windows_sliding(home):
    home.connect("cod").place(buy(1, 89_000, client_code="003"))
    home.jump(400 * DAY_NS)
    assert home.resting() == []

    slow = home.connect("slow")
    for _ in range(2):
        kinds = [slow.ask(FutDelOrder(order_id=1)).type for _ in range(31)]
        assert (kinds.count(FLOODED), kinds[-1]) == (1, FLOODED)
        home.live(1)


def test_after_a_step_back_silence_and_floods_are_still_judged(home):
    order = home.connect("cod").place(buy(1, 89_000, client_code="003"))
    slow = home.connect("slow")
    assert [slow.ask(FutDelOrder(order_id=1)).type for _ in range(31)][-1] == FLOODED

    home.jump(-HOUR_NS)

    assert "stepped back, and is 3600 s behind" in home.warning()
    home.live(19, step_ms=50)
    assert (slow.code(FutDelOrder(order_id=1)), home.resting()) == (14, [order])
    home.live(2, step_ms=50)
    assert home.resting() == []


def test_an_hour_too_many_is_lost_by_the_next_morning(home):
    home.jump(-HOUR_NS)

    home.live(23 * 3600, step_ms=600_000)

    assert (home.time(), home.clearings(), home.warning()) == ("2026-03-03 08:00:00", 1, "")


def real_home_last_run(folder, days_ago):
    """With futures that are far from their expiry, whatever today is."""
    futures = tuple(replace(each, last_day=date(2090, 1, 2)) for each in SANDBOX.futures[:1])
    home = Home(folder)
    parts = {"series": (), "spots": (), "multilegs": (), "obligations": (), "bonds": ()}
    home.create_sandbox(
        replace(SANDBOX, underlyings=SANDBOX.underlyings[:1], futures=futures, **parts)
    )
    home.config.write_text("[reports]\nautomatic = false\n")
    with closing(Database(home.database)) as database:
        start = Start("earlier", read_definitions(home.refdata))
        engine = Engine(database, start, time.time_ns() - days_ago * DAY_NS)
        database.write(database.next_commit(engine.take_changes()))
    return home


def test_the_daemon_says_why_it_waits_and_the_command_ends_the_wait(tmp_path):
    home = real_home_last_run(tmp_path, days_ago=14)
    with Daemon(home.folder) as daemon:
        said = output_of("status", "--home", home.folder)
        assert "Warning: trading is closed: the clock says" in said
        assert "p2d admin catch-up" in said
        assert daemon.status()["session"] == 1

        done = json.loads(output_of("admin", "catch-up", "--json", "--home", home.folder))

        assert (daemon.status()["session"], daemon.status()["warnings"]) == (11, [])
        assert done["time"] > to_datetime(time.time_ns() - 60 * SECOND_NS).isoformat()
        assert daemon.check() == []


def test_a_real_home_cannot_be_made_a_sandbox(tmp_path):
    home = real_home_last_run(tmp_path, days_ago=0)
    home.config.write_text("sandbox = true\n")

    assert "this is a real exchange" in failure_of("serve", "--home", home.folder)

    home.config.write_text("sandbox = false\n")
    with Daemon(home.folder) as daemon, pytest.raises(ValueError, match="only a sandbox"):
        daemon.administer(AdvanceClock(by_ns=1))
