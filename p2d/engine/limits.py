"""The commands with which brokers and clearing firms set limits and prohibitions."""

from typing import Final, TypeAlias

from p2d.engine.publish.publisher import Publisher
from p2d.engine.reference.accounts import Login
from p2d.engine.reference.registry import Registry
from p2d.engine.risk.funds import NO_SPOT_LIMIT, ONE, Funds, UnderlyingTerms
from p2d.engine.risk.prohibitions import Prohibition
from p2d.engine.trading import checks
from p2d.engine.trading.floor import Floor
from p2d.scheme import codes, flags
from p2d.scheme.access import Right
from p2d.scheme.commands.limits import (
    FutChangeBrokerVcb,
    FutChangeClientMoney,
    FutChangeClientProhibit,
    FutChangeClientVcb,
    FutChangeMoney,
    OptChangeClientProhibit,
)
from p2d.scheme.definitions import MAX_MONEY
from p2d.scheme.flags import EVERY_CLIENT, EVERYTHING
from p2d.scheme.rejection import Rejection
from p2d.scheme.units import MAX_I4, MONEY_PLACES, PRICE_PLACES

Prohibit: TypeAlias = FutChangeClientProhibit | OptChangeClientProhibit

MAX_COEFFICIENT: Final = 100 * ONE
_UNCHANGED: Final = -1
_SAME_SPOT_LIMIT: Final = -200  # kopecks


class LimitDesk:
    def __init__(self, registry: Registry, floor: Floor, publisher: Publisher) -> None:
        self._registry = registry
        self._floor = floor
        self._publisher = publisher

    def change_client_money(self, login: Login, command: FutChangeClientMoney) -> tuple[int, ...]:
        mode = checks.choice("mode", command.mode, flags.DELETE_MONEY_LIMIT, flags.ADD_TO_LIMITS)
        money = checks.money("limit_money", command.limit_money, mode == flags.ADD_TO_LIMITS)
        pledge = checks.money("limit_pledge", command.limit_pledge, mode == flags.ADD_TO_LIMITS)
        liquidity = checks.number("coeff_liquidity", command.coeff_liquidity, PRICE_PLACES, 0, ONE)
        coefficient = _coefficient(command.coeff_go)
        keeps = checks.choice("is_auto_update_limit", command.is_auto_update_limit, _UNCHANGED, 1)
        keeps_spot = checks.choice(
            "is_auto_update_spot_limit", command.is_auto_update_spot_limit, _UNCHANGED, 1
        )
        spot_limit = checks.number(
            "limit_spot_buy", command.limit_spot_buy, MONEY_PLACES, NO_SPOT_LIMIT, MAX_MONEY
        )
        no_discount = checks.choice("no_fut_discount", command.no_fut_discount, 0, 1)
        portfolio = self._floor.portfolio(self._broker(login, command.broker_code) + command.code)
        funds = portfolio.funds
        if mode < flags.SET_LIMITS:
            _delete_limits(funds, mode)
        else:
            _set_limits(funds, mode, money, pledge, spot_limit)
            funds.liquidity_coefficient = liquidity
            funds.margin_coefficient = coefficient
            funds.has_no_spread_discount = no_discount == 1
            funds.keeps_results = funds.keeps_results if keeps == _UNCHANGED else keeps == 1
            if keeps_spot != _UNCHANGED:
                funds.keeps_spot_results = keeps_spot == 1
        funds.touch_terms()
        portfolio.reassess()
        return ()

    def change_client_spot_limit(
        self, login: Login, command: FutChangeClientVcb
    ) -> tuple[int, ...]:
        checks.choice("mode", command.mode, flags.DELETE_LIMITS, flags.SET_LIMITS)
        coefficient = _coefficient(command.coeff_go)
        spot_limit = checks.number("limit_spot", command.limit_spot, 0, -1, MAX_I4)
        portfolio = self._floor.portfolio(self._broker(login, command.broker_code) + command.code)
        self._change_terms(portfolio.funds, command, UnderlyingTerms(coefficient, spot_limit))
        portfolio.reassess()
        return ()

    def change_broker_spot_limit(
        self, login: Login, command: FutChangeBrokerVcb
    ) -> tuple[int, ...]:
        checks.choice("mode", command.mode, flags.DELETE_LIMITS, flags.SET_LIMITS)
        spot_limit = checks.number("limit_spot", command.limit_spot, 0, -1, MAX_I4)
        broker = self._floor.ledger.broker(self._broker(login, command.broker_code))
        self._change_terms(broker, command, UnderlyingTerms(ONE, spot_limit))
        return ()

    def change_broker_spot(self, login: Login, command: FutChangeMoney) -> tuple[int, ...]:
        mode = checks.choice("mode", command.mode, flags.DELETE_LIMITS, flags.SET_LIMITS)
        limit = checks.number(
            "limit_spot_buy",
            command.limit_spot_buy or "-2",
            MONEY_PLACES,
            _SAME_SPOT_LIMIT,
            MAX_MONEY,
        )
        keeps = checks.choice(
            "is_auto_update_spot_limit", command.is_auto_update_spot_limit, _UNCHANGED, 1
        )
        state = checks.choice("state", command.state, _UNCHANGED, flags.NO_OPENING_SALES)
        if mode == flags.DELETE_LIMITS:
            limit, keeps, state = NO_SPOT_LIMIT, 0, 0
        broker = self._floor.ledger.broker(self._broker(login, command.broker_code))
        if (
            state not in (_UNCHANGED, broker.spot_prohibition)
            and broker.is_firms_prohibition
            and not login.own_firm
        ):
            raise Rejection(codes.FIRMS_BAR_ON_SPOT)
        if limit != _SAME_SPOT_LIMIT:
            broker.spot_limit = NO_SPOT_LIMIT if limit < 0 else limit
        if keeps != _UNCHANGED:
            broker.keeps_spot_results = keeps == 1
        if state != _UNCHANGED and (login.own_firm or not broker.is_firms_prohibition):
            broker.spot_prohibition, broker.is_firms_prohibition = (
                state,
                bool(state and login.own_firm),
            )
        broker.touch_terms()
        return ()

    def change_prohibition(self, login: Login, command: Prohibit) -> tuple[int, ...]:
        kind = flags.OPTION if isinstance(command, OptChangeClientProhibit) else flags.FUTURE
        mode = checks.choice("mode", command.mode, flags.DELETE_LIMITS, flags.SET_LIMITS)
        state = command.state
        if state & ~(flags.PROHIBITION_BITS | (flags.NO_EXERCISE if kind == flags.OPTION else 0)):
            extras = "8, 32, 64, 128, 256" if kind == flags.OPTION else "32, 64, 128, 256"
            raise Rejection(codes.BAD_PARAMETER, f"state is 0 to 3, plus any of {extras}")
        mask = checks.choice("state_mask", command.state_mask, 0, flags.WIDEST_PROHIBITION_MASK)
        account = self._broker(login, command.broker_code) + command.code
        if command.code != EVERY_CLIENT:
            self._floor.portfolio(account)
        key = (kind, account, command.code_vcb or EVERYTHING, command.isin or EVERYTHING)
        rules = self._floor.prohibitions.rules
        if key not in rules:  # One that exists can be deleted, even if its contract is gone.
            self._check_contracts(kind, key[2], key[3])
        old = rules.get(key)
        if old is not None and old.is_firms and not login.own_firm:
            raise Rejection(codes.FIRMS_PROHIBITION)
        if mode == flags.SET_LIMITS:
            kept = 0 if old is None else old.state & ~mask
            rules[key] = Prohibition(kept | (state & mask), bool(login.own_firm))
        elif old is None:
            raise Rejection(codes.NO_PROHIBITION)
        else:
            del rules[key]
        self._publisher.money.write_prohibition(key, rules.get(key))
        return ()

    def _broker(self, login: Login, broker_code: str) -> str:
        login.require(Right.LIMITS)
        broker = login.broker(broker_code)
        self._floor.ledger.broker(broker)
        return broker

    def _change_terms(
        self, funds: Funds, command: FutChangeClientVcb | FutChangeBrokerVcb, terms: UnderlyingTerms
    ) -> None:
        if command.code_vcb not in funds.terms:  # They may outlast their underlying.
            self._registry.check_underlying(command.code_vcb)
        if command.mode == flags.SET_LIMITS:
            funds.terms[command.code_vcb] = terms
            funds.touch_terms()
        else:
            funds.terms.pop(command.code_vcb, None)
            self._publisher.money.delete_underlying_terms(funds, command.code_vcb)

    def _check_contracts(self, kind: int, underlying: str, isin: str) -> None:
        if underlying != EVERYTHING:
            self._registry.check_underlying(underlying)
        if isin != EVERYTHING:
            if underlying == EVERYTHING:
                raise Rejection(codes.FUTURE_WITHOUT_UNDERLYING)
            futures = [each for each in self._registry.futures.values() if each.isin == isin]
            market = self._floor.markets.get(isin)
            if market is not None and market.legs:
                raise Rejection(codes.MULTILEG_TAKES_NO_PROHIBITION, "name its legs")
            if market is not None and market.instrument.kind == kind:  # an option, or a spot
                futures = [market.instrument.definition]
            if not futures:
                raise Rejection(codes.UNKNOWN_FUTURE, repr(isin))
            if futures[0].underlying != underlying:
                raise Rejection(codes.FUTURE_OF_ANOTHER_UNDERLYING)


def _coefficient(text: str) -> int:
    return checks.number("coeff_go", text, PRICE_PLACES, 1, MAX_COEFFICIENT)


def _set_limits(funds: Funds, mode: int, money: int, pledge: int, spot_limit: int) -> None:
    if mode == flags.SET_LIMITS:
        funds.limit = funds.money = money
        funds.pledge = pledge
        funds.spot_limit = NO_SPOT_LIMIT if spot_limit < 0 else spot_limit
        funds.is_limited = True
        return
    if not 0 <= funds.pledge + pledge <= MAX_MONEY or abs(funds.limit + money) > MAX_MONEY:
        raise Rejection(codes.BAD_PARAMETER, "the limit would be out of range")
    funds.limit += money
    funds.money += money
    funds.pledge += pledge
    # Adding nothing is how a broker changes only the coefficients.
    funds.is_limited = funds.is_limited or bool(money or pledge)


def _delete_limits(funds: Funds, mode: int) -> None:
    if mode != flags.DELETE_PLEDGE_LIMIT:
        funds.limit = funds.money = 0
        funds.is_limited = False
    if mode != flags.DELETE_MONEY_LIMIT:
        funds.pledge = 0
    if mode == flags.DELETE_LIMITS:
        funds.spot_limit = NO_SPOT_LIMIT
