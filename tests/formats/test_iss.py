"""One list of contracts, in each form that ISS serves or a spreadsheet saves."""

import json
from datetime import date
from xml.sax.saxutils import quoteattr

import pytest

from p2d.formats.errors import FileError
from p2d.formats.iss import read_contracts
from p2d.formats.sheets import read_document
from support.importing import GOLD, iss, workbook

ROW = GOLD | {"STEPPRICE": 7.722}  # In another table with semicolons, this might be 7722.
HEADER, CELLS = list(ROW), list(ROW.values())
OTHER = "marketdata\r\n\r\nSECID;SHORTNAME\r\n" + "GDU6;other\r\n" * 150 + "\r\n"
ATTRIBUTES = " ".join(f"{name}={quoteattr(str(cell))}" for name, cell in ROW.items())
XML = f"""<?xml version="1.0" encoding="UTF-8"?>
<document>
<data id="marketdata"><rows><row SECID="GDU6" SHORTNAME="other"/></rows></data>
<data id="securities">
<metadata><columns><column name="SECID" type="string"/></columns></metadata>
<rows><row {ATTRIBUTES}/></rows>
</data>
</document>"""


def table(delimiter=";", **changes):
    cells = (ROW | {"SECNAME": '"Золото; ""проба"""'} | changes).values()
    return f"{delimiter.join(HEADER)}\r\n{delimiter.join(map(str, cells))}\r\n"


def with_hidden_row():
    book = workbook([HEADER, CELLS])
    book.active.row_dimensions[2].hidden = True
    return book


BLOCK = f"securities\r\n\r\n{table()}\r\n"
FORMS = {
    "JSON": iss(ROW),
    "extended JSON": json.dumps([{"charsetinfo": {}}, {"securities": [ROW], "marketdata": []}]),
    "extended JSON with metadata": json.dumps([{"securities": [{"metadata": {}}, [ROW]]}]),
    "XML": XML,
    "XML in cp1251": XML.replace("UTF-8", "windows-1251").encode("cp1251"),
    "CSV": (BLOCK + OTHER).encode("cp1251"),
    "CSV with another block first": (OTHER + BLOCK).encode("cp1251"),
    "CSV with decimal commas": table().replace(".", ",").replace("9,26", "9.26"),
    "CSV without the block's name": '"Futures\n' + table(","),
    "workbook": workbook([HEADER, CELLS]),
    "workbook of blocks": workbook([["securities"], [], HEADER, CELLS, [], ["marketdata"], ["X"]]),
}
REFUSED = {
    "broken XML": XML[:-20],
    "has no block securities": XML.replace("securities", "history"),
    "a web page, or XML with a DOCTYPE": "<!DOCTYPE html><html></html>",
    "no block securities": '[{"charsetinfo": {}}]',
    "a list of options": json.dumps([{"securities": [ROW | {"STRIKE": 1}]}]),
    "lacks the column MINSTEP": workbook([["SECID", "SHORTNAME"], ["GDU6", "GOLD-9.26"]]),
    ":2: this row is hidden": with_hidden_row(),
    ":2: cell A2 holds the error": workbook([HEADER, ["#N/A", *CELLS[1:]]]),
    ":2: PREVSETTLEPRICE 79,134 is ambiguous": table(PREVSETTLEPRICE="79,134"),
    "as if it were half saved": table()[:-20],
    "row 1 of securities: SECID has": iss({"SECID": "\ud800"}),
}


@pytest.fixture
def read(tmp_path):
    def read(content):
        if isinstance(content, str | bytes):
            data = content.encode() if isinstance(content, str) else content
            (tmp_path / "list").write_bytes(data)
        else:
            content.save(tmp_path / "list")
        return read_contracts(read_document(tmp_path / "list"))

    return read


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_contract(read, form):
    (gold,) = read(FORMS[form])

    assert gold[:5] == ("GOLD-9.26", "GDU6", 'Золото; "проба"', "GOLD", date(2026, 9, 17))
    assert (gold.min_step, gold.step_price, gold.settlement_price) == (10000, 7_72200, 2000_50000)
    assert (gold.limit, gold.deposit, gold.fee) == (100_00000, 15000_25, 3_50)


@pytest.mark.parametrize("cause", REFUSED)
def test_a_wrong_list_is_refused_with_the_cause(read, cause):
    with pytest.raises(FileError, match=cause):
        read(REFUSED[cause])


@pytest.mark.parametrize("title", ["[draft]", "<draft>", "securities"])
def test_another_table_is_no_list(read, title):
    assert read(f"{title}\ncode,name\nQ1,Q1 Securities\n") is None
