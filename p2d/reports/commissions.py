"""The report of brokers' commissions. The exchange's own layouts have no column for them."""

from collections.abc import Iterator
from typing import Final

from p2d.reports.day import ClearedDay, Scope
from p2d.reports.layout import (
    CODE,
    DATE,
    ID,
    ISIN,
    MONEY,
    PRICE,
    Fields,
    Report,
    within,
    year_first,
)

_COLUMNS: Final = {
    "date": DATE,
    "kod": CODE,
    "isin": ISIN,
    "vol": ID,
    "vol_rubl": MONEY,
    "per_lot": MONEY,
    "percent": PRICE,
    "commission": MONEY,
    "id_deal": ID,
}


def _fill(day: ClearedDay, scope: Scope) -> Iterator[Fields]:
    for session in day.sessions:
        for row in day.commissions(session, scope):
            fields = {
                "date": year_first(day.date_ns),
                "kod": row["client_code"],
                "isin": day.contracts[row["isin_id"]].isin,
                "vol": row["contracts"],
                "vol_rubl": row["value"],
                "per_lot": row["per_contract"],
                "commission": row["amount"],
            }
            yield within(_COLUMNS, row | fields)


COMMISSION: Final = Report("commission", _COLUMNS, _fill, is_optional=True)
