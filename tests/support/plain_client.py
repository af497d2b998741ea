"""A client written from docs/clients/protocol.md and the reference. It imports nothing of p2d."""

import itertools
import socket
import struct
from collections import defaultdict, namedtuple
from urllib.parse import urlsplit

import msgpack

HEADER = struct.Struct("<IHI")
SYSTEM_ERROR = 100
HELLO, LOGIN, LOGOUT, LISTEN, UNLISTEN = range(1000, 1005)
WELCOME, LOGGED_IN, GOODBYE = range(1100, 1103)
OPEN, LIFE_NUM, CLEAR_DELETED, ROWS, COMMIT, ONLINE, CLOSE = range(1110, 1117)

Frame = namedtuple("Frame", "type request_id fields")


def raw_frame(message_type, request_id, body):
    return HEADER.pack(len(body), message_type, request_id) + body


def frame(message_type, request_id, fields=()):
    return raw_frame(message_type, request_id, msgpack.packb(fields))


class Copy:
    """A stream's tables, kept by the page's six rules."""

    def __init__(self):
        self.tables = defaultdict(dict)
        self.held = []
        self.lifenum = self.replstate = self.closed = None
        self.online = False

    def rows(self, table):
        return list(self.tables[table].values())

    def take(self, message_type, fields):
        if message_type == ROWS:
            self.held += [(fields[0], row) for row in fields[1]]
        elif message_type == COMMIT:
            for table, row in self.held:
                if row[2] == 0:
                    self.tables[table][row[0]] = row
                else:
                    self.tables[table].pop(row[0], None)
            self.held, self.replstate = [], fields[0]
        elif message_type == LIFE_NUM:
            self.tables.clear()
            self.held, self.lifenum, self.online = [], fields[0], False
        elif message_type == CLEAR_DELETED:
            table, floor = fields[:2]
            self.held = [(name, row) for name, row in self.held if name != table or row[1] >= floor]
            self.tables[table] = {row[0]: row for row in self.rows(table) if row[1] >= floor}
        elif message_type == ONLINE:
            self.online, self.replstate = True, fields[0]
        elif message_type == CLOSE:
            self.held, self.closed = [], fields[0]
            if self.closed == "no_right":
                self.tables.clear()
                self.replstate = None


class PlainClient:
    def __init__(self, url):
        parts = urlsplit(url)
        if parts.scheme == "tcp":
            self.socket = socket.create_connection((parts.hostname, parts.port))
        else:
            self.socket = socket.socket(socket.AF_UNIX)
            self.socket.connect(parts.path)
        self.socket.settimeout(30)
        self.copies = {}
        self._input = self.socket.makefile("rb")
        self._ids = itertools.count(1)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._input.close()
        self.socket.close()

    def send(self, message_type, fields=(), request_id=None):
        request_id = next(self._ids) if request_id is None else request_id
        self.socket.sendall(frame(message_type, request_id, fields))
        return request_id

    def receive(self):
        """The next frame, or None at the end of the link."""
        try:
            header = self._input.read(HEADER.size)
        except ConnectionResetError:
            return None
        if not header:
            return None
        length, message_type, request_id = HEADER.unpack(header)
        fields = msgpack.unpackb(self._input.read(length))
        if request_id in self.copies:
            self.copies[request_id].take(message_type, fields)
        return Frame(message_type, request_id, fields)

    def rest(self):
        """Every frame up to the end of the link."""
        return list(iter(self.receive, None))

    def answer(self, request_id):
        """The request's next frame, or the Goodbye that comes instead."""
        while True:
            received = self.receive()
            assert received is not None, "the link ended without a Goodbye"
            if received.request_id == request_id or received.type == GOODBYE:
                return received

    def ask(self, message_type, fields=()):
        return self.answer(self.send(message_type, fields))

    def log_in(self, login, password):
        welcome = self.ask(HELLO, ["p2d", 1, 1])
        assert welcome.type == WELCOME, welcome
        return self.ask(LOGIN, [login, password])

    def listen(self, *fields):
        """Open a stream and read until it is current. Returns its request id and its copy."""
        return self.resume(Copy(), *fields)

    def resume(self, copy, *fields):
        opened = self.ask(LISTEN, fields)
        assert opened.type == OPEN, opened
        copy.online, copy.closed = False, None
        self.copies[opened.request_id] = copy
        self.read_until(lambda: copy.online)
        return opened.request_id, copy

    def read_until(self, condition):
        while not condition():
            assert self.receive() is not None, "the link ended"
