"""What the first page and a client's page show. Each function runs in a thread, on the file."""

from collections import Counter
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any, Final, NamedTuple

from p2d.formats.config import read_config
from p2d.formats.errors import FileError
from p2d.home import Home
from p2d.reports import daily
from p2d.reports.statement import Line, Period, Statement
from p2d.scheme.units import MONEY_PLACES, MOSCOW, to_decimal

SOON: Final = timedelta(days=14)
PANEL_ROWS: Final = 12
_MOST_NARROW_COLUMNS: Final = 6
STATEMENT_LINES: Final = 500
CHART_WIDTH: Final = 900
CHART_HEIGHT: Final = 160


class Panel(NamedTuple):
    """The first rows of a view, with the address at which to find them all."""

    title: str
    link: str
    if_empty: str
    columns: list[str]
    rows: list[Any]
    has_more: bool

    @property
    def is_wide(self) -> bool:
        return "details" in self.columns or len(self.columns) > _MOST_NARROW_COLUMNS


# Each panel has a title, its words when it is empty, a view with its filter, and a query.
# fmt: off
_PANELS: Final = (
    ("Margin calls", "Nobody is short of money.", "v_margin_calls",
     "SELECT client_code, name, level, money, margin, shortfall FROM v_margin_calls"
     " ORDER BY shortfall DESC"),
    ("Clients without a limit", "Every client has a limit.",
     "v_margin_use?level=client&limits_set=0",
     "SELECT client_code, name, margin FROM v_margin_use WHERE level = 'client' AND NOT limits_set"
     " ORDER BY margin DESC, client_code"),
    ("The next clearing's prices", "Nothing is listed.", "v_next_prices",
     "SELECT isin, last_price, next_price,"
     " round(1e2 * (next_price / last_price - 1), 2) AS percent, set_by"
     " FROM v_next_prices ORDER BY abs(percent) DESC, set_by, isin"),
    ("Expiring soon", f"Nothing expires within {SOON.days} days.", "v_expiries",
     "SELECT * FROM v_expiries WHERE last_day <= :soon ORDER BY last_day, code"),
    ("Options in the money that will lapse", f"None will within {SOON.days} days.",
     "v_lapsing_options",
     "SELECT last_day, client_code, isin, lapsing, in_the_money_by FROM v_lapsing_options"
     " WHERE last_day <= :soon ORDER BY last_day, lapsing * in_the_money_by DESC"),
    ("The administrators' last actions", "There have been none.",
     "v_admin_actions?_sort_desc=id",
     "SELECT substr(moment, 1, 19) AS moment, login, action, details,"
     " trim(reason || iif(code, ' (refused)', '')) AS reason FROM v_admin_actions"
     " ORDER BY id DESC"),
)
# fmt: on
_POSITIONS: Final = """
    SELECT isin, pos, average_price, settlement_price, vm_paid, premium, fee FROM v_positions
    WHERE client_code = :client AND (pos OR bought OR sold) ORDER BY isin
"""
_MONEY: Final = """
    SELECT money, pledge, margin, reserves, free FROM v_margin_use WHERE client_code = :client
"""

_SESSIONS: Final = """
    SELECT sess_id, clearing_date, schedule FROM trading_days JOIN p2d_sessions USING (sess_id)
    WHERE replAct = 0 ORDER BY sess_id DESC LIMIT 2
"""
# The brokers whose cash at the clearing is not that at the one before, plus the ledger's entries.
_UNBALANCED: Final = """
    SELECT broker, sum(amount) FROM (
        SELECT substr(client_code, 1, 4) AS broker, sess_id = :session AS is_cleared,
            iif(sess_id = :session, amount_end, -amount_end) AS amount
        FROM trading_days CROSS JOIN clr_money_clearing ON replRev BETWEEN last_rev AND results_rev
        WHERE sess_id IN (:session - 1, :session) AND +_sess_id = +sess_id AND +share = 1
        UNION ALL SELECT broker, 0, -amount FROM cash_movements WHERE sess_id = :session
    )
    GROUP BY 1 HAVING max(is_cleared) AND sum(amount) != 0
"""
_LEFT_IN_CLEARING: Final = """
    SELECT ifnull(sum(-amount), 0)
    FROM trading_days AS days CROSS JOIN p2d_ledger NOT INDEXED
        ON replRev BETWEEN first_rev AND last_rev
    WHERE days.sess_id = :session AND counterparty = 'clearing'
"""
_SHORT: Final = """
    SELECT client_code FROM v_daily_money WHERE sess_id = :session AND shortfall > 0
        AND client_code NOT IN (
            SELECT client_code FROM v_margin_use WHERE level = 'client' AND NOT limits_set
        )
    ORDER BY shortfall DESC
"""
_CORRECTED: Final = "SELECT count(DISTINCT first_rev) FROM p2d_corrections WHERE sess_id > :session"
_LAST_REPRICING: Final = """
    SELECT ifnull(max(replRev), 0) FROM p2d_corrections
    WHERE sess_id > :session AND cleared_sess_id AND NOT is_intraday
"""


def overview(connection: Any, home: Home, clock_is_real: bool) -> dict[str, Any]:
    connection.execute("BEGIN")
    (_, today, schedule), *cleared = connection.execute(_SESSIONS).fetchall()
    faults, corrections = [], 0
    is_past = date.fromisoformat(today) < datetime.now(MOSCOW).date()
    if clock_is_real and is_past and schedule != "always":
        faults.append(f"The clearing of {today} is overdue.")
    for session, day, _ in cleared:
        faults += _faults(connection, session)
        (repricing,) = connection.execute(_LAST_REPRICING, {"session": session}).fetchone()
        if _awaits_reports(home, session, day, repricing):
            faults.append(f"The reports of {day} have not been written.")
        (corrections,) = connection.execute(_CORRECTED, {"session": session}).fetchone()
    values = {"soon": (date.fromisoformat(today) + SOON).isoformat()}
    return {
        "today": today,
        "cleared": cleared[0][1] if cleared else None,
        "faults": faults,
        "corrections": corrections,
        "panels": [_panel(connection, *each, values) for each in _PANELS],
    }


def _faults(connection: Any, session: int) -> list[str]:
    values = {"session": session}
    faults = [
        f"The cash of {broker} differs from the ledger by {to_decimal(gap, MONEY_PLACES)}."
        for broker, gap in connection.execute(_UNBALANCED, values)
    ]
    if left := connection.execute(_LEFT_IN_CLEARING, values).fetchone()[0]:
        faults.append(f"The clearing account was left with {to_decimal(left, MONEY_PLACES)}.")
    if short := [code for (code,) in connection.execute(_SHORT, values)]:
        more = f" and {len(short) - PANEL_ROWS} more" if short[PANEL_ROWS:] else ""
        faults.append(f"Short of money at the clearing: {', '.join(short[:PANEL_ROWS])}{more}.")
    return faults


def _awaits_reports(home: Home, session: int, day: str, repricing: int) -> bool:
    try:
        is_wanted = read_config(home.config).writes_reports
        return is_wanted and not daily.is_written(home.reports / day, session, repricing)
    except (FileError, OSError):
        return True


def _panel(
    connection: Any, title: str, if_empty: str, link: str, query: str, values: dict[str, str]
) -> Panel:
    cursor = connection.execute(f"{query} LIMIT {PANEL_ROWS + 1}", values)
    rows, columns = cursor.fetchall(), [each[0] for each in cursor.description]
    return Panel(title, link, if_empty, columns, rows[:PANEL_ROWS], len(rows) > PANEL_ROWS)


def client(connection: Any, code: str, period: Period | None) -> dict[str, Any]:
    statement = Statement(connection, code)
    lines = statement.lines(period or statement.latest_month())
    totals: dict[str, Any] = Counter()
    for line in lines:
        if line.amount is not None:
            totals[line.item] += line.amount
    values, only = {"client": code}, f"?client_code={code}"
    connection.execute("BEGIN")
    return {
        "code": code,
        "name": statement.name,
        "panels": [
            _panel(
                connection, "Money now", "It is removed.", f"v_margin_use{only}", _MONEY, values
            ),
            _panel(
                connection, "Positions", "It has none.", f"v_positions{only}", _POSITIONS, values
            ),
        ],
        "opening": lines[0],
        "closing": lines[-1],
        "totals": totals,
        "lines": lines[-STATEMENT_LINES:],
        "left_out": max(len(lines) - STATEMENT_LINES, 0),
        "chart": _chart(lines),
    }


def _chart(lines: list[Line]) -> dict[str, Any]:
    """Place the money at each day's end in a box, whose y runs downwards."""
    days = {line.clearing_date: line.balance for line in lines if line.balance is not None}
    low, high = min(days.values()), max(days.values())
    first, span = min(days), (max(days) - min(days)).days

    def height(money: Decimal) -> int:
        return round(
            CHART_HEIGHT * ((high - money) / (high - low) if high > low else Decimal("0.5"))
        )

    points = [
        (CHART_WIDTH * (day - first).days // (span or 1), height(money), day, money)
        for day, money in days.items()
    ]
    return {"points": points, "low": low, "high": high, "size": (CHART_WIDTH, CHART_HEIGHT)}
