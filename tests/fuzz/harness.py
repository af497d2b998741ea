"""Feeds one input to a session. Any exception is a find, as it would stop the daemon.

An input is three bytes of settings, and then what the client sends:

    0  the login that is logged in first, or none; from 128, TWIME goes to the recovery port
    1  the size of the pieces in which the bytes arrive; 0 for all at once
    2  what happens afterwards: silence, a lost link, a clearing, a restart...

An exchange takes a tenth of a second to start, so it serves many inputs. The placeholders stand
for the values that a client could not know in advance.
"""

import re
import struct
import tempfile
from contextlib import closing
from itertools import count
from pathlib import Path

from p2d.scheme.commands.admin import ClearNow, FailNext
from p2d.wire import control
from p2d.wire.frames import encode
from support import plain_client as plain
from support import twime_client
from support.orders import buy, sell
from support.twime_rig import TwimeRig

TARGETS = ("native", "fix", "fix_repaired", "twime")
# Not the administrator, whose clock command could take as long as years of clearings.
LOGINS = ("buyer", "q1du", "q1", "cod", "slow", "sma", "dropcopy", "watcher", None)
INPUTS_PER_EXCHANGE = 500
_MOST_PIECES = 100  # Each costs a turn.

ENDINGS = range(10)
_HALF_CLOSE, _SILENCE, _TRADE, _CLEARING, _NEXT_DAY, _RESTART = ENDINGS[1:7]
_FAULTS = {7: "lose_reply", 8: "flood", 9: "system_error"}

# Eight bytes each, to fit a field of any protocol.
RESTING_ID, FRESH_ID, LAST_ID = b"@RESTING", b"@FRESHID", b"@LAST_ID"
NEXT_NUMBER = b"34=#"
_PLACEHOLDER = re.compile(b"|".join((RESTING_ID, FRESH_ID, LAST_ID)))


def fix_frame(content):
    message = b"8=FIX.4.4\x019=%d\x01%b" % (len(content), content)
    return message + b"10=%03d\x01" % (sum(message) % 256)


def fix_line(login, kind, fields):
    """Without its length and checksum."""
    line = f"35={kind}|49={login}|56=FG|34=#|52=20260302-07:00:00|{fields}"
    return line.replace("|", "\x01").encode()


def repair(lines, numbers):
    """Each line becomes a message with the right length and checksum."""
    return b"".join(
        fix_frame(line.replace(NEXT_NUMBER, b"34=%d" % next(numbers), 1))
        for line in lines.split(b"\n")
        if line
    )


def greeting(target, login):
    if target == "native":
        hello = plain.frame(plain.HELLO, 1, ["p2d", 1, 1])
        return hello + plain.frame(plain.LOGIN, 2, [login, login, False])
    if target.startswith("fix"):
        return repair(fix_line(login, "A", "98=0|108=1|141=Y|"), count(1))
    return twime_client.encode("Establish", Timestamp=1, KeepaliveInterval=1000, Credentials=login)


class _Link:
    def __init__(self, router, target):
        self.written = b""
        self._router = router
        self.session = (
            router.connect(self, "127.0.0.1")
            if target == "native"
            else router.connect_gateway(self, "127.0.0.1", target.removesuffix("_repaired"))
        )

    def write(self, data):
        self.written += data

    def check_password(self, login, password):
        if login in LOGINS:
            self._router.admit(self.session, login)
        else:
            self._router.dismiss(self.session, control.LOGIN_REFUSED, "wrong login or password")

    def is_drained(self):
        return True

    def has_delivered(self, must_close):
        return True

    def _ignore(self, *arguments):
        pass

    close = want_input = delay = note_login = _ignore


class Harness:
    def __init__(self, target):
        self.target = target
        self.history = []  # the inputs that this exchange has had
        self._start()

    def feed(self, data):
        """Return what the server wrote."""
        if len(self.history) == INPUTS_PER_EXCHANGE:
            self.close()
            self._start()
        self.history.append(data)
        who, piece, ending = data[:3].ljust(3, b"\0")
        piece = piece if len(data) <= _MOST_PIECES * piece else 0
        rig, login = self.rig, LOGINS[who % 128 % len(LOGINS)]
        stream = self._fill_in(data[3:])
        if self.target == "fix_repaired":
            stream = repair(stream, count(2 if login else 1))
        rig.freeze(1000)
        is_recovery = self.target == "twime" and who >= 128
        link = _Link(rig.router, "twime_recovery" if is_recovery else self.target)
        if login:
            self._send(link, greeting(self.target, login))
        if login and ending in _FAULTS:
            rig.administer(FailNext(login=login, fault=_FAULTS[ending]))
        piece = piece or len(stream) or 1
        for start in range(0, len(stream), piece):
            self._send(link, stream[start : start + piece])
        self._end(link, ending)
        return link.written

    def close(self):
        self.rig.close()
        self._folder.cleanup()

    def _start(self):
        self._folder = tempfile.TemporaryDirectory()
        self.path = Path(self._folder.name) / "p2d.db"
        self.rig = TwimeRig(self.path)
        self.rig.skip_syncs()
        self.history, self._last_id = [], 0
        self._seller = self.rig.connect("seller")

    def _rest_an_order(self):
        """The market may be closed, or a fault left over from an earlier input may strike."""
        buyer = self.rig.connect("buyer")
        replies = buyer.send_bytes(encode(3, buy(5, 89_990)))
        buyer.drop()
        return next((each.fields[2] for each in replies if each.fields[0] == 0), 0)

    def _fill_in(self, stream):
        resting_id = 0
        if RESTING_ID in stream:
            resting_id = self._rest_an_order()
            self._seller.ask(sell(3, 90_000))

        def value(match):
            self._last_id += match[0] == FRESH_ID
            number = resting_id if match[0] == RESTING_ID else self._last_id
            if self.target.startswith("fix"):
                return b"%d" % number
            return struct.pack(">Q" if self.target == "native" else "<Q", number)

        return _PLACEHOLDER.sub(value, stream)

    def _send(self, link, data):
        self.rig.router.receive(link.session, data)
        self.rig.run()

    def _end(self, link, ending):
        rig = self.rig
        if ending == _HALF_CLOSE:
            self._send(link, b"")
        elif ending == _SILENCE:
            rig.wait(2500)
        elif ending == _TRADE:
            self._seller.ask(sell(7, 89_000, type=2))
        elif ending == _CLEARING:
            rig.administer(ClearNow())
        elif ending == _NEXT_DAY:
            rig.advance(seconds=24 * 3600)
        elif ending == _RESTART:
            rig.restart()
            rig.skip_syncs()
            self._seller = rig.connect("seller")
            return
        rig.router.disconnect(link.session)
        rig.run()


def replay(target, inputs):
    with closing(Harness(target)) as harness:
        return [harness.feed(data) for data in inputs]
