"""fpos: each account's positions in futures, and what they earned and cost over the day."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Final

from p2d.reports.day import Day, Session
from p2d.reports.layout import (
    CODE,
    COUNT,
    DATE,
    FLAG,
    ISIN,
    LEVELS,
    MONEY,
    Fields,
    Report,
    text,
    year_first,
)
from p2d.reports.scope import Scope
from p2d.reports.segments import FUTURES
from p2d.reports.terms import Terms, gain
from p2d.scheme.definitions import BROKER_CODE_LENGTH, FIRM_CODE_LENGTH, broker_account
from p2d.scheme.flags import DEAL_EXPIRY

COLUMNS: Final = {
    "date": DATE,
    "kod": CODE,
    "account": text(2),
    "isin": ISIN,
    "pos_beg": COUNT,
    "pos_end": COUNT,
    "var_marg_p": MONEY,
    "var_marg_d": MONEY,
    "sbor": MONEY,
    "go_netto": MONEY,
    "go_brutto": MONEY,
    "pos_exec": COUNT,
    "du": FLAG,
    "sbor_exec": MONEY,
    "sbor_nosys": MONEY,
    "fee_exec": MONEY,
    "fine_exec": MONEY,
    "accum_go": MONEY,
    "fee_trans": MONEY,
    "sbor_ex": MONEY,
    "vat_ex": MONEY,
    "sbor_cc": MONEY,
    "vat_cc": MONEY,
    "pos_failed": COUNT,
    "var_marg_p_settl_price": MONEY,
    "var_marg_p_swap_rate": MONEY,
    "var_marg_d_settl_price": MONEY,
    "var_marg_d_swap_rate": MONEY,
}

_Key = tuple[str, str]  # an account, and an `isin`


def _fill(day: Day, scope: Scope) -> Iterator[Fields]:
    levels: dict[str, str] = {}
    totals: defaultdict[_Key, Counter[str]] = defaultdict(Counter)
    for session in day.sessions:
        contracts = day.terms(session, FUTURES)
        gross: Counter[_Key] = Counter()
        for row in day.results(session, FUTURES.positions, scope):
            terms, code, isin = contracts[row["isin_id"]], row["client_code"], row["isin"]
            levels[code] = LEVELS[row["account"]]
            total = totals[code, isin]
            total.setdefault("pos_beg", row["pos_beg"])
            total["pos_end"] = row["pos_end"]
            total["go_netto"] = _deposit(terms, row["pos_end"])
            held = row["pos_beg"] * gain(terms, terms["opening_price"])
            total.update(var_marg_p=held, var_marg_d=row["vm"] - held)
            total.update(sbor=row["fee"], sbor_ex=row["fee_ex"], sbor_cc=row["fee_cc"])
            if levels[code] == "CL":
                gross.update({(each, isin): total["go_netto"] for each in _chain(code)})
        for key, amount in gross.items():
            if key in totals:
                totals[key]["go_brutto"] = amount
        for key, quantity in _executed(day, session, scope):
            if key in totals:
                totals[key]["pos_exec"] += quantity
    for (code, isin), total in sorted(totals.items()):
        yield {
            "date": year_first(day.date_ns),
            "kod": code,
            "account": levels[code],
            "isin": isin,
            **total,
            "var_marg_p_settl_price": total["var_marg_p"],
            "var_marg_d_settl_price": total["var_marg_d"],
        }


def _deposit(terms: Terms, quantity: int) -> int:
    return abs(quantity) * int(terms["next_buy_deposit" if quantity > 0 else "next_sell_deposit"])


def _executed(day: Day, session: Session, scope: Scope) -> Iterator[tuple[_Key, int]]:
    """The positions that expiry closed: a long one by a sale to the clearing centre."""
    contracts = day.terms(session, FUTURES)
    for deal in day.deals(session, FUTURES, scope, f"status_buy = {DEAL_EXPIRY}"):
        quantity = deal["amount"] if deal["code_sell"] else -deal["amount"]
        for code in _chain(deal["code_sell"] or deal["code_buy"]):
            yield (code, contracts[deal["isin_id"]]["isin"]), quantity


def _chain(client: str) -> tuple[str, str, str]:
    return client, broker_account(client[:BROKER_CODE_LENGTH]), client[:FIRM_CODE_LENGTH]


REPORT: Final = Report("fpos", COLUMNS, _fill)
