"""A fresh p2d on a workload's market, and bare links to it."""

import socket
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import drivers
import peers
from workload import TRADER, Workload

from p2d.scheme.message import Command
from p2d.testing import Exchange
from p2d.wire import control
from p2d.wire.frames import encode


class Daemon:
    def __init__(
        self, stack: ExitStack, folder: Path, workload: Workload, opens: bool = True
    ) -> None:
        """With `opens`, the workload's opening commands are run."""
        self.workload = workload
        self.exchange = stack.enter_context(Exchange(folder, definitions=workload.market, speed=1))
        self.link = self.raw_link(TRADER)
        stack.callback(lambda: self.link.close())
        if opens:
            self.pipeline(workload.opening())

    def pipeline(self, commands: list[Command[Any]]) -> float:
        frames = [encode(number, command) for number, command in enumerate(commands)]
        return drivers.requests_per_second(self.link, frames, drivers.p2d_replies())

    def rate(self, count: int) -> float:
        """Of the workload's mix."""
        rate = self.pipeline(self.workload.mix(count))
        self.check_agreement()
        return rate

    def check_agreement(self) -> None:
        """Its ids equal the generator's only if it did the same with every command."""
        last = "select last_order_id from p2d_journal order by replRev desc limit 1"
        if self.exchange.sql(last) != [(self.workload.last_order_id,)]:
            sys.exit("the daemon and the workload have diverged")

    def raw_link(self, login: str) -> socket.socket:
        link = peers.connect_when_ready(self.exchange.home / "p2d.sock")
        version = control.PROTOCOL_VERSION
        hello, log_in = control.Hello("p2d", version, version), control.Login(login, login)
        drivers.round_trips(link, [encode(0, hello), encode(0, log_in)])
        return link

    def log_rows(self) -> int:
        return int(self.exchange.sql("select count(*) from p2d_order_events")[0][0])

    def resident_bytes(self) -> int:
        return sum(memory(pid)["RssAnon"] for pid in processes(self.exchange))


def processes(exchange: Exchange) -> list[int]:
    """Return the ids of the daemon and of its committer, if it has one."""
    return [pid for pid in (exchange.pid, exchange.status()["committer_pid"]) if pid]


def memory(pid: int) -> dict[str, int]:
    """Return the kernel's figures of a process's memory, in bytes."""
    lines = [line.split() for line in Path(f"/proc/{pid}/status").read_text().splitlines()]
    return {line[0].rstrip(":"): int(line[1]) * 1024 for line in lines if line[-1] == "kB"}
