"""Options in the views, against figures worked out by hand.

On Monday `buyer` buys 5 margined calls at 1,000 and 4 premium-style puts at 2,400, and exercises
two calls and a put. The rest expire on Tuesday. An option costs 0.50 to trade, and a future 1.00.
"""

from contextlib import closing
from datetime import date

import pytest
from msgspec.structs import replace

from p2d.messages import OptAddOrder, OptChangeExpiration
from support import rfs
from support.day import BUYER, SELLER, fix_price
from support.rig import WIDER, Rig, with_underlying

MONDAY, TUESDAY = "2026-03-02", "2026-03-03"
SI, CALL, PUT = "Si-3.26", "Si-3.26M030326CA90000", "Si-3.26_030326PA92500"


@pytest.fixture
def rig(tmp_path):
    margined = replace(WIDER.series[0], last_day=date(2026, 3, 3))
    series = (margined, replace(margined, is_margined=False))
    market = replace(with_underlying(WIDER, "Si", option_exchange_fee=50), series=series)
    with closing(Rig(tmp_path, market)) as rig:
        for isin, amount, price, exercised in ((CALL, 5, "1000", 2), (PUT, 4, "2400", 1)):
            terms = {"isin": isin, "client_code": "001", "type": 1, "amount": amount}
            rig.place("seller", OptAddOrder(**terms, price=price, dir=2))
            rig.place("buyer", OptAddOrder(**terms, price=price, dir=1))
            asked = {"code": "001", "isin": isin, "amount": exercised}
            rig.place("buyer", OptChangeExpiration(**asked, mode=12, order_id=0))
        rig.commit()
        yield rig


def of_buyer(rig, view, columns, order="isin"):
    rig.commit()
    return rig.sql(f"select {columns} from {view} where client_code = '{BUYER}' order by {order}")


def test_before_the_main_clearing(rig, cookbook):
    recipes = cookbook(day=MONDAY, client=BUYER, broker="Q1DU", order=30000000002)

    assert of_buyer(rig, "v_trades", "isin, contract_type, price, premium, fee, kind") == [
        (CALL, "call", 1000, 0, 2.5, "book"),
        (PUT, "put", 2400, -9600, 2, "book"),
    ]
    assert [row[2] for row in rig.sql(recipes["order_life"])] == ["placed", "filled"]
    assert [row[2:] for row in rig.sql(recipes["pending_exercises"])] == [(CALL, 2, 2), (PUT, 1, 1)]
    assert of_buyer(rig, "v_daily_positions", "*") == []

    fix_price(rig, 90700)
    fix_price(rig, 900, CALL)
    rig.advance_to("15:00")

    # 2 * (90700 - 90000) - (90700 - 92500), and 3 * 900 - 5 * 1000
    assert of_buyer(rig, "v_positions", "isin, pos, vm_paid, premium, fee") == [
        (SI, 1, 3200, 0, 3),
        (CALL, 3, -2300, 0, 2.5),
        (PUT, 3, 0, -9600, 2),
    ]
    assert of_buyer(rig, "v_exercise_requests", "strike, amount, intraday_amount, pos") == [
        (90000, 0, 2, 3),
        (92500, 0, 1, 3),
    ]


def test_exercise_and_expiry(rig, cookbook):
    rig.advance_to("15:00")
    for isin, price in ((SI, 91000), (CALL, 1200), (PUT, 1600)):
        fix_price(rig, price, isin)
    rig.advance_to(f"{TUESDAY} 15:00")
    fix_price(rig, 89900)
    rig.advance_to("19:00")

    def answer(name, day):
        return rig.sql(cookbook(day=day, client=SELLER, broker="Z9AA", order=0)[name])

    columns = "isin, outcome, pos_closed, future, futures_bought"
    assert of_buyer(rig, "v_exercises", columns, "clearing_date, isin") == [
        (CALL, "exercised", 2, SI, 2),
        (PUT, "exercised", 1, SI, -1),
        (CALL, "expired", 3, SI, 0),
        (PUT, "expired", 3, SI, 0),
    ]
    assert sorted(row[3:] for row in answer("exercises", MONDAY)) == [
        (CALL, "assigned", -2, SI, 90000, -2),
        (PUT, "assigned", -1, SI, 92500, 1),
    ]
    columns = "isin, pos_end, settlement_price, vm, premium, pnl"
    assert of_buyer(rig, "v_daily_positions", columns, "clearing_date, isin") == [
        (SI, 1, 91000, 3500, 0, 3497),  # 2 * 1000 + 1500
        (CALL, 3, 1200, -1400, 0, -1402.5),  # 3 * 1200 - 5 * 1000
        (PUT, 3, 1600, 0, -9600, -9602),
        (SI, 1, 89900, -1100, 0, -1100),
        (CALL, 0, 0, -3600, 0, -3600),
        (PUT, 0, 2600, 0, 0, 0),  # In the money, but this style is exercised only on request.
    ]
    assert of_buyer(rig, "v_daily_pnl", "vm, premium, fee, pnl", "clearing_date") == [
        (2100, -9600, 7.5, -7507.5),
        (-4700, 0, 0, -4700),
    ]
    assert of_buyer(rig, "v_trades", "distinct kind", "1") == [
        ("book",),
        ("exercise",),
        ("expiry",),
    ]
    assert of_buyer(rig, "v_exercise_requests", "*") == []
    assert answer("month_pnl", TUESDAY) == [(SELLER, "Client seller", 2600, 9600, 7.5, 12192.5)]
    assert [row[-1] for row in answer("month_fees", TUESDAY)] == [3, 2.5, 2] * 2
    assert [row[-1] for day in (MONDAY, TUESDAY) for row in answer("reconcile", day)] == [0] * 4


def test_an_option_by_rfs(rig):
    ((put,),) = rig.sql(f"select isin_id from instruments where isin = '{PUT}'")
    stream = rig.place("buyer", rfs.ask(isin_id=put))
    rig.place("lp", rfs.quote(stream, offer=2500, auto_confirm=1))
    rig.place("buyer", rfs.take(stream, 2500))

    assert of_buyer(rig, "v_rfs_streams", "isin, outcome") == [(PUT, "traded")]
    assert of_buyer(rig, "v_rfs_trades", "isin, price, outcome") == [(PUT, 2500, "traded")]
    assert of_buyer(rig, "v_trades", "kind, premium", "id_deal")[-1] == ("negotiated", -250_000)
