"""Seeded market makers and takers for a sandbox, on the public client.

Each future, main spot and multi-leg instrument has a fair price, which walks at random inside its
limits. A step belongs to one of them, in turn: its maker moves a ladder of bid and offer pairs to
the new price, and then a taker may trade with it. The same then happens in one of its options, in
turn, at the theoretical price. Only the makers' account has resting orders, so that a person can
still use the takers' logins without meeting an order of their own.

The bots wait for every reply and never read a clock, so a seed fixes all that they do. Nor do they
follow the order log: a move that is rejected tells them that a pair has traded or vanished. They
read the session's terms before each round, and leave alone any instrument that is not trading.
"""

import random
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Final, Self

import p2d
from p2d.events import Transaction
from p2d.messages import FutDelOrder, OptChangeExpirationReply
from p2d.rows import MultilegOrderLog
from p2d.scheme import codes, flags
from p2d.scheme.commands.admin import Status
from p2d.scheme.message import Command
from p2d.tools.bots_markets import (
    EXT_ID,
    LEVELS,
    LONGEST_MOVE,
    FutureMarket,
    Market,
    MultilegMarket,
    OptionMarket,
    Quote,
)

MAKER: Final = "lp"
TAKERS: Final = ("buyer", "seller")
_CLIENT_CODES: Final = {"lp": "002", "buyer": "001", "seller": "001"}

MAX_QUOTE_AMOUNT: Final = 20
MAX_TAKE_AMOUNT: Final = 12
# In each instrument, legs included, but for exercises and futures that expire into spot. A maker
# has room for both takers' positions and for a whole side of its ladders. Delivery moves the whole
# value of spot, so these also keep a day's payments to a few percent of a client's limit.
MAX_TAKER_POSITION: Final = 50
MAX_MAKER_POSITION: Final = 300

_TAKER_REACH: Final = 3
_CHANCE_TO_TAKE: Final = 0.7
_CHANCE_TO_CANCEL: Final = 0.03
_CHANCE_TO_EXERCISE: Final = 0.25
_TIMEOUT_SECONDS: Final = 10.0

# Any other rejection may mean new limits, a new price step or a new session.
_ROUTINE: Final = (codes.NO_ORDER_TO_DELETE, codes.NO_ORDER_TO_MOVE, codes.CROSS_TRADE)
_IN_INTRADAY_CLEARING: Final = flags.INTRADAY_RUNNING | flags.INTRADAY_RESULTS


class NotASandbox(p2d.Error):
    """Bots must never trade on a real exchange."""


@dataclass
class Totals:
    steps: int = 0
    commands: int = 0
    orders: int = 0  # accepted, counting each that a move placed
    exercise_requests: int = 0
    reconnections: int = 0
    rejections: Counter[str] = field(default_factory=Counter)  # by return code, or by error


class Bots:
    """Raises NotASandbox, or ConnectionFailed if the daemon is not running at the start.

    `only` keeps them to the instruments with these isins, and the options on them.
    """

    def __init__(
        self, url: str, seed: int = 0, *, options: bool = True, only: Collection[str] = ()
    ) -> None:
        self.totals = Totals()
        self._url = url
        self._trades_options = options
        self._only = only
        self._random = random.Random(seed)
        self._gateways: dict[str, p2d.Gateway] = {}
        self._markets: dict[int, FutureMarket] = {}
        self._session = 0
        self._is_open = False
        self._acknowledged: list[int] = []
        try:
            self._connect()
        except p2d.LoginRefused as refusal:
            self.close()
            raise NotASandbox(
                f"{url} is not a sandbox, or its passwords are no longer its logins: {refusal}"
            ) from None

    @property
    def is_connected(self) -> bool:
        return bool(self._gateways)

    def step(self) -> list[int]:
        """Act once, or try once to reconnect. Returns the ids of the orders that were accepted."""
        self._acknowledged = []
        try:
            if not self.is_connected:
                self._connect()
                self.totals.reconnections += 1
            self._act()
        except NotASandbox:
            raise
        except p2d.Error:
            self.close()
        self.totals.steps += 1
        return self._acknowledged

    def close(self) -> None:
        """Log out. The quotes stay in the book, until bots next start."""
        while self._gateways:
            with suppress(p2d.Error):
                self._gateways.popitem()[1].close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _connect(self) -> None:
        with self._log_in("admin") as admin:
            if not admin.call(Status()).report.get("sandbox"):
                raise NotASandbox(f"{self._url} is not a sandbox; bots trade only in one")
        for login in _CLIENT_CODES:
            self._gateways[login] = self._log_in(login)
        self._terms_are_stale = self._has_lost_track = True

    def _log_in(self, login: str) -> p2d.Gateway:
        return p2d.connect(self._url, login, login, timeout=_TIMEOUT_SECONDS)

    def _needs_terms(self) -> bool:
        if self._terms_are_stale or not self._is_open or not self._markets:
            return True
        turn = self.totals.steps % len(self._markets)
        # After a jump of the clock a spot may still be listed, but no longer as the main one.
        return not turn or list(self._markets.values())[turn].is_spot

    def _act(self) -> None:
        if self._needs_terms():
            self._read_terms()
        if not self._is_open:
            return
        if self._has_lost_track:
            self._cancel_everything()
        if self._has_lost_track or not self._markets:
            return
        market = list(self._markets.values())[self.totals.steps % len(self._markets)]
        if not market.is_trading:
            return
        market.walk(self._random)
        self._trade(market, market.can_move)
        if market.options and not self._terms_are_stale and not self._has_lost_track:
            self._trade_option(market, market.next_option())

    def _trade(self, market: Market, can_move: bool) -> None:
        self._make(market, can_move)
        if any(market.resting) and self._random.random() < _CHANCE_TO_TAKE:
            self._take(market, self._random.choice(TAKERS))

    def _trade_option(self, future: FutureMarket, option: OptionMarket) -> None:
        rows = self._gateways[MAKER].snapshot("FORTS_VOLAT_REPL", ["volat"])["volat"]
        price = next((row.theor_price for row in rows if row.isin_id == option.isin_id), None)
        if price is None:  # It has expired since the terms were read.
            return
        before = option.fair
        option.follow(price, self._random)
        self._trade(option, can_move=abs(option.fair - before) <= LONGEST_MOVE)
        if option.is_in_the_money(future) and self._random.random() < _CHANCE_TO_EXERCISE:
            self._exercise(option)

    def _exercise(self, option: OptionMarket) -> None:
        for login in TAKERS:
            if (held := self._positions(login)[option.isin_id]) > 0:
                amount = self._random.randint(1, held)
                self._send(login, [option.exercise(_CLIENT_CODES[login], amount)])

    def _read_terms(self) -> None:
        info = self._gateways[MAKER].snapshot(
            "FORTS_FUTINFO_REPL", ["session", "fut_sess_contents", "multileg_dict"]
        )
        # Until the night, the tables also have the rows of the session that has ended.
        session = max(info["session"], key=lambda row: row.sess_id)
        known, self._markets = self._markets, {}
        for terms in sorted(info["fut_sess_contents"], key=lambda row: row.isin_id):
            # Of the dates of spot only the main one has this sign, and it is another each day.
            is_wanted = (
                terms.sess_id == session.sess_id and terms.signs & flags.SIGN_ANONYMOUS_TRADING
            )
            if is_wanted and (not self._only or terms.isin in self._only):
                kind = MultilegMarket if terms.multileg_type else FutureMarket
                self._markets[terms.isin_id] = known.get(terms.isin_id) or kind(terms)
                self._markets[terms.isin_id].learn(terms)
        for market in self._markets.values():
            if isinstance(market, MultilegMarket):
                market.learn_legs(info["multileg_dict"], self._markets)
        if self._trades_options:
            self._read_options(session.sess_id)
        self._has_lost_track |= session.sess_id != self._session
        self._session = session.sess_id
        self._is_open = session.state == flags.STATE_TRADING and not (
            session.inter_cl_state & _IN_INTRADAY_CLEARING
        )
        self._terms_are_stale = False

    def _read_options(self, session_id: int) -> None:
        info = self._gateways[MAKER].snapshot("FORTS_OPTINFO_REPL", ["opt_sess_contents"])
        listed = [row for row in info["opt_sess_contents"] if row.sess_id == session_id]
        listed.sort(key=lambda row: row.isin_id)
        for future in self._markets.values():
            future.learn_options(listed)

    def _cancel_everything(self) -> None:
        commands = [FutureMarket.delete_all(), OptionMarket.delete_all()]
        commands += [FutDelOrder(order_id=order) for order in self._multileg_orders()]
        self._has_lost_track = not all(map(_is_gone, self._send(MAKER, commands)))
        for future in self._markets.values():
            for market in (future, *future.options):
                market.forget_orders()

    def _multileg_orders(self) -> list[int]:
        """Mass deletion passes them by, and no snapshot has them, so they are found in the log."""
        table, stream = "multileg_orders_log", "FORTS_FUTTRADE_REPL"
        gateway = self._gateways[MAKER]
        # From revision 1, as `p2d status` warns of a login that keeps reading from zero.
        events = gateway.listen(
            stream,
            "snapshot",
            tables=[table],
            lifenum=gateway.life_number(stream),
            revs={table: 1},
            reconnect=False,
        )
        rests = {
            row.id_ord: row.amount_rest
            for event in events
            if isinstance(event, Transaction)
            for row in event.rows(table, MultilegOrderLog)
            if (row.sess_id, row.ext_id) == (self._session, EXT_ID)
        }
        return [order for order, rest in rests.items() if rest]

    def _make(self, market: Market, can_move: bool) -> None:
        """Move the pairs that can be moved, and replace the others."""
        wanted = self._ladder(market)
        moves = {
            level: market.move(level, pair)
            for level, pair in enumerate(wanted)
            if can_move
            and len(pair) == len(market.resting[level]) == 2
            and self._random.random() >= _CHANCE_TO_CANCEL
        }
        moved = set()
        for level, reply in zip(moves, self._send(MAKER, list(moves.values())), strict=True):
            if _is_accepted(reply):
                # An order that would have met its owner's gets no new id, and stays as it was.
                new = {flags.BUY: reply.order_id1, flags.SELL: reply.order_id2}
                market.resting[level] |= {side: new[side] for side in new if new[side]}
                moved.add(level)
        if self._terms_are_stale:  # Trading may have stopped, and then the quotes should stay.
            return
        self._replace(
            market, {level: pair for level, pair in enumerate(wanted) if level not in moved}
        )

    def _ladder(self, market: Market) -> list[list[Quote]]:
        exposures = market.exposures(self._positions(MAKER))
        room = MAX_MAKER_POSITION - LEVELS * MAX_QUOTE_AMOUNT
        ladder: list[list[Quote]] = [[] for _ in range(market.levels)]
        for distance, pair in enumerate(ladder, 1):
            largest = MAX_QUOTE_AMOUNT * (LEVELS + distance) // (2 * LEVELS)
            for side, sign in ((flags.BUY, 1), (flags.SELL, -1)):
                price = market.price(-sign * distance)
                if price is not None and all(sign * each <= room for each in exposures):
                    pair.append(Quote(side, self._random.randint(distance + 1, largest), price))
        return ladder

    def _replace(self, market: Market, pairs: dict[int, list[Quote]]) -> None:
        old = [order for level in pairs for order in market.resting[level].values()]
        replies = self._send(MAKER, [market.delete(order) for order in old])
        self._has_lost_track |= not all(map(_is_gone, replies))
        if self._has_lost_track:
            return
        new = [(level, quote) for level, pair in pairs.items() for quote in pair]
        code = _CLIENT_CODES[MAKER]
        replies = self._send(MAKER, [market.add(code, flags.LIMIT, quote) for _, quote in new])
        for level in pairs:
            market.resting[level] = {}
        for (level, quote), reply in zip(new, replies, strict=True):
            if _is_accepted(reply):
                market.resting[level][quote.side] = reply.order_id
            elif reply and reply.code == codes.IN_DELIVERY and isinstance(market, MultilegMarket):
                market.close_for_the_session()

    def _take(self, market: Market, login: str) -> None:
        exposures = market.exposures(self._positions(login))
        # The longer it is, the likelier it is to sell.
        buys = self._random.uniform(-1, 1) > sum(exposures) / len(exposures) / MAX_TAKER_POSITION
        side, sign = (flags.BUY, 1) if buys else (flags.SELL, -1)
        room = MAX_TAKER_POSITION - max(sign * each for each in exposures)
        amount = min(self._random.randint(1, MAX_TAKE_AMOUNT), room)
        price = market.price(sign * self._random.randint(1, _TAKER_REACH))
        if price is not None and amount > 0:
            quote = Quote(side, amount, price)
            self._send(login, [market.add(_CLIENT_CODES[login], flags.IMMEDIATE_OR_CANCEL, quote)])

    def _positions(self, login: str) -> Counter[int]:
        rows = self._gateways[login].snapshot("FORTS_POS_REPL", ["position"])["position"]
        return Counter({row.isin_id: row.pos for row in rows})

    def _send(self, login: str, commands: Sequence[Command[Any]]) -> list[Any]:
        """The replies, with None for a command that the gateway did not run."""
        try:
            answers = self._gateways[login].call_many(commands)
        except (p2d.Flood, p2d.SystemFailure) as error:
            answers = list(error.replies)
        except p2d.OutcomeUnknown as error:
            self._count(error.replies)
            raise
        self._count(answers)
        return [None if isinstance(answer, p2d.Error) else answer for answer in answers]

    def _count(self, answers: Sequence[Any]) -> None:
        self.totals.commands += len(answers)
        for answer in filter(None, answers):
            if isinstance(answer, p2d.Error):
                self.totals.rejections[type(answer).__name__] += 1
            elif answer.code:
                self.totals.rejections[str(answer.code)] += 1
                self._terms_are_stale |= answer.code not in _ROUTINE
            elif isinstance(answer, OptChangeExpirationReply):  # Its `order_id` is no order's.
                self.totals.exercise_requests += 1
            else:
                for name in ("order_id", "order_id1", "order_id2"):
                    if order := getattr(answer, name, 0):
                        self._acknowledged.append(order)
                        self.totals.orders += 1


def _is_accepted(reply: Any) -> bool:
    return reply is not None and not reply.code


def _is_gone(reply: Any) -> bool:
    return reply is not None and reply.code in (codes.OK, codes.NO_ORDER_TO_DELETE)
