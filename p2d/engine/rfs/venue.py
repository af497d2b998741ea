"""The course of an indicative trade, from the take to a deal or a failure.

    BEGUN --consumer's order--> AWAITS_PROVIDER --confirm--> CONFIRMED --provider's order--> DONE

A quote with auto-confirm skips the wait, which is the only state that outlasts a command. Any state
can end in FAILED:

    who failed    the stream    the quote    fine
    consumer      closes        goes         the consumer's
    provider      stays open    goes         the provider's
    the market    stays open    comes back   none

An order that fails for a bar or a position limit brings no fine. The market fails a trade when the
rest of the engine tells the `Venue` of a halt, a clearing or a quote that must no longer trade.
"""

from collections.abc import Callable
from functools import partial

from p2d.engine.clock import ExchangeClock
from p2d.engine.reference.registry import Login
from p2d.engine.rfs.board import Board, Fines
from p2d.engine.rfs.streams import IndicativeTrade, Quote, QuoteEvent, RfsStream, TradeEvent
from p2d.engine.trading import admission
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.matching import Matcher
from p2d.engine.trading.order import Order, Origin, Portfolio
from p2d.scheme import codes, flags
from p2d.scheme.codes import Rejection, Restricted
from p2d.scheme.rules import RfsRules


class IndicativeTrades:
    """The indicative trades that are under way, and the steps that take each to its end."""

    def __init__(
        self,
        logins: dict[str, Login],
        clock: ExchangeClock,
        catalogue: Catalogue,
        accounts: Accounts,
        matcher: Matcher,
        board: Board,
        fines: Fines,
        rules: RfsRules,
    ) -> None:
        self._logins = logins
        self._clock = clock
        self._catalogue = catalogue
        self._accounts = accounts
        self._matcher = matcher
        self._board = board
        self._fines = fines
        self._rules = rules
        self.pending: dict[int, IndicativeTrade] = {}

    def begin(self, take: Quote, quote: Quote) -> None:
        board = self._board
        board.place(take, cause=0)
        trade = IndicativeTrade(self._matcher.next_id(), take, quote)
        for matched in (take, quote):
            board.events.note_quote(
                QuoteEvent(matched, flags.FILLED, cause=0, origin=matched.origin, trade=trade)
            )
        self.add(trade)
        self._note(trade, flags.TRADE_BEGUN)
        try:
            trade.consumers_order = self._enter(take.order(quote.price))
        except Rejection as rejection:
            self._fail(trade, flags.CONSUMERS_ORDER_FAILED, rejection.code)
            board.close(trade.stream, flags.CLOSED_BY_FAILURE, trade=trade)
            self._fine(take, trade, rejection)
            return
        if quote.confirms_itself:
            self.confirm(trade)
        else:
            self.wait(trade, self._clock.now_ns + self._rules.confirmation_ns)
            self._note(trade, flags.TRADE_AWAITS_PROVIDER)

    def add(self, trade: IndicativeTrade) -> None:
        """Make a new or restored trade the pending one of its stream."""
        self.pending[trade.id] = trade.stream.pending = trade

    def wait(self, trade: IndicativeTrade, deadline_ns: int) -> None:
        """Give the provider until this time to confirm."""
        self._clock.alarms.cancel(trade.alarm)
        trade.deadline_ns = deadline_ns
        trade.alarm = self._clock.alarms.set(deadline_ns, partial(self._time_out, trade), trade.id)
        self._board.events.note_deadline(trade)

    def confirm(self, trade: IndicativeTrade) -> None:
        quote = trade.quote
        assert trade.consumers_order is not None
        try:
            admission.check_spot_dates(self._catalogue, trade.consumers_order)
        except Rejection:  # The transfer window has begun since the take.
            self.interrupt(trade)
            return
        self._note(trade, flags.TRADE_CONFIRMED)
        try:
            trade.providers_order = self._enter(quote.order(quote.price))
        except Rejection as rejection:
            self._fail(trade, flags.PROVIDERS_ORDER_FAILED, rejection.code)
            self._board.remove(quote, cause=0)
            self._fine(quote, trade, rejection)
            self._board.apply_overdue(quote)
            return
        trade.deal = self._matcher.cross(trade.consumers_order, trade.providers_order)
        self._end(trade)
        self._note(trade, flags.TRADE_DONE)
        self._board.drop(quote)
        self._board.close(trade.stream, flags.CLOSED_BY_TRADE, trade=trade)

    def interrupt(self, trade: IndicativeTrade) -> None:
        """Fail a trade that is nobody's fault."""
        self._fail(trade, flags.MARKET_UNAVAILABLE, return_code=0)
        if self._fines.is_sanctioned(trade.quote):
            self._board.remove(trade.quote, flags.QUOTE_SANCTIONED)
        self._board.apply_overdue(trade.quote)
        if trade.quote.is_standing():
            self._board.reinstate(trade.quote)

    def note_stall(self, duration_ns: int) -> None:
        """Put the deadlines off after the exchange has stalled, as confirmations may be unread."""
        for trade in self.pending.values():
            self.wait(trade, trade.deadline_ns + duration_ns)

    def _enter(self, order: Order) -> Order:
        """Check and enter an order, under the master that is active now rather than its quote's."""
        login = self._logins[order.origin.login]
        order.origin = Origin(login.name, order.origin.local_stamp_ns, login.master)
        admission.check_quantity(self._accounts, order.parts(), admission.NO_ORDERS)
        admission.check_money(self._accounts, [order], admission.NO_ORDERS, skip_client=False)
        self._matcher.enter(order, cause=0)
        return order

    def _fine(self, quote: Quote, trade: IndicativeTrade, rejection: Rejection) -> None:
        if not isinstance(rejection, Restricted):
            self._fines.for_failed_order(quote, trade.is_two_sided)

    def _time_out(self, trade: IndicativeTrade) -> None:
        self._fail(trade, flags.NOT_CONFIRMED, return_code=0)
        self._board.remove(trade.quote, flags.QUOTE_TIMED_OUT)
        self._fines.for_refusal(trade.quote, trade.is_two_sided)
        self._board.apply_overdue(trade.quote)

    def _fail(self, trade: IndicativeTrade, error: int, return_code: int) -> None:
        self._end(trade)
        if trade.consumers_order is not None:
            self._matcher.remove_for_exchange(trade.consumers_order, cause=0)
        self._note(trade, flags.TRADE_FAILED, error, return_code)

    def _end(self, trade: IndicativeTrade) -> None:
        del self.pending[trade.id]
        trade.stream.pending = None
        self._clock.alarms.cancel(trade.alarm)

    def _note(
        self, trade: IndicativeTrade, state: int, error: int = 0, return_code: int = 0
    ) -> None:
        consumers, providers = _id(trade.consumers_order), _id(trade.providers_order)
        self._board.events.note_trade(
            TradeEvent(trade, state, error, return_code, consumers, providers)
        )


def _id(order: Order | None) -> int:
    return 0 if order is None else order.id


class Venue:
    """All the parts of RFS, and what the rest of the exchange can do to them."""

    def __init__(
        self,
        logins: dict[str, Login],
        clock: ExchangeClock,
        catalogue: Catalogue,
        accounts: Accounts,
        matcher: Matcher,
        rules: RfsRules,
    ) -> None:
        self._catalogue = catalogue
        self.rules = rules
        self.board = Board(clock, matcher)
        self.fines = Fines(clock, self.board, rules)
        self.trades = IndicativeTrades(
            logins, clock, catalogue, accounts, matcher, self.board, self.fines, rules
        )

    def stream(self, stream_id: int) -> RfsStream:
        stream = self.board.streams.get(stream_id)
        if stream is None:
            raise Rejection(codes.UNKNOWN_STREAM)
        return stream

    def interrupt_trades(self) -> None:
        for trade in list(self.trades.pending.values()):
            self.trades.interrupt(trade)

    def interrupt_halted_trades(self) -> None:
        for trade in list(self.trades.pending.values()):
            if not trade.stream.market.is_trading(self._catalogue.session):
                self.trades.interrupt(trade)

    def end_session(self) -> None:
        self.interrupt_trades()
        for stream in list(self.board.streams.values()):
            self.board.close(stream, flags.CLOSED_WITH_SESSION)

    def expel(self, portfolio: Portfolio) -> None:
        """End all that an account has here, as a consumer and as a provider."""
        self.withdraw(lambda quote: quote.author is portfolio)
        for trade in list(self.trades.pending.values()):
            if trade.take.author is portfolio:
                self.trades.interrupt(trade)
        for stream in list(self.board.streams.values()):
            if stream.consumer is portfolio:
                self.board.close(stream, flags.CLOSED_BY_ADMINISTRATOR)

    def withdraw(self, is_void: Callable[[Quote], bool]) -> None:
        """Remove the quotes that must no longer trade. Nobody is fined for them."""
        self._withdraw([quote for quote in self.board.all_quotes() if is_void(quote)])

    def withdraw_quotes_of(self, login: Login) -> None:
        acted_for = [code for code in self.board.providers if login.acts_for(code)]
        quotes = [quote for code in acted_for for quote in self.board.providers[code].quotes()]
        self._withdraw([quote for quote in quotes if quote.origin.login == login.name])

    def _withdraw(self, quotes: list[Quote]) -> None:
        for quote in sorted(quotes, key=lambda quote: quote.id):
            if quote.stream.pending is not None and quote.is_in_trade():
                self.trades.interrupt(quote.stream.pending)
        standing = [quote for quote in quotes if quote.is_standing()]
        self.board.remove_all(standing, flags.STATUS_MASS_CANCELLED)
