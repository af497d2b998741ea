"""Contracts' terms once every file is read: what follows from them, and what cannot be kept."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Final

from msgspec.structs import replace

from p2d.formats.iss import Contract
from p2d.home import HomeError
from p2d.scheme.definitions import Definitions, FutureDefinition, UnderlyingDefinition
from p2d.scheme.units import MONEY_PLACES, PRICE_PLACES, PRICE_SCALE, to_text
from p2d.tools.importing.plan import Plan

_PERPETUAL_YEAR: Final = 2100
_KOPECK: Final = PRICE_SCALE // 10**MONEY_PLACES


def dollar_step(future: FutureDefinition, others: Iterable[FutureDefinition]) -> int:
    """The step in dollars that the contracts with its underlying and lot agree on, or else 0."""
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
            if not (step := dollar_step(future, plan.definitions.futures)):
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
    """Where the exchange will differ from what the files say, for now or for good."""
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
    contract: Contract, future: FutureDefinition, underlying: UnderlyingDefinition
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
