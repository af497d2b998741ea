"""The prices that the administrator gives: settlement prices, the dollar, volatility, indices.

The next clearing pays out on them, so one that is far from the last is taken for a slip of the
finger, and refused unless the command insists.
"""

import re
from typing import Final

from msgspec.structs import replace

from p2d.engine.clearing import headroom
from p2d.engine.publish.publisher import Publisher
from p2d.engine.reference.accounts import Login
from p2d.engine.reference.options import Option, Series
from p2d.engine.reference.registry import Registry
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.scheme import checks, codes
from p2d.scheme.commands import admin
from p2d.scheme.definitions import CURVE_PLACES, MAX_CURVE_TERM, USD, Curve, plausible_move
from p2d.scheme.rejection import Rejection
from p2d.scheme.units import PRICE_PLACES, RATE_PLACES, RATE_SCALE, to_text

MAX_USD_RATE: Final = 10_000 * RATE_SCALE
MAX_INDICES: Final = 1000
_PLAUSIBLE_VOLATILITY_FACTOR: Final = 3
_MAX_INDEX: Final = 10**15 - 1  # the most that `clr_rate` holds
_MAX_INDEX_FIGURE: Final = 10**18 - 1
_INDEX_NAME: Final = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,11}")  # 12 is what `clr_rate` holds


class PriceFeed:
    def __init__(
        self,
        registry: Registry,
        catalogue: Catalogue,
        accounts: Accounts,
        publisher: Publisher,
        is_sandbox: bool,
    ) -> None:
        self._registry = registry
        self._is_sandbox = is_sandbox
        self._catalogue = catalogue
        self._accounts = accounts
        self._publisher = publisher

    def set_settlement_price(
        self, login: Login, command: admin.SetSettlementPrice
    ) -> tuple[int, ...]:
        price = checks.price("price", command.price) if command.price else 0
        market = self._catalogue.lead(self._catalogue.market(command.isin))
        if market.legs:
            raise Rejection(codes.BAD_PARAMETER, "a multi-leg price moves no money; fix its legs'")
        if price > market.instrument.highest_price:
            raise Rejection(codes.BAD_PARAMETER, "a contract would be worth over 10^8 roubles")
        if self._is_guarded(command.any_price) and price:
            instrument = market.instrument
            future = instrument.series.future if isinstance(instrument, Option) else instrument
            reach = plausible_move(future.settlement_price, future.limit)
            if abs(price - instrument.settlement_price) > reach:
                raise _far_off("price", price, instrument.settlement_price, PRICE_PLACES)
        headroom.check_price(self._catalogue, self._accounts, market, price)
        market.next_settlement_price = price
        self._catalogue.touch(market)
        self._publisher.sessions.write_contract(market)
        return ()

    def set_usd_rate(self, login: Login, command: admin.SetUsdRate) -> tuple[int, ...]:
        rate = checks.number("rate", command.rate, RATE_PLACES, RATE_SCALE, MAX_USD_RATE)
        for market in self._catalogue.markets.values():
            instrument = market.instrument
            if (
                instrument.step_price_at(rate) * instrument.settlement_price
                > instrument.step_price * instrument.highest_price
            ):
                raise Rejection(
                    codes.BAD_PARAMETER, f"{instrument.isin} would be worth over 10^8 roubles"
                )
        last = self._catalogue.usd_rate or self._implied_rate()
        if self._is_guarded(command.any_price) and last and abs(rate - last) > plausible_move(last):
            raise _far_off("rate", rate, last, RATE_PLACES)
        self._catalogue.usd_rate = rate
        self._publisher.reference.write_usd_rate(rate, self._catalogue.now_ns)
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
        if self._is_guarded(command.any_price) and is_far:
            raise _far_off("level", terms["a"], series.curve.a, CURVE_PLACES)
        series.set_curve(replace(series.curve, **terms))
        self._accounts.reassess(self._catalogue)
        self._publisher.write_reference()
        self._publisher.write_valuations()
        return ()

    def set_index(self, login: Login, command: admin.SetIndex) -> tuple[int, ...]:
        name, indices = command.name, self._publisher.indices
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
            self._is_guarded(command.any_price)
            and last
            and abs(value - last) > plausible_move(last)
        ):
            raise _far_off("value", value, last, RATE_PLACES)
        indices.write(name, value, self._catalogue.now_ns, figures)
        return ()

    def _is_guarded(self, any_price: int) -> bool:
        """A sandbox is for trying extremes, so there the guard has to be asked for."""
        if checks.choice("any_price", any_price, -1, 1) == -1:
            return not self._is_sandbox
        return any_price == 0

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


def _far_off(what: str, given: int, last: int, places: int) -> Rejection:
    figures = f"{to_text(given, places)} is far from the last, {to_text(last, places)}"
    return Rejection(codes.BAD_PARAMETER, f"the {what} {figures}; if it is right, give --any-price")
