"""The parts of RFS together, and what the rest of the exchange can do to them."""

from collections.abc import Callable

from p2d.engine.clock import ExchangeClock
from p2d.engine.reference.accounts import Login
from p2d.engine.rfs.board import Board
from p2d.engine.rfs.fines import Fines
from p2d.engine.rfs.streams import Quote, Stream
from p2d.engine.rfs.trades import Trades
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.floor import Matcher
from p2d.engine.trading.order import Portfolio
from p2d.scheme import codes, flags
from p2d.scheme.rejection import Rejection
from p2d.scheme.rfs_rules import RfsRules


class Venue:
    def __init__(
        self,
        logins: dict[str, Login],
        clock: ExchangeClock,
        catalogue: Catalogue,
        accounts: Accounts,
        matcher: Matcher,
        rules: RfsRules,
    ) -> None:
        self._clock = clock
        self._catalogue = catalogue
        self._accounts = accounts
        self._matcher = matcher
        self.rules = rules
        self.board = Board(clock, matcher)
        self.fines = Fines(clock, self.board, rules)
        self.trades = Trades(
            logins, clock, catalogue, accounts, matcher, self.board, self.fines, rules
        )

    def stream(self, stream_id: int) -> Stream:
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
