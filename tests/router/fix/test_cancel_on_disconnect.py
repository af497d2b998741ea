"""The FIX cases in section 7 of the Cancel on Disconnect manual, and its 4.2.2, 4.5 and 6.2."""

import pytest

from support.fix_client import expect
from support.orders import buy
from support.rig import delete, with_login
from support.twime_client import TwimeClient

MASS_CANCELLED_ON_DISCONNECT = 0x400000 | 0x100000000


def lose_the_link(rig, robot):
    robot.link.drop()


def lose_the_server(rig, robot):
    rig.restart()


def send_no_heartbeat(rig, robot):
    """The manual's threshold is from two intervals to three."""
    rig.wait(2000)
    assert (len(rig.resting()), robot.link.is_closed) == (3, False)
    rig.wait(1000)
    assert (robot.read_messages()[-1][35], robot.link.is_closed) == ("5", True)


def send_only_garbage(rig, robot):
    for _ in range(3):
        robot.ask("0", header="34=9", checksum_error=1)
        rig.wait(1000)


def log_out(rig, robot):
    robot.log_out()


@pytest.mark.parametrize(
    "leave", [lose_the_link, lose_the_server, send_no_heartbeat, send_only_garbage, log_out]
)
def test_undated_orders_go_at_once_and_the_client_learns_of_it_on_its_return(rig, leave):
    robot = rig.robot("cod", "108=1")
    future = robot.place("11=future|1=003")
    robot.place("11=option|1=003|55=Si-3.26M160326CA90000|44=100")
    dated = robot.place("1=003|59=6|432=20260305")
    other = rig.robot("buyer")
    kept = other.place()
    other.link.drop()

    leave(rig, robot)

    assert rig.resting() == [dated, kept]
    removal = rig.log()[-1]
    assert (removal.id_ord, removal.login_from) == (future, "admin")
    reports = [each for each in rig.return_as(robot).resend(5) if each[35] == "8"]
    expect(reports, *(f"43=Y|150=4|39=4|378=100|11={name}" for name in ("future", "option")))
    assert int(reports[0][20008]) & MASS_CANCELLED_ON_DISCONNECT == MASS_CANCELLED_ON_DISCONNECT


def test_a_client_that_resets_its_numbers_learns_of_it_too(rig):
    robot = rig.robot("cod")
    robot.place("11=a|1=003")
    robot.log_out()

    expect(rig.link("cod").log_on("141=Y"), "35=A", "34=2|150=4|11=a|378=100")


def test_the_native_twenty_seconds_do_not_apply_and_a_refused_logon_cancels_nothing(rig):
    robot = rig.robot("cod", "108=60")
    order_id = robot.place("1=003")

    rig.advance(seconds=50)
    rig.wait(25_000)
    expect(rig.link("cod").log_on())

    assert (rig.resting(), robot.link.is_closed) == ([order_id], False)


def test_the_evenings_end_cancels_while_the_client_listens(rig):
    rig.advance_to("23:00")
    robot = rig.robot("cod")
    robot.place("11=a|1=003")

    rig.advance(seconds=3600)

    expect(robot.read_messages(), "150=4|11=a|378=100")


def test_a_request_that_flood_control_refuses_is_no_sign_of_life(rig):
    """`slow` may send 30 a second. The TestRequest is due at 1,200 ms, and the Logout at 2,400."""
    robot, native = rig.robot("slow", "108=1"), rig.connect("slow")
    for _ in range(30):
        native.ask(delete(404))

    rig.wait(700)
    expect(robot.order("1=005"), "35=3|373=7100")
    rig.wait(700)
    expect(robot.order("1=005"), "35=1", "35=3|373=7100")
    rig.wait(1000)

    assert (robot.read_messages()[-1][35], robot.link.is_closed) == ("5", True)


def test_a_master_loses_its_orders_with_its_fix_link_and_stays_active_by_its_native_one(rig):
    rig.redefine(with_login("q1du", cancels_on_disconnect=True))
    rig.connect("q1du", heartbeat=True)
    robot, sponsored = rig.robot("q1du"), rig.connect("sma")
    robot.place("1=001")
    kept = sponsored.place(buy(1, 89_000, client_code="004"))

    robot.link.drop()

    assert rig.resting() == [kept]
    sponsored.place(buy(1, 89_000, client_code="004"))


def test_a_login_with_links_in_three_protocols_loses_its_orders_with_the_last(rig):
    robot, native = rig.robot("cod"), rig.connect("cod")
    twime = TwimeClient.in_process(rig, "twime", "127.0.0.1").establish("cod", 60_000)
    order_id = native.place(buy(1, 89_000, client_code="003"))

    native.log_out()
    robot.link.drop()
    assert rig.resting() == [order_id]

    twime.link.drop()
    assert rig.resting() == []
