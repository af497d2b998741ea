from datetime import date

import argon2
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from p2d.formats.errors import FileError
from p2d.formats.refdata import read_definitions, read_password_hashes, write_definitions
from p2d.sandbox import SANDBOX
from p2d.scheme.definitions import FutureDefinition

FUTURES = "isin,isin_id,code_vcb,min_step,step_price,settlement_price,last_day,limit\n"
SI = "Si-3.26,1001,Si,1,1,90000,2026-03-19,4500\n"
ACCOUNTS = "code,name,tax_number\nQ1,,\nQ1DU,,\n"
LOGINS = "login,account,rights,depth\n"
HASH = argon2.PasswordHasher(1, 8, 1).hash("buyer")


@pytest.fixture
def folder(tmp_path):
    write_definitions(tmp_path, SANDBOX)
    return tmp_path


def test_the_sandbox_survives_a_round_trip(folder):
    assert read_definitions(folder) == SANDBOX


@given(
    name=st.text("aЯ ,;\"'\\№", max_size=75).map(str.strip),
    price=st.integers(1, 10**16 - 1),
    deposit=st.integers(0, 10**16 - 1),
)
def test_any_name_and_any_price_survive_a_round_trip(tmp_path_factory, name, price, deposit):
    future = replace(SANDBOX.futures[0], name=name, step_price=price, deposit=deposit)
    definitions = replace(SANDBOX, futures=(future,))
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
    text = FUTURES + "RTS-3.26,7,RTS,10,15.44528,110000,2026-03-19,\n"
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
            limit=0,
            deposit=0,
            last_day=date(2026, 3, 19),
        ),
    )


def si_with(old, new, delimiter=","):
    return (FUTURES + SI).replace(",", delimiter).replace(old, new)


@pytest.mark.parametrize(
    ("name", "text", "line", "cause"),
    [
        ("futures", "", 1, "the header lacks the column isin"),
        ("futures", si_with("limit", "limits"), 1, "unknown column 'limits'"),
        ("futures", si_with("limit", "isin"), 1, "column isin appears twice"),
        ("futures", "Futures\n" + FUTURES, 1, "unknown column 'futures'"),
        ("futures", si_with(",limit", ","), 2, "a value in a column that has no name"),
        ("futures", si_with(",4500", ""), 2, "7 cells under 8 columns"),
        ("futures", si_with("90000", "90000,5"), 2, "9 cells under 8 columns; a decimal comma"),
        ("futures", si_with("90000", "90000,5", ";"), 2, "must be a number with a point"),
        ("futures", si_with("90000", "90.000", ";"), 2, "ambiguous; write 90000 or 90.0000"),
        ("futures", si_with("1001", "1.000"), 2, "isin_id 1.000 is ambiguous"),
        ("futures", si_with("90000", "9E+04"), 2, "settlement_price must be a number"),
        ("futures", si_with("90000", "1.000001"), 2, "up to 5 decimals"),
        ("futures", si_with("90000", ""), 2, "settlement_price is empty"),
        ("futures", si_with("Si,1,", "Si,0,"), 2, "min_step must be from 0.00001"),
        ("futures", si_with("1001", "2147483648"), 2, "isin_id must be from 1 to 2147483647"),
        ("futures", si_with("2026-03-19", "19.03.2026"), 2, "a date such as 2026-03-19"),
        ("futures", si_with("03-19", "02-30"), 2, "there is no day 2026-02-30"),
        ("futures", si_with(",Si,", ",SI,"), 2, "code_vcb SI is not in underlyings.csv"),
        ("futures", FUTURES + SI + "\n" + SI, 4, "isin Si-3.26 is already defined on line 2"),
        ("futures", FUTURES + SI + SI.replace("3.26", "6.26"), 3, "isin_id 1001 is already"),
        ("futures", FUTURES + '"' + SI + SI, 2, "broken CSV"),
        ("underlyings", "code_vcb,exchange_fee,clearing_fee\nSi,1,50,\n", 2, "a decimal comma"),
        ("underlyings", "code_vcb,exchange_fee\nSi,1\nTotal,1\n", 3, "a row of totals"),
        ("underlyings", "code_vcb,exchange_fee\nSi,-1\n", 2, "must be from 0"),
        ("underlyings", 'code_vcb,name\nSi,"Dollar\nRTS,Index"\n', 2, "name has a line break"),
        ("underlyings", "code_vcb,name\nSi,Доллар".encode("cp1251"), 2, "save the file as UTF-8"),
        ("underlyings", "code_vcb\nSi".encode("utf-16"), 1, "save the file as UTF-8"),
        ("accounts", ACCOUNTS + "Q1DU1,,", 4, "code must be 2, 4 or 7 letters and digits"),
        ("accounts", ACCOUNTS + "Q1AA001,,", 4, "belongs to Q1AA, which is not defined"),
        ("accounts", ACCOUNTS + "Q1DU000,,", 4, "client 000 stands for the broker"),
        ("accounts", ACCOUNTS + "Q1DU001,,7.70708E+11", 4, "rounded by a spreadsheet"),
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
        read_password_hashes(folder, read_definitions(folder))

    place, _, said = str(refusal.value).partition(": ")
    assert place == f"{path}:{line}"
    assert cause in said


def test_a_missing_file_is_named(folder):
    (folder / "accounts.csv").unlink()

    with pytest.raises(FileError, match=r"accounts\.csv: No such file"):
        read_definitions(folder)


def test_the_password_of_a_login_that_has_gone_is_left_out(folder):
    (folder / "passwords.csv").write_text(f'login,hash\nbuyer,"{HASH}"\ngone,"{HASH}"\n')

    assert read_password_hashes(folder, SANDBOX) == {"buyer": HASH}
