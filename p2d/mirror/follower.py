"""The mirror's loop: connect, take what is waiting, commit it, and connect again.

One thread reads every stream in turn. What arrives during a commit goes into the next one, so
commits grow with the load, and a mirror that is behind leaves its backlog with the server.

A commit may end only where the stream has a valid `replstate`. LifeNum and a ClearDeleted that
empties a table carry none, and the saved one is wrong once they are obeyed. So they are held back
until the event that brings the next. If the link or the process dies first, the file is as it was,
and the server sends them again.
"""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Final

from p2d.bridge import BridgeSilent, Source, is_nats_url
from p2d.client.blocking import EventSource, connect
from p2d.client.conversation import DEFAULT_TIMEOUT_SECONDS
from p2d.client.errors import CertificateRefused, ConnectionFailed, LoginRefused, StreamRefused
from p2d.client.events import ClearDeleted, Close, Event, LifeNum, Online, Open, Transaction
from p2d.client.link import Backoff
from p2d.client.streams import find_stream, name_list
from p2d.client.transport import parse_url
from p2d.mirror.file import open_file
from p2d.mirror.store import MirrorStore
from p2d.scheme import codes
from p2d.scheme.flags import EVERY_REVISION


@dataclass
class StreamProgress:
    """How far a running mirror has come with one stream."""

    stream: str
    rows: int = 0  # committed in this run, deletions included
    is_current: bool = False  # it has caught up on its present link, and that is committed


class Observer:
    """A receiver of a running mirror's progress and notices. Override the methods that you need.

    Calls come from the thread of `run`, between commits.
    """

    def progress(self, streams: Sequence[StreamProgress]) -> None:
        """Called after each commit, and when the links are made or lost."""

    def notice(self, text: str) -> None:
        """Called with a line for the log: a lost link, a reload, or history that was set aside."""


# A stream's share of a commit is enough to hide the fsync, yet keeps no other waiting long.
_MAX_COMMIT_ROWS: Final = 20_000
# A link whose peer has vanished looks like a quiet stream, and only reopening tells them apart.
MAX_SILENCE_SECONDS: Final = 60.0
# A catch-up of state tables is one transaction, so it gives no event until it is over.
_MAX_CATCH_UP_SILENCE_SECONDS: Final = 900.0


class _EventBuffer:
    """One stream's listener, and the events that must wait for the next `replstate`."""

    def __init__(self, listener: EventSource) -> None:
        self.listener = listener
        self.was_closed = False
        self._held: list[Event] = []
        self._is_online = False
        self._heard_at = time.monotonic()

    def is_silent(self) -> bool:
        limit = MAX_SILENCE_SECONDS if self._is_online else _MAX_CATCH_UP_SILENCE_SECONDS
        return time.monotonic() - self._heard_at > limit

    def take(self, ready: list[Event]) -> None:
        """Add the events that are waiting. They stay in `ready` even if the link then fails."""
        rows = 0
        while rows < _MAX_COMMIT_ROWS and (event := self.listener.poll(0)) is not None:
            self._heard_at = time.monotonic()
            match event:
                case Open():
                    pass
                case Close():
                    self.was_closed = True
                case LifeNum():
                    self._held, self._is_online = [event], False
                case ClearDeleted() if self._held or event.rev == EVERY_REVISION:
                    self._held.append(event)
                case _:
                    ready.extend((*self._held, event))
                    self._held = []
                    self._is_online = self._is_online or isinstance(event, Online)
                    rows += _row_count(event)


def _row_count(event: Event) -> int:
    return sum(map(len, event.tables.values())) if isinstance(event, Transaction) else 0


_FIRST_RETRY_SECONDS: Final = 0.05
_MAX_RETRY_SECONDS: Final = 5.0
# A row waits at most this long when the mirror is idle.
_NAP_SECONDS: Final = 0.01


class Mirror:
    """A copy of streams in the SQLite file at `path`, under the server's table and view names.

    `password` may be a function, which is called for each connection; if it raises
    ConnectionFailed, the mirror waits as it does for a daemon that is down. With `keep_history`,
    log rows stay when the server clears them. The mirror keeps a master active only with
    `as_master`. A bridge's `nats://` URL takes no login.
    """

    def __init__(
        self,
        url: str,
        streams: Iterable[str],
        path: str | os.PathLike[str],
        *,
        login: str | None = None,
        password: str | Callable[[], str] = "",
        keep_history: bool = False,
        as_master: bool = False,
        observer: Observer | None = None,
        timeout: float = DEFAULT_TIMEOUT_SECONDS,
    ) -> None:
        # A malformed URL is final, unlike one that is down.
        self._bridge = Source(url) if is_nats_url(url) else None
        if self._bridge is not None and login is None:
            # A prefix has one login's rows, and positions that the daemon does not know.
            self._url, login = str(self._bridge.address), f"nats:{self._bridge.address.prefix}"
        elif self._bridge is None and login is not None:
            self._url = str(parse_url(url))
        else:
            raise ValueError("a daemon's URL needs a login, and a bridge's takes none")
        self._streams = [find_stream(name).name for name in name_list(streams)]
        if not self._streams:
            raise ValueError("a mirror needs at least one stream")
        self.path = Path(path)
        self._login = login
        self._password = password if callable(password) else lambda: password
        self._keep_history = keep_history
        self._as_master = as_master
        self._observer = observer or Observer()
        self._timeout = timeout
        self._progress: dict[str, StreamProgress] = {}
        self._is_stopped = False
        self._until: Callable[[], bool] = lambda: False
        self._has_connected = False
        self._backoff = Backoff(_FIRST_RETRY_SECONDS, _MAX_RETRY_SECONDS)

    @property
    def is_current(self) -> bool:
        """Every stream has caught up, and is being followed."""
        return bool(self._progress) and all(each.is_current for each in self._progress.values())

    def stop(self) -> None:
        """End `run`, for good. Another thread or a signal handler may call this."""
        self._is_stopped = True

    def run(self, *, once: bool = False, until: Callable[[], bool] = lambda: False) -> bool:
        """Follow the streams until `stop` or `until()`; with `once`, until all are current.

        Returns whether they were current at the end. Raises LoginRefused, CertificateRefused,
        StreamRefused or StorageError and, with `once`, ConnectionFailed if the first connection
        fails or a bridge is silent. A stream that the login has lost is dropped, and is an error
        only if no other is left.
        """
        with open_file(self.path) as connection:
            store = MirrorStore(
                connection,
                self.path,
                self._streams,
                self._url,
                self._login,
                keep_history=self._keep_history,
            )
            self._progress = {name: StreamProgress(name) for name in store.streams}
            self._until = lambda: self._is_stopped or until() or (once and self.is_current)
            self._has_connected = False
            try:
                self._persist(store, once)
                return self.is_current
            finally:
                self._progress = {}

    def _persist(self, store: MirrorStore, once: bool) -> None:
        while not self._until():
            try:
                self._connect_and_follow(store)
                return
            except CertificateRefused:
                raise
            except ConnectionFailed as error:
                if once and (not self._has_connected or isinstance(error, BridgeSilent)):
                    raise
                for each in self._progress.values():
                    each.is_current = False
                self._report([])
                self._back_off(error)

    def _back_off(self, error: ConnectionFailed) -> None:
        seconds = self._backoff.next_seconds()
        self._observer.notice(f"{error} (next try in {seconds:.2f} s)")
        deadline = time.monotonic() + seconds
        while not self._until() and time.monotonic() < deadline:
            time.sleep(_NAP_SECONDS)

    def _connect_and_follow(self, store: MirrorStore) -> None:
        """Each try has a new gateway, since with `as_master` the gateway sends the heartbeats."""
        if self._bridge is not None:
            with self._bridge:
                self._follow(self._bridge.listen, store)
            return
        password = self._password()
        try:
            with connect(
                self._url,
                self._login,
                password,
                timeout=self._timeout,
                listen_only=not self._as_master,
            ) as gateway:
                self._follow(partial(gateway.listen, reconnect=False), store)
        except LoginRefused as error:
            # A daemon may have started, with a new key, since the key was read.
            if self._password() != password:
                raise ConnectionFailed("the password has changed") from error
            raise

    def _follow(self, listen: Callable[..., EventSource], store: MirrorStore) -> None:
        buffers: dict[str, _EventBuffer] = {}
        for name in store.streams:
            self._progress.setdefault(name, StreamProgress(name))  # It may have been lost earlier.
        for name in store.streams:
            self._open(listen, store, name, buffers)
        self._has_connected = True
        self._report(store.adopt(buffers))
        while not self._until():
            ready: dict[str, list[Event]] = {name: [] for name in buffers}
            try:
                for name, buffer in buffers.items():
                    buffer.take(ready[name])
            except ConnectionFailed:
                self._commit(store, ready)  # A server that is lost may never send these again.
                raise
            self._commit(store, ready)
            for name, buffer in list(buffers.items()):
                if buffer.was_closed:
                    self._progress[name].is_current = False
                must_reload = bool(ready[name]) and store.replstate(name) is None
                if buffer.was_closed or must_reload or buffer.is_silent():
                    buffer.listener.close()
                    self._open(listen, store, name, buffers)
            if self.is_current:
                self._backoff.reset()
            if not any(ready.values()):
                time.sleep(_NAP_SECONDS)

    def _open(
        self,
        listen: Callable[..., EventSource],
        store: MirrorStore,
        name: str,
        buffers: dict[str, _EventBuffer],
    ) -> None:
        """Give a stream a new buffer or, if the login has lost it, drop it and leave it out."""
        try:
            buffers[name] = _EventBuffer(listen(name, replstate=store.replstate(name)))
        except StreamRefused as refusal:
            if refusal.code != codes.NO_RIGHT or not store.has_had(name):
                raise
            buffers.pop(name, None)
            del self._progress[name]
            notices = store.lose(name)
            self._report([f"{name}: dropped, as the login has lost it: {refusal}", *notices])
            if not self._progress:
                raise

    def _commit(self, store: MirrorStore, ready: dict[str, list[Event]]) -> None:
        ready = {name: events for name, events in ready.items() if events}
        if not ready:
            return
        notices = store.commit(ready)
        for name, events in ready.items():
            progress = self._progress[name]
            if store.replstate(name) is None:
                progress.is_current = False
                continue
            for event in events:
                progress.rows += _row_count(event)
                if isinstance(event, Online | LifeNum):
                    progress.is_current = isinstance(event, Online)
        self._report(notices)

    def _report(self, notices: list[str]) -> None:
        for text in notices:
            self._observer.notice(text)
        self._observer.progress(list(self._progress.values()))
