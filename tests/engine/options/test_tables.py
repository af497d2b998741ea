from math import sqrt

import pytest
from pytest import approx

from p2d.scheme.streams import STREAMS
from support.day import BUYER, SELLER, fix_price, trade
from support.options import (
    CALL,
    CALL_ID,
    MARKET,
    PUT,
    SERIES_CODE,
    bid,
    black,
    exercise,
    listed,
    name,
    offer,
    with_series,
    write,
    years_left,
)
from support.orders import SI
from support.rig import WIDER, columns, with_underlying

OPTION_STREAMS = ("OPT", "VOLAT", "MISCINFO", "FORTS_INFO", "_VM_", "_CLR_", "_POS_", "_PART_")


def of_call(rig, stream, table, names):
    return columns((row for row in rig.table(stream, table) if row.isin_id == CALL_ID), names)


def test_reference_tables(new_rig):
    tariff = with_underlying(WIDER, "Si", option_exchange_fee=40, option_clearing_fee=10)
    rig = new_rig(with_series({}, {"is_margined": False, "is_european": True}, definitions=tariff))
    years, options = years_left("02 10:00"), listed(rig)
    call, put = options[CALL], options[name("P", 92500, True, True)]
    assert columns([call, put], "code_vcb fut_isin_id put europe strike signs last_cl_quote") == [
        ("Si", SI, 0, 0, 90_000, 0x73, round(black("C", 90_000, 90_000, years))),
        ("Si", SI, 1, 1, 92_500, 0x71, round(black("P", 90_000, 92_500, years))),
    ]
    assert [each.day for each in (call.d_pg, call.d_exec_end, put.d_exec_beg)] == [4, 4, 4]
    assert columns(rig.table("OPTINFO", "opt_vcb"), "code_vcb") == [("Si",)]
    names = "isin_base strike opt_type settl_price base_go_sell synth_base_go base_go_buy"
    assert of_call(rig, "INFO", "options_params", names) == [
        (SERIES_CODE, 90_000, 2, call.last_cl_quote, call.bgo_nc, call.bgo_c, call.bgo_buy)
    ]
    series = rig.table("INFO", "virtual_futures_params")[0]
    assert columns([series], "isin isin_base a volat_range fut_type t_squared") == [
        (SERIES_CODE, "Si-3.26", 20, 0.25, 1, approx(sqrt(years)))
    ]
    write(rig, 4)
    assert of_call(rig, "OPTTRADE", "deal", "fee_buy fee_sell") == [(2, 2)]


def test_market_data(rig):
    write(rig, 2, 510)
    for price in range(494, 501):
        rig.place("buyer", bid(1, price))
    rig.place("seller", offer(4, 520))
    names = "best_buy best_sell amount_sell price contr_count capital pos isin_is_spec"
    assert of_call(rig, "OPTCOMMON", "common", names) == [(500, 520, 4, 510, 2, 1020, 4, 0)]
    for depth, lowest in ((5, 496), (20, 494), (50, 494)):
        rows = of_call(rig, f"OPTAGGR{depth}", "orders_aggr", "dir price volume")
        bids = [(1, price, 1) for price in range(lowest, 501)]
        assert sorted(row for row in rows if row[2]) == [*bids, (2, 520, 4)]
    assert not rig.levels()
    assert not rig.deals()
    assert not of_call(rig, "FUTCOMMON", "common", "price")


def test_marks_through_a_day(rig):
    write(rig, 2)
    trade(rig, 1, 90_400)
    rig.advance(60)
    now, noon, close = (
        black("C", 90_400, 90_000, years_left(f"02 {at}")) for at in ("10:01", "14:01", "18:50")
    )
    [(theoretical,)] = of_call(rig, "VOLAT", "volat", "theor_price")
    assert float(theoretical) == approx(now, abs=1e-4)
    now, noon, close = (2 * (round(price) - 500) for price in (now, noon, close))
    assert of_call(rig, "VM", "opt_vm", "client_code vm") == [(BUYER, now), (SELLER, -now)]

    rig.advance_to("14:03")
    rows = of_call(rig, "OPTINFO", "opt_intercl_info", "client_code vm_intercl")
    assert rows == [(BUYER, noon), (SELLER, -noon)]

    rig.advance_to("19:00")
    assert not rig.table("OPTINFO", "opt_intercl_info")
    for stream in ("OPTINFO", "CLR"):
        rows = of_call(rig, stream, "opt_sess_settl", "sess_id volat theor_price")
        assert rows == [(1, 20, close / 2 + 500)]
    assert (BUYER, 0, 2, close, 2) in of_call(
        rig, "CLR", "opt_pos", "client_code pos_beg pos_end vm fee"
    )
    money = columns(rig.table("CLR", "money_clearing"), "client_code vm fee_fut fee_opt")
    assert (BUYER, close, 1, 2) in money


@pytest.mark.parametrize("moment", ["10:00:30", "14:02", "18:47", "18:55", "2026-03-04 19:00"])
def test_a_restart_changes_no_row(new_rig, moment):
    rig = new_rig(MARKET)
    write(rig, 3)
    write(rig, 2, isin=name("P", 92500, True))
    rig.place("buyer", bid(isin=PUT, date_exp="20260305"))
    rig.place("buyer", exercise(1))
    rig.place("buyer", exercise(1, name("C", 90000, european=True)))
    fix_price(rig, 92_000)
    rig.advance_to(moment)

    def everything():
        return {
            (stream.name, table): [row.raw for row in rig.table(stream.name[6:-5], table)]
            for stream in STREAMS.values()
            if any(part in stream.name for part in OPTION_STREAMS)
            for table in stream.tables
        }

    before = everything()
    rig.restart()
    assert everything() == before
