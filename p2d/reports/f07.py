"""f07: the day's results in each future, spot date and multi-leg instrument. It is public."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Final, NamedTuple

from p2d.reports.day import Day, Session
from p2d.reports.layout import (
    COUNT,
    DATE,
    FLAG,
    ID,
    ISIN,
    MONEY,
    PRICE,
    Column,
    Fields,
    Report,
    day_first,
    text,
    year_first,
)
from p2d.reports.scope import EVERYONE, Scope
from p2d.reports.segments import FUTURES
from p2d.reports.terms import Terms, value
from p2d.scheme.flags import MULTILEG
from p2d.scheme.units import divide_rounding

COLUMNS: Final = {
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


class _Trade(NamedTuple):
    isin_id: int
    price: int
    amount: int
    roubles: int
    is_off_book: bool


def _fill(day: Day, _: Scope) -> Iterator[Fields]:
    first: dict[int, Terms] = {}
    last: dict[int, Terms] = {}
    figures: defaultdict[int, Counter[str]] = defaultdict(Counter)
    turnover: Counter[int] = Counter()
    main_spots: dict[str, str] = {}
    for session in day.sessions:
        contracts = day.terms(session, FUTURES)
        first, last = {**contracts, **first}, {**last, **contracts}
        main_spots |= {t["code_vcb"]: t["isin"] for t in contracts.values() if t["is_main"]}
        for isin_id, price, amount, roubles, is_off_book in _trades(day, session):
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
            **_terms(terms),
            **figures[isin_id],
            "avrg": divide_rounding(turnover[isin_id], volume) if volume else 0,
            "pr_settl": previous,
            "pr_settl_r": _worth(first[isin_id], previous),
            "spot": main_spots.get(terms["code_vcb"], ""),
        }


def _trades(day: Day, session: Session) -> Iterator[_Trade]:
    """A multi-leg deal counts in its own instrument, at its near leg's value, and in each leg."""
    contracts = day.terms(session, FUTURES)
    near_values: dict[int, int] = {}
    # Technical deals have no orders, and are not trading.
    for deal in day.deals(session, FUTURES, EVERYONE, "id_ord_buy != 0"):
        isin_id, price, amount = deal["isin_id"], deal["price"], deal["amount"]
        roubles = amount * value(contracts[isin_id], price)
        near_values.setdefault(deal["id_deal_multileg"], roubles)
        yield _Trade(isin_id, price, amount, roubles, deal["nosystem"])
    for deal in day.multileg_deals(session):
        roubles = near_values[deal["id_deal"]]
        yield _Trade(deal["isin_id"], deal["rate_price"], deal["amount"], roubles, deal["nosystem"])


def _note_trade(figures: Counter[str], price: int, amount: int, roubles: int) -> None:
    figures.update(trades=1, volume=amount, vol_rubl=roubles)
    figures.setdefault("open", price)
    figures["low"] = min(figures.get("low", price), price)
    figures["high"] = max(figures.get("high", price), price)
    figures["close"] = price


def _worth(terms: Terms, price: int) -> int:
    """A rate, or a difference of two prices, is worth nothing by itself."""
    return 0 if terms["isin_type"] == MULTILEG else value(terms, price)


def _terms(terms: Terms) -> Fields:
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


REPORT: Final = Report("f07", COLUMNS, _fill, is_public=True)
