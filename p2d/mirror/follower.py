"""The mirror's loop: connect, take what is waiting, commit it, and connect again.

One thread reads every stream in turn. What arrives during a commit goes into the next one, so
commits grow with the load, and a mirror that is behind leaves its backlog with the server.
"""

import os
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Final

from p2d.bridge import BridgeSilent, Source, is_nats_url
from p2d.client.address import parse_url
from p2d.client.assembler import find_stream, name_list
from p2d.client.blocking import EventSource, connect
from p2d.client.conversation import DEFAULT_TIMEOUT_SECONDS
from p2d.client.errors import CertificateRefused, ConnectionFailed, LoginRefused, StreamRefused
from p2d.client.events import Event, LifeNum, Online
from p2d.client.timing import Backoff
from p2d.mirror.feed import Feed, row_count
from p2d.mirror.file import open_file
from p2d.mirror.progress import Observer, StreamProgress
from p2d.mirror.store import Store
from p2d.scheme import codes

FIRST_RETRY_SECONDS: Final = 0.05
MAX_RETRY_SECONDS: Final = 5.0
# The most that a row waits when the mirror is idle.
NAP_SECONDS: Final = 0.01


class Mirror:
    """Keeps streams in the SQLite file at `path`, under the server's table and view names.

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
        self._backoff = Backoff(FIRST_RETRY_SECONDS, MAX_RETRY_SECONDS)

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
            store = Store(
                connection, self.path, self._streams, self._url, self._login, self._keep_history
            )
            self._progress = {name: StreamProgress(name) for name in store.streams}
            self._until = lambda: self._is_stopped or until() or (once and self.is_current)
            self._has_connected = False
            try:
                self._persist(store, once)
                return self.is_current
            finally:
                self._progress = {}

    def _persist(self, store: Store, once: bool) -> None:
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
            time.sleep(NAP_SECONDS)

    def _connect_and_follow(self, store: Store) -> None:
        """A new gateway each time, since with `as_master` it is the one that sends heartbeats."""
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

    def _follow(self, listen: Callable[..., EventSource], store: Store) -> None:
        feeds: dict[str, Feed] = {}
        for name in store.streams:
            self._progress.setdefault(name, StreamProgress(name))  # It may have been lost earlier.
        for name in store.streams:
            self._open(listen, store, name, feeds)
        self._has_connected = True
        self._report(store.adopt(feeds))
        while not self._until():
            ready: dict[str, list[Event]] = {name: [] for name in feeds}
            try:
                for name, feed in feeds.items():
                    feed.take(ready[name])
            except ConnectionFailed:
                self._commit(store, ready)  # A server that is lost may never send these again.
                raise
            self._commit(store, ready)
            for name, feed in list(feeds.items()):
                if feed.was_closed:
                    self._progress[name].is_current = False
                must_reload = bool(ready[name]) and store.replstate(name) is None
                if feed.was_closed or must_reload or feed.is_silent():
                    feed.listener.close()
                    self._open(listen, store, name, feeds)
            if self.is_current:
                self._backoff.reset()
            if not any(ready.values()):
                time.sleep(NAP_SECONDS)

    def _open(
        self, listen: Callable[..., EventSource], store: Store, name: str, feeds: dict[str, Feed]
    ) -> None:
        """Give a stream a new feed or, if the login has lost it, drop it and leave it out."""
        try:
            feeds[name] = Feed(listen(name, replstate=store.replstate(name)))
        except StreamRefused as refusal:
            if refusal.code != codes.NO_RIGHT or not store.has_had(name):
                raise
            feeds.pop(name, None)
            del self._progress[name]
            notices = store.lose(name)
            self._report([f"{name}: dropped, as the login has lost it: {refusal}", *notices])
            if not self._progress:
                raise

    def _commit(self, store: Store, ready: dict[str, list[Event]]) -> None:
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
                progress.rows += row_count(event)
                if isinstance(event, Online | LifeNum):
                    progress.is_current = isinstance(event, Online)
        self._report(notices)

    def _report(self, notices: list[str]) -> None:
        for text in notices:
            self._observer.notice(text)
        self._observer.progress(list(self._progress.values()))
