"""A row that outlasts its account's removal is found."""

from contextlib import closing

from msgspec.structs import replace

from p2d import audit
from p2d.scheme.commands.admin import Bar
from support.planting import assert_reported, plant
from support.rig import WIDER, Rig


def test_a_bar_that_passes_to_the_codes_next_owner(tmp_path):
    with closing(Rig(tmp_path)) as rig:
        assert rig.call("admin", Bar(account="Q1XY002")) == (0,)
        rig.restart(
            replace(WIDER, accounts=tuple(a for a in WIDER.accounts if a.code != "Q1XY002"))
        )
        rig.restart(WIDER)
        rig.settle()
    assert audit.check(rig.path) == []

    report = plant(rig.path, "update p2d_bars set replAct = 0")

    assert_reported(["reference: p2d_bars has a row of Q1XY002 from before its removal"], report)
