"""What must not grow with the log, and what must grow no faster than the positions."""

import time
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from typing import Any

import latency
from daemon import Daemon
from workload import BROKERS, CLIENTS, INSTRUMENTS, MIDDLE_PRICE, TRADER, Workload

from p2d.scheme.commands.admin import ClearNow, OpenPosition, SetSettlementPrice
from p2d.scheme.message import Command

USUAL_LOG_ROWS = 110_000


def measure_long_log(folder: Path, seed: int, count: int) -> dict[str, float]:
    with ExitStack() as stack:
        daemon = Daemon(stack, folder / "long", Workload(seed))
        while daemon.log_rows() < USUAL_LOG_ROWS:
            daemon.rate(10_000)
        figures = {"start, ms": _restart_ms(daemon)}
        daemon.pipeline(daemon.workload.churn(9 * daemon.log_rows()))
        figures["start, ten times the log, ms"] = _restart_ms(daemon)
        return figures | latency.measure_beside_readers(daemon)


def measure_clearings(folder: Path, seed: int, count: int) -> dict[str, float]:
    figures = {}
    for name, held in (("clearing, ms", 10), ("clearing, ten times the positions, ms", 100)):
        with ExitStack() as stack:
            daemon = Daemon(stack, folder / f"clearing{held}", Workload(seed), opens=False)
            daemon.pipeline(_positions(INSTRUMENTS[:held]))
            ((positions,),) = daemon.exchange.sql("select count(*) from v_pos_position")
            assert positions == held * len(BROKERS) * len(CLIENTS)
            began = time.perf_counter()
            daemon.exchange.administer(ClearNow())
            figures[name] = (time.perf_counter() - began) * 1e3
    return figures


def _restart_ms(daemon: Daemon) -> float:
    """From the start of a new process, after SIGKILL, to its first answer."""
    daemon.link.close()
    daemon.exchange.kill()
    began = time.perf_counter()
    daemon.exchange.start()
    took = time.perf_counter() - began
    daemon.link = daemon.raw_link(TRADER)
    return took * 1e3


def _positions(instruments: list[str]) -> list[Command[Any]]:
    """Every client holds each instrument, and the clearing will pay margin on every position."""
    pairs = zip(BROKERS[::2], BROKERS[1::2], strict=True)
    return [
        *(SetSettlementPrice(isin=isin, price=str(MIDDLE_PRICE + 7)) for isin in instruments),
        *(
            OpenPosition(isin=isin, buyer=buyer + client, seller=seller + client, amount=3)
            for (buyer, seller), client, isin in product(pairs, CLIENTS, instruments)
        ),
    ]
