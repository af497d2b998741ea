"""The bots themselves: their links, the market maker, the takers, and whose turn it is.

All commands go through `Links`, which counts them, and notes any rejection that the known terms of
the session do not explain, so that they are read again. A maker that has lost track of its orders
cancels them all and quotes afresh.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from random import Random
from typing import Any, Final, Self

import p2d
from p2d.events import Transaction
from p2d.messages import FutDelOrder, OptChangeExpirationReply
from p2d.rows import MultilegOrderLog
from p2d.scheme import codes, flags
from p2d.scheme.commands.admin import Status
from p2d.scheme.message import Command
from p2d.tools.bots.markets import (
    EXT_ID,
    LEVELS,
    LONGEST_MOVE,
    BotQuote,
    FutureMarket,
    MultilegMarket,
    OptionMarket,
    QuotedMarket,
    SessionContents,
)

_MAKER: Final = "lp"
_TAKERS: Final = ("buyer", "seller")
_CLIENT_CODES: Final = {"lp": "002", "buyer": "001", "seller": "001"}

_TIMEOUT_SECONDS: Final = 10.0
# Any other rejection may mean new limits, a new price step or a new session.
_ROUTINE: Final = (codes.NO_ORDER_TO_DELETE, codes.NO_ORDER_TO_MOVE, codes.CROSS_TRADE)


class NotASandbox(p2d.Error):
    """The daemon is a real exchange, on which bots must never trade."""


@dataclass
class BotTotals:
    """The count of what the bots have sent, and of what was rejected."""

    steps: int = 0
    commands: int = 0
    orders: int = 0  # accepted, counting each that a move placed
    exercise_requests: int = 0
    reconnections: int = 0
    rejections: Counter[str] = field(default_factory=Counter)  # by return code, or by error


class Links:
    """The links of the bots' logins to a sandbox."""

    def __init__(self, url: str) -> None:
        self.totals = BotTotals()
        self.acknowledged: list[int] = []
        self.terms_are_stale = True  # set by any reply that the known terms do not explain
        self._url = url
        self._gateways: dict[str, p2d.Gateway] = {}

    @property
    def are_open(self) -> bool:
        return bool(self._gateways)

    def open(self) -> None:
        """Log in as all the bots, or as none."""
        with self._log_in("admin") as admin:
            if not admin.call(Status()).report.get("sandbox"):
                raise NotASandbox(f"{self._url} is not a sandbox; bots trade only in one")
        try:
            for login in _CLIENT_CODES:
                self._gateways[login] = self._log_in(login)
        except p2d.Error:
            self.close()
            raise
        self.terms_are_stale = True

    def close(self) -> None:
        while self._gateways:
            with suppress(p2d.Error):
                self._gateways.popitem()[1].close()

    def gateway(self, login: str) -> p2d.Gateway:
        return self._gateways[login]

    def positions(self, login: str) -> Counter[int]:
        rows = self._gateways[login].snapshot("FORTS_POS_REPL", ["position"])["position"]
        return Counter({row.isin_id: row.pos for row in rows})

    def send(self, login: str, commands: Sequence[Command[Any]]) -> list[Any]:
        """Return the replies, with None for a command that the gateway did not run."""
        try:
            answers = self._gateways[login].call_many(commands)
        except (p2d.Flood, p2d.SystemFailure) as error:
            answers = list(error.replies)
        except p2d.OutcomeUnknown as error:
            self._count(error.replies)
            raise
        self._count(answers)
        return [None if isinstance(answer, p2d.Error) else answer for answer in answers]

    def _log_in(self, login: str) -> p2d.Gateway:
        return p2d.connect(self._url, login, login, timeout=_TIMEOUT_SECONDS)

    def _count(self, answers: Sequence[Any]) -> None:
        self.totals.commands += len(answers)
        for answer in filter(None, answers):
            if isinstance(answer, p2d.Error):
                self.totals.rejections[type(answer).__name__] += 1
            elif answer.code:
                self.totals.rejections[str(answer.code)] += 1
                self.terms_are_stale |= answer.code not in _ROUTINE
            elif isinstance(answer, OptChangeExpirationReply):  # Its `order_id` is no order's.
                self.totals.exercise_requests += 1
            else:
                for name in ("order_id", "order_id1", "order_id2"):
                    if order := getattr(answer, name, 0):
                        self.acknowledged.append(order)
                        self.totals.orders += 1


_MAX_QUOTE_AMOUNT: Final = 20
# Room for both takers' positions, and for a whole side of its ladders.
MAX_MAKER_POSITION: Final = 300

_CHANCE_TO_CANCEL: Final = 0.03


class Maker:
    """The market maker, which keeps a ladder of bid and offer pairs in each instrument."""

    def __init__(self, links: Links, random: Random) -> None:
        self.has_lost_track = True  # of its orders, so that it must cancel them all
        self._links = links
        self._random = random

    def quote(self, market: QuotedMarket, can_move: bool) -> None:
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
        for level, reply in zip(moves, self._links.send(_MAKER, list(moves.values())), strict=True):
            if _is_accepted(reply):
                # An order that would have met its owner's gets no new id, and stays as it was.
                new = {flags.BUY: reply.order_id1, flags.SELL: reply.order_id2}
                market.resting[level] |= {side: new[side] for side in new if new[side]}
                moved.add(level)
        if self._links.terms_are_stale:  # If trading has stopped, the quotes should stay.
            return
        self._replace(
            market, {level: pair for level, pair in enumerate(wanted) if level not in moved}
        )

    def cancel_everything(self, listing: SessionContents) -> None:
        commands = [FutureMarket.delete_all(), OptionMarket.delete_all()]
        commands += [
            FutDelOrder(order_id=order) for order in self._multileg_orders(listing.session)
        ]
        self.has_lost_track = not all(map(_is_gone, self._links.send(_MAKER, commands)))
        for future in listing.markets:
            for market in (future, *future.options):
                market.forget_orders()

    def _multileg_orders(self, session_id: int) -> list[int]:
        """Mass deletion passes them by, and no snapshot has them, so they are found in the log."""
        table, stream = "multileg_orders_log", "FORTS_FUTTRADE_REPL"
        gateway = self._links.gateway(_MAKER)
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
            if (row.sess_id, row.ext_id) == (session_id, EXT_ID)
        }
        return [order for order, rest in rests.items() if rest]

    def _ladder(self, market: QuotedMarket) -> list[list[BotQuote]]:
        exposures = market.exposures(self._links.positions(_MAKER))
        room = MAX_MAKER_POSITION - LEVELS * _MAX_QUOTE_AMOUNT
        ladder: list[list[BotQuote]] = [[] for _ in range(market.levels)]
        for distance, pair in enumerate(ladder, 1):
            largest = _MAX_QUOTE_AMOUNT * (LEVELS + distance) // (2 * LEVELS)
            for side, sign in ((flags.BUY, 1), (flags.SELL, -1)):
                price = market.price(-sign * distance)
                if price is not None and all(sign * each <= room for each in exposures):
                    pair.append(BotQuote(side, self._random.randint(distance + 1, largest), price))
        return ladder

    def _replace(self, market: QuotedMarket, pairs: dict[int, list[BotQuote]]) -> None:
        old = [order for level in pairs for order in market.resting[level].values()]
        replies = self._links.send(_MAKER, [market.delete(order) for order in old])
        self.has_lost_track |= not all(map(_is_gone, replies))
        if self.has_lost_track:
            return
        new = [(level, quote) for level, pair in pairs.items() for quote in pair]
        code = _CLIENT_CODES[_MAKER]
        replies = self._links.send(
            _MAKER, [market.add(code, flags.LIMIT, quote) for _, quote in new]
        )
        for level in pairs:
            market.resting[level] = {}
        for (level, quote), reply in zip(new, replies, strict=True):
            if _is_accepted(reply):
                market.resting[level][quote.side] = reply.order_id
            elif reply and reply.code == codes.IN_DELIVERY and isinstance(market, MultilegMarket):
                market.close_for_the_session()


def _is_accepted(reply: Any) -> bool:
    return reply is not None and not reply.code


def _is_gone(reply: Any) -> bool:
    return reply is not None and reply.code in (codes.OK, codes.NO_ORDER_TO_DELETE)


_MAX_TAKE_AMOUNT: Final = 12
# In each instrument, legs included, but for exercises and futures that expire into spot. Delivery
# moves the whole value of spot, so this also keeps a day's payments to a few percent of a limit.
MAX_TAKER_POSITION: Final = 50

_REACH: Final = 3  # in price steps


class Takers:
    """The takers, which trade with the maker's quotes and exercise some of their options."""

    def __init__(self, links: Links, random: Random) -> None:
        self._links = links
        self._random = random

    def take(self, market: QuotedMarket) -> None:
        login = self._random.choice(_TAKERS)
        exposures = market.exposures(self._links.positions(login))
        # The longer it is, the likelier it is to sell.
        buys = self._random.uniform(-1, 1) > sum(exposures) / len(exposures) / MAX_TAKER_POSITION
        side, sign = (flags.BUY, 1) if buys else (flags.SELL, -1)
        room = MAX_TAKER_POSITION - max(sign * each for each in exposures)
        amount = min(self._random.randint(1, _MAX_TAKE_AMOUNT), room)
        price = market.price(sign * self._random.randint(1, _REACH))
        if price is not None and amount > 0:
            quote = BotQuote(side, amount, price)
            self._links.send(
                login, [market.add(_CLIENT_CODES[login], flags.IMMEDIATE_OR_CANCEL, quote)]
            )

    def exercise(self, option: OptionMarket) -> None:
        for login in _TAKERS:
            if (held := self._links.positions(login)[option.isin_id]) > 0:
                amount = self._random.randint(1, held)
                self._links.send(login, [option.exercise(_CLIENT_CODES[login], amount)])


_CHANCE_TO_TAKE: Final = 0.7
_CHANCE_TO_EXERCISE: Final = 0.25


class Bots:
    """The maker and the takers of one sandbox, which act a step at a time.

    It raises NotASandbox, or ConnectionFailed if the daemon is not running at the start. `only`
    keeps the bots to the instruments with these isins, and the options on them.
    """

    def __init__(
        self, url: str, seed: int = 0, *, options: bool = True, only: Collection[str] = ()
    ) -> None:
        self._random = Random(seed)
        self._links = Links(url)
        self._listing = SessionContents(options, only)
        self._maker = Maker(self._links, self._random)
        self._takers = Takers(self._links, self._random)
        self.totals = self._links.totals
        try:
            self._links.open()
        except p2d.LoginRefused as refusal:
            raise NotASandbox(
                f"{url} is not a sandbox, or its passwords are no longer its logins: {refusal}"
            ) from None

    @property
    def is_connected(self) -> bool:
        return self._links.are_open

    def step(self) -> list[int]:
        """Act once, or try once to reconnect. Returns the ids of the orders that were accepted."""
        self._links.acknowledged = []
        try:
            if not self.is_connected:
                self._links.open()
                self._maker.has_lost_track = True
                self.totals.reconnections += 1
            self._act()
        except NotASandbox:
            raise
        except p2d.Error:
            self.close()
        self.totals.steps += 1
        return self._links.acknowledged

    def close(self) -> None:
        """Log out. The quotes stay in the book, until bots next start."""
        self._links.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _act(self) -> None:
        if self._needs_terms():
            self._read_terms()
        if not self._listing.is_open:
            return
        if self._maker.has_lost_track:
            self._maker.cancel_everything(self._listing)
        markets = self._listing.markets
        if self._maker.has_lost_track or not markets:
            return
        market = markets[self.totals.steps % len(markets)]
        if not market.is_trading:
            return
        market.walk(self._random)
        self._trade(market, market.can_move)
        if market.options and not self._links.terms_are_stale and not self._maker.has_lost_track:
            self._trade_option(market, market.next_option())

    def _needs_terms(self) -> bool:
        markets = self._listing.markets
        if self._links.terms_are_stale or not self._listing.is_open or not markets:
            return True
        turn = self.totals.steps % len(markets)
        # After a jump of the clock a spot may still be listed, but no longer as the main one.
        return not turn or markets[turn].is_spot

    def _read_terms(self) -> None:
        before = self._listing.session
        self._listing.read(self._links.gateway(_MAKER))
        self._maker.has_lost_track |= self._listing.session != before
        self._links.terms_are_stale = False

    def _trade(self, market: QuotedMarket, can_move: bool) -> None:
        self._maker.quote(market, can_move)
        if any(market.resting) and self._random.random() < _CHANCE_TO_TAKE:
            self._takers.take(market)

    def _trade_option(self, future: FutureMarket, option: OptionMarket) -> None:
        rows = self._links.gateway(_MAKER).snapshot("FORTS_VOLAT_REPL", ["volat"])["volat"]
        price = next((row.theor_price for row in rows if row.isin_id == option.isin_id), None)
        if price is None:  # It has expired since the terms were read.
            return
        before = option.fair
        option.follow(price, self._random)
        self._trade(option, can_move=abs(option.fair - before) <= LONGEST_MOVE)
        if option.is_in_the_money(future) and self._random.random() < _CHANCE_TO_EXERCISE:
            self._takers.exercise(option)
