"""Importing a file that a test has spelled out."""

import json

import openpyxl

from p2d.formats.refdata import read_definitions
from p2d.home import Home
from p2d.tools.importing import import_files

GOLD = {
    "SECID": "GDU6", "SHORTNAME": "GOLD-9.26", "SECNAME": 'Золото; "проба"', "ASSETCODE": "GOLD",
    "PREVSETTLEPRICE": 2000.5, "MINSTEP": 0.1, "STEPPRICE": 7.72264, "LASTTRADEDATE": "2026-09-17",
    "INITIALMARGIN": 15000.25, "HIGHLIMIT": 2110.5, "LOWLIMIT": 1910.5, "LOTVOLUME": 1,
    "BUYSELLFEE": 3.5, "SCALPERFEE": 1.75,
}  # fmt: skip
FUTURES = "isin,code_vcb,min_step,step_price,settlement_price,last_day,limit"


def iss(*changes):
    """A list in JSON, with a row for each set of changes to `GOLD`."""
    rows = [GOLD | change for change in changes]
    data = [list(row.values()) for row in rows]
    return json.dumps({"securities": {"columns": list(rows[0]), "data": data}})


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def load(home, *contents, **options):
    """Each file is text, bytes, a workbook, or a list of a workbook's rows."""
    paths = [home / f"file{number}" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        else:
            (workbook(content) if isinstance(content, list) else content).save(path)
    return import_files(Home(home), *paths, **options)


def futures_of(home):
    return {future.isin: future for future in read_definitions(home / "refdata").futures}
