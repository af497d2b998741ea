"""The exchange's time, as its caller sets it."""

from contextlib import closing

from p2d.engine.engine import Engine
from p2d.home.sandbox import SANDBOX
from p2d.scheme.inputs import Start
from p2d.scheme.streams import FUTTRADE
from p2d.scheme.units import MINUTE_NS, SECOND_NS, to_ns
from p2d.storage import files
from p2d.storage.database import Database
from support.orders import buy
from support.rig import OPENING


def test_a_clock_that_steps_back_does_not_move_it_back_nor_does_a_restart(tmp_path):
    files.create(tmp_path / "p2d.db")
    opening_ns = to_ns(OPENING)
    with closing(Database(tmp_path / "p2d.db")) as database:
        first = Engine(database, Start("first", SANDBOX), opening_ns)
        first.set_time(opening_ns + MINUTE_NS)
        first.set_time(opening_ns)
        first.execute("buyer", buy(1, 90_000))
        database.write(database.next_commit(first.take_changes()))

        second = Engine(database, Start("second", SANDBOX), opening_ns)
        second.set_time(opening_ns)
        second.execute("buyer", buy(1, 90_000))
        database.write(database.next_commit(second.take_changes()))

        log = FUTTRADE["orders_log"]
        moments = [row[log.positions["moment"]] for row in database.load(log)]
        assert moments == [opening_ns + MINUTE_NS] * 2


def test_an_engine_that_takes_over_on_the_way_to_an_event_still_owes_the_heartbeat(tmp_path):
    files.create(tmp_path / "p2d.db")
    start, heartbeats = Start("test", SANDBOX), FUTTRADE["heartbeat"]
    arrival_ns = to_ns(OPENING) + 240 * MINUTE_NS + SECOND_NS  # just after trading stops at 14:00
    with closing(Database(tmp_path / "p2d.db")) as database:
        first = Engine(database, start, to_ns(OPENING))
        first.set_time(arrival_ns)
        database.write(database.next_commit(first.take_changes()))
        assert first.is_behind

        second = Engine(database, Start("test", SANDBOX, takes_over=True), 0)
        second.set_time(arrival_ns)
        database.write(database.next_commit(second.take_changes()))

        place = heartbeats.positions["server_time"]
        assert [row[place] for row in database.load(heartbeats)] == [arrival_ns]
