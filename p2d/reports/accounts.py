"""The reports of each client, broker and firm: positions in fpos and opos, and money in mon.

Both come from the results that the main clearings wrote. The day's first clearing gives the opening
figures, and its last the closing ones. The results do not show exercises, deliveries or premiums by
position, so those are added from the day's deals and ledger, as is the money of corrections.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Final

from p2d.reports.corrections import chain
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
)
from p2d.reports.layout import (
    CODE,
    COUNT,
    DATE,
    FLAG,
    ISIN,
    LEVELS,
    MONEY,
    Column,
    Fields,
    Report,
    text,
    within,
    year_first,
)
from p2d.scheme import flags, ledger
from p2d.scheme.definitions import BROKER_CODE_LENGTH
from p2d.scheme.streams import CLR

_ACCOUNT_COLUMNS: Final = {"date": DATE, "kod": CODE, "account": text(2)}
_FEE_COLUMNS: Final = {"sbor_ex": MONEY, "vat_ex": MONEY, "sbor_cc": MONEY, "vat_cc": MONEY}
_FPOS_COLUMNS: Final = {
    **_ACCOUNT_COLUMNS,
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
    **_FEE_COLUMNS,
    "pos_failed": COUNT,
    "var_marg_p_settl_price": MONEY,
    "var_marg_p_swap_rate": MONEY,
    "var_marg_d_settl_price": MONEY,
    "var_marg_d_swap_rate": MONEY,
}
_OPOS_COLUMNS: Final = {
    **_ACCOUNT_COLUMNS,
    "isin": ISIN,
    "pos_beg": COUNT,
    "pos_end": COUNT,
    "prem": MONEY,
    "sbor": MONEY,
    "go": MONEY,
    "pos_exec": COUNT,
    "pos_endcir": COUNT,
    "du": FLAG,
    "sbor_exec": MONEY,
    "sbor_nosys": MONEY,
    "var_marg_p": MONEY,
    "var_marg_d": MONEY,
    **_FEE_COLUMNS,
}

# The column for the positions that each kind of technical deal closes.
_CLOSINGS: Final = {
    FUTURES.kind: {
        flags.DEAL_EXPIRY: "pos_exec",
        flags.DEAL_INTO_SPOT: "pos_exec",
        flags.DEAL_SHORTFALL: "pos_failed",
    },
    OPTIONS.kind: {flags.DEAL_EXERCISE: "pos_exec", flags.DEAL_OPTION_EXPIRY: "pos_endcir"},
}

_Key = tuple[str, str]  # an account, and an `isin`
_Totals = dict[_Key, Counter[str]]  # by column


def _fill_positions(
    segment: Segment, columns: Mapping[str, Column], day: ClearedDay, scope: Scope
) -> Iterator[Fields]:
    totals: _Totals = defaultdict(Counter)
    for session in day.sessions:
        contracts = day.terms(session, segment)
        results = list(day.results(session, segment.positions, scope))
        for row in results:
            _add_result(totals[row["client_code"], row["isin"]], row, contracts[row["isin_id"]])
        for row in results:
            if LEVELS[row["account"]] == "CL":
                key = (row["client_code"], row["isin"])
                _add_upwards(totals, key, "go_brutto", totals[key]["go_netto"])
        for client, isin_id, column, amount in _flows(day, session, segment, scope):
            _add_upwards(totals, (client, contracts[isin_id]["isin"]), column, amount)
        for code, isin_id, column, amount in _corrected(day, session, segment, scope):
            totals[code, day.contracts[isin_id].isin][column] += amount
    for (code, isin), total in sorted(totals.items()):
        fields: Fields = {
            "date": year_first(day.date_ns),
            "kod": code,
            "account": _level(code),
            "isin": isin,
            **total,
            "var_marg_p_settl_price": total["var_marg_p"],
            "var_marg_d_settl_price": total["var_marg_d"],
        }
        yield within(columns, fields)


def _add_result(total: Counter[str], row: Row, terms: Terms) -> None:
    """Of the day's sessions, the first gives the opening figures and the last the closing ones."""
    total.setdefault("pos_beg", row["pos_beg"])
    total["pos_end"] = row["pos_end"]
    total["accum_go"] = row.get("accum_go", 0)
    total["go"] = total["go_netto"] = _deposit(terms, row["pos_end"])
    total["go_brutto"] = 0  # until its clients' are added up
    held = row["pos_beg"] * gain(terms, terms["opening_price"])
    total.update(var_marg_p=held, var_marg_d=row["vm"] - held)
    total.update(sbor=row["fee"], sbor_ex=row["fee_ex"], sbor_cc=row["fee_cc"])


def _add_upwards(totals: _Totals, key: _Key, column: str, amount: int) -> None:
    """Add to the rows of a client, its broker and its firm, as far as the report has them."""
    client, isin = key
    for code in chain(client):
        if (code, isin) in totals:
            totals[code, isin][column] += amount


def _deposit(terms: Terms, quantity: int) -> int:
    return abs(quantity) * int(terms["next_buy_deposit" if quantity > 0 else "next_sell_deposit"])


def _flows(
    day: ClearedDay, session: ClearedSession, segment: Segment, scope: Scope
) -> Iterator[tuple[str, int, str, int]]:
    """Yield what the results lack: a client, an `isin_id`, a column, and what to add to it."""
    closings, contracts = _CLOSINGS[segment.kind], day.terms(session, segment)
    closes = f"status_buy IN ({', '.join(map(str, closings))})"
    for deal in day.deals(session, segment, scope, closes):
        if _reopens(deal, contracts[deal["isin_id"]]):
            continue
        # A long position is closed by a sale to the clearing centre.
        quantity = deal["amount"] if deal["code_sell"] else -deal["amount"]
        client = deal["code_sell"] or deal["code_buy"]
        yield client, deal["isin_id"], closings[deal["status_buy"]], quantity
        yield client, deal["isin_id"], "sbor_exec", deal["fee_buy"] + deal["fee_sell"]
    if segment is OPTIONS:
        for entry in day.premiums(session, scope):
            yield entry["account"], entry["isin_id"], "prem", entry["amount"]


def _corrected(
    day: ClearedDay, session: ClearedSession, segment: Segment, scope: Scope
) -> Iterator[tuple[str, int, str, int]]:
    """Yield what corrections add: an account, an `isin_id`, a column and a sum.

    The contract may have expired, and so have no row in the results.
    """
    corrections, contracts = day.corrections[session], day.terms(session, segment)
    for (code, isin_id), amount in corrections.margins.items():
        if isin_id in contracts and scope.sees(code):
            # At a corrected price, the positions' part has been worked out anew, and taken from
            # the trades'. An option that ended at its future's wrong price has no new one.
            column = "var_marg_d" if isin_id in corrections.prices else "var_marg_p"
            yield code, isin_id, column, amount
            if contracts[isin_id]["is_spot"] and session == day.sessions[-1]:
                yield code, isin_id, "accum_go", amount
    for deal, client, isin_id, reason, amount in corrections.returns():
        if day.contracts[isin_id].is_option != (segment is OPTIONS):
            continue
        sums = {"var_marg_p" if reason == ledger.MARGIN_CORRECTED else "prem": amount}
        if reason == ledger.FEE_RETURNED:
            tariff = corrections.tariffs[deal]
            part = exchange_part(tariff, tariff["amount"], amount)
            sums = {"sbor": -amount, "sbor_ex": -part, "sbor_cc": part - amount}
        for code in filter(scope.sees, chain(client)):
            for column, each in sums.items():
                yield code, isin_id, column, each


def _level(code: str) -> str:
    _, broker, firm = chain(code)
    return LEVELS[0 if code == firm else 1 if code == broker else 2]


def _reopens(deal: Row, terms: Terms) -> bool:
    """The second of two deals that carry a position over has the status of the first."""
    if deal["status_buy"] == flags.DEAL_SHORTFALL:
        return bool(deal["id_repo"] < deal["id_deal"])
    return bool(deal["status_buy"] == flags.DEAL_INTO_SPOT and terms["is_spot"])


FPOS: Final = Report("fpos", _FPOS_COLUMNS, partial(_fill_positions, FUTURES, _FPOS_COLUMNS))
OPOS: Final = Report("opos", _OPOS_COLUMNS, partial(_fill_positions, OPTIONS, _OPOS_COLUMNS))


_MON_COLUMNS: Final = {
    **_ACCOUNT_COLUMNS,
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
    **_FEE_COLUMNS,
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
# Where mon has what the columns of fpos and opos have.
_IN_MONEY: Final = {
    "var_marg_p": "var_marg",
    "var_marg_d": "var_marg",
    "prem": "prem",
    "sbor_ex": "sbor_ex",
    "sbor_cc": "sbor_cc",
}


def brokers(day: ClearedDay) -> list[str]:
    """Return the codes of the brokers that existed at any of the day's clearings."""
    rows = (row for session in day.sessions for row in day.results(session, _MONEY, EVERYONE))
    codes = {row["client_code"] for row in rows if LEVELS[row["share"]] == "BF"}
    return sorted(code[:BROKER_CODE_LENGTH] for code in codes)


def _fill_money(day: ClearedDay, scope: Scope) -> Iterator[Fields]:
    first: dict[str, Row] = {}
    last: dict[str, Row] = {}
    flows: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for session in day.sessions:
        corrections = day.corrections[session]
        for row in day.results(session, _MONEY, scope):
            code = row["client_code"]
            row["amount_beg"] += corrections.opening[code]
            row["amount_end"] += corrections.closing[code]
            row["free"] += corrections.closing[code]
            first.setdefault(code, row)
            last[code] = row
            flows[code].update(var_marg=row["vm"], prem=row["premium"])
            flows[code].update(fut_sbor=row["fee_fut"], opt_sbor=row["fee_opt"])
        for segment in (FUTURES, OPTIONS):
            for row in day.results(session, segment.positions, scope):
                flows[row["client_code"]].update(sbor_ex=row["fee_ex"], sbor_cc=row["fee_cc"])
            in_money = _IN_MONEY | {"sbor": "fut_sbor" if segment is FUTURES else "opt_sbor"}
            for code, _, column, amount in _corrected(day, session, segment, scope):
                if column in in_money:
                    flows[code][in_money[column]] += amount
    for code, row in sorted(last.items()):
        flow, opening, closing = flows[code], first[code]["amount_beg"], row["amount_end"]
        result = flow["var_marg"] + flow["prem"] - flow["fut_sbor"] - flow["opt_sbor"]
        # The sessions' own payments would miss a client's limit that was reset between two.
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


MON: Final = Report("mon", _MON_COLUMNS, _fill_money)
