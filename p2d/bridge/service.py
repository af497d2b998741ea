"""The bridge's process: a thread for each stream, which keeps its two links up."""

import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Final

from p2d.bridge.address import is_nats_url, parse_nats_url, require_nats
from p2d.bridge.ports import BridgeError, Log
from p2d.bridge.publisher import Publisher
from p2d.bridge.run import PULSE_SECONDS
from p2d.client.address import parse_url
from p2d.client.assembler import find_stream, name_list
from p2d.client.blocking import Gateway, connect
from p2d.client.errors import CertificateRefused, ConnectionFailed
from p2d.client.timing import Backoff

STOPPED: Final = "bridge_stopped"  # a reason in Close

DEFAULT_MAX_MEGABYTES: Final = 1024
MAX_MEGABYTES: Final = 2**30
MAX_REPLICAS: Final = 5  # JetStream's own limit
FIRST_RETRY_SECONDS: Final = 0.05
MAX_RETRY_SECONDS: Final = 2.0
# Commits that come meanwhile share a message, which keeps a busy day's messages few.
GATHER_SECONDS: Final = 0.005
_NAP_SECONDS: Final = 0.05


class Bridge:
    """Publishes what `login` sees of the daemon at `url` to the NATS servers at `to`."""

    def __init__(
        self,
        url: str,
        streams: Iterable[str],
        to: str,
        *,
        login: str,
        password: str,
        replicas: int = 1,
        max_megabytes: int = DEFAULT_MAX_MEGABYTES,
        notice: Callable[[str], None] = lambda text: None,
    ) -> None:
        if is_nats_url(url):  # It is not repeated, as it may have a password.
            raise BridgeError("--url is the daemon's; give the NATS servers in --to")
        self._url = str(parse_url(url))  # A malformed one is final, unlike one that is down.
        self._address = parse_nats_url(to)
        require_nats()
        self._streams = list(dict.fromkeys(find_stream(name).name for name in name_list(streams)))
        if not self._streams:
            raise ValueError("a bridge needs at least one stream")
        if not 1 <= replicas <= MAX_REPLICAS:
            raise BridgeError(f"--replicas must be from 1 to {MAX_REPLICAS}")
        if not 1 <= max_megabytes <= MAX_MEGABYTES:
            raise BridgeError(f"--max-megabytes must be from 1 to {MAX_MEGABYTES}")
        self._login = login
        self._password = password
        self._replicas = replicas
        self._max_bytes = max_megabytes * 2**20
        self._notice = notice
        self._stopped = threading.Event()

    def stop(self) -> None:
        """End `run`, for good. Another thread may call this."""
        self._stopped.set()

    def run(self, *, until: Callable[[], bool] = lambda: False) -> None:
        """Publish until `stop` or `until()`.

        Raises LoginRefused, CertificateRefused, StreamRefused or BridgeError.
        """
        with ThreadPoolExecutor(len(self._streams), "p2d bridge") as pool:
            outcomes = [pool.submit(self._persist, stream) for stream in self._streams]
            try:
                while not until() and not any(each.done() for each in outcomes):
                    time.sleep(_NAP_SECONDS)
            finally:
                self.stop()
        for each in outcomes:
            each.result()

    def _persist(self, stream: str) -> None:
        def notice(text: str) -> None:
            self._notice(f"{stream}: {text}")

        publisher = Publisher(find_stream(stream), self._max_bytes, notice)
        backoff = Backoff(FIRST_RETRY_SECONDS, MAX_RETRY_SECONDS)
        while not self._stopped.is_set():
            began = time.monotonic()
            try:
                self._connect_and_publish(stream, publisher, notice)
            except CertificateRefused:
                raise
            except ConnectionFailed as error:
                publisher.note_failure(error)
                notice(str(error))
            if time.monotonic() - began > MAX_RETRY_SECONDS:
                backoff.reset()
            self._stopped.wait(backoff.next_seconds())

    def _connect_and_publish(
        self, stream: str, publisher: Publisher, notice: Callable[[str], None]
    ) -> None:
        from p2d.bridge.jetstream import JetStreamLog  # Here, as nats-py is an extra.

        # NATS first, so that while it is down the daemon does not get a login at each try.
        with (
            JetStreamLog(self._address, stream) as log,
            connect(self._url, self._login, self._password, listen_only=True) as gateway,
        ):
            gateway.life_number(stream)  # A stream that is refused must not be created.
            log.claim(self._login, self._replicas, self._max_bytes)
            self._publish(stream, gateway, log, publisher, notice)

    def _publish(
        self,
        stream: str,
        gateway: Gateway,
        log: Log,
        publisher: Publisher,
        notice: Callable[[str], None],
    ) -> None:
        while (run := publisher.resume(log)) is None:
            if self._stopped.wait(PULSE_SECONDS):
                return
        with gateway.listen(stream, replstate=run.replstate, reconnect=False) as listener:
            was_online = False
            while not run.closed:
                if self._stopped.is_set():
                    run.close(STOPPED)
                    return
                if not run.step(listener):
                    time.sleep(GATHER_SECONDS)
                if run.is_online and not was_online:
                    notice("current")
                was_online = run.is_online
        notice(f"the daemon has closed the stream: {run.closed}")
