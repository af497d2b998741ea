"""The second process, which writes the daemon's commits while the daemon runs the next batch.

It is forked before the daemon opens the file, so it runs the very same code and costs no start of
its own. The daemon puts each commit in one of a few buffers of shared memory, and says so on a
socket. The committer writes all that are waiting as one transaction, and answers with how many it
has now made durable. A very large commit comes in parts, which are written while the engine is
still making the rest. It also checkpoints. `pipeline.py` says which commits go to it, and when.

If one process ends, both do. The kernel kills the committer when the daemon dies, and the
daemon takes the end of the socket for a failed turn. The committer also shares the daemon's lock on
the file, so the next daemon cannot start until it has gone.
"""

import ctypes
import os
import select
import signal
import socket
import struct
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import cycle
from pathlib import Path
from typing import Final, NoReturn

import apsw

from p2d.scheme.commit import TableChanges, decode_changes, encode_changes
from p2d.storage import files
from p2d.storage.rescue import OpenFiles
from p2d.storage.writer import TransactionWriter

# One commit is being written and one is waiting. The third lets the engine run during a checkpoint.
MAX_IN_FLIGHT: Final = 3

# To the committer goes the size of a buffer, and whether that ends a commit. Back comes a count of
# the buffers that it has read, a count of the commits that are durable, and their seconds. Both
# counts are since the last answer.
_NOTE: Final = struct.Struct("q?")
_ANSWER: Final = struct.Struct("qqd")
_LOCKED_OUT: Final = -1  # In place of a count, it says that another program has the write lock.
_LOCK_WAIT_MS: Final = 100
# A buffer that has grown past this gives its memory back.
_KEPT_BYTES: Final = 8 * 1024 * 1024
_PR_SET_PDEATHSIG: Final = 1
_MFD_CLOEXEC: Final = 1
_LAST_WORDS_SECONDS: Final = 0.01

# It is given the committer's files and its error, if any. It saves a lost file, and exits.
LastWords = Callable[[OpenFiles, BaseException | None], NoReturn]


class CommitterEnded(Exception):
    """The second process has gone, so the outcome of the commits that it had is unknown."""


class Committer:
    """The daemon's end of the second process."""

    def __init__(
        self, path: Path, lock: int, wait: files.BusyHandler, last_words: LastWords
    ) -> None:
        """Fork, before any thread or connection exists. `lock` is the descriptor to share."""
        self._wait = wait
        self._tries = 0
        self._sent = self._read = 0  # These count buffers.
        self._answers: deque[tuple[int, float]] = deque()
        self._buffers = [_memory_file() for _ in range(MAX_IN_FLIGHT)]
        self._link, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._exit_code: int | None = None
        daemon = os.getpid()
        self.pid = os.fork()
        if not self.pid:
            try:
                _follow(daemon, keeping=[lock, theirs.fileno(), *self._buffers])
                _serve(path, theirs, self._buffers, last_words)
            finally:
                os._exit(1)
        theirs.close()
        self._poll = select.poll()
        self._poll.register(self._link, select.POLLIN)

    def fileno(self) -> int:
        """Return a descriptor that is readable when the committer has answered, or has ended."""
        return self._link.fileno()

    def open(self) -> None:
        """Have it open the file, now that the daemon has migrated it."""
        self._tell(0, ends_commit=False)

    def send(self, changes: list[TableChanges], ends_commit: bool) -> None:
        """Hand it a commit or a part of one, as soon as a buffer is free."""
        encoded, buffer = encode_changes(changes), self._buffers[self._sent % MAX_IN_FLIGHT]
        while self._sent - self._read == MAX_IN_FLIGHT:
            self._listen(waits=True)
        written = 0
        while written < len(encoded):
            written += os.pwrite(buffer, memoryview(encoded)[written:], written)
        self._sent += 1
        self._tell(len(encoded), ends_commit)

    def receive(self, waits: bool) -> tuple[int, float]:
        """Return how many more commits are durable, and how long their one transaction took."""
        while not self._answers:
            if not self._listen(waits):
                return 0, 0.0
        return self._answers.popleft()

    def kill(self) -> None:
        if self._exit_code is None:
            os.kill(self.pid, signal.SIGKILL)
            self._exit_code = os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])

    def dismiss(self, show_life: Callable[[], None]) -> int:
        """Let it have its last words, however long they take, and return its exit code."""
        with suppress(OSError):
            self._link.shutdown(socket.SHUT_RDWR)
        while self._exit_code is None:
            ended, status = os.waitpid(self.pid, os.WNOHANG)
            if ended:
                self._exit_code = os.waitstatus_to_exitcode(status)
            else:
                show_life()
                time.sleep(_LAST_WORDS_SECONDS)
        return self._exit_code

    def _listen(self, waits: bool) -> bool:
        """Take one message, and return whether there was one."""
        if not self._poll.poll(None if waits else 0):
            return False
        try:
            read, commits, seconds = _ANSWER.unpack(self._link.recv(_ANSWER.size))
        except (ConnectionError, struct.error):
            raise CommitterEnded from None
        if read == _LOCKED_OUT:
            self._wait(self._tries)
            self._tries += 1
            return True
        self._read, self._tries = self._read + read, 0
        if commits:
            self._answers.append((commits, seconds))
        return True

    def _tell(self, size: int, ends_commit: bool) -> None:
        try:
            self._link.send(_NOTE.pack(size, ends_commit))
        except ConnectionError:
            raise CommitterEnded from None


def _memory_file() -> int:
    """Return a file that lives in memory. conda's Python is built without `os.memfd_create`."""
    descriptor: int = ctypes.CDLL(None, use_errno=True).memfd_create(b"p2d-commit", _MFD_CLOEXEC)
    if descriptor < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return descriptor


def _follow(daemon: int, keeping: list[int]) -> None:
    """Become a process that only the daemon ends, and that holds nothing else of the daemon's."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != daemon:
        os._exit(1)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    first = 3  # The log goes to the standard error.
    for kept in (*sorted(keeping), os.sysconf("SC_OPEN_MAX")):
        os.closerange(first, kept)
        first = kept + 1


def _serve(path: Path, link: socket.socket, buffers: list[int], last_words: LastWords) -> None:
    if link.recv(_NOTE.size):  # The first note says that the file is ready.
        writer = _Writer(files.open_beside(path), link, buffers)
        try:
            with suppress(ConnectionError):
                writer.run()
        except BaseException as error:
            link.close()
            last_words(writer.open_files, error)
        last_words(writer.open_files, None)


class _Writer:
    """The committer's own end, which writes what the daemon sends until the socket closes."""

    def __init__(
        self, connection: apsw.Connection, link: socket.socket, buffers: list[int]
    ) -> None:
        self._connection = connection
        self._link = link
        self._buffers = cycle(buffers)
        self._notes: deque[tuple[int, bool]] = deque()
        self._transaction = TransactionWriter(connection)
        self._frames = 0
        self.open_files = OpenFiles(connection)
        connection.set_busy_timeout(_LOCK_WAIT_MS)
        # This replaces SQLite's own checkpoint, which would come before the commit's answer.
        connection.set_wal_hook(self._note_frames)

    def run(self) -> None:
        while True:
            self._await_notes()
            began, waiting = time.perf_counter(), [ends for _, ends in self._notes].count(True)
            self._begin()
            commits = 0
            while commits < max(waiting, 1):
                commits += self._write_buffer()
            self._transaction.write([])  # This commits them.
            self.open_files.check()
            # Each commit has freed one buffer, as its earlier parts have been answered already.
            self._link.send(_ANSWER.pack(commits, commits, time.perf_counter() - began))
            self._checkpoint_if_due()

    def _await_notes(self) -> None:
        """Read all the notes that have come, and wait only if there is none."""
        with suppress(BlockingIOError):
            while True:
                note = self._link.recv(_NOTE.size, socket.MSG_DONTWAIT if self._notes else 0)
                if not note:
                    raise ConnectionError
                self._notes.append(_NOTE.unpack(note))

    def _begin(self) -> None:
        while True:
            try:
                return self._transaction.begin()
            except apsw.BusyError:
                self._link.send(_ANSWER.pack(_LOCKED_OUT, 0, 0.0))

    def _write_buffer(self) -> bool:
        """Write the next buffer into the transaction, and return whether it has ended a commit."""
        if not self._notes:
            self._await_notes()
        (size, ends_commit), buffer = self._notes.popleft(), next(self._buffers)
        changes = decode_changes(os.pread(buffer, size, 0))
        if size > _KEPT_BYTES:
            os.ftruncate(buffer, 0)
        if not ends_commit:  # The engine may be waiting for the buffer.
            self._link.send(_ANSWER.pack(1, 0, 0.0))
        self._transaction.write_part(changes)
        return ends_commit

    def _checkpoint_if_due(self) -> None:
        if self._frames >= files.CHECKPOINT_PAGES:
            with suppress(*files.CHECKPOINT_ERRORS):
                self._connection.wal_checkpoint("main", apsw.SQLITE_CHECKPOINT_PASSIVE)

    def _note_frames(self, connection: apsw.Connection, schema: str, frames: int) -> int:
        self._frames = frames
        return apsw.SQLITE_OK
