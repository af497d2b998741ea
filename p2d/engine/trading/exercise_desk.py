"""The command that makes, changes and withdraws requests to exercise."""

from p2d.engine.reference import calendar as steps
from p2d.engine.reference.accounts import Login
from p2d.engine.reference.options import Option
from p2d.engine.trading import checks
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.order import Portfolio
from p2d.engine.trading.requests import Request
from p2d.scheme import codes, flags
from p2d.scheme.commands.options import OptChangeExpiration
from p2d.scheme.rejection import Rejection


class ExerciseDesk:
    def __init__(self, floor: Floor) -> None:
        self._floor = floor

    def change_request(self, login: Login, command: OptChangeExpiration) -> tuple[int, ...]:
        floor = self._floor
        mode = checks.choice("mode", command.mode, flags.DELETE_LIMITS, flags.SET_LIMITS)
        withdraws = mode == flags.DELETE_LIMITS
        if command.amount < 0:
            raise Rejection(codes.NEGATIVE_EXERCISE)
        broker = floor.broker_for(login, command.broker_code)
        if command.order_id:
            request: Request | None = self._named(login, broker, command)
        else:
            portfolio = floor.portfolio_for(login, broker + command.code)
            option = self._option(command.isin)
            request = floor.requests.by_key.get((portfolio.account.code, option.id))
        if request is not None:
            portfolio, option = request.portfolio, request.option
        self._check_time(withdraws)
        if withdraws:
            if request is None:
                raise Rejection(codes.NO_REQUEST_TO_WITHDRAW)
            floor.requests.remove(request)
            return (request.id,)
        self._check_prohibitions(portfolio, option)
        request = request or floor.requests.new(portfolio, option)
        request.amount, request.moment_ns = command.amount, floor.now_ns
        floor.requests.put(request)
        return (request.id,)

    def _option(self, isin: str) -> Option:
        market = self._floor.markets.get(isin)
        if market is None or not isinstance(market.instrument, Option):
            raise Rejection(codes.UNKNOWN_OPTION, repr(isin))
        return market.instrument

    def _check_time(self, withdraws: bool) -> None:
        step = self._floor.session.step
        if step in (steps.INTRADAY_STOP, steps.INTRADAY_RESULTS):
            raise Rejection(
                codes.NO_WITHDRAWING_IN_CLEARING if withdraws else codes.NO_REQUESTING_IN_CLEARING
            )
        if step >= steps.MAIN_CLOSES:
            raise Rejection(codes.TOO_LATE_TO_EXERCISE, "the main clearing has begun")

    def _named(self, login: Login, broker: str, command: OptChangeExpiration) -> Request:
        """The client and the option may then be left blank."""
        request = self._floor.requests.by_id.get(command.order_id)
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
        rules = self._floor.prohibitions.with_bit(portfolio.account, option, flags.NO_EXERCISE)
        if rules:
            by_firm = any(rule.is_firms for rule in rules)
            raise Rejection(codes.FIRM_BARS_EXERCISE if by_firm else codes.BROKER_BARS_EXERCISE)
