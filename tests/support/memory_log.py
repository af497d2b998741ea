"""A bridge between a model of the daemon and a model of JetStream, with no I/O."""

from collections import deque

from p2d import Replica
from p2d.bridge.log import Extent, LogConflict, LogFull
from p2d.bridge.publisher import StreamPublisher
from p2d.bridge.source import RELOCATE_SECONDS, LogReader
from p2d.client.errors import ConnectionFailed
from p2d.events import ClearDeleted, LifeNum, Online, Transaction
from p2d.scheme.streams import STREAMS
from support.streams import POS


class MemoryLog:
    def __init__(self, max_bytes):
        self.max_bytes = max_bytes
        self.messages = {}
        self.last = 0
        self.leader = "a"
        self.appends_left = None  # then one fails, as if its writer had died

    @property
    def size(self):
        return sum(map(len, self.messages.values()))

    def truncate(self, last):
        self.messages = {number: each for number, each in self.messages.items() if number <= last}
        self.last = last


class LogLink:
    max_message_bytes = 4096

    def __init__(self, log):
        self.log = log

    def extent(self):
        log = self.log
        return Extent(min(log.messages, default=0), log.last, len(log.messages), log.leader)

    def get(self, sequence):
        return self.log.messages.get(sequence)

    def append(self, sequence, message_id, payload):
        log = self.log
        assert len(payload) < self.max_message_bytes
        if log.appends_left is not None:
            log.appends_left = log.appends_left - 1 if log.appends_left else None
            if log.appends_left is None:
                raise ConnectionFailed("cut")
        if sequence != log.last + 1:
            raise LogConflict("wrong last sequence")
        if log.size + len(payload) > log.max_bytes:
            raise LogFull("full")
        log.messages[sequence], log.last = payload, sequence

    def purge(self, below):
        self.log.messages = {n: each for n, each in self.log.messages.items() if n >= below}

    def seek(self, sequence):
        self.next = sequence

    def take(self):
        batch = [item for item in self.log.messages.items() if item[0] >= self.next][:16]
        self.next = batch[-1][0] + 1 if batch else self.next
        return batch


class Daemon:
    """It remembers each state that it has been in, so that a reader's can be judged."""

    def __init__(self, stream):
        self.stream = STREAMS[stream]
        self.revision = self.lifenum = 0
        self.links = []
        self.states = {}
        self.new_life()

    @property
    def replstate(self):
        return f"{self.stream.name}:{self.lifenum}:{self.revision}"

    def new_life(self):
        self.lifenum += 1
        self.history, self.replica = [], Replica(self.stream.name)
        self.emit(LifeNum(self.lifenum))
        self.commit()
        for link in self.links:
            link.events.append(Online(self.replstate))

    def emit(self, event):
        self.history.append(event)
        self.replica.apply(event)
        for link in self.links:
            link.events.append(event)

    def commit(self, **tables):
        """Each row is its replID and a value; None for an id makes one, and for a value deletes."""
        self.revision += 1
        rows = {name: [self._row(name, *row) for row in given] for name, given in tables.items()}
        self.emit(Transaction(rows, self.replstate))
        self.states[self.replstate] = contents(self.replica)

    def clear(self, table):
        self.emit(ClearDeleted(table, self.revision + 1))

    def listen(self, replstate):
        states = [getattr(event, "replstate", "") for event in self.history]
        start = states.index(replstate) + 1 if replstate in states else 0
        self.links.append(DaemonLink([*self.history[start:], Online(self.replstate)]))
        return self.links[-1]

    def _row(self, table, key, value):
        self.revision += 1
        key = key or self.revision
        return self.stream[table].row((key, self.revision, key if value is None else 0, value))


class DaemonLink:
    def __init__(self, events):
        self.events = deque(events)

    def poll(self, timeout=0):
        event = self.events.popleft() if self.events else None
        if isinstance(event, Exception):
            raise event
        return event


class World:
    def __init__(self, stream=POS, max_bytes=2**24):
        self.now = 0.0
        self.daemon = Daemon(stream)
        self.log = MemoryLog(max_bytes)
        self.bridges = []
        self.readers = []
        self.bridge = self.add_bridge()

    def add_bridge(self):
        self.bridges.append(ModelBridge(self))
        return self.bridges[-1]

    def replace_bridge(self):
        self.bridges.remove(self.bridge)
        self.bridge = self.add_bridge()

    def add_reader(self, **options):
        self.readers.append(ModelReader(self, **options))
        return self.readers[-1]

    def run(self, seconds=4):
        for _ in range(int(seconds * 4)):
            self.now += 0.25
            for each in (*self.bridges, *self.readers):
                each.step()


class ModelBridge:
    def __init__(self, world):
        self.world = world
        self.notices = []
        self.run = None
        self.publisher = StreamPublisher(
            world.daemon.stream, world.log.max_bytes, self.notices.append, lambda: world.now
        )

    def step(self):
        try:
            if self.run is None or self.run.closed:
                self.run = self.publisher.resume(LogLink(self.world.log))
                self.link = self.run and self.world.daemon.listen(self.run.replstate)
            while self.run and self.run.step(self.link):
                pass
        except ConnectionFailed as error:
            self.run = None
            self.publisher.note_failure(error)


class ModelReader:
    def __init__(self, world, **options):
        self.world = world
        self.events = []
        self.replica = Replica(world.daemon.stream.name)
        self.reader = LogReader(world.daemon.stream.name, **options)
        self.is_judged = not options
        self.link = LogLink(world.log)
        self.relocate_at = 0

    @property
    def is_equal(self):
        daemon = self.world.daemon
        return self.replica.is_online and contents(self.replica) == contents(daemon.replica)

    def count(self, kind):
        return sum(isinstance(event, kind) for event in self.events)

    def step(self):
        reader, link, now = self.reader, self.link, self.world.now
        try:
            if now >= self.relocate_at:
                self.relocate_at = now + RELOCATE_SECONDS
                reader.locate(link)
            while not reader.has_ended and max(link.log.messages, default=0) >= link.next:
                self.relocate_at = now + RELOCATE_SECONDS
                for event in reader.read(link):
                    self._apply(event)
        except ConnectionFailed:
            self.relocate_at = 0

    def _apply(self, event):
        self.events.append(event)
        self.replica.apply(event)
        if self.is_judged and isinstance(event, Transaction | Online):
            # After each transaction it has a state of the daemon's, less what was cleared later.
            cleared_below = {}
            for each in (*self.world.daemon.history, *self.events):
                if isinstance(each, ClearDeleted) and each.rev < 2**63 - 1:
                    cleared_below[each.table] = max(each.rev, cleared_below.get(each.table, 0))
            expected = self.world.daemon.states[event.replstate.split(":", 3)[3]]
            for name, rows in contents(self.replica).items():
                lowest = cleared_below.get(name, 0)
                assert _from(rows, lowest) == _from(expected[name], lowest)


def contents(replica):
    return {name: [tuple(row.raw) for row in rows] for name, rows in replica.tables().items()}


def _from(rows, lowest):
    return [row for row in rows if row[1] >= lowest]
