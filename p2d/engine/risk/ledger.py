"""The one ledger. Every movement of cash or pledges is made here, and leaves an entry."""

from mypy_extensions import mypyc_attr

from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.registry import Registry
from p2d.engine.risk.funds import Funds
from p2d.scheme import codes, ledger
from p2d.scheme.definitions import BROKER_CODE_LENGTH, FIRM_CODE_LENGTH, broker_account
from p2d.scheme.flags import OPTION
from p2d.scheme.rejection import Rejection


@mypyc_attr(acyclic=True)
class Movement:
    """`amount` goes from `counterparty` to `account`, or the other way if it is negative."""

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


class Ledger:
    def __init__(self, registry: Registry) -> None:
        self.entries: list[Movement] = []
        self.changed: list[Funds] = []
        self.firms = {code: Funds(code, None, self.changed) for code in registry.firms}
        self.brokers = {
            code: Funds(broker_account(code), self.firms[code[:FIRM_CODE_LENGTH]], self.changed)
            for code in registry.brokers
        }
        self.clients = {
            code: Funds(code, self.brokers[code[:BROKER_CODE_LENGTH]], self.changed)
            for code in registry.clients
        }

    def broker(self, code: str) -> Funds:
        funds = self.brokers.get(code)
        if funds is None:
            raise Rejection(codes.UNKNOWN_CLIENT, f"broker {code!r}")
        return funds

    def all_funds(self) -> list[Funds]:
        return [*self.firms.values(), *self.brokers.values(), *self.clients.values()]

    def charge_fee(self, client: Funds, fee: int, instrument: Instrument, deal_id: int) -> None:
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

    def pay_premium(self, client: Funds, amount: int, isin_id: int, deal_id: int) -> None:
        """By way of the clearing account, so that neither side's statement names the other."""
        self._add(client, ledger.CASH, amount)
        for funds in client.chain():
            funds.premium += amount
        entry = self._enter(client, ledger.CLEARING_ACCOUNT, ledger.CASH, amount, ledger.PREMIUM)
        entry.isin_id, entry.deal_id = isin_id, deal_id

    def pay_variation_margin(self, client: Funds, amount: int, isin_id: int, reason: str) -> None:
        self._add(client, ledger.CASH, amount)
        for funds in client.chain():
            funds.variation_margin += amount
        self._enter(client, ledger.CLEARING_ACCOUNT, ledger.CASH, amount, reason).isin_id = isin_id

    def pay_centres_margin(self, amount: int, isin_id: int, reason: str) -> None:
        """On a shortfall that it has rolled, the clearing centre is paid like any holder."""
        entry = Movement(
            ledger.DELIVERY_ACCOUNT, ledger.CLEARING_ACCOUNT, ledger.CASH, amount, reason
        )
        entry.isin_id = isin_id
        self.entries.append(entry)

    def pay_for_delivery(self, client: Funds, amount: int, isin_id: int, deal_id: int) -> None:
        self._add(client, ledger.CASH, amount)
        entry = self._enter(client, ledger.DELIVERY_ACCOUNT, ledger.CASH, amount, ledger.DELIVERY)
        entry.isin_id, entry.deal_id = isin_id, deal_id

    def deposit(self, broker: Funds, asset: str, amount: int, login: str) -> None:
        """A negative amount is a withdrawal."""
        self._add(broker, asset, amount)
        reason = ledger.DEPOSIT if amount > 0 else ledger.WITHDRAWAL
        self._enter(broker, ledger.OUTSIDE, asset, amount, reason).login = login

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
            self.entries.append(entry)
        return entry
