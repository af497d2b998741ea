"""What takes real sockets, or a real kill."""

import asyncio
import socket
from contextlib import closing, suppress

from p2d.router.sockets import SocketServer
from support.cli import p2d
from support.orders import place, sell
from support.twime_client import BUY, TwimeClient, decode, encode
from support.twime_rig import ADDED, CANCELLED, FILLED, brief


def again(robot, first, count):
    robot.send("RetransmitRequest", Timestamp=1, FromSeqNo=first, Count=count)
    robot.expect("Retransmission")
    return robot.read_messages(at_least=count)


def test_a_kill_loses_no_report_and_then_silence_and_a_stop_end_links(exchange, seller):
    def connect(login, address=None):
        return TwimeClient.over_socket(address or exchange.twime_address).establish(login)

    with connect("buyer") as robot, connect("cod") as fragile:
        fragile.place(BUY, 1, 88_000, Account="003")
        robot.place(BUY, 2, 90_000)
        place(seller, sell(1, 90_000))  # Its fill is left unread.
        order = {"Side": BUY, "OrderQty": 1, "Price": 89_000}
        robot.send_bytes(b"".join(encode("NewOrderSingle", **order, ClOrdID=n) for n in (2, 3, 4)))
        exchange.kill()
        seen = robot.read_messages(at_least=5)
    exchange.start()
    silent = TwimeClient.over_socket(exchange.twime_address).establish("seller", 1000)

    with connect("buyer", exchange.twime_recovery_address) as recovery:
        reports = again(recovery, 1, recovery.ack.NextSeqNo - 1)
    assert brief(reports[:2]) == [(ADDED,), (FILLED,)]
    assert reports[1:][: len(seen)] == seen
    logged = exchange.sql(
        "select id_ord from futtrade_orders_log where action = 1 and client_code = 'Q1DU001'"
    )
    assert sorted(logged) == [(each.OrderID,) for each in reports if each.name == ADDED]

    with silent:
        assert silent.expect("Sequence").NextSeqNo == 1
        assert silent.expect("Terminate").TerminationCode == 6
        assert (silent.read_messages(at_least=1), silent.link.is_closed) == ([], True)

    with connect("cod") as fragile:
        assert brief(again(fragile, 2, 1)) == [(CANCELLED,)]
        exchange.stop()
        assert fragile.expect("Terminate").TerminationCode == 10


def test_after_a_restore_the_unread_reports_have_the_first_numbers(exchange, seller, tmp_path):
    with TwimeClient.over_socket(exchange.twime_address).establish("buyer") as robot:
        robot.place(BUY, 5, 90_000)
        robot.send("Terminate", TerminationCode=0)  # This confirms the report.
        robot.expect("Terminate")
    place(seller, sell(2, 90_000))
    with TwimeClient.over_socket(exchange.twime_recovery_address).establish("buyer") as recovery:
        (fill,) = again(recovery, 2, 1)
    assert p2d("backup", tmp_path / "backup", "--home", exchange.home).returncode == 0
    place(seller, sell(1, 90_000))
    exchange.stop()
    assert p2d("restore", tmp_path / "backup", "--home", exchange.home).returncode == 0
    exchange.start()

    with TwimeClient.over_socket(exchange.twime_address).establish("buyer") as robot:
        assert robot.ack.NextSeqNo == 2
        assert again(robot, 1, 1) == [fill]
    assert (fill.name, fill.LastQty) == (FILLED, 2)


def test_a_link_has_ten_seconds_to_establish(rig):
    """On a loop whose clock the test moves."""
    loop = asyncio.new_event_loop()
    loop.time = lambda: now
    now = 0.0
    socket_server = SocketServer(rig.router, None, lambda: loop.call_soon(rig.run), 600)
    ours, theirs = socket.socketpair()
    with closing(loop), ours:
        transport, _ = loop.run_until_complete(
            loop.connect_accepted_socket(lambda: socket_server("twime"), theirs)
        )
        ours.setblocking(False)
        heard = []
        for now in (9.9, 10.0):
            for _ in range(3):
                loop.run_until_complete(asyncio.sleep(0))
            with suppress(BlockingIOError):
                heard.append((now, *brief(decode(ours.recv(100))[0], "TerminationCode")))
        transport.abort()
        loop.run_until_complete(asyncio.sleep(0))

    assert heard == [(10.0, ("Terminate", 1))]
