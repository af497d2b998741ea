"""What a supervisor sees of the daemon: notifications, metrics and the log."""

import asyncio
import json
import logging
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import pytest

import p2d
from p2d.daemon import supervisor
from p2d.daemon.supervisor import Supervisor
from p2d.home import Home
from p2d.testing import Exchange
from support import cli
from support.metrics import scrape
from support.orders import buy, place


@pytest.fixture
def manager(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path / "notify"))
        manager.settimeout(30)
        yield manager


def news(manager):
    while (message := manager.recv(4096).decode()) == "WATCHDOG=1":
        pass
    return dict(line.split("=", 1) for line in message.split("\n"))


def drain(manager):
    manager.setblocking(False)
    messages = []
    with suppress(BlockingIOError):
        while True:
            messages.append(manager.recv(4096))
    return messages


def test_a_life_under_systemd(manager, tmp_path):
    home, log = Home(tmp_path / "home"), tmp_path / "journal"
    home.create_sandbox()
    with log.open("w") as journal:
        environment = os.environ | {
            "NOTIFY_SOCKET": manager.getsockname(),
            "WATCHDOG_USEC": "1000000",
            "JOURNAL_STREAM": f"{log.stat().st_dev}:{log.stat().st_ino}",
        }
        command = [*cli.COMMAND, "serve", "--home", home.folder]
        daemon = subprocess.Popen(command, env=environment, stderr=journal)
    try:
        ready = news(manager)
        ports = json.loads(home.ports.read_text())
        gateways = [f"{name} at 127.0.0.1 port {port}" for name, port in ports.items()]
        assert ready == {"READY": "1", "STATUS": f"serves {', '.join([home.url, *gateways])}"}
        with pytest.raises(p2d.LoginRefused):
            p2d.connect(home.url, "a\n<0>b\x1b[2J", "wrong")
        assert [manager.recv(99), manager.recv(99)] == [b"WATCHDOG=1"] * 2

        before_us = time.monotonic_ns() // 1000
        daemon.send_signal(signal.SIGHUP)
        reloading = news(manager)
        assert int(reloading.pop("MONOTONIC_USEC")) >= before_us
        assert (reloading, news(manager)) == ({"RELOADING": "1"}, ready)

        daemon.terminate()
        assert news(manager) == {"STOPPING": "1"}
        assert daemon.wait(30) == 0
    finally:
        daemon.kill()
        daemon.wait()
    started, refused, stopped = log.read_text().splitlines()
    assert started.startswith("<6>p2d ") and stopped.startswith("<6>stopped at revision")
    assert refused.startswith(r"<4>refused login 'a\n<0>b\x1b[2J' from uid")


@pytest.mark.parametrize("is_ours", [True, False])
def test_the_watchdog_is_fed_only_while_the_loop_turns(manager, monkeypatch, is_ours):
    monkeypatch.setenv("NOTIFY_SOCKET", manager.getsockname())
    monkeypatch.setenv("WATCHDOG_USEC", "40000")
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + (not is_ours)))

    async def stall():
        feeding = asyncio.create_task(Supervisor().feed_watchdog())
        await asyncio.sleep(0.02)
        before = drain(manager)
        time.sleep(0.1)
        during = drain(manager)
        await asyncio.sleep(0.02)
        feeding.cancel()
        return [bool(each) for each in (before, during, drain(manager))]

    assert asyncio.run(stall()) == [is_ours, False, is_ours]
    assert "NOTIFY_SOCKET" not in os.environ


def test_an_abstract_socket_and_one_that_is_gone(monkeypatch, tmp_path, caplog):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{tmp_path}")
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{tmp_path}")
        Supervisor().ready("one\nSTOPPING=1")
        assert news(manager) == {"READY": "1", "STATUS": "one STOPPING=1"}

    monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "gone"))
    Supervisor().stopping()
    assert "cannot notify systemd" in caplog.text


def test_a_record_is_one_line_whatever_it_holds():
    try:
        raise ValueError("two\nlines")
    except ValueError:
        text = ("Иванов\r\n\u2028\u202e\udcff\0",)
        record = logging.LogRecord("p2d", logging.CRITICAL, "", 0, "%s", text, sys.exc_info())

    line = supervisor.OneLine(is_for_journal=True).format(record)

    assert line.isprintable()
    assert line.startswith(r"<2>Иванов\r\n\u2028\u202e\udcff\x00\nTraceback")


def test_metrics_follow_the_status(tmp_path, monkeypatch):
    monkeypatch.setenv("JOURNAL_STREAM", "0:0")  # inherited, and not the daemon's own stream
    home = Home(tmp_path)
    home.create_sandbox()
    home.config.write_text('sandbox = true\n[listen]\nmetrics = "127.0.0.1:0"\n')
    with Exchange(tmp_path) as exchange:
        buyer = exchange.connect("buyer")
        place(buyer, buy(1, 90000))
        lag = ("p2d_lag_revisions", "buyer", "FORTS_POS_REPL")
        with buyer.listen("FORTS_POS_REPL"):
            url, deadline = exchange.status()["metrics"], time.monotonic() + 30
            assert re.fullmatch(r"http://127\.0\.0\.1:[1-9]\d*/metrics", url)
            while lag not in (metrics := scrape(url)):
                assert time.monotonic() < deadline
                time.sleep(0.05)

    assert (metrics[lag], metrics["p2d_resting_orders",], metrics["p2d_links",]) == (0, 1, 3)
    for name in ("requests_total", "commit_seconds_count", "wal_bytes", "free_bytes"):
        assert metrics[f"p2d_{name}",] > 0
    for line in exchange.log.read_text().splitlines():
        assert re.match(r"\d{4}-\d\d-\d\d [\d:,]+ INFO ", line)
