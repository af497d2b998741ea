"""Files as people and spreadsheets save them read like clean ones, or are refused with a cause."""

import csv
import io
import zipfile
from contextlib import nullcontext
from datetime import date, datetime

import openpyxl
import pytest
from msgspec.structs import replace

from p2d.formats import text
from p2d.formats.config import read_config
from p2d.formats.errors import FileError
from p2d.formats.refdata import read_definitions, write_definitions
from p2d.formats.sheets import Columns, find_kind, read_document, read_sheet, write_sheet, xlsx
from p2d.home.sandbox import SANDBOX

CLEAN = "isin,name,price,last_day\nSi,Доллар США,90000.5,2026-03-09\n"
COLUMNS = Columns(("isin",), ("name", "price", "last_day", "other", "amount"))
RIGHT = [("Si", "Доллар США", 90000_50000, date(2026, 3, 9))]
SEMICOLONS = CLEAN.replace(",", ";")
HEADER = ["ISIN", "Name", "Price", "Last day"]
ROW = ["Si", "Доллар США", 90000.5, datetime(2026, 3, 9)]


@pytest.fixture
def save(tmp_path):
    def save(content, name="table.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def price(line):
    return line.number("price", 5, -(10**16), 10**16)


def read(path):
    return [
        (line.code("isin", ".+", ""), line.text("name", 75), price(line), line.day("last_day"))
        for line in read_sheet(path, COLUMNS)
    ]


def workbook(*sheets, change=lambda sheet: None, xml=(b"", b"")):
    book, saved, patched = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    change(sheet)
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(patched, "w") as new:
        for name in old.namelist():
            text = old.read(name).replace(b"<v></v>", b"<v />")  # as lxml writes it, if installed
            new.writestr(name, text.replace(*xml))
    return patched.getvalue()


def priced(value, **options):
    return workbook([HEADER, [*ROW[:2], value, ROW[3]]], **options)


ENCODINGS = ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251", "cp866")
SAME = {
    **{encoding: CLEAN.encode(encoding) for encoding in ENCODINGS},
    "Russian Excel": SEMICOLONS.replace("90000.5", "90\xa0000,50")
    .replace("2026-03-09", "09.03.2026 0:00")
    .replace("\n", "\r\n")
    .encode("cp1251"),
    "sep": "sep=|\n" + CLEAN.replace(",", "|"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "a column of notes": CLEAN.replace("day\n", "day,Remarks\n").replace("09\n", "09,new\n"),
    "no final newline": CLEAN.rstrip(),
    "the end mark of DOS": CLEAN + "\x1a",
    "a filtered workbook": priced(
        90000.5, change=lambda sheet: setattr(sheet.row_dimensions[2], "hidden", True)
    ),
    "CR": CLEAN.replace("\n", "\r"),
    "titles": '"Price, name and day\nExported:;1 March;;\n\n' + SEMICOLONS,
    "a title like a column": "Name\n" + CLEAN,
    "header": " Last Day\tPRICE\tname\tisin\n2026-03-09T00:00:00\t90000,5\tДоллар США\tSi\n",
    "a delimiter after each row": SEMICOLONS.rstrip() + ";\n",
    "a margin": "".join(f",{row}\n" for row in CLEAN.splitlines()),
    "workbook": workbook([["Notes"]], [["Futures", "=TODAY()"], [], HEADER, [], ROW]),
    "workbook of text": workbook([HEADER, ["Si", "Доллар США ", "90 000,5", "9.3.2026"]]),
    "binary noise": priced(90000.50000000001),
    "saved formula": priced("=1+1", xml=(b"<v />", b"<v>90000.5</v>")),
    "wrong dimensions": priced(90000.5, xml=(b'"A1:D2"', b'"A1:A1"')),
}
REFUSED = {
    "not text in one of UTF-8": CLEAN.encode() + "Eu,Евро,1,2026-03-09".encode("cp1251"),
    ":3: 1 cells under 4 columns; the file ends": CLEAN + "\0" * 40,
    "an .xls workbook": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    ":1: this looks like data": "Eu,Euro,1,2026-03-09\n" + CLEAN,
    ":3: the header is repeated": CLEAN * 2,
    ":4: price is empty": "sep=,\nTitle\n" + CLEAN.replace("90000.5", ""),
    ":2: last_day 03/09/2026 is ambiguous": CLEAN.replace("2026-03-09", "03/09/2026"),
    "must be a date such as": CLEAN.replace("03-09", "03-09 21:00"),
    ":2: cell C2 is a formula with no saved value": priced("=1+1"),
    ":2: cell C2 holds the error #DIV/0!": priced("#DIV/0!"),
    "more digits than a spreadsheet keeps": priced(10**16),
    "not '5%'": priced(0.05, change=lambda sheet: setattr(sheet["C2"], "number_format", "0%")),
    "turned isin into the date": workbook([HEADER, [datetime(2026, 3, 1), *ROW[1:]]]),
    ":3: cell B2 spans rows": workbook([HEADER, ROW, ROW], change=lambda s: s.merge_cells("B2:B3")),
    "each hold a table": workbook([HEADER, ROW], [HEADER, ROW]),
    "a damaged workbook": workbook([HEADER])[:-100],
}


@pytest.mark.parametrize("how", SAME)
def test_a_table_reads_the_same_however_it_was_saved(save, how):
    assert read(save(SAME[how])) == RIGHT


@pytest.mark.parametrize("cause", REFUSED)
def test_a_doubtful_file_is_refused_with_the_cause(save, cause):
    with pytest.raises(FileError) as refusal:
        read(save(REFUSED[cause]))

    assert cause in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1251", "cp866", "koi8-r"])
def test_russian_names_survive_each_encoding(save, encoding):
    names = ["ООО ITСервис", "Кузнецова Анна", "Петров Сергей", "АО Северный банк"]
    rows = "isin;name\r\n" + "".join(f"A;{name}\r\n" for name in names)
    assert [line.text("name") for line in read_sheet(save(rows.encode(encoding)), COLUMNS)] == names


@pytest.mark.parametrize("name", ["Счёт №1", "№\"'Яa\\№;\\'№a", "Société 中文"])
@pytest.mark.parametrize("others", [0, 5, 400])
def test_utf8_is_never_taken_for_another_encoding(save, name, others):
    whole = f"code,name\nQ1DU000,{name}\n" + "Q1DU001,Client,,,100\n" * others
    assert text.read_text(save(whole)) == whole


@pytest.mark.parametrize("delimiter", ",;")
def test_a_file_cut_anywhere_before_its_last_cell_is_refused(save, delimiter):
    head = CLEAN.replace(",", delimiter).encode()
    row = 'Eu,"Евро Ю",99000,'.replace(",", delimiter).encode()
    for length in range(1, len(row)):
        with pytest.raises(FileError, match=r":3: .*as if it were half saved"):
            read(save(head + row[:length]))


def table(delimiter, *rows):
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter).writerows([("isin", "price", "amount"), *rows])
    return file.getvalue()


@pytest.mark.parametrize(
    ("cell", "with_commas", "with_semicolons", "with_tabs"),
    [
        ("1.125", 1_12500, None, None),
        ("1,125", None, 1_12500, None),
        ("1 125", *[1125_00000] * 3),
        ("0,125", *[12500] * 3),
        ("1125.125", *[1125_12500] * 3),
        ("1,000,000", *[1000000_00000] * 3),
        ("−1.234,5", *[-1234_50000] * 3),
        ("1E-05", *[1] * 3),
        ("1,25E+02", *[125_00000] * 3),
        ("1,25E+03", *[None] * 3),
        ("1,2,3", *[None] * 3),
        ("-", *[None] * 3),
    ],
)
def test_a_number_is_read_by_the_delimiter(save, cell, with_commas, with_semicolons, with_tabs):
    for delimiter, scaled in zip(",;\t", (with_commas, with_semicolons, with_tabs), strict=True):
        (line,) = read_sheet(save(table(delimiter, ("Si", cell, ""))), COLUMNS)
        if scaled is None:
            with pytest.raises(FileError, match=r":2: price .*(is ambiguous|must be a number)"):
                price(line)
        else:
            assert price(line) == scaled


@pytest.mark.parametrize(
    ("delimiter", "cell", "kopecks"),
    [(",", "1,500", 1500_00), (",", "1.500", None), (";", "1,500", None), (";", "1.500", None)],
)
def test_roubles_cannot_have_three_decimals(save, delimiter, cell, kopecks):
    (line,) = read_sheet(save(table(delimiter, ("Si", "", cell))), COLUMNS)
    with nullcontext() if kopecks else pytest.raises(FileError, match="is ambiguous"):
        assert line.number("amount", 2, 0, 10**9) == kopecks


@pytest.mark.parametrize("is_first", [True, False])
@pytest.mark.parametrize(
    ("delimiter", "cell", "other"),
    [(",", "1.125", "0,5"), (",", "1.125", "1.000.000"), (";", "1,125", "2.50")],
)
def test_a_number_that_was_once_read_by_a_vote_is_named(save, delimiter, cell, other, is_first):
    """Release 0.1.0 read each of these as 1125, so 1.125 would be a change without a word."""
    rows = [("Si", cell, ""), ("Eu", other, "")][:: 1 if is_first else -1]
    with pytest.raises(FileError, match=f":{3 - is_first}: price {cell} is ambiguous"):
        list(map(price, read_sheet(save(table(delimiter, *rows)), COLUMNS)))


def test_no_other_cell_settles_a_doubt(save):
    rows = "isin;price;last_day\nEu;0.5;19/03/2026\nSi;1.125;03/09/2026\n"
    first, second = read_sheet(save(rows), COLUMNS)
    assert (price(first), first.day("last_day")) == (50000, date(2026, 3, 19))
    with pytest.raises(FileError, match=r":3: price 1.125 is ambiguous"):
        price(second)
    with pytest.raises(FileError, match=":3: last_day 03/09/2026 is ambiguous"):
        second.day("last_day")


def test_free_text_raises_no_doubt(save):
    (line,) = read_sheet(save("isin;price;name\nSi;1,500;12.03\n"), COLUMNS)
    assert (line.text("name"), price(line)) == ("12.03", 1_50000)


def test_a_written_table_is_private(tmp_path):
    write_sheet(tmp_path / "table.csv", ["isin"], [])
    assert (tmp_path / "table.csv").stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("module", "limit", "cause"),
    [
        (text, "MAX_TEXT_BYTES", "larger than the limit"),
        (xlsx, "MAX_UNPACKED_BYTES", "unpacks to more than the limit"),
        (xlsx, "MAX_CELLS", "more than the limit of 5 cells"),
    ],
)
def test_a_workbook_has_limits(save, monkeypatch, module, limit, cause):
    monkeypatch.setattr(module, limit, 5)

    with pytest.raises(FileError, match=cause):
        read(save(SAME["workbook"]))


def test_a_workbook_without_the_extra_says_what_to_install(save, monkeypatch):
    monkeypatch.setattr(xlsx, "find_spec", lambda name: None)

    with pytest.raises(FileError, match=r"p2d\[xlsx\]"):
        read(save(SAME["workbook"]))


def test_the_header_tells_the_kind_of_table(save):
    kinds = {"futures": COLUMNS, "deposits": Columns(("account", "amount")).with_account_parts()}

    assert find_kind(read_document(save(SAME["workbook"])), kinds) == "futures"
    assert find_kind(read_document(save("March\nBroker;Client;Amount\n")), kinds) == "deposits"
    with pytest.raises(FileError, match=r":1: .* For deposits: unknown column 'sum'"):
        find_kind(read_document(save("account,sum\n")), kinds)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_settings_take_the_same_encodings(save, encoding):
    assert read_config(save("# песочница\nsandbox = true\n".encode(encoding))).sandbox


@pytest.fixture
def define(tmp_path, save):
    def define(accounts, logins="login\n"):
        write_definitions(tmp_path, replace(SANDBOX, obligations=()))
        save(accounts, "accounts.csv")
        save(logins, "logins.csv")
        return read_definitions(tmp_path)

    return define


@pytest.mark.parametrize(
    ("accounts", "logins", "codes"),
    [
        (
            "broker;client\nQ1;\nQ1DU;\nQ1DU;7",
            "login;broker;client\nann;Q1DU;07",
            "Q1 Q1DU Q1DU007",
        ),
        ("code\n1\n102\n102003", "login,account\nann,102003", "01 0102 0102003"),
        ("broker,client\n1,\n102,\n102,3", "login,account\nann,102003", "01 0102 0102003"),
        ("code\n00\n0012\n'12", "login,account\nann,'12", "00 0012 12"),
    ],
)
def test_leading_zeros_are_restored(define, accounts, logins, codes):
    definitions = define(accounts, logins)

    assert [account.code for account in definitions.accounts] == codes.split()
    assert definitions.logins[0].scope == codes.split()[-1]


@pytest.mark.parametrize(
    ("accounts", "logins", "cause"),
    [
        ("code\n0\n12", "login", "accounts.csv:3: code 12 may have lost leading zeros"),
        ("code\n00\n0012\n12", "login", "accounts.csv:4: code 12 may have lost leading zeros"),
        ("code\n00\n0012\n'12", "login,account\nann,12", "write '12 or '0012"),
        ("code,broker,client\nQ1DU001,Q1DU,2", "login", "broker and client give Q1DU002"),
        ("broker,client\n,2", "login", "broker is empty"),
        ("code,tax_number\nQ1,274051582", "login", "may have lost a leading zero"),
    ],
)
def test_a_code_that_cannot_be_known_is_refused(define, accounts, logins, cause):
    with pytest.raises(FileError, match=cause):
        define(accounts, logins)


@pytest.mark.parametrize("name", ["=1+1", "+7 495", "-x", "@a", "'=1", "007", "1,5", "1E5", "TRUE"])
def test_written_text_stays_text_and_reads_back(tmp_path, name):
    first, *others = SANDBOX.accounts
    definitions = replace(SANDBOX, accounts=(replace(first, name=name), *others))

    write_definitions(tmp_path, definitions)

    rows = list(csv.reader((tmp_path / "accounts.csv").read_text().splitlines()))
    assert rows[1][1] == f"'{name}"
    assert rows[3][-2] == "10000000000"
    read_back = read_definitions(tmp_path)
    assert read_back == definitions
    assert type(read_back.accounts[0].name) is str
