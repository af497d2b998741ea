"""The rows of bonds.csv, bond_payments.csv and bond_conversions.csv."""

from collections.abc import Container, Iterable, Iterator, Sequence
from typing import Final

from msgspec.structs import replace

from p2d.formats.sheets import Columns, SheetLine, check_is_first, number_cell
from p2d.scheme.definitions import (
    ACCRUED_PLACES,
    CONVERSION_PLACES,
    MAX_ISIN_LENGTH,
    BondDefinition,
    BondPayment,
)
from p2d.scheme.units import MAX_I4, MAX_PRICE, PRICE_PLACES

BONDS: Final = Columns(
    required=("bond_id", "ticker", "maturity", "face_value"),
    optional=("issue", "name", "year_base"),
)
PAYMENTS: Final = Columns(required=("bond_id", "date"), optional=("accrued_interest", "repayment"))
CONVERSIONS: Final = Columns(required=("bond_id", "future", "coefficient"))

# The most that their published columns hold: d16.7, d5.4 and i2.
_MAX_ACCRUED: Final = 10**16 - 1
_MAX_COEFFICIENT: Final = 10**5 - 1
_MAX_YEAR_BASE: Final = 2**15 - 1


def read_bond(line: SheetLine) -> BondDefinition:
    return BondDefinition(
        bond_id=line.number("bond_id", 0, 1, MAX_I4),
        ticker=line.text("ticker", 25),
        issue=line.text("issue", 25, ""),
        name=line.text("name", 75, ""),
        maturity=line.day("maturity"),
        face_value=line.number("face_value", PRICE_PLACES, 1, MAX_PRICE),
        year_base=line.number("year_base", 0, 1, _MAX_YEAR_BASE, "365"),
    )


def with_details(
    bonds: Sequence[BondDefinition],
    payment_lines: Iterable[SheetLine],
    conversion_lines: Iterable[SheetLine],
    futures: Container[str],
) -> tuple[BondDefinition, ...]:
    """Return each bond with its rows of the other two files, in their order there."""
    payments: dict[int, list[BondPayment]] = {bond.bond_id: [] for bond in bonds}
    conversions: dict[int, list[tuple[str, int]]] = {bond.bond_id: [] for bond in bonds}
    seen: dict[str, int] = {}
    for line in payment_lines:
        bond_id, payment = _bond_id(line, payments), _read_payment(line)
        check_is_first(line, f"the payment of bond {bond_id} on {payment.day}", seen)
        payments[bond_id].append(payment)
    for line in conversion_lines:
        bond_id, (isin, coefficient) = _bond_id(line, conversions), _read_conversion(line, futures)
        check_is_first(line, f"the coefficient of bond {bond_id} for {isin}", seen)
        conversions[bond_id].append((isin, coefficient))
    return tuple(
        replace(b, payments=tuple(payments[b.bond_id]), conversions=tuple(conversions[b.bond_id]))
        for b in bonds
    )


def bond_row(bond: BondDefinition) -> tuple[object, ...]:
    value = number_cell(bond.face_value, PRICE_PLACES)
    return (bond.bond_id, bond.ticker, bond.maturity, value, bond.issue, bond.name, bond.year_base)


def payment_rows(bonds: Iterable[BondDefinition]) -> Iterator[tuple[object, ...]]:
    for bond in bonds:
        for payment in bond.payments:
            interest = number_cell(payment.accrued_interest, ACCRUED_PLACES)
            yield bond.bond_id, payment.day, interest, number_cell(payment.repayment, PRICE_PLACES)


def conversion_rows(bonds: Iterable[BondDefinition]) -> Iterator[tuple[object, ...]]:
    for bond in bonds:
        for isin, coefficient in bond.conversions:
            yield bond.bond_id, isin, number_cell(coefficient, CONVERSION_PLACES)


def _bond_id(line: SheetLine, known: Container[int]) -> int:
    bond_id = line.number("bond_id", 0, 1, MAX_I4)
    if bond_id not in known:
        raise line.error(f"bond_id {bond_id} is not in bonds.csv")
    return bond_id


def _read_payment(line: SheetLine) -> BondPayment:
    if not (line.has("accrued_interest") or line.has("repayment")):
        raise line.error("give accrued_interest, repayment or both")
    return BondPayment(
        day=line.day("date"),
        accrued_interest=line.optional_number("accrued_interest", ACCRUED_PLACES, 0, _MAX_ACCRUED),
        repayment=line.optional_number("repayment", PRICE_PLACES, 0, MAX_PRICE),
    )


def _read_conversion(line: SheetLine, futures: Container[str]) -> tuple[str, int]:
    isin = line.text("future", MAX_ISIN_LENGTH)
    if isin not in futures:
        raise line.error(f"future {isin} is not in futures.csv")
    return isin, line.number("coefficient", CONVERSION_PLACES, 1, _MAX_COEFFICIENT)
