"""mon: each account's money over the day."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Final

from p2d.reports.day import Day, Row
from p2d.reports.layout import CODE, DATE, FLAG, LEVELS, MONEY, Fields, Report, text, year_first
from p2d.reports.scope import EVERYONE, Scope
from p2d.reports.segments import FUTURES, OPTIONS
from p2d.scheme.definitions import BROKER_CODE_LENGTH
from p2d.scheme.streams import CLR

COLUMNS: Final = {
    "date": DATE,
    "kod": CODE,
    "account": text(2),
    "type": text(2),
    "amount_beg": MONEY,
    "var_marg": MONEY,
    "prem": MONEY,
    "pay": MONEY,
    "fut_sbor": MONEY,
    "opt_sbor": MONEY,
    "nov": MONEY,
    "go": MONEY,
    "amount_end": MONEY,
    "free": MONEY,
    "du": FLAG,
    "gowide": MONEY,
    "freewide": MONEY,
    "margincall": FLAG,
    "sbor_ex": MONEY,
    "vat_ex": MONEY,
    "sbor_cc": MONEY,
    "vat_cc": MONEY,
    "rub_beg": MONEY,
    "rub_pay": MONEY,
    "rub_end": MONEY,
    "com_pl_beg": MONEY,
    "com_pl_pay": MONEY,
    "com_pl_prem": MONEY,
    "com_pl_end": MONEY,
    "ext_rez": MONEY,
}

_MONEY: Final = CLR["money_clearing"]


def brokers(day: Day) -> list[str]:
    """Those that existed at any of the day's clearings."""
    rows = (row for session in day.sessions for row in day.results(session, _MONEY, EVERYONE))
    codes = {row["client_code"] for row in rows if LEVELS[row["share"]] == "BF"}
    return sorted(code[:BROKER_CODE_LENGTH] for code in codes)


def _fill(day: Day, scope: Scope) -> Iterator[Fields]:
    first: dict[str, Row] = {}
    last: dict[str, Row] = {}
    flows: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for session in day.sessions:
        for row in day.results(session, _MONEY, scope):
            code = row["client_code"]
            first.setdefault(code, row)
            last[code] = row
            flows[code].update(var_marg=row["vm"], prem=row["premium"])
            flows[code].update(fut_sbor=row["fee_fut"], opt_sbor=row["fee_opt"])
        for segment in (FUTURES, OPTIONS):
            for row in day.results(session, segment.positions, scope):
                flows[row["client_code"]].update(sbor_ex=row["fee_ex"], sbor_cc=row["fee_cc"])
    for code, row in sorted(last.items()):
        flow, opening, closing = flows[code], first[code]["amount_beg"], row["amount_end"]
        result = flow["var_marg"] + flow["prem"] - flow["fut_sbor"] - flow["opt_sbor"]
        # Not the sum of the sessions' own: a client's limit may have been reset between two.
        paid_in = closing - opening - result
        yield {
            "date": year_first(day.date_ns),
            "kod": code,
            "account": LEVELS[row["share"]],
            "type": "MN",
            **flow,
            "amount_beg": opening,
            "pay": paid_in,
            "amount_end": closing,
            "go": row["go"],
            "free": row["free"],
            "gowide": row["go"],
            "freewide": row["free"],
            "margincall": int(row["free"] < 0),
            "rub_beg": opening,
            "rub_pay": paid_in,
            "rub_end": closing,
        }


REPORT: Final = Report("mon", COLUMNS, _fill)
