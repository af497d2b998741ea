"""f04 and o04: the day's trades in futures and spot, and in options."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Final

from p2d.reports.day import Day, Row
from p2d.reports.layout import (
    CODE,
    COMMENT,
    COUNT,
    DATE,
    FLAG,
    ID,
    ISIN,
    LOGIN,
    MONEY,
    PRICE,
    Column,
    Fields,
    Report,
    day_first,
    text,
    within,
    year_first,
)
from p2d.reports.scope import Scope
from p2d.reports.segments import FUTURES, OPTIONS, Segment
from p2d.reports.terms import Terms, exchange_part, gain, value
from p2d.scheme.flags import DEAL_EXERCISE, DEAL_EXPIRY, DEAL_INTO_SPOT, DEAL_OPTION_EXPIRY
from p2d.scheme.units import to_datetime

FUTURE_COLUMNS: Final = {
    "id_deal": ID,
    "isin": ISIN,
    "price": PRICE,
    "vol": COUNT,
    "kod_sell": CODE,
    "kod_buy": CODE,
    "date": DATE,
    "time": text(8),
    "profit_usd": MONEY,
    "type_buy": FLAG,
    "type_sell": FLAG,
    "var_marg_b": MONEY,
    "var_marg_s": MONEY,
    "user_sell": LOGIN,
    "user_buy": LOGIN,
    "no_buy": ID,
    "no_sell": ID,
    "fee_buy": MONEY,
    "fee_sell": MONEY,
    "date2": DATE,
    "comm_buy": COMMENT,
    "comm_sell": COMMENT,
    "fee_ns_b": MONEY,
    "fee_ns_s": MONEY,
    "price_rur": MONEY,
    "ext_id_b": COUNT,
    "ext_id_s": COUNT,
    "date_clr": DATE,
    "repo_id": ID,
    "fee_ex_b": MONEY,
    "vat_ex_b": MONEY,
    "fee_cc_b": MONEY,
    "vat_cc_b": MONEY,
    "fee_ex_s": MONEY,
    "vat_ex_s": MONEY,
    "fee_cc_s": MONEY,
    "vat_cc_s": MONEY,
    "id_mult": ID,
    "signs_buy": COUNT,
    "signs_sell": COUNT,
    "counterparty": CODE,
    "ncc_request_buy": FLAG,
    "ncc_request_sell": FLAG,
    "var_marg_b_settl_price": MONEY,
    "var_marg_b_swap_rate": MONEY,
    "var_marg_s_settl_price": MONEY,
    "var_marg_s_swap_rate": MONEY,
}
OPTION_COLUMNS: Final = {
    "id_deal": ID,
    "isin": ISIN,
    "price": PRICE,
    "vol": COUNT,
    "kod_sell": CODE,
    "kod_buy": CODE,
    "date": DATE,
    "time": text(8),
    "profit_usd": MONEY,
    "type_buy": FLAG,
    "type_sell": FLAG,
    "user_buy": LOGIN,
    "user_sell": LOGIN,
    "no_buy": ID,
    "no_sell": ID,
    "fee_buy": MONEY,
    "fee_sell": MONEY,
    "date2": DATE,
    "comm_buy": COMMENT,
    "comm_sell": COMMENT,
    "fee_ns_b": MONEY,
    "fee_ns_s": MONEY,
    "prem_buy": MONEY,
    "prem_sell": MONEY,
    "price_rur": MONEY,
    "ext_id_b": COUNT,
    "ext_id_s": COUNT,
    "date_clr": DATE,
    "var_marg_b": MONEY,
    "var_marg_s": MONEY,
    "fee_ex_b": MONEY,
    "vat_ex_b": MONEY,
    "fee_cc_b": MONEY,
    "vat_cc_b": MONEY,
    "fee_ex_s": MONEY,
    "vat_ex_s": MONEY,
    "fee_cc_s": MONEY,
    "vat_cc_s": MONEY,
    "signs_buy": COUNT,
    "signs_sell": COUNT,
    "counterparty": CODE,
    "ncc_request_buy": FLAG,
    "ncc_request_sell": FLAG,
}

# Not those that roll a shortfall, which the manual numbers as the parts of a repo.
_OF_CLEARINGS: Final = (DEAL_EXPIRY, DEAL_INTO_SPOT, DEAL_OPTION_EXPIRY, DEAL_EXERCISE)


def _fill(
    segment: Segment, columns: Mapping[str, Column], day: Day, scope: Scope
) -> Iterator[Fields]:
    cleared_on = day_first(day.date_ns)
    for session in day.sessions:
        contracts = day.terms(session, segment)
        premiums: dict[int, int] = {}
        intraday_end_rev = 0
        if segment is OPTIONS:
            premiums = {row["id_deal"]: abs(row["amount"]) for row in day.premiums(session, scope)}
            intraday_end_rev = day.intraday_end_rev(session)
        for deal in day.deals(session, segment, scope):
            terms, moment = contracts[deal["isin_id"]], deal["moment"]
            margin = deal["amount"] * gain(terms, deal["price"])
            premium = premiums.get(deal["id_deal"], 0)
            # The manual gives a clearing's deals no id, unless an intraday one closes an option.
            has_id = deal["status_buy"] not in _OF_CLEARINGS or deal["replRev"] < intraday_end_rev
            fields = {
                "id_deal": deal["id_deal"] if has_id else 0,
                "isin": terms["isin"],
                "price": deal["price"],
                "vol": deal["amount"],
                "date": year_first(moment),
                "time": f"{to_datetime(moment):%H:%M:%S}",
                "date2": day_first(moment),
                "price_rur": premium // deal["amount"] or value(terms, deal["price"]),
                "date_clr": cleared_on,
                "repo_id": deal.get("id_repo"),
                "id_mult": deal["id_deal_multileg"],
                **_side(deal, "buy", terms, margin, -premium, scope),
                **_side(deal, "sell", terms, -margin, premium, scope),
            }
            yield within(columns, fields)


def _side(deal: Row, side: str, terms: Terms, margin: int, premium: int, scope: Scope) -> Fields:
    letter, fee = side[0], deal[f"fee_{side}"]
    exchange_fee = exchange_part(terms, deal["amount"], fee)
    fields = {
        f"kod_{side}": deal[f"code_{side}"],
        f"type_{side}": 0,
        f"user_{side}": deal[f"login_{side}"],
        f"no_{side}": deal[f"id_ord_{side}"],
        f"comm_{side}": deal[f"comment_{side}"],
        f"ext_id_{letter}": deal[f"ext_id_{side}"],
        f"signs_{side}": deal[f"status_{side}"],
        f"ncc_request_{side}": 0,
        f"fee_{side}": fee,
        f"fee_ns_{letter}": 0,
        f"fee_ex_{letter}": exchange_fee,
        f"vat_ex_{letter}": 0,
        f"fee_cc_{letter}": fee - exchange_fee,
        f"vat_cc_{letter}": 0,
        f"prem_{side}": premium,
        f"var_marg_{letter}": margin,
        f"var_marg_{letter}_settl_price": margin,
        f"var_marg_{letter}_swap_rate": 0,
    }
    return fields if scope.sees(deal[f"code_{side}"]) else dict.fromkeys(fields)


F04: Final = Report("f04", FUTURE_COLUMNS, partial(_fill, FUTURES, FUTURE_COLUMNS))
O04: Final = Report("o04", OPTION_COLUMNS, partial(_fill, OPTIONS, OPTION_COLUMNS))
