"""A QuickFIX initiator against a real daemon."""

import queue
import select
import socket
import subprocess
import threading
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta

import pytest

from support.fix_client import expect, fields
from support.orders import place, sell
from support.paths import ROOT
from support.twime_client import SELL, TwimeClient

SETTINGS = """
[DEFAULT]
ConnectionType=initiator
ReconnectInterval=1
[SESSION]
BeginString=FIX.4.4
SenderCompID={login}
TargetCompID=FG
SocketConnectHost={host}
SocketConnectPort={port}
HeartBtInt={interval}
ResetOnLogon={resets}
StartTime={start:%H:%M:%S}
EndTime={end:%H:%M:%S}
UseDataDictionary=Y
DataDictionary={dictionary}
FileStorePath={folder}
"""
BID = "40=2 55=Si-3.26 1=003 54=1"
RESEND_REQUEST, REJECT, LOGOUT = "2", "3", "5"


class Initiator:
    def __init__(self, program, folder, address, login, interval=30, resets="N"):
        now, (host, port) = datetime.now(UTC), address
        # QuickFIX resets its numbers when its hours end, so they must not end during a test.
        hours = {"start": now - timedelta(hours=1), "end": now + timedelta(hours=1)}
        settings = folder / "initiator.cfg"
        terms = {
            "interval": interval,
            "resets": resets,
            "dictionary": ROOT / "docs/clients/fix44.xml",
        }
        settings.write_text(
            SETTINGS.format(login=login, host=host, port=port, folder=folder, **hours, **terms)
        )
        self._command = [program, settings]
        self.sent = []  # the types of its session messages

    def start(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(self._command, text=True, **pipes)
        self._lines = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def kill(self):
        with self._process:
            self._process.kill()
            self._reader.join()

    def send(self, line):
        print(line, file=self._process.stdin, flush=True)

    def wait_for(self, event):
        """A failed attempt to connect can be told as a logout, so those are passed over."""
        while True:
            word, _, text = self._lines.get(timeout=30).rstrip("\n").partition(" ")
            message = fields(text.replace("\x01", "|"))
            if word == event:
                return message
            assert word in ("sent", "logout"), message
            self.sent += [message[35]] if message else []

    def expect(self, *expected):
        expect([self.wait_for("app") for _ in expected], *expected)

    def _read(self):
        for line in self._process.stdout:
            self._lines.put(line)


class Cable:
    """A relay whose cut the client notices at once, and the server never."""

    def __init__(self, server, stack):
        # The server's ends stay open until the relay has stopped.
        self._server, self._stack = server, stack.enter_context(ExitStack())
        self._listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.address = self._listener.getsockname()
        self.is_cut, self._has_ended = threading.Event(), threading.Event()
        self.is_swallowing = False
        self.links = 0
        thread = threading.Thread(target=self._relay)
        thread.start()
        stack.callback(thread.join)
        stack.callback(self._has_ended.set)

    def _relay(self):
        while not self._has_ended.is_set():
            if select.select([self._listener], [], [], 0.05)[0]:
                self.links += 1
                with self._listener.accept()[0] as client, suppress(OSError):
                    self._carry(
                        client, self._stack.enter_context(socket.create_connection(self._server))
                    )
                self.is_cut.clear()
                self.is_swallowing = False

    def _carry(self, client, server):
        while not (self.is_cut.is_set() or self._has_ended.is_set()):
            for source in select.select([client, server], [], [], 0.05)[0]:
                if not (data := source.recv(65_536)):
                    return
                if not self.is_swallowing:
                    (server if source is client else client).sendall(data)


@pytest.fixture
def quickfix(initiator_program, exchange, tmp_path):
    with running(Initiator(initiator_program, tmp_path, exchange.fix_address, "cod")) as initiator:
        yield initiator


@contextmanager
def running(initiator):
    initiator.start()
    try:
        initiator.wait_for("logon")
        yield initiator
    finally:
        initiator.kill()


def test_it_trades_with_a_twime_client_and_a_native_one(exchange, quickfix, seller):
    with TwimeClient.over_socket(exchange.twime_address).establish("lp") as twime:
        twime.place(SELL, 2, 90_000, Account="002")
        place(seller, sell(1, 90_003))

        quickfix.send(f"D 11=a {BID} 38=5 44=90003")

        quickfix.expect(
            "150=0|11=a|1=Q1DU003", "150=F|31=90000|32=2", "150=F|31=90003|32=1|151=2|6=90001"
        )
        assert twime.expect("ExecutionSingleReport").pick("LastPx LastQty") == (90_000, 2)
    deals = exchange.sql("select code_buy, code_sell, amount from futtrade_deal order by id_deal")
    assert deals == [("Q1DU003", "Z9AA002", 2), ("Q1DU003", "Z9AA001", 1)]

    quickfix.send(f"G 11=b 41=a {BID} 38=5 44=89000")
    quickfix.send("H 11=b 55=Si-3.26 54=1")
    quickfix.send("F 11=c 41=b 55=Si-3.26 54=1")
    quickfix.send("F 11=d 41=b 55=Si-3.26 54=1")
    quickfix.send("q 11=e 530=7")
    quickfix.expect("150=E", "150=5", "150=I", "150=6", "150=4", "35=9|102=0", "35=r|533=0")
    assert quickfix.sent == ["A"]


def test_it_recovers_by_itself_from_a_kill_of_either_side(exchange, quickfix):
    quickfix.send(f"D 11=day {BID} 38=1 44=89000")
    quickfix.send(f"D 11=dated {BID} 38=1 44=90000 59=6 432=20260305")
    quickfix.expect("150=0|11=day", "150=0|11=dated")

    exchange.kill()
    quickfix.wait_for("logout")
    quickfix.send(f"D 11=unsent {BID} 38=1 44=88000 59=6 432=20260305")
    exchange.start()

    quickfix.wait_for("logon")
    quickfix.expect("43=Y|150=4|11=day|378=100", "150=0|11=unsent")
    quickfix.send("H 11=dated")
    quickfix.expect("150=I|39=0")

    quickfix.kill()
    place(exchange.connect("seller"), sell(1, 90_000))
    quickfix.start()

    quickfix.wait_for("logon")
    while (report := quickfix.wait_for("app"))[150] == "I":
        assert report[43] == "Y"  # It was killed before it had counted that one.
    expect([report], "43=Y|150=F|11=dated")
    assert quickfix.sent.count(RESEND_REQUEST) >= 2  # It asks anew when two requests cross.
    assert not {REJECT, LOGOUT} & set(quickfix.sent)


@pytest.mark.long
@pytest.mark.parametrize("resets", "NY", ids=["going on", "resetting"])
def test_it_gets_the_fill_that_it_missed_on_a_half_open_link(
    initiator_program, exchange, seller, tmp_path, resets
):
    with ExitStack() as stack:
        cable = Cable(exchange.fix_address, stack)
        terms = (initiator_program, tmp_path, cable.address, "cod", 2, resets)
        quickfix = stack.enter_context(running(Initiator(*terms)))
        quickfix.send(f"D 11=a {BID} 38=1 44=90000")
        quickfix.expect("150=0|11=a")

        cable.is_swallowing = True
        place(seller, sell(1, 90_000))
        cable.is_cut.set()

        quickfix.wait_for("logon")
        while (report := quickfix.wait_for("app"))[150] == "0":
            assert report[97] == "Y"
        expect([report], f"150=F|11=a|{97 if resets == 'Y' else 43}=Y")
        assert cable.links > 2  # It came back at least once while the old link seemed alive.
        assert REJECT not in quickfix.sent
