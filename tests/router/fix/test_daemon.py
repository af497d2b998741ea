"""What takes real sockets, a real kill or a restore."""

import pytest

from support.cli import p2d
from support.fix_client import FixClient, body, expect
from support.orders import place, sell
from support.twime_client import SocketLink


def connect(exchange, login, next_out=1):
    return FixClient(SocketLink(exchange.fix_address, 10), login, next_out)


def test_a_kill_amid_orders_loses_no_report_and_runs_no_order_twice(exchange):
    count = 300
    with connect(exchange, "buyer") as robot:
        robot.log_on()
        orders = [robot.encode_order(f"11=o{number}") for number in range(count)]
        seen = robot.send_bytes(b"".join(orders[:100]))
        robot.link.send(b"".join(orders[100:-1]))  # The last is lost for certain.
        exchange.kill()
        seen += robot.read_messages(at_least=count)
    exchange.start()

    with connect(exchange, "buyer", robot.next_out) as robot:
        logon, request = robot.log_on(at_least=2)
        done = int(request[7]) - 2
        assert len(seen) <= done == int(logon[34]) - 2
        *reports, _ = robot.resend(2, at_least=done + 1)
        assert [body(each) for each in reports[: len(seen)]] == [body(each) for each in seen]
        again = [robot.encode_order(f"11=o{n}", f"34={n + 2}|43=Y") for n in range(count)]
        reports += robot.send_bytes(b"".join(again), at_least=count - done)

        expect(reports, *(f"150=0|11=o{number}" for number in range(count)))
        logged = exchange.sql("select id_ord from futtrade_orders_log order by replRev")
        assert logged == [(int(each[37]),) for each in reports]
        exchange.stop()
        expect(robot.read_messages(at_least=2), "35=5")


@pytest.mark.parametrize("says_reset", [False, True])
def test_a_restore_starts_the_numbers_again_and_keeps_unconfirmed_reports_and_names(
    exchange, seller, tmp_path, says_reset
):
    with connect(exchange, "buyer") as robot:
        robot.log_on()
        robot.place("11=kept|38=5")
        robot.log_out()  # This confirms the report.
    with connect(exchange, "buyer", robot.next_out) as robot:
        robot.log_on()
        place(seller, sell(2, 89_000))
        (fill,) = robot.read_messages(at_least=1)
        expect(robot.ask("1", "112=old"), "35=0")
        assert p2d("backup", tmp_path / "backup", "--home", exchange.home).returncode == 0
        robot.place("11=lost")
    exchange.stop()
    assert p2d("restore", tmp_path / "backup", "--home", exchange.home).returncode == 0
    exchange.start()

    with connect(exchange, "buyer") as robot:
        again = f"150=F|11=kept|32=2|97=Y|17={fill[17]}"
        if says_reset:
            answers = robot.log_on("141=Y", at_least=3)
            expect(answers, "35=A|34=1", f"{again}|34=2", "35=0|34=3|112=")
        else:
            expect(robot.log_on(), "35=A|34=3")
            expect(robot.resend(1, at_least=2), f"{again}|34=1|43=Y", "35=4|34=2|36=4")
        expect(robot.ask("H", "11=kept"), "34=4|150=I|39=1|151=3|97=")
        robot.place("11=lost")


def test_an_endless_message_is_cut_off_while_others_trade(exchange):
    with connect(exchange, "buyer") as robot, connect(exchange, "seller") as stranger:
        robot.log_on()

        expect(stranger.send_bytes(b"8=FIX.4.4\x019=" + b"1" * 20_000))

        assert stranger.link.is_closed
        robot.place()
