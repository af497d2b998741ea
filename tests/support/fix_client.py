"""A FIX 4.4 client that does only what a test tells it to. It must import nothing of p2d.

Fields are written as text, with a bar for the separator. Where a message has usual fields, a
field without a value takes one away; in an expectation, it says that the tag must be absent.

    robot = FixClient(SocketLink(exchange.fix_address, 10), "buyer")
    robot.log_on()
    expect(robot.order("11=a|38=5"), "35=8|150=0|11=a|41=")
"""

import itertools
import re

NOW = "20260302-07:00:00.000"
USUAL_ORDER = f"60={NOW}|40=2|55=Si-3.26|1=001|54=1|38=1|44=89000"
_UNUSED = itertools.count(1)  # for ClOrdIDs that a test leaves out
_HEAD = re.compile(rb"8=FIX\.4\.4\x019=([1-9]\d*)\x01")
_TIME = re.compile(r"\d{8}-\d\d:\d\d:\d\d\.\d{3}")


def fields(text):
    pairs = [field.split("=", 1) for field in text.split("|") if field]
    return {int(tag): value for tag, value in pairs}


def merged(usual, changes):
    both = fields(usual) | fields(changes)
    return "|".join(f"{tag}={value}" for tag, value in both.items() if value)


def frame(body, version="FIX.4.4", length_error=0, checksum_error=0):
    """A lone surrogate in `body` stands for a byte that is not UTF-8."""
    content = (body.replace("|", "\x01") + "\x01").encode(errors="surrogateescape")
    start = f"8={version}\x019={len(content) + length_error}\x01".encode() + content
    return start + b"10=%03d\x01" % ((sum(start) + checksum_error) % 256)


def decode(data):
    """The whole messages at the start of `data`, each of them checked, and the bytes left."""
    messages, offset = [], 0
    while head := _HEAD.match(data, offset):
        end = head.end() + int(head[1])
        if end + 7 > len(data):
            break
        assert data[end - 1 : end + 7] == b"\x0110=%03d\x01" % (sum(data[offset:end]) % 256)
        text = data[head.end() : end - 1].decode(errors="surrogateescape")
        pairs = [field.split("=", 1) for field in text.split("\x01")]
        message = {int(tag): value for tag, value in pairs}
        assert len(message) == len(pairs) and all(message.values()), text
        header = {35, 49, 56, 34, 52} | ({43, 122} if 43 in message else set())
        header |= {97} & message.keys()
        assert pairs[0][0] == "35" and set(list(message)[: len(header)]) == header, text
        assert message[49] == "FG" and _TIME.fullmatch(message[52]), text
        messages.append(message)
        offset = end + 7
    assert head or len(data) - offset < len("8=FIX.4.4|9=99999|"), data[offset:]
    return messages, data[offset:]


def expect(messages, *expected):
    """Just these messages, in this order, with at least these fields."""
    wanted = [fields(text) for text in expected]
    assert len(messages) == len(wanted), messages
    for message, some in zip(messages, wanted, strict=True):
        assert {tag: message.get(tag, "") for tag in some} == some, message


def body(message):
    """What a resend must repeat."""
    return {tag: value for tag, value in message.items() if tag not in (43, 52, 122)}


class FixClient:
    def __init__(self, link, login, next_out=1):
        self.link, self.login, self.next_out = link, login, next_out
        self.received = []
        self._partial = b""

    def encode(self, kind, text="", header="", **framing):
        """It takes the next number, unless `header` gives one."""
        usual = f"35={kind}|49={self.login}|56=FG|34={self.next_out}|52={NOW}"
        self.next_out += 34 not in fields(header)
        return frame("|".join(filter(None, [merged(usual, header), text])), **framing)

    def encode_order(self, changes="", header="", **framing):
        text = merged(f"11=n{next(_UNUSED)}|{USUAL_ORDER}", changes)
        return self.encode("D", text, header, **framing)

    def send_bytes(self, data, at_least=1):
        """Return all that has come. A socket waits for so many messages, or for its end."""
        self.link.send(data)
        return self.read_messages(at_least)

    def ask(self, kind, text="", header="", at_least=1, **framing):
        return self.send_bytes(self.encode(kind, text, header, **framing), at_least)

    def log_on(self, changes="", header="", **options):
        return self.ask("A", merged("98=0|108=30", changes), header, **options)

    def order(self, changes="", header=""):
        return self.send_bytes(self.encode_order(changes, header))

    def place(self, changes=""):
        """Send an order that must rest, and return its id."""
        reports = self.order(changes)
        expect(reports, "35=8|150=0")
        return int(reports[0][37])

    def cancel(self, changes):
        return self.ask("F", merged(f"11=n{next(_UNUSED)}|60={NOW}", changes))

    def replace(self, changes):
        return self.ask("G", merged(f"11=n{next(_UNUSED)}|60={NOW}|40=2", changes))

    def cancel_many(self, changes):
        return self.ask("q", merged(f"11=n{next(_UNUSED)}|60={NOW}", changes))

    def resend(self, first, last=0, at_least=1):
        return self.ask("2", f"7={first}|16={last}", at_least=at_least)

    def log_out(self):
        expect(self.ask("5"), "35=5")

    def read_messages(self, at_least=0):
        messages = []
        while data := self.link.receive(len(messages) < at_least):
            whole, self._partial = decode(self._partial + data)
            messages += whole
        self.received += messages
        return messages

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.link.drop()
