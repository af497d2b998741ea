"""A QuickFIX initiator against a real daemon."""

import queue
import subprocess
import threading
from datetime import UTC, datetime, timedelta

import pytest

from support.fix_client import expect, fields
from support.orders import place, sell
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
HeartBtInt=30
StartTime={start:%H:%M:%S}
EndTime={end:%H:%M:%S}
UseDataDictionary=N
FileStorePath={folder}
"""
BID = "40=2 55=Si-3.26 1=003 54=1"
RESEND_REQUEST, REJECT, LOGOUT = "2", "3", "5"


class Initiator:
    def __init__(self, program, folder, address, login):
        now, (host, port) = datetime.now(UTC), address
        # QuickFIX resets its numbers when its hours end, so they must not end during a test.
        hours = {"start": now - timedelta(hours=1), "end": now + timedelta(hours=1)}
        settings = folder / "initiator.cfg"
        settings.write_text(
            SETTINGS.format(login=login, host=host, port=port, folder=folder, **hours)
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


@pytest.fixture
def quickfix(initiator_program, exchange, tmp_path):
    initiator = Initiator(initiator_program, tmp_path, exchange.fix_address, "cod")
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
