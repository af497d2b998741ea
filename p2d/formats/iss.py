"""The exchange's contract lists, as its ISS service gives them.

ISS serves one table in four forms: JSON, extended JSON, XML and CSV. People also save the CSV from
a spreadsheet. Each form gives a `_Block`, whose rows are then read alike.
"""

import io
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import ROUND_HALF_UP
from pathlib import Path
from typing import Final, NamedTuple
from xml.etree import ElementTree

from p2d.formats.errors import FileError
from p2d.formats.sheets.cells import Notation, Number, Row, Unreadable, trim
from p2d.formats.sheets.lines import SheetLine
from p2d.formats.sheets.tables import Document, check_alone, text_rows
from p2d.formats.sheets.xlsx import Sheet
from p2d.scheme.units import MONEY_PLACES, PRICE_PLACES

_BLOCK: Final = "securities"
_JSON: Final = re.compile(r"\s*(\{|\[\s*[{\]])")
_XML: Final = re.compile(r"\s*<(\?xml|document|!)")
_REQUIRED: Final = ("SHORTNAME", "MINSTEP", "STEPPRICE", "LASTTRADEDATE")
_PRICES: Final = ("PREVSETTLEPRICE", "LASTSETTLEPRICE", "PREVPRICE")  # the best first
_KNOWN: Final = frozenset({"SECID", "BOARDID", "SECNAME", "ASSETCODE", *_REQUIRED, *_PRICES})
_MAX_NAME: Final = 75


class IssContract(NamedTuple):
    """One contract of a list from the exchange's ISS.

    Prices are in 10^-5 and money is in kopecks. None, or empty text, is a null cell.
    """

    isin: str
    short_isin: str
    name: str
    underlying: str
    last_day: date | None
    min_step: int | None
    step_price: int | None
    settlement_price: int | None
    limit: int | None
    deposit: int | None
    lot_volume: int | None
    fee: int | None
    scalper_fee: int | None
    # The rest is what p2d cannot always keep.
    band: tuple[int, int] | None  # the lowest and the highest price allowed
    delivery_day: date | None
    has_other_fees: bool  # for negotiated deals and for exercise
    is_name_cut: bool
    rounded: tuple[str, ...]  # the columns that had more decimals than p2d keeps


class _Block(NamedTuple):
    """One named table of a file from ISS."""

    names: Sequence[str]
    rows: Sequence[Row]  # each with its line, which is 0 in JSON and XML
    delimiter: str = ""
    sheet: Sheet = Sheet()


def read_contracts(document: Document) -> list[IssContract] | None:
    """Return None if the file is not one of ISS's."""
    path, block = document.path, _find_block(document)
    if block is None:
        return None
    columns = [name.upper() for name in block.names]
    while columns and not columns[-1]:  # A spreadsheet pads each block to the widest.
        columns.pop()
    if "OPTIONTYPE" in columns or "STRIKE" in columns:
        raise FileError(path, None, "this is a list of options, and only futures can be imported")
    for column in _REQUIRED:
        if column not in columns:
            raise FileError(path, None, f"the block {_BLOCK} lacks the column {column}")
    if repeated := [column for column in columns if column and columns.count(column) > 1]:
        raise FileError(path, None, f"column {repeated[0]} appears twice")
    notation = Notation(block.delimiter, also_decimal=".")
    contracts: dict[str, IssContract] = {}
    for number, (place, cells) in enumerate(block.rows, 1):
        hidden = "this row" if place in block.sheet.hidden_rows else ""
        line = SheetLine(path, place, dict(zip(columns, cells, strict=False)), notation, hidden)
        try:
            _check_row(line, cells, len(columns), may_be_short=bool(block.sheet.rows))
            contract = _contract(line)
            if contracts.setdefault(contract.isin, contract) != contract:
                raise line.error(f"{contract.isin} is listed twice, on different terms")
        except FileError as error:
            if place:
                raise
            raise FileError(path, None, f"row {number} of {_BLOCK}: {error.cause}") from None
    return list(contracts.values())


def _check_row(line: SheetLine, cells: list[str], width: int, may_be_short: bool) -> None:
    line.check_is_shown()
    for cell in cells:
        if isinstance(cell, Unreadable):
            raise line.error(cell)
    if any(cells[width:]) or (len(cells) < width and not may_be_short):
        raise line.error(f"{len(cells)} cells under {width} columns")


def _find_block(document: Document) -> _Block | None:
    if document.sheets:
        return _workbook_block(document)
    if _JSON.match(document.text):
        return _json_block(document.path, document.text)
    if _XML.match(document.text):
        return _xml_block(document.path, document.text)
    return _csv_block(document.path, document.text)


def _json_block(path: Path, text: str) -> _Block:
    try:
        # Numbers stay text, so that no digit is lost to a float.
        document = json.loads(text, parse_float=Number, parse_int=Number, parse_constant=str)
    except json.JSONDecodeError as error:
        raise FileError(path, error.lineno, f"broken JSON: {error.msg}") from None
    except RecursionError:
        raise FileError(path, None, "broken JSON: nested too deeply") from None
    # The extended form is a list of objects, and has an object for each row.
    for part in document if isinstance(document, list) else [document]:
        match part.get(_BLOCK) if isinstance(part, dict) else None:
            case {"columns": list(columns), "data": list(data)} if _are_all(data, list):
                return _Block(list(map(_cell, columns)), [(0, list(map(_cell, r))) for r in data])
            case [{"metadata": _}, list(rows)] | list(rows) if _are_all(rows, dict):
                return _from_mappings(rows)
    raise FileError(path, None, f"not an ISS list: no block {_BLOCK} with columns and data")


def _are_all(items: Iterable[object], kind: type) -> bool:
    return all(isinstance(item, kind) for item in items)


def _xml_block(path: Path, text: str) -> _Block:
    if "<!DOCTYPE" in text.upper():  # It could define entities that expand without a limit.
        raise FileError(path, None, "not an ISS list: a web page, or XML with a DOCTYPE")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise FileError(path, None, f"broken XML: {error}") from None
    block = root.find(f"{{*}}data[@id='{_BLOCK}']")
    if block is None:
        raise FileError(path, None, f"not an ISS list: this XML has no block {_BLOCK}")
    return _from_mappings([row.attrib for row in block.iterfind("{*}rows/{*}row")])


def _from_mappings(rows: Sequence[Mapping[str, object]]) -> _Block:
    names = list(dict.fromkeys(name for row in rows for name in row)) if rows else _REQUIRED
    return _Block(names, [(0, [_cell(row.get(name)) for name in names]) for row in rows])


def _cell(value: object) -> str:
    if isinstance(value, Number):
        return value
    return "" if value is None else trim(str(value))


def _csv_block(path: Path, text: str) -> _Block | None:
    # The header is sought line by line, since a title is free text, whose quotes need not match.
    lines = list(io.StringIO(text, newline=""))
    start = _header_index([list(map(trim, re.split('[;,\t|"]+', line))) for line in lines])
    if start is None:
        return None
    delimiter = max(";,\t|", key=lines[start].count)
    end = start + 1
    while end < len(lines) and not _is_block_name(lines[end].replace('"', "").split(delimiter)):
        end += 1
    (_, names), *rows = text_rows(path, "".join(lines[start:end]), delimiter, start + 1)
    return _Block(names, rows, delimiter)


def _workbook_block(document: Document) -> _Block | None:
    blocks = []
    for sheet in document.sheets:
        table = [cells for _, cells in sheet.rows]
        if (start := _header_index(table)) is not None:
            ends = (n for n in range(start + 1, len(table)) if _is_block_name(table[n]))
            rows = sheet.rows[start + 1 : next(ends, None)]
            blocks.append(_Block(table[start], rows, sheet=sheet))
    whole = [each for each in blocks if set(_REQUIRED) <= set(map(str.upper, each.names))]
    check_alone(document.path, [each.sheet.name for each in whole])
    return next(iter(whole or blocks), None)


def _header_index(rows: Sequence[list[str]]) -> int | None:
    """The block's header is the first under its name. A file may also have lost that name."""
    named = next((n for n, cells in enumerate(rows) if "".join(cells).lower() == _BLOCK), None)
    for index in range(named or 0, len(rows)):
        if len(_KNOWN.intersection(map(str.upper, rows[index]))) > (named is None):
            return index
    return None


def _is_block_name(cells: Sequence[str]) -> bool:
    filled = list(filter(None, map(trim, cells)))
    return len(filled) == 1 and bool(re.fullmatch(r"[a-z_.]+", filled[0]))


def _contract(line: SheetLine) -> IssContract:
    rounded = []

    def number(column: str, places: int = PRICE_PLACES) -> int | None:
        if not line.has(column):
            return None
        exact = line.decimal(column, places).scaleb(places)
        if exact != (scaled := int(exact.to_integral_value(ROUND_HALF_UP))):
            rounded.append(column)
        return scaled

    def day(column: str) -> date | None:
        return None if line.text(column, default="") in ("", "0000-00-00") else line.day(column)

    isin = line.text("SHORTNAME", default=line.text("SECID", default="") or None)
    min_step = number("MINSTEP")
    if rounded:
        min_step = None  # A rounded step would be another contract.
    price = next((each for each in map(number, _PRICES) if each and each > 0), None)
    band, name = _band(number("HIGHLIMIT"), number("LOWLIMIT"), price), line.prose("SECNAME")
    return IssContract(
        isin=isin,
        short_isin=line.text("SECID", default=""),
        name=name[:_MAX_NAME].rstrip(),
        underlying=line.text("ASSETCODE", default=""),
        last_day=day("LASTTRADEDATE"),
        min_step=min_step,
        step_price=number("STEPPRICE"),
        settlement_price=price,
        limit=_limit(band, min_step),
        deposit=number("INITIALMARGIN", MONEY_PLACES),
        lot_volume=number("LOTVOLUME", 0),
        fee=number("BUYSELLFEE", MONEY_PLACES),
        scalper_fee=number("SCALPERFEE", MONEY_PLACES),
        band=band,
        delivery_day=day("LASTDELDATE"),
        has_other_fees=line.has("NEGOTIATEDFEE") or line.has("EXERCISEFEE"),
        is_name_cut=len(name) > _MAX_NAME,
        rounded=tuple(rounded),
    )


def _band(high: int | None, low: int | None, price: int | None) -> tuple[int, int] | None:
    """Old lists give its ends as distances from the price, and new ones as prices."""
    if not high or low is None or not price:
        return None
    # Prices need not bracket the previous settlement, but a distance is far smaller than it.
    return (low, high) if high > low and 2 * high > price else (price - low, price + high)


def _limit(band: tuple[int, int] | None, step: int | None) -> int | None:
    """Half the band, in whole steps."""
    if not band or not step:
        return None
    low, high = band
    return max((high - low) // 2 // step, 1) * step
