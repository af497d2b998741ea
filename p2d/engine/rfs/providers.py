"""The provider's commands. Each is checked in full, in the order of an order's checks."""

from p2d.engine.reference.accounts import Login
from p2d.engine.rfs.streams import Quote, Stream, opposite, sides_of
from p2d.engine.rfs.venue import Venue
from p2d.engine.trading import admission, money_check
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.order import Origin, Portfolio, origin_of
from p2d.scheme import checks, codes, flags
from p2d.scheme.access import Right
from p2d.scheme.commands.rfs import RfsConfirmQDeal, RfsDelLPQuotes, RfsQuoteUpdate
from p2d.scheme.flags import BOTH_SIDES, BUY, SELL
from p2d.scheme.rejection import Rejection
from p2d.scheme.rfs_rules import DURATIONS_NS, SPEED_BUMPS_NS
from p2d.scheme.units import MICROSECOND_NS


class ProviderDesk:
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
        origin_of(login, checks.stamp(command.local_stamp))
        login.require(Right.PROVIDER)
        trade = self._venue.trades.pending.get(command.qdeal_id)
        if trade is None or not login.acts_for(trade.quote.author.account.code):
            raise Rejection(codes.UNKNOWN_TRADE)
        self._venue.trades.confirm(trade)
        return ()

    def _checked_quotes(self, login: Login, command: RfsQuoteUpdate) -> list[Quote]:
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
        if self._venue.fines.bars(quote):
            raise Rejection(codes.SANCTIONED)
        old = _standing(quote, quote.side)
        if old is not None:
            if old.is_in_trade():
                raise Rejection(codes.TRADE_PENDING)
            if old.is_too_young(self._catalogue.now_ns) and not quote.is_better_than(old.price):
                raise Rejection(codes.SPEED_BUMP)
        if quote.is_consumers_own():
            raise Rejection(codes.CROSS_TRADE)
        money_check.check_roughly(self._accounts, order, self._venue.rules.rough_margin_percent)

    def _authors(self, login: Login, command: RfsDelLPQuotes) -> list[str]:
        """Those among the named ones that have ever quoted."""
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
    """What the same account has on a side of the same stream."""
    return quote.stream.quotes.get((quote.author.account.code, side))


def _new_quote(
    stream: Stream, author: Portfolio, side: int, origin: Origin, command: RfsQuoteUpdate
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


def _check_duration(stream: Stream, duration_us: int) -> None:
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
