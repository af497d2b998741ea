"""Deleting all of a broker's orders, in one kind of instrument, that pass a filter."""

from typing import Final, TypeAlias

from p2d.engine.reference.accounts import Login
from p2d.engine.reference.registry import Registry
from p2d.engine.trading import checks
from p2d.engine.trading.floor import Floor
from p2d.engine.trading.order import TO_NOBODY, Order, Portfolio
from p2d.scheme import codes, flags
from p2d.scheme.commands.orders import FutDelUserOrders, OptDelUserOrders
from p2d.scheme.rejection import Rejection

DelUserOrders: TypeAlias = FutDelUserOrders | OptDelUserOrders

_ANY_CLIENT: Final = ("", flags.EVERY_CLIENT)
_ANY_UNDERLYING: Final = ("", flags.EVERYTHING)


class MassDeletion:
    def __init__(self, registry: Registry, floor: Floor, kind: int) -> None:
        self._kind = kind
        self._registry = registry
        self._floor = floor
        self._clients: dict[str, list[Portfolio]] = {broker: [] for broker in registry.brokers}
        for portfolio in floor.portfolios.values():
            self._clients[portfolio.account.broker].append(portfolio)

    def delete_user_orders(self, login: Login, command: DelUserOrders) -> tuple[int, ...]:
        origin = checks.origin(login, command.local_stamp)
        chosen = self.chosen_by(login, command)
        for order in chosen:
            self._floor.remove(order, flags.STATUS_MASS_CANCELLED, origin)
        return (len(chosen),)

    def chosen_by(self, login: Login, command: DelUserOrders) -> list[Order]:
        widest = flags.OUTSIDE_LIMITS if self._kind == flags.FUTURE else flags.BOTH_SIDES
        checks.choice("buy_sell", command.buy_sell, flags.BUY, widest)
        checks.choice("non_system", command.non_system, 0, flags.ANONYMOUS_AND_NEGOTIATED)
        broker = self._floor.broker_for(login, command.broker_code)
        if command.ext_id:
            orders = self._orders_of(login, broker, "")
            chosen = [order for order in orders if order.ext_id == command.ext_id]
        else:
            orders = self._orders_of(login, broker, command.code)
            self._check_filter(command)
            chosen = [order for order in orders if _passes_filter(order, command)]
        self._floor.session.check_may_cancel()
        return sorted(chosen, key=lambda order: order.id)

    def _orders_of(self, login: Login, broker: str, client_code: str) -> list[Order]:
        if client_code not in _ANY_CLIENT:
            portfolios = [self._floor.portfolio_for(login, broker + client_code)]
        elif login.own_client:
            portfolios = [self._floor.portfolio_for(login, login.own_client)]
        else:
            portfolios = self._clients[broker]
        return [
            order
            for portfolio in portfolios
            for order in portfolio.orders
            if order.market.instrument.kind == self._kind and order.addressing is not TO_NOBODY
        ]

    def _check_filter(self, command: DelUserOrders) -> None:
        if command.code_vcb not in _ANY_UNDERLYING:
            self._registry.check_underlying(command.code_vcb)
        if command.isin:
            if self._kind == flags.FUTURE and self._floor.market(command.isin).legs:
                raise Rejection(codes.BAD_PARAMETER, "multi-leg orders are deleted one at a time")
            self._floor.market_of_kind(command.isin, self._kind)


def _passes_filter(order: Order, command: DelUserOrders) -> bool:
    instrument = order.market.instrument
    if command.buy_sell == flags.OUTSIDE_LIMITS:
        wanted = instrument.nearest_allowed(order.price) != order.price
    else:
        wanted = command.buy_sell in (order.side, flags.BOTH_SIDES)
    kind = flags.ANONYMOUS_ONLY if order.addressing is None else flags.NEGOTIATED_ONLY
    return (
        wanted
        and command.non_system in (kind, flags.ANONYMOUS_AND_NEGOTIATED)
        and (command.code_vcb in _ANY_UNDERLYING or command.code_vcb == instrument.underlying)
        and command.isin in ("", instrument.isin)
    )
