"""A disk that can lose power, and a process that can die, at any point of what it has just done.

Writes, syncs and whatever the server says to a client go into one log, in their order. If the
server survives the round, all of the log happens. If not, only a random prefix of it does: so a
client hears a reply only if it was sent before the crash, and the files are rebuilt as of then.
"""

from functools import partial
from itertools import count
from pathlib import Path

import apsw

SECTOR_BYTES = 512  # which a disk writes whole or not at all

_names = (f"simulated-{number}" for number in count())


class Image:
    """One file: what is surely on the disk, and the changes that only the kernel holds."""

    def __init__(self, contents=b""):
        self._durable = bytearray(contents)
        self._unsynced = []  # (offset, data); no data for a truncation

    def change(self, offset, data):
        self._unsynced.append((offset, data))

    def sync(self):
        self._durable, self._unsynced = _changed(self._durable, self._unsynced), []

    def lose_power(self, random):
        survival = random.choice([0, 0.5, 0.9, 0.99, 1])
        pieces = [piece for change in self._unsynced for piece in _sectors(*change)]
        self._unsynced = [piece for piece in pieces if random.random() < survival]
        self.sync()

    def contents(self):
        return _changed(self._durable.copy(), self._unsynced) if self._unsynced else self._durable


def _sectors(offset, data):
    if data is None:
        return [(offset, None)]
    edges = range(-offset % SECTOR_BYTES or SECTOR_BYTES, len(data), SECTOR_BYTES)
    spans = zip([0, *edges], [*edges, len(data)], strict=True)
    return [(offset + start, data[start:end]) for start, end in spans]


def _changed(contents, changes):
    for offset, data in changes:
        if offset > len(contents):
            contents.extend(bytes(offset - len(contents)))
        if data is None:
            del contents[offset:]
        else:
            contents[offset : offset + len(data)] = data
    return contents


class Disk(apsw.VFS):
    def __init__(self, path):
        self.name = next(_names)
        super().__init__(self.name, "")
        self._path = path
        self._images = {path: Image(path.read_bytes())}
        self._log = []  # (kind, what it does)

    def record(self, kind, effect, *arguments):
        self._log.append((kind, partial(effect, *arguments)))

    def settle(self):
        """Let all that was logged happen."""
        log, self._log = self._log, []
        for _, effect in log:
            effect()

    def interrupt(self, random):
        """Let a prefix happen, and return the kind of the event that came too late."""
        # Writes far outnumber the rest, so the kind is drawn first.
        kind = random.choice([*dict.fromkeys(kind for kind, _ in self._log), "nothing"])
        points = [point for point, event in enumerate(self._log) if event[0] == kind]
        del self._log[random.choice(points or [len(self._log)]) :]
        self.settle()
        return kind

    def lose_power(self, random):
        for image in self._images.values():
            image.lose_power(random)

    def rebuild(self):
        """Once every connection is closed, undo what the dead process did after its end."""
        self._log = []
        for path in set(self._path.parent.glob(f"{self._path.name}-*")) - set(self._images):
            path.unlink()
        for path, image in self._images.items():
            path.touch()
            with path.open("r+b") as file:  # In place, which is far quicker than growing it anew.
                file.truncate(file.write(image.contents()))

    # For SQLite.

    def xOpen(self, name, flags):
        if not isinstance(name, apsw.URIFilename | str):
            return apsw.VFSFile("", name, flags)  # a temporary file
        path = Path(name if isinstance(name, str) else name.filename())
        label = "file" if path == self._path else "WAL"
        return File(self, self._images.setdefault(path, Image()), label, name, flags)

    def xDelete(self, name, syncdir):
        self.record("deletion", self._images.pop, Path(name), None)
        super().xDelete(name, False)


class File(apsw.VFSFile):
    def __init__(self, disk, image, label, name, flags):
        super().__init__("", name, flags)
        self._disk, self._image, self._label = disk, image, label

    def xWrite(self, data, offset):
        self._disk.record(f"{self._label} write", self._image.change, offset, bytes(data))
        super().xWrite(data, offset)

    def xTruncate(self, size):
        self._disk.record(f"{self._label} truncation", self._image.change, size, None)
        super().xTruncate(size)

    def xSync(self, flags):
        self._disk.record(f"{self._label} sync", self._image.sync)
