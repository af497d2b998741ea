"""D, F, G, H and q."""

import time

import pytest

from p2d.scheme import codes
from support.fix_client import NOW, USUAL_ORDER, expect
from support.orders import buy, sell

CALL, SPREAD = "Si-3.26M160326CA90000", "Si-3.26-6.26"
DAY, IOC, MOVED, CANCELLED, MASS_CANCELLED, LAST = 1, 2, 0x100000, 0x200000, 0x400000, 0x1000


def refused(reports, text, code):
    expect(reports, text)
    assert reports[0][58].startswith(f"{code}: ")


def test_reports_agree_with_the_order_log_and_each_side_gets_its_own_id(rig):
    maker, taker = rig.robot("buyer"), rig.robot("seller")

    added = maker.order("11=bid|55=SiH6|38=5|44=90000.000|461=FXXXXX|526=заметка")
    taken = taker.order("11=ask|54=2|38=2|44=89990")

    bid, ask, taker_fill, maker_fill = rig.log()
    expect(
        added,
        f"35=8|150=0|39=0|11=bid|37={bid.id_ord}|198=F:{bid.id_ord}|1=Q1DU001|55=SiH6|54=1|38=5"
        f"|40=2|44=90000|59=0|151=5|14=0|6=0|60={NOW}000000|526=заметка|20008={DAY | LAST}"
        f"|20018={bid.replRev}|336={bid.sess_id}",
    )
    trade = f"150=F|31=90000|32=2|14=2|6=90000|527={maker_fill.id_deal}"
    expect(
        taken,
        f"150=0|11=ask|37={ask.id_ord}|1=Z9AA001|55=Si-3.26|20008={ask.status}",
        f"{trade}|39=2|11=ask|151=0|44=89990|526=|20018={taker_fill.replRev}",
    )
    expect(maker.read_messages(), f"{trade}|39=1|11=bid|38=5|151=3|20018={maker_fill.replRev}")
    assert len({each[17] for each in maker.received + taker.received if 17 in each}) == 4
    assert bid.comment == "заметка"


@pytest.mark.parametrize(
    ("instrument", "price", "segment"),
    [
        ("55=Si-3.26|461=FXXXXX", 90_000, "F"),
        (f"55={CALL}|461=OXXXXX", 1500, "O"),
    ],
)
def test_an_order_fills_is_replaced_and_is_cancelled(rig, instrument, price, segment):
    robot, other = rig.robot("buyer"), rig.robot("seller")
    first = robot.place(f"11=a|{instrument}|38=5|44={price}|526=kept")
    other.order(f"{instrument}|54=2|38=2|44={price}")
    expect(robot.read_messages(), f"150=F|39=1|11=a|198={segment}:{first}|31={price}|32=2|151=3")

    replaced = robot.replace(f"11=b|41=a|{instrument}|54=1|38=6|44={price - 1}")

    second = replaced[1][37]
    assert int(second) != first
    expect(
        replaced,
        f"150=E|39=E|11=b|41=a|37={first}|38=5|44={price}|14=2|151=3",
        f"150=5|39=1|11=b|41=a|198={segment}:{second}|38=6|44={price - 1}|14=2|151=4|526=kept",
    )
    expect(robot.ask("H", "11=b|790=r"), f"150=I|39=1|17=0|37={second}|14=2|151=4|790=r")
    expect(
        robot.cancel(f"11=c|41=b|{instrument}|54=1"),
        f"150=6|39=6|11=c|41=b|37={second}|151=4",
        f"150=4|39=4|11=c|41=b|37={second}|38=6|14=2|151=0|6={price}|378=",
    )
    for client_id in "bc":
        expect(robot.ask("H", f"11={client_id}"), f"150=I|39=4|11={client_id}|14=2|151=0")


def test_a_spread_fills_in_one_report_and_can_be_cancelled_but_not_replaced(rig):
    robot, spread = rig.robot("buyer"), f"55={SPREAD}|461=FMXXXS|167=MLEG"
    order_id = robot.place(f"11=a|{spread}|38=5|44=2000")

    rig.robot("seller").order(f"{spread}|54=2|38=2|44=1990")

    expect(
        robot.read_messages(),
        f"150=F|11=a|198=F:{order_id}|55={SPREAD}|167=MLEG|442=3|31=2000|32=2",
    )
    refused(robot.replace("41=a|38=5|44=2001"), "35=9|39=1|434=2|102=99", 35)
    expect(robot.ask("H", "11=a"), "150=I|39=1|14=2|151=3|167=MLEG")
    expect(robot.cancel("41=a"), "150=6", "150=4|14=2|151=0|167=MLEG")


def test_an_immediate_order_averages_its_fills_and_loses_its_remainder(rig):
    robot, seller = rig.robot("buyer"), rig.connect("seller")
    seller.place(sell(1, 90_000))
    seller.place(sell(3, 90_001))

    refused(robot.order("38=5|44=90001|59=4"), "150=8|39=8|103=99", 4103)
    expect(robot.order("44=90000|18=6"), "150=8|39=8|103=99")
    expect(
        robot.order("38=5|44=90001|59=3"),
        "150=0|59=3|151=5",
        "150=F|39=1|31=90000|32=1|14=1|151=4|6=90000",
        "150=F|39=1|31=90001|32=3|14=4|151=1|6=90000.75",
        f"150=4|39=4|38=5|14=4|151=0|6=90000.75|20008={IOC | LAST}",
    )
    seller.place(sell(1, 90_000))
    expect(robot.order("44=89999|18=6"), "150=0|18=6")
    expect(robot.order("44=90000|59=4"), "150=0|59=4", "150=F|39=2")


@pytest.mark.parametrize(
    "stamp",
    [
        "20260302-07:00:00",
        "20260302-07:00:00.123",
        "20260302-07:00:00.123456",
        "20260302-07:00:00.123456789",
        "260302-07:00:00.123",
    ],
)
def test_transact_time_has_0_3_6_or_9_decimals_or_a_short_year(idle_rig, robot, stamp):
    expect(robot.order(f"60={stamp}|59=3"), "150=0", "150=4")

    assert f"{idle_rig.log()[-2].local_stamp:%Y%m%d %H:%M:%S}" == "20260302 10:00:00"


@pytest.mark.parametrize(
    ("changes", "tag", "reason"),
    [
        *((f"{tag}=", tag, 1) for tag in (11, 60, 40, 55, 1, 54, 38, 44)),
        ("59=6", 432, 1),
        ("11=" + "x" * 21, 11, 5),
        ("40=1", 40, 5),
        ("54=Y", 54, 5),
        ("59=1", 59, 5),
        ("38=1.5", 38, 5),
        ("38=-1", 38, 5),
        ("59=3|18=6", 18, 5),
        ("44=9e4", 44, 6),
        ("44=.", 44, 6),
        ("60=20260230-07:00:00", 60, 6),
        ("60=20260302-07:00:00.1", 60, 6),
        ("526=\udcff", 526, 6),
    ],
)
def test_an_ill_formed_order_gets_a_session_reject(robot, changes, tag, reason):
    expect(robot.order(changes), f"35=3|45=2|372=D|371={tag}|373={reason}")


@pytest.mark.parametrize(
    ("changes", "reason", "code"),
    [
        ("55=Si-9.99", 1, 4098),
        ("461=OXXXXX", 1, 4098),
        (f"55={SPREAD}|461=FXXXXX", 1, 4098),
        ("44=94501", 3, 32),
        ("38=900000", 3, 332),
        ("44=89000.5", 99, 39),
        ("38=0", 99, 35),
        ("38=" + "9" * 18, 3, 53),
        ("44=" + "9" * 30, 99, 35),
        ("526=" + "x" * 21, 99, 35),
        ("59=6|432=tomorrow", 99, 35),
        ("1=002", 99, 7),
        ("453=1|448=Z9AA|447=C|452=17", 99, 49),
    ],
)
def test_a_refused_order_gets_a_report_with_the_reason_and_the_code(robot, changes, reason, code):
    reports = robot.order(changes)

    refused(reports, f"35=8|150=8|39=8|37=NONE|54=1|151=0|14=0|6=0|103={reason}", code)


def test_a_long_number_does_not_hold_up_the_daemon(robot):
    started = time.process_time()

    for _ in range(5):
        expect(robot.order("44=1." + "0" * 16_000 + "x"), "35=3|371=44|373=6")

    assert time.process_time() - started < 0.5


def test_a_client_order_id_is_used_once_a_day_whatever_became_of_it(rig):
    robot = rig.robot("buyer")
    order_id = robot.place("11=" + "x" * 20)
    robot.order("11=refused|44=1")
    robot.order("11=gone|59=3")

    for client_id, status in (("x" * 20, 0), ("refused", 8), ("gone", 4)):
        expect(robot.order(f"11={client_id}"), f"150=8|39={status}|103=6|11={client_id}")
    expect(robot.cancel(f"11=gone|37={order_id}"), "35=9|39=0|434=1|102=6")
    expect(robot.cancel_many("11=gone|530=7"), "35=r|531=0|532=99")

    assert rig.resting() == [order_id]
    expect(robot.ask("H", "11=refused"), "150=I|39=8|103=3")
    rig.robot("small").place("11=gone|1=002")


def test_a_cancel_or_a_replace_that_fails_leaves_the_order_as_it_was(rig):
    robot = rig.robot("buyer")
    order_id, filled = robot.place("11=a"), robot.place("11=f|44=90000")
    rig.connect("seller").place(sell(1, 90_000))
    robot.read_messages()

    expect(robot.cancel("11=c|41=f"), f"35=9|11=c|41=f|37={filled}|39=2|434=1|102=0")
    expect(robot.replace("41=f|38=2|44=89000"), "35=9|39=2|434=2|102=0")
    expect(robot.cancel("41=never"), "35=9|37=NONE|39=8|434=1|102=1")
    expect(robot.cancel(""), "35=3|371=41|373=1")
    still = f"35=9|41=a|37={order_id}|39=0|102=99"
    refused(robot.replace("41=a|38=1|44=1"), f"{still}|434=2", 32)
    expect(robot.replace("41=a|38=0|44=89000"), still)
    expect(robot.cancel("41=a|54=2"), still)
    expect(robot.cancel("41=a|55=Si-6.26"), still)

    expect(robot.ask("H", "11=a"), "150=I|39=0|11=a|41=|151=1")
    expect(robot.ask("H", "11=f"), "150=I|39=2|14=1|6=90000|31=|32=")
    expect(robot.ask("H", "11=never|55=Si-3.26|54=1"), "150=I|39=8|103=5|11=never")


def test_order_qty_in_a_replace_counts_the_fills_of_the_whole_chain(rig):
    robot, seller = rig.robot("buyer"), rig.connect("seller")
    robot.place("11=a|38=10|44=90000")
    seller.place(sell(2, 90_000))
    seller.place(sell(3, 90_010))
    robot.read_messages()

    expect(
        robot.replace("11=b|41=a|38=10|44=90010"),
        "150=E",
        "150=5|14=2|151=8",
        "150=F|11=b|41=|14=5|151=5|6=90006",
    )
    expect(robot.replace("11=c|41=b|38=7|44=90000"), "150=E", "150=5|38=7|14=5|151=2")
    expect(robot.replace("11=d|41=c|38=5|44=90000"), "150=E", "150=4|11=d|41=c|14=5|151=0")
    assert rig.resting() == []


def test_an_order_from_another_way_is_named_by_its_id_if_it_is_the_logins_own(rig):
    own = rig.connect("buyer").place(buy(2, 89_000))
    robot = rig.robot("buyer")

    for stranger in (rig.robot("small"), rig.robot("z9aa")):
        expect(stranger.cancel(f"37={own}"), "35=9|37=NONE|102=1")
        expect(stranger.ask("H", f"37={own}"), "150=I|37=NONE|103=5|44=")

    expect(robot.ask("H", f"198=F:{own}"), f"150=I|39=0|37={own}|151=2")
    expect(robot.replace(f"11=b|37={own}|38=3|44=89001"), "150=E", "150=5|11=b|151=3")
    expect(robot.cancel("41=b"), "150=6", "150=4|41=b")


def test_what_the_broker_does_to_an_order_is_reported_to_its_owner(rig):
    robot, broker = rig.robot("buyer"), rig.robot("q1du")
    order_id = robot.place("11=a")

    _, moved = broker.replace(f"11=m|37={order_id}|38=2|44=89001")
    broker.cancel("41=m")

    expect(
        robot.read_messages(),
        f"150=5|11=a|41=|37={moved[37]}|38=2|20008={DAY | MOVED | LAST}",
        f"150=4|11=a|41=|20008={DAY | CANCELLED | LAST}",
    )


def test_a_mass_cancel_takes_an_instrument_a_side_an_account_or_a_segment(rig):
    robot, neighbour = rig.robot("q1du"), rig.robot("seller")
    for order in (
        *("11=bid", "11=ask|54=2|44=91000", "11=june|55=Si-6.26|44=92000", "11=small|1=002"),
        *(f"11=call|55={CALL}|44=100", f"11=spread|55={SPREAD}|44=-5"),
    ):
        robot.place(order)
    kept = neighbour.place()

    expect(
        robot.cancel_many("11=q|530=1|55=SiH6|54=2"),
        f"150=4|39=4|11=ask|20008={DAY | MASS_CANCELLED | LAST}",
        "35=r|11=q|530=1|531=1|533=1",
    )
    expect(robot.cancel_many("530=8|1300=F|54=Y|1=002"), "150=4|11=small", "531=8|533=1")
    expect(robot.cancel_many("530=1|55=Si-3.26|54=Y"), "150=4|11=bid", "531=1|533=1")
    expect(robot.cancel_many("530=9|1300=O"), "150=4|11=call", "531=9|533=1")
    for miss in (f"55={SPREAD}|54=2", f"55={SPREAD}|1=002", "55=SBER-REPO"):
        expect(robot.cancel_many(f"530=1|{miss}"), "531=1|533=0")
    expect(robot.cancel_many(f"530=1|55={SPREAD}"), "150=4|11=spread|44=-5", "533=1")
    robot.place(f"11=spread2|55={SPREAD}|44=0")
    robot.place(f"11=call2|55={CALL}|44=100")
    expect(robot.cancel_many("530=7"), "11=june", "11=spread2", "11=call2", "531=7|533=3")
    expect(robot.cancel_many("530=8|1300=F"), "35=r|531=8|533=0")
    assert rig.resting() == [kept]
    expect(neighbour.cancel_many("530=8|1300=F"), "150=4", "533=1")


def test_mass_cancels_in_one_turn_get_an_id_each(robot):
    requests = [robot.encode("q", f"11=together{number}|530=7") for number in range(3)]

    reports = robot.send_bytes(b"".join(requests))

    expect(reports, *["35=r|531=7"] * 3)
    assert len({report[37] for report in reports}) == 3


def test_a_mass_cancel_that_is_refused(robot):
    expect(robot.cancel_many("11=q1|530=1|55=Si-9.99"), "35=r|531=0|532=1")
    expect(robot.cancel_many("11=q2|530=7|1=002"), "35=r|531=0|532=99")
    expect(robot.cancel_many("530=1"), "35=3|371=55|373=1")
    expect(robot.cancel_many("530=8"), "35=3|371=1300|373=1")
    expect(robot.cancel_many("530=2"), "35=3|371=530|373=5")


def test_negotiated_orders_meet_only_each_other_and_a_firm_names_its_broker(rig):
    firm, broker = rig.robot("q1"), rig.robot("z9aa")
    rig.connect("lp").place(sell(1, 88_000, client_code="002"))
    parties = "453=2|448=Q1DU|447=C|452=7|448=Z9AA|447=C|452=17"

    expect(firm.ask("D", f"11=a|{USUAL_ORDER}|{parties}"), "150=0|1=Q1DU001")
    expect(broker.order("54=2|453=1|448=Q1DU|447=C|452=17"), "150=0", "150=F|39=2|31=89000")

    expect(firm.read_messages(), "150=F|39=2|11=a")
    expect(firm.order("1=Q1DU002|44=87000"), "150=0|1=Q1DU002")


def test_the_main_clearing_ends_day_orders_and_carries_dated_ones_over(rig):
    robot = rig.robot("q1du")
    robot.place("11=day")
    robot.place("11=today|59=6|432=20260302")
    robot.place("11=negotiated|453=1|448=Z9AA|447=C|452=17")
    dated = robot.place("11=dated|38=3|44=90000|59=6|432=20260305")
    rig.connect("seller").place(sell(1, 90_000))
    robot.read_messages()

    rig.advance_to("14:00")
    expect(robot.order(), "150=8|103=2")
    expect(robot.cancel("41=day"), "35=9|39=0|102=99")
    rig.restart()
    robot = rig.return_as(robot)
    rig.advance_to("19:00")

    messages = robot.read_messages()
    expect(
        messages,
        *(f"150=C|39=C|11={name}|38=1|151=0" for name in ("day", "negotiated")),
        "150=D|39=0|378=1|11=today",
        "150=D|39=1|378=1|11=dated|38=3|14=1|151=2|59=6|432=20260305",
    )
    assert int(messages[-1][37]) != dated
    expect(robot.ask("H", "11=day"), "150=I|39=C")
    expect(robot.replace("11=b|41=dated|38=3|44=90001"), "150=E", "150=5|151=2|432=20260305")
    rig.advance(seconds=16 * 3600)
    expect(robot.read_messages(), "150=4|11=today")
    expect(robot.order("11=b"), "150=8|103=6")
    robot.place("11=day|44=89001")
    expect(robot.cancel("41=b"), "150=6", "150=4|14=1")


def test_a_malformed_price_or_date_is_refused_in_its_turn_among_the_checks(rig):
    robot, without_master = rig.robot("buyer"), rig.robot("sma")
    robot.place("11=a")
    price, day = "44=89000.123456", "59=6|432=20261340"

    for fault in (price, day):
        refused(robot.order(fault), "35=8|150=8", codes.BAD_PARAMETER)
        refused(robot.order(f"{fault}|38={2**31}"), "35=8|150=8", codes.AMOUNT_TOO_LARGE)
        refused(without_master.order(f"{fault}|1=004"), "35=8|150=8", codes.NO_ACTIVE_MASTER)
    refused(robot.replace(f"41=a|38=1|{price}"), "35=9", codes.BAD_PARAMETER)

    rig.router.conditions.disk_shortage = "the disk is nearly full"
    refused(robot.order(price), "35=8|150=8", codes.TRADING_SUSPENDED)
    refused(robot.order(day), "35=8|150=8", codes.TRADING_SUSPENDED)
    refused(robot.replace(f"41=a|38=1|{price}"), "35=9", codes.TRADING_SUSPENDED)
    # A text that no field of the journal could hold is refused before all else.
    refused(robot.order("44=" + "1" * 18), "35=8|150=8", codes.BAD_PARAMETER)
    refused(robot.order("59=6|432=202603051"), "35=8|150=8", codes.BAD_PARAMETER)
