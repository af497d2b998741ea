from datetime import date

import pytest

from p2d.engine.reference.registry import DefinitionConflict
from p2d.scheme.commands.admin import SetVolatility
from p2d.scheme.definitions import Curve
from support.day import administer, fix_price, with_september
from support.options import (
    CALL,
    LAST_CLEARING,
    ONE_SERIES,
    bid,
    black,
    exercise,
    listed,
    name,
    with_series,
    write,
    years_left,
)
from support.rig import WIDER, columns, with_future


def ids(rig):
    return {isin: row.isin_id for isin, row in listed(rig).items()}


def names(*strikes, **terms):
    return [name(right, strike, **terms) for strike in strikes for right in "CP"]


def levels(rig):
    return {row.a for row in rig.table("MISCINFO", "volat_coeff")}


def test_strikes_follow_the_future_at_main_clearings_only_and_keep_their_ids(rig):
    first = dict(zip(names(90000, 87500, 92500), range(2001, 2007), strict=True))
    assert ids(rig) == first
    fix_price(rig, 94_000)
    rig.advance_to("14:03")
    rig.restart()
    assert ids(rig) == first

    rig.advance_to("19:00")

    both = first | dict(zip(names(95000, 97500), range(2007, 2011), strict=True))
    assert ids(rig) == both
    rig.restart()
    assert ids(rig) == both


def test_a_new_strike_skips_its_first_evening(rig):
    fix_price(rig, 92_000)
    rig.advance_to("19:00")
    rig.restart()
    new = name("C", 95000)
    assert [listed(rig)[isin].signs & 0x1 for isin in (CALL, new)] == [1, 0]
    assert [rig.call("buyer", bid(isin=isin))[0] for isin in (CALL, new)] == [0, 47]
    rig.advance_to("10:00")
    rig.place("buyer", bid(isin=new))


def test_a_strike_whose_code_is_too_long_is_announced(new_rig):
    future = "USDRUB-3.26"  # 11 characters, and 9 of terms, leave 5 for the strike.
    renamed = with_future(WIDER, "Si-3.26", isin=future)
    rig = new_rig(with_series({"future": future}, definitions=renamed))
    fix_price(rig, 97_500, future)
    rig.advance_to("19:00")
    assert max(row.strike for row in listed(rig).values()) == 97_500
    assert [row.text for row in rig.table("FUTINFO", "sys_messages")] == [
        f"2 options of {future}M040326A are not listed: their codes, "
        f"such as {future}M040326CA100000, would be over 25 characters"
    ]


def test_no_strike_is_zero_or_less_and_no_option_takes_a_futures_id(new_rig):
    rig = new_rig(with_series({"strike_step": 60_000_00000, "strikes_each_side": 2}))
    assert {row.strike for row in listed(rig).values()} == {60_000, 120_000, 180_000, 240_000}

    rig.restart(with_series({"is_european": True, "first_isin_id": 1000}))
    assert sorted(ids(rig).values()) == [1000, 1004, 1005, 1006, 1007, 1008]


def test_an_option_is_settled_after_its_future_whatever_their_ids(new_rig):
    rig = new_rig(with_series({"first_isin_id": 1}))
    fix_price(rig, 94_000)
    rig.restart()
    rig.advance_to("14:01")
    assert listed(rig)[CALL].last_cl_quote == round(
        black("C", 94_000, 90_000, years_left("02 14:01"))
    )


def test_a_series_is_added_and_removed_at_once_and_comes_back_with_its_ids(rig):
    first = ids(rig)
    rig.restart(with_series({"is_european": True}))
    second = ids(rig)
    assert second == dict(
        zip(names(90000, 87500, 92500, european=True), range(2007, 2013), strict=True)
    )
    assert rig.call("buyer", bid()) == (4098,)
    for table in (("VOLAT", "volat"), ("OPTCOMMON", "common"), ("INFO", "options_params")):
        assert {row.isin_id for row in rig.table(*table)} == set(second.values())

    rig.restart(with_series({}, {"is_european": True}))
    write(rig, 1)
    rig.restart()
    assert ids(rig) == first | second


@pytest.mark.parametrize(
    "use",
    [
        lambda rig: rig.place("buyer", bid()),
        lambda rig: write(rig, 1),
        lambda rig: rig.place("buyer", exercise(1)),
    ],
    ids=["an order", "a position", "a request"],
)
def test_a_series_in_use_cannot_be_removed(rig, use):
    use(rig)
    with pytest.raises(DefinitionConflict, match="cannot be removed"):
        rig.restart(with_series())
    rig.crash(ONE_SERIES)
    assert CALL in listed(rig)


def test_new_terms_wait_for_the_main_clearing(rig):
    rig.restart(with_series({"min_step": 10_00000, "strikes_each_side": 2}))
    assert columns(listed(rig).values(), "min_step step_price") == [(1, 1)] * 6
    rig.advance_to("19:00")
    assert columns(listed(rig).values(), "min_step step_price") == [(10, 10)] * 10
    assert rig.call("buyer", bid(price=505)) == (39,)


def test_the_administrators_curve_lasts_until_the_definition_has_a_new_one(rig):
    administer(rig, SetVolatility(series=CALL, a="33"))
    rig.advance_to("19:00")
    rig.restart(with_series({"curve": Curve(25 * 10**10)}))
    assert levels(rig) == {33}
    rig.advance_to("18:50")
    assert levels(rig) == {25}


def test_an_expired_series_never_returns_and_its_ids_are_not_reused(rig):
    rig.advance_to(LAST_CLEARING)
    assert not listed(rig)
    rig.restart(with_series({}, {"last_day": date(2026, 3, 10)}))
    assert sorted(ids(rig).values()) == list(range(2007, 2013))


def test_a_series_is_listed_with_its_future(new_rig):
    later = with_september(first_day=date(2026, 3, 3))
    rig = new_rig(with_series({"future": "Si-9.26"}, definitions=later))
    assert not listed(rig)
    rig.advance_to("19:00")
    assert list(listed(rig)) == names(92500, 90000, 95000, future="Si-9.26")
    assert rig.call("buyer", bid(isin=name("C", 92500, future="Si-9.26"))) == (47,)
