"""Errors in how contracts end, and in what they are until then, are found and named."""

import shutil
from contextlib import closing
from datetime import date

import pytest
from msgspec.structs import replace

from p2d import audit
from p2d.scheme import flags
from p2d.scheme.commands.admin import ClearNow, NameShortfall, OpenPosition
from p2d.scheme.definitions import UnderlyingDefinition
from p2d.scheme.units import DAY_NS, PRICE_SCALE
from p2d.storage import files
from support.day import fix_price
from support.funds import do
from support.options import exercise, name, with_series
from support.planting import add, assert_reported, plant
from support.rig import FULL, Rig, with_future, with_underlying

OFZ, RATE = "OFZ-6.26", "RU-3.26"
MONDAY, WEDNESDAY, THURSDAY = (date(2026, 3, day) for day in (2, 4, 5))
EUROPEAN, LATER_CALL = (name("C", 90000, european=True, day=day) for day in ("020326", "160326"))


def definitions():
    """OFZ-6.26 and a series end on Monday, and so does a percent future, because of a holiday.

    Tuesday is that holiday, and so are the last days of Si-3.26 and of its other series.
    """
    market = with_future(
        with_underlying(FULL, "OFZ", shortfall_rate=36_50_000), OFZ, last_day=MONDAY
    )
    rate = replace(
        FULL.futures[0],
        isin=RATE,
        isin_id=1201,
        short_isin=RATE,
        underlying="RU",
        is_percent=True,
        settlement_price=365 * PRICE_SCALE // 10,
        limit=0,
        min_step=1000,
        last_day=date(2026, 3, 3),
    )
    market = replace(
        market,
        underlyings=(
            *market.underlyings,
            UnderlyingDefinition(code="RU", delivery="A", shortfall_rate=36_50_000),
        ),
        futures=(*market.futures, rate),
        holidays=frozenset(date(2026, 3, day) for day in (3, 16, 19)),
    )
    series = [{"last_day": day, "is_european": True} for day in (MONDAY, date(2026, 3, 16))]
    return with_series(*series, definitions=market)


@pytest.fixture(scope="module")
def sound_file(tmp_path_factory):
    """A copy from Wednesday, when two shortfalls have yet to be delivered."""
    kept = tmp_path_factory.mktemp("kept") / "p2d.db"
    with closing(Rig(tmp_path_factory.mktemp("sound"), definitions())) as rig:
        for isin, buyer, seller, amount in (
            (OFZ, "Q1DU001", "Z9AA001", 10),
            (OFZ, "Q1DU003", "Z9AA701", 3),  # whose tax number is that of Q1DU001
            (RATE, "Q1DU001", "Z9AA001", 2),
            (EUROPEAN, "Q1DU001", "Z9AA001", 1),
            (LATER_CALL, "Q1DU001", "Z9AA001", 1),
            ("RTS-3.26", "Q1DU001", "Z9AA001", 1),
            ("SBER-100326", "Q1DU001", "Z9AA001", 1),
        ):
            do(rig, "admin", OpenPosition(isin=isin, buyer=buyer, seller=seller, amount=amount))
        rig.place("buyer", exercise(1, EUROPEAN))
        do(rig, "admin", NameShortfall(account="Z9AA001", target=OFZ, amount=4))
        do(rig, "admin", NameShortfall(account="Q1DU001", target=RATE, amount=1))
        rig.advance_to(f"{WEDNESDAY} 10:00")
        fix_price(rig, 9_010, OFZ)
        do(rig, "admin", ClearNow(intraday=1))
        rig.settle()
        assert audit.check(rig.path) == []
        with closing(files.open_for_reading(rig.path)) as file:
            file.execute("VACUUM INTO ?", (str(kept),))
        rig.advance_to(f"{THURSDAY} 10:00")
        assert rig.sql("select count(*) from futinfo_delivery_report where sess_id = 2") == [(2,)]
    assert audit.check(rig.path) == []
    return kept


DEALS, CONTENTS = "futtrade_deal", "futinfo_fut_sess_contents"
FAR_ROLL = f"status_buy = {flags.DEAL_SHORTFALL} and id_deal > id_repo"


def paid(account, expected, found):
    return (
        f"delivery: the ledger's delivery cash of {account}, *: expected {expected}, found {found}"
    )


def changed(field, isin, expected, found):
    subject = f"{field} of {isin}, which was held when session 1 was cleared"
    return f"reference: {subject}: expected {expected}, found {found}"


# Each is the SQL that plants it, and then lines that must be reported, with * for any text.
ERRORS = {
    "futures that are not paid for": (
        "delete from p2d_ledger where counterparty = 'delivery'",
        # 10 less 3 that are netted, and 10 less 4 that are rolled, at 9,000.
        paid("Q1DU001", "-63000.00", "0.00"),
        paid("Z9AA001", "54000.00", "0.00"),
        # Each is worth 1,000,000 / 1.001, a day before its last.
        paid("Q1DU001", "-999001.00", "0.00"),
        paid("Z9AA001", "1998002.00", "0.00"),
    ),
    "a future that was paid for under format 1": (
        "update p2d_upgrades set last_rev = (select max(replRev) from futinfo_delivery_report)",
        paid("Q1DU003", "0.00", "-27000.00"),
    ),
    "a long that is netted against nothing, and a report without its shortfall": (
        "update futinfo_delivery_report set pos = 2, pos_excl = 1 where client_code = 'Q1DU003';"
        "update futinfo_delivery_report set pos_unexec = 0 where isin_id = 1102",
        f"delivery: the sum of pos_excl for {OFZ}, session 1: expected 0, found 1",
        paid("Q1DU003", "-18000.00", "-27000.00"),
        f"delivery: pos_unexec of Z9AA001 in delivery_report for {OFZ}, *: expected -4, found 0",
    ),
    "rolls that favour the defaulter": (
        f"update {DEALS} set price = price * 11 / 10 where {FAR_ROLL}",
        "delivery: deal * and its id_repo do not roll a shortfall of Z9AA001",
        "delivery: deal * and its id_repo do not roll a shortfall of Q1DU001",
    ),
    "the centre's margin, and a future that is not marked": (
        "delete from p2d_ledger where account = 'delivery';"
        "update p2d_contracts set is_in_delivery = 0",
        # It bought 4 at two days' interest of 9 each below 9,000, and they have since risen by 10.
        f"variation-margin: the delivery account's margin in {OFZ}, session 1, *expected 72.00, *",
        f"variation-margin: the delivery account's margin in {OFZ}, session 2, *expected 40.00, *",
        f"delivery: is_in_delivery of {OFZ}, against its shortfalls: expected 1, found 0",
    ),
    "days that ignore a holiday": (
        add(CONTENTS, "d_pg", DAY_NS, "isin like 'Si-3.26%'")
        + add("optinfo_opt_sess_contents", "d_pg", 3 * DAY_NS, "true")
        + add(CONTENTS, "inst_term", 1, "isin = 'SBER-100326'"),
        "reference: d_pg of Si-3.26, against the calendar: expected 2026-03-18, found 2026-03-19",
        "reference: d_pg of Si-3.26-6.26, *: expected 2026-03-18, found 2026-03-19",
        f"reference: d_pg of {LATER_CALL}, *: expected 2026-03-13, found 2026-03-16",
        "reference: inst_term of SBER-100326, against the calendar: expected 4, found 5",
    ),
    "instruments that changed while they were held": (
        "update p2d_cleared_contracts set lot_volume = 7 where isin in ('Si-3.26', 'SBER-090326');"
        "update p2d_cleared_contracts set open_interest = 0 where isin = 'Si-3.26';"
        "update p2d_cleared_contracts set delivery = 'S', code_vcb = 'X' where isin = 'RTS-3.26'",
        changed("lot_volume", "Si-3.26", 7, 1000),  # through its options
        changed("lot_volume", "SBER-090326", 7, 10),  # through another date
        changed("delivery", "RTS-3.26", "S", "I"),
        changed("code_vcb", "RTS-3.26", "X", "RTS"),
    ),
    "a European exercise before the main clearing": (
        add("opttrade_deal", "moment", -1, f"status_buy = {flags.DEAL_EXERCISE}"),
        f"exercise: {EUROPEAN} is European, but was exercised in session 1, before the *",
    ),
    "a European exercise in a main clearing that did not end it": (
        f"update p2d_contracts set is_expired = 0 where isin = '{EUROPEAN}'",
        f"exercise: {EUROPEAN} is European, but was exercised in session 1, before the *",
    ),
}


@pytest.mark.parametrize("case", ERRORS)
def test_a_planted_error_is_named(sound_file, tmp_path, case):
    sql, *lines = ERRORS[case]

    assert_reported(lines, plant(shutil.copy(sound_file, tmp_path), sql))


def test_what_nobody_holds_may_change_and_format_1_is_left_to_its_own_rules(sound_file, tmp_path):
    path, change = (
        shutil.copy(sound_file, tmp_path),
        "update p2d_cleared_contracts set lot_volume = 7",
    )
    assert plant(path, f"{change} where isin = 'Si-6.26'") == ""

    report = plant(
        path,
        f"{change} where isin = 'RTS-3.26';"
        + add("opttrade_deal", "moment", -1, "true")
        + "update p2d_upgrades set last_rev = (select max(replRev) from p2d_cleared_contracts);"
        + "update p2d_run set replRev = 1e9",
    )

    assert {line.partition(":")[0] for line in report.splitlines()} == {"delivery"}
