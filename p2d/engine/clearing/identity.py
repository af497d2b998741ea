"""What an instrument is, as opposed to the terms on which it trades. It is fixed while it is held.

A position is a number of contracts. If a contract became ten times as large, or were delivered
instead of settled in cash, its holders would owe something that they never agreed to.
"""

from msgspec.structs import replace

from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.options import future_of
from p2d.engine.reference.registry import DefinitionConflict, Registry
from p2d.engine.trading.catalogue import Catalogue
from p2d.scheme.definitions import Definitions, FutureDefinition, UnderlyingDefinition
from p2d.scheme.units import point_value


def held(catalogue: Catalogue) -> set[int]:
    """Return the ids of the futures and dates of spot that somebody holds, or holds options on.

    The dates of one spot share their terms, so a position in one holds them all.
    """
    open_ones = [each.instrument for each in catalogue.markets.values() if each.open_interest]
    spots = {each.underlying for each in open_ones if each.is_spot}
    dates = [each for each in catalogue.markets.values() if each.instrument.is_spot]
    return {future_of(each).id for each in open_ones} | {
        each.instrument.id for each in dates if each.instrument.underlying in spots
    }


def check_kept(catalogue: Catalogue, registry: Registry, accepted: Definitions) -> None:
    """Refuse definitions that change what is held. `accepted` are those in force until now.

    A change that was accepted while nobody held the contract stays accepted, and waits.
    """
    earlier = Registry(replace(accepted, accounts=(), logins=()))
    for isin_id in sorted(held(catalogue)):
        instrument = catalogue.markets_by_id[isin_id].instrument
        is_new = _defined(instrument, registry) != _defined(instrument, earlier)
        columns = changed_columns(instrument, registry) if is_new else []
        code = instrument.underlying
        if (
            instrument.is_spot
            and registry.spots[code].is_currency != earlier.spots[code].is_currency
        ):
            columns.append("market")
        if columns:
            what = f"spot in {code}" if instrument.is_spot else instrument.isin
            raise DefinitionConflict(
                f"{what} has open positions, so its {' and '.join(columns)} cannot change"
            )


def changed_columns(instrument: Instrument, registry: Registry) -> list[str]:
    """Return the columns of the reference data that would make it another instrument."""
    in_force = _identity(instrument, instrument.definition, instrument.underlying_definition)
    return [
        name for name, value in _defined(instrument, registry).items() if value != in_force[name]
    ]


def kept_terms(instrument: Instrument, registry: Registry) -> FutureDefinition:
    """Return its terms with the new limit, coefficient and last day, and the higher deposits.

    The new step price and deposits may be meant for a contract of another size.
    """
    in_force, defined = instrument.definition, registry.defined(instrument)
    old_buy, old_sell = instrument.deposits_under(in_force)
    new_buy, new_sell = instrument.deposits_under(defined)
    return replace(
        in_force,
        limit=defined.limit,
        deposit=max(old_buy, new_buy),
        sell_deposit=max(old_sell, new_sell),
        spread_coefficient=defined.spread_coefficient,
        last_day=defined.last_day,
    )


def kept_underlying(instrument: Instrument, registry: Registry) -> UnderlyingDefinition:
    """Return its underlying with the new fees, but with all that makes the instrument as it was."""
    in_force = instrument.underlying_definition
    defined = registry.underlyings.get(in_force.code, in_force)
    return replace(defined, currency=in_force.currency, delivery=in_force.delivery)


def _defined(instrument: Instrument, registry: Registry) -> dict[str, object]:
    terms = registry.defined(instrument)
    return _identity(instrument, terms, registry.underlyings[terms.underlying])


def _identity(
    instrument: Instrument, terms: FutureDefinition, underlying: UnderlyingDefinition
) -> dict[str, object]:
    columns: dict[str, object] = {
        "code_vcb": terms.underlying,
        "is_percent": terms.is_percent,
        "lot_volume": terms.lot_volume,
        "currency": underlying.currency,
    }
    if instrument.is_spot:  # Its whole value is paid, and not only the change in it.
        return columns | {"step_price per min_step": point_value(terms.step_price, terms.min_step)}
    return columns | {"exec_type": underlying.delivery}
