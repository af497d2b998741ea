from decimal import Decimal as D

from msgspec.structs import replace

from p2d.scheme.commands.admin import SetIndex, SetUsdRate
from support.day import administer, when
from support.rig import FULL, columns


def index(value, name="RTSI", **fields):
    return SetIndex(name=name, value=str(value), **fields)


def latest(rig, fields="value, open_value, max_value, min_value, prev_close_value"):
    return rig.sql(f"select {fields} from v_rts_index_rts_index order by name")


def test_an_index_keeps_the_sessions_first_highest_and_lowest(rig):
    administer(rig, SetUsdRate(rate="90.25"))
    administer(rig, index(1100))
    administer(rig, index(1120))
    rig.advance_to("14:03")
    rig.restart()
    administer(rig, index(1090))
    administer(rig, index("1100.25", cap="5000.5", volume="70"))
    administer(rig, index(2800, "MICEX"))
    assert latest(rig) == [(2800, 2800, 2800, 2800, 0), (1100.25, 1100, 1120, 1090, 0)]
    assert latest(rig, "usd_rate, cap, volume")[1] == (90.25, 5000.5, 70)
    assert columns(rig.table("FUTINFO", "usd_online"), "rate") == [(D("90.25"),)]

    administer(rig, index("", "MICEX"))
    rig.advance_to("19:00")
    rig.restart()
    rates = sorted(columns(rig.table("CLR", "clr_rate"), "id rate sess_id"))
    assert rates == [("RTSI", D("1100.25"), 1), ("USD", D("90.25"), 1)]
    assert latest(rig) == [(1100.25, 0, 0, 0, 1100.25)]
    administer(rig, index(1130))
    assert latest(rig) == [(1130, 1130, 1130, 1130, 1100.25)]
    logged = rig.sql("select value from v_rts_indexlog_rts_index_log order by replRev")
    assert logged == [(1100,), (1120,), (1090,), (1100.25,), (2800,), (1130,)]


def test_the_log_leaves_replication_at_night(exchange, buyer):
    exchange.administer(index(1100))
    exchange.advance_to("19:00")
    exchange.administer(index(1130))
    exchange.advance_to("00:01")

    assert [row.value for row in buyer.snapshot("RTS_INDEXLOG_REPL")["rts_index_log"]] == [1130]
    assert exchange.sql("select count(*) from rts_indexlog_rts_index_log") == [(2,)]


def test_refusals(rig):
    assert rig.call("q1du", index(1100)) == (6,)
    for command in [
        *(index(1, name) for name in ("", "USD", "A" * 13, "two words", "Индекс")),
        *(index(value) for value in ("", 0, -1, "1.00001", "1e3", 10**11)),
        index(1, cap="-1"),
        index(1, volume="many"),
    ]:
        assert rig.call("admin", command) == (35,), command
    assert latest(rig) == []

    for number in range(1000):
        administer(rig, index(1, f"INDEX{number:07}"))
    assert rig.call("admin", index(1)) == (35,)
    administer(rig, index(2, "INDEX0000000"))


def test_bonds_repeat_the_reference_data(rig):
    def tables():
        return [
            columns(rig.table("FUTINFO", f"fut_bond_{table}"), fields)
            for table, fields in [
                ("registry", "bond_id small_name nominal year_base"),
                ("isin", "isin_id coeff_conversion"),
                ("nkd", "nkd"),
                ("nominal", "nominal"),
            ]
        ]

    rig.restart(FULL)
    assert tables() == [[(1, "OFZ-2030", 1000, 365)], [(1102, D("0.9512"))], [(35,)] * 2, [(1000,)]]
    assert when(rig.table("FUTINFO", "fut_bond_registry")[0].date_redempt) == "15 00:00"

    (bond,) = FULL.bonds
    changed = replace(bond, year_base=360, payments=bond.payments[:1], conversions=())
    rig.restart(replace(FULL, bonds=(changed,)))
    assert tables() == [[(1, "OFZ-2030", 1000, 360)], [], [(35,)], []]
    rig.restart(replace(FULL, bonds=()))
    assert tables() == [[]] * 4
