"""Prometheus metrics. They are served by a thread, from a copy that the loop makes each second."""

import asyncio
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import AsyncExitStack
from typing import Any, Final

from prometheus_client import CollectorRegistry, Histogram, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from p2d.home import HomeError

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

log = logging.getLogger(__name__)


class Metrics:
    """A Prometheus collector over a copy of the daemon's status."""

    def __init__(self, status: Callable[[], dict[str, Any]]) -> None:
        self._status = status
        self._latest = status()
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
            self._latest = self._status()

    def collect(self) -> Iterator[Metric]:
        status = self._latest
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
