"""The bond tables, which repeat the reference data. Bonds move no money."""

from typing import Final

from p2d.engine.publish.rows import KeyedWriter, RowStore
from p2d.engine.reference.calendar import moment_ns
from p2d.engine.reference.registry import Registry
from p2d.scheme.definitions import BondDefinition
from p2d.scheme.streams import FUTINFO

_BOND: Final = 1


class Bonds:
    def __init__(self, store: RowStore) -> None:
        self._bonds = KeyedWriter(store, FUTINFO["fut_bond_registry"])
        self._conversions = KeyedWriter(store, FUTINFO["fut_bond_isin"])
        self._coupons = KeyedWriter(store, FUTINFO["fut_bond_nkd"])
        self._repayments = KeyedWriter(store, FUTINFO["fut_bond_nominal"])

    def write(self, registry: Registry) -> None:
        bonds = registry.definitions.bonds
        ids = {future.isin: isin_id for isin_id, future in registry.futures.items()}
        payments = [(bond.bond_id, payment) for bond in bonds for payment in bond.payments]
        self._bonds.replace_all([_bond(bond) for bond in bonds])
        self._conversions.replace_all(
            [
                {"isin_id": ids[isin], "bond_id": bond.bond_id, "coeff_conversion": factor}
                for bond in bonds
                for isin, factor in bond.conversions
            ]
        )
        self._coupons.replace_all(
            [
                {"bond_id": bond_id, "date": moment_ns(each.day), "nkd": each.accrued_interest}
                for bond_id, each in payments
                if each.accrued_interest is not None
            ]
        )
        self._repayments.replace_all(
            [
                {"bond_id": bond_id, "date": moment_ns(each.day), "nominal": each.repayment}
                for bond_id, each in payments
                if each.repayment is not None
            ]
        )


def _bond(bond: BondDefinition) -> dict[str, object]:
    return {
        "bond_id": bond.bond_id,
        "small_name": bond.ticker,
        "short_isin": bond.issue,
        "name": bond.name,
        "date_redempt": moment_ns(bond.maturity),
        "nominal": bond.face_value,
        "bond_type": _BOND,
        "year_base": bond.year_base,
    }
