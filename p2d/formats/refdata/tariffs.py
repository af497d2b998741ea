"""The rows of tariffs.csv: what each broker charges its clients."""

from collections.abc import Iterable, Sequence
from typing import Final

from p2d.formats.sheets import Columns, SheetLine, check_is_first, number_cell
from p2d.scheme.definitions import (
    BROKER_CODE_LENGTH,
    FIRM_CODE_LENGTH,
    MAX_CONTRACT_VALUE,
    MAX_GROUP_LENGTH,
    Definitions,
    TariffDefinition,
)
from p2d.scheme.units import MONEY_PLACES, PRICE_PLACES, PRICE_SCALE

TARIFFS: Final = Columns(
    required=("account",),
    optional=("tariff_group", "code_vcb", "contract_type", "per_contract", "percent"),
)

_MAX_PERCENT: Final = 100 * PRICE_SCALE


def read_tariffs(lines: Iterable[SheetLine], known: Definitions) -> tuple[TariffDefinition, ...]:
    codes = {each.code for each in known.accounts if len(each.code) != FIRM_CODE_LENGTH}
    underlyings = {"", *(each.code for each in known.underlyings)}
    tariffs = []
    seen: dict[str, int] = {}
    for line in lines:
        new = _read_tariff(line, line.account("account", codes.__contains__))
        if new.account not in codes:
            raise line.error(f"account {new.account} is not a broker or a client in accounts.csv")
        if new.group and len(new.account) != BROKER_CODE_LENGTH:
            raise line.error(f"a tariff_group is a broker's, and {new.account} is a client")
        if new.underlying not in underlyings:
            raise line.error(f"code_vcb {new.underlying} is not in underlyings.csv")
        check_is_first(line, f"the tariff of {new.name}", seen)
        tariffs.append(new)
    return tuple(tariffs)


def check_groups(account_lines: Sequence[SheetLine], definitions: Definitions) -> None:
    """A client whose group is misspelt would otherwise pay another tariff, unnoticed."""
    groups = {(each.account, each.group) for each in definitions.tariffs}
    for line, account in zip(account_lines, definitions.accounts, strict=True):
        broker, group = account.code[:BROKER_CODE_LENGTH], account.tariff_group
        if group and (broker, group) not in groups:
            raise line.error(f"tariffs.csv has no row for the tariff_group {group} of {broker}")


def tariff_row(tariff: TariffDefinition) -> tuple[object, ...]:
    return (
        tariff.account,
        tariff.group,
        tariff.underlying,
        tariff.contract_type,
        number_cell(tariff.per_contract, MONEY_PLACES),
        number_cell(tariff.percent, PRICE_PLACES),
    )


def _read_tariff(line: SheetLine, account: str) -> TariffDefinition:
    if not (line.has("per_contract") or line.has("percent")):
        raise line.error("give per_contract, percent or both; for no commission, write 0")
    kinds = ("future", "option", "spot")
    return TariffDefinition(
        account=account,
        group=line.text("tariff_group", MAX_GROUP_LENGTH, ""),
        underlying=line.text("code_vcb", default=""),
        contract_type=line.choice("contract_type", kinds) if line.has("contract_type") else "",
        per_contract=line.number("per_contract", MONEY_PLACES, 0, MAX_CONTRACT_VALUE, "0"),
        percent=line.number("percent", PRICE_PLACES, 0, _MAX_PERCENT, "0"),
    )
