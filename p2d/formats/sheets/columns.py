"""The columns that a table may have, and the names that a header may give them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Final, NamedTuple

# Where a table allows these, they may stand in for the column that holds an account's code.
_ACCOUNT_PARTS: Final = ("broker", "client")
_WHOLE_ACCOUNT: Final = ("code", "account")
# Any other unknown column may be a misspelt one, whose values would give way to defaults.
_NOTES: Final = re.compile(r"(note|comment|remark)s?|примечани[ея]|комментари[ий]")

_ACCOUNT: Final = ("счет", "код счета", "раздел", "код раздела")
_CONTRACT: Final = ("инструмент", "код инструмента", "контракт", "код контракта")
# A name that stands for several columns means the one that the table has. "Номер" alone is left
# out, since it often counts the rows, and would then pass for a payment's number.
_RUSSIAN: Final = {
    "code": ("код", *_ACCOUNT),
    "account": _ACCOUNT,
    "broker": ("брокер", "код брокера"),
    "client": ("клиент", "код клиента"),
    "name": ("фио", "ф.и.о.", "имя", "наименование", "название"),
    "tax_number": ("инн",),
    "opening_money": ("лимит", "начальные средства"),
    "amount": ("сумма",),
    "pledge": ("залог",),
    "date": ("дата", "дата платежа", "дата документа", "дата операции"),
    "reference": ("номер документа", "№ документа", "номер платежа", "№ платежа"),
    "comment": ("комментарий", "назначение платежа", "назначение"),
    "isin": _CONTRACT,
    "position": ("позиция",),
    "price": ("цена",),
    "code_vcb": ("базовый актив", "код базового актива"),
    "short_isin": ("краткий код",),
    "min_step": ("шаг цены",),
    "step_price": ("стоимость шага", "стоимость шага цены"),
    "settlement_price": ("расчетная цена",),
    "first_day": ("первый день торгов",),
    "last_day": ("последний день торгов",),
    "limit": ("лимит",),
    "deposit": ("гарантийное обеспечение", "го"),
    "lot_volume": ("лот",),
    "currency": ("валюта",),
    "exchange_fee": ("биржевой сбор",),
    "clearing_fee": ("клиринговый сбор",),
    "future": ("фьючерс",),
    "strike_step": ("шаг страйка",),
    "volatility": ("волатильность",),
    "login": ("логин",),
    "rights": ("права",),
    "password": ("пароль",),
}


def plain_name(cell: str) -> str:
    """A header's cell, without the differences that do not count."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFC", cell).lower().replace("ё", "е"))


class Columns(NamedTuple):
    required: Sequence[str]
    optional: Sequence[str] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.required, *self.optional)

    @property
    def spellings(self) -> dict[str, str]:
        """Each plain name that a header may use, with the column that it means."""
        return {
            plain_name(spelling): name
            for name in self.names
            for spelling in (name, *_RUSSIAN.get(name, ()))
        }

    def with_account_parts(self) -> "Columns":
        return Columns(self.required, (*self.optional, *_ACCOUNT_PARTS))

    def translate(self, header: Sequence[str]) -> list[str]:
        spellings = self.spellings
        # Beside the column `comment`, its Russian name is only another column of notes.
        return [
            name if _NOTES.fullmatch(name) and "comment" in header else spellings.get(name, name)
            for name in header
        ]

    def missing(self, header: Sequence[str]) -> list[str]:
        found = self.translate(header)
        replaced = _WHOLE_ACCOUNT if "broker" in found and "broker" in self.optional else ()
        return [name for name in self.required if name not in found and name not in replaced]

    def fault(self, header: Sequence[str]) -> str:
        """What is wrong with a header, if anything."""
        known, found, missing = self.names, self.translate(header), self.missing(header)
        if missing and not set(known).intersection(found):
            shape = "a row of column names, separated by commas, semicolons or tabs"
            return f"the header lacks the column {missing[0]}; the table must begin with {shape}"
        for name in filter(None, found):
            if name not in known and not _NOTES.fullmatch(name):
                return f"unknown column {name[:80]!r}; the columns are {', '.join(known)}"
            if found.count(name) > 1:
                return f"column {name} appears twice"
        return f"the header lacks the column {missing[0]}" if missing else ""
