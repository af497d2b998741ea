"""The one ledger. Every movement of cash or pledges is made here, and leaves an entry.

Commands that move money are checked beforehand, but a clearing cannot be refused, and a balance
beyond 64 bits would fail its commit at every start. So whatever follows from a deal is paid only as
far as `MAX_BALANCE`. The rest stays with the exchange's account on the other side of the entry.
"""

from typing import Final, NamedTuple

from mypy_extensions import mypyc_attr

from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.registry import Registry
from p2d.engine.risk.funds import Funds
from p2d.engine.risk.position import Position
from p2d.scheme import codes, ledger
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import BROKER_CODE_LENGTH, FIRM_CODE_LENGTH, broker_account
from p2d.scheme.flags import OPTION

# An account's money, and each of its totals for the session, stays within this many kopecks of
# zero. It is under half of 2^63, so a payment from one end of the range to the other fits too.
MAX_BALANCE: Final = 4 * 10**18
# A payment up to this is not checked: it would take 10^10 of them to use up the other half.
_UNCHECKED: Final = 10**8


class Payment(NamedTuple):
    """What the payer's document says of a deposit."""

    reference: str
    date: str
    comment: str


@mypyc_attr(acyclic=True)
class Movement:
    """One entry in the ledger.

    `amount` goes from `counterparty` to `account`, or the other way if it is negative.
    """

    def __init__(
        self, account: str, counterparty: str, asset: str, amount: int, reason: str
    ) -> None:
        self.account = account
        self.counterparty = counterparty
        self.asset = asset
        self.amount = amount
        self.reason = reason
        self.isin_id = 0
        self.deal_id = 0
        self.login = ""
        self.payment: Payment | None = None


class Ledger:
    """The funds of every firm, broker and client, and each movement of money between them."""

    def __init__(self, registry: Registry, entries: list[Movement], changed: list[Funds]) -> None:
        """It adds each movement to `entries`, and the funds that have changed to `changed`."""
        self._entries = entries
        # These are the references of imported deposits and positions.
        self.bookings: set[str] = set()
        self.unpaid = 0  # This much has been cut from payments, and is not announced yet.
        self.firms = {code: Funds(code, None, changed) for code in registry.firms}
        self.brokers = {
            code: Funds(broker_account(code), self.firms[code[:FIRM_CODE_LENGTH]], changed)
            for code in registry.brokers
        }
        self.clients: dict[str, Funds] = {}  # `Accounts` opens them.

    def broker(self, code: str) -> Funds:
        funds = self.brokers.get(code)
        if funds is None:
            raise Rejection(codes.UNKNOWN_CLIENT, f"broker {code!r}")
        return funds

    def all_funds(self) -> list[Funds]:
        return [*self.firms.values(), *self.brokers.values(), *self.clients.values()]

    def members_cash(self) -> int:
        return sum([firm.money for firm in self.firms.values()])

    def check_is_new(self, reference: str) -> None:
        """Refuse a reference that has been booked, so that an import can be run again."""
        if reference in self.bookings:
            raise Rejection(codes.ALREADY_BOOKED, reference)

    def charge_fee(self, client: Funds, fee: int, instrument: Instrument, deal_id: int) -> int:
        """Charge a client a deal's fee, and return what was charged."""
        if fee > _UNCHECKED:
            fee = -self._payable(client, -fee, paid_before=0)
        funds: Funds | None = client
        while funds is not None:
            funds.money -= fee
            funds.fees += fee
            funds.touch()
            if instrument.kind == OPTION:
                funds.option_fees += fee
                funds.touch_terms()
            funds = funds.parent
        entry = self._enter(client, ledger.FEE_ACCOUNT, ledger.CASH, -fee, ledger.FEE)
        entry.isin_id, entry.deal_id = instrument.id, deal_id
        return fee

    def pay_premium(self, client: Funds, amount: int, isin_id: int, deal_id: int) -> None:
        """Pay through the clearing account, so that neither side's statement names the other."""
        amount = self._payable(client, amount, paid_before=0)
        self._add(client, ledger.CASH, amount)
        for funds in client.chain():
            funds.premium += amount
        entry = self._enter(client, ledger.CLEARING_ACCOUNT, ledger.CASH, amount, ledger.PREMIUM)
        entry.isin_id, entry.deal_id = isin_id, deal_id

    def pay_variation_margin(self, position: Position, due: int, reason: str) -> int:
        """Pay or collect what is due on a position, and return what was paid."""
        client = self.clients[position.account_code]
        amount = self._payable(client, due, position.margin_paid)
        position.margin_paid += amount
        self._add(client, ledger.CASH, amount)
        for funds in client.chain():
            funds.variation_margin += amount
        entry = self._enter(client, ledger.CLEARING_ACCOUNT, ledger.CASH, amount, reason)
        entry.isin_id = position.instrument.id
        return amount

    def pay_centres_margin(self, amount: int, isin_id: int, reason: str) -> None:
        """Pay the clearing centre, like any holder, on a shortfall that it has rolled."""
        amount = _within_bounds(0, amount)
        entry = Movement(
            ledger.DELIVERY_ACCOUNT, ledger.CLEARING_ACCOUNT, ledger.CASH, amount, reason
        )
        entry.isin_id = isin_id
        self._entries.append(entry)

    def pay_for_delivery(self, client: Funds, amount: int, isin_id: int, deal_id: int) -> None:
        amount = self._payable(client, amount, paid_before=0)
        self._add(client, ledger.CASH, amount)
        entry = self._enter(client, ledger.DELIVERY_ACCOUNT, ledger.CASH, amount, ledger.DELIVERY)
        entry.isin_id, entry.deal_id = isin_id, deal_id

    def deposit(
        self, broker: Funds, asset: str, amount: int, login: str, payment: Payment | None = None
    ) -> None:
        """Bring a broker cash or pledges from outside. A negative amount is a withdrawal."""
        self._add(broker, asset, amount)
        reason = ledger.DEPOSIT if amount > 0 else ledger.WITHDRAWAL
        entry = self._enter(broker, ledger.OUTSIDE, asset, amount, reason)
        entry.login, entry.payment = login, payment

    def transfer(
        self, payer: Funds, payee: Funds, asset: str, amount: int, reason: str, login: str
    ) -> None:
        for broker, change in ((payer, -amount), (payee, amount)):
            self._add(broker, asset, change)
            if asset == ledger.CASH:
                broker.transfers += change
            if reason != ledger.TRANSFER:
                broker.temporary_transfers += change
        self._enter(payee, payer.code, asset, amount, reason).login = login

    def correct(
        self, account: Funds, counterparty: str, asset: str, amount: int, reason: str
    ) -> Movement:
        """Pay from outside or from the exchange. It counts in none of the session's totals."""
        amount = self._payable(account, amount, paid_before=0)
        self._add(account, asset, amount)
        return self._enter(account, counterparty, asset, amount, reason)

    def adjust(self, account: Funds, other: Funds | None, amount: int) -> None:
        """Move cash from another member's account or, given None, from the exchange's fees."""
        self._add(account, ledger.CASH, amount)
        if other is not None:
            self._add(other, ledger.CASH, -amount)
        counterparty = ledger.FEE_ACCOUNT if other is None else other.code
        self._enter(account, counterparty, ledger.CASH, amount, ledger.ADJUSTMENT)

    def pay_broker(self, client: Funds, due: int, reason: str, isin_id: int, deal_id: int) -> int:
        """Have a client pay its own broker, whose cash stays as it is. Return what was paid."""
        amount = _within_bounds(client.money, -due)
        self.unpaid += abs(due + amount)
        client.money += amount
        client.touch_terms()
        broker = broker_account(client.code[:BROKER_CODE_LENGTH])
        entry = self._enter(client, broker, ledger.CASH, amount, reason)
        entry.isin_id, entry.deal_id = isin_id, deal_id
        return -amount

    def _payable(self, client: Funds, due: int, paid_before: int) -> int:
        """Return as much as leaves `paid_before`, and each figure up the chain, within bounds."""
        if -_UNCHECKED <= due <= _UNCHECKED:
            return due
        amount = _within_bounds(paid_before, due)
        for funds in client.chain():
            for figure in [funds.money, funds.variation_margin, funds.premium, -funds.fees]:
                amount = _within_bounds(figure, amount)
        self.unpaid += abs(due - amount)
        return amount

    def _add(self, account: Funds, asset: str, amount: int) -> None:
        for funds in account.chain():
            if asset == ledger.CASH:
                funds.money += amount
            else:
                funds.pledge += amount
            funds.touch_terms()

    def _enter(
        self, funds: Funds, counterparty: str, asset: str, amount: int, reason: str
    ) -> Movement:
        entry = Movement(funds.code, counterparty, asset, amount, reason)
        if amount:
            self._entries.append(entry)
        return entry


def _within_bounds(figure: int, change: int) -> int:
    """Return as much of the change as the figure has room for."""
    if change > 0:
        return min(change, max(MAX_BALANCE - figure, 0))
    return max(change, min(-MAX_BALANCE - figure, 0))
