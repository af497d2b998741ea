"""A client's statement: all that happened to its money and positions in a period.

A client's money is its limit. It moves by the ledger's entries, on either side of which the client
may stand, and by the changes of the limit itself. A period is a run of sessions, by the days on
which they are cleared. It opens with the money that the clearing before it recorded, so no earlier
row is read, and the lines of each session must come to what its own clearing recorded.

Format 1 kept no changes of limits. In its sessions they are worked out from the cleared money.

Each session is read in a transaction of its own, since the past does not change and a long read
would hold up checkpoints. The SQL suits any SQLite from 3.40, as `p2d web` brings its own.
"""

from calendar import monthrange
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Final, NamedTuple, Protocol

from p2d.reports.day import ReportError
from p2d.reports.export import DAY, MOMENT, Sheet
from p2d.reports.layout import CODE, COUNT, ISIN, LOGIN, MONEY, PRICE, Cell, text
from p2d.scheme import ledger
from p2d.scheme.definitions import BROKER_CODE_LENGTH, broker_account
from p2d.scheme.units import MAX_I8, MONEY_PLACES, PRICE_PLACES, to_datetime, to_decimal

OPENING_BALANCE: Final = "opening balance"
CLOSING_BALANCE: Final = "closing balance"
LIMIT_CHANGE: Final = "limit change"
_OPENED: Final = "the account is opened"
_UNRECORDED: Final = "worked out from the balances; release 0.1.0 kept no history of limits"


class Connection(Protocol):
    def execute(self, sql: str, parameters: Any = ..., /) -> Iterable[Any]: ...


class Period(NamedTuple):
    """The first and the last day of clearing that a statement covers."""

    first: date
    last: date


def month(name: str) -> Period:
    for pattern in ("%Y-%m", "%m.%Y"):
        with suppress(ValueError):
            first = datetime.strptime(name, pattern).date()
            return Period(first, first.replace(day=monthrange(first.year, first.month)[1]))
    raise ReportError(f"a month is written as 2026-03, not {name!r}")


class Line(NamedTuple):
    """A line of a statement. Only one with an `amount` moves the balance."""

    clearing_date: date
    moment: datetime | None
    item: str
    isin: str = ""
    id_deal: int | None = None
    kind: str = ""
    quantity: int | None = None
    price: Decimal | None = None
    point_value: Decimal | None = None
    usd_rate: Decimal | None = None
    amount: Decimal | None = None
    balance: Decimal | None = None
    pledge: Decimal | None = None
    entry: int | None = None
    login: str = ""
    note: str = ""


# fmt: off
SHEET: Final = Sheet("statement", {
    "client_code": CODE, "name": text(20), "clearing_date": DAY, "moment": MOMENT,
    "item": text(25), "isin": ISIN, "id_deal": COUNT, "kind": text(12), "quantity": COUNT,
    "price": PRICE, "point_value": PRICE, "usd_rate": PRICE, "amount": MONEY, "balance": MONEY,
    "pledge": MONEY, "entry": COUNT, "login": LOGIN, "note": text(40),
})
# fmt: on


class _Session(NamedTuple):
    id: int
    day: str
    first_rev: int
    last_rev: int
    results_rev: int | None  # None until it is cleared


class _Correction(NamedTuple):
    first_rev: int
    last_rev: int
    login: str
    reason: str
    id_reversal: int
    isin_id: int
    cleared_sess_id: int  # 0 unless it corrects a price
    is_intraday: int
    new_price: int


_SESSIONS: Final = (
    "SELECT sess_id, clearing_date, first_rev, last_rev, results_rev FROM trading_days"
)
_OWN_RESULTS: Final = """
    replRev BETWEEN max(:last, :since) AND min(:results, :until) AND +client_code = :client
"""
_CLEARED_MONEY: Final = f"""
    SELECT amount_beg, amount_end FROM clr_money_clearing
    WHERE {_OWN_RESULTS} AND +_sess_id = :session
"""
_MONEY_NOW: Final = """
    SELECT money_old, money_amount FROM part_part WHERE client_code = :client AND replAct = 0
"""
_CLEARED_POSITIONS: Final = f"""
    SELECT isin, pos_end, (
        SELECT settlement_price FROM p2d_cleared_contracts AS terms NOT INDEXED
        WHERE terms.replRev BETWEEN :last AND :results AND terms.isin_id = held.isin_id
    )
    FROM p2d_cleared_positions AS held
    WHERE {_OWN_RESULTS} AND +sess_id = :session AND pos_end != 0 ORDER BY isin
"""
_POSITIONS_NOW: Final = """
    SELECT isin, pos, settlement_price FROM positions
    WHERE client_code = :client AND pos != 0 ORDER BY isin
"""
_OWN_RANGE: Final = "replRev BETWEEN max(:first, :since) AND min(:last, :until)"
_DEALS: Final = f"""
    SELECT id_deal, replRev FROM p2d_deals NOT INDEXED
    WHERE {_OWN_RANGE} AND :client IN (code_buy, code_sell)
"""
_TRADES: Final = """
    SELECT id_deal, moment, isin, kind, iif(side = 'buy', amount, -amount), price, login, comment
    FROM trades WHERE sess_id = :session AND client_code = :client
"""
_ENTRIES: Final = f"""
    SELECT replRev, moment, reason, isin_id, id_deal, login,
        amount * ((account = :client) - (counterparty = :client))
    FROM p2d_ledger NOT INDEXED
    WHERE {_OWN_RANGE} AND :client IN (account, counterparty) AND asset = '{ledger.CASH}'
"""
_LIMIT_CHANGES: Final = f"""
    SELECT replRev, moment, asset, amount, login, reason FROM p2d_limit_changes NOT INDEXED
    WHERE {_OWN_RANGE} AND client_code = :client
"""
_CORRECTIONS: Final = """
    SELECT first_rev, replRev, login, reason, id_reversal, isin_id, cleared_sess_id, is_intraday,
        new_price
    FROM p2d_corrections WHERE replRev BETWEEN :first AND :last
"""
_TERMS: Final = """
    SELECT isin_id, clearing, revision, settlement_price, point_value, usd_rate
    FROM clearing_prices WHERE sess_id = :session ORDER BY revision
"""
_CORRECTED_TERMS: Final = """
    SELECT point_value, usd_rate FROM clearing_prices
    WHERE sess_id = :cleared_sess_id AND isin_id = :isin_id AND revision < :first_rev
        AND clearing = iif(:is_intraday, 'intraday', 'main')
    ORDER BY revision DESC LIMIT 1
"""
_CLEARINGS: Final = {ledger.VARIATION_MARGIN: "main", ledger.INTRADAY_MARGIN: "intraday"}


class Statement:
    """The statements of the client that has a code now or, if none has, of the last that had it."""

    def __init__(self, connection: Connection, client: str) -> None:
        self._connection = connection
        self.client = client
        with self._transaction():
            names = self._all("SELECT name FROM p2d_names WHERE code = ?", (client,))
            if not names or client == broker_account(client[:BROKER_CODE_LENGTH]):
                raise ReportError(f"there is no client {client!r}")
            self.name: str = names[0][0]
            query = "SELECT replRev FROM p2d_removals WHERE kind = 'account' AND code = ?"
            bounds = [0, *sorted(rev for (rev,) in self._all(query, (client,)))]
            if len(bounds) == 1 or self._all(_MONEY_NOW, {"client": client}):
                bounds.append(MAX_I8)
            self._since, self._until = bounds[-2:]
            query = "SELECT ifnull(max(last_rev), 0) FROM p2d_upgrades WHERE format = 2"
            self._upgrade_rev: int = self._all(query)[0][0]
            query = "SELECT sess_id, clearing_date FROM trading_days WHERE first_rev < ? ORDER BY 1"
            days = self._all(query, (self._until,))
        if not days:
            raise ReportError("the exchange has had no session yet")
        self._days = {number: date.fromisoformat(day) for number, day in days}
        self._isins: dict[int, str] = {0: ""}

    def latest_month(self) -> Period:
        return month(f"{max(self._days.values()):%Y-%m}")

    def rows(self, lines: Iterable[Line]) -> Iterator[list[Cell]]:
        """Give lines the columns of `SHEET`."""
        return ([self.client, self.name, *line] for line in lines)

    def lines(self, period: Period) -> list[Line]:
        """Return the statement of a period. Raises ReportError if it does not add up."""
        begins, ends = min(self._days.values()), max(self._days.values())
        if period.first > period.last:
            raise ReportError(f"the period ends on {period.last}, before it begins")
        if period.last < begins or period.first > ends:
            raise ReportError(
                f"that period is outside the books of {self.client}, which run from {begins}"
                f" to {ends}"
            )
        first, last = max(period.first, begins), min(period.last, ends)
        earlier = [number for number, day in self._days.items() if day < first]
        balance, held, is_open = _money(0), [], False
        if earlier:
            with self._transaction():
                session = self._session(earlier[-1])
                balance, held = (self._balances(session) or [balance])[-1], self._positions(session)
        lines = [Line(first, None, OPENING_BALANCE, balance=balance)]
        lines += _position_lines(first, "opening position", held)
        for number in [number for number, day in self._days.items() if first <= day <= last]:
            with self._transaction():
                session = self._session(number)
                for line in self._session_lines(session, balance):
                    if line.amount is not None:
                        balance += line.amount
                        line = line._replace(balance=balance)
                    lines.append(line)
                held, is_open = self._positions(session), session.results_rev is None
        note = "the last day is not cleared yet" if is_open else ""
        lines += _position_lines(last, "closing position", held)
        return [*lines, Line(last, None, CLOSING_BALANCE, balance=balance, note=note)]

    def _session_lines(self, session: _Session, opening: Decimal) -> list[Line]:
        day = date.fromisoformat(session.day)
        corrections = list(map(_Correction._make, self._select(_CORRECTIONS, session)))
        found = [
            *self._trades(session, day, corrections),
            *self._entries(session, day, corrections),
        ]
        for rev, moment, asset, amount, login, reason in self._select(_LIMIT_CHANGES, session):
            line = Line(day, _moment(moment), LIMIT_CHANGE, entry=rev, login=login, note=reason)
            if asset == ledger.CASH:
                found.append((rev, line._replace(amount=_money(amount))))
            else:
                found.append((rev, line._replace(item="pledge change", pledge=_money(amount))))
        if balances := self._balances(session):
            begun, ended = balances
            gap = ended - opening - sum(line.amount or 0 for _, line in found)
            is_new = any(line.note == _OPENED and not line.login for _, line in found)
            if self._upgrade_rev and session.first_rev <= self._upgrade_rev and not is_new:
                at_start = begun - opening
                found += [
                    (rev, Line(day, None, LIMIT_CHANGE, amount=amount, note=_UNRECORDED))
                    for rev, amount in ((0, at_start), (self._upgrade_rev, gap - at_start))
                    if amount
                ]
            elif gap:
                raise ReportError(
                    f"the money of {self.client} on {day} differs from its entries by {gap};"
                    " run `p2d check`"
                )
        return [line for _, line in sorted(found, key=lambda each: each[0])]

    def _trades(
        self, session: _Session, day: date, corrections: list[_Correction]
    ) -> Iterator[tuple[int, Line]]:
        cancellations = {each.id_reversal: each for each in corrections}
        revisions = dict(self._select(_DEALS, session))
        trades = self._select(_TRADES, session) if revisions else []
        for deal, moment, isin, kind, quantity, price, login, comment in trades:
            if deal in revisions:  # The others are a former owner's.
                if made_by := cancellations.get(deal):
                    login, comment = made_by.login, f"{comment}: {made_by.reason}"
                line = Line(day, _moment(moment), "trade", isin, deal, kind, quantity)
                yield revisions[deal], line._replace(price=_price(price), login=login, note=comment)

    def _entries(
        self, session: _Session, day: date, corrections: list[_Correction]
    ) -> Iterator[tuple[int, Line]]:
        entries = self._select(_ENTRIES, session)
        if not entries:
            return
        terms: dict[tuple[int, str | None], list[list[Any]]] = {}
        for isin_id, clearing, *fixed in self._select(_TERMS, session):
            terms.setdefault((isin_id, clearing), []).append(fixed)
        for rev, moment, reason, isin_id, deal, login, amount in entries:
            line = Line(day, _moment(moment), reason, self._isin(isin_id), deal or None)
            line = line._replace(amount=_money(amount), entry=rev, login=login)
            if within := [each for each in corrections if each.first_rev <= rev <= each.last_rev]:
                line = line._replace(login=within[0].login, note=within[0].reason)
                for each in within:
                    if each.cleared_sess_id and each.isin_id == isin_id:
                        line = self._repriced(line, each)
            elif reason != ledger.INTRADAY_MARGIN or rev > self._upgrade_rev:
                # A clearing writes its terms after its payments.
                of_clearings = terms.get((isin_id, _CLEARINGS.get(reason)), [])
                if later := [each[1:] for each in of_clearings if each[0] > rev]:
                    price, point_value, rate = map(_price, later[0])
                    line = line._replace(price=price, point_value=point_value, usd_rate=rate)
            yield rev, line

    def _repriced(self, line: Line, correction: _Correction) -> Line:
        """A corrected price is paid on the other terms of the clearing that had the wrong one."""
        found = self._all(_CORRECTED_TERMS, correction._asdict())
        point_value, rate = map(_price, found[0]) if found else (None, None)
        price = _price(correction.new_price)
        return line._replace(price=price, point_value=point_value, usd_rate=rate)

    def _balances(self, session: _Session) -> list[Decimal]:
        """Return the money at a session's start and end, or nothing if it had no such account."""
        found = self._select(_CLEARED_MONEY if session.results_rev else _MONEY_NOW, session)
        return [_money(each) for each in found[0]] if found else []

    def _positions(self, session: _Session) -> list[tuple[Any, ...]]:
        return self._select(_CLEARED_POSITIONS if session.results_rev else _POSITIONS_NOW, session)

    def _isin(self, isin_id: int) -> str:
        if isin_id not in self._isins:
            self._isins.update(self._all("SELECT isin_id, isin FROM instruments"))
        return self._isins.get(isin_id, "")

    def _session(self, number: int) -> _Session:
        return _Session._make(self._all(f"{_SESSIONS} WHERE sess_id = ?", (number,))[0])

    def _select(self, query: str, session: _Session) -> list[tuple[Any, ...]]:
        owner = {"client": self.client, "since": self._since, "until": self._until}
        span = {"first": session.first_rev, "last": session.last_rev}
        return self._all(
            query, owner | span | {"session": session.id, "results": session.results_rev}
        )

    def _all(self, query: str, parameters: Any = ()) -> list[tuple[Any, ...]]:
        return [tuple(row) for row in self._connection.execute(query, parameters)]

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        """After an error the transaction is left for the connection's owner to close."""
        self._connection.execute("BEGIN")
        yield
        self._connection.execute("COMMIT")


def _position_lines(day: date, item: str, held: list[tuple[Any, ...]]) -> list[Line]:
    return [
        Line(day, None, item, isin, quantity=quantity, price=_price(price))
        for isin, quantity, price in held
    ]


def _money(kopecks: int) -> Decimal:
    return to_decimal(kopecks, MONEY_PLACES)


def _price(scaled: int | None) -> Decimal | None:
    return None if scaled is None else to_decimal(scaled, PRICE_PLACES)


def _moment(moment_ns: int) -> datetime:
    return to_datetime(moment_ns).replace(microsecond=0, tzinfo=None)
