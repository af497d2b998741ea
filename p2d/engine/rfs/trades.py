"""The indicative trade, from the take to a deal or a failure.

    BEGUN --consumer's order--> AWAITS_PROVIDER --confirm--> CONFIRMED --provider's order--> DONE

A quote with auto-confirm skips the wait, which is the only state that outlasts a command. Any
state can end in FAILED:

    who failed    the stream    the quote    fine
    consumer      closes        goes         the consumer's
    provider      stays open    goes         the provider's
    the market    stays open    comes back   none

An order that fails for a bar or a position limit brings no fine.
"""

from functools import partial

from p2d.engine.clock import ExchangeClock
from p2d.engine.reference.accounts import Login
from p2d.engine.rfs.board import Board
from p2d.engine.rfs.events import QuoteEvent, TradeEvent
from p2d.engine.rfs.fines import Fines
from p2d.engine.rfs.streams import Quote, Trade
from p2d.engine.trading import admission, money_check, spot_rules
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.floor import Matcher
from p2d.engine.trading.order import Order, Origin
from p2d.scheme import flags
from p2d.scheme.rejection import Rejection, Restricted
from p2d.scheme.rfs_rules import RfsRules


class Trades:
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
        self.pending: dict[int, Trade] = {}

    def begin(self, take: Quote, quote: Quote) -> None:
        board = self._board
        board.place(take, 0)
        trade = Trade(self._matcher.next_id(), take, quote)
        for matched in (take, quote):
            board.events.note_quote(QuoteEvent(matched, flags.FILLED, 0, matched.origin, trade))
        self.hold(trade)
        self._note(trade, flags.TRADE_BEGUN)
        try:
            trade.consumers_order = self._enter(take.order(quote.price))
        except Rejection as rejection:
            self._fail(trade, flags.CONSUMERS_ORDER_FAILED, rejection.code)
            board.close(trade.stream, flags.CLOSED_BY_FAILURE, None, trade)
            self._fine(take, trade, rejection)
            return
        if quote.confirms_itself:
            self.confirm(trade)
        else:
            self.wait(trade, self._clock.now_ns + self._rules.confirmation_ns)
            self._note(trade, flags.TRADE_AWAITS_PROVIDER)

    def hold(self, trade: Trade) -> None:
        self.pending[trade.id] = trade.stream.pending = trade

    def wait(self, trade: Trade, deadline_ns: int) -> None:
        self._clock.alarms.cancel(trade.alarm)
        trade.deadline_ns = deadline_ns
        trade.alarm = self._clock.alarms.set(deadline_ns, partial(self._time_out, trade), trade.id)
        self._board.events.note_deadline(trade)

    def confirm(self, trade: Trade) -> None:
        quote = trade.quote
        assert trade.consumers_order is not None
        try:
            spot_rules.check_dates(self._catalogue, trade.consumers_order)
        except Rejection:  # The transfer window has begun since the take.
            self.interrupt(trade)
            return
        self._note(trade, flags.TRADE_CONFIRMED)
        try:
            trade.providers_order = self._enter(quote.order(quote.price))
        except Rejection as rejection:
            self._fail(trade, flags.PROVIDERS_ORDER_FAILED, rejection.code)
            self._board.remove(quote, 0)
            self._fine(quote, trade, rejection)
            self._board.apply_overdue(quote)
            return
        trade.deal = self._matcher.cross(trade.consumers_order, trade.providers_order)
        self._end(trade)
        self._note(trade, flags.TRADE_DONE)
        self._board.drop(quote)
        self._board.close(trade.stream, flags.CLOSED_BY_TRADE, None, trade)

    def interrupt(self, trade: Trade) -> None:
        """Fail a trade that is nobody's fault."""
        self._fail(trade, flags.MARKET_UNAVAILABLE, 0)
        if self._fines.bars(trade.quote):
            self._board.remove(trade.quote, flags.QUOTE_SANCTIONED)
        self._board.apply_overdue(trade.quote)
        if trade.quote.is_standing():
            self._board.reinstate(trade.quote)

    def note_stall(self, duration_ns: int) -> None:
        """The confirmations may be waiting, unread."""
        for trade in self.pending.values():
            self.wait(trade, trade.deadline_ns + duration_ns)

    def _enter(self, order: Order) -> Order:
        """The order bears the master that is active now, which its quote may not."""
        login = self._logins[order.origin.login]
        order.origin = Origin(login.name, order.origin.local_stamp_ns, login.master)
        admission.check_quantity(self._accounts, order.parts(), admission.NO_ORDERS)
        money_check.check(self._accounts, [order], admission.NO_ORDERS, False)
        self._matcher.enter(order, 0)
        return order

    def _fine(self, quote: Quote, trade: Trade, rejection: Rejection) -> None:
        if not isinstance(rejection, Restricted):
            self._fines.for_failed_order(quote, trade.is_two_sided)

    def _time_out(self, trade: Trade) -> None:
        self._fail(trade, flags.NOT_CONFIRMED, 0)
        self._board.remove(trade.quote, flags.QUOTE_TIMED_OUT)
        self._fines.for_refusal(trade.quote, trade.is_two_sided)
        self._board.apply_overdue(trade.quote)

    def _fail(self, trade: Trade, error: int, return_code: int) -> None:
        self._end(trade)
        if trade.consumers_order is not None:
            self._matcher.remove_for_exchange(trade.consumers_order, 0)
        self._note(trade, flags.TRADE_FAILED, error, return_code)

    def _end(self, trade: Trade) -> None:
        del self.pending[trade.id]
        trade.stream.pending = None
        self._clock.alarms.cancel(trade.alarm)

    def _note(self, trade: Trade, state: int, error: int = 0, return_code: int = 0) -> None:
        consumers, providers = _id(trade.consumers_order), _id(trade.providers_order)
        self._board.events.note_trade(
            TradeEvent(trade, state, error, return_code, consumers, providers)
        )


def _id(order: Order | None) -> int:
    return 0 if order is None else order.id
