"""What a client cannot be shown to have read comes again, and no order runs twice."""

import pytest

from support.fix_client import FixClient, expect
from support.homes import wait_until
from support.links import logins
from support.orders import place, sell
from support.twime_client import SocketLink

DAY_SECONDS = 86_400


def reset(rig, login="buyer"):
    """Return the link, and the reports that follow its Logon."""
    robot = rig.link(login)
    logon, *rest = robot.log_on("141=Y")
    expect([logon], "35=A|34=1|141=Y")
    assert [int(each[34]) for each in rest] == list(range(2, len(rest) + 2))
    return robot, [each for each in rest if each[35] != "0"]


def echo(rig, robot):
    """Wait for the TestRequest that takes the place of a heartbeat, and answer it."""
    rig.wait(30_000)
    request = robot.read_messages()[-1]
    assert request[35] == "1"
    return robot.ask("0", f"112={request[112]}")


def test_a_reset_repeats_what_was_written_to_a_dead_link_with_its_old_exec_id(rig):
    robot, seller = rig.robot("buyer"), rig.connect("seller")
    robot.place("11=a|38=3|44=90000")
    echo(rig, robot)
    seller.place(sell(1, 90_000))
    (written,) = robot.read_messages()
    robot.link.drop()
    seller.place(sell(1, 90_000))
    rig.restart()

    for _ in range(2):
        robot, reports = reset(rig)
        expect(reports, f"97=Y|43=|150=F|14=1|17={written[17]}", "97=Y|150=F|14=2")
        expect(robot.resend(2, 2), "34=2|43=Y|97=Y|14=1")
        robot.link.drop()
    robot, _ = reset(rig)
    echo(rig, robot)
    robot.link.drop()

    assert reset(rig)[1] == []


def test_an_echo_vouches_only_for_what_came_before_its_test_request(rig):
    robot = rig.robot("buyer")
    robot.place("11=before")
    rig.wait(30_000)
    (request,) = robot.read_messages()
    robot.place("11=after")
    robot.ask("0", "112=a guess")
    robot.ask("0", f"112={request[112]}")
    robot.link.drop()

    expect(reset(rig)[1], "97=Y|11=after")


def test_a_busy_link_is_asked_too_and_an_idle_one_with_nothing_unread_is_not(rig):
    robot = rig.robot("buyer", "108=2")
    for _ in range(3):
        robot.order("59=3")
        rig.wait(800)
    (request,) = robot.read_messages()
    robot.ask("0", f"112={request[112]}")

    rig.wait(2000)

    expect(robot.read_messages(), "35=0|112=")


def test_session_rejects_of_the_old_numbers_are_not_repeated(rig):
    robot = rig.robot("buyer")
    robot.place("11=a")
    expect(robot.order("40=1"), "35=3")
    robot.link.drop()

    expect(reset(rig)[1], "35=8|11=a")


@pytest.mark.parametrize("reads", [True, False], ids=["read", "reset"])
def test_a_logout_vouches_for_the_reports_only_if_its_answer_arrives(exchange, seller, reads):
    link = SocketLink(exchange.fix_address, 10)
    with FixClient(link, "buyer") as robot:
        robot.log_on()
        robot.place("11=a|44=90000")
        place(seller, sell(1, 90_000))
        link.send(robot.encode("5"))
        wait_until(lambda: "buyer" not in logins(exchange))
        if reads:
            expect(robot.read_messages(at_least=2), "150=F", "35=5")
    exchange.status()

    with FixClient(SocketLink(exchange.fix_address, 10), "buyer") as robot:
        robot.link.send(robot.encode("A", "98=0|108=30|141=Y"))
        messages = robot.ask("1", "112=end", at_least=2 if reads else 5)
        assert [each[150] for each in messages if 97 in each] == ([] if reads else ["0", "F"])


@pytest.mark.parametrize("is_at_once", [True, False], ids=["with the Logout", "after the answer"])
def test_a_client_that_asks_again_after_its_logout_has_confirmed_nothing(exchange, is_at_once):
    link = SocketLink(exchange.fix_address, 10)
    with FixClient(link, "buyer") as robot:
        robot.log_on()
        robot.place("11=a|44=90000")
        logout, request = robot.encode("5"), robot.encode("2", "7=2|16=0")
        link.send(logout + request if is_at_once else logout)
        expect(robot.read_messages(at_least=1), "35=5")
        if not is_at_once:
            link.send(request)
    exchange.status()

    with FixClient(SocketLink(exchange.fix_address, 10), "buyer") as robot:
        robot.link.send(robot.encode("A", "98=0|108=30|141=Y"))
        messages = robot.ask("1", "112=end", at_least=3)
        assert [each[150] for each in messages if 97 in each] == ["0"]


def test_a_report_that_a_client_jumps_over_is_posted_again(rig):
    """QuickFIX counts a Logout that refuses it, and so asks for one number too few."""
    robot = rig.robot("buyer")
    robot.place("11=a|38=2|44=90000")
    echo(rig, robot)
    rig.connect("seller").place(sell(1, 90_000))
    robot.link.drop()  # That fill is number 4.
    expect(rig.link("buyer", robot.next_out).log_on("554=wrong"), "35=5")
    rig.connect("seller").place(sell(1, 90_000))

    robot = rig.return_as(robot)

    expect(robot.resend(5), "34=5|14=2", "35=4")
    expect(echo(rig, robot), "97=Y|150=F|14=1")
    expect(echo(rig, robot))


def test_an_order_sent_again_is_ignored_or_answered_with_its_true_state(rig):
    robot = rig.robot("buyer")
    order = "11=a|38=3|44=90000"
    order_id = robot.place(order)
    rig.connect("seller").place(sell(1, 90_000))
    robot.read_messages()

    expect(robot.order(f"{order}|44=90000.00|60=20260302-07:00:05", "97=Y"))
    live = f"35=8|150=8|103=6|11=a|37={order_id}|39=1|14=1|151=2|38=3"
    expect(robot.order(order), live)
    expect(robot.order("11=a|38=4", "97=Y"), live)
    _, replaced = robot.replace("11=b|41=a|38=3|44=90001")
    rig.restart()
    robot = rig.return_as(robot)
    expect(robot.order(order), f"150=8|11=a|37={replaced[37]}|39=1|44=90001")
    expect(robot.order(order, "97=Y"))
    rig.connect("seller").place(sell(2, 90_001))
    robot.read_messages()
    expect(robot.order(order), f"150=8|103=6|11=a|37={replaced[37]}|39=2|14=3|151=0|31=")
    assert len({row.id_ord for row in rig.log() if row.login_from == "buyer"}) == 2


def test_on_a_later_date_only_the_same_terms_or_a_resting_order_keep_a_name(rig):
    robot = rig.robot("buyer")
    dated = "59=6|432=20260319"
    robot.order("11=1|59=3")
    robot.order("11=2|59=3")
    robot.place(f"11=3|{dated}")
    robot.place(f"11=4|{dated}")
    rig.advance(DAY_SECONDS)
    rig.restart()
    robot = rig.return_as(robot)

    expect(robot.order("11=1|59=3"), "150=8|103=6|39=4")
    expect(robot.order("11=2|59=3|38=2"), "150=0", "150=4")
    expect(robot.order("11=2|59=3|38=3"), "150=8|103=6")
    expect(robot.order("11=3"), "150=8|103=6|39=0")

    rig.advance(9 * DAY_SECONDS)
    robot.read_messages()
    expect(robot.order("11=1|59=3"), "150=0", "150=4")
    for name in "34":
        robot.cancel(f"41={name}")
    expect(robot.order(f"11=3|{dated}"), "150=8|103=6|39=4")  # It is kept from its end.
    robot.place("11=4")


def test_a_resend_is_answered_with_its_own_order_and_not_a_later_one_of_that_name(rig):
    robot = rig.robot("buyer")
    mondays = robot.order("11=1|59=3|38=1")[0][37]
    rig.advance(DAY_SECONDS)
    expect(robot.order("11=1|59=3|38=2"), "150=0", "150=4")
    rig.advance(DAY_SECONDS)

    expect(robot.order("11=1|59=3|38=1"), f"150=8|103=6|37={mondays}|38=1")


def test_an_order_that_has_been_replaced_is_never_called_rejected(rig):
    robot = rig.robot("buyer")
    robot.place("11=a|38=3|44=90000")
    rig.connect("seller").place(sell(1, 90_000))
    robot.read_messages()
    first, second = "11=b|41=a|38=3|44=89001", "11=c|41=b|38=3|44=89002"
    robot.replace(first)
    live = f"37={robot.replace(second)[1][37]}|39=1"

    expect(robot.replace(first), f"35=9|11=b|41=a|102=6|{live}")
    expect(robot.replace(second), f"35=9|11=c|41=b|102=6|{live}")
    expect(robot.cancel("41=a"), f"35=9|102=99|{live}")
    expect(robot.ask("H", "11=a"), f"150=I|11=a|14=1|151=2|44=89002|{live}")

    expect(robot.cancel("11=d|41=c"), "150=6", "150=4")
    expect(robot.cancel("11=d|41=c"), "35=9|102=6|39=4")
    expect(robot.replace(second), "35=9|102=6|39=4")
