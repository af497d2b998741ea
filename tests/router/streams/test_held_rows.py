"""Rows that wait in an outbox behind replies whose commit is still in flight."""

from collections import Counter, deque
from contextlib import closing
from functools import partial

from p2d.storage import files
from p2d.storage.pipeline import Pipeline
from p2d.storage.writer import TransactionWriter
from p2d.wire import control
from p2d.wire.frames import encode
from support import plain_client as plain
from support import wired
from support.orders import buy
from support.streams import FUTTRADE


class SlowCommitter:
    """It writes a commit only when the test says so, or the daemon waits for it."""

    def __init__(self, path):
        self._path, self._unwritten, self._answers = path, deque(), 0

    def send(self, changes, ends_commit):
        self._unwritten.append(changes)

    def receive(self, waits):
        if waits and not self._answers:
            self.write_one()
        answers, self._answers = self._answers, 0
        return answers, 0.0

    def write_one(self):
        with closing(files.open_beside(self._path)) as connection:
            TransactionWriter(connection).write(self._unwritten.popleft())
        self._answers += 1

    def is_idle(self):
        return not self._unwritten


def test_listeners_go_on_when_held_output_has_filled_their_outbox(tmp_path, monkeypatch):
    """The link itself is never full, so it never says that it has room again."""
    committer = SlowCommitter(tmp_path / "p2d.db")
    monkeypatch.setattr(wired, "Pipeline", partial(Pipeline, committer=committer))
    with closing(wired.Wired(tmp_path / "p2d.db")) as rig:
        link, listeners = rig.connect("buyer"), range(10, 22)
        for request_id in listeners:
            link.send_bytes(plain.frame(plain.LISTEN, request_id, [FUTTRADE]))
        order = encode(3, buy(1, 89_000))
        assert link.send_bytes(order * 2000) == []  # Each listener's rows take over 100 kB.
        assert link.send_bytes(order) == []

        while not committer.is_idle():
            committer.write_one()
            rig.run()

    rows = Counter()
    for frame in link.frames:
        if frame.type == control.Rows.TYPE and frame.fields[0] == "orders_log":
            rows[frame.request_id] += len(frame.fields[1])
    assert rows == dict.fromkeys(listeners, 2001)
