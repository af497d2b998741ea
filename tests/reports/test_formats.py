"""Each format, read back by another library."""

import csv
from decimal import Decimal

import dbfread
import openpyxl
import pytest

from p2d.reports import formats
from p2d.reports.catalog import REPORTS, save
from p2d.reports.day import ReportError
from p2d.reports.layout import COMMENT, ID, MONEY, Report
from support.paths import DOCS

SAMPLE = Report("sample", {"id_deal": ID, "comment": COMMENT, "var_marg": MONEY}, None)
ROWS = [
    [2**63 - 1, "=1+1", Decimal("-0.07")],
    [5000000001, 'Привет; "мир"', Decimal("-92233720368547758.07")],
    [None, "-1\r\x01", None],
    [0, "₿" * 20, Decimal("0.00")],
]


def saved(tmp_path, file_format, rows=ROWS):
    path = tmp_path / f"sample.{file_format}"
    save(SAMPLE, rows, file_format, path)
    return path


def test_csv_guards_text_and_leaves_numbers_alone(tmp_path):
    with saved(tmp_path, "csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file, delimiter=";")) == [
            ["id_deal", "comment", "var_marg"],
            ["9223372036854775807", "'=1+1", "-0.07"],
            ["5000000001", 'Привет; "мир"', "-92233720368547758.07"],
            ["", "'-1\r\x01", ""],
            ["0", "₿" * 20, "0.00"],
        ]


def test_dbf_keeps_every_digit_and_letter(tmp_path):
    path = saved(tmp_path, "dbf")

    assert [(row["ID_DEAL"], row["COMMENT"]) for row in dbfread.DBF(path)] == [
        (2**63 - 1, "=1+1"),
        (5000000001, 'Привет; "мир"'),
        (None, "-1\r\x01"),
        (0, r"\u20bf" * 20),
    ]
    amounts = [row["VAR_MARG"].strip() for row in dbfread.DBF(path, raw=True)]
    assert amounts == [b"-0.07", b"-92233720368547758.07", b"", b"0.00"]


def test_dbf_refuses_what_it_would_have_to_cut(tmp_path):
    with pytest.raises(ReportError, match="comment is too long"):
        saved(tmp_path, "dbf", [[1, "x" * 255, None]])

    assert list(tmp_path.iterdir()) == []


def test_dbf_names_are_unique_and_documented():
    page = (DOCS / "reference" / "reports.md").read_text()
    for report in REPORTS.values():
        assert len(set(map(formats.dbf_name, report.columns))) == len(report.columns)
    for column, name in formats.DBF_NAMES.items():
        assert f"| `{column}` | `{name}` |" in page


def test_xlsx_has_no_formulas_and_long_numbers_are_text(tmp_path):
    sheet = openpyxl.load_workbook(saved(tmp_path, "xlsx")).active

    assert list(sheet.values)[1:] == [
        ("9223372036854775807", "=1+1", -0.07),
        (5000000001, 'Привет; "мир"', "-92233720368547758.07"),
        (None, "-1_x000D__x0001_", None),
        (0, "₿" * 20, 0),
    ]
    assert sheet["B2"].data_type == "s"
    assert (sheet["A3"].number_format, sheet["C2"].number_format) == ("0", "0.00")


def test_xlsx_goes_on_in_another_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "MAX_SHEET_ROWS", 4)

    book = openpyxl.load_workbook(saved(tmp_path, "xlsx"))

    assert [(sheet.title, sheet.max_row) for sheet in book] == [("sample", 4), ("sample 2", 2)]
