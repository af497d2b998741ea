"""The session layer, by the rules of FIX 4.4."""

import pytest

from support.fix_client import NOW, body, expect

AGAIN = f"43=Y|122={NOW}"
NO_TRADE = "59=3"  # An immediate order in an empty book: two reports, and nothing is left.


def still_answers(robot):
    expect(robot.ask("1", "112=there?"), "35=0|112=there?")


def test_a_logon_and_a_logout_are_answered_in_kind(idle_rig):
    robot = idle_rig.link("lp")

    expect(robot.log_on("108=17"), "35=A|49=FG|56=lp|34=1|98=0|108=17|141=")
    expect(robot.ask("5"), "35=5|34=2")

    assert robot.link.is_closed
    expect(idle_rig.link("lp", next_out=3).log_on(), "35=A|34=3")


@pytest.mark.parametrize(
    ("changes", "header", "why"),
    [
        ("", "49=nobody", "may not log on"),
        ("", "49=admin", "may not log on"),  # It has no addresses.
        ("", "49=", "SenderCompID"),
        ("", "56=XX", "TargetCompID"),
        ("", "35=0", "must be a Logon"),
        ("", "34=", "MsgSeqNum"),
        ("", "34=0", "MsgSeqNum"),
        ("", "52=", "52"),
        ("98=1", "", "98"),
        ("108=", "", "108"),
        ("108=0", "", "HeartBtInt"),
        ("108=3601", "", "HeartBtInt"),
        ("141=Y", "34=9", "MsgSeqNum"),
    ],
)
def test_a_refused_logon_gets_a_logout_and_moves_no_number(idle_rig, robot, changes, header, why):
    robot.log_out()
    stranger = idle_rig.link("buyer", robot.next_out)

    (logout,) = stranger.log_on(changes, header)

    assert (logout[35], stranger.link.is_closed) == ("5", True)
    assert why in logout[58]
    expect(idle_rig.link("buyer", robot.next_out).log_on(), "35=A|34=3")


def test_a_login_comes_only_from_its_addresses_and_in_this_version(idle_rig):
    expect(idle_rig.link("buyer", peer="10.0.0.1").log_on("141=Y"), "35=5")
    expect(idle_rig.link("buyer").log_on("141=Y", version="FIX.4.2"), "35=5")
    expect(idle_rig.link("buyer", peer="::ffff:127.0.0.1").log_on("141=Y"), "35=A")


@pytest.mark.parametrize("logon", ["141=Y", "", "554=wrong", "554=buyer", "108=0"])
def test_a_second_link_is_ended_in_silence_and_the_first_goes_on(idle_rig, robot, logon):
    second = idle_rig.link("buyer")

    expect(second.log_on(logon))

    assert second.link.is_closed
    expect(robot.ask("1", "112=a"), "35=0|34=2")


def test_a_logon_with_too_low_a_number_is_told_the_right_one(idle_rig, robot):
    robot.log_out()

    expect(
        idle_rig.link("buyer").log_on(),
        "35=5|34=3|58=MsgSeqNum too low, expecting 3 but received 1",
    )


def test_a_logon_with_too_high_a_number_is_accepted_and_the_gap_is_asked_for(idle_rig, robot):
    robot.log_out()
    robot = idle_rig.link("buyer", next_out=6)

    expect(robot.log_on(), "35=A|34=3", "35=2|34=4|7=3|16=0")
    expect(robot.ask("4", "123=Y|36=7", f"34=3|{AGAIN}"))

    still_answers(robot)


def test_an_idle_link_gets_a_heartbeat_each_interval_by_the_wall_clock(rig):
    robot = rig.robot("buyer", "108=2")
    rig.advance(seconds=600)

    for second in ("02", "04"):
        rig.wait(1900)
        expect(robot.ask("0"))
        rig.wait(100)
        expect(robot.read_messages(), f"35=0|112=|52=20260302-07:00:{second}.000")


def test_silence_draws_one_test_request_and_an_answer_saves_the_link(idle_rig):
    robot = idle_rig.robot("buyer", "141=Y|108=1")

    for _ in range(3):
        idle_rig.wait(2000)
        (request,) = [each for each in robot.read_messages() if each[35] != "0"]
        assert request[35] == "1"
        expect(robot.ask("0", f"112={request[112]}"))

    assert not robot.link.is_closed


def test_a_stall_of_the_daemon_is_not_the_clients_silence(idle_rig, robot):
    idle_rig.freeze(600_000)
    idle_rig.wait(100)

    expect(robot.read_messages(), "35=0")
    assert not robot.link.is_closed


def test_messages_after_a_gap_wait_and_each_runs_once_and_in_order(robot):
    robot.encode_order()
    robot.encode("0")

    expect(robot.order(f"11=early|{NO_TRADE}"), "35=2|7=2|16=0")
    expect(robot.ask("1", "112=later"))
    expect(robot.order(f"11=lost|{NO_TRADE}", f"34=2|{AGAIN}"), "11=lost|150=0", "11=lost|150=4")
    expect(
        robot.ask("4", "123=Y|36=4", f"34=3|{AGAIN}"),
        *("11=early|150=0", "11=early|150=4", "35=0|112=later"),
    )
    expect(robot.order(f"11=early|{NO_TRADE}", f"34=4|{AGAIN}"))
    still_answers(robot)


def test_more_early_messages_than_are_held_all_run_after_the_resend(robot):
    robot.next_out = 3
    early = b"".join(robot.encode("1", f"112={number}") for number in range(3, 103))
    expect(robot.send_bytes(early), "35=2|7=2")

    resent = b"".join(robot.encode("1", f"112={n}", f"34={n}|{AGAIN}") for n in range(2, 103))

    expect(robot.send_bytes(resent), *(f"35=0|112={number}" for number in range(2, 103)))


def test_a_gap_that_stays_open_for_an_interval_is_asked_for_again(idle_rig):
    robot = idle_rig.robot("buyer", "141=Y|108=1")
    robot.next_out = 3
    expect(robot.ask("0"), "35=2|7=2")
    expect(robot.ask("4", "123=Y|36=3", f"34=2|{AGAIN}", checksum_error=1))

    idle_rig.wait(900)
    expect(robot.ask("0"))
    idle_rig.wait(100)

    expect(robot.ask("0"), "35=0", "35=2|7=2|16=0")


def test_too_low_a_number_ends_the_session_unless_it_is_a_possible_duplicate(robot):
    expect(robot.order("", f"34=1|{AGAIN}"))
    expect(robot.order("", "34=1"), "35=5|58=MsgSeqNum too low, expecting 2 but received 1")

    assert robot.link.is_closed


def test_a_resend_repeats_reports_and_rejects_and_fills_the_gaps_between(idle_rig, robot):
    still_answers(robot)
    added, removed = robot.order(NO_TRADE)
    still_answers(robot)
    still_answers(robot)
    (reject,) = robot.ask("1")
    still_answers(robot)
    idle_rig.wait(1000)

    resent = robot.resend(1)

    expect(
        resent,
        "35=4|34=1|43=Y|123=Y|36=3",
        f"35=8|34=3|43=Y|122={added[52]}",
        "35=8|34=4|43=Y",
        "35=4|34=5|43=Y|123=Y|36=7",
        "35=3|34=7|43=Y",
        "35=4|34=8|43=Y|123=Y|36=9",
    )
    assert [body(resent[n]) for n in (1, 2, 4)] == [body(added), body(removed), body(reject)]
    assert resent[1][52] > added[52]
    expect(robot.resend(4, 5), "35=8|34=4", "35=4|34=5|36=6")
    expect(robot.resend(3, 3), "35=8|34=3")
    expect(robot.resend(8, 999_999), "35=4|34=8|36=9")
    expect(robot.resend(9))
    expect(robot.ask("1", "112=a"), "34=9|43=")


def test_when_both_sides_have_a_gap_neither_waits_for_the_other(robot):
    robot.next_out = 3

    expect(robot.resend(1), "35=4|34=1|36=2", "35=2|34=2|7=2|16=0")
    expect(robot.ask("4", "123=Y|36=3", f"34=2|{AGAIN}"))

    still_answers(robot)


@pytest.mark.parametrize("filled_to", [4, 5], ids=["up to the Logout", "over it"])
def test_a_logout_after_a_gap_waits_for_what_was_missed(robot, filled_to):
    robot.next_out = 4

    expect(robot.ask("5"), "35=2|7=2|16=0")
    expect(robot.order(NO_TRADE, f"34=2|{AGAIN}"), "150=0", "150=4")
    expect(robot.ask("4", f"123=Y|36={filled_to}", f"34=3|{AGAIN}"), "35=5")

    assert robot.link.is_closed


def test_a_possible_duplicate_that_was_first_sent_later_is_rejected(robot):
    later = "43=Y|122=20260302-07:00:01.000"

    expect(robot.order("", later), "35=3|45=2|371=122|373=10")
    expect(robot.order("", f"34=2|{later}"), "35=3|45=2|373=10")

    still_answers(robot)


@pytest.mark.parametrize(
    ("length", "tag"), [(95, 96), (212, 213), (354, 355), (362, 363), (93, 89)]
)
def test_raw_data_may_hold_the_separator_and_even_a_whole_message(robot, length, tag):
    inner = robot.encode("1", "112=inner", "34=2").decode().replace("\x01", "|")
    data = f"x|112=hidden|10=000|{inner}"
    message = robot.encode("1", f"112=outer|{length}={len(data)}|{tag}={data}")

    answers = [each for byte in message for each in robot.send_bytes(bytes([byte]))]

    expect(answers, "35=0|112=outer")


def test_a_reset_holds_whatever_its_own_number_but_never_goes_back(robot):
    expect(robot.ask("4", "36=50", "34=1"))
    expect(robot.ask("4", "123=N|36=60", "34=99"))
    expect(robot.ask("4", "36=59", "34=60"), "35=3|371=36|373=5")

    robot.next_out = 60
    still_answers(robot)


def test_a_gap_fill_must_come_in_its_turn_and_lead_forward(robot):
    expect(robot.ask("4", "123=Y|36=2"), "35=3|45=2|371=36|373=5")
    expect(robot.ask("4", "123=Y|36=99", f"34=1|{AGAIN}"))
    expect(robot.ask("4", "123=Y|36=9", "34=4"), "35=2|7=3")
    expect(robot.ask("0"))

    robot.next_out = 9
    still_answers(robot)


def test_a_logon_within_a_session_must_be_a_reset(robot):
    robot.order(NO_TRADE)
    robot.next_out = 1

    expect(robot.log_on("141=Y"), "35=A|34=1|141=Y", "34=2|97=Y|150=0", "34=3|97=Y|150=4")
    expect(robot.resend(1, 1), "35=4|34=1|36=2")
    expect(robot.log_on(), "35=5|34=4")


def test_a_possible_duplicate_of_the_first_logon_resets_nothing(robot):
    expect(robot.log_on("141=Y", f"34=1|{AGAIN}"))

    expect(robot.ask("1", "112=a"), "35=0|34=2")


@pytest.mark.parametrize(
    ("kind", "text", "header", "answer"),
    [
        ("1", "112=a", "", "35=0"),
        ("V", "262=a", "", "35=j"),
        ("4", "36=1", "34=1", "35=3"),
        ("D", "11=a", "52=noon", "35=3"),
    ],
)
def test_a_link_that_draws_over_256_answers_at_once_is_ended(robot, kind, text, header, answer):
    burst = b"".join(robot.encode(kind, text, header) for _ in range(300))

    expect(robot.send_bytes(burst), *[answer] * 256, "35=5|58=too many session messages")

    assert robot.link.is_closed


def test_time_and_requests_earn_more_answers(idle_rig, robot):
    def tests(count):
        return robot.send_bytes(b"".join(robot.encode("1", "112=a") for _ in range(count)))

    tests(256)
    idle_rig.wait(1000)
    robot.ask("H", "11=none")

    expect(tests(12), *["35=0"] * (10 + 1), "35=5")


def test_ill_formed_orders_are_left_to_flood_control(robot):
    burst = b"".join(robot.encode_order("40=1") for _ in range(300))

    expect(robot.send_bytes(burst), *["35=3|371=40"] * 300)


@pytest.mark.parametrize(
    "error", [{"checksum_error": 1}, {"length_error": -1}, {"length_error": 900}], ids=str
)
def test_an_order_with_a_wrong_checksum_or_length_is_ignored_and_leaves_a_gap(robot, error):
    expect(robot.send_bytes(robot.encode_order(**error)))

    expect(robot.ask("0"), "35=2|7=2|16=0")


def test_garbage_between_messages_takes_no_number(robot):
    expect(robot.send_bytes(b"\r\n\x00\xff8=FIX\x01=\x01"))

    still_answers(robot)


@pytest.mark.parametrize(
    ("kind", "text", "header", "answer"),
    [
        ("1", "", "", "35=3|371=112|373=1"),
        ("1", "112=", "", "35=3|371=112|373=4"),
        ("1", "112=" + "x" * 129, "", "35=3|371=112|373=5"),
        ("0", "abc=1", "", "35=3|373=0"),
        ("0", "56=FG", "", "35=3|371=56|373=13"),
        ("0", "", "52=noon", "35=3|371=52|373=6"),
        ("2", "7=0|16=0", "", "35=3|371=7|373=5"),
        ("2", "7=2|16=1", "", "35=3|371=7|373=5"),
        ("2", "7=1|16=x", "", "35=3|371=16|373=6"),
        ("V", "262=a", "", "35=j|380=3"),
        ("U7", "", "", "35=j|380=3"),
        ("*", "", "", "35=3|373=11"),
        ("ZZ", "", "", "35=3|373=11"),
        ("0", "", "49=", "35=3|371=49|373=1"),
        ("0", "", "56=", "35=3|371=56|373=1"),
        ("0", "49=", "49=", "35=3|371=49|373=4"),
        ("0", "56=", "56=", "35=3|371=56|373=4"),
        ("0", "", "97=X", "35=3|371=97|373=5"),
        ("0", "0110=5", "", "35=3|373=0"),
        ("0", "58=a|b", "", "35=3|373=0"),
        ("0", "90=1|91=x", "", "35=3|371=91|373=7"),
        ("0", "355=x", "", "35=3|371=354|373=1"),
        ("0", "354=x|355=x", "", "35=3|371=354|373=6"),
        ("H", "11=a|453=2|448=Q1DU|447=C|452=7", "", "35=3|371=453|373=16"),
        ("H", "11=a|453=1|452=7|448=Q1DU", "", "35=3|371=452|373=15"),
    ],
)
def test_a_rejected_message_uses_its_number_and_the_session_goes_on(
    robot, kind, text, header, answer
):
    expect(robot.ask(kind, text, header), f"{answer}|45=2|372={kind}")

    still_answers(robot)


def test_the_clients_own_rejects_are_not_answered(robot):
    expect(robot.ask("3", "45=1") + robot.ask("j", "372=8|380=3"))


@pytest.mark.parametrize("header", ["49=seller", "56=XX", "115=client", "128=venue"])
def test_a_wrong_comp_id_draws_a_reject_and_a_logout_and_uses_its_number(idle_rig, robot, header):
    expect(robot.order("", header), "35=3|45=2|373=9", "35=5")

    assert robot.link.is_closed
    idle_rig.return_as(robot)


def test_another_version_or_no_number_ends_the_session(idle_rig):
    expect(idle_rig.robot("buyer").ask("0", version="FIX.4.2"), "35=5")
    expect(idle_rig.robot("buyer").ask("0", header="34="), "35=5")


@pytest.mark.parametrize(
    "data",
    [b"8=FIX.4.4\x019=16385\x0135=D\x01", b"8=FIX.4.4\x019=9\x0135=D\x0158=" + b"x" * 17_000],
    ids=["oversized", "endless"],
)
def test_a_message_over_the_limit_ends_only_its_own_link(idle_rig, robot, data):
    other = idle_rig.robot("seller")

    (logout,) = robot.send_bytes(data)

    assert (logout[35], "16384" in logout[58], robot.link.is_closed) == ("5", True, True)
    still_answers(other)


def test_overlapping_heads_are_not_each_summed(robot):
    """Eight bodies of 16,384 bytes are the limit, and the ninth is over it."""
    head, filler = b"8=FIX.4.4\x019=16384\x0135=", robot.encode("0", "58=" + "x" * 9000)
    expect(robot.send_bytes(head * 8 + filler + robot.encode("0", "58=" + "x" * 9000)))
    still_answers(robot)

    (logout,) = robot.send_bytes(head * 9 + filler * 2)

    assert (logout[35], "131072" in logout[58], robot.link.is_closed) == ("5", True, True)
