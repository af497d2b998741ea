"""The administrator's commands, whose right the engine has checked before they come here.

Each public method is the handler of one command. `Administration` runs the exchange: its clock, its
streams, clearings out of turn, and the closing out of a defaulter. `Restrictions` stops new orders
and moves by halts, bars and position limits, while resting orders stay and can be cancelled.
`PriceFeed` takes the prices that come from outside.

A handler makes all its checks before its first change, so a rejected command leaves no trace but
its entry in the journal. Deposits and withdrawals are in `treasury.py`.
"""

import re
from typing import Final

from msgspec.structs import replace

from p2d.engine.clearing import settlement
from p2d.engine.clearing.day import TradingDay
from p2d.engine.publish.day import Announcer, ReferencePublisher
from p2d.engine.publish.market_data import IndexRows
from p2d.engine.publish.money import MoneyRows, RestrictionRows
from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.options import Option, Series, names_of
from p2d.engine.reference.registry import Login, Registry
from p2d.engine.reference.session import MAIN_CLOSES
from p2d.engine.rfs.venue import Venue
from p2d.engine.timers import LATEST_MOMENT_NS, Timers
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.market import WHOLE_EXCHANGE, Halt
from p2d.engine.trading.matching import Matcher, pass_position, technical_trade
from p2d.engine.trading.order import Origin, Portfolio
from p2d.engine.treasury import Treasury
from p2d.scheme import checks, codes, flags
from p2d.scheme.codes import Rejection
from p2d.scheme.commands import admin
from p2d.scheme.definitions import (
    CLIENT_CODE_LENGTH,
    CURVE_PLACES,
    MAX_CONTRACT_VALUE,
    MAX_CONTRACTS,
    MAX_CURVE_TERM,
    USD,
    Curve,
    plausible_move,
)
from p2d.scheme.streams import find_stream
from p2d.scheme.units import (
    MAX_I4,
    MAX_PRICE,
    MONEY_PLACES,
    PRICE_PLACES,
    RATE_PLACES,
    RATE_SCALE,
    to_text,
)

MAX_USD_RATE: Final = 10_000 * RATE_SCALE
MAX_INDICES: Final = 1000
_PLAUSIBLE_VOLATILITY_FACTOR: Final = 3
_MAX_INDEX: Final = 10**15 - 1  # the most that `clr_rate` holds
_MAX_INDEX_FIGURE: Final = 10**18 - 1
_INDEX_NAME: Final = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,11}")  # 12 is what `clr_rate` holds


class Administration:
    """The handlers of the commands that run the exchange from day to day."""

    def __init__(
        self,
        catalogue: Catalogue,
        accounts: Accounts,
        matcher: Matcher,
        venue: Venue,
        day: TradingDay,
        timers: Timers,
        treasury: Treasury,
        money_rows: MoneyRows,
        announcer: Announcer,
        is_sandbox: bool,
    ) -> None:
        self._catalogue = catalogue
        self._accounts = accounts
        self._matcher = matcher
        self._venue = venue
        self._day = day
        self._timers = timers
        self._treasury = treasury
        self._money_rows = money_rows
        self._announcer = announcer
        self._is_sandbox = is_sandbox

    def advance_clock(self, login: Login, command: admin.AdvanceClock) -> tuple[int, ...]:
        if not self._is_sandbox:
            raise Rejection(codes.NO_RIGHT, "only a sandbox's clock can be moved")
        if not 0 <= command.by_ns <= LATEST_MOMENT_NS - self._timers.goal_ns:
            raise Rejection(codes.BAD_PARAMETER, "the clock moves forward, up to the year 2100")
        self._timers.jump(command.by_ns)
        return (self._timers.goal_ns,)

    def change_life_number(self, login: Login, command: admin.ChangeLifeNumber) -> tuple[int, ...]:
        return (self._announcer.change_life_number(find_stream(command.stream)),)

    def close_stream(self, login: Login, command: admin.CloseStream) -> tuple[int, ...]:
        self._announcer.close_stream(find_stream(command.stream))
        return ()

    def clear_logs(self, login: Login, command: admin.ClearLogs) -> tuple[int, ...]:
        return (self._announcer.clear_logs(find_stream(command.stream)),)

    def open_position(self, login: Login, command: admin.OpenPosition) -> tuple[int, ...]:
        catalogue, accounts = self._catalogue, self._accounts
        amount = checks.amount("amount", command.amount, lowest=1)
        accounts.ledger.check_is_new(checks.free_text("reference", command.reference))
        buyer = accounts.portfolio(command.buyer)
        seller = accounts.portfolio(command.seller)
        market = catalogue.market(command.isin)
        instrument = market.instrument
        price = (
            checks.price("price", command.price) if command.price else instrument.settlement_price
        )
        if buyer is seller:
            raise Rejection(codes.BAD_PARAMETER, "the buyer and the seller must differ")
        if market.legs:
            raise Rejection(codes.BAD_PARAMETER, f"{instrument.isin} is never held; open its legs")
        if price > instrument.highest_price:
            raise Rejection(codes.BAD_PARAMETER, "a contract would be worth over 10^8 roubles")
        for portfolio in (buyer, seller):
            portfolio.check_room(instrument, amount)
        settlement.check_headroom_for_position(catalogue, accounts, market, price, amount)
        technical_trade(self._matcher, market, buyer, seller, amount, price, flags.DEAL_FORCED)
        self._treasury.note_booking(command.reference)
        return ()

    def widen_limits(self, login: Login, command: admin.WidenLimits) -> tuple[int, ...]:
        catalogue = self._catalogue
        percent = checks.choice("percent", command.percent, 1, 100)
        markets = catalogue.markets_named(command.target)
        markets = [market for market in markets if market.instrument.kind != flags.OPTION]
        if not markets:
            raise Rejection(codes.BAD_PARAMETER, "an option's limits follow those of its future")
        for instrument in [market.instrument for market in markets]:
            deposit = max(instrument.buy_deposit, instrument.sell_deposit)
            if 2 * instrument.limit > MAX_PRICE or 2 * deposit > MAX_CONTRACT_VALUE:
                raise Rejection(codes.BAD_PARAMETER, f"{instrument.isin} is as wide as it can be")
        for market in markets:
            market.instrument.widen(percent)
            catalogue.touch(market)
        self._accounts.reassess(catalogue)
        self._day.publish_states()
        self._announcer.announce(flags.LIMITS_EXTENDED, catalogue.session.id)
        return ()

    def clear_now(self, login: Login, command: admin.ClearNow) -> tuple[int, ...]:
        is_intraday = checks.choice("intraday", command.intraday, 0, 1)
        if self._catalogue.session.step >= MAIN_CLOSES:
            raise Rejection(codes.SESSION_CLOSED, "the main clearing is already under way")
        if is_intraday:
            self._announcer.announce(flags.INTRADAY_CLEARING_STARTED, self._catalogue.session.id)
            self._day.clear_intraday()
        else:
            self._day.clear_now()
        return ()

    def close_defaulter(self, login: Login, command: admin.CloseDefaulter) -> tuple[int, ...]:
        defaulter = self._accounts.portfolio(command.account)
        receiver = self._accounts.portfolio(command.receiver)
        _check_receiver(self._catalogue, self._accounts, defaulter, receiver)
        origin = Origin(login.name, local_stamp_ns=None)
        _close_out(self._catalogue, self._matcher, self._venue, defaulter, receiver, origin)
        return ()

    def name_shortfall(self, login: Login, command: admin.NameShortfall) -> tuple[int, ...]:
        lots = checks.amount("amount", command.amount, lowest=0)
        portfolio = self._accounts.portfolio(command.account)
        due = self._delivered_next(command.target)
        held = abs(portfolio.position(due).quantity)
        if lots > held:
            raise Rejection(
                codes.AMOUNT_TOO_LARGE, f"{command.account} has {held} lots of {due.isin} due"
            )
        self._accounts.shortfalls[command.account, due.id] = lots
        if not lots:
            del self._accounts.shortfalls[command.account, due.id]
        self._money_rows.write_shortfalls(self._accounts)
        return ()

    def post_message(self, login: Login, command: admin.PostMessage) -> tuple[int, ...]:
        is_urgent = checks.choice("urgent", command.urgent, 0, 1) == 1
        if not checks.free_text("text", command.text).strip():
            raise Rejection(codes.BAD_PARAMETER, "the text is empty")
        self._announcer.post(command.text, is_urgent)
        return ()

    def close_rfs_stream(self, login: Login, command: admin.CloseRfsStream) -> tuple[int, ...]:
        stream = self._venue.stream(command.stream_id)
        stream.check_is_not_trading()
        self._venue.board.close(stream, flags.CLOSED_BY_ADMINISTRATOR)
        return ()

    def _delivered_next(self, target: str) -> Instrument:
        """Return the instrument that the name stands for, among those due for delivery.

        An underlying stands for its spot that settles today, or else for its one future that does.
        """
        catalogue = self._catalogue
        named = [market.instrument for market in catalogue.markets_named(target or "?")]
        spots = [each for each in named if catalogue.session.delivers(each)]
        if spots:
            return min(spots, key=lambda each: each.last_day)
        today = catalogue.session.clearing_day(catalogue.now_ns)
        futures = [each for each in named if not each.is_spot and each.is_paid_for()]
        due = [each for each in futures if each.expiry_day <= today]
        if not due:
            raise Rejection(codes.BAD_PARAMETER, f"{target} is not delivered in this session")
        if len(due) > 1:
            raise Rejection(codes.BAD_PARAMETER, f"name {due[0].isin} or {due[1].isin}")
        return due[0]


class Restrictions:
    """The handlers of the commands that set and lift halts, bars and position limits."""

    def __init__(
        self,
        registry: Registry,
        catalogue: Catalogue,
        accounts: Accounts,
        day: TradingDay,
        rows: RestrictionRows,
    ) -> None:
        self._registry = registry
        self._catalogue = catalogue
        self._accounts = accounts
        self._day = day
        self._rows = rows

    def suspend(self, login: Login, command: admin.Suspend) -> tuple[int, ...]:
        catalogue = self._catalogue
        halt = _halt(command)
        if halt == WHOLE_EXCHANGE:
            catalogue.session.is_suspended = True
        else:
            if not any(
                halt.covers(market.instrument) for market in catalogue.markets_named(halt.target)
            ):
                raise Rejection(codes.UNKNOWN_INSTRUMENT, "none is listed in that section")
            catalogue.halts.add(halt)
        self._publish_halts()
        return ()

    def resume(self, login: Login, command: admin.Resume) -> tuple[int, ...]:
        asked = _halt(command)
        lifted = {each for each in self._catalogue.halts if self._is_within(each, asked)}
        if asked == WHOLE_EXCHANGE:
            self._catalogue.session.is_suspended = False
        elif not lifted:
            self._check_no_wider_halt(asked)
        self._catalogue.halts -= lifted
        self._publish_halts()
        return ()

    def bar(self, login: Login, command: admin.Bar) -> tuple[int, ...]:
        kind = checks.choice("kind", command.kind, flags.BAR_ON_ORDERS, flags.BAR_ON_OPENING_SHORTS)
        self._check_account(command.account)
        self._check_target(command.target)
        self._accounts.bars.in_force.add((command.account, command.target, kind))
        self._rows.write_bars(self._accounts)
        return ()

    def unbar(self, login: Login, command: admin.Unbar) -> tuple[int, ...]:
        """A bar can be lifted even if its account or its contract is gone."""
        checks.choice("kind", command.kind, 0, flags.BAR_ON_OPENING_SHORTS)
        bars = self._accounts.bars
        lifted = {
            (account, target, kind)
            for account, target, kind in bars.in_force
            if account == command.account and command.target in ("", target)
            if command.kind in (0, kind)
        }
        if not lifted:
            raise Rejection(codes.NO_PROHIBITION, "no bar on that account fits")
        bars.in_force -= lifted
        self._rows.write_bars(self._accounts)
        return (len(lifted),)

    def limit_positions(self, login: Login, command: admin.LimitPositions) -> tuple[int, ...]:
        contracts = checks.choice("contracts", command.contracts, -1, MAX_I4)
        with_options = checks.choice("with_options", command.with_options, 0, 1) == 1
        key = (command.account, command.target, with_options)
        limits = self._accounts.position_limits
        if contracts >= 0:
            self._check_can_limit(command.account, command.target, with_options)
            limits.set(key, contracts)
        elif key in limits.in_force:
            limits.remove(key)
        else:
            kind = "with" if with_options else "without"
            raise Rejection(codes.NO_PROHIBITION, f"no such position limit is set {kind} options")
        self._rows.write_position_limits(self._accounts)
        return (limits.in_force[key].used() if contracts >= 0 else 0,)

    def _publish_halts(self) -> None:
        self._catalogue.apply_halts()
        self._rows.write_halts(self._catalogue)
        self._day.publish_states()

    def _is_within(self, halt: Halt, asked: Halt) -> bool:
        """Whether resuming `asked` lifts this halt.

        Resuming an underlying lifts the halts of its instruments too. Resuming with no name lifts
        only the halts that have none.
        """
        if asked.section not in (flags.ANY_SECTION, halt.section):
            return False
        market = self._catalogue.markets.get(halt.target)
        is_inside = market is not None and asked.target in names_of(market.instrument)
        is_named = halt.target == asked.target or (is_inside and asked.target != "")
        return is_named and (halt.is_anonymous or not asked.is_anonymous)

    def _check_no_wider_halt(self, asked: Halt) -> None:
        """Refuse if a wider halt stays in force, as success would say that trading has resumed."""
        named = [each.instrument for each in self._catalogue.markets_named(asked.target)]
        for halt in sorted(self._catalogue.halts):
            if any(halt.covers(each) and asked.covers(each) for each in named):
                what = halt.target or "the whole section"
                raise Rejection(codes.BAD_PARAMETER, f"the halt is on {what}; resume that instead")

    def _check_account(self, code: str) -> None:
        registry = self._registry
        is_known = code in registry.clients or code in registry.brokers or code in registry.firms
        if code and not is_known:
            raise Rejection(codes.UNKNOWN_CLIENT, f"no client, broker or clearing firm is {code!r}")

    def _check_target(self, target: str) -> None:
        """Accept what is defined but not listed yet too, so that it can begin restricted."""
        market, registry = self._catalogue.markets.get(target), self._registry
        if market is not None and market.legs:
            raise Rejection(
                codes.BAD_PARAMETER, f"{target} is a multi-leg instrument; name its legs"
            )
        is_defined = any(each.isin == target for each in registry.futures.values())
        if target and not is_defined and target not in registry.underlyings:
            self._catalogue.markets_named(target)

    def _check_can_limit(self, account: str, target: str, with_options: bool) -> None:
        if len(account) == CLIENT_CODE_LENGTH:
            raise Rejection(codes.BAD_PARAMETER, "a position limit is on a broker or a firm")
        self._check_account(account)
        if not target:
            raise Rejection(codes.BAD_PARAMETER, "name an instrument or an underlying")
        self._check_target(target)
        market = self._catalogue.markets.get(target)
        is_option = market is not None and isinstance(market.instrument, Option)
        if with_options and is_option:
            raise Rejection(codes.BAD_PARAMETER, "to count options with their future, name that")
        if not account and (with_options or is_option):
            # Bids for far options cost next to nothing, so one client could use up the limit.
            raise Rejection(codes.BAD_PARAMETER, "options are limited by broker or by firm only")


class PriceFeed:
    """The handlers that take settlement prices, the dollar's rate, volatility and indices.

    The next clearing pays out on these. So a figure that is far from the last is taken for a typing
    error, and is refused unless the command insists.
    """

    def __init__(
        self,
        registry: Registry,
        catalogue: Catalogue,
        accounts: Accounts,
        reference: ReferencePublisher,
        indices: IndexRows,
        is_sandbox: bool,
    ) -> None:
        self._registry = registry
        self._is_sandbox = is_sandbox
        self._catalogue = catalogue
        self._accounts = accounts
        self._reference = reference
        self._indices = indices

    def set_settlement_price(
        self, login: Login, command: admin.SetSettlementPrice
    ) -> tuple[int, ...]:
        catalogue = self._catalogue
        price = checks.price("price", command.price) if command.price else 0
        market = catalogue.lead(catalogue.market(command.isin))
        if market.legs:
            raise Rejection(codes.BAD_PARAMETER, "a multi-leg price moves no money; fix its legs'")
        if price > market.instrument.highest_price:
            raise Rejection(codes.BAD_PARAMETER, "a contract would be worth over 10^8 roubles")
        if checks.is_guarded(command.any_price, self._is_sandbox) and price:
            instrument = market.instrument
            future = instrument.series.future if isinstance(instrument, Option) else instrument
            reach = plausible_move(future.settlement_price, future.limit)
            if abs(price - instrument.settlement_price) > reach:
                raise checks.far_off("price", price, instrument.settlement_price, PRICE_PLACES)
        settlement.check_headroom_for_price(catalogue, self._accounts, market, price)
        market.next_settlement_price = price
        catalogue.touch(market)
        self._reference.write_contract(market)
        return ()

    def set_usd_rate(self, login: Login, command: admin.SetUsdRate) -> tuple[int, ...]:
        catalogue = self._catalogue
        rate = checks.number("rate", command.rate, RATE_PLACES, RATE_SCALE, MAX_USD_RATE)
        for market in catalogue.markets.values():
            instrument = market.instrument
            if (
                instrument.step_price_at(rate) * instrument.settlement_price
                > instrument.step_price * instrument.highest_price
            ):
                raise Rejection(
                    codes.BAD_PARAMETER, f"{instrument.isin} would be worth over 10^8 roubles"
                )
        last = catalogue.usd_rate or self._implied_rate()
        if (
            checks.is_guarded(command.any_price, self._is_sandbox)
            and last
            and abs(rate - last) > plausible_move(last)
        ):
            raise checks.far_off("rate", rate, last, RATE_PLACES)
        catalogue.usd_rate = rate
        self._reference.write_usd_rate()
        return ()

    def set_volatility(self, login: Login, command: admin.SetVolatility) -> tuple[int, ...]:
        series = self._series(command.series)
        terms = {
            name: checks.number(name, text, CURVE_PLACES, -MAX_CURVE_TERM, MAX_CURVE_TERM)
            for name in Curve.__struct_fields__
            if (text := getattr(command, name))
        }
        lower, higher = sorted((series.curve.a, terms.get("a", series.curve.a)))
        is_far = lower != higher and higher > _PLAUSIBLE_VOLATILITY_FACTOR * lower
        if checks.is_guarded(command.any_price, self._is_sandbox) and is_far:
            raise checks.far_off("level", terms["a"], series.curve.a, CURVE_PLACES)
        series.set_curve(replace(series.curve, **terms))
        self._accounts.reassess(self._catalogue)
        self._reference.write_session()
        self._reference.write_valuations()
        return ()

    def set_index(self, login: Login, command: admin.SetIndex) -> tuple[int, ...]:
        name, indices = command.name, self._indices
        if not _INDEX_NAME.fullmatch(name) or name == USD:
            raise Rejection(
                codes.BAD_PARAMETER, f"name is up to 12 letters and digits, and not {USD}"
            )
        if not command.value:
            if not indices.has(name):
                raise Rejection(codes.BAD_PARAMETER, f"there is no index {name}")
            indices.remove(name)
            return ()
        value = checks.number("value", command.value, RATE_PLACES, 1, _MAX_INDEX)
        figures = {
            "cap": checks.number("cap", command.cap, RATE_PLACES, 0, _MAX_INDEX_FIGURE),
            "volume": checks.number("volume", command.volume, RATE_PLACES, 0, _MAX_INDEX_FIGURE),
            "usd_rate": self._catalogue.usd_rate,
        }
        if not indices.has(name) and len(indices.values()) >= MAX_INDICES:
            raise Rejection(codes.BAD_PARAMETER, f"there are {MAX_INDICES} indices already")
        last = indices.value(name)
        if (
            checks.is_guarded(command.any_price, self._is_sandbox)
            and last
            and abs(value - last) > plausible_move(last)
        ):
            raise checks.far_off("value", value, last, RATE_PLACES)
        indices.write(name, value, self._catalogue.now_ns, figures)
        return ()

    def _implied_rate(self) -> int:
        """Until a rate is given, the step prices in the definitions stand for one.

        The first rate usually comes while those terms still wait for a clearing or a first day.
        """
        for future in self._registry.futures.values():
            if future.step_price_usd:
                return future.step_price * RATE_SCALE // future.step_price_usd
        return 0

    def _series(self, name: str) -> Series:
        market = self._catalogue.markets.get(name)
        if market is not None and isinstance(market.instrument, Option):
            return market.instrument.series
        if name not in self._catalogue.series:
            raise Rejection(codes.UNKNOWN_INSTRUMENT, f"no series or option is {name!r}")
        return self._catalogue.series[name]


def _halt(command: admin.Suspend | admin.Resume) -> Halt:
    section = checks.choice(
        "section", command.section, flags.ANY_SECTION, flags.DERIVATIVES_SECTION
    )
    is_anonymous = checks.choice("anonymous", command.anonymous, 0, 1) == 1
    return Halt(command.target, section, is_anonymous)


def _check_receiver(
    catalogue: Catalogue, accounts: Accounts, defaulter: Portfolio, receiver: Portfolio
) -> None:
    """Refuse positions that put the receiver, its broker or its firm in deficit, or deeper in."""
    if defaulter is receiver:
        raise Rejection(codes.BAD_PARAMETER, "the receiver must be another account")
    set_off, levels = accounts.set_off, receiver.funds.checked_levels(skip_client=False)
    least = [min(set_off.worst(funds), 0) for funds in levels]
    held = [(p.instrument.id, p.quantity) for p in defaulter.positions.values() if p.quantity]
    instruments = [catalogue.markets_by_id[isin_id].instrument for isin_id, _ in held]
    before = [receiver.used(each) for each in instruments]
    _pretend(catalogue, defaulter, receiver, held, sign=1)
    left = [set_off.free(funds) for funds in levels]
    after = [receiver.used(each) for each in instruments]
    _pretend(catalogue, defaulter, receiver, held, sign=-1)
    if any(now > max(was, MAX_CONTRACTS) for was, now in zip(before, after, strict=True)):
        raise receiver.no_room()
    for funds, free, allowed in zip(levels, left, least, strict=True):
        if free < allowed:
            raise funds.shortage(f"{funds.code} would be {to_text(-free, MONEY_PLACES)} short")


def _close_out(
    catalogue: Catalogue,
    matcher: Matcher,
    venue: Venue,
    defaulter: Portfolio,
    receiver: Portfolio,
    origin: Origin,
) -> None:
    """Remove all that the defaulter has on offer, and pass its positions to the receiver."""
    venue.expel(defaulter)
    for order in sorted(defaulter.orders, key=lambda order: order.id):
        matcher.remove(order, flags.STATUS_MASS_CANCELLED, origin)
    for isin_id, position in sorted(defaulter.positions.items()):
        if position.quantity:
            market = catalogue.markets_by_id[isin_id]
            pass_position(matcher, market, defaulter, receiver, flags.DEAL_FORCED)


def _pretend(
    catalogue: Catalogue,
    defaulter: Portfolio,
    receiver: Portfolio,
    held: list[tuple[int, int]],
    sign: int,
) -> None:
    """Close the defaulter out without deals if `sign` is 1, and undo that if it is -1.

    The two accounts may share a broker, so the change is made on both sides.
    """
    for order in defaulter.orders:
        order.hold(-sign * order.rest)
    for isin_id, quantity in held:
        instrument = catalogue.markets_by_id[isin_id].instrument
        premium = (
            instrument.value(instrument.settlement_price) if instrument.is_premium_style else 0
        )
        for portfolio, change in ((defaulter, -sign * quantity), (receiver, sign * quantity)):
            portfolio.pretend(portfolio.position(instrument), change)
            portfolio.funds.add_money(-change * premium)
