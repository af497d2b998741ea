"""The administrator's commands that restrict trading: halts, bars and position limits.

Each of these stops new orders and moves. Resting orders stay, and can be cancelled.
"""

from p2d.engine.clearing.day import TradingDay
from p2d.engine.publish.restrictions import RestrictionRows
from p2d.engine.reference.accounts import Login
from p2d.engine.reference.options import Option, names_of
from p2d.engine.reference.registry import Registry
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.halts import WHOLE_EXCHANGE, Halt
from p2d.scheme import checks, codes, flags
from p2d.scheme.commands import admin
from p2d.scheme.definitions import CLIENT_CODE_LENGTH
from p2d.scheme.rejection import Rejection
from p2d.scheme.units import MAX_I4


class Restrictions:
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
        halt = _halt(command)
        if halt == WHOLE_EXCHANGE:
            self._catalogue.session.is_suspended = True
        else:
            if not any(
                halt.covers(market.instrument)
                for market in self._catalogue.markets_named(halt.target)
            ):
                raise Rejection(codes.UNKNOWN_INSTRUMENT, "none is listed in that section")
            self._catalogue.halts.add(halt)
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
        key, limits = (
            (command.account, command.target, with_options),
            self._accounts.position_limits,
        )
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
        """A name covers the halts of what it stands for. No name covers only halts without one."""
        if asked.section not in (flags.ANY_SECTION, halt.section):
            return False
        market = self._catalogue.markets.get(halt.target)
        is_inside = market is not None and asked.target in names_of(market.instrument)
        is_named = halt.target == asked.target or (is_inside and asked.target != "")
        return is_named and (halt.is_anonymous or not asked.is_anonymous)

    def _check_no_wider_halt(self, asked: Halt) -> None:
        """Success would say that trading has resumed."""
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
        """An underlying or a future that is only defined will do, so that it lists restricted."""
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


def _halt(command: admin.Suspend | admin.Resume) -> Halt:
    return Halt(
        command.target,
        checks.choice("section", command.section, flags.ANY_SECTION, flags.DERIVATIVES_SECTION),
        checks.choice("anonymous", command.anonymous, 0, 1) == 1,
    )
