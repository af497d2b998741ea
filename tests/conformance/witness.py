"""Sends a script's commands and reads the streams as a client does, noting all that it sees.

A table's field is named as in SQL, `futinfo_fut_vcb.curr`, and a command's or a reply's as in
`FutAddOrder.price`. A command's fields count only if it succeeded.
"""

from msgspec import NODEFAULT
from msgspec.structs import fields, replace

from p2d.scheme.commands import COMMANDS
from p2d.scheme.model import Row
from p2d.scheme.streams import STREAMS
from p2d.scheme.units import to_ns
from support.rig import OPENING

TABLES = [table for stream in STREAMS.values() for table in stream.tables.values()]
ANSWERED = [command for command in COMMANDS.values() if command.__name__ != "CodHeartbeat"]

# An administrator sees every account, but what RFS shows depends on the reader's part in it.
_RFS_READERS = ("admin", "buyer", "lp")


class Witness:
    def __init__(self, exchange):
        self.exchange = exchange
        self.tables, self.succeeded, self.refused = set(), set(), set()
        self.fields, self.filled = set(), set()
        self.fields.update(
            f"{table.sql_name}.{field.name}" for table in TABLES for field in _own_fields(table)
        )
        self._gateways = {}

    def do(self, login, command):
        """Send a command that must succeed, stamped and signed, and return its reply."""
        signature = {"broker_code": self._broker(login), "local_stamp": to_ns(OPENING)}
        command = replace(command, **{k: v for k, v in signature.items() if hasattr(command, k)})
        reply = self._gateway(login).call(command)
        assert reply.code == 0, (command, reply)
        self.succeeded.add(type(command))
        self._note(command)
        self._note(reply)
        return reply

    def refuse(self, login, command, code):
        reply = self._gateway(login).call(command)
        assert reply.code == code, (command, reply)
        self.refused.add(type(command))
        self._note(reply)

    def rows(self, login, stream, table):
        return self._gateway(login).snapshot(stream, [table])[table]

    def look(self):
        """Read every stream as it stands."""
        for name, stream in STREAMS.items():
            for login in _RFS_READERS if name == "RFS_USERMARKETDATA_REPL" else ("admin",):
                for table, rows in self._gateway(login).snapshot(name).items():
                    if rows:
                        self._note_rows(stream[table], rows)

    def restart(self):
        self.exchange.kill()
        for gateway in self._gateways.values():
            gateway.close()
        self._gateways = {}
        self.exchange.start()

    def _note_rows(self, table, rows):
        self.tables.add(table.sql_name)
        for field in _own_fields(table):
            if any(row.raw[field.index] != field.blank for row in rows):
                self.filled.add(f"{table.sql_name}.{field.name}")

    def _note(self, message):
        for field in fields(message):
            name, value = f"{type(message).__name__}.{field.name}", getattr(message, field.name)
            self.fields.add(name)
            if value if field.default is NODEFAULT else value != field.default:
                self.filled.add(name)

    def _broker(self, login):
        return "Z9AA" if login in ("z9aa", "seller", "lp", "lp2") else "Q1DU"

    def _gateway(self, login):
        if login not in self._gateways:
            self._gateways[login] = self.exchange.connect(login)
        return self._gateways[login]


def _own_fields(table):
    return table.row.FIELDS[len(Row.FIELDS) :]
