"""What this daemon does not do yet, or should never do, from a scripted server."""

import pickle
import threading

import pytest

import p2d
from p2d.events import Open, Transaction
from p2d.messages import FutDelOrder
from support import plain_client as plain

DELETE = FutDelOrder(order_id=1)
ORDLOG = "FORTS_ORDLOG_REPL"
HEARTBEAT = 10000


def answer(peer, *fields, message_type=102):
    peer.send(message_type, peer.receive().request_id, *fields)


@pytest.mark.parametrize("flood_type", [99, 199])
def test_a_flood_reply_is_raised_with_its_figures(server, connect, flood_type):
    def script(peer):
        peer.admit()
        answer(peer, 31, 250, "too many", message_type=flood_type)
        answer(peer, 0, "OK", 5)

    with server(script) as url:
        gateway = connect(url)
        with pytest.raises(p2d.Flood, match="too many") as raised:
            gateway.call(DELETE)
        flood = pickle.loads(pickle.dumps(raised.value))
        assert (flood.queue_size, flood.penalty_remain) == (31, 250)
        assert gateway.call(DELETE).amount == 5


@pytest.mark.parametrize("heartbeat", [True, False])
def test_heartbeats_follow_the_first_command_and_closing_logs_out(
    server, connect, monkeypatch, heartbeat
):
    def script(peer):
        peer.admit()
        answer(peer, 0, "OK", 5)
        while plain.LOGOUT not in seen:
            seen.append(peer.receive().type)
            if len(seen) == 3:
                three_came.set()

    for module in ("blocking", "asynchronous"):
        monkeypatch.setattr(f"p2d.client.{module}.HEARTBEAT_SECONDS", 0.01)
    seen, three_came = [], threading.Event()
    with server(script) as url:
        gateway = connect(url, heartbeat=heartbeat)
        three_came.wait(0.05)
        gateway.call(DELETE)
        three_came.wait(30 if heartbeat else 0.05)
        gateway.close()
    assert seen[:3] == ([HEARTBEAT] * 3 if heartbeat else [plain.LOGOUT])


def test_the_replies_that_came_before_the_link_dropped_are_kept(server, connect):
    def script(peer):
        peer.admit()
        answer(peer, 0, "OK", 5)
        peer.receive()

    with server(script) as url, pytest.raises(p2d.OutcomeUnknown, match="1 of 2") as raised:
        connect(url).call_many([DELETE, DELETE])
    first, second = raised.value.replies
    assert (first.amount, second) == (5, None)


@pytest.mark.parametrize(
    "reply",
    [
        plain.frame(102, 99, [0, "OK", 5]),
        plain.frame(102, 1, ["OK"]),
        plain.raw_frame(102, 1, b"\xc1"),
        b"\xff" * 10,
    ],
    ids=["another id", "wrong fields", "not MessagePack", "too long"],
)
def test_a_reply_that_makes_no_sense_ends_the_link(server, connect, reply):
    def script(peer):
        peer.admit()
        peer.receive()
        peer.socket.sendall(reply)

    with server(script) as url:
        gateway = connect(url)
        with pytest.raises(p2d.OutcomeUnknown, match="does not speak"):
            gateway.call(DELETE)
        with pytest.raises(p2d.ConnectionFailed):
            gateway.call(DELETE)


@pytest.mark.parametrize(
    ("greeting", "error", "words"),
    [
        (b"", p2d.ConnectionFailed, "does not answer"),
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", p2d.ConnectionFailed, "does not speak"),
        (plain.frame(1102, 0, ["shutdown", "stopping"]), p2d.ConnectionFailed, "stopping"),
        (plain.frame(1102, 0, ["busy", ""]), p2d.ConnectionFailed, "busy"),
        (plain.frame(1102, 0, ["unsupported_version", "too old"]), p2d.LoginRefused, "too old"),
    ],
    ids=["silence", "another protocol", "shutdown", "busy", "version"],
)
def test_a_server_that_does_not_let_the_client_in(server, connect, greeting, error, words):
    def script(peer):
        peer.receive(), peer.receive()
        peer.socket.sendall(greeting)
        peer.wait_for_the_end()

    with server(script) as url, pytest.raises(error, match=words):
        connect(url, timeout=30 if greeting else 0.1)


def test_what_a_later_version_adds_is_ignored_and_half_a_transaction_is_dropped(server, connect):
    def commands(peer):
        peer.admit()
        peer.send(5000, 0, "a new message")
        answer(peer, 0, "OK", 5, "a new field")

    def stream(peer):
        peer.admit()
        listen = peer.receive().request_id
        peer.send(plain.OPEN, listen, ORDLOG)
        peer.send(plain.CLEAR_DELETED, listen, "a_new_table", 1)
        peer.send(plain.ROWS, listen, "a_new_table", [[1, 1, 0]])
        peer.send(plain.ROWS, listen, "sys_events", [[1, 2, 0, 3, 4, 1, "ready", "a new field"]])
        peer.send(plain.COMMIT, listen, "here")
        peer.send(plain.ROWS, listen, "sys_events", [[2, 3, 0, 4, 4, 1, "never committed"]])

    with server(commands, stream) as url:
        gateway = connect(url)
        assert gateway.call(DELETE).amount == 5
        events = []
        with pytest.raises(p2d.ConnectionFailed, match="lost"):
            events.extend(gateway.listen(ORDLOG, reconnect=False))
    assert [type(event) for event in events] == [Open, Transaction]
    assert list(events[1].tables) == ["sys_events"]
    assert events[1].tables["sys_events"][0].message == "ready"
