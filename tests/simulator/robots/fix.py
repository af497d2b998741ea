"""A FIX initiator that keeps its numbers and its orders for as long as the run lasts."""

from decimal import Decimal

from p2d.scheme.access import Right
from p2d.scheme.flags import ADDED, FILLED, REMOVED
from p2d.scheme.order_entry import EXPIRED
from p2d.scheme.units import PRICE_SCALE
from p2d.wire import fix
from simulator.refdata import ROBOTS
from simulator.verdict import require

from .reports import Report
from .robot import DATED, HEARTBEAT_MS, PASSIVE, Robot

_ACTIONS = {"0": ADDED, "5": ADDED, "D": ADDED, "F": FILLED, "4": REMOVED, "C": EXPIRED}
_ORDERS = "DFGq"
_OF_THE_SENDING = ("43", "52", "122")


class FixRobot(Robot):
    protocol = "fix"

    def __init__(self, *terms):
        super().__init__(*terms)
        self._next_in, self._history = 1, []  # all that it has sent, as (type, fields)
        self._is_resetting = self._was_greeted = False
        login = ROBOTS.get(self.login)
        self._copied_scope = login.scope if login and Right.DROP_COPY in login.rights else None

    def is_waiting(self):
        is_level = self._is_logged_on and self._next_in > self._highest
        return self.conversation is None or not is_level or self._is_leaving

    def start_over(self):
        self._is_resetting = True

    def log_out(self):
        self._send("5")
        self._is_leaving = True

    def overhear(self, data, moment):
        for message in _messages(self._tap, data):
            kind = message["35"]
            if kind == "A":
                self._logon_revision = moment.revision
                if "141" in message:
                    self.inbox.renumber()
            if kind == "8" and "1" in message:
                scope = moment.login and moment.login.scope
                is_own = scope is not None and message["1"].startswith(scope)
                require(is_own, f"foreign data: {self.login} was sent {message}")
            # A gap fill stands for other messages, and a refused link is outside the session.
            if kind != "4" and self._logon_revision is not None:
                content = {tag: message[tag] for tag in message if tag not in _OF_THE_SENDING}
                self.inbox.note_sent(int(message["34"]), content, _report(message), "43" in message)

    def receive(self, data):
        for message in _messages(self._reader, data):
            kind, number = message["35"], int(message["34"])
            require("too low" not in message.get("58", ""), f"{self.login} was told {message}")
            if kind == "A":
                self._take_logon(message)
            elif kind == "2":
                self._resend(int(message["7"]))
            elif kind == "5":
                self._has_ended = True
            if not self._is_logged_on:
                continue
            if number == self._next_in:
                self._accept(message)
            elif number < self._next_in:
                require("43" in message, f"reused number: {self.login} got {message}")
            elif self._highest < self._next_in:
                self._send("2", f"7={self._next_in}|16=0|")
            self._highest = max(self._highest, number)

    def _is_due(self, report, cause):
        if self.login not in ROBOTS:  # Its account keeps changing, so `overhear` is the judge.
            return True
        if self._copied_scope is None:
            return self.login in cause.logins
        return cause.account.startswith(self._copied_scope)

    def _greet(self):
        self._reader, self._tap = fix.FixReader(), fix.FixReader()
        self._is_logged_on = self._is_leaving = False
        self._logon_revision, self._highest = None, 0
        self._is_resetting |= self._random.random() < 0.15
        # This login may have been removed, and then the one of its name has a new session.
        self._is_resetting |= self.login not in ROBOTS
        if self._is_resetting:
            self._history = []
        self._send("A", f"98=0|108={HEARTBEAT_MS // 1000}|{'141=Y|' * self._is_resetting}")

    def _take_logon(self, message):
        if self._copied_scope is not None and not self._was_greeted:
            self.inbox.allow_gap(self._logon_revision)
        if "141" in message:
            self._next_in = 1
            self._count("FIX resets")
        self._is_logged_on, self._was_greeted, self._is_resetting = True, True, False

    def _accept(self, message):
        kind = message["35"]
        self._next_in = int(message["36"]) if kind == "4" else self._next_in + 1
        if kind == "1":
            self._send("0", f"112={message['112']}|")
        elif kind == "3":
            is_on_demand = int(message["373"]) in (fix.FLOOD, fix.SYSTEM_ERROR)
            require(is_on_demand, f"{self.login} was told {message}")
        elif report := _report(message):
            self._learn(report, may_repeat="97" in message)
            self._count("FIX reports resent" if "43" in message else "FIX reports")

    def _resend(self, first):
        """Its orders again, and a gap fill for each run of other messages."""
        unsent = first
        for number, (kind, fields) in enumerate([*self._history[first - 1 :], ("", "")], first):
            if kind in _ORDERS:
                if unsent < number:
                    self._put(unsent, "4", f"43=Y|123=Y|36={number}|")
                if kind:
                    self._put(number, kind, f"43=Y|{fields}")
                    self._count("FIX orders resent")
                unsent = number + 1

    def _beat(self):
        self._send("0")

    def _add(self, order):
        again = "97=Y|" * (self._random.random() < 0.3)
        in_force = "18=6|" if order.in_force == PASSIVE else f"59={order.in_force}|"
        self._send(
            "D",
            f"{again}11={order.client_id}|526={order.client_id}|1={order.account}|"
            f"55={order.contract.isin}|54={order.side}|38={order.amount}|40=2|44={order.price}|"
            f"60={self._now()}|{in_force}{f'432={order.last_day}|' * (order.in_force == DATED)}",
        )

    def _cancel(self, client_id, order_id):
        self._send("F", f"11={client_id}|37={order_id}|")

    def _replace(self, client_id, order_id, amount, price):
        self._send("G", f"11={client_id}|37={order_id}|38={amount}|44={price}|")

    def _cancel_many(self, client_id, account):
        self._send("q", f"11={client_id}|530=7|1={account}|")

    def _send(self, kind, fields=""):
        self._history.append((kind, fields))
        self._put(len(self._history), kind, fields)

    def _put(self, number, kind, fields):
        text = f"35={kind}|49={self.login}|56=FG|34={number}|52={self._now()}|{fields}"
        self._write(fix.encode(text.replace("|", fix.SOH).encode()))

    def _now(self):
        return fix.timestamp(self._watch.now_ns())


def _messages(reader, data):
    reader.feed(data)
    while (message := reader.next_message()) is not None:
        yield message.fields


def _report(message):
    action = _ACTIONS.get(message.get("150"))
    if action is None:
        return None
    price = Decimal({ADDED: message["44"], FILLED: message.get("31")}.get(action, 0))
    numbers = (message["37"], action, message["151"], message.get("527", 0), price * PRICE_SCALE)
    return Report(*map(int, numbers))
