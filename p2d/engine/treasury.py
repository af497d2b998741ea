"""The commands that move cash and pledges: in and out of the exchange, and between brokers."""

from datetime import date

from p2d.engine.clock import ExchangeClock
from p2d.engine.publish.money import Money
from p2d.engine.reference.accounts import Login
from p2d.engine.risk.funds import Funds
from p2d.engine.risk.ledger import Payment
from p2d.engine.trading.accounts import Accounts
from p2d.scheme import checks, codes, flags, ledger
from p2d.scheme.access import Right
from p2d.scheme.commands import admin
from p2d.scheme.commands.limits import FutChangeBFMoney, FutExchangeBFMoney
from p2d.scheme.definitions import MAX_MONEY, OWN_BROKER
from p2d.scheme.rejection import Rejection
from p2d.scheme.units import MONEY_PLACES


class Treasury:
    def __init__(self, clock: ExchangeClock, accounts: Accounts, rows: Money) -> None:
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


def _payment(command: admin.Deposit) -> Payment | None:
    try:
        day = command.date and date.fromisoformat(command.date).isoformat()
    except ValueError:
        raise Rejection(codes.BAD_PARAMETER, "date must be a day such as 2026-03-02") from None
    number = checks.free_text("document", command.document)
    comment = checks.free_text("comment", command.comment)
    return Payment(number, day, comment) if number or day or comment else None
