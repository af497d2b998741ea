"""Short ways to tell an RFS story. Unless told otherwise, `buyer` asks for 100 of Si-3.26."""

from datetime import timedelta
from unittest.mock import patch

from msgspec.structs import replace

from p2d.engine.engine import Engine
from p2d.messages import (
    RfsConfirmQDeal,
    RfsCreateStream,
    RfsDeleteStream,
    RfsQuoteUpdate,
    RfsTakeQuote,
)
from p2d.scheme.codes import Rejection
from p2d.scheme.commands.admin import AdvanceClock
from p2d.scheme.rules import RfsRules
from p2d.scheme.streams import STREAMS
from support.funds import do, limits, part
from support.orders import SI
from support.rig import Rig, columns

BUY, SELL, BOTH = 1, 2, 3
SCALE = 100_000
MAX_U8 = 2**64 - 1
BUYER, LP, LP2 = "Q1DU001", "Z9AA002", "Z9AA003"
CLIENTS = {"lp": "002", "lp2": "003"}

UNKNOWN_STREAM, UNKNOWN_TRADE, PENDING, WRONG_SIDE = 50000, 50001, 50002, 50003
AUTO_CONFIRM_ONLY, SPEED_BUMP, TOO_FEW_PROVIDERS, SANCTIONED = 50004, 50005, 50006, 50007
ORDER_OF_RFS = 50008

LAST, MOVED, DELETED, MASS_DELETED = 0x1000, 0x100000, 0x200000, 0x400000
BY_SANCTION, TIMED_OUT, AUTO_CONFIRM = 0x1000000000, 0x2000000000000, 0x4000000000000

_RFS_TABLES = {
    name: table
    for stream in STREAMS.values()
    if stream.name.startswith("RFS_")
    for name, table in stream.tables.items()
}


def ask(side=BUY, **fields):
    usual = {"client_code": "001", "isin_id": SI, "amount": 100}
    return RfsCreateStream(**usual | fields, dir=side)


def close(stream, **fields):
    return RfsDeleteStream(stream_id=stream, **fields)


def quote(stream, bid=0, offer=0, **fields):
    usual = {"client_code": "002", "dir": (BUY if bid else 0) + (SELL if offer else 0)}
    prices = {"price_buy": bid * SCALE, "price_sell": offer * SCALE}
    return RfsQuoteUpdate(**usual | prices | fields, stream_id=stream)


def take(stream, price=90100, side=BUY, **fields):
    return RfsTakeQuote(stream_id=stream, dir=side, price=price * SCALE, **fields)


def confirm(trade):
    return RfsConfirmQDeal(qdeal_id=trade)


class RfsRig(Rig):
    """A rig that reads the RFS streams, counts fractions of a second, and can change the rules."""

    rules = RfsRules()

    def change_rules(self, **rules):
        self.rules = RfsRules(**rules)
        self.restart()

    def advance(self, seconds):
        assert self.call("admin", AdvanceClock(by_ns=round(seconds * 10**6) * 1000))[0] == 0
        self.now += timedelta(seconds=seconds)
        # The time of arrival is committed with the command, so that a restart resumes from it.
        while self._exchange.is_behind:
            self._exchange.set_time(0)
            self.commit()

    def fault(self, login, command):
        """The code and the `reply_code_dir` of an update that must fail and change nothing."""
        before = self.everything()
        try:
            self._exchange.execute(login, command)
        except Rejection as rejection:
            assert self.everything() == before
            return (rejection.code, *rejection.results)
        raise AssertionError(f"{command} was accepted")

    def refusal(self, login, command):
        return self.fault(login, command)[0]

    def everything(self):
        self.settle()
        tables = [*_RFS_TABLES.values()]
        for stream in ("FUTTRADE", "PART", "POS"):
            tables += STREAMS[f"FORTS_{stream}_REPL"].tables.values()
        return [list(self._database.load(table)) for table in tables]

    def rfs(self, name, names=None):
        """A table of any RFS stream: its rows, or some of their columns."""
        self.settle()
        table = _RFS_TABLES[name]
        rows = [table.row(raw) for raw in self._database.load(table) if not raw[2]]
        return columns(rows, names) if names else rows

    def open(self, side=BUY, **fields):
        return self.place("buyer", ask(side, **fields))

    def quote(self, stream, bid=0, offer=0, by="lp", **fields):
        """Quote, and return the offer's id or else the bid's."""
        code, *results = self.call(by, quote(stream, bid, offer, client_code=CLIENTS[by], **fields))
        assert code == 0
        return results[3] or results[4]

    def take(self, stream, price=90100, side=BUY, **fields):
        """Take, and return the indicative trade's id."""
        self.place("buyer", take(stream, price, side, **fields))
        return self.rfs("user_qdeal")[-1].qdeal_id

    def begin(self, **fields):
        """`buyer` takes the offer of `lp` at 90,100. Returns the stream and the trade."""
        stream = self.open(**fields)
        self.quote(stream, offer=90100)
        return stream, self.take(stream)

    def set_money(self, account, roubles):
        do(self, account[:4].lower(), limits(12, roubles, code=account[4:]))

    def open_streams(self):
        return sorted(row.stream_id for row in self.rfs("streams") if row.stream_id)

    def closings(self):
        return [row for row in self.rfs("streams_log", "stream_id close_reason") if row[1]]

    def best(self):
        return sorted(row.quote_id for row in self.rfs("quotes") if row.quote_id)

    def removals(self):
        """Each removed quote's id, and the bits of its status that give the cause."""
        rows = (row for row in self.rfs("quotes_log") if row.action == 0)
        return [(row.quote_id, row.status & ~(1 | LAST | AUTO_CONFIRM)) for row in rows]

    def states(self, account=BUYER, names="state error_code"):
        rows = self.rfs("user_qdeal_state")
        return columns((row for row in rows if row.client_code == account), names)

    def fines(self):
        return sorted(self.rfs("fines_level", "client_code code_vcb fine_level"))

    def holds_nothing(self):
        """Whether no order rests, and no party has money held."""
        rests = dict(columns(self.table("FUTTRADE", "orders_log"), "id_ord amount_rest"))
        held = "money_blocked vm_order_reserve fee_reserve"
        accounts = (BUYER, LP, LP2, "Q1DU000", "Z9AA000")
        return not any(rests.values()) and not any(any(part(self, a, held)) for a in accounts)

    def _start(self, definitions):
        def exchange(database, start, now_ns):
            return Engine(database, replace(start, rfs=self.rules), now_ns)

        with patch("support.rig.Engine", exchange):
            super()._start(definitions)
