"""The daemon's second process, as an object that gets ahead or falls behind by chance."""

from collections import deque

from p2d.scheme.commit import decode_changes, encode_changes
from p2d.storage import files
from p2d.storage.writer import TransactionWriter


class Committer:
    """It writes through the same simulated disk, so a crash can fall anywhere in its work too."""

    def __init__(self, path, disk, random, tally):
        self._path, self._disk, self._random, self._tally = path, disk, random, tally
        self._diligence = random.choice([0.05, 0.3, 0.9])
        self._connection = self._writer = None
        self._unwritten, self._answers = deque(), deque()

    def close(self):
        if self._connection is not None:
            self._connection.close()

    def work_by_chance(self):
        """Call this wherever the real one could finish a commit, as amid the daemon's reads."""
        if self._unwritten and self._random.random() < self._diligence:
            self._write()

    def send(self, changes, ends_commit):
        self._unwritten.append((encode_changes(changes), ends_commit))
        self._tally[f"commits in flight/{len(self._unwritten)}"] += 1

    def receive(self, waits):
        self.work_by_chance()
        while waits and not self._answers:
            self._write()
        # An answer may be on its way while the file already has its commits.
        if self._answers and (waits or self._random.random() < 0.6):
            return self._answers.popleft(), 0.0
        return 0, 0.0

    def _write(self):
        """Write one commit, and perhaps those behind it in the same transaction."""
        if self._connection is None:
            self._connection = files.open_beside(self._path, self._disk.name)
            self._writer = TransactionWriter(self._connection)
        ends = [ends_commit for _, ends_commit in self._unwritten]
        commits, wanted = 0, self._random.randint(1, ends.count(True)) if any(ends) else 0
        while commits < wanted:
            encoded, ends_commit = self._unwritten.popleft()
            self._writer.write_part(decode_changes(encoded))
            commits += ends_commit
        if commits:
            self._writer.write([])
            self._answers.append(commits)
