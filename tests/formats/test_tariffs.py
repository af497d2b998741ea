"""tariffs.csv, and the groups of accounts.csv."""

import pytest
from msgspec.structs import replace

from p2d.formats.changes import describe
from p2d.formats.refdata import read_definitions, write_definitions
from p2d.formats.text import FileError
from p2d.home.sandbox import SANDBOX
from p2d.scheme.definitions import TariffDefinition
from support.funds import with_account

HEADER = "account,tariff_group,code_vcb,contract_type,per_contract,percent\n"


def test_tariffs_are_optional_and_are_written_as_they_were_read(tmp_path):
    write_definitions(tmp_path, SANDBOX)
    (tmp_path / "tariffs.csv").unlink()
    assert read_definitions(tmp_path) == SANDBOX
    saved = (HEADER + "Q1DU,Активные,Si,Option,0.45,0.002\n").replace(",", ";").replace(".", ",")
    (tmp_path / "tariffs.csv").write_text(saved, encoding="utf-8-sig")

    read = read_definitions(tmp_path)

    terms = {"underlying": "Si", "contract_type": "option", "per_contract": 45, "percent": 200}
    assert read.tariffs == (TariffDefinition(account="Q1DU", group="Активные", **terms),)
    assert describe(SANDBOX, read) == ["added tariff Q1DU group Активные in Si (option)"]
    grouped = with_account(read, "Q1DU001", tariff_group="Активные")
    write_definitions(tmp_path, grouped)
    assert read_definitions(tmp_path) == grouped
    write_definitions(tmp_path, replace(grouped, tariffs=()))
    with pytest.raises(FileError, match="no row for the tariff_group Активные of Q1DU"):
        read_definitions(tmp_path)


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("Q1,,,,1,", "not a broker or a client"),
        ("Q1DU999,,,,1,", "not a broker or a client"),
        ("Q1DU001,a,,,1,", "is a broker's"),
        ("Q1DU,,Gold,,1,", "Gold is not in underlyings.csv"),
        ("Q1DU,,,swap,1,", "future, option or spot"),
        ("Q1DU,,Si,,,", "give per_contract, percent or both"),
        ("Q1DU,,,,-1,", "per_contract"),
        ("Q1DU,,,,,101", "percent"),
        ("Q1DU,,Si,,1,\nQ1DU,,Si,,2,", "the tariff of Q1DU in Si"),
    ],
)
def test_a_bad_row_is_named(tmp_path, rows, said):
    write_definitions(tmp_path, SANDBOX)
    (tmp_path / "tariffs.csv").write_text(f"{HEADER}{rows}\n")

    with pytest.raises(FileError, match=f"tariffs.csv.*{said}"):
        read_definitions(tmp_path)
