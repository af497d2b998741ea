"""The reports of a day's trading: its deals, its orders, and each instrument's results.

f04 and o04 have a row for each deal, in which a side that the reader may not see is blank. fordlog
and oordlog have every addition, fill and removal of the reader's orders, and are the only reports
that may need an archive. f07 is the same for every reader: it sums up the deals in each future,
spot date and multi-leg instrument, beside the terms of the day's last clearing.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Final, NamedTuple

from p2d.reports.day import (
    EVERYONE,
    FUTURES,
    OPTIONS,
    ClearedDay,
    ClearedSession,
    Row,
    Scope,
    Segment,
    Terms,
    exchange_part,
    gain,
    select,
    value,
)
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
from p2d.scheme.flags import (
    DEAL_EXERCISE,
    DEAL_EXPIRY,
    DEAL_INTO_SPOT,
    DEAL_OPTION_EXPIRY,
    MULTILEG,
)
from p2d.scheme.stored import ORDER_DETAILS, ORDER_EVENTS
from p2d.scheme.units import divide_rounding, to_datetime

_DEAL_COLUMNS: Final = {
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
}
_SIDE_COLUMNS: Final = {
    "no_buy": ID,
    "no_sell": ID,
    "fee_buy": MONEY,
    "fee_sell": MONEY,
    "date2": DATE,
    "comm_buy": COMMENT,
    "comm_sell": COMMENT,
    "fee_ns_b": MONEY,
    "fee_ns_s": MONEY,
}
_FEE_COLUMNS: Final = {
    "fee_ex_b": MONEY,
    "vat_ex_b": MONEY,
    "fee_cc_b": MONEY,
    "vat_cc_b": MONEY,
    "fee_ex_s": MONEY,
    "vat_ex_s": MONEY,
    "fee_cc_s": MONEY,
    "vat_cc_s": MONEY,
}
_F04_COLUMNS: Final = {
    **_DEAL_COLUMNS,
    "var_marg_b": MONEY,
    "var_marg_s": MONEY,
    "user_sell": LOGIN,
    "user_buy": LOGIN,
    **_SIDE_COLUMNS,
    "price_rur": MONEY,
    "ext_id_b": COUNT,
    "ext_id_s": COUNT,
    "date_clr": DATE,
    "repo_id": ID,
    **_FEE_COLUMNS,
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
_O04_COLUMNS: Final = {
    **_DEAL_COLUMNS,
    "user_buy": LOGIN,
    "user_sell": LOGIN,
    **_SIDE_COLUMNS,
    "prem_buy": MONEY,
    "prem_sell": MONEY,
    "price_rur": MONEY,
    "ext_id_b": COUNT,
    "ext_id_s": COUNT,
    "date_clr": DATE,
    "var_marg_b": MONEY,
    "var_marg_s": MONEY,
    **_FEE_COLUMNS,
    "signs_buy": COUNT,
    "signs_sell": COUNT,
    "counterparty": CODE,
    "ncc_request_buy": FLAG,
    "ncc_request_sell": FLAG,
}

# A clearing makes these deals. The manual counts those that roll a shortfall as a repo instead.
_OF_CLEARINGS: Final = (DEAL_EXPIRY, DEAL_INTO_SPOT, DEAL_OPTION_EXPIRY, DEAL_EXERCISE)


def _fill_trades(
    segment: Segment, columns: Mapping[str, Column], day: ClearedDay, scope: Scope
) -> Iterator[Fields]:
    cleared_on = day_first(day.date_ns)
    for session in day.sessions:
        contracts, corrections = day.terms(session, segment), day.corrections[session]
        premiums: dict[int, int] = {}
        intraday_end_rev = 0
        if segment is OPTIONS:
            premiums = {row["id_deal"]: abs(row["amount"]) for row in day.premiums(session, scope)}
            intraday_end_rev = day.intraday_end_rev(session)
        for deal in day.deals(session, segment, scope):
            terms, moment = contracts[deal["isin_id"]], deal["moment"]
            margin = deal["amount"] * gain(terms, deal["price"])
            # A cancellation returns the fees as its deal's own session divided them.
            cancelled = corrections.reversed.get(deal["id_deal"])
            tariff = terms if cancelled is None else corrections.tariffs[cancelled]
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
                **_side(deal, "buy", tariff, margin, -premium, scope),
                **_side(deal, "sell", tariff, -margin, premium, scope),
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


F04: Final = Report("f04", _F04_COLUMNS, partial(_fill_trades, FUTURES, _F04_COLUMNS))
O04: Final = Report("o04", _O04_COLUMNS, partial(_fill_trades, OPTIONS, _O04_COLUMNS))


_ORDLOG_COLUMNS: Final = {
    "n": ID,
    "id_ord": ID,
    "sess_id": COUNT,
    "isin": ISIN,
    "amount": COUNT,
    "amount_rest": COUNT,
    "id_deal": ID,
    "xstatus": ID,
    "price": PRICE,
    "moment": text(23),
    "dir": FLAG,
    "action": FLAG,
    "remove_type": COUNT,
    "deal_price": PRICE,
    "client_code": CODE,
    "login_from": LOGIN,
    "comment": COMMENT,
    "ext_id": COUNT,
    "broker_to": CODE,
    "broker_to_rts": CODE,
    "broker_from_rts": CODE,
    "date_exp": DATE,
    "id_ord_first": ID,
    "aspref": ID,
    "asp": LOGIN,
}

# Every column but these is copied from the order log's field of the same name.
_OTHERS: Final = ("n", "isin", "moment", "remove_type", "date_exp", "id_ord_first", "aspref", "asp")
_AS_STORED: Final = [name for name in _ORDLOG_COLUMNS if name not in _OTHERS]
_DETAILS: Final = """
    ifnull(comment, '') AS comment, ifnull(broker_to_rts, '') AS broker_to_rts,
    ifnull(broker_from_rts, '') AS broker_from_rts, date_exp, ifnull(id_ord1, 0) AS id_ord1
"""


def _fill_order_log(segment: Segment, day: ClearedDay, scope: Scope) -> Iterator[Fields]:
    events = (row for session in day.sessions for row in _events(day, session, segment, scope))
    for number, event in enumerate(events, 1):
        fields = {name: event[name] for name in _AS_STORED}
        moment = to_datetime(event["moment"]).replace(tzinfo=None)
        fields["n"] = number
        fields["isin"] = day.contracts[event["isin_id"]].isin
        fields["moment"] = moment.isoformat(" ", "milliseconds")
        fields["date_exp"] = "" if event["date_exp"] is None else year_first(event["date_exp"])
        fields["id_ord_first"] = event["id_ord1"]
        # A sponsored login is never told its master, and a client's report may reach it.
        if not (event["master"] and scope.is_client):
            fields["asp"] = event["master"] or event["login_from"]
        yield fields


def _events(
    day: ClearedDay, session: ClearedSession, segment: Segment, scope: Scope
) -> Iterator[Row]:
    events, details = ORDER_EVENTS, ORDER_DETAILS
    archive = day.archived.find(events, session.end_rev - 1)
    kinds = ", ".join(map(str, segment.traded_kinds))
    for event in select(
        day.archived.open(archive),
        f"SELECT events.*, {_DETAILS} FROM {events.sql_name} AS events"
        f" LEFT JOIN {details.sql_name} USING (id_ord) WHERE replRev > :after AND replRev < :before"
        f" AND isin_type IN ({kinds}) AND {scope.condition('client_code')} ORDER BY replRev",
        after=session.first_rev,
        before=session.end_rev,
        prefix=scope.prefix,
    ):
        # An order that shared a commit with the clearing has its details with a later session's.
        if archive is not None and event["id_ord"] > archive.bound(details):
            later = day.archived.open(day.archived.find(details, event["id_ord"]))
            query = f"SELECT {_DETAILS} FROM {details.sql_name} WHERE id_ord = :id"
            for found in select(later, query, id=event["id_ord"]):
                event.update(found)
        yield event


FORDLOG: Final = Report("fordlog", _ORDLOG_COLUMNS, partial(_fill_order_log, FUTURES))
OORDLOG: Final = Report("oordlog", _ORDLOG_COLUMNS, partial(_fill_order_log, OPTIONS))


_F07_COLUMNS: Final = {
    "date": DATE,
    "contract": ISIN,
    "execution": DATE,
    "volume": ID,
    "vol_rubl": MONEY,
    "low": PRICE,
    "high": PRICE,
    "open": PRICE,
    "close": PRICE,
    "settl": PRICE,
    "trades": COUNT,
    "interest": COUNT,
    "fee": MONEY,
    "tick_price": PRICE,
    "tick": PRICE,
    "avrg": PRICE,
    "poses_rubl": MONEY,
    "limit": PRICE,
    "risk_wr": PRICE,
    "coffout": Column(10, 6),
    "base_fut": ISIN,
    "is_spread": FLAG,
    "name": text(75),
    "date2": DATE,
    "execution2": DATE,
    "deposit": MONEY,
    "is_percent": FLAG,
    "settl_rur": MONEY,
    "lot_volume": COUNT,
    "tick_pr_go": PRICE,
    "limit_l1": PRICE,
    "pr_settl": PRICE,
    "pr_settl_r": MONEY,
    "type_exec": text(1),
    "section": text(50),
    "spot": ISIN,
    "base": ISIN,
    "type_sbor": text(3),
    "ns_volume": ID,
    "ns_trades": COUNT,
    "ns_fee": MONEY,
    "ns_volrubl": MONEY,
    "l_tradeday": DATE,
    "multileg": FLAG,
    "deposit_buy": MONEY,
    "deposit_sell": MONEY,
}

_THROUGH_SPOT: Final = "S"


class _CountedTrade(NamedTuple):
    """A deal as it counts towards one instrument's figures."""

    isin_id: int
    price: int
    amount: int
    roubles: int
    is_off_book: bool


def _fill_results(day: ClearedDay, _: Scope) -> Iterator[Fields]:
    first: dict[int, Terms] = {}
    last: dict[int, Terms] = {}
    figures: defaultdict[int, Counter[str]] = defaultdict(Counter)
    turnover: Counter[int] = Counter()
    main_spots: dict[str, str] = {}
    for session in day.sessions:
        contracts = day.terms(session, FUTURES)
        first, last = {**contracts, **first}, {**last, **contracts}
        main_spots |= {t["code_vcb"]: t["isin"] for t in contracts.values() if t["is_main"]}
        for isin_id, price, amount, roubles, is_off_book in _counted_trades(day, session):
            if is_off_book:
                figures[isin_id].update(ns_trades=1, ns_volume=amount, ns_volrubl=roubles)
            else:
                _note_trade(figures[isin_id], price, amount, roubles)
                turnover[isin_id] += price * amount
    for isin_id, terms in sorted(last.items(), key=lambda item: item[1]["isin"]):
        volume, previous = figures[isin_id]["volume"], first[isin_id]["opening_price"]
        yield {
            "date": year_first(day.date_ns),
            "date2": day_first(day.date_ns),
            **_terms_fields(terms),
            **figures[isin_id],
            "avrg": divide_rounding(turnover[isin_id], volume) if volume else 0,
            "pr_settl": previous,
            "pr_settl_r": _worth(first[isin_id], previous),
            "spot": main_spots.get(terms["code_vcb"], ""),
        }


def _counted_trades(day: ClearedDay, session: ClearedSession) -> Iterator[_CountedTrade]:
    """A multi-leg deal counts in its own instrument, at its near leg's value, and in each leg."""
    contracts = day.terms(session, FUTURES)
    near_values: dict[int, int] = {}
    cancelled = {deal for each in day.corrections.values() for deal in each.cancelled}
    # Technical deals have no orders, and are not trading.
    for deal in day.deals(session, FUTURES, EVERYONE, "id_ord_buy != 0"):
        if deal["id_deal"] in cancelled:
            continue
        isin_id, price, amount = deal["isin_id"], deal["price"], deal["amount"]
        roubles = amount * value(contracts[isin_id], price)
        near_values.setdefault(deal["id_deal_multileg"], roubles)
        yield _CountedTrade(isin_id, price, amount, roubles, deal["nosystem"])
    for deal in day.multileg_deals(session):
        if deal["id_deal"] not in near_values:  # Its legs have been cancelled.
            continue
        roubles = near_values[deal["id_deal"]]
        yield _CountedTrade(
            deal["isin_id"], deal["rate_price"], deal["amount"], roubles, deal["nosystem"]
        )


def _note_trade(figures: Counter[str], price: int, amount: int, roubles: int) -> None:
    figures.update(trades=1, volume=amount, vol_rubl=roubles)
    figures.setdefault("open", price)
    figures["low"] = min(figures.get("low", price), price)
    figures["high"] = max(figures.get("high", price), price)
    figures["close"] = price


def _worth(terms: Terms, price: int) -> int:
    """A rate, or a difference of two prices, is worth nothing by itself."""
    return 0 if terms["isin_type"] == MULTILEG else value(terms, price)


def _terms_fields(terms: Terms) -> Fields:
    worth = _worth(terms, terms["settlement_price"])
    is_multileg = terms["isin_type"] == MULTILEG
    # The underlying's tariff and way of delivery are those of its futures.
    fee, delivery = terms["exchange_fee"] + terms["clearing_fee"], terms["delivery"]
    if is_multileg or terms["is_spot"]:
        fee, delivery = 0, "" if is_multileg else _THROUGH_SPOT
    return {
        "contract": terms["isin"],
        "name": terms["name"],
        "base_fut": terms["code_vcb"],
        "base": terms["code_vcb"],
        "section": terms["section"],
        "type_exec": delivery,
        "multileg": int(is_multileg),
        "execution": year_first(terms["last_day"]),
        "execution2": day_first(terms["last_day"]),
        "l_tradeday": day_first(terms["last_day"]),
        "settl": terms["settlement_price"],
        "settl_rur": worth,
        "interest": terms["open_interest"],
        "poses_rubl": terms["open_interest"] * worth,
        "fee": fee,
        "ns_fee": fee,
        "tick": terms["min_step"],
        "tick_price": terms["step_price"],
        "tick_pr_go": terms["step_price"],
        "lot_volume": terms["lot_volume"],
        "limit": terms["limit"],
        "is_spread": terms["is_spread"],
        "coffout": terms["spread_coefficient"],
        "is_percent": terms["is_percent"],
        "deposit": max(terms["buy_deposit"], terms["sell_deposit"]),
        "deposit_buy": terms["buy_deposit"],
        "deposit_sell": terms["sell_deposit"],
    }


F07: Final = Report("f07", _F07_COLUMNS, _fill_results, is_public=True)
