"""Which contracts are traded, on what terms, and until when.

Contracts are listed at a start and at each main clearing. A future is listed from its first day. A
series lists the strikes around its future's settlement price, and a strike then stays until it
expires. Spot has an instrument for each settlement date, which comes a day nearer each session. A
multi-leg instrument is listed while both its legs are. With `are_new`, a future or an option skips
its first evening.

A contract ends in the last scheduled main clearing on or before its last day, so a holiday brings
that day forward. Without a schedule it ends in the first clearing on or after that day.

New terms wait for a main clearing. Those that say what the instrument is, as opposed to how it
trades, also wait until nobody holds it. A position is a number of contracts: if a contract became
ten times as large, or were delivered instead of settled in cash, its holders would owe something
that they never agreed to.
"""

from datetime import date
from typing import Final

from msgspec.structs import replace

from p2d.engine.publish.day import Announcer
from p2d.engine.reference.instruments import Instrument, Multileg, Spot, terms_of_date
from p2d.engine.reference.options import Option, Series, future_of
from p2d.engine.reference.registry import DefinitionConflict, Registry
from p2d.engine.reference.session import TradingSession, moment_ns
from p2d.engine.trading import admission
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.market import Market, Statistics
from p2d.engine.trading.matching import Matcher
from p2d.engine.trading.order import Order, replacement
from p2d.scheme import codes, flags
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import (
    MAX_ISIN_LENGTH,
    Definitions,
    FutureDefinition,
    MultilegDefinition,
    SpotDefinition,
    UnderlyingDefinition,
)
from p2d.scheme.units import MAX_I8, divide_rounding, point_value

_TARIFF: Final = (
    *("exchange_fee", "exchange_fee_is_scalped", "option_exchange_fee"),
    *("clearing_fee", "clearing_fee_is_scalped", "option_clearing_fee"),
)


def list_new_futures(catalogue: Catalogue, registry: Registry, are_new: bool) -> None:
    session = catalogue.session
    for future in registry.futures.values():
        is_current = (future.first_day or date.min) <= session.day <= future.last_day
        if (
            is_current
            and future.isin not in catalogue.markets
            and future.isin_id not in catalogue.expired
        ):
            underlying = _on_tariff_in_force(catalogue, registry.underlyings[future.underlying])
            market = Market(Instrument(future, underlying))
            market.instrument.open_session(session.day, catalogue.usd_rate)
            if are_new:
                market.first_evening_session = session.first_evening()
            _join_family(catalogue, market)


def _on_tariff_in_force(
    catalogue: Catalogue, defined: UnderlyingDefinition
) -> UnderlyingDefinition:
    """Return the underlying with the fees that its listed contracts pay.

    One row shows the fees of all an underlying's contracts, and new fees wait for a clearing.
    """
    family = catalogue.family(defined.code)
    if not family:
        return defined
    in_force = family[0].instrument.underlying_definition
    return replace(defined, **{name: getattr(in_force, name) for name in _TARIFF})


def pass_on_first_evenings(catalogue: Catalogue) -> None:
    """Renumber the evenings to be skipped, which an extra clearing gives to later sessions."""
    for market in catalogue.markets.values():
        if market.first_evening_session >= catalogue.session.id:
            market.first_evening_session += 1


def _join_family(catalogue: Catalogue, market: Market) -> None:
    """List a contract, under any halt and extension of limits that its underlying has."""
    family = catalogue.family(market.instrument.underlying)
    if family:
        market.halted_until_ns, market.extensions = family[0].halted_until_ns, family[0].extensions
    catalogue.add_market(market)
    catalogue.touch(market)


def list_new_series(
    catalogue: Catalogue, registry: Registry, announcer: Announcer, are_new: bool
) -> None:
    for code, definition in registry.series.items():
        future = catalogue.markets.get(definition.future)
        is_over = code in catalogue.expired_series or definition.last_day < catalogue.session.day
        if future is not None and not is_over and code not in catalogue.series:
            series = catalogue.series[code] = Series(
                definition, future.instrument, catalogue.now_ns
            )
            _date_series(catalogue, registry, series)
            list_strikes(catalogue, announcer, series, are_new)


def list_strikes(catalogue: Catalogue, announcer: Announcer, series: Series, are_new: bool) -> None:
    definition, future = series.definition, catalogue.markets[series.future.isin]
    first_evening = catalogue.session.first_evening() if are_new else 0
    too_long: list[str] = []
    for strike in _strikes(series):
        for is_put in (False, True):
            isin = definition.isin(is_put, strike)
            if len(isin) > MAX_ISIN_LENGTH:
                too_long.append(isin)
            elif isin not in catalogue.markets:
                isin_id = catalogue.isin_ids.assign(isin, definition.first_isin_id)
                _list_option(
                    catalogue, Option(isin_id, series, strike, is_put), future, first_evening
                )
    if too_long:
        text = (
            f"{len(too_long)} options of {series.code} are not listed: their codes, "
            f"such as {too_long[0]}, would be over {MAX_ISIN_LENGTH} characters"
        )
        announcer.post(text, is_urgent=False)


def _strikes(series: Series) -> list[int]:
    """Return the strikes to list, from the central one outwards."""
    step: int = series.definition.strike_step
    centre = max(divide_rounding(series.future.settlement_price, step), 1)
    reach: int = series.definition.strikes_each_side
    offsets = sorted(range(-reach, reach + 1), key=abs)
    strikes = [(centre + offset) * step for offset in offsets]
    return [strike for strike in strikes if 0 < strike <= series.future.highest_price]


def _list_option(catalogue: Catalogue, option: Option, future: Market, first_evening: int) -> None:
    series = option.series
    years = series.years_from(series.priced_ns)
    option.settlement_price = option.fair_price(future.instrument.settlement_price, years)
    option.open_session(catalogue.session.day, catalogue.usd_rate)
    series.options.append(option)
    market = Market(option)
    # An option is no way round the extension of its future's limits.
    market.halted_until_ns = future.halted_until_ns
    market.extensions = future.extensions
    market.first_evening_session = max(first_evening, future.first_evening_session)
    catalogue.add_market(market)
    catalogue.touch(market)


def list_new_spots(catalogue: Catalogue, registry: Registry) -> None:
    for terms in registry.spots.values():
        if not catalogue.spot_dates(terms.underlying):
            _roll_dates(catalogue, registry, terms)


def roll_spot_dates(catalogue: Catalogue, registry: Registry) -> None:
    """List a new session's last date of spot, count the terms, and choose the main spot."""
    for terms in registry.spots.values():
        _roll_dates(catalogue, registry, terms)


def keep_one_date(
    catalogue: Catalogue, registry: Registry, expiring: list[Market], following: TradingSession
) -> None:
    """List a later date of spot if all would end at once, so that a shortfall can still roll.

    That happens after many days without a clearing.
    """
    for terms in registry.spots.values():
        dates = catalogue.spot_dates(terms.underlying)
        if all(market in expiring for market in dates):
            after = max(following.eve, dates[-1].instrument.last_day)
            _list_date(catalogue, registry, terms, following.calendar.next_day(after))


def _roll_dates(catalogue: Catalogue, registry: Registry, terms: SpotDefinition) -> None:
    calendar, day = catalogue.session.calendar, catalogue.session.day
    days: list[date] = []
    while len(days) <= terms.last_term:
        # A clearing by command, or a holiday since withdrawn, may have delivered a day early.
        is_delivered = catalogue.isin_ids.get(terms.isin(day)) in catalogue.expired
        days = [] if is_delivered else [*days, day]
        day = calendar.next_day(day)
    for day in days:
        if terms.isin(day) not in catalogue.markets:
            _list_date(catalogue, registry, terms, day)
    day, term = days[0], 0
    for market in catalogue.spot_dates(terms.underlying):
        spot = market.instrument
        assert isinstance(spot, Spot)
        while calendar.next_day(day) <= spot.last_day:
            day, term = calendar.next_day(day), term + 1
        spot.term, spot.is_main = term, spot.last_day == days[terms.main_term]


def _list_date(catalogue: Catalogue, registry: Registry, terms: SpotDefinition, day: date) -> None:
    isin_id = catalogue.isin_ids.assign(terms.isin(day), terms.first_isin_id)
    spot = Spot(terms_of_date(terms, isin_id, day), registry.underlyings[terms.underlying])
    for sibling in catalogue.spot_dates(terms.underlying)[:1]:
        # It takes the terms in force, which differ if the defined ones could not be adopted.
        in_force = replace(
            sibling.instrument.definition,
            isin=spot.isin,
            isin_id=isin_id,
            short_isin=spot.isin,
            name=spot.definition.name,
            last_day=day,
        )
        spot.adopt(in_force, sibling.instrument.underlying_definition)
        spot.settlement_price = sibling.instrument.settlement_price
    spot.open_session(catalogue.session.day, catalogue.usd_rate)
    _join_family(catalogue, Market(spot))


def list_new_multilegs(catalogue: Catalogue, registry: Registry) -> None:
    for terms in registry.multilegs.values():
        if terms.isin_id not in catalogue.markets_by_id and terms.isin_id not in catalogue.expired:
            near, far = _leg(catalogue, terms, terms.near), _leg(catalogue, terms, terms.far)
            if near is not None and far is not None:
                market = Market(Multileg(terms, near.instrument, far.instrument))
                _set_legs(catalogue, market, terms, near, far)
                _join_family(catalogue, market)


def check_new_legs(catalogue: Catalogue, registry: Registry) -> None:
    """Refuse a spread's new leg that is not listed, or the next clearing would end the spread."""
    for terms in registry.multilegs.values():
        for leg in (terms.near, terms.far) if terms.isin_id in catalogue.markets_by_id else ():
            if isinstance(leg, str) and leg not in catalogue.markets:
                raise DefinitionConflict(f"{terms.isin} is trading, but its new leg {leg} is not")


def roll_multilegs(catalogue: Catalogue, registry: Registry) -> list[Market]:
    """Give each multi-leg instrument its legs for a new session, and return those with none."""
    orphans = []
    for market in [each for each in catalogue.markets.values() if each.legs]:
        terms = registry.multilegs[market.instrument.id]
        near, far = _leg(catalogue, terms, terms.near), _leg(catalogue, terms, terms.far)
        if near is None or far is None:
            orphans.append(market)
        else:
            _set_legs(catalogue, market, terms, near, far)
    return orphans


def _set_legs(
    catalogue: Catalogue, market: Market, terms: MultilegDefinition, near: Market, far: Market
) -> None:
    multileg = market.instrument
    assert isinstance(multileg, Multileg)
    multileg.link(terms, near.instrument, far.instrument)
    multileg.open_session(catalogue.session.day, catalogue.usd_rate)
    market.set_legs(near, far, multileg)


def _leg(catalogue: Catalogue, terms: MultilegDefinition, name_or_term: str | int) -> Market | None:
    if isinstance(name_or_term, str):
        future = catalogue.markets.get(name_or_term)
        return None if future is None or future.instrument.is_in_delivery else future
    for market in catalogue.spot_dates(terms.underlying):
        if isinstance(market.instrument, Spot) and market.instrument.term == name_or_term:
            return market
    return None


def follow_calendar(catalogue: Catalogue, registry: Registry) -> None:
    """Work out the day on which each contract will end. Reassess the accounts afterwards.

    Call it whenever the session, the calendar or the contracts have changed.
    """
    for series in catalogue.series.values():
        _date_series(catalogue, registry, series)
    for market in catalogue.markets.values():  # Futures come before what depends on them.
        instrument = market.instrument
        if isinstance(instrument, Option):
            instrument.expiry_day = instrument.series.expiry_day
        elif isinstance(instrument, Multileg):
            instrument.expiry_day = min(instrument.near.expiry_day, instrument.far.expiry_day)
        elif instrument.is_in_delivery:
            instrument.expiry_day = catalogue.session.day
        else:
            instrument.expiry_day = catalogue.session.expiry_day(
                registry.defined(instrument).last_day
            )


def _date_series(catalogue: Catalogue, registry: Registry, series: Series) -> None:
    """Set a series' expiry by its future's defined terms, which are what the clearing will use."""
    future = registry.futures[series.future.id]
    day = catalogue.session.expiry_day(min(series.last_day, future.last_day))
    series.set_expiry(day, is_today=day <= catalogue.session.clearing_day(catalogue.now_ns))
    series.automatic_depth = future.limit


def next_last_day_ns(catalogue: Catalogue) -> int:
    """Return when an option's last day next begins, if no clearing is sure to come before it."""
    if not catalogue.session.calendar.is_always_open:
        return MAX_I8
    ahead = [each.expiry_day for each in catalogue.series.values() if not each.is_on_last_day]
    return moment_ns(min(ahead)) if ahead else MAX_I8


def open_session(catalogue: Catalogue, accounts: Accounts, registry: Registry) -> None:
    """Start the session's figures again, on the definitions' terms. Reassess afterwards."""
    for code, series in catalogue.series.items():
        series.adopt(registry.series[code])
    held = _held_ids(catalogue)
    for market in catalogue.markets.values():
        if market.instrument.kind == flags.FUTURE:
            _adopt_terms(catalogue, registry, market, market.instrument.id in held)
        market.instrument.open_session(catalogue.session.day, catalogue.usd_rate)
        market.statistics = Statistics()
        market.extensions = 0
        catalogue.touch(market)
    catalogue.group_families()
    accounts.clearing_centre.positions.clear()
    for funds in accounts.ledger.all_funds():
        funds.spot_bought, funds.spot_sold = 0, {}
    for portfolio in accounts.portfolios.values():
        for isin_id, position in list(portfolio.positions.items()):
            position.open_session()
            if not position.quantity:
                del portfolio.positions[isin_id]


def _adopt_terms(catalogue: Catalogue, registry: Registry, market: Market, is_held: bool) -> None:
    """Adopt the defined terms, except any that would make a held contract another instrument."""
    instrument, future = market.instrument, registry.defined(market.instrument)
    if is_held and _changed_columns(instrument, registry):
        kept = _kept_terms(instrument, registry)
        instrument.adopt(kept, _kept_underlying(instrument, registry))
    elif can_adopt(catalogue, registry, market):
        instrument.adopt(future, registry.underlyings[future.underlying])


def can_adopt(catalogue: Catalogue, registry: Registry, market: Market) -> bool:
    """Whether the contract's definition values its present price within bounds."""
    future = registry.defined(market.instrument)
    defined = Instrument(future, registry.underlyings[future.underlying])
    defined.open_session(catalogue.session.day, catalogue.usd_rate)
    return market.instrument.settlement_price <= defined.highest_price


def waiting_changes(catalogue: Catalogue, registry: Registry) -> list[str]:
    """Describe each change in the definitions that is accepted but not yet in force."""
    changes = []
    for future in registry.futures.values():
        market = catalogue.markets.get(future.isin)
        if market is not None:
            in_force, defined = market.instrument, registry.underlyings[future.underlying]
            # The RFS minimum does not wait.
            terms = replace(in_force.underlying_definition, rfs_min_amount=defined.rfs_min_amount)
            if (in_force.definition, terms) != (future, defined):
                is_sooner = future.last_day < in_force.last_day
                ending = f", which ends it on {future.last_day}" if is_sooner else ""
                if _changed_columns(in_force, registry):
                    ending += ", once nobody holds it"
                changes.append(f"the new terms of {future.isin}{ending}")
        elif future.isin_id not in catalogue.expired and future.last_day >= catalogue.session.day:
            changes.append(f"the listing of {future.isin}, from {future.first_day}")
    for code, market in catalogue.main_spots.items():
        spot, main_term = market.instrument, registry.spots[code].main_term
        assert isinstance(spot, Spot)
        if (spot.definition, spot.term) != (registry.defined(spot), main_term):
            ending = ", once nobody holds it" if _changed_columns(spot, registry) else ""
            changes.append(f"the new terms of spot in {code}{ending}")
    for market in catalogue.markets.values():
        multileg = market.instrument
        if isinstance(multileg, Multileg) and multileg.terms != registry.multilegs[multileg.id]:
            changes.append(f"the new terms of {multileg.isin}")
    for code, series in catalogue.series.items():
        if series.definition != registry.series[code]:
            changes.append(f"the new terms of {code}")
    return changes


def check_kept(catalogue: Catalogue, registry: Registry, accepted: Definitions) -> None:
    """Refuse definitions that change what is held. `accepted` are those in force until now.

    A change that was accepted while nobody held the contract stays accepted, and waits.
    """
    earlier = Registry(replace(accepted, accounts=(), logins=()))
    for isin_id in sorted(_held_ids(catalogue)):
        instrument = catalogue.markets_by_id[isin_id].instrument
        is_new = _defined(instrument, registry) != _defined(instrument, earlier)
        columns = _changed_columns(instrument, registry) if is_new else []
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


def _held_ids(catalogue: Catalogue) -> set[int]:
    """Return the ids of the futures and dates of spot that somebody holds, or holds options on.

    The dates of one spot share their terms, so a position in one holds them all.
    """
    open_ones = [each.instrument for each in catalogue.markets.values() if each.open_interest]
    spots = {each.underlying for each in open_ones if each.is_spot}
    dates = [each for each in catalogue.markets.values() if each.instrument.is_spot]
    return {future_of(each).id for each in open_ones} | {
        each.instrument.id for each in dates if each.instrument.underlying in spots
    }


def _changed_columns(instrument: Instrument, registry: Registry) -> list[str]:
    """Return the columns of the reference data that would make it another instrument."""
    in_force = _identity(instrument, instrument.definition, instrument.underlying_definition)
    return [
        name for name, value in _defined(instrument, registry).items() if value != in_force[name]
    ]


def _kept_terms(instrument: Instrument, registry: Registry) -> FutureDefinition:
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


def _kept_underlying(instrument: Instrument, registry: Registry) -> UnderlyingDefinition:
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


def earliest_expiry_ns(session: TradingSession) -> int:
    """Return the earliest last day with which a multi-day order enters this session."""
    return moment_ns(session.eve if session.is_before_night() else session.day)


def carry_over(catalogue: Catalogue, accounts: Accounts, matcher: Matcher, old: Order) -> None:
    """Enter a multi-day order again in the new session, or raise a Rejection."""
    instrument = old.market.instrument
    if instrument.isin not in catalogue.markets or instrument.is_in_delivery:
        raise Rejection(codes.UNKNOWN_INSTRUMENT, instrument.isin)
    order = replacement(old, old.price, old.rest, old.ext_id, old.origin)
    order.first_id = old.first_id or old.id
    admission.check_spot_dates(catalogue, order)
    admission.check_money(accounts, [order], admission.NO_ORDERS, skip_client=False)
    matcher.enter(order, cause=0)
