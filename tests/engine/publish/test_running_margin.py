"""The minute's refresh of FORTS_VM_REPL, when it is too large for one turn."""

from msgspec.structs import replace

from p2d.scheme.commands.admin import ClearNow, OpenPosition, SetSettlementPrice
from p2d.scheme.definitions import AccountDefinition
from support.funds import do
from support.rig import WIDER

CLIENTS = [f"Q1XY{number}" for number in range(100, 350)]
FUTURES = [replace(WIDER.futures[0], isin=f"F{n}", isin_id=900 + n) for n in range(10)]
LARGE = replace(
    WIDER,
    accounts=(
        *WIDER.accounts,
        *(AccountDefinition(code=code, is_unlimited=True) for code in CLIENTS),
    ),
    futures=(*WIDER.futures, *FUTURES),
)


def test_a_thousand_positions_go_with_each_refresh_and_all_with_a_jump_or_a_clearing(new_rig):
    rig = new_rig(LARGE)
    for future in FUTURES:
        for buyer, seller in zip(CLIENTS[::2], CLIENTS[1::2], strict=True):
            do(rig, "admin", OpenPosition(isin=future.isin, buyer=buyer, seller=seller, amount=1))
        do(rig, "admin", SetSettlementPrice(isin=future.isin, price="90007"))

    rig.let_pass(60)
    written = [len(rig.rows("VM", "fut_vm"))]
    while rig.trails:
        written.append(len(rig.table("VM", "fut_vm")))
    assert written == [1000, 2000, 2500]
    assert {row.vm for row in rig.rows("VM", "fut_vm")} == {7, -7}

    for future in FUTURES:
        do(rig, "admin", SetSettlementPrice(isin=future.isin, price="90008"))
    for _ in range(3):  # Each minute comes before the last one's pass has ended.
        rig.let_pass(60)
    assert {row.vm for row in rig.rows("VM", "fut_vm")} == {8, -8}

    for future in FUTURES:
        do(rig, "admin", SetSettlementPrice(isin=future.isin, price="90009"))
    rig.advance(60)
    assert {row.vm for row in rig.rows("VM", "fut_vm")} == {9, -9}

    do(rig, "admin", ClearNow(intraday=1))
    rig.commit()
    assert {row.vm for row in rig.rows("VM", "fut_vm")} == {0}
