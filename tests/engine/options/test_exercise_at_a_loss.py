"""An exercise out of the money pays the writers, and no margin was held against it."""

from contextlib import closing

from support.funds import SMALL, part
from support.rig import Rig, columns
from support.two_series import TWO_SERIES, exercise, trade

FAR_CALL = "Si-3.26_030326CA92500"


def test_it_is_cut_to_what_the_holder_can_pay(tmp_path):
    with closing(Rig(tmp_path, TWO_SERIES)) as rig:
        trade(rig, FAR_CALL, 4000, 3, client="002")
        assert rig.call("small", exercise(FAR_CALL, 4000, client="002"))[0] == 0

        rig.advance_to("14:03")

        # 20,000 less 12,000 of premium and 4,000 of fees leaves 4,000. Each contract loses 2,500.
        positions = columns(rig.table("POS", "position"), "client_code isin_id pos")
        assert (SMALL, 1001, 1) in positions
        assert part(rig, SMALL, "money_amount") == 4_000 - 2_500 - 1
