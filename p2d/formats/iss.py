"""The exchange's contract lists, as its ISS service gives them in JSON and in CSV."""

import csv
import io
import json
import re
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import ROUND_HALF_UP
from pathlib import Path
from typing import Final, NamedTuple

from p2d.formats.errors import FileError
from p2d.formats.sheets.cells import Number, trim
from p2d.formats.sheets.lines import Habits, Line
from p2d.scheme.units import MONEY_PLACES, PRICE_PLACES

_BLOCK: Final = "securities"
_BLOCK_LINE: Final = re.compile(rf'^"?{_BLOCK}"?[;,\t ]*\r?$', re.MULTILINE | re.IGNORECASE)
_HEADER_LINE: Final = re.compile(r"^.*\b(SECID|SHORTNAME)\b.*", re.MULTILINE | re.IGNORECASE)
_REQUIRED: Final = ("SHORTNAME", "MINSTEP", "STEPPRICE", "LASTTRADEDATE")
_PRICES: Final = ("PREVSETTLEPRICE", "LASTSETTLEPRICE", "PREVPRICE")  # the best first
_NUMBERS: Final = (
    *("MINSTEP", "STEPPRICE", "HIGHLIMIT", "LOWLIMIT", "INITIALMARGIN", "LOTVOLUME"),
    *("BUYSELLFEE", "SCALPERFEE", *_PRICES),
)
_LAST_DAY: Final = "LASTTRADEDATE"
_MAX_NAME: Final = 75


class Contract(NamedTuple):
    """Prices are in 10^-5 and money is in kopecks. None, or empty text, is a null cell."""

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


def is_list(text: str) -> bool:
    is_json = text.lstrip().startswith("{")
    return is_json or bool(_BLOCK_LINE.search(text) and _HEADER_LINE.search(text))


def read_contracts(path: Path, text: str) -> list[Contract]:
    read = _json_block if text.lstrip().startswith("{") else _csv_block
    names, rows, delimiter = read(path, text)
    columns = [name.upper() for name in names]
    if "OPTIONTYPE" in columns or "STRIKE" in columns:
        raise FileError(path, None, "this is a list of options, and only futures can be imported")
    for column in _REQUIRED:
        if column not in columns:
            raise FileError(path, None, f"the block {_BLOCK} lacks the column {column}")
    records = [dict(zip(columns, cells, strict=False)) for _, cells in rows]
    habits = Habits(records, delimiter, _NUMBERS, (_LAST_DAY,))
    contracts: dict[str, Contract] = {}
    for number, ((place, cells), record) in enumerate(zip(rows, records, strict=True), 1):
        line = Line(path, place, record, habits)
        try:
            if len(cells) < len(columns) or any(cells[len(columns) :]):
                raise line.error(f"{len(cells)} cells under {len(columns)} columns")
            contract = _contract(line, record)
            if contracts.setdefault(contract.isin, contract) != contract:
                raise line.error(f"{contract.isin} is listed twice, on different terms")
        except FileError as error:
            if place:
                raise
            raise FileError(path, None, f"row {number} of {_BLOCK}: {error.cause}") from None
    return list(contracts.values())


class _Block(NamedTuple):
    names: Sequence[str]
    rows: Sequence[tuple[int, list[str]]]  # each with its line, which is 0 in JSON
    delimiter: str


def _json_block(path: Path, text: str) -> _Block:
    try:
        # Numbers stay text, so that no digit is lost to a float.
        document = json.loads(text, parse_float=Number, parse_int=Number, parse_constant=str)
    except json.JSONDecodeError as error:
        raise FileError(path, error.lineno, f"broken JSON: {error.msg}") from None
    except RecursionError:
        raise FileError(path, None, "broken JSON: nested too deeply") from None
    match document.get(_BLOCK):
        case {"columns": list(columns), "data": list(data)} if all(
            isinstance(row, list) for row in data
        ):
            rows = [(0, list(map(_json_cell, row))) for row in data]
            return _Block([str(name) for name in columns], rows, ",")
    raise FileError(path, None, f"not an ISS list: no block {_BLOCK} with columns and data")


def _json_cell(cell: object) -> str:
    if isinstance(cell, Number):
        return cell
    return "" if cell is None else trim(str(cell))


def _csv_block(path: Path, text: str) -> _Block:
    header = _HEADER_LINE.search(text)
    delimiter = max(";,\t", key=(header[0] if header else "").count)
    table = []
    block = ""
    for line, cells in _csv_rows(path, text, delimiter):
        if not any(cells[1:]) and re.fullmatch(r"[a-z_.]+", cells[0]):
            block = cells[0]
        elif block == _BLOCK:
            table.append((line, cells))
    if not table:
        raise FileError(path, None, f"the block {_BLOCK} has no header")
    return _Block(table[0][1], table[1:], delimiter)


def _csv_rows(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    try:
        for row in reader:
            if any(cells := list(map(trim, row))):
                yield reader.line_num, cells
    except csv.Error as error:
        raise FileError(path, reader.line_num, f"broken CSV: {error}; check the quotes") from None


def _contract(line: Line, cells: dict[str, str]) -> Contract:
    def number(column: str, places: int = PRICE_PLACES) -> int | None:
        if not line.has(column):
            return None
        return int(line.decimal(column, places).scaleb(places).to_integral_value(ROUND_HALF_UP))

    isin = str(cells["SHORTNAME"] or cells.get("SECID", ""))
    if not isin:
        raise line.error("SHORTNAME is empty")
    min_step = number("MINSTEP")
    if min_step and number("MINSTEP", 2 * PRICE_PLACES) != min_step * 10**PRICE_PLACES:
        min_step = None  # A rounded step would be another contract.
    price = next((each for each in map(number, _PRICES) if each and each > 0), None)
    return Contract(
        isin=isin,
        short_isin=str(cells.get("SECID", "")),
        name=" ".join(cells.get("SECNAME", "").split())[:_MAX_NAME].rstrip(),
        underlying=str(cells.get("ASSETCODE", "")),
        last_day=None if cells[_LAST_DAY] in ("", "0000-00-00") else line.day(_LAST_DAY),
        min_step=min_step,
        step_price=number("STEPPRICE"),
        settlement_price=price,
        limit=_limit(number("HIGHLIMIT"), number("LOWLIMIT"), price, min_step),
        deposit=number("INITIALMARGIN", MONEY_PLACES),
        lot_volume=number("LOTVOLUME", 0),
        fee=number("BUYSELLFEE", MONEY_PLACES),
        scalper_fee=number("SCALPERFEE", MONEY_PLACES),
    )


def _limit(high: int | None, low: int | None, price: int | None, step: int | None) -> int | None:
    """Half the band. Old lists give its ends as distances from the price, new ones as prices."""
    if not high or low is None or not price or not step:
        return None
    # Prices need not bracket the previous settlement, but a distance is far smaller than it.
    are_prices = high > low and 2 * high > price
    width = high - low if are_prices else high + low
    return max(width // 2 // step, 1) * step
