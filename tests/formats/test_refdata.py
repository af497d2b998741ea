from datetime import date

import argon2
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from p2d.formats.errors import FileError
from p2d.formats.refdata import read_credentials, read_definitions, write_definitions
from p2d.home.sandbox import SANDBOX
from p2d.scheme.definitions import (
    AccountDefinition,
    Definitions,
    FutureDefinition,
    UnderlyingDefinition,
)

FUTURES = "isin,isin_id,code_vcb,min_step,step_price,settlement_price,last_day,limit\n"
SI = "Si-3.26,1001,Si,1,1,90000,2026-03-19,4500\n"
ACCOUNTS = "code,name,tax_number\nQ1,,\nQ1DU,,\n"
MONEY = "code,opening_money\n"
CALENDAR = "date,trading\n"
LOGINS = "login,account,rights,depth\n"
HASH = argon2.PasswordHasher(1, 8, 1).hash("buyer")
# Nothing here refers to a future, so a test can replace futures.csv.
PLAIN = Definitions(
    underlyings=SANDBOX.underlyings[:2],
    futures=SANDBOX.futures[:3],
    accounts=SANDBOX.accounts,
    logins=SANDBOX.logins,
)


@pytest.fixture
def folder(tmp_path):
    write_definitions(tmp_path, PLAIN)
    return tmp_path


def test_the_sandbox_survives_a_round_trip(tmp_path):
    write_definitions(tmp_path, SANDBOX)

    assert read_definitions(tmp_path) == SANDBOX


@given(
    name=st.text("aЯ ,;\"'\\№", max_size=75).map(str.strip),
    price=st.integers(1, 10**16 - 1),
    deposit=st.none() | st.integers(0, 10**10),
)
def test_any_name_and_any_price_survive_a_round_trip(tmp_path_factory, name, price, deposit):
    future = replace(
        SANDBOX.futures[0], name=name, min_step=price, step_price=price, deposit=deposit
    )
    definitions = replace(PLAIN, futures=(future,))
    folder = tmp_path_factory.mktemp("refdata")

    write_definitions(folder, definitions)

    assert read_definitions(folder) == definitions


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text,
        lambda text: "\ufeff" + text.replace("\n", "\r\n"),
        lambda text: text.replace(",", ";"),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", " , ").replace("isin", "ISIN"),
        lambda text: "\n" + text.replace("\n", ",,\n,,,\n"),
    ],
    ids=["plain", "Windows", "semicolons", "tabs", "spaces and capitals", "empty cells and rows"],
)
def test_a_future_is_read_exactly_however_it_was_saved(folder, save):
    text = FUTURES + "RTS-3.26,7,RTS,10,15.44528,110000,2026-03-19,5500\n"
    (folder / "futures.csv").write_bytes(save(text).encode())

    assert read_definitions(folder).futures == (
        FutureDefinition(
            isin="RTS-3.26",
            isin_id=7,
            underlying="RTS",
            short_isin="RTS-3.26",
            min_step=1_000_000,
            step_price=1_544_528,
            settlement_price=11_000_000_000,
            limit=550_000_000,
            deposit=None,
            last_day=date(2026, 3, 19),
        ),
    )


def si(**cells):
    """futures.csv with one future, which has these cells changed or added."""
    row = dict(zip(FUTURES.strip().split(","), SI.strip().split(","), strict=True)) | cells
    return ",".join(row) + "\n" + ",".join(map(str, row.values())) + "\n"


def test_money_terms_and_the_calendar_are_read_and_survive_a_round_trip(folder):
    files = {
        "underlyings": "code_vcb,exchange_fee_scalped,clearing_fee_scalped,exec_type,currency\n"
        "Si,Yes,no,D,usr\nRTS,,yes,A,USD\n",
        "futures": si(
            step_price_usd="0.02",
            sell_deposit="9500.5",
            spread_coefficient="1.125",
            is_percent="yes",
            first_day="2026-03-19",
        ),
        "accounts": MONEY + "Q1,\nQ100,500.25\nQ100001,0\n",
        "logins": LOGINS,
        "calendar": CALENDAR + "2026-03-09,no\n2026-03-14,yes\n",
    }
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)

    read = read_definitions(folder)
    write_definitions(folder, read)

    assert read.underlyings == (
        UnderlyingDefinition(code="Si", exchange_fee_is_scalped=True, delivery="D", currency="USR"),
        UnderlyingDefinition(
            code="RTS", clearing_fee_is_scalped=True, delivery="A", currency="USD"
        ),
    )
    [future] = read.futures
    assert (future.step_price_usd, future.deposit, future.sell_deposit) == (2000, None, 9500_50)
    assert (future.spread_coefficient, future.is_percent) == (1_125_000, True)
    assert future.first_day == date(2026, 3, 19)
    assert read.accounts == (
        AccountDefinition(code="Q1"),
        AccountDefinition(code="Q100", opening_money=500_25),
        AccountDefinition(code="Q100001", opening_money=0),
    )
    assert (read.holidays, read.extra_trading_days) == ({date(2026, 3, 9)}, {date(2026, 3, 14)})
    assert read_definitions(folder) == read


@pytest.mark.parametrize(
    "cells",
    [
        {"limit": "", "deposit": 0},
        {"spread_coefficient": 0, "sell_deposit": 0},
        {"settlement_price": 100_000_000, "limit": 50_000_000},
        {"limit": 60_000_000, "deposit": 100_000_000},
        {"is_percent": "yes", "step_price": 2000},
    ],
    ids=["no margin", "zeros", "the largest", "no default deposit", "percent"],
)
def test_a_future_at_the_edge_is_accepted_and_survives_a_round_trip(folder, cells):
    (folder / "futures.csv").write_text(si(**cells))

    read = read_definitions(folder)
    write_definitions(folder, read)

    assert read_definitions(folder) == read


def test_a_future_in_dollars_needs_its_step_price_in_dollars(folder):
    (folder / "underlyings.csv").write_text("code_vcb,currency\nSi,RUR\nRTS,USD\n")

    with pytest.raises(FileError, match=r"futures\.csv:4: step_price_usd is empty, but .* is USD"):
        read_definitions(folder)


def test_the_calendar_starts_as_a_header_and_may_be_absent_but_not_a_broken_link(folder):
    calendar = folder / "calendar.csv"
    assert calendar.read_text() == CALENDAR

    calendar.unlink()
    assert read_definitions(folder) == PLAIN

    calendar.symlink_to("moved.csv")
    with pytest.raises(FileError, match=r"calendar\.csv: No such file"):
        read_definitions(folder)


def si_with(old, new, delimiter=","):
    return (FUTURES + SI).replace(",", delimiter).replace(old, new)


@pytest.mark.parametrize(
    ("name", "text", "line", "cause"),
    [
        ("futures", "", 1, "the header lacks the column isin"),
        ("futures", si_with("limit", "limits"), 1, "unknown column 'limits'"),
        ("futures", si_with("limit", "isin"), 1, "column isin appears twice"),
        ("futures", "Futures\n" + si(cap=1), 2, "unknown column 'cap'"),
        ("futures", si_with(",limit", ","), 2, "a value in a column that has no name"),
        ("futures", si_with(",4500", ""), 2, "7 cells under 8 columns"),
        ("futures", si_with("90000", "90000,5"), 2, "9 cells under 8 columns; a decimal comma"),
        ("futures", si_with("90000", "90 00,5", ";"), 2, "must be a number with up to 5"),
        ("futures", si_with("90000", "90.000", ";"), 2, "ambiguous; write 90000 or 90.0000"),
        ("futures", si_with("1001", "1.000"), 2, "isin_id 1.000 is ambiguous"),
        ("futures", si_with("90000", "9E+04"), 2, "settlement_price must be a number"),
        ("futures", si_with("90000", "1.000001"), 2, "up to 5 decimals"),
        ("futures", si_with("90000", ""), 2, "settlement_price is empty"),
        ("futures", si_with("Si,1,", "Si,0,"), 2, "min_step must be from 0.00001"),
        ("futures", si_with("1001", "2147483648"), 2, "isin_id must be from 1 to 2147483647"),
        ("futures", si_with("2026-03-19", "19.03.26"), 2, "a date such as 2026-03-19"),
        ("futures", si_with("03-19", "02-30"), 2, "there is no day 2026-02-30"),
        ("futures", si_with(",Si,", ",SI,"), 2, "code_vcb SI is not in underlyings.csv"),
        ("futures", FUTURES + SI + "\n" + SI, 4, "isin Si-3.26 is already defined on line 2"),
        ("futures", FUTURES + SI + SI.replace("3.26", "6.26"), 3, "isin_id 1001 is already"),
        ("futures", FUTURES + '"' + SI + SI, 2, "broken CSV"),
        ("futures", si(limit=""), 2, "give a limit or a deposit"),
        ("futures", si(limit=0, sell_deposit=1), 2, "give a limit or a deposit"),
        ("futures", si(deposit="100000000.01"), 2, "deposit must be from 0 to 100000000,"),
        ("futures", si(sell_deposit="100000000.01"), 2, "sell_deposit must be from 0 to"),
        ("futures", si(limit="50000000.01"), 2, "twice the limit, is worth 100000000.02 roubles"),
        ("futures", si(min_step=2, step_price=3000), 2, "is worth 135000000 roubles"),
        ("futures", si(step_price_usd=1), 2, "must be empty, since the currency of Si is RUR"),
        ("futures", si(spread_coefficient="2.000001"), 2, "must be from 0 to 2,"),
        ("futures", si(is_percent=1), 2, "is_percent must be yes or no, not '1'"),
        ("futures", si(first_day="2026-03-20"), 2, "first_day 2026-03-20 is after last_day"),
        ("underlyings", "code_vcb,exec_type\nSi,S\nRTS,\n", 2, "spots.csv lacks Si"),
        ("underlyings", "code_vcb,exec_type\nSi,X\n", 2, "exec_type must be I, D, A or S"),
        ("underlyings", "code_vcb,spot_fee\nSi,100.00001\n", 2, "spot_fee must be from 0 to 100,"),
        ("underlyings", "code_vcb,repo_fee\nSi,-1\n", 2, "repo_fee must be from 0 to 100,"),
        ("underlyings", "code_vcb,currency\nSi,EUR\n", 2, "must be RUR, USD or USR"),
        ("underlyings", "code_vcb,exchange_fee,clearing_fee\nSi,1,50,\n", 2, "a decimal comma"),
        ("underlyings", "code_vcb,exchange_fee\nSi,1\nTotal,1\n", 3, "a row of totals"),
        ("underlyings", "code_vcb,exchange_fee\nSi,-1\n", 2, "must be from 0"),
        ("underlyings", 'code_vcb,name\nSi,"Dollar\nRTS,Index"\n', 2, "name has a line break"),
        ("accounts", ACCOUNTS + "Q1DU001,Iva", 4, "as if it were half saved"),
        ("accounts", ACCOUNTS + "Q1DU1,,", 4, "code must be 2, 4 or 7 letters and digits"),
        ("accounts", ACCOUNTS + "Q1AA001,,", 4, "belongs to Q1AA, which is not defined"),
        ("accounts", ACCOUNTS + "Q1DU000,,", 4, "client 000 stands for the broker"),
        ("accounts", ACCOUNTS + "Q1DU001,,7.70708E+11", 4, "rounded by a spreadsheet"),
        ("accounts", MONEY + "Q1,0", 2, "give it to its own broker, Q100"),
        ("accounts", MONEY + "Q1,\nQ1DU,-1", 3, "opening_money must be from 0 to"),
        ("accounts", MONEY + "Q1,\nQ1DU,100000000000000", 3, "to 99999999999999.99,"),
        ("accounts", MONEY + "Q1,\nQ100001,", 3, "belongs to Q100, which is not defined"),
        ("calendar", CALENDAR + "2026-03-09,", 2, "trading is empty"),
        ("calendar", CALENDAR + "2026-03-09,no\n2026-03-09,yes", 3, "already defined on line 2"),
        ("logins", LOGINS + "ann,Q1DU001,limits,", 2, "sets limits needs a clearing firm or a"),
        ("logins", LOGINS + "ann,*,limits,", 2, "sets limits needs a clearing firm or a"),
        ("logins", LOGINS + "ann,Q1DU001,skip_money_check,", 2, "skips the money check needs"),
        ("logins", LOGINS + "ann,Q1DU,transfers,", 2, "makes transfers needs a clearing firm"),
        ("logins", LOGINS + "ann,,,50\nTotal,,,50", 3, "a row of totals"),
        ("logins", LOGINS + "@operator,,,", 2, "login must be up to 20 letters"),
        ("logins", LOGINS + "ann,Q1DU999,,", 2, "account 'Q1DU999' is not in accounts.csv"),
        ("logins", LOGINS + "ann,Q1DU,trading,", 2, "unknown right 'trading'"),
        ("logins", LOGINS + "ann,*,trade,", 2, "a login that trades needs"),
        ("logins", LOGINS + "ann,Q1DU,,10", 2, "depth must be 0, 5, 20 or 50"),
        ("passwords", "login,hash\nbuyer,secret", 2, "not an argon2 hash"),
        ("passwords", "login,hash\n" + f'buyer,"{HASH}"\n' * 2, 3, "already has a password"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_wrong_file_is_refused_with_its_line_and_cause(folder, name, text, line, cause):
    path = folder / f"{name}.csv"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())

    with pytest.raises(FileError) as refusal:
        read_credentials(folder) if name == "passwords" else read_definitions(folder)

    place, _, said = str(refusal.value).partition(": ")
    assert place == f"{path}:{line}"
    assert cause in said


def test_a_missing_file_is_named(folder):
    (folder / "accounts.csv").unlink()

    with pytest.raises(FileError, match=r"accounts\.csv: No such file"):
        read_definitions(folder)


def test_the_password_of_a_login_whose_row_is_missing_is_kept(folder):
    (folder / "passwords.csv").write_text(f'login,hash\nbuyer,"{HASH}"\ngone,"{HASH}"\n')

    assert read_credentials(folder) == {"buyer": (HASH, ""), "gone": (HASH, "")}
