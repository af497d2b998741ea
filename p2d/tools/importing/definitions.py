"""Underlyings, futures and accounts. Where one exists already, an empty cell keeps its value."""

from collections.abc import Sequence
from datetime import date
from typing import Any, Final, TypeVar, cast

from msgspec import Struct
from msgspec.structs import replace

from p2d.formats import instruments, iss
from p2d.formats.sheets import ACCOUNT_PARTS, Columns, Line
from p2d.scheme.definitions import (
    BROKER_CODE_LENGTH,
    CLIENT_CODE_LENGTH,
    FIRM_CODE_LENGTH,
    MAX_MONEY,
    AccountDefinition,
    FutureDefinition,
    UnderlyingDefinition,
)
from p2d.scheme.units import MAX_I4, MONEY_PLACES, to_text
from p2d.tools.importing.plan import Plan

StructT = TypeVar("StructT", bound=Struct)

FUTURES: Final[Columns] = (
    [column for column in instruments.FUTURES[0] if column != "isin_id"],
    ("isin_id", *instruments.FUTURES[1]),
)
ACCOUNTS: Final[Columns] = (
    ("code",),
    ("name", "tax_number", "rts_code", "opening_money", *ACCOUNT_PARTS),
)

# The fields whose columns have other names.
_COLUMNS: Final = {
    "underlying": "code_vcb",
    "delivery": "exec_type",
    "exchange_fee_is_scalped": "exchange_fee_scalped",
    "clearing_fee_is_scalped": "clearing_fee_scalped",
}


def plan_underlyings(plan: Plan, lines: Sequence[Line]) -> None:
    underlyings = {each.code: each for each in plan.definitions.underlyings}
    for line in lines:
        new = instruments.read_underlying(line)
        plan.claim(new.code, line)
        underlyings[new.code] = _updated(underlyings.get(new.code), new, line)
    plan.definitions = replace(plan.definitions, underlyings=tuple(underlyings.values()))


def plan_futures(plan: Plan, lines: Sequence[Line]) -> None:
    catalogue, ids = _Catalogue(plan), plan.records.ids
    given = [line.optional_number("isin_id", 0, 1, MAX_I4) for line in lines]
    new_ids = plan.records.new_ids(filter(None, given))
    owners = {isin_id: isin for isin, isin_id in ids.items()}
    for line, given_id in zip(lines, given, strict=True):
        isin, code = line.text("isin", 25), line.text("code_vcb", 25)
        plan.claim(isin, line)
        currency: Any = "USD" if line.has("step_price_usd") else "RUR"
        underlying = catalogue.underlyings.get(code) or UnderlyingDefinition(
            code=code, currency=currency
        )
        new = instruments.read_future(cast(Line, _WithoutId(line)), {code: underlying})
        if plan.skip_if_expired(isin, new.last_day):
            continue
        isin_id = ids.get(isin) or given_id or next(new_ids)
        if given_id not in (None, isin_id):
            raise line.error(f"{isin} has isin_id {isin_id} for good; leave isin_id empty")
        if owners.setdefault(isin_id, isin) != isin:
            raise line.error(f"isin_id {isin_id} belongs to {owners[isin_id]}; leave it empty")
        new = _updated(catalogue.futures.get(isin), new, line)
        catalogue.put(replace(new, isin_id=isin_id), underlying)
    catalogue.close()


def plan_contracts(plan: Plan, contracts: Sequence[iss.Contract]) -> None:
    catalogue, new_ids = _Catalogue(plan), plan.records.new_ids()
    # The list has a fee for each contract and p2d one for each underlying: the nearest gives it.
    for contract in sorted(contracts, key=lambda each: (each.last_day or date.max, each.isin)):
        isin = contract.isin
        if plan.skip_if_expired(isin, contract.last_day):
            continue
        old = catalogue.futures.get(isin)
        terms: dict[str, Any] = {
            name: value
            for name, value in contract._asdict().items()
            if name in FutureDefinition.__struct_fields__ and value
        }
        if contract.deposit:
            terms["sell_deposit"] = None  # The list has one margin for both sides.
        if old is not None:
            future = replace(old, **terms)
        elif lacking := _lacking(contract):
            plan.skipped.append(f"{isin}: the list gives it no usable {lacking}")
            continue
        else:
            family = isin.partition("-")[0]
            usual: dict[str, Any] = {
                "underlying": family,
                "short_isin": isin,
                "limit": 0,
                "deposit": None,
            }
            isin_id = plan.records.ids.get(isin) or next(new_ids)
            future = FutureDefinition(isin_id=isin_id, **(usual | terms))
        underlying = catalogue.underlyings.get(future.underlying)
        if underlying is None:
            underlying = _underlying(future.underlying, contract)
        elif underlying.currency != "RUR" and not future.step_price_usd:
            plan.skipped.append(f"{isin}: its underlying needs a step_price_usd; use a sheet")
            continue
        catalogue.put(future, underlying)
    catalogue.close()


def plan_accounts(plan: Plan, lines: Sequence[Line]) -> None:
    accounts = {each.code: each for each in plan.definitions.accounts}

    def fits(code: str) -> bool:
        parent = code[: BROKER_CODE_LENGTH if len(code) == CLIENT_CODE_LENGTH else FIRM_CODE_LENGTH]
        return parent == code or parent in accounts

    # A code that lost its zeros is known by its parent, so such codes come last.
    for line in sorted(lines, key=lambda line: line.may_lack_zeros("code")):
        new = _account(line, line.account("code", fits))
        plan.claim(new.code, line)
        old = accounts.get(new.code)
        money = old.opening_money if old else None
        if new.opening_money not in (None, money) and plan.records.has_opened(new.code):
            given = to_text(new.opening_money or 0, MONEY_PLACES)
            plan.skipped.append(f"the opening_money of {new.code}, {given}: it is open already")
            new = replace(new, opening_money=money)
        accounts[new.code] = _updated(old, new, line)
    plan.definitions = replace(plan.definitions, accounts=tuple(accounts.values()))


class _Catalogue:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.underlyings = {each.code: each for each in plan.definitions.underlyings}
        self.futures = {each.isin: each for each in plan.definitions.futures}

    def put(self, future: FutureDefinition, underlying: UnderlyingDefinition) -> None:
        self.underlyings[underlying.code] = underlying
        self.futures[future.isin] = future

    def close(self) -> None:
        self._plan.definitions = replace(
            self._plan.definitions,
            underlyings=tuple(self.underlyings.values()),
            futures=tuple(self.futures.values()),
        )


class _WithoutId:
    """A row as futures.csv would have it, with a stand-in for the id that is chosen later."""

    def __init__(self, line: Line) -> None:
        self._line = line

    def number(self, column: str, *more: Any) -> int:
        return 1 if column == "isin_id" else self._line.number(column, *more)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._line, name)


def _updated(old: StructT | None, new: StructT, line: Line) -> StructT:
    if old is None:
        return new
    given = [name for name in new.__struct_fields__ if line.has(_COLUMNS.get(name, name))]
    return replace(old, **{name: getattr(new, name) for name in given})


def _lacking(contract: iss.Contract) -> str:
    needed = {
        "LASTTRADEDATE": contract.last_day,
        "MINSTEP": contract.min_step,
        "STEPPRICE": contract.step_price,
        "PREVSETTLEPRICE": contract.settlement_price,
        "INITIALMARGIN or limits": contract.deposit or contract.limit,
    }
    return next((column for column, value in needed.items() if not value), "")


def _underlying(code: str, contract: iss.Contract) -> UnderlyingDefinition:
    fee = contract.fee or 0
    is_scalped = contract.scalper_fee is not None and contract.scalper_fee < fee
    return UnderlyingDefinition(
        code=code, name=code, exchange_fee=fee, exchange_fee_is_scalped=is_scalped
    )


def _account(line: Line, code: str) -> AccountDefinition:
    """The other rules of accounts.csv are applied when the plan is saved."""
    tax_number = line.text("tax_number", 50, "")
    if len(tax_number) in (9, 11) and line.may_lack_zeros("tax_number"):
        options = f"'0{tax_number} or '{tax_number}"
        raise line.error(f"tax_number {tax_number} may have lost a leading zero; write {options}")
    return AccountDefinition(
        code=code,
        name=line.text("name", 200, ""),
        tax_number=tax_number,
        rts_code=line.code("rts_code", r"\w{1,7}", "up to 7 letters and digits", ""),
        opening_money=line.optional_number("opening_money", MONEY_PLACES, 0, MAX_MONEY),
    )
