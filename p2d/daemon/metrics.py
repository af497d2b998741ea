"""Prometheus metrics, which a thread serves.

What is in the daemon's memory comes from a copy that the loop makes each second. What is on the
disk is read by the thread at each scrape, so that counting margin calls never holds trading up.
Moments are given as Unix times and not as ages, so an alert still fires if the copy stands still.
"""

import asyncio
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack
from typing import Any, Final

from prometheus_client import CollectorRegistry, Histogram, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from p2d.daemon.status import Vitals
from p2d.home import Home, HomeError, runs
from p2d.scheme.units import SECOND_NS
from p2d.storage.errors import StorageError, naming_errors
from p2d.storage.files import open_for_reading

REFRESH_SECONDS: Final = 1.0
_COMMIT_BUCKETS: Final = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.05, 0.25, 1, 5)
# Each is named after its field in the status.
_COUNTERS: Final = {"requests": "Commands and other requests served", "commits": "Commits made"}
_GAUGES: Final = {
    "database_bytes": "Size of the file",
    "wal_bytes": "Size of its WAL",
    "free_bytes": "Free space on its disk",
    "resting_orders": "Orders that rest",
    "revision": "The last revision committed",
}
# Each is named after its field in the vitals.
_VITALS: Final = {
    "usd_underlyings": "Underlyings with listed contracts whose price step is in dollars",
    "clock_drift_seconds": "How far the exchange's time is ahead of the machine's clock",
    "next_clearing_timestamp_seconds": "When the next clearing's results are due",
    "calendar_end_timestamp_seconds": "The last date in calendar.csv, or 0",
    "certificate_expiry_timestamp_seconds": "When the TLS certificate in use expires",
}
_RUNS: Final = {
    runs.Run.CLEAN_BACKUP: ("last_backup", "The last whole backup without a warning, or 0"),
    runs.Run.CLEAN_CHECK: ("last_clean_check", "The last whole check without a finding, or 0"),
    runs.Run.FAILED_CHECK: ("last_failed_check", "The last check that found a fault, or 0"),
}
_BOOKS: Final = """
    SELECT count(*), (SELECT ifnull(max(moment), 0) FROM p2d_usd_rate) FROM v_margin_calls
"""

log = logging.getLogger(__name__)


class Metrics:
    """A Prometheus collector over a copy of the daemon's status, and over its home."""

    def __init__(
        self, home: Home, status: Callable[[], dict[str, Any]], vitals: Callable[[], Vitals]
    ) -> None:
        self._home = home
        # It is opened once, since the file's name may later come to lead to another file.
        self._reader = open_for_reading(home.database)
        self._reading = threading.Lock()  # Each scrape has a thread of its own.
        self._status = status
        self._vitals = vitals
        self._latest = self._copy()
        self._registry = CollectorRegistry()
        self._registry.register(self)
        self.commit_seconds = Histogram(
            "p2d_commit_seconds",
            "Time of a commit",
            buckets=_COMMIT_BUCKETS,
            registry=self._registry,
        )

    def serve(self, host: str, port: int, cleanup: AsyncExitStack) -> str:
        """Return the URL, which has the port that the system chose if this one is 0."""
        cleanup.callback(self._close_reader)
        try:
            server, _ = start_http_server(port, host, self._registry)
        except OSError as error:
            raise HomeError(f"cannot serve metrics on {host}:{port}: {error.strerror}") from None
        # By default, a scraper that hangs up would put a traceback of many lines in the log.
        server.handle_error = _note_failure  # type: ignore[method-assign, assignment]
        cleanup.callback(server.server_close)
        cleanup.callback(server.shutdown)
        return f"http://{f'[{host}]' if ':' in host else host}:{server.server_port}/metrics"

    async def refresh(self) -> None:
        while True:
            await asyncio.sleep(REFRESH_SECONDS)
            self._latest = self._copy()

    def collect(self) -> Iterator[Metric]:
        status, vitals, copied_at = self._latest
        yield GaugeMetricFamily("p2d_clock_timestamp_seconds", "The machine's clock", time.time())
        about = "How long ago the loop last made its copy, which it does each second"
        yield GaugeMetricFamily("p2d_loop_silence_seconds", about, time.monotonic() - copied_at)
        yield from _of_status(status)
        yield CounterMetricFamily("p2d_refused_logins", "Logins refused", vitals.refused_logins)
        for name, about in _VITALS.items():
            if (value := getattr(vitals, name)) is not None:
                yield GaugeMetricFamily(f"p2d_{name}", about, value)
        for run, (name, about) in _RUNS.items():
            moment = runs.last(self._home, run)
            yield GaugeMetricFamily(f"p2d_{name}_timestamp_seconds", about, moment)
        yield from self._of_books()

    def _copy(self) -> tuple[dict[str, Any], Vitals, float]:
        return self._status(), self._vitals(), time.monotonic()

    def _of_books(self) -> Iterator[Metric]:
        """If the file cannot be read, these are left out, since a 0 would say that all is well."""
        try:
            with self._reading, naming_errors(self._home.database):
                calls, rate_ns = self._reader.execute(_BOOKS).get
        except StorageError as error:
            log.warning("margin calls are missing from the metrics: %s", error)
            return
        yield GaugeMetricFamily("p2d_margin_calls", "Accounts in v_margin_calls", calls)
        about = "When the dollar's rate was set, or 0"
        yield GaugeMetricFamily("p2d_usd_rate_timestamp_seconds", about, rate_ns / SECOND_NS)

    def _close_reader(self) -> None:
        with self._reading:
            self._reader.close()


def _of_status(status: dict[str, Any]) -> Iterator[Metric]:
    for name, about in _COUNTERS.items():
        yield CounterMetricFamily(f"p2d_{name}", about, status[name])
    for name, about in _GAUGES.items():
        yield GaugeMetricFamily(f"p2d_{name}", about, status[name])
    yield GaugeMetricFamily("p2d_links", "Open links", len(status["links"]))
    yield GaugeMetricFamily("p2d_warnings", "Warnings in the status", len(status["warnings"]))
    lags: dict[tuple[str, str], int] = {}
    for link in status["links"]:
        for each in link["streams"]:
            key = (link["login"], each["stream"])
            lags[key] = max(lags.get(key, 0), each["lag"])
    about = "How far a login's slowest listener of a stream is behind"
    family = GaugeMetricFamily("p2d_lag_revisions", about, labels=("login", "stream"))
    for key, lag in lags.items():
        family.add_metric(key, lag)
    yield family


def _note_failure(request: object, peer: tuple[str, int]) -> None:
    log.warning("metrics were not served to %s: %s", peer[0], sys.exception())
