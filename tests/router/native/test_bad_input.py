"""Bad frames and bad links get a clear refusal, and other clients carry on."""

import re
import socket
import struct
from contextlib import ExitStack
from pathlib import Path

import msgpack
import pytest

from p2d.router.sockets import MAX_LOGGING_IN
from support import plain_client as plain
from support.links import exchange_with, logged_in, logins, url_of, wait_until
from support.orders import buy, place
from support.plain_client import PlainClient, frame, raw_frame

HELLO = frame(plain.HELLO, 1, ["p2d", 1, 1])
ORDER = ["", "Si-3.26", "001", 1, 1, 1, "90000"]
ORDLOG = "FORTS_ORDLOG_REPL"
HEARTBEAT = 10000

BROKEN_BODIES = {
    "empty": b"",
    "reserved byte": b"\xc1",
    "a number": b"\x01",
    "a map": b"\x81\xa1a\x01",
    "cut short": b"\x93\xa1a",
    "trailing bytes": msgpack.packb(ORDER) + b"\x00",
    "invalid UTF-8": b"\x97\xa2\xff\xfe" + bytes(6),
    "a surrogate": b"\x97\xa3\xed\xa0\x80" + bytes(6),
    "huge array": b"\xdd\xff\xff\xff\xff\x01",
    "huge inner array": b"\x93\xa1a\xa6online\xdd\xff\xff\xff\xff",
    "huge map": b"\x96\xa1a\xa6online\xc0\xc0\x01\xdf\xff\xff\xff\xff",
    "huge string": b"\x97\xdb\xff\xff\xff\xff",
    "many large arrays": b"\xdc\xf0\x00" * 20_000,
}
DEEP_BODIES = {
    "arrays": b"\x91" * 60_000 + b"\x01",
    "maps": b"\x91" + b"\x81\x01" * 30_000 + b"\x01",
}


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    folder = tmp_path_factory.mktemp("p2d")
    with exchange_with(folder, tcp="127.0.0.1:0", login_timeout_seconds=60) as exchange:
        yield exchange


@pytest.fixture(autouse=True)
def others_carry_on(exchange):
    with exchange.connect("seller") as bystander:
        yield
        place(bystander, buy(1, 86_000))
    assert "Traceback" not in exchange.log.read_text()
    assert peak_megabytes(exchange) < 200


@pytest.fixture
def client(exchange):
    with logged_in(exchange.url, "buyer") as client:
        yield client


def peak_megabytes(exchange):
    status = Path(f"/proc/{exchange.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) // 1024


def goodbye(client):
    last = client.rest()[-1]
    assert (last.type, last.request_id) == (plain.GOODBYE, 0)
    assert last.fields[1]
    return last.fields[0]


def outcome(answer):
    return answer.type, answer.fields[0]


@pytest.mark.parametrize("scheme", ["unix", "tcp"])
@pytest.mark.parametrize(
    "data",
    [
        b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n",
        bytes(1000),
        b"\xff" * 500_000,
        struct.pack("<IHI", 65_537, plain.HELLO, 1),
        frame(plain.HELLO, 1, ["fix", 1, 1]),
        frame(plain.HELLO, 1, ["p2d", -1, 1]),
        frame(plain.LOGIN, 1, ["buyer", "buyer"]),
        frame(54321, 1),
        HELLO + HELLO,
        HELLO + frame(36, 2, ORDER),
        HELLO + frame(HEARTBEAT, 2),
        HELLO + frame(plain.LISTEN, 2, [ORDLOG]),
        HELLO + frame(plain.LOGIN, 2, ["buyer"]),
        HELLO + frame(plain.LOGIN, 2, ["buyer", b"buyer"]),
        HELLO + frame(plain.LOGIN, 2, ["b" * 21, "buyer"]),
    ],
    ids=lambda data: data[-12:].hex(),
)
def test_anything_but_hello_and_login_ends_a_new_link(exchange, scheme, data):
    with PlainClient(url_of(exchange, scheme)) as client:
        client.socket.sendall(data)
        assert goodbye(client) == "protocol_error"


@pytest.mark.parametrize("versions", [(0, 0), (2, 2**32 - 1), (2, 0)])
def test_a_wrong_version_is_told_the_right_one(exchange, versions):
    with PlainClient(exchange.url) as client:
        client.send(plain.HELLO, ["p2d", *versions])
        assert client.rest() == [(1102, 0, ["unsupported_version", "this server speaks version 1"])]


def assert_ends_a_new_link(exchange, body):
    for start in (raw_frame(plain.HELLO, 1, body), HELLO + raw_frame(plain.LOGIN, 2, body)):
        with PlainClient(exchange.url) as stranger:
            stranger.socket.sendall(start)
            assert goodbye(stranger) == "protocol_error"


@pytest.mark.parametrize("name", BROKEN_BODIES)
def test_a_broken_body_ends_a_new_link_but_not_one_that_has_logged_in(exchange, client, name):
    body = BROKEN_BODIES[name]
    assert_ends_a_new_link(exchange, body)
    for request, error in [(36, 100), (400, 200), (plain.LISTEN, 100), (2001, 100)]:
        client.socket.sendall(raw_frame(request, 77, body))
        answer = client.answer(77)
        # A message whose first field is a number finds that wrong before it reads the text.
        if request != 400 or name not in ("invalid UTF-8", "a surrogate"):
            assert outcome(answer) == (error, 10003)


@pytest.mark.parametrize("name", DEEP_BODIES)
def test_a_deep_body_is_refused_as_unreadable_or_for_its_first_field(exchange, client, name):
    """It is valid MessagePack, and how deep a reader can go depends on Python and its stack."""
    assert_ends_a_new_link(exchange, DEEP_BODIES[name])
    for request in (36, 400, plain.LISTEN, 2001):
        client.socket.sendall(raw_frame(request, 77, DEEP_BODIES[name]))
        assert client.answer(77).fields[0] in (10003, 35)


def test_a_body_may_fill_the_limit_but_not_pass_it(client):
    body = msgpack.packb(["", 1, None, bytes(65_529)])
    assert len(body) == 65_536
    client.socket.sendall(raw_frame(37, 77, body) + struct.pack("<IHI", 65_537, 37, 78))
    assert outcome(client.receive()) == (102, 14)
    assert goodbye(client) == "protocol_error"


@pytest.mark.parametrize("request_type", [0, 99, 101, 1000, 1001, 1101, 1113, 2900, 2901, 65535])
def test_a_type_that_is_unknown_or_not_for_clients_is_a_system_error(client, request_type):
    for fields in ([], ["admin", "admin"], ["p2d", 1, 1], ["epoch", {}]):
        assert outcome(client.ask(request_type, fields)) == (100, 10001)


def test_even_an_administrator_cannot_give_the_daemons_own_inputs(exchange):
    with logged_in(exchange.url, "admin") as admin:
        assert outcome(admin.ask(2900, ["epoch", {}])) == (100, 10001)
        for request_type in range(2901, 2906):
            assert outcome(admin.ask(request_type)) == (100, 10001)


def test_a_heartbeat_is_never_answered(client):
    for body in (b"\x90", b"\x91\x01", b"\x91\xa1x", *BROKEN_BODIES.values()):
        client.socket.sendall(raw_frame(HEARTBEAT, 77, body))
    client.send(plain.LOGOUT)
    assert [each.type for each in client.rest()] == [plain.GOODBYE]


@pytest.mark.parametrize("login", ["buyer", "q1", "watcher"])
def test_administration_needs_the_right(exchange, login):
    def state():
        tables = ("p2d_lives", "p2d_horizons")
        return exchange.now, [exchange.sql(f"select * from {table}") for table in tables]

    before = state()
    with logged_in(exchange.url, login) as client:
        for request, fields in [(2000, [10**9]), (2001, [ORDLOG]), (2002, [ORDLOG]), (2003, [])]:
            answer = client.ask(request, fields)
            assert (*outcome(answer), bool(answer.fields[2])) == (request + 100, 6, False)
    assert state() == before


@pytest.mark.parametrize(
    ("request_type", "value"),
    [(2000, -1), (2000, 2**63 - 1), (2000, 2**64 - 1), (2000, 1.5), (2001, "x"), (2002, "\0")],
)
def test_an_administrators_fields_are_checked_too(exchange, request_type, value):
    with logged_in(exchange.url, "admin") as admin:
        assert outcome(admin.ask(request_type, [value])) == (request_type + 100, 35)


@pytest.mark.parametrize(
    "fields",
    [
        [],
        [None],
        [""],
        ["x" * 60_000],
        ["'; drop table journal; --"],
        [ORDLOG, "backwards"],
        [ORDLOG, "x - at `$[99]`"],
        [ORDLOG, None],
        [ORDLOG, "online", "orders_log"],
        [ORDLOG, "online", ["journal"]],
        [ORDLOG, "online", [["orders_log"]]],
        [ORDLOG, "online", ["orders_log"] * 5000 + ["\0"]],
        [ORDLOG, "online", None, "nonsense"],
        [ORDLOG, "online", None, 7],
        [ORDLOG, "online", None, "FORTS_POS_REPL:1:a:b:1,1"],
        [ORDLOG, "online", None, f"{ORDLOG}:{'9' * 5000}:a:b:1"],
        [ORDLOG, "online", None, f"{ORDLOG}:1:a:b:{'1,' * 30_000}x"],
        [ORDLOG, "online", None, f"{ORDLOG}:١:a:b:1"],
        [ORDLOG, "online", None, f"{ORDLOG}:1:a:b:1", 1],
        [ORDLOG, "online", None, None, 2**63 - 1],
        [ORDLOG, "online", None, None, 2**64 - 1],
        [ORDLOG, "online", None, None, None, {"orders_log": 1}],
        [ORDLOG, "online", None, None, 1, {"orders_log": -1}],
        [ORDLOG, "online", None, None, 1, {"orders_log": 2**63}],
        [ORDLOG, "online", None, None, 1, {"journal": 1}],
        [ORDLOG, "online", None, None, 1, {1: 1}],
        [ORDLOG, "online", None, None, 1, [1]],
    ],
    ids=lambda fields: ascii(fields[-1:])[:40],
)
def test_a_wrong_listen_is_refused(client, fields):
    assert outcome(client.ask(plain.LISTEN, fields)) == (100, 35)


def test_a_place_that_the_server_never_gave_starts_the_stream_afresh(client):
    _, copy = client.listen(ORDLOG, "snapshot")
    start, huge = copy.replstate.rpartition(":")[0], "9" * 19
    for place_fields in (
        [f"{start}:{huge},{huge},{huge}"],
        [f"{ORDLOG}:{huge}:a:b:1"],
        [f"{ORDLOG}:{copy.lifenum}:{'a' * 50_000}:b:{',' * 5000}"],
        [None, -(2**63)],
        [None, copy.lifenum, {"orders_log": 2**63 - 1}],
    ):
        _, fresh = client.listen(ORDLOG, "snapshot", None, *place_fields)
        assert (fresh.lifenum, fresh.tables) == (copy.lifenum, copy.tables)


def test_a_link_has_at_most_64_streams_each_under_its_own_id(client):
    first, _ = client.listen(ORDLOG, "online")
    assert outcome(client.answer(client.send(plain.LISTEN, [ORDLOG], first))) == (100, 35)
    for _ in range(63):
        client.listen(ORDLOG, "online")
    assert outcome(client.ask(plain.LISTEN, [ORDLOG])) == (100, 35)
    assert client.answer(client.send(plain.UNLISTEN, request_id=first)).type == plain.CLOSE
    client.listen(ORDLOG, "online")


@pytest.mark.parametrize("scheme", ["unix", "tcp"])
def test_a_client_that_stops_sending_still_gets_its_replies(exchange, scheme):
    with PlainClient(url_of(exchange, scheme)) as client:
        login = frame(plain.LOGIN, 2, ["buyer", "buyer"])
        client.socket.sendall(HELLO + login + frame(37, 3, ["", 1]) + frame(36, 4, ORDER)[:-1])
        client.socket.shutdown(socket.SHUT_WR)
        answers = client.rest()
    assert [each.type for each in answers] == [1100, 1101, 102, 1102]
    assert answers[-1].fields[0] == "protocol_error"


@pytest.mark.parametrize("scheme", ["unix", "tcp"])
def test_links_that_vanish_at_any_byte_leave_nothing_behind(exchange, scheme):
    url, login = url_of(exchange, scheme), frame(plain.LOGIN, 2, ["buyer", "buyer"])
    data = HELLO + login + frame(plain.LISTEN, 3, ["FORTS_FUTINFO_REPL"]) + frame(1002, 4)
    for length in range(len(data) + 1):
        with PlainClient(url) as client:
            client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            client.socket.sendall(data[:length])
    wait_until(lambda: logins(exchange) == ["seller"])


def test_a_client_that_never_reads_is_held_back_and_loses_nothing(exchange, client):
    request = frame(plain.LISTEN, 77, [ORDLOG, "x" * 250])
    block, sent = request * 1000, 0
    client.socket.settimeout(0.5)
    with pytest.raises(TimeoutError):
        while sent < 100 * 2**20:
            sent += client.socket.send(block[sent % len(block) :])
    with exchange.connect("small") as other:
        place(other, buy(1, 86_000, client_code="002"))
    client.socket.settimeout(30)
    for _ in range(sent // len(request)):
        assert outcome(client.receive()) == (100, 35)


def test_silent_links_cannot_bar_the_door(exchange):
    with ExitStack() as links:
        silent = [
            links.enter_context(PlainClient(exchange.url)) for _ in range(MAX_LOGGING_IN + 50)
        ]
        exchange.connect("buyer").close()
        assert {goodbye(client) for client in silent[:50]} == {"busy"}
        assert logins(exchange).count("") <= MAX_LOGGING_IN


def test_a_link_that_does_not_log_in_is_dismissed_and_one_that_does_may_idle(tmp_path):
    with exchange_with(tmp_path, login_timeout_seconds=0.5) as exchange, ExitStack() as links:
        idle = links.enter_context(logged_in(exchange.url, "buyer"))
        clients = []
        for data in (b"", HELLO[:5], HELLO, HELLO + struct.pack("<IHI", 65_536, plain.LOGIN, 2)):
            clients.append(links.enter_context(PlainClient(exchange.url)))
            clients[-1].socket.sendall(data)
        assert {goodbye(client) for client in clients} == {"login_timeout"}
        assert outcome(idle.ask(36, ORDER)) == (101, 0)
