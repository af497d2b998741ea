"""A condition on an order is honoured or refused by name, and never dropped."""

import pytest

from support.fix_client import expect
from support.orders import sell

ORDER = "38=10|44=90000"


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
