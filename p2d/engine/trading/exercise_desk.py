"""The command that makes, changes and withdraws requests to exercise."""

from p2d.engine.reference import calendar as steps
from p2d.engine.reference.accounts import Login
from p2d.engine.reference.options import Option
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.order import Portfolio
from p2d.engine.trading.requests import Request
from p2d.scheme import checks, codes, flags
from p2d.scheme.commands.options import OptChangeExpiration
from p2d.scheme.rejection import Rejection


class ExerciseDesk:
    def __init__(self, catalogue: Catalogue, accounts: Accounts) -> None:
        self._catalogue = catalogue
        self._accounts = accounts

    def change_request(self, login: Login, command: OptChangeExpiration) -> tuple[int, ...]:
        mode = checks.choice("mode", command.mode, flags.DELETE_LIMITS, flags.SET_LIMITS)
        withdraws = mode == flags.DELETE_LIMITS
        if command.amount < 0:
            raise Rejection(codes.NEGATIVE_EXERCISE)
        broker = self._accounts.broker_for(login, command.broker_code)
        if command.order_id:
            request: Request | None = self._named(login, broker, command)
        else:
            portfolio = self._accounts.portfolio_for(login, broker + command.code)
            option = self._option(command.isin)
            request = self._accounts.requests.by_key.get((portfolio.account.code, option.id))
        if request is not None:
            portfolio, option = request.portfolio, request.option
        self._check_time(withdraws)
        if withdraws:
            if request is None:
                raise Rejection(codes.NO_REQUEST_TO_WITHDRAW)
            self._accounts.requests.remove(request)
            return (request.id,)
        self._check_prohibitions(portfolio, option)
        request = request or self._accounts.requests.new(portfolio, option)
        request.amount, request.moment_ns = command.amount, self._catalogue.now_ns
        self._accounts.requests.put(request)
        return (request.id,)

    def _option(self, isin: str) -> Option:
        market = self._catalogue.markets.get(isin)
        if market is None or not isinstance(market.instrument, Option):
            raise Rejection(codes.UNKNOWN_OPTION, repr(isin))
        return market.instrument

    def _check_time(self, withdraws: bool) -> None:
        step = self._catalogue.session.step
        if step in (steps.INTRADAY_STOP, steps.INTRADAY_RESULTS):
            raise Rejection(
                codes.NO_WITHDRAWING_IN_CLEARING if withdraws else codes.NO_REQUESTING_IN_CLEARING
            )
        if step >= steps.MAIN_CLOSES:
            raise Rejection(codes.TOO_LATE_TO_EXERCISE, "the main clearing has begun")

    def _named(self, login: Login, broker: str, command: OptChangeExpiration) -> Request:
        """The client and the option may then be left blank."""
        request = self._accounts.requests.by_id.get(command.order_id)
        if request is None or not login.acts_for(request.portfolio.account.code):
            raise Rejection(codes.UNKNOWN_REQUEST)
        account = request.portfolio.account.code
        if not account.startswith(broker + command.code) or command.isin not in (
            "",
            request.option.isin,
        ):
            raise Rejection(codes.REQUEST_MISMATCH)
        return request

    def _check_prohibitions(self, portfolio: Portfolio, option: Option) -> None:
        rules = self._accounts.prohibitions.with_bit(portfolio.account, option, flags.NO_EXERCISE)
        if rules:
            by_firm = any(rule.is_firms for rule in rules)
            raise Rejection(codes.FIRM_BARS_EXERCISE if by_firm else codes.BROKER_BARS_EXERCISE)
