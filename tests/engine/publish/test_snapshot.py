"""An order's place in its queue is its saved priority, whatever its id."""

from contextlib import closing

import apsw
import pytest

from support.orders import buy, sell
from support.rig import Rig, delete


@pytest.mark.parametrize("is_cleared", [False, True])
def test_a_queue_is_restored_and_carried_over_by_priority(tmp_path, is_cleared):
    with closing(Rig(tmp_path)) as rig:
        for number in (1, 2):
            rig.place("buyer", buy(1, 90000, ext_id=number, date_exp="20260310"))
        rig.advance(61)
        rig.place("buyer", buy(1, 90000, ext_id=3, date_exp="20260310"))  # It is only in the log.
        rig.commit()
        with closing(apsw.Connection(str(rig.path))) as file:
            file.execute("update p2d_resting_orders set priority = 3 - ext_id")

        rig.restart()
        if is_cleared:
            rig.advance_to("19:05")
        rig.place("seller", sell(3, 90000))

        assert rig.deals("ext_id_buy") == [(2,), (1,), (3,)]


def test_the_session_saves_its_step_by_name(rig):
    rig.advance_to("14:00")

    assert rig.sql("select step from p2d_sessions") == [("intraday_stop",)]


def test_purged_tombstones_of_futures_move_no_horizon_of_options(rig):
    order = rig.place("buyer", buy(1, 90000))
    rig.advance(61)
    rig.call("buyer", delete(order))

    rig.advance_to("00:01")

    tables = {name for (name,) in rig.sql("select sql_name from p2d_horizons")}
    assert tables & {"futorderbook_orders", "optorderbook_orders"} == {"futorderbook_orders"}
