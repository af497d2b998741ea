"""The engine, its file, the router and the sequencer, in this process. Links are byte buffers."""

from datetime import datetime, timedelta
from itertools import count

import msgpack

from p2d.daemon.sequencer import Sequencer
from p2d.engine.engine import Engine
from p2d.home.sandbox import SANDBOX
from p2d.router.gateway.gateways import RealTime
from p2d.router.router import Router
from p2d.scheme.commands.admin import AdvanceClock
from p2d.scheme.commands.liveness import CodHeartbeat
from p2d.scheme.inputs import Start
from p2d.scheme.streams import find_stream
from p2d.scheme.units import MILLISECOND_NS, SECOND_NS, to_datetime, to_ns
from p2d.storage.pipeline import Pipeline
from p2d.wire.frames import encode
from support import plain_client as plain
from support.rig import OPENING, create_file

OPENING_NS = to_ns(OPENING)
_TICK_MS = 100


class FakeClock:
    """The manual clock or, if it `is_real`, one that runs by as much as a test says."""

    name = "fake"
    lead_ns = 0

    def __init__(self, is_real):
        self.is_real = is_real
        self.passed_ns = 0

    def now_ns(self, exchange_ns, is_night):
        passed_ns, self.passed_ns = self.passed_ns, 0
        return exchange_ns + passed_ns

    def seconds_for(self, interval_ns):
        return interval_ns / SECOND_NS if self.is_real else None


class Link:
    """Both ends of a connection. Any password will do."""

    def __init__(self, wired, login, heartbeat, must_get_in=True, only_listens=False):
        self.frames = []
        self.is_closed = False
        self._wired, self._router = wired, wired.router
        self._session = self._router.connect(self, "a test")
        self.send_bytes(plain.frame(plain.HELLO, 1, ["p2d", 1, 1]))
        self.send_bytes(plain.frame(plain.LOGIN, 2, [login, login, heartbeat, only_listens]))
        assert self.frames[-1].type == plain.LOGGED_IN or not must_get_in

    # The client's end.

    def send_bytes(self, data):
        """Return the frames that come back."""
        before = len(self.frames)
        self._router.receive(self._session, data)
        self._wired.run()
        return self.frames[before:]

    def ask(self, command):
        (reply,) = self.send_bytes(encode(3, command))
        return reply

    def code(self, command):
        reply = self.ask(command)
        assert reply.type not in (99, 199), reply
        return reply.fields[0]

    def place(self, command):
        code, message, order_id = self.ask(command).fields
        assert code == 0, message
        return order_id

    def beat(self):
        assert self.send_bytes(encode(0, CodHeartbeat())) == []

    def listen(self, stream):
        assert self.send_bytes(plain.frame(plain.LISTEN, 4, [stream]))[0].type == plain.OPEN

    def log_out(self):
        self.send_bytes(plain.frame(plain.LOGOUT, 5))

    def drop(self):
        self._router.disconnect(self._session)
        self._wired.run()

    # The router's end.

    def write(self, data):
        while data:
            length, message_type, request_id = plain.HEADER.unpack_from(data)
            end = plain.HEADER.size + length
            fields = msgpack.unpackb(data[plain.HEADER.size : end])
            self.frames.append(plain.Frame(message_type, request_id, fields))
            data = data[end:]

    def close(self):
        self.is_closed = True

    def want_input(self, wanted):
        pass

    def check_password(self, login, password):
        self._router.admit(self._session, login)


class Wired:
    is_sandbox = True

    def __init__(self, path, definitions=SANDBOX, clock_is_real=False):
        self._real_ns = 0
        self.path, self._definitions = path, definitions
        self._clock = FakeClock(clock_is_real)
        self._runs = count()
        create_file(path)
        self._start()

    @property
    def engine(self):
        return self._exchange

    def connect(self, login, heartbeat=False, only_listens=False):
        """`heartbeat` is what the link promises at login. It sends none unless it is told to."""
        return Link(self, login, heartbeat, only_listens=only_listens)

    def run(self):
        self._sequencer.turn()
        while self.router.has_work() or self._exchange.is_behind:
            self._sequencer.turn()

    def administer(self, command):
        assert self._admin.code(command) == 0

    def advance(self, seconds=0, ms=0):
        self.administer(AdvanceClock(by_ns=seconds * SECOND_NS + ms * MILLISECOND_NS))

    def advance_to(self, text):
        """To a later time of the same day."""
        now = to_datetime(self._exchange.now_ns)
        wait = datetime.fromisoformat(f"{now.date()} {text}+03:00") - now
        self.advance(ms=wait // timedelta(milliseconds=1))

    def let_pass(self, seconds):
        """Real time goes by, and the daemon wakes for each timer."""
        end_ns = self._exchange.now_ns + seconds * SECOND_NS
        while (now_ns := self._exchange.now_ns) < end_ns:
            self._clock.passed_ns = min(self._exchange.next_timer_ns, end_ns) - now_ns
            self.run()

    def stall(self, seconds):
        """Real time goes by, and the daemon does not wake until something next happens."""
        self._clock.passed_ns = seconds * SECOND_NS

    def wait(self, ms):
        """The time of FIX and TWIME heartbeats passes, and the daemon wakes for each tick."""
        for _ in range(ms // _TICK_MS):
            self.freeze(_TICK_MS)
            self.run()

    def freeze(self, ms):
        """That time passes, and the daemon does not wake."""
        self._real_ns += ms * MILLISECOND_NS

    def drop_gateway_links(self):
        for session in list(self.router.connections):
            if session.protocol != "p2d":
                self.router.disconnect(session)
        self.run()

    def settle(self):
        """Each call has run to its end already."""

    def redefine(self, definitions):
        self._sequencer.redefine(definitions)
        self._exchange, self._definitions = self._sequencer.engine, definitions
        self.run()

    def restart(self):
        """As after a kill: nobody is told, and all links are gone."""
        self.close()
        self._start()

    def log(self):
        """The committed order log, with every private field."""
        table = find_stream("FORTS_FUTTRADE_REPL")["orders_log"]
        return [table.row(raw) for raw in self._database.load(table)]

    def resting(self):
        rests = {row.id_ord: row.amount_rest for row in self.log()}
        return [order_id for order_id, rest in rests.items() if rest]

    def close(self):
        self._database.close()

    def _wall_ns(self):
        return OPENING_NS + self._real_ns

    def _stopwatch_ns(self):
        return self._real_ns

    def _clock_at_start(self):
        return self._clock

    def _start(self):
        definitions, clock = self._definitions, self._clock_at_start()
        self._database = database = Pipeline(self.path)
        epoch = f"{next(self._runs):016x}"
        start = Start(epoch, definitions, is_sandbox=self.is_sandbox, clock_is_real=clock.is_real)
        self._exchange = Engine(database, start, OPENING_NS)
        real_time = RealTime(self._wall_ns, lambda: self._real_ns, self._stopwatch_ns)
        logins = self._exchange.start.definitions.logins
        self.router = Router(self._exchange, database, logins, dict, self.is_sandbox, real_time)
        self._sequencer = Sequencer(self._exchange, database, self.router, clock)
        self.run()
        self._admin = self.connect("admin")
