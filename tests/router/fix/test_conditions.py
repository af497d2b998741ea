"""A condition on an order is honoured or refused by name, and never dropped."""

import pytest

from support.fix_client import expect
from support.orders import sell

ORDER = "38=10|44=90000"
CALL, PUT = "Si-3.26M160326CA90000", "Si-3.26M160326PA87500"


@pytest.mark.parametrize(
    "condition",
    [
        *("18=G", "18=6 G", "18=M", "110=5", "110=10", "110=11|59=4", "110=5|59=3"),
        *("111=9", "111=0", "210=1", "1138=1", "99=91000", "126=20260302-08:00:00", "432=20260305"),
        *("168=20260302-08:00:00", "211=1", "388=0", "847=1", "152=1000", "516=10", "336=2"),
        *("21=3", "77=C", "423=1", "854=0", "63=3", "100=XMOS", "1090=1", "1102=1", "1629=5"),
    ],
)
def test_a_condition_that_cannot_be_honoured_is_refused_by_name(robot, condition):
    tag = condition.partition("=")[0]

    (reject,) = robot.order(f"{ORDER}|{condition}")

    expect([reject], f"35=3|371={tag}|373=5")
    assert reject[58].startswith(f"tag {tag}, ")


def test_nor_can_one_hide_behind_a_repeat(robot):
    text = "11=r|60=20260302-07:00:00|40=2|55=Si-3.26|1=001|54=1|38=10|44=89000|111=1|111=10"

    expect(robot.ask("D", text), "35=3|371=111|373=13")


@pytest.mark.parametrize("condition", ["18=G|59=3", "18=G|59=4", "110=10|59=3", "110=5|59=4"])
def test_all_or_none_is_honoured_for_an_immediate_order(rig, condition):
    robot, seller = rig.robot("buyer"), rig.connect("seller")
    seller.place(sell(1, 90_000))

    (refusal,) = robot.order(f"{ORDER}|{condition}")

    assert refusal[58].startswith("4103: ")
    seller.place(sell(9, 90_000))
    assert robot.order(f"{ORDER}|{condition}")[-1][14] == "10"


def test_a_value_that_asks_for_nothing_is_taken(robot):
    usual = "21=1|110=1|111=10|1138=11|210=10.0|18=1 A|77=O|423=2|854=1|63=0|167=FUT|48=1001|22=8"

    expect(robot.order(f"{ORDER}|59=3|{usual}|58=a note|15=RUB"), "150=0", "150=4")


@pytest.mark.parametrize("tag", ["167=OPT", "48=1002", "201=1", "202=90000"])
def test_other_tags_must_not_describe_another_instrument(robot, tag):
    (refusal,) = robot.order(tag)

    assert refusal[58].startswith("4098: ") and f"tag {tag.partition('=')[0]}" in refusal[58]


@pytest.mark.parametrize(
    ("symbol", "tag", "truth"),
    [
        *[(CALL, tag, "which is a call") for tag in ("201=0", "201=C", "461=OPAFPS")],
        *[(PUT, tag, "which is a put") for tag in ("201=1", "461=OCAFPS")],
        *[(PUT, tag, "whose strike is 87500") for tag in ("202=90000", "202=87500.5", "202=x")],
        *[
            (CALL, tag, "which expires on 2026-03-16")
            for tag in ("541=20260319", "200=202606", "200=20260319", "200=202603w2", "205=19")
        ],
        ("Si-3.26", "200=202606", "which expires on 2026-03-19"),
        ("Si-6.26", "541=20260319", "which expires on 2026-06-18"),
    ],
)
def test_a_strike_an_expiry_or_a_right_must_be_the_symbols(robot, symbol, tag, truth):
    (refusal,) = robot.order(f"55={symbol}|44=1500|{tag}")

    assert refusal[150] == "8" and f"tag {tag.partition('=')[0]}," in refusal[58]
    assert refusal[58].startswith("4098: ") and f"does not fit {symbol}, {truth}" in refusal[58]


@pytest.mark.parametrize(
    "description",
    [
        f"55={CALL}|44=1500|461=OCAFPS|201=1|202=90000.00|200=202603|205=16|541=20260316",
        f"55={PUT}|44=500|461=OPXXXX|201=0|202=087500|200=202603w3",
        "55=SiH6|200=20260319|541=20260319",
    ],
)
def test_a_true_description_is_taken(robot, description):
    expect(robot.order(f"59=3|{description}"), "150=0", "150=4")


def test_a_change_that_describes_another_option_leaves_the_order(rig):
    robot = rig.robot("buyer")
    order_id = robot.place(f"11=a|55={CALL}|44=1500")

    expect(robot.replace("41=a|38=2|44=1400|202=92500"), "35=9")
    expect(robot.cancel(f"41=a|55={CALL}|201=0"), "35=9")
    expect(robot.cancel_many(f"530=1|55={CALL}|200=202606"), "35=r|531=0")
    expect(robot.ask("F", "11=b|41=a|202=92500|202=90000"), "35=9")

    expect(robot.ask("H", "11=a"), f"150=I|39=0|37={order_id}")
    expect(robot.cancel("41=a|201=1|202=90000"), "150=6", "150=4")


def test_a_replace_drops_no_condition_either(rig):
    robot = rig.robot("buyer")
    order_id = robot.place("11=a|38=10")

    for change in ("59=3", "59=6|432=20260305", "432=20260305", "18=6", "1=002"):
        (refusal,) = robot.replace(f"41=a|{ORDER}|{change}")
        assert (refusal[35], f"tag {change.partition('=')[0]}," in refusal[58]) == ("9", True)
    for change in ("1138=1", "18=G", "110=5", "99=1", "40=1", "586=20260302-07:00:00"):
        expect(robot.replace(f"41=a|{ORDER}|{change}"), f"35=3|371={change.partition('=')[0]}")

    assert rig.resting() == [order_id]
    expect(robot.replace(f"41=a|{ORDER}|59=0|1=001|21=1"), "150=E", "150=5")


def test_an_instrument_may_be_named_by_its_id_and_a_rejection_has_tag_198(rig):
    robot = rig.robot("buyer")

    expect(robot.order("11=a|55=1001"), "150=0|55=1001|60=20260302-07:00:00.000000000")
    expect(robot.order("55=2001|44=0.5"), "150=8|37=NONE|198=O:0|60=20260302-07:00:00.000000000")
    expect(robot.order("55=999"), "150=8|103=1|198=F:0")
    (refusal,) = robot.replace("41=a|55=1001|38=1|44=1")
    assert refusal[198] == f"F:{refusal[37]}"
    expect(robot.cancel("41=a|55=1001"), "150=6", "150=4")
