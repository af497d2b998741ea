"""Orders, and the portfolio that adds a client's orders to its holdings."""

from __future__ import annotations

from typing import Final

from mypy_extensions import mypyc_attr

from p2d.engine.reference.accounts import Account, Login
from p2d.engine.risk.funds import Funds
from p2d.engine.risk.holdings import Holdings
from p2d.engine.trading.book import Entry
from p2d.engine.trading.market import Market
from p2d.scheme.definitions import broker_account
from p2d.scheme.flags import BUY, DEAL_EXERCISE, OPTION, STATUS_LIMIT


@mypyc_attr(acyclic=True)
class Origin:
    """Who gave a command, and the client's own time of it, which its log rows repeat."""

    def __init__(self, login: str, local_stamp_ns: int | None, master: str = "") -> None:
        self.login = login
        self.master = master  # if the login is sponsored
        self.local_stamp_ns = local_stamp_ns


def origin_of(login: Login, stamp_ns: int | None) -> Origin:
    return Origin(login.name, stamp_ns, login.master)


class Addressing:
    """To which broker a negotiated order is sent, and the RTS codes of both."""

    def __init__(self, broker: str, rts_code: str, senders_rts_code: str) -> None:
        self.broker = broker
        self.rts_code = rts_code
        self.senders_rts_code = senders_rts_code
        self.account = broker_account(broker) if broker else ""


# That of the two orders of an RFS trade, which no other order can mirror.
TO_NOBODY: Final = Addressing("", "", "")


class Portfolio(Holdings):
    def __init__(self, account: Account, funds: Funds) -> None:
        super().__init__(funds)
        self.account = account
        self.orders: list[Order] = []  # in no order: each knows its place, to leave at once

    def add(self, order: Order) -> None:
        order.place = len(self.orders)
        self.orders.append(order)

    def remove(self, order: Order) -> None:
        last = self.orders.pop()
        if last is not order:
            self.orders[order.place] = last
            last.place = order.place

    def keep_costs(self) -> None:
        if not self.keeps_costs:
            self.keeps_costs = True
            for order in self.orders:
                order.note_cost(order.rest)

    def reassess(self) -> None:
        if self.keeps_costs:
            self.keeps_costs = False
            for position in self.positions.values():
                position.bid_costs = position.offer_costs = None
        super().reassess()
        for order in self.orders:
            order.reprice()
        if self.tallies and any(tally.needs_costs for tally in self.tallies):
            self.keep_costs()


@mypyc_attr(acyclic=True)
class Order(Entry):
    def __init__(
        self,
        portfolio: Portfolio,
        market: Market,
        side: int,
        price: int,
        amount: int,
        origin: Origin,
    ) -> None:
        super().__init__(side, price, amount, portfolio.account.person)
        self.portfolio = portfolio
        self.market = market
        self.position = portfolio.position(market.instrument)
        self.amount = amount
        self.origin = origin
        # For each contract.
        self.reserve = self.loss_at(price)
        self.fee_reserve = market.instrument.fee
        self.is_spread_leg = False  # of an order whose two legs can pair off
        self.id = 0  # until it has passed its checks
        self.first_id = 0  # of a multi-day order that has been carried over
        self.previous_id = 0  # of the order that it replaces; not saved
        self.place = 0
        self.added_ns = 0
        self.added_status = 0
        self.type_bits = STATUS_LIMIT
        self.ext_id = 0
        self.comment = ""
        self.hedge = 0
        self.trust = 0
        self.expiry_ns: int | None = None
        self.addressing: Addressing | None = None

    def loss_at(self, price: int) -> int:
        """By how much one contract at this price is worse than at the settlement price.

        For an option that is paid for at once, the premium that a buyer would pay.
        """
        instrument = self.market.instrument
        if instrument.is_premium_style:
            return instrument.value(price) if self.side == BUY else 0
        is_dear = (price > instrument.settlement_price) != instrument.is_percent
        if is_dear != (self.side == BUY):
            return 0
        return abs(instrument.value(price) - instrument.value(instrument.settlement_price))

    def parts(self) -> list[Order]:
        """The orders that are checked and margined: itself, or its legs."""
        return [self]

    def most_needed(self) -> int:
        """The money that it would take if nothing offset it."""
        instrument = self.market.instrument
        deposit = max(instrument.buy_deposit, instrument.sell_deposit)
        reserves = self.fee_reserve + self.reserve
        return self.rest * (deposit + instrument.short_option_minimum + reserves)

    def fees(self, price: int, amount: int, opened: int, status: int) -> tuple[int, int]:
        """The exchange's fee and the clearing fee, for its side of a deal."""
        instrument = self.market.instrument
        # Of technical deals, only the future that an exercise opens is charged for.
        if not self.id and (status != DEAL_EXERCISE or instrument.kind == OPTION):
            return (0, 0)
        tariff = instrument.underlying_definition
        return (
            tariff.exchange_fee * (opened if tariff.exchange_fee_is_scalped else amount),
            tariff.clearing_fee * (opened if tariff.clearing_fee_is_scalped else amount),
        )

    def reprice(self) -> None:
        """After the settlement price has changed, while it rests."""
        before, self.reserve = self.reserve, self.loss_at(self.price)
        change = self.rest * (self.reserve - before)
        self.portfolio.funds.hold(0, change, 0, 0)
        if self.market.instrument.is_premium_style:
            self.portfolio.funds.note_premium_reserve(change)

    def hold(self, contracts: int) -> None:
        """Take margin and reserves for this many contracts; a negative number gives them back."""
        if self.side == BUY:
            self.position.buying += contracts
        else:
            self.position.selling += contracts
        portfolio = self.portfolio
        portfolio.contracts += contracts
        if portfolio.keeps_costs:
            self.note_cost(contracts)
        margin = portfolio.update_margin(self.position)
        portfolio.funds.hold(margin, contracts * self.reserve, contracts * self.fee_reserve, 0)
        if self.market.instrument.is_premium_style:
            portfolio.funds.note_premium_reserve(contracts * self.reserve)

    def note_cost(self, contracts: int) -> None:
        """Count what filling this many contracts would cost, for the set-off."""
        instrument, loss, cash = self.market.instrument, self.reserve, self.fee_reserve
        if instrument.is_premium_style:
            premium = instrument.value(self.price)
            loss, cash = 0, cash + (premium if self.side == BUY else -premium)
        self.position.costs(self.side).add(contracts, loss, cash, self.is_spread_leg)
