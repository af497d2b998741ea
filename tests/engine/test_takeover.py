"""An engine that takes over a run, as the journal's replay does, goes on as the first would."""

from contextlib import closing

from p2d.engine.exchange import Exchange
from p2d.sandbox import SANDBOX
from p2d.scheme.inputs import Start
from p2d.scheme.streams import FUTTRADE
from p2d.scheme.units import MINUTE_NS, SECOND_NS, to_ns
from p2d.storage import files
from p2d.storage.database import Database
from support.rig import OPENING


def test_a_heartbeat_that_fell_due_on_the_way_to_an_event_is_still_owed(tmp_path):
    files.create(tmp_path / "p2d.db")
    start, heartbeats = Start("test", SANDBOX), FUTTRADE["heartbeat"]
    arrival_ns = to_ns(OPENING) + 240 * MINUTE_NS + SECOND_NS  # just after trading stops at 14:00
    with closing(Database(tmp_path / "p2d.db")) as database:
        first = Exchange(database, start, to_ns(OPENING))
        first.set_time(arrival_ns)
        database.commit(first.take_batch())
        assert first.is_behind

        second = Exchange(database, Start("test", SANDBOX, takes_over=True), 0)
        second.set_time(arrival_ns)
        database.commit(second.take_batch())

        place = heartbeats.positions["server_time"]
        assert [row[place] for row in database.load(heartbeats)] == [arrival_ns]
