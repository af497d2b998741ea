"""Instruments as the bots know them: what is listed, where to quote, and with which commands.

Each kind of instrument is a subclass of `QuotedMarket`, which has a fair price in steps and makes
that kind's commands. So the maker and the takers treat all kinds alike. `SessionContents` reads
them from the session's reference streams.
"""

import math
from collections import Counter
from collections.abc import Collection
from decimal import Decimal
from random import Random
from typing import Any, ClassVar, Final, NamedTuple

import p2d
from p2d import messages
from p2d.rows import FutSessContents, MultilegLeg, OptSessContents
from p2d.scheme import flags
from p2d.scheme.message import Command

# The `ext_id` of every order of the bots, by which they remove theirs and nobody else's.
EXT_ID: Final = 8075

LEVELS: Final = 8
OPTION_LEVELS: Final = 4  # The last is out of the takers' reach, and keeps the maker's obligation.
MULTILEG_LEVELS: Final = 3  # Few, as each step replaces them all.

# In price steps. With any longer, the first pair to move would meet the second.
LONGEST_MOVE: Final = 2
_STRIDES: Final = (-2, -1, -1, 0, 0, 0, 1, 1, 2)
_UNLIMITED_STEPS: Final = 100  # how far a multi-leg price without limits may walk in a session


class BotQuote(NamedTuple):
    """One order of the maker's ladder."""

    side: int
    amount: int
    price: str


class QuotedMarket:
    """One instrument, and the maker's orders in it. Prices are counted in steps."""

    levels: ClassVar[int]
    can_move: ClassVar[bool] = True
    _add: ClassVar[type[messages.FutAddOrder | messages.OptAddOrder]]
    _move: ClassVar[type[messages.FutMoveOrder | messages.OptMoveOrder]]
    _delete: ClassVar[type[messages.FutDelOrder | messages.OptDelOrder]]
    _delete_all: ClassVar[type[messages.FutDelUserOrders | messages.OptDelUserOrders]]

    def __init__(self, terms: FutSessContents | OptSessContents) -> None:
        self.isin, self.isin_id = terms.isin, terms.isin_id
        self.step = terms.min_step
        self.fair = round(terms.last_cl_quote / terms.min_step)
        self.legs = {terms.isin_id: 1}  # what buying one adds to each position
        self.forget_orders()

    def forget_orders(self) -> None:
        self.resting: list[dict[int, int]] = [{} for _ in range(self.levels)]  # side to order id

    def exposures(self, positions: Counter[int]) -> list[int]:
        """Return the position in each leg, as so many of this instrument."""
        return [int(positions[leg] / ratio) for leg, ratio in self.legs.items()]

    def price(self, offset: int) -> str | None:
        """Return the price so many steps from the fair one, or None where no order may be."""
        steps = self.fair + offset
        return f"{(steps * self.step).normalize():f}" if self._allows(steps) else None

    def add(self, client_code: str, order_type: int, quote: BotQuote) -> Command[Any]:
        return self._add(
            isin=self.isin,
            client_code=client_code,
            type=order_type,
            dir=quote.side,
            amount=quote.amount,
            price=quote.price,
            ext_id=EXT_ID,
        )

    def move(self, level: int, pair: list[BotQuote]) -> Command[Any]:
        bid, offer = pair
        return self._move(
            regime=flags.SET_AMOUNTS,
            order_id1=self.resting[level][flags.BUY],
            amount1=bid.amount,
            price1=bid.price,
            ext_id1=EXT_ID,
            order_id2=self.resting[level][flags.SELL],
            amount2=offer.amount,
            price2=offer.price,
            ext_id2=EXT_ID,
        )

    def delete(self, order_id: int) -> Command[Any]:
        return self._delete(order_id=order_id)

    @classmethod
    def delete_all(cls) -> Command[Any]:
        """Make the command that deletes the orders in every market of this kind."""
        return cls._delete_all(
            buy_sell=flags.BOTH_SIDES, non_system=flags.ANONYMOUS_ONLY, ext_id=EXT_ID
        )

    def _allows(self, steps: int) -> bool:
        return steps > 0


class FutureMarket(QuotedMarket):
    """A future or a main spot. Its fair price walks at random inside its limits."""

    levels = LEVELS
    _add, _move = messages.FutAddOrder, messages.FutMoveOrder
    _delete, _delete_all = messages.FutDelOrder, messages.FutDelUserOrders

    def __init__(self, terms: FutSessContents) -> None:
        super().__init__(terms)
        self.options: list[OptionMarket] = []
        self.is_spot = bool(terms.signs & flags.SIGN_SPOT)
        self._option_turns = 0
        self.learn(terms)

    def learn(self, terms: FutSessContents) -> None:
        self.is_trading = terms.state == flags.STATE_TRADING
        self.fair = round(self.fair * self.step / terms.min_step)
        self.step = terms.min_step
        lowest, highest = self._bounds(terms)
        self._lowest, self._highest = math.ceil(lowest / self.step), math.floor(highest / self.step)

    def learn_options(self, listed: list[OptSessContents]) -> None:
        known = {(each.isin_id, each.step): each for each in self.options}
        self.options = [
            known.get((terms.isin_id, terms.min_step)) or OptionMarket(terms)
            for terms in listed
            if terms.fut_isin_id == self.isin_id
        ]

    def next_option(self) -> "OptionMarket":
        self._option_turns += 1
        return self.options[(self._option_turns - 1) % len(self.options)]

    def walk(self, random: Random) -> None:
        room = min(LEVELS, (self._highest - self._lowest) // 2)
        self.fair = min(max(self._next_fair(random), self._lowest + room), self._highest - room)

    def _next_fair(self, random: Random) -> int:
        return self.fair + random.choice(_STRIDES)

    def _bounds(self, terms: FutSessContents) -> tuple[Decimal, Decimal]:
        settlement = terms.last_cl_quote
        down, up = (terms.limit_down, terms.limit_up) if terms.is_limited else (settlement / 2,) * 2
        return max(settlement - down, self.step), settlement + up

    def _allows(self, steps: int) -> bool:
        return self._lowest <= steps <= self._highest


class MultilegMarket(FutureMarket):
    """A repo or a swap walks as a future does. A spread follows its legs, if they are quoted."""

    levels = MULTILEG_LEVELS
    can_move = False

    def __init__(self, terms: FutSessContents) -> None:
        self._closed_in_session = 0
        self._quoted_legs: list[QuotedMarket] = []
        super().__init__(terms)

    def learn(self, terms: FutSessContents) -> None:
        super().learn(terms)
        self.is_trading &= terms.sess_id != self._closed_in_session
        self._session = terms.sess_id
        self._is_reversed = bool(terms.price_dir)
        self._is_spread = terms.multileg_type == flags.MULTILEG_TYPES["spread"]

    def learn_legs(self, listed: list[MultilegLeg], markets: dict[int, FutureMarket]) -> None:
        own = (row for row in listed if (row.sess_id, row.isin_id) == (self._session, self.isin_id))
        self.legs = {row.isin_id_leg: row.qty_ratio for row in own}
        self._quoted_legs = [markets[leg] for leg in self.legs if leg in markets]

    def close_for_the_session(self) -> None:
        """Stop quoting: the near leg has reached the transfer window, which no `state` shows."""
        self.is_trading, self._closed_in_session = False, self._session

    def price(self, offset: int) -> str | None:
        return super().price(-offset if self._is_reversed else offset)

    def add(self, client_code: str, order_type: int, quote: BotQuote) -> Command[Any]:
        return messages.FutAddMultiLegOrder(
            isin_id=self.isin_id,
            client_code=client_code,
            type=order_type,
            dir=quote.side,
            amount=quote.amount,
            rate_price=quote.price,
            trade_mode=flags.LINKED_PAIR_MODE if self._is_spread else flags.REPO_MODE,
            ext_id=EXT_ID,
        )

    def _next_fair(self, random: Random) -> int:
        if not self._is_spread or len(self._quoted_legs) < len(self.legs):
            return super()._next_fair(random)
        near, far = sorted(self._quoted_legs, key=lambda leg: self.legs[leg.isin_id])
        return round((far.fair * far.step - near.fair * near.step) / self.step)

    def _bounds(self, terms: FutSessContents) -> tuple[Decimal, Decimal]:
        free = _UNLIMITED_STEPS * self.step
        down, up = (terms.limit_down, terms.limit_up) if terms.is_limited else (free, free)
        return terms.last_cl_quote - down, terms.last_cl_quote + up


class OptionMarket(QuotedMarket):
    """An option, whose fair price is within a step of the exchange's theoretical one."""

    levels = OPTION_LEVELS
    _add, _move = messages.OptAddOrder, messages.OptMoveOrder
    _delete, _delete_all = messages.OptDelOrder, messages.OptDelUserOrders

    def __init__(self, terms: OptSessContents) -> None:
        super().__init__(terms)
        self._strike, self._is_put = terms.strike, bool(terms.put)

    def follow(self, theoretical_price: Decimal, random: Random) -> None:
        self.fair = round(theoretical_price / self.step) + random.randint(-1, 1)

    def is_in_the_money(self, future: FutureMarket) -> bool:
        price = future.fair * future.step
        return price < self._strike if self._is_put else price > self._strike

    def exercise(self, client_code: str, amount: int) -> Command[Any]:
        return messages.OptChangeExpiration(
            mode=flags.SET_LIMITS, order_id=0, code=client_code, isin=self.isin, amount=amount
        )


_IN_INTRADAY_CLEARING: Final = flags.INTRADAY_RUNNING | flags.INTRADAY_RESULTS


class SessionContents:
    """What is listed in the current session, and whether the session is trading."""

    def __init__(self, has_options: bool, only: Collection[str]) -> None:
        self.session = 0
        self.is_open = False
        self._has_options = has_options
        self._only = only
        self._markets: dict[int, FutureMarket] = {}

    @property
    def markets(self) -> list[FutureMarket]:
        """Return the markets in the order of their ids. Each has its own options."""
        return list(self._markets.values())

    def read(self, gateway: p2d.Gateway) -> None:
        info = gateway.snapshot(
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
        if self._has_options:
            self._read_options(gateway, session.sess_id)
        self.session = session.sess_id
        self.is_open = session.state == flags.STATE_TRADING and not (
            session.inter_cl_state & _IN_INTRADAY_CLEARING
        )

    def _read_options(self, gateway: p2d.Gateway, session_id: int) -> None:
        info = gateway.snapshot("FORTS_OPTINFO_REPL", ["opt_sess_contents"])
        listed = [row for row in info["opt_sess_contents"] if row.sess_id == session_id]
        listed.sort(key=lambda row: row.isin_id)
        for future in self._markets.values():
            future.learn_options(listed)
