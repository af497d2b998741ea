"""A TWIME client, which asks again for what it missed, on either port."""

from datetime import UTC, datetime

from p2d.scheme.flags import ADDED, DEDUCT_FILLS, FILLED, REMOVED
from p2d.scheme.order_entry import EXPIRED
from p2d.scheme.units import PRICE_SCALE, to_ns
from p2d.wire import twime
from p2d.wire.twime import NULL_I4, NULL_U8
from simulator.verdict import require

from .reports import Report
from .robot import HEARTBEAT_MS, Robot

_TEMPLATES = {
    each.header: each for each in vars(twime).values() if isinstance(each, twime.Template)
}
_HEADER_BYTES = 8
_FIRST_NUMBERED = 7000
_MOST_AT_ONCE = {"twime": 10, "twime_recovery": 1000}
# TerminationCode: what a client that keeps to the rules must never be told.
_BROKEN_RULES = (2, 7, 9)
_BOTH_SIDES = 89


class Numbering:
    """Reads one link's bytes, and counts along with the server."""

    def __init__(self):
        self.next_live = 0
        self._unread = bytearray()
        self._retransmitted = []

    def read(self, data):
        """Yield each message's number or None, its template and its fields."""
        self._unread += data
        while len(self._unread) >= _HEADER_BYTES:
            template = _TEMPLATES[bytes(self._unread[:_HEADER_BYTES])]
            if len(self._unread) < _HEADER_BYTES + template.size:
                return
            values = template.decode(bytes(self._unread[_HEADER_BYTES:][: template.size]), 0)
            del self._unread[: _HEADER_BYTES + template.size]
            fields = dict(zip(template.field_names, values, strict=True))
            yield self._number(template, fields), template, fields

    def _number(self, template, fields):
        if template is twime.ESTABLISHMENT_ACK:
            self.next_live = fields["NextSeqNo"]
        elif template is twime.RETRANSMISSION:
            self._retransmitted = [fields["NextSeqNo"] + each for each in range(fields["Count"])]
        elif template.id >= _FIRST_NUMBERED and self._retransmitted:
            return self._retransmitted.pop(0)
        elif template.id >= _FIRST_NUMBERED:
            self.next_live += 1
            return self.next_live - 1
        return None


class TwimeRobot(Robot):
    protocol = "twime"

    def __init__(self, *terms):
        super().__init__(*terms)
        self._next_in, self._early = 1, {}
        self._day = self._overheard_day = None
        self._repeats_below = 0

    def is_waiting(self):
        is_level = self._next_in == self._reader.next_live
        return self.conversation is None or not is_level or self._is_leaving

    def start_over(self):
        self._day = self._overheard_day = None  # It then counts as on a new day.

    def log_out(self):
        self._write(twime.TERMINATE.encode(0))
        self._is_leaving = True

    def disconnect(self):
        super().disconnect()
        is_behind = self._next_in < self._reader.next_live
        self.protocol = "twime_recovery" if is_behind and self._random.random() < 0.5 else "twime"

    def trade(self, work):
        if self.protocol == "twime":
            super().trade(work)

    def overhear(self, data, moment):
        for number, template, fields in self._tap.read(data):
            if template is twime.ESTABLISHMENT_ACK:
                self._greeting = moment
                if moment.day != self._overheard_day:
                    self.inbox.renumber()
                self._overheard_day = moment.day
            elif template is twime.SEQUENCE and self.protocol == "twime":
                is_right = fields["NextSeqNo"] == self._tap.next_live
                require(is_right, f"miscount: {self.login} was told {fields}")
            elif number is not None:
                self.inbox.note_sent(number, fields, _report(template, fields), may_repeat=True)

    def receive(self, data):
        for number, template, fields in self._reader.read(data):
            if template is twime.ESTABLISHMENT_ACK:
                self._take_greeting()
            elif template in (twime.TERMINATE, twime.ESTABLISHMENT_REJECT):
                is_fair = fields.get("TerminationCode") not in _BROKEN_RULES
                require(is_fair, f"lost history: {self.login} was told {fields}")
                self._has_ended = True
            elif template is twime.RETRANSMISSION:
                self._count(f"retransmissions by {self.protocol}")
            elif number is not None:
                self._early[number] = _report(template, fields)
        while self._next_in in self._early:
            if report := self._early.pop(self._next_in):
                self._learn(report, may_repeat=self._next_in < self._repeats_below)
                self._count("TWIME reports")
            self._next_in += 1
        self._recover()

    def _is_due(self, report, cause):
        return self.login in cause.logins and report.action != EXPIRED

    def _greet(self):
        self._reader, self._tap = Numbering(), Numbering()
        self._asked_through = self._missed_through = 0
        self._is_leaving = False
        self._write(twime.ESTABLISH.encode(0, HEARTBEAT_MS, self.login.encode()))

    def _take_greeting(self):
        if self._day != self._greeting.day:  # What it may not have read opens the new day.
            self._next_in, self._repeats_below = 1, self._reader.next_live
            self._count("TWIME days")
        self._day, self._early = self._greeting.day, {}
        self._missed_through = self._reader.next_live - 1
        is_whole = self._next_in <= self._reader.next_live
        require(is_whole, f"lost history: {self.login} has had numbers that the server has not")

    def _recover(self):
        missed = self._missed_through + 1 - self._next_in
        if missed > 0 and self._asked_through < self._next_in:
            count = min(missed, _MOST_AT_ONCE[self.protocol])
            self._write(twime.RETRANSMIT_REQUEST.encode(0, self._next_in, count))
            self._asked_through = self._next_in + count - 1
        elif missed <= 0 and self._reader.next_live and self.protocol != "twime":
            self.log_out()

    def _beat(self):
        self._write(twime.SEQUENCE.encode(NULL_U8))

    def _add(self, order):
        expiry_ns = to_ns(datetime.strptime(order.last_day, "%Y%m%d").replace(tzinfo=UTC))
        self._write(
            twime.NEW_ORDER.encode(
                *(order.client_id, expiry_ns, int(order.price * PRICE_SCALE)),
                *(order.contract.isin_id, order.client_id, order.amount, b" ", order.in_force),
                *(order.side, 0, order.account.encode()),
            )
        )

    def _cancel(self, client_id, order_id):
        self._write(twime.CANCEL.encode(client_id, order_id, NULL_I4, 0, b""))

    def _replace(self, client_id, order_id, amount, price):
        terms = (price * PRICE_SCALE, amount, client_id, NULL_I4, b" ")
        mode = self._random.randint(0, DEDUCT_FILLS)
        self._write(twime.REPLACE.encode(client_id, order_id, *terms, mode, 0, b""))

    def _cancel_many(self, client_id, account):
        terms = (NULL_I4, NULL_I4, 0, _BOTH_SIDES, account.encode(), b"")
        self._write(twime.MASS_CANCEL.encode(client_id, *terms))


def _report(template, fields):
    if template in (twime.ADDED, twime.REPLACED):
        return Report(fields["OrderID"], ADDED, fields["OrderQty"], 0, fields["Price"])
    if template in (twime.FILLED, twime.MULTILEG_FILLED):
        deal = (fields["TrdMatchID"], fields["LastPx"])
        return Report(fields["OrderID"], FILLED, fields["OrderQty"], *deal)
    return Report(fields["OrderID"], REMOVED) if template is twime.CANCELLED else None
