"""The consumer's commands. Each is checked in full, in the order of an order's checks."""

from typing import Final

from p2d.engine.reference.accounts import Login
from p2d.engine.reference.registry import Registry
from p2d.engine.rfs.streams import Quote, Stream, opposite, sides_of
from p2d.engine.rfs.venue import Venue
from p2d.engine.trading import admission, money_check
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.order import origin_of
from p2d.scheme import checks, codes, flags
from p2d.scheme.access import Right
from p2d.scheme.commands.rfs import RfsCreateStream, RfsDeleteStream, RfsTakeQuote
from p2d.scheme.rejection import Rejection
from p2d.scheme.rfs_rules import DURATIONS_NS, SPEED_BUMPS_NS

_LAST_DURATION: Final = len(DURATIONS_NS) - 1
_LAST_SPEED_BUMP: Final = len(SPEED_BUMPS_NS) - 1


class ConsumerDesk:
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
            money_check.check_roughly(self._accounts, order, self._venue.rules.rough_margin_percent)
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

    def _new_stream(self, login: Login, command: RfsCreateStream) -> Stream:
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
        stream = Stream(
            consumer, self._catalogue.market_by_id(command.isin_id), direction, amount, origin
        )
        stream.duration_type = duration
        stream.is_auto_confirm_only = auto_confirm == 1
        stream.speed_bump_type = speed_bump
        stream.tag = str(command.ext_id) if command.ext_id else ""
        stream.comment = comment
        stream.comment_to_providers = comment_to_providers
        return stream

    def _own_stream(self, login: Login, stream_id: int) -> Stream:
        stream = self._venue.stream(stream_id)
        if not login.acts_for(stream.consumer.account.code):
            raise Rejection(codes.UNKNOWN_STREAM)
        return stream

    def _check_amount(self, stream: Stream) -> None:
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

    def _check_prohibitions(self, stream: Stream) -> None:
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
        if self._venue.fines.bars(take):
            raise Rejection(codes.SANCTIONED)
        needs_rivals = self._is_prohibited(stream, flags.NO_TAKING_FROM_FEW)
        if needs_rivals and len(stream.providers) < least:
            raise Rejection(codes.TOO_FEW_PROVIDERS, f"it takes {least}")

    def _is_prohibited(self, stream: Stream, bit: int) -> bool:
        account, instrument = stream.consumer.account, stream.market.instrument
        return len(self._accounts.prohibitions.with_bit(account, instrument, bit)) > 0
