"""The bridge and its readers, over models of the daemon and of JetStream."""

import random

import msgspec
import pytest

from p2d import ConnectionFailed, StreamRefused
from p2d.bridge import BridgeError, writer
from p2d.bridge.log import decode, encode
from p2d.bridge.source import LogReader
from p2d.events import ClearDeleted, Close, LifeNum, Online, Transaction
from support.memory_log import World, contents
from support.streams import EVERYTHING, ORDLOG, POS, kinds, rows_of


def noise(size=20, seed=0):
    return random.Random(seed).randbytes(size)


def started(**options):
    world = World(**options)
    reader = world.add_reader()
    for key in (1, 2, 3):
        world.daemon.commit(position=[(key, "a")], sys_events=[(None, "b")])
        world.run(1)
    assert reader.is_equal
    reader.events.clear()
    return world, reader


def assert_all_equal(world):
    world.add_reader()
    world.run(5)
    assert [reader.is_equal for reader in world.readers] == [True] * len(world.readers)


def test_every_kind_of_event_is_carried():
    world, reader = started()

    for act in (
        lambda: world.daemon.commit(position=[(1, None)]),
        lambda: world.daemon.clear("sys_events"),
        world.daemon.new_life,
        lambda: world.daemon.links[-1].events.append(Close("reopen")),
    ):
        act()
        world.run(1)

    assert kinds(reader.events) == [
        *("Transaction", "ClearDeleted", "Transaction"),
        *("LifeNum", "Online", "Close"),
    ]
    assert (reader.events[3], reader.events[5]) == (LifeNum(2), Close("reopen"))


def test_a_lost_daemon_is_a_close_that_later_readers_do_not_get():
    world, reader = started()
    world.daemon.links[-1].events.append(ConnectionFailed("gone"))
    world.run()
    later = world.add_reader(replstate=reader.replica.replstate)
    world.run()

    assert (reader.events, kinds(later.events)) == ([Close("link_lost")], ["Online"])


def test_a_dead_bridges_copy_is_never_online():
    world, _ = started()
    world.bridges.clear()
    late = world.add_reader()
    world.run()

    assert late.count(Transaction) == 3
    assert late.count(Online) == 0


def test_merged_transactions_keep_the_last_version_of_a_row():
    world, reader = started()
    world.daemon.commit(position=[(1, None), (2, "x")])
    world.daemon.commit(position=[(1, "back"), (2, None)])
    world.run()

    assert [row.raw[3] for row in rows_of(reader.events, "position")] == ["back", None]


def test_a_split_transaction_is_whole_or_absent_wherever_the_bridge_dies():
    for written in range(4):
        world, reader = started()
        world.daemon.commit(position=[(key, noise(700, key)) for key in range(10)])
        world.log.appends_left = written
        world.run(0.25)
        assert reader.events == []

        world.replace_bridge()
        assert_all_equal(world)
        assert kinds(reader.events) == ["Transaction"]


def test_a_lost_tail_is_sent_again_and_only_those_who_saw_it_reload():
    world, ahead = started()
    behind, last = world.add_reader(), world.log.last
    behind.step()
    world.readers.remove(behind)
    world.daemon.commit(position=[(9, "lost")])
    world.run()
    world.log.truncate(last)
    world.readers.append(behind)
    behind.events.clear()

    assert_all_equal(world)
    assert (ahead.count(LifeNum), behind.count(LifeNum), world.bridge.notices) == (1, 0, [])


def _replace(log, number, **fields):
    message = decode(number, log.messages[number])
    log.messages[number] = encode(msgspec.structs.replace(message, **fields))
    log.leader += "'"


def _add_junk(log):
    log.last += 1
    log.messages[log.last] = b"hello"


LOSSES = {
    "head": lambda log: log.messages.pop(min(log.messages)),
    "hole": lambda log: log.messages.pop(sorted(log.messages)[len(log.messages) // 2]),
    "last": lambda log: log.messages.pop(max(log.messages)),
    "purged": lambda log: log.messages.clear(),
    "recreated": lambda log: log.truncate(0),
    "junk": _add_junk,
    "replaced": lambda log: _replace(log, min(log.messages), id="other"),
    "damaged": lambda log: _replace(log, min(log.messages), data=b"?"),
}


@pytest.mark.parametrize("loss", LOSSES)
def test_a_loss_is_refilled(loss):
    world, _ = started()
    LOSSES[loss](world.log)
    world.add_reader()
    world.daemon.commit(position=[(2, None)])
    world.run()

    assert_all_equal(world)
    assert ["afresh" in text for text in world.bridge.notices] == [True] * (loss != "recreated")


def test_a_reader_stops_at_a_hole():
    world, reader = started()
    world.readers.clear()
    for key in (4, 5):
        world.daemon.commit(position=[(key, "c")])
        world.run(0.25)
    del world.log.messages[world.log.last - 1]

    reader.step()

    assert reader.events == []


def test_cleared_rows_that_come_back_are_a_reload():
    world, reader = started()
    world.daemon.clear("sys_events")
    world.run()
    world.daemon.links[-1].events.append(ClearDeleted("sys_events", 1))
    world.run()

    assert reader.count(LifeNum) == 1


def test_of_two_bridges_one_stands_by_until_the_other_dies():
    world, reader = started()
    second = world.add_bridge()
    for _ in range(15):
        world.daemon.commit(sys_events=[(None, "c")])
        world.run(1)
    (active,) = [each for each in (world.bridge, second) if not each.notices]
    world.bridges.remove(active)
    world.daemon.commit(sys_events=[(None, "c")])
    world.run(12)

    assert reader.is_equal
    assert (len(rows_of(reader.events, "sys_events")), reader.count(LifeNum)) == (16, 0)


@pytest.mark.parametrize(("stream", "table"), [(POS, "position"), (ORDLOG, "orders_log")])
def test_storage_stays_bounded_and_a_follower_never_reloads(stream, table, monkeypatch):
    monkeypatch.setattr(writer, "MAX_MERGED_ROWS", 2)
    world = World(stream, max_bytes=50_000)
    reader = world.add_reader()
    for hour in range(150):
        key = 1 + hour % 3 if stream == POS else None
        world.daemon.commit(**{table: [(key, noise(500, hour))], "sys_events": [(None, hour)]})
        if hour % 12 == 0:
            world.daemon.clear("sys_events")
            world.daemon.clear(table if stream == ORDLOG else "sys_events")
        world.run(0.5)

    assert_all_equal(world)
    assert (reader.count(LifeNum), len(world.daemon.links)) == (1, 1)


def test_a_checkpoint_may_be_cut_anywhere_and_so_may_its_reader(monkeypatch):
    monkeypatch.setattr(writer, "MAX_MERGED_ROWS", 1)
    for written in range(1, 7):
        world = World(ORDLOG, max_bytes=60_000)
        follower = world.add_reader()
        for seed in range(3):
            world.daemon.commit(orders_log=[(None, noise(1500, seed))])
            world.run(0.25)
        world.daemon.clear("sys_events")
        world.log.appends_left = written
        world.run()
        late = world.add_reader()
        world.run()
        first, second, *_ = [each for each in late.events if isinstance(each, Transaction)]
        resumed = world.add_reader(replstate=first.replstate)
        world.run()

        assert decode(world.log.last, world.log.messages[world.log.last]).state.edition > 1
        assert (follower.is_equal, follower.count(LifeNum), late.is_equal) == (True, 1, True)
        assert resumed.events[0].replstate == second.replstate


def test_rows_that_were_withdrawn_leave_the_log():
    world, reader = started()
    world.daemon.emit(ClearDeleted("position", EVERYTHING))
    world.run()
    assert reader.events == []  # It waits for the position that goes with it.
    world.daemon.commit(position=[(7, "mine")])
    world.run()

    assert_all_equal(world)
    assert reader.events[0] == ClearDeleted("position", EVERYTHING)
    assert reader.count(LifeNum) == 0
    assert [row.replID for row in rows_of(world.readers[-1].events, "position")] == [7]


@pytest.mark.parametrize("reason", ["no_right", "blocked"])
def test_a_stream_that_the_login_has_lost_leaves_the_log_until_it_is_back(reason):
    world, reader = started()
    world.daemon.links[-1].events.append(Close(reason))
    world.run(0.25)
    world.bridges.clear()
    late = world.add_reader()
    world.run()
    assert (reader.events, late.events) == ([Close(reason)], [])

    world.add_bridge()
    world.run()
    assert late.is_equal


def test_a_full_log_first_gives_up_the_edition_before():
    world, reader = started(max_bytes=20_000)
    world.daemon.commit(sys_events=[(None, noise(12_000))])
    world.run(1)
    world.daemon.clear("sys_events")
    world.run(1)
    world.daemon.commit(sys_events=[(None, noise(12_000))])

    assert_all_equal(world)
    assert (reader.count(LifeNum), world.bridge.notices) == (0, [])


def test_a_log_that_cannot_hold_the_stream_is_an_error():
    world, _ = started(max_bytes=10_000)
    world.daemon.commit(position=[(1, noise(20_000))])

    with pytest.raises(BridgeError, match="raise --max-megabytes"):
        world.run()


def test_modes_and_tables():
    world, _ = started()
    snapshot = world.add_reader(mode="snapshot", tables=["position"])
    online = world.add_reader(mode="online")
    world.run()
    world.daemon.commit(position=[(4, "new")])
    world.run()
    world.log.messages.clear()
    world.run()

    assert [len(rows) for rows in contents(snapshot.replica).values()] == [3, 0]
    assert kinds(snapshot.events)[-1] == "Online"
    assert kinds(online.events) == ["LifeNum", "Online", "Transaction", "LifeNum", "Online"]


def test_resuming_with_a_table_that_was_not_read_is_a_reload():
    world, _ = started()
    narrow = world.add_reader(tables=["position"])
    world.run()
    same = world.add_reader(tables=["position"], replstate=narrow.replica.replstate)
    wider = world.add_reader(replstate=narrow.replica.replstate)
    world.run()

    assert kinds(same.events) == ["Online"]
    assert (wider.count(LifeNum), wider.is_equal) == (1, True)


@pytest.mark.parametrize(
    "options",
    [
        {"tables": ["deal"]},
        {"mode": "snapshots"},
        {"replstate": f"{POS}:1:a:b:1,1"},
        {"replstate": f"nats:1:a:{ORDLOG}:"},
    ],
)
def test_a_bad_request_is_refused(options):
    with pytest.raises(StreamRefused):
        LogReader(POS, **options)


def test_a_newer_format_is_not_overwritten():
    world, _ = started()
    _replace(world.log, world.log.last, format="p2d/2")
    world.replace_bridge()

    with pytest.raises(BridgeError, match="p2d/2"):
        world.bridge.step()


def check_random_faults(seed):
    chance = random.Random(seed)
    world, _ = started(max_bytes=200_000)
    log, daemon = world.log, world.daemon
    faults = [
        lambda: log.messages and chance.choice(list(LOSSES.values())[:5])(log),
        lambda: log.truncate(max(log.last - chance.randrange(6), 0)),
        lambda: setattr(log, "appends_left", chance.randrange(4)),
        lambda: daemon.clear("sys_events"),
        lambda: len(world.bridges) < 2 and world.add_bridge(),
        world.replace_bridge,
        world.add_reader,
        daemon.new_life,
    ]
    for step in range(80):
        value = chance.choice([None, noise(10, step), noise(3000, step)])
        daemon.commit(position=[(chance.randrange(1, 4), value)], sys_events=[(None, step)])
        if chance.random() < 0.2:
            chance.choice(faults)()
        world.run(chance.choice([0, 0.25, 1]))
    log.appends_left = None
    world.run(12)

    assert_all_equal(world)


@pytest.mark.parametrize("seed", range(5))
def test_readers_only_ever_hold_states_of_the_daemon(seed):
    check_random_faults(seed)
