"""The RFS commands of consumers and of providers.

Each command is checked in full before anything changes, in the same sequence as an order is. Where
a check is an order's own, it is run on the order that the quote would become. Money is checked only
roughly, since nothing is held until a trade. A handler returns the fields of its reply.
"""

from typing import Final

from p2d.engine.reference.registry import Login, Registry
from p2d.engine.rfs.streams import Quote, RfsStream, opposite, sides_of
from p2d.engine.rfs.venue import Venue
from p2d.engine.trading import admission
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.order import Origin, Portfolio, origin_of
from p2d.scheme import checks, codes, flags
from p2d.scheme.access import Right
from p2d.scheme.codes import Rejection
from p2d.scheme.commands.rfs import (
    RfsConfirmQDeal,
    RfsCreateStream,
    RfsDeleteStream,
    RfsDelLPQuotes,
    RfsQuoteUpdate,
    RfsTakeQuote,
)
from p2d.scheme.flags import BOTH_SIDES, BUY, SELL
from p2d.scheme.rules import DURATIONS_NS, SPEED_BUMPS_NS
from p2d.scheme.units import MICROSECOND_NS

_LAST_DURATION: Final = len(DURATIONS_NS) - 1
_LAST_SPEED_BUMP: Final = len(SPEED_BUMPS_NS) - 1


class ConsumerDesk:
    """The commands that open a stream, close it, and take a quote in it."""

    def __init__(
        self, registry: Registry, catalogue: Catalogue, accounts: Accounts, venue: Venue
    ) -> None:
        self._registry = registry
        self._catalogue = catalogue
        self._accounts = accounts
        self._venue = venue

    def create_stream(self, login: Login, command: RfsCreateStream) -> tuple[int, ...]:
        stream = self._new_stream(login, command)
        price = stream.market.instrument.settlement_price
        orders = [
            Quote(stream, stream.consumer, side, price, stream.origin).order(price)
            for side in sides_of(stream.direction)
        ]
        admission.check_is_open_to(self._catalogue, orders[0])
        self._check_amount(stream)
        self._check_has_room(login)
        self._check_prohibitions(stream)
        for order in orders:
            admission.check_money_roughly(
                self._accounts, order, self._venue.rules.rough_margin_percent
            )
        self._venue.board.open(stream)
        return (stream.id,)

    def delete_stream(self, login: Login, command: RfsDeleteStream) -> tuple[int, ...]:
        origin = origin_of(login, checks.stamp(command.local_stamp))
        broker = self._accounts.broker_for(login, command.broker_code)
        self._catalogue.session.check_may_cancel()
        stream = self._own_stream(login, command.stream_id)
        if stream.consumer.account.broker != broker:
            raise Rejection(codes.UNKNOWN_STREAM)
        stream.check_is_not_trading()
        self._venue.board.close(stream, flags.CLOSED_BY_CONSUMER, origin)
        return ()

    def take_quote(self, login: Login, command: RfsTakeQuote) -> tuple[int, ...]:
        side = checks.choice("dir", command.dir, flags.BUY, flags.SELL)
        comment = checks.free_text("comment", command.comment)
        origin = origin_of(login, checks.stamp(command.local_stamp))
        login.require(Right.TRADE)
        stream = self._own_stream(login, command.stream_id)
        price = stream.check_price("price", command.price)
        take = Quote(stream, stream.consumer, side, price, origin)
        admission.check_is_open_to(self._catalogue, take.order(price))
        take.is_take, take.ext_id, take.comment = True, command.ext_id, comment
        self._check_may_take(take)
        best = stream.best(opposite(side))
        if best is None or (best.price != price and not best.is_better_than(price)):
            raise Rejection(codes.FILL_OR_KILL_UNFILLED, "no quote is at this price or better")
        self._venue.trades.begin(take, best)
        return (take.id,)

    def _new_stream(self, login: Login, command: RfsCreateStream) -> RfsStream:
        direction = checks.choice("dir", command.dir, flags.BUY, flags.BOTH_SIDES)
        duration = checks.choice("duration_type", command.duration_type, 0, _LAST_DURATION)
        auto_confirm = checks.choice("auto_confirm", command.auto_confirm, 0, 1)
        speed_bump = checks.choice("speed_bump_type", command.speed_bump_type, 0, _LAST_SPEED_BUMP)
        comment = checks.free_text("comment", command.comment)
        comment_to_providers = checks.free_text("comment_to_lp", command.comment_to_lp)
        origin = origin_of(login, checks.stamp(command.local_stamp))
        amount = checks.amount("amount", command.amount, 1)
        broker = self._accounts.broker_for(login, command.broker_code)
        consumer = self._accounts.portfolio_for(login, broker + command.client_code)
        stream = RfsStream(
            consumer, self._catalogue.market_by_id(command.isin_id), direction, amount, origin
        )
        stream.duration_type = duration
        stream.is_auto_confirm_only = auto_confirm == 1
        stream.speed_bump_type = speed_bump
        stream.tag = str(command.ext_id) if command.ext_id else ""
        stream.comment = comment
        stream.comment_to_providers = comment_to_providers
        return stream

    def _own_stream(self, login: Login, stream_id: int) -> RfsStream:
        stream = self._venue.stream(stream_id)
        if not login.acts_for(stream.consumer.account.code):
            raise Rejection(codes.UNKNOWN_STREAM)
        return stream

    def _check_amount(self, stream: RfsStream) -> None:
        underlying = self._registry.underlyings.get(stream.market.instrument.underlying)
        own = None if underlying is None else underlying.rfs_min_amount
        least = own or self._venue.rules.min_amount
        if stream.amount < least:
            raise Rejection(codes.AMOUNT_BELOW_MINIMUM, f"it is {least} contracts")

    def _check_has_room(self, login: Login) -> None:
        board = self._venue.board
        most = board.max_streams_per_login
        if board.stream_count(login.name) >= most:
            raise Rejection(codes.BAD_PARAMETER, f"a login can have {most} RFS streams open")

    def _check_prohibitions(self, stream: RfsStream) -> None:
        for bit, applies, what in (
            (flags.NO_STREAMS, True, "streams"),
            (flags.NO_LAST_LOOK_STREAMS, not stream.is_auto_confirm_only, "streams with last look"),
            (flags.NO_SPEED_BUMPS, stream.speed_bump_type != 0, "streams with a speed bump"),
        ):
            if applies and self._is_prohibited(stream, bit):
                raise Rejection(codes.ORDERS_PROHIBITED, f"prohibition {bit} bars {what}")

    def _check_may_take(self, take: Quote) -> None:
        stream, least = take.stream, self._venue.rules.min_providers
        if take.side not in sides_of(stream.direction):
            raise Rejection(codes.WRONG_SIDE)
        stream.check_is_not_trading()
        if self._venue.fines.is_sanctioned(take):
            raise Rejection(codes.SANCTIONED)
        needs_rivals = self._is_prohibited(stream, flags.NO_TAKING_FROM_FEW)
        if needs_rivals and len(stream.providers) < least:
            raise Rejection(codes.TOO_FEW_PROVIDERS, f"it takes {least}")

    def _is_prohibited(self, stream: RfsStream, bit: int) -> bool:
        account, instrument = stream.consumer.account, stream.market.instrument
        return len(self._accounts.prohibitions.with_bit(account, instrument, bit)) > 0


class ProviderDesk:
    """The commands that place and delete quotes, and confirm an indicative trade."""

    def __init__(self, catalogue: Catalogue, accounts: Accounts, venue: Venue) -> None:
        self._catalogue = catalogue
        self._accounts = accounts
        self._venue = venue

    def update_quotes(self, login: Login, command: RfsQuoteUpdate) -> tuple[int, ...]:
        try:
            quotes = self._checked_quotes(login, command)
        except Rejection as rejection:
            sent = command.dir if command.dir in (BUY, SELL) else BOTH_SIDES
            rejection.results = rejection.results or (sent,)
            raise
        board, old_ids, new_ids = self._venue.board, {BUY: 0, SELL: 0}, {BUY: 0, SELL: 0}
        for quote in quotes:
            old = _standing(quote, quote.side)
            if old is not None:
                board.remove(old, flags.STATUS_MOVED, quote.origin)
                old_ids[quote.side] = old.id
            board.place(quote, 0 if old is None else flags.STATUS_MOVED)
            new_ids[quote.side] = quote.id
        return (0, old_ids[SELL], old_ids[BUY], new_ids[SELL], new_ids[BUY])

    def delete_quotes(self, login: Login, command: RfsDelLPQuotes) -> tuple[int, ...]:
        if [command.stream_id, command.ext_id, command.isin_id].count(0) < 2:
            raise Rejection(codes.BAD_PARAMETER, "give at most one of stream_id, ext_id, isin_id")
        if not command.ext_id:
            checks.choice("dir", command.dir, BUY, BOTH_SIDES)
        origin = origin_of(login, checks.stamp(command.local_stamp))
        named = self._named_quotes(self._authors(login, command), command)
        self._catalogue.session.check_may_cancel()
        now_ns = self._catalogue.now_ns
        free = [each for each in named if not each.is_too_young(now_ns) and not each.is_in_trade()]
        cause = flags.STATUS_CANCELLED if command.stream_id else flags.STATUS_MASS_CANCELLED
        self._venue.board.remove_all(free, cause, origin)
        return (len(free), len(named) - len(free))

    def confirm_trade(self, login: Login, command: RfsConfirmQDeal) -> tuple[int, ...]:
        checks.stamp(command.local_stamp)
        login.require(Right.PROVIDER)
        trade = self._venue.trades.pending.get(command.qdeal_id)
        if trade is None or not login.acts_for(trade.quote.author.account.code):
            raise Rejection(codes.UNKNOWN_TRADE)
        self._venue.trades.confirm(trade)
        return ()

    def _checked_quotes(self, login: Login, command: RfsQuoteUpdate) -> list[Quote]:
        """Return the command's quotes, or raise a Rejection that says which sides are at fault."""
        direction = checks.choice("dir", command.dir, BUY, BOTH_SIDES)
        checks.choice("auto_confirm", command.auto_confirm, 0, flags.AS_BEFORE)
        origin = origin_of(login, checks.stamp(command.local_stamp))
        login.require(Right.PROVIDER)
        broker = self._accounts.broker_for(login, command.broker_code)
        author = self._accounts.portfolio_for(login, broker + command.client_code)
        stream = self._venue.stream(command.stream_id)
        self._catalogue.check_may_place(stream.market)
        _check_duration(stream, command.duration_us)
        quotes: list[Quote] = []
        faults: dict[int, Rejection] = {}
        for side in sides_of(direction):
            try:
                quotes.append(_new_quote(stream, author, side, origin, command))
                self._check_quote(quotes[-1])
            except Rejection as rejection:
                faults[side] = rejection.with_traceback(None)
        if faults:
            first = min(faults)
            faults[first].results = (first if len(faults) == 1 else BOTH_SIDES,)
            raise faults[first]
        _check_own_spread(quotes)
        return quotes

    def _check_quote(self, quote: Quote) -> None:
        stream, order = quote.stream, quote.order(quote.price)
        if opposite(quote.side) not in sides_of(stream.direction):
            raise Rejection(codes.WRONG_SIDE)
        if stream.is_auto_confirm_only and not quote.confirms_itself:
            raise Rejection(codes.AUTO_CONFIRM_ONLY)
        admission.check_is_open_to(self._catalogue, order)
        admission.check_price(order)
        if self._venue.fines.is_sanctioned(quote):
            raise Rejection(codes.SANCTIONED)
        old = _standing(quote, quote.side)
        if old is not None:
            if old.is_in_trade():
                raise Rejection(codes.TRADE_PENDING)
            if old.is_too_young(self._catalogue.now_ns) and not quote.is_better_than(old.price):
                raise Rejection(codes.SPEED_BUMP)
        if quote.is_consumers_own():
            raise Rejection(codes.CROSS_TRADE)
        admission.check_money_roughly(self._accounts, order, self._venue.rules.rough_margin_percent)

    def _authors(self, login: Login, command: RfsDelLPQuotes) -> list[str]:
        """Return the accounts that the command names, leaving out any that has never quoted."""
        login.require(Right.PROVIDER)
        broker = self._accounts.broker_for(login, command.broker_code)
        providers = self._venue.board.providers
        if command.client_code in ("", flags.EVERY_CLIENT):
            return [code for code in providers if code.startswith(broker) and login.acts_for(code)]
        code = self._accounts.portfolio_for(login, broker + command.client_code).account.code
        return [code] if code in providers else []

    def _named_quotes(self, accounts: list[str], command: RfsDelLPQuotes) -> list[Quote]:
        providers = [self._venue.board.providers[code] for code in accounts]
        if command.ext_id:
            return [quote for each in providers for quote in each.by_ext_id.get(command.ext_id, {})]
        sides = sides_of(command.dir)
        if command.stream_id:
            quotes = self._venue.stream(command.stream_id).quotes
            keys = [(code, side) for code in accounts for side in sides]
            return [quotes[key] for key in keys if key in quotes]
        if command.isin_id:
            self._catalogue.market_by_id(command.isin_id)
        return [
            quote
            for each in providers
            for (instrument, side), on_side in each.by_side.items()
            if side in sides and command.isin_id in (0, instrument.id)
            for quote in on_side
        ]


def _standing(quote: Quote, side: int) -> Quote | None:
    """Return the quote that the same account has on this side of the same stream."""
    return quote.stream.quotes.get((quote.author.account.code, side))


def _new_quote(
    stream: RfsStream, author: Portfolio, side: int, origin: Origin, command: RfsQuoteUpdate
) -> Quote:
    suffix, price, ext_id, comment = (
        ("buy", command.price_buy, command.ext_id_buy, command.comment_buy)
        if side == BUY
        else ("sell", command.price_sell, command.ext_id_sell, command.comment_sell)
    )
    stream.check_price(f"price_{suffix}", price)
    quote = Quote(stream, author, side, price, origin)
    quote.comment = checks.free_text(f"comment_{suffix}", comment)
    quote.ext_id = ext_id
    quote.duration_us = command.duration_us
    quote.confirms_itself = command.auto_confirm == 1
    if command.auto_confirm == flags.AS_BEFORE:
        old = _standing(quote, side)
        if old is None:
            raise Rejection(codes.BAD_PARAMETER, "auto_confirm 2 needs a quote to replace")
        quote.confirms_itself = old.confirms_itself
    return quote


def _check_duration(stream: RfsStream, duration_us: int) -> None:
    duration_ns, longest_ns = duration_us * MICROSECOND_NS, DURATIONS_NS[stream.duration_type]
    if 0 < duration_ns < SPEED_BUMPS_NS[stream.speed_bump_type]:
        raise Rejection(codes.BAD_PARAMETER, "duration_us is shorter than the speed bump")
    if duration_ns > longest_ns > 0:
        raise Rejection(codes.BAD_PARAMETER, "duration_us is longer than the stream's duration")


def _check_own_spread(quotes: list[Quote]) -> None:
    first = quotes[0]
    other = quotes[1] if len(quotes) == 2 else _standing(first, opposite(first.side))
    if other is not None and (first.price == other.price or first.is_better_than(other.price)):
        raise Rejection(codes.CROSS_TRADE, "the account's bid and offer must not cross")
