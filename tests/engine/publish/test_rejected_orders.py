"""What `fut_rejected_orders` says of an order that a clearing could not carry over."""

from contextlib import closing
from datetime import date

import pytest

from support.day import when
from support.orders import buy, sell
from support.rig import WIDER, Rig, with_future


@pytest.fixture
def rig(tmp_path):
    """At 18:44 on the last day of RTS-3.26, with a bid for 5 that was placed at 10:00."""
    with closing(Rig(tmp_path, with_future(WIDER, "RTS-3.26", last_day=date(2026, 3, 2)))) as rig:
        rig.place("buyer", buy(5, 109_000, isin="RTS-3.26", date_exp="20260310"))
        rig.advance_to("18:44")
        yield rig


def rejected(rig):
    rig.advance_to("18:50")
    (row,) = rig.table("FUTINFO", "fut_rejected_orders")
    return row.amount, when(row.moment)


def test_an_untouched_order_is_dated_by_its_addition(rig):
    assert rejected(rig) == (5, "02 10:00")


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("is_in_a_snapshot", [False, True])
def test_a_partly_filled_order_is_dated_by_its_last_fill(rig, is_in_a_snapshot, restarts):
    rig.place("seller", sell(2, 109_000, isin="RTS-3.26"))
    if is_in_a_snapshot:
        rig.advance(60)
    if restarts:
        rig.restart()

    assert rejected(rig) == (3, "02 18:44")
