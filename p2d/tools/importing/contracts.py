"""Importing underlyings, futures and series, from our own tables or from the exchange's ISS.

Where one exists already, an empty cell keeps its value. Some terms, such as the currency, belong to
an underlying and so to all its futures. They are settled once every file is read, and whatever the
exchange cannot keep as the files have it is told in a note.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from fractions import Fraction
from typing import Any, Final, Literal

from msgspec.structs import replace

from p2d.formats import iss
from p2d.formats.iss import IssContract
from p2d.formats.refdata import instruments
from p2d.formats.sheets import Columns, SheetLine
from p2d.home import HomeError
from p2d.scheme.definitions import Definitions, FutureDefinition, UnderlyingDefinition
from p2d.scheme.units import MAX_I4, MONEY_PLACES, PRICE_PLACES, PRICE_SCALE, to_text
from p2d.tools.importing.plan import Codes, Plan

FUTURES: Final = Columns(
    required=[column for column in instruments.FUTURES.required if column != "isin_id"],
    optional=("isin_id", *instruments.FUTURES.optional),
)


def plan_underlyings(plan: Plan, lines: Sequence[SheetLine]) -> None:
    underlyings = {each.code: each for each in plan.definitions.underlyings}
    codes = Codes("underlying", underlyings)
    for line in lines:
        new = instruments.read_underlying(line)
        plan.claim(new.code, line)
        codes.check(new.code, line)
        if old := underlyings.get(new.code):
            row = instruments.underlying_row(old)
            new = instruments.read_underlying(line.over(instruments.UNDERLYINGS.names, row))
        underlyings[new.code] = new
    plan.definitions = replace(plan.definitions, underlyings=tuple(underlyings.values()))


def plan_futures(plan: Plan, lines: Sequence[SheetLine]) -> None:
    catalogue, ids = _Catalogue(plan), plan.records.ids
    given = [line.optional_number("isin_id", 0, 1, MAX_I4) for line in lines]
    new_ids = plan.records.new_ids(filter(None, given))
    owners = {isin_id: isin for isin, isin_id in ids.items()}
    for row, given_id in zip(lines, given, strict=True):
        isin = row.text("isin", 25)
        plan.claim(isin, row)
        old = catalogue.futures.get(isin)
        line = row.over(instruments.FUTURES.names, instruments.future_row(old)) if old else row
        if plan.skip_if_expired(isin, line.day("last_day")):
            continue
        code = line.text("code_vcb", 25)
        if fault := catalogue.fault(isin, code):
            raise line.error(fault)
        isin_id = ids.get(isin) or given_id or next(new_ids)
        if given_id not in (None, isin_id):
            raise line.error(f"{isin} has isin_id {isin_id} for good; leave isin_id empty")
        if owners.setdefault(isin_id, isin) != isin:
            raise line.error(f"isin_id {isin_id} belongs to {owners[isin_id]}; leave it empty")
        underlying = catalogue.underlyings.get(code)
        if underlying is None:
            currency: Literal["USD", "RUR"] = "USD" if line.has("step_price_usd") else "RUR"
            underlying = UnderlyingDefinition(code=code, currency=currency)
            plan.notes.append(f"the new underlying {code} has no fees, and is settled in cash")
        elif underlying.currency == "RUR":
            if row.has("step_price_usd"):
                cause = f"step_price_usd is given, but the currency of {code} is RUR"
                raise line.error(f"{cause}; to change it, import a table of underlyings with this")
            if old:  # This import may have moved its underlying to roubles.
                kept = instruments.future_row(replace(old, step_price_usd=0))
                line = row.over(instruments.FUTURES.names, kept)
        catalogue.put(instruments.read_future(line, {code: underlying}, isin_id), underlying)
    catalogue.close()


def plan_series(plan: Plan, lines: Sequence[SheetLine]) -> None:
    futures = {each.isin: each for each in plan.definitions.futures}
    by_code = {each.code: each for each in plan.definitions.series}
    for line in lines:
        new = instruments.read_series(line, futures)
        plan.claim(new.code, line)
        if old := by_code.get(new.code):
            new = instruments.read_series(
                line.over(instruments.SERIES.names, instruments.series_row(old)), futures
            )
        if not plan.skip_if_expired(new.code, new.last_day):
            by_code[new.code] = new
    plan.definitions = replace(plan.definitions, series=tuple(by_code.values()))


def plan_contracts(plan: Plan, contracts: Sequence[iss.IssContract]) -> None:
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
        if fault := catalogue.fault(isin, future.underlying):
            raise HomeError(f"{isin}: {fault}" if isin not in fault else fault)
        underlying = catalogue.underlyings.get(future.underlying)
        if underlying is None:
            underlying = _underlying(future.underlying, contract)
        elif underlying.currency != "RUR":
            # A new contract takes its step in dollars from the others, once all files are read.
            others = [each for each in catalogue.futures.values() if each.step_price_usd]
            if old and old.min_step != future.min_step:
                future = replace(future, step_price_usd=_dollar_step(future, [old]))
            is_settled = any(each.underlying == underlying.code for each in others)
            if is_settled and not (future.step_price_usd or _dollar_step(future, others)):
                plan.skipped.append(f"{isin}: its underlying needs a step_price_usd; use a sheet")
                continue
        plan.contracts[isin] = contract
        catalogue.put(future, underlying)
    catalogue.close()


class _Catalogue:
    """The underlyings and futures of a plan, while a file adds to them."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.underlyings = {each.code: each for each in plan.definitions.underlyings}
        self.futures = {each.isin: each for each in plan.definitions.futures}
        self._codes = Codes("underlying", self.underlyings)
        self._isins = Codes("future", self.futures)

    def fault(self, isin: str, code: str) -> str:
        """Say why this future cannot belong to this underlying, if it cannot."""
        old = self.futures.get(isin)
        # This is most likely a slip, and it would change the contract's fees, spreads and delivery.
        if old and old.underlying != code:
            return f"{isin} belongs to {old.underlying}, and an import cannot move it to {code}"
        return self._codes.fault(code) or self._isins.fault(isin)

    def put(self, future: FutureDefinition, underlying: UnderlyingDefinition) -> None:
        self.underlyings[underlying.code] = underlying
        self.futures[future.isin] = future

    def close(self) -> None:
        self._plan.definitions = replace(
            self._plan.definitions,
            underlyings=tuple(self.underlyings.values()),
            futures=tuple(self.futures.values()),
        )


def _lacking(contract: iss.IssContract) -> str:
    needed = {
        "LASTTRADEDATE": contract.last_day,
        "MINSTEP": contract.min_step,
        "STEPPRICE": contract.step_price,
        "PREVSETTLEPRICE": contract.settlement_price,
        "INITIALMARGIN or limits": contract.deposit or contract.limit,
    }
    return next((column for column, value in needed.items() if not value), "")


def _underlying(code: str, contract: iss.IssContract) -> UnderlyingDefinition:
    fee = contract.fee or 0
    is_scalped = contract.scalper_fee is not None and contract.scalper_fee < fee
    return UnderlyingDefinition(
        code=code, name=code, exchange_fee=fee, exchange_fee_is_scalped=is_scalped
    )


_PERPETUAL_YEAR: Final = 2100
_KOPECK: Final = PRICE_SCALE // 10**MONEY_PLACES


def _dollar_step(future: FutureDefinition, others: Iterable[FutureDefinition]) -> int:
    """Return the step in dollars that the contracts of its underlying and lot agree on, or 0."""
    steps = {
        Fraction(each.step_price_usd * future.min_step, each.min_step)
        for each in others
        if each.step_price_usd
        and (each.underlying, each.lot_volume) == (future.underlying, future.lot_volume)
    }
    step = steps.pop() if len(steps) == 1 else Fraction(0)
    return step.numerator if step.denominator == 1 else 0


def settle_currencies(plan: Plan) -> None:
    """The currency is the underlying's, so the futures that the files leave out must follow it."""
    currencies = {each.code: each.currency for each in plan.definitions.underlyings}
    futures = []
    for future in plan.definitions.futures:
        code, step = future.underlying, future.step_price_usd
        if currencies[code] == "RUR" and step:
            step = 0
            plan.notes.append(f"{future.isin} keeps its step_price in roubles, as {code} now does")
        elif currencies[code] != "RUR" and not step:
            if not (step := _dollar_step(future, plan.definitions.futures)):
                line = plan.lines.get(code)
                cause = (
                    f"{future.isin} needs a step_price_usd, since the currency of {code} is "
                    f"{currencies[code]}; name a table of futures that gives it in the same import"
                )
                raise line.error(cause) if line else HomeError(cause)
            plan.notes.append(
                f"{future.isin} takes a step_price_usd of {_price(step)} from the rest of {code}"
            )
        futures.append(replace(future, step_price_usd=step))
    plan.definitions = replace(plan.definitions, futures=tuple(futures))


def notes(old: Definitions, plan: Plan) -> Iterator[str]:
    """Say where the exchange will differ from what the files say, for now or for good."""
    new, before = plan.definitions, {each.isin: each for each in old.futures}
    underlyings = {each.code: each for each in new.underlyings}
    changed = {each.code for each in set(new.underlyings).difference(old.underlyings)}
    for future in new.futures:
        isin, earlier = future.isin, before.get(future.isin)
        lost = []
        if isin in plan.records.trading:
            price, _ = plan.records.bands[isin]
            if earlier is None or future.underlying in changed or _differ(earlier, future):
                yield f"{isin} is trading, so its new terms wait for the next main clearing"
            is_given = isin in plan.contracts or (
                earlier and earlier.settlement_price != future.settlement_price
            )
            if is_given and price != future.settlement_price:
                given = _price(future.settlement_price)
                lost.append(f"its settlement price stays {_price(price)}, not {given}")
                future = replace(future, settlement_price=price)
        if contract := plan.contracts.get(isin):
            lost += _lost(contract, future, underlyings[future.underlying])
        if lost:
            yield f"{isin} cannot keep all its terms: {'; '.join(lost)}"
    if any(contract.has_other_fees for contract in plan.contracts.values()):
        yield "the list's fees for negotiated deals and for exercise are not kept"


def _differ(old: FutureDefinition, new: FutureDefinition) -> bool:
    return replace(old, settlement_price=new.settlement_price) != new


def _lost(
    contract: IssContract, future: FutureDefinition, underlying: UnderlyingDefinition
) -> Iterator[str]:
    fee = underlying.exchange_fee + underlying.clearing_fee
    if contract.fee is not None and contract.fee != fee:
        ours, theirs = (to_text(each, MONEY_PLACES) for each in (fee, contract.fee))
        yield f"its fee is that of {underlying.code}, {ours}, not {theirs}"
    elif contract.fee and contract.scalper_fee is not None:
        is_scalped = underlying.exchange_fee_is_scalped or underlying.clearing_fee_is_scalped
        if is_scalped != (contract.scalper_fee < contract.fee):
            yield f"its fee is {'' if is_scalped else 'not '}scalped, as that of {underlying.code}"
    band = (future.settlement_price - future.limit, future.settlement_price + future.limit)
    if contract.band and contract.band != band:
        ours, theirs = (" to ".join(map(_price, each)) for each in (band, contract.band))
        yield f"its limits are {ours}, not {theirs}"
    # The list names no currency, but a step that is fixed in roubles is in whole kopecks.
    if underlying.currency == "RUR" and future.step_price % _KOPECK:
        yield f"its step price stays {_price(future.step_price)} roubles, and follows no rate"
    if future.last_day.year >= _PERPETUAL_YEAR:
        yield "it is a future that expires in 2100, with no funding payments"
    if underlying.delivery == "I" and (contract.delivery_day or future.last_day) > future.last_day:
        yield f"it is settled in cash, and not delivered on {contract.delivery_day}"
    if contract.is_name_cut:
        yield f"its name is cut to {len(future.name)} characters"
    yield from (f"its {column} is rounded" for column in contract.rounded)


def _price(scaled: int) -> str:
    return to_text(scaled, PRICE_PLACES)
