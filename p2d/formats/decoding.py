"""Which encoding a file is in: Unicode, or else Windows Cyrillic if it reads as Russian."""

import codecs
import re
from pathlib import Path
from typing import Final

from p2d.formats.errors import FileError

_MARKS: Final = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
    (codecs.BOM_UTF8, "UTF-8"),
)
_OLD_WORKBOOK: Final = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_CURE: Final = "save the file as UTF-8"

# Any bytes decode as cp1251, so other encodings are known only by the nonsense that results.
_UTF8_LETTERS: Final = re.compile(rb"(?:[\xd0\xd1][\x80-\xbf]){2}|\xe2[\x80\x84][\x80-\xbf]")
_NOT_RUSSIAN: Final = re.compile(
    "[A-Za-z][А-яЁё]|[А-яЁё][A-Za-z]"  # the accented letters of Western code pages
    "|[ЂЃѓЉЊЌЋЏђљњќћџЈјЅѕ¤¦¬†‡‰]|[А-я][®©§«Ґ]+[а-я]"  # DOS and Mac Cyrillic
    r"|\b[а-я][А-Я]{4,}\b"  # KOI8-R, which has the cases the other way round
)


def decode(path: Path, data: bytes) -> str:
    if data.startswith(_OLD_WORKBOOK):
        cause = "an .xls workbook, or one with a password; save it as plain .xlsx or CSV"
        raise FileError(path, None, cause)
    declared = next((name for mark, name in _MARKS if data.startswith(mark)), _bare_utf16(data))
    encoding = declared or "UTF-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding).count("\n") + 1
        if declared or _UTF8_LETTERS.search(data):
            cause = f"not {encoding}, unlike the rest of the file; retype it, and {_CURE}"
            raise FileError(path, line, cause) from None
        text = _cp1251(path, data)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise FileError(path, line, f"a NUL character, so this is not text; {_CURE}")
    return text.lstrip("\ufeff").removesuffix("\x1a")  # which DOS programs end a file with


def _bare_utf16(data: bytes) -> str | None:
    """In Latin and Cyrillic text, nearly every high byte is 0 or 4."""
    for encoding, high in (("UTF-16-LE", data[1:4096:2]), ("UTF-16-BE", data[:4096:2])):
        if 0 in high and high.count(0) + high.count(4) > 0.8 * len(high):
            return encoding
    return None


def _cp1251(path: Path, data: bytes) -> str:
    text = data.decode("cp1251", errors="replace")
    if odd := re.search("\ufffd", text) or _NOT_RUSSIAN.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        cause = f"not UTF-8, and as cp1251 it has the unlikely {odd[0]!r}; {_CURE}"
        raise FileError(path, line, cause)
    return text
