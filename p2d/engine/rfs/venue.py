"""The parts of RFS together, and what the rest of the exchange can do to them."""

from p2d.engine.reference.registry import Registry
from p2d.engine.rfs.board import Board
from p2d.engine.rfs.fines import Fines
from p2d.engine.rfs.streams import Stream
from p2d.engine.rfs.trades import Trades
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.order import Portfolio
from p2d.scheme import codes, flags
from p2d.scheme.rejection import Rejection
from p2d.scheme.rfs_rules import RfsRules


class Venue:
    def __init__(self, floor: Floor, rules: RfsRules) -> None:
        self._floor = floor
        self.rules = rules
        self.board = Board(floor)
        self.fines = Fines(floor, self.board, rules)
        self.trades = Trades(floor, self.board, self.fines, rules)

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
            if not trade.stream.market.is_trading(self._floor.session):
                self.trades.interrupt(trade)

    def end_session(self) -> None:
        self.interrupt_trades()
        for stream in list(self.board.streams.values()):
            self.board.close(stream, flags.CLOSED_WITH_SESSION)

    def expel(self, portfolio: Portfolio) -> None:
        """End all that an account has here, as a consumer and as a provider."""
        for trade in list(self.trades.pending.values()):
            if portfolio is trade.take.author or portfolio is trade.quote.author:
                self.trades.interrupt(trade)
        quotes = self.board.quotes_of(portfolio.account.code)
        self.board.remove_all(quotes, flags.STATUS_MASS_CANCELLED)
        for stream in list(self.board.streams.values()):
            if stream.consumer is portfolio:
                self.board.close(stream, flags.CLOSED_BY_ADMINISTRATOR)

    def expel_former_providers(self, registry: Registry) -> None:
        """Remove the quotes of logins that could no longer confirm or delete them."""
        scopes = {login.name: login.scope or "" for login in registry.providers}
        orphans = [
            quote
            for code in self.board.providers
            for quote in self.board.quotes_of(code)
            if quote.origin.login not in scopes or not code.startswith(scopes[quote.origin.login])
        ]
        for quote in orphans:
            if quote.stream.pending is not None and quote.is_in_trade():
                self.trades.interrupt(quote.stream.pending)
        standing = [quote for quote in orphans if quote.is_standing()]
        self.board.remove_all(standing, flags.STATUS_MASS_CANCELLED)
