"""Brokers' commissions, which the main clearing charges on the session's trades.

A commission goes from a client to its own broker, so no cash leaves the broker and nothing is
reserved for it. It is worked out on all that the client has traded in one contract, and rounded
once. When a cleared deal is cancelled, it is worked out again without that deal, at the rates that
were charged, and the difference goes back.
"""

from collections import Counter
from itertools import product
from typing import Final

from p2d.engine.publish.commissions import CommissionRows
from p2d.engine.publish.corrections import Cleared, NamedRow
from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.registry import Registry
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.scheme import flags, ledger
from p2d.scheme.definitions import BROKER_CODE_LENGTH, TariffDefinition
from p2d.scheme.units import MAX_I8, PRICE_SCALE, divide_rounding

_WHOLE_PERCENT: Final = 100 * PRICE_SCALE


class Commissions:
    """The brokers' tariffs, and the charging and returning of what they ask."""

    def __init__(
        self, registry: Registry, catalogue: Catalogue, accounts: Accounts, rows: CommissionRows
    ) -> None:
        self._registry = registry
        self._catalogue = catalogue
        self._ledger = accounts.ledger
        self._rows = rows
        self._tariffs = {
            (each.account, each.group, each.underlying, each.contract_type): each
            for each in registry.definitions.tariffs
        }

    def charge(self) -> None:
        """Call it when every deal has been logged, and the clearing has fixed a point's worth."""
        if not self._tariffs:
            return
        markets, session = self._catalogue.markets_by_id, self._catalogue.session
        contracts: Counter[tuple[str, int]] = Counter()
        values: Counter[tuple[str, int]] = Counter()
        for (code, isin_id, price), amount in self._rows.take_traded(session).items():
            if amount:
                contracts[code, isin_id] += amount
                values[code, isin_id] += amount * markets[isin_id].instrument.value(price)
        for (code, isin_id), amount in sorted(contracts.items()):
            tariff = self._tariff(code, markets[isin_id].instrument)
            if tariff is not None and (tariff.per_contract or tariff.percent):
                row: NamedRow = {
                    "traded_sess_id": session.id,
                    "client_code": code,
                    "isin_id": isin_id,
                    "contracts": amount,
                    "value": min(values[code, isin_id], MAX_I8),
                    "per_contract": tariff.per_contract,
                    "percent": tariff.percent,
                }
                self._book(row, _due(row, amount, values[code, isin_id]), ledger.COMMISSION)

    def take_back(self, code: str, deal: NamedRow, cleared: list[Cleared]) -> int:
        """Spare one side of a cancelled deal its commission, and return what is paid back."""
        if not deal["id_ord_buy"]:
            return 0
        if not cleared:
            if self._tariffs:
                self._rows.discount(code, deal["isin_id"], deal["price"], deal["amount"])
            return 0
        rows = self._rows.charged(code, deal)
        if not rows:
            return 0
        amount, value = deal["amount"], deal["amount"] * cleared[0].value(deal["price"])
        contracts, total, paid = (
            sum(row[name] for row in rows) for name in ("contracts", "value", "amount")
        )
        returned = max(paid - _due(rows[0], contracts - amount, total - value), 0)
        if rows[0]["value"] == MAX_I8:  # The total has been cut to fit its column.
            returned = min(_due(rows[0], amount, value), paid)
        row = rows[0] | {"id_deal": deal["id_deal"], "contracts": -amount}
        row["value"] = -min(value, MAX_I8)
        return -self._book(row, -returned, ledger.COMMISSION_RETURNED)

    def _tariff(self, code: str, instrument: Instrument) -> TariffDefinition | None:
        """Return the narrowest row: first by whom it is for, then by underlying, then by kind."""
        broker, group = code[:BROKER_CODE_LENGTH], self._registry.clients[code].tariff_group
        kind = "option" if instrument.kind == flags.OPTION else "future"
        for payer, underlying, contract_type in product(
            ((code, ""), (broker, group), (broker, "")),
            (instrument.underlying, ""),
            ("spot" if instrument.is_spot else kind, ""),
        ):
            if tariff := self._tariffs.get((*payer, underlying, contract_type)):
                return tariff
        return None

    def _book(self, row: NamedRow, due: int, reason: str) -> int:
        client = self._ledger.clients[row["client_code"]]
        paid = self._ledger.pay_broker(client, due, reason, row["isin_id"], row.get("id_deal", 0))
        self._rows.write(row | {"sess_id": self._catalogue.session.id, "amount": paid})
        return paid


def _due(rates: NamedRow, contracts: int, value: int) -> int:
    by_value = divide_rounding(value * rates["percent"], _WHOLE_PERCENT)
    return int(contracts * rates["per_contract"] + by_value)
