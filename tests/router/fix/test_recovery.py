"""Reports that a client missed, and what outlasts a kill, a reload and a week."""

import pytest

from p2d.scheme.commands.admin import DelayReplies, DropLinks, FailNext
from p2d.storage.queries import query
from p2d.wire.frames import encode
from support.fix_client import NOW, body, expect
from support.orders import sell
from support.rig import delete, with_login

DAY_SECONDS = 86_400


def test_a_fill_left_unread_comes_back_as_a_possible_duplicate(rig):
    robot = rig.robot("buyer")
    robot.place("11=a|44=90000")
    rig.connect("seller").place(sell(1, 90_000))
    robot.link.send(robot.encode("5"))

    robot = rig.link("buyer", robot.next_out)

    expect(robot.log_on("141=N"), "35=A|34=5")
    expect(robot.resend(3), "35=8|34=3|43=Y|150=F|11=a|32=1", "35=4|34=4|123=Y|36=6")


def test_a_slow_reader_gets_every_report_once_and_in_order_from_the_file(rig):
    robot, seller = rig.robot("buyer"), rig.connect("seller")
    robot.place("38=100|44=90000")

    robot.link.set_full(True)
    for _ in range(100):
        seller.place(sell(1, 90_000))
    expect(robot.ask("1", "112=waits"))
    robot.link.set_full(False)

    fills = [f"34={number + 2}|43=|14={number}" for number in range(1, 101)]
    expect(robot.read_messages(), *fills, "35=0|112=waits")
    expect(robot.resend(3, 102), *(text.replace("43=", "43=Y") for text in fills))


def test_the_many_reports_of_one_command_are_kept_in_rows_of_512(rig):
    robot = rig.robot("buyer")
    robot.send_bytes(b"".join(robot.encode_order(f"11={name}") for name in range(600)))
    cancels = [f"34={602 + name}|150=4|11={name}" for name in range(600)]

    expect(robot.cancel_many("530=7"), *cancels, "34=1202|533=600")

    newest = "select id from p2d_messages order by id desc limit 3"
    with query(rig.path, newest, ()) as (_, found):
        last, middle, before = (key for (key,) in found)
    assert (middle - before, last - middle) == (512, 601 - 512)
    expect(robot.resend(602, 1201), *cancels)
    for name in (511, 512):
        expect(robot.ask("H", f"11={name}"), f"150=I|39=4|11={name}")


def test_new_reports_wait_for_a_long_resend(rig):
    robot = rig.robot("buyer")
    for _ in range(70):
        robot.ask("H", "11=none")

    answers = robot.send_bytes(robot.encode("2", "7=2|16=0") + robot.encode_order())

    expect(answers, *(f"34={number}|43=Y" for number in range(2, 72)), "34=72|43=|150=0")


def test_numbers_ids_and_running_totals_outlast_a_restart(rig):
    robot = rig.robot("buyer")
    robot.order("11=gone|59=3")
    robot.place("11=a|55=SiH6|38=3|44=90000")
    rig.connect("seller").place(sell(1, 90_000))
    robot.replace("11=b|41=a|38=3|44=90010")
    before = robot.received[1:]

    rig.restart()
    robot = rig.return_as(robot)

    assert [body(each) for each in robot.resend(2, 7)] == [body(each) for each in before]
    expect(robot.order("11=gone"), "34=9|103=6")
    expect(robot.ask("H", "11=gone"), "150=I|39=4")
    rig.connect("seller").place(sell(1, 90_000))
    expect(robot.read_messages(), "150=F|11=b|55=SiH6|14=2|151=1|6=90005")


def test_messages_are_kept_for_seven_days_and_then_their_numbers_are_a_gap(rig):
    def rows(table):
        with query(rig.path, f"select count(*) from {table}", ()) as (_, found):
            return next(iter(found))[0]

    robot = rig.robot("buyer")
    robot.order("59=3")
    for _ in range(7):
        rig.advance(seconds=DAY_SECONDS)
    robot.order("59=3")
    expect(robot.resend(2, 3), "35=8|34=2", "35=8|34=3")

    rig.advance(seconds=DAY_SECONDS)

    expect(robot.resend(1), "35=4|34=1|36=4", "35=8|34=4", "35=8|34=5")
    assert (rows("p2d_messages"), rows("p2d_client_ids")) == (1, 1)  # of the last order


@pytest.mark.parametrize("change", [{"addresses": ("10.0.0.0/24",)}, {"is_blocked": True}], ids=str)
def test_a_reload_that_bars_a_login_ends_its_link_and_no_other(rig, change):
    robot, other = rig.robot("cod"), rig.robot("buyer")
    robot.place("1=003")
    other.place("11=a")

    rig.redefine(with_login("cod", **change))

    assert (robot.read_messages()[-1][35], robot.link.is_closed) == ("5", True)
    expect(rig.link("cod", robot.next_out).log_on(), "35=5")
    expect(other.cancel("41=a"), "150=6", "150=4")
    assert rig.resting() == []
    rig.redefine(with_login("cod"))
    resent = rig.return_as(robot).resend(3)
    expect([each for each in resent if each[35] == "8"], "150=4|378=100")


def test_a_login_that_moves_to_another_account_learns_no_more_of_the_old_one(rig):
    robot = rig.robot("buyer")
    robot.place("11=a|44=90000")

    rig.redefine(with_login("buyer", scope="Q1DU002"))
    rig.connect("seller").place(sell(1, 90_000))

    expect(robot.resend(1), "35=4|34=1|36=3")
    expect(robot.ask("H", "11=a"), "150=I|103=5")
    expect(robot.order("1=002"), "150=0|1=Q1DU002")


def test_flood_control_counts_every_protocol_and_refuses_with_7100(rig):
    robot, native = rig.robot("slow"), rig.connect("slow")
    for _ in range(29):
        native.code(sell(1, 91_000, client_code="005", type=2))
    robot.place("11=a|1=005")

    (reject,) = robot.order("11=b|1=005")

    expect([reject], "35=3|45=3|372=D|373=7100")
    assert reject[58].startswith("penalty_remain=1000;queue_size=31;message=")
    expect(robot.ask("H", "11=a"), "150=I")
    rig.advance(seconds=1)
    robot.place("11=b|1=005")


def test_a_flood_without_end_is_counted_only_so_far_and_then_ends_the_link(rig):
    robot, native = rig.robot("slow"), rig.connect("slow")
    native.send_bytes(encode(3, delete(404)) * 10_058)

    (reject,) = robot.order("1=005")
    assert "queue_size=10059;" in reject[58]
    expect(robot.order("1=005"), "35=3|373=7100", "35=5")

    assert native.ask(delete(404)).fields[0] == 2 * 30 + 10_000


def test_the_faults_on_demand(rig):
    robot = rig.robot("buyer")
    for fault in ("flood", "system_error", "lose_reply"):
        rig.administer(FailNext(login="buyer", fault=fault))

    expect(robot.ask("1", "112=a"), "35=0")
    expect(robot.order("11=a"), "35=3|373=7100")
    expect(robot.order("11=a"), "35=3|373=7101")
    assert rig.resting() == []
    expect(robot.order("11=a"))
    assert (robot.link.is_closed, len(rig.resting())) == (True, 1)

    robot = rig.return_as(robot)
    expect(robot.resend(5, 5), "43=Y|150=0|11=a")
    expect(robot.order("11=a", f"34=5|43=Y|122={NOW}"))
    rig.administer(DelayReplies(login="buyer", delay_ns=2 * 10**9))
    robot.place()
    assert robot.link.delay_seconds == 2
    rig.administer(DropLinks(login="buyer"))
    assert (robot.read_messages(), robot.link.is_closed) == ([], True)
