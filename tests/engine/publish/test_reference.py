"""The reference rows, and what a restart makes of changed reference data."""

from contextlib import closing
from datetime import datetime
from decimal import Decimal

import pytest
from msgspec.structs import replace

from p2d.engine.reference.registry import DefinitionConflict
from p2d.home.sandbox import SANDBOX
from p2d.scheme.definitions import AccountDefinition, UnderlyingDefinition
from p2d.scheme.units import MOSCOW
from support.orders import RTS, SI, SI_JUNE, buy, sell
from support.rig import WIDER, Rig, columns, delete, with_future

TABLES = ("session", "fut_vcb", "fut_instruments", "fut_sess_contents", "diler", "investr")
MARCH, JUNE = datetime(2026, 3, 19, tzinfo=MOSCOW), datetime(2026, 6, 18, tzinfo=MOSCOW)


def listed(rig, table, names):
    """Rows by their first named column. The sandbox may grow, so tests look up what they know."""
    return {key: tuple(rest) for key, *rest in columns(rig.table("FUTINFO", table), names)}


def without(*names):
    return replace(
        WIDER,
        futures=tuple(each for each in WIDER.futures if each.isin not in names),
        underlyings=tuple(each for each in WIDER.underlyings if each.code not in names),
        accounts=tuple(each for each in WIDER.accounts if each.code not in names),
    )


def test_the_sandboxs_reference_rows(tmp_path):
    contracts = {
        SI: ("Si-3.26", "Si", 1, 1, 90000, 90000, 1, 0, MARCH),
        SI_JUNE: ("Si-6.26", "Si", 1, 1, 92000, 92000, 1, 0, JUNE),
        RTS: ("RTS-3.26", "RTS", 10, Decimal("15.44528"), 110000, 110000, 1, 0, MARCH),
    }
    terms = (
        "isin_id isin code_vcb min_step step_price last_cl_quote old_kotir is_limited roundto d_pg"
    )
    expected = {
        ("fut_instruments", terms): contracts,
        ("fut_sess_contents", terms): contracts,
        ("fut_sess_contents", "isin_id limit_up limit_down buy_deposit sell_deposit state"): {
            SI: (4500, 4500, 9000, 9000, 1),
            SI_JUNE: (4600, 4600, 9200, 9200, 1),
            RTS: (5500, 5500, 17000, 17000, 1),
        },
        ("fut_vcb", "code_vcb exec_type curr trade_scheme exch_pay clear_pay exch_pay_scalped"): {
            "Si": ("I", "RUR", "G", 1, 0, 0),
            "RTS": ("I", "RUR", "G", 2, 0, 0),
        },
        ("diler", "client_code rts_code"): {
            "Q100000": ("",),
            "Q1DU000": ("Q1DU",),
            "Z900000": ("",),
            "Z9AA000": ("Z9AA",),
        },
        ("investr", "client_code name"): {
            "Q1DU001": ("Client buyer",),
            "Z9AA001": ("Client seller",),
        },
    }
    with closing(Rig(tmp_path, SANDBOX)) as rig:
        for (table, names), rows in expected.items():
            found = listed(rig, table, names)
            assert {key: found.get(key) for key in rows} == rows, table
        (session,) = rig.table("FUTINFO", "session")
        assert session.state == 1
        assert set(listed(rig, "fut_sess_contents", "sess_id")) == {session.sess_id}


def test_a_restart_with_the_same_data_rewrites_nothing(rig):
    rig.place("buyer", buy(2, 90000))
    rig.place("seller", sell(1, 90000))
    tables = [("FUTINFO", name) for name in TABLES]
    tables += [("FUTCOMMON", "common"), ("FUTAGGR5", "orders_aggr"), ("POS", "position")]
    rig.advance(5)
    before = [rig.table(*table) for table in tables]
    rig.restart()
    assert [rig.table(*table) for table in tables] == before


def test_a_crash_loses_what_was_not_committed_and_nothing_else(rig):
    bid = rig.place("buyer", buy(2, 90000))
    rig.commit()
    rig.place("seller", sell(1, 90000))
    rig.crash()
    assert (rig.deals(), rig.levels()) == ([], [(SI, 1, 90000, 2)])
    assert rig.call("buyer", delete(bid)) == (0, 2)


def test_a_new_instrument_and_a_new_client_can_trade_after_a_restart(rig):
    rig.place("buyer", buy(1, 89000))
    terms = {"min_step": 1_000, "step_price": 772_264, "settlement_price": 7_000_000, "limit": 0}
    brent = replace(WIDER.futures[0], isin="BR-4.26", isin_id=1900, underlying="BR", **terms)
    rig.restart(
        replace(
            WIDER,
            underlyings=(*WIDER.underlyings, UnderlyingDefinition(code="BR")),
            futures=(*WIDER.futures, brent),
            accounts=(
                *WIDER.accounts,
                AccountDefinition(code="Z9AA702", name="New", is_unlimited=True),
            ),
        )
    )
    contents = listed(rig, "fut_sess_contents", "isin_id min_step roundto is_limited")
    assert contents[1900] == (Decimal("0.01"), 2, 0)
    assert listed(rig, "investr", "client_code name")["Z9AA702"] == ("New",)
    assert rig.call("buyer", buy(1, "70.015", isin="BR-4.26")) == (39,)
    offer = rig.place("z9aa", sell(1, "70.01", isin="BR-4.26", client_code="702"))
    bid = rig.place("buyer", buy(1, "700", isin="BR-4.26"))
    assert rig.deals() == [(bid, offer, Decimal("70.01"), 1)]
    assert rig.levels() == [(SI, 1, 89000, 1)]


def test_what_has_no_orders_or_positions_can_be_removed_and_put_back(rig):
    order = rig.place("q1xy", buy(1, 110000, isin="RTS-3.26", client_code="002"))
    rig.advance(60)
    rig.call("q1xy", delete(order))  # The snapshot and the aggregated book still have it.
    rig.restart(without("RTS-3.26", "RTS", "Q1XY002"))

    assert RTS not in listed(rig, "fut_instruments", "isin_id")
    assert RTS not in listed(rig, "fut_sess_contents", "isin_id")
    assert "RTS" not in listed(rig, "fut_vcb", "code_vcb")
    assert "Q1XY002" not in listed(rig, "investr", "client_code")
    assert (RTS,) not in columns(rig.table("FUTCOMMON", "common"), "isin_id")
    assert rig.levels() == []
    assert rig.call("buyer", buy(1, 110000, isin="RTS-3.26")) == (4098,)
    assert rig.call("q1xy", buy(1, 90000, client_code="002")) == (34,)
    rig.advance(60)
    assert rig.table("FUTORDERBOOK", "orders") == []

    rig.restart(WIDER)
    rig.place("q1xy", buy(1, 110010, isin="RTS-3.26", client_code="002"))
    assert RTS in listed(rig, "fut_sess_contents", "isin_id")
    assert rig.levels() == [(RTS, 1, 110010, 1)]


def test_a_conflict_refuses_the_start_and_leaves_the_file_as_it_was(rig):
    rig.place("q1xy", buy(1, 110000, isin="RTS-3.26", client_code="002"))
    rig.place("q1xy", buy(1, 92000, isin="Si-6.26"))
    rig.place("seller", sell(1, 92000, isin="Si-6.26"))
    before = [rig.table("FUTINFO", name) for name in TABLES]
    for definitions, complaint in [
        (without("RTS-3.26"), "instrument 1003 has resting orders"),
        (without("Q1XY002"), "account Q1XY002 has resting orders"),
        (without("Si-6.26"), "instrument 1002 has positions"),
        (without("Q1XY001"), "account Q1XY001 has positions"),
        (with_future(WIDER, "Si-3.26", isin_id=1900), "Si-3.26 has isin_id 1001, not 1900"),
        (with_future(WIDER, "Si-3.26", isin="Eu-3.26"), "isin_id 1001 is Si-3.26, not Eu-3.26"),
    ]:
        with pytest.raises(DefinitionConflict, match=complaint):
            rig.crash(definitions)
    rig.crash(WIDER)
    assert [rig.table("FUTINFO", name) for name in TABLES] == before
    assert rig.levels() == [(RTS, 1, 110000, 1)]


def test_the_daemon_explains_a_conflict_and_starts_without_it(daemon):
    daemon.place("buyer", buy(1, 110000, isin="RTS-3.26"))
    daemon.restart(without("RTS-3.26"))
    assert "instrument 1003 has resting orders" in daemon.exchange.status()["warnings"][0]
    (daemon.exchange.home / "refdata" / "removed.csv").unlink()
    daemon.restart(WIDER)
    assert daemon.levels() == [(RTS, 1, 110000, 1)]
