"""The commands about members' money: those that move it, and those that limit its use.

Only brokers and clearing firms hold real cash and pledges. `Treasury` moves these in and out of the
exchange and between a firm's brokers, always through the ledger. A client's money is only a limit
that its broker sets, so `LimitDesk` changes it, with spot limits and prohibitions, without any
movement in the ledger.

A command changes only the terms that it names. What a clearing firm has set on one of its brokers,
that broker can neither change nor delete.
"""

from datetime import date
from typing import Final, TypeAlias

from p2d.engine.clock import ExchangeClock
from p2d.engine.publish.money import MoneyRows
from p2d.engine.reference.registry import Login, Registry
from p2d.engine.risk.funds import NO_SPOT_LIMIT, ONE, Funds, UnderlyingTerms
from p2d.engine.risk.ledger import Payment
from p2d.engine.risk.restrictions import Prohibition
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.order import Portfolio
from p2d.scheme import checks, codes, flags, ledger
from p2d.scheme.access import Right
from p2d.scheme.codes import Rejection
from p2d.scheme.commands import admin
from p2d.scheme.commands.limits import (
    FutChangeBFMoney,
    FutChangeBrokerVcb,
    FutChangeClientMoney,
    FutChangeClientProhibit,
    FutChangeClientVcb,
    FutChangeMoney,
    FutExchangeBFMoney,
    OptChangeClientProhibit,
)
from p2d.scheme.definitions import MAX_MONEY, OWN_BROKER
from p2d.scheme.flags import EVERY_CLIENT, EVERYTHING
from p2d.scheme.units import MAX_I4, MONEY_PLACES, PRICE_PLACES

Prohibit: TypeAlias = FutChangeClientProhibit | OptChangeClientProhibit

MAX_COEFFICIENT: Final = 100 * ONE
_UNCHANGED: Final = -1
_SAME_SPOT_LIMIT: Final = -200  # kopecks
# The limits that a firm has set are keyed by underlying. This key stands for the limit on buying.
_BUYING: Final = ""


class Treasury:
    """The handlers of the commands that move cash and pledges."""

    def __init__(self, clock: ExchangeClock, accounts: Accounts, rows: MoneyRows) -> None:
        self._clock = clock
        self._accounts = accounts
        self._rows = rows

    def deposit(self, login: Login, command: admin.Deposit) -> tuple[int, ...]:
        amount = checks.number("amount", command.amount, MONEY_PLACES, 1, MAX_MONEY)
        self._accounts.ledger.check_is_new(checks.free_text("reference", command.reference))
        self._move_money(login, command.broker, command.pledge, amount, _payment(command))
        self.note_booking(command.reference)
        return ()

    def note_booking(self, reference: str) -> None:
        """Remember the reference of a deposit or an opening position, so that it is booked once."""
        if reference:
            self._accounts.ledger.bookings.add(reference)
            self._rows.write_booking(reference, self._clock.now_ns)

    def withdraw(self, login: Login, command: admin.Withdraw) -> tuple[int, ...]:
        amount = checks.number("amount", command.amount, MONEY_PLACES, 1, MAX_MONEY)
        self._move_money(login, command.broker, command.pledge, -amount)
        return ()

    def change_broker_money(self, login: Login, command: FutChangeBFMoney) -> tuple[int, ...]:
        mode = checks.choice("mode", command.mode, flags.SET_LIMITS, flags.ADD_TO_LIMITS)
        is_change = mode == flags.ADD_TO_LIMITS
        money = checks.money("limit_money", command.limit_money or "0", is_change)
        pledge = checks.money("limit_pledge", command.limit_pledge or "0", is_change)
        own, broker = self._firms_brokers(login, command.broker_code, OWN_BROKER, command.code)
        if not is_change:  # An amount that is not named stays as it is.
            if not command.limit_money and not command.limit_pledge:
                raise Rejection(codes.BAD_PARAMETER, "it names nothing to set; give limit_money")
            money -= broker.money if command.limit_money else 0
            pledge -= broker.pledge if command.limit_pledge else 0
        own.check_can_bear(-money, -pledge, codes.FIRM_SHORT_OF_MONEY)
        broker.check_can_bear(money, pledge, codes.BROKER_SHORT_OF_MONEY)
        for asset, amount in ((ledger.CASH, money), (ledger.PLEDGE, pledge)):
            self._accounts.ledger.transfer(own, broker, asset, amount, ledger.TRANSFER, login.name)
        return ()

    def exchange_broker_money(self, login: Login, command: FutExchangeBFMoney) -> tuple[int, ...]:
        if command.mode not in (flags.FOR_TRADING_ONLY, flags.FOR_GOOD):
            raise Rejection(codes.BAD_PARAMETER, "mode must be 1 or 3")
        if checks.money("amount_pledge", command.amount_pledge or "0", is_change=True):
            raise Rejection(codes.PLEDGES_CANNOT_MOVE)
        amount = checks.number("amount_money", command.amount_money, MONEY_PLACES, 1, MAX_MONEY)
        payer, payee = self._firms_brokers(
            login, command.broker_code, command.code_from, command.code_to
        )
        lasts = command.mode == flags.FOR_GOOD
        on_loan = amount + max(payee.temporary_transfers, -payer.temporary_transfers)
        if not lasts and on_loan > MAX_MONEY:
            raise Rejection(codes.BAD_PARAMETER, "over 10^14 roubles would be on loan")
        payer.check_can_bear(-amount, 0, codes.BROKER_SHORT_OF_MONEY, lasts)
        payee.check_can_bear(amount, 0, codes.BROKER_SHORT_OF_MONEY)
        reason = ledger.TRANSFER if lasts else ledger.TEMPORARY_TRANSFER
        self._accounts.ledger.transfer(payer, payee, ledger.CASH, amount, reason, login.name)
        return ()

    def _move_money(
        self, login: Login, code: str, is_pledge: int, amount: int, payment: Payment | None = None
    ) -> None:
        broker = self._accounts.ledger.broker(code)
        money, pledge = (0, amount) if checks.choice("pledge", is_pledge, 0, 1) else (amount, 0)
        own, firms = broker.chain()
        own.check_can_bear(money, pledge, codes.BROKER_SHORT_OF_MONEY)
        firms.check_can_bear(money, pledge, codes.FIRM_SHORT_OF_MONEY)
        asset = ledger.PLEDGE if is_pledge else ledger.CASH
        self._accounts.ledger.deposit(broker, asset, amount, login.name, payment)

    def _firms_brokers(
        self, login: Login, broker_code: str, first: str, second: str
    ) -> tuple[Funds, Funds]:
        login.require(Right.TRANSFERS)
        if broker_code:  # The command names its brokers itself, so this one may be left out.
            login.broker(broker_code)
        if first == second:
            raise Rejection(codes.BAD_PARAMETER, "money must move between two different brokers")
        books = self._accounts.ledger
        return books.broker(login.own_firm + first), books.broker(login.own_firm + second)


class LimitDesk:
    """The handlers of the commands by which brokers and firms set limits and prohibitions."""

    def __init__(
        self,
        registry: Registry,
        catalogue: Catalogue,
        accounts: Accounts,
        treasury: Treasury,
        rows: MoneyRows,
    ) -> None:
        self._treasury = treasury
        self._registry = registry
        self._catalogue = catalogue
        self._accounts = accounts
        self._rows = rows

    def change_client_money(self, login: Login, command: FutChangeClientMoney) -> tuple[int, ...]:
        mode = checks.choice("mode", command.mode, flags.DELETE_MONEY_LIMIT, flags.ADD_TO_LIMITS)
        change = _ClientChange(command)
        broker = self._broker(login, command.broker_code)
        portfolio = self._accounts.portfolio(broker + command.code)
        self._change_limits(portfolio, mode, change, login.name, "set by the broker")
        return ()

    def set_limit(self, login: Login, command: admin.SetLimit) -> tuple[int, ...]:
        reason, books = checks.reason(command.reason), self._accounts.ledger
        books.check_is_new(checks.free_text("reference", command.reference))
        adds = checks.choice("adds", command.adds, 0, 1) == 1
        checks.money("amount", command.amount, is_change=adds)
        mode = flags.ADD_TO_LIMITS if adds else flags.SET_LIMITS
        if checks.choice("pledge", command.pledge, 0, 1):
            as_broker = FutChangeClientMoney(mode=mode, code="", limit_pledge=command.amount)
        else:
            as_broker = FutChangeClientMoney(mode=mode, code="", limit_money=command.amount)
        portfolio = self._accounts.portfolio(command.account)
        self._change_limits(portfolio, mode, _ClientChange(as_broker), login.name, reason)
        self._treasury.note_booking(command.reference)
        return ()

    def change_client_spot_limit(
        self, login: Login, command: FutChangeClientVcb
    ) -> tuple[int, ...]:
        checks.choice("mode", command.mode, flags.DELETE_LIMITS, flags.SET_LIMITS)
        coefficient, lots = _coefficient(command.coeff_go), _lots(command.limit_spot)
        broker = self._broker(login, command.broker_code)
        portfolio = self._accounts.portfolio(broker + command.code)
        self._change_terms(portfolio.funds, command, coefficient, lots)
        self._accounts.reassess_client(portfolio)
        return ()

    def change_broker_spot_limit(
        self, login: Login, command: FutChangeBrokerVcb
    ) -> tuple[int, ...]:
        checks.choice("mode", command.mode, flags.DELETE_LIMITS, flags.SET_LIMITS)
        lots, underlying = _lots(command.limit_spot), command.code_vcb
        broker = self._accounts.ledger.broker(self._broker(login, command.broker_code))
        if underlying != _BUYING and underlying in broker.firms_limits and not login.own_firm:
            raise Rejection(codes.FIRMS_PROHIBITION, "the clearing firm has set this limit")
        self._change_terms(broker, command, coefficient=None, lots=lots)
        if lots is not None or command.mode == flags.DELETE_LIMITS:
            terms = broker.terms.get(underlying)
            self._note_owner(login, broker, underlying, terms is not None and terms.spot_limit >= 0)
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
        broker = self._accounts.ledger.broker(self._broker(login, command.broker_code))
        if not login.own_firm:
            _check_leaves_firms_terms(broker, limit, keeps, state)
        if limit != _SAME_SPOT_LIMIT and (login.own_firm or _BUYING not in broker.firms_limits):
            broker.spot_limit = NO_SPOT_LIMIT if limit < 0 else limit
            self._note_owner(login, broker, _BUYING, limit >= 0)
        if keeps != _UNCHANGED:
            broker.keeps_spot_results = keeps == 1
        if state != _UNCHANGED and (login.own_firm or not broker.is_firms_prohibition):
            broker.spot_prohibition = state
            broker.is_firms_prohibition = bool(state and login.own_firm)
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
            self._accounts.portfolio(account)
        key = (kind, account, command.code_vcb or EVERYTHING, command.isin or EVERYTHING)
        rules = self._accounts.prohibitions.rules
        if key not in rules:  # A rule can be deleted even if its contract is gone.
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
        self._rows.write_prohibition(key, rules.get(key))
        return ()

    def _change_limits(
        self, portfolio: Portfolio, mode: int, change: "_ClientChange", login: str, reason: str
    ) -> None:
        funds = portfolio.funds
        money, pledge = funds.money, funds.pledge
        if mode < flags.SET_LIMITS:
            _delete_limits(funds, mode)
        else:
            change.check(funds, mode)
            if change.no_discount not in (_UNCHANGED, int(funds.has_no_spread_discount)):
                self._switch_discount(portfolio)
            change.apply(funds, mode)
        funds.touch_terms()
        self._accounts.note_limit(funds, funds.money - money, funds.pledge - pledge, login, reason)
        self._accounts.reassess_client(portfolio)

    def _broker(self, login: Login, broker_code: str) -> str:
        login.require(Right.LIMITS)
        broker = login.broker(broker_code)
        self._accounts.ledger.broker(broker)
        return broker

    def _switch_discount(self, portfolio: Portfolio) -> None:
        """Switch a client's spread discount, if its broker and firm can afford the new margin."""
        funds = portfolio.funds
        levels = funds.checked_levels(skip_client=True)
        least = [self._accounts.set_off.least_allowed(each) for each in levels]
        funds.has_no_spread_discount = not funds.has_no_spread_discount
        self._accounts.reassess_client(portfolio)
        for each, allowed in zip(levels, least, strict=True):
            if self._accounts.set_off.free(each) < allowed:
                funds.has_no_spread_discount = not funds.has_no_spread_discount
                self._accounts.reassess_client(portfolio)
                raise each.shortage(f"it cannot hold the margin that {funds.code} would then need")

    def _change_terms(
        self,
        funds: Funds,
        command: FutChangeClientVcb | FutChangeBrokerVcb,
        coefficient: int | None,
        lots: int | None,
    ) -> None:
        if command.code_vcb not in funds.terms:  # Terms may outlast their underlying.
            self._registry.check_underlying(command.code_vcb)
        if command.mode == flags.SET_LIMITS:
            terms = funds.terms.setdefault(command.code_vcb, UnderlyingTerms(ONE, spot_limit=-1))
            terms.margin_coefficient = _named(coefficient, terms.margin_coefficient)
            terms.spot_limit = _named(lots, terms.spot_limit)
            funds.touch_terms()
        else:
            funds.terms.pop(command.code_vcb, None)
            self._rows.delete_underlying_terms(funds, command.code_vcb)

    def _note_owner(self, login: Login, broker: Funds, underlying: str, is_limit: bool) -> None:
        """Record whether a broker's spot limit is now one that its clearing firm has set."""
        if is_limit and login.own_firm:
            broker.firms_limits.add(underlying)
        else:
            broker.firms_limits.discard(underlying)
        self._rows.write_firms_limit(broker, underlying)

    def _check_contracts(self, kind: int, underlying: str, isin: str) -> None:
        if underlying != EVERYTHING:
            self._registry.check_underlying(underlying)
        if isin != EVERYTHING:
            if underlying == EVERYTHING:
                raise Rejection(codes.FUTURE_WITHOUT_UNDERLYING)
            futures = [each for each in self._registry.futures.values() if each.isin == isin]
            market = self._catalogue.markets.get(isin)
            if market is not None and market.legs:
                raise Rejection(codes.MULTILEG_TAKES_NO_PROHIBITION, "name its legs")
            if market is not None and market.instrument.kind == kind:  # an option, or a spot
                futures = [market.instrument.definition]
            if not futures:
                raise Rejection(codes.UNKNOWN_FUTURE, repr(isin))
            if futures[0].underlying != underlying:
                raise Rejection(codes.FUTURE_OF_ANOTHER_UNDERLYING)


class _ClientChange:
    """The terms that a FutChangeClientMoney names. The others are None, or `_UNCHANGED`."""

    def __init__(self, command: FutChangeClientMoney) -> None:
        lowest = -MAX_MONEY if command.mode == flags.ADD_TO_LIMITS else 0
        self.money = _number("limit_money", command.limit_money, MONEY_PLACES, lowest, MAX_MONEY)
        self.pledge = _number("limit_pledge", command.limit_pledge, MONEY_PLACES, lowest, MAX_MONEY)
        self.liquidity = _number("coeff_liquidity", command.coeff_liquidity, PRICE_PLACES, 0, ONE)
        self.coefficient = _coefficient(command.coeff_go)
        self.keeps = _switch("is_auto_update_limit", command.is_auto_update_limit)
        self.keeps_spot = _switch("is_auto_update_spot_limit", command.is_auto_update_spot_limit)
        self.spot_limit = _number(
            "limit_spot_buy", command.limit_spot_buy, MONEY_PLACES, NO_SPOT_LIMIT, MAX_MONEY
        )
        self.no_discount = _switch("no_fut_discount", command.no_fut_discount)

    def check(self, funds: Funds, mode: int) -> None:
        if mode == flags.ADD_TO_LIMITS:
            pledge, limit = funds.pledge + (self.pledge or 0), funds.limit + (self.money or 0)
            if not 0 <= pledge <= MAX_MONEY or abs(limit) > MAX_MONEY:
                raise Rejection(codes.BAD_PARAMETER, "the limit would be out of range")
            return
        numbers = [self.money, self.pledge, self.liquidity, self.coefficient, self.spot_limit]
        switches = [self.keeps, self.keeps_spot, self.no_discount]
        # The sender most likely meant a limit of 0, and must not be told that it has one.
        if all(each is None for each in numbers) and max(switches) == _UNCHANGED:
            raise Rejection(codes.BAD_PARAMETER, "it names nothing to set; give limit_money")

    def apply(self, funds: Funds, mode: int) -> None:
        if mode == flags.SET_LIMITS:
            self._set_limits(funds)
        elif self.money or self.pledge:  # Adding nothing is how a broker changes other terms.
            funds.limit += self.money or 0
            funds.money += self.money or 0
            funds.pledge += self.pledge or 0
            funds.is_limited = True
        funds.liquidity_coefficient = _named(self.liquidity, funds.liquidity_coefficient)
        funds.margin_coefficient = _named(self.coefficient, funds.margin_coefficient)
        if self.keeps != _UNCHANGED:
            funds.keeps_results = self.keeps == 1
        if self.keeps_spot != _UNCHANGED:
            funds.keeps_spot_results = self.keeps_spot == 1

    def _set_limits(self, funds: Funds) -> None:
        if self.money is not None:
            funds.limit = funds.money = self.money
        funds.pledge = _named(self.pledge, funds.pledge)
        funds.is_limited = funds.is_limited or self.money is not None or self.pledge is not None
        if self.spot_limit is not None:
            funds.spot_limit = NO_SPOT_LIMIT if self.spot_limit < 0 else self.spot_limit


def _payment(command: admin.Deposit) -> Payment | None:
    try:
        day = command.date and date.fromisoformat(command.date).isoformat()
    except ValueError:
        raise Rejection(codes.BAD_PARAMETER, "date must be a day such as 2026-03-02") from None
    number = checks.free_text("document", command.document)
    comment = checks.free_text("comment", command.comment)
    return Payment(number, day, comment) if number or day or comment else None


def _check_leaves_firms_terms(broker: Funds, limit: int, keeps: int, state: int) -> None:
    """Refuse a broker's change to what its clearing firm has set.

    That includes `keeps`, since it decides what the firm's limits will be in the next session.
    """
    if broker.is_firms_prohibition and state not in (_UNCHANGED, broker.spot_prohibition):
        raise Rejection(codes.FIRMS_BAR_ON_SPOT)
    if _BUYING in broker.firms_limits and limit not in (_SAME_SPOT_LIMIT, broker.spot_limit):
        raise Rejection(codes.FIRMS_BAR_ON_SPOT, "the clearing firm has set this limit")
    if broker.firms_limits and keeps not in (_UNCHANGED, int(broker.keeps_spot_results)):
        raise Rejection(codes.FIRMS_BAR_ON_SPOT, "is_auto_update_spot_limit governs its limits")


def _number(name: str, text: str, places: int, lowest: int, highest: int) -> int | None:
    return checks.number(name, text, places, lowest, highest) if text else None


def _coefficient(text: str) -> int | None:
    return _number("coeff_go", text, PRICE_PLACES, 1, MAX_COEFFICIENT)


def _lots(text: str) -> int | None:
    return _number("limit_spot", text, places=0, lowest=-1, highest=MAX_I4)


def _switch(name: str, value: int) -> int:
    return checks.choice(name, value, _UNCHANGED, 1)


def _named(value: int | None, otherwise: int) -> int:
    return otherwise if value is None else value


def _delete_limits(funds: Funds, mode: int) -> None:
    if mode != flags.DELETE_PLEDGE_LIMIT:
        funds.limit = funds.money = 0
        funds.is_limited = False
    if mode != flags.DELETE_MONEY_LIMIT:
        funds.pledge = 0
    if mode == flags.DELETE_LIMITS:
        funds.spot_limit = NO_SPOT_LIMIT
