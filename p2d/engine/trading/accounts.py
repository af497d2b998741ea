"""Every account's money and positions, and what restricts its trading.

Accounts have three levels: a clearing firm, its brokers and their clients. Each has its `Funds` in
the ledger, but only a client has a `Portfolio` of positions and orders. Margin is adjusted as each
order comes and goes, and is worked out afresh only when prices or terms change.
"""

from p2d.engine.reference.registry import Account, Login, Registry
from p2d.engine.risk.funds import Funds
from p2d.engine.risk.ledger import Ledger
from p2d.engine.risk.position import Position
from p2d.engine.risk.restrictions import Bars, PositionLimits, Prohibitions
from p2d.engine.risk.set_off import SetOff
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import Events, LimitChange
from p2d.engine.trading.order import Portfolio, Requests
from p2d.scheme import codes
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import AccountDefinition
from p2d.scheme.ledger import CASH, PLEDGE


class Accounts:
    """The members' side of the exchange: a portfolio for each client, over the one ledger."""

    def __init__(self, registry: Registry, events: Events) -> None:
        self.ledger = Ledger(registry, events.movements, events.funds)
        self._changed_funds = events.funds
        self._limit_changes = events.limit_changes
        self._changed_positions = events.positions
        self.portfolios: dict[str, Portfolio] = {}
        self.clients_of: dict[str, list[Portfolio]] = {broker: [] for broker in registry.brokers}
        # It takes the other side of closing deals, which net to nothing and are not booked.
        self.clearing_centre = Portfolio(
            Account("", AccountDefinition(code=""), -1), Funds("", None, [])
        )
        self.set_off = SetOff()
        self.prohibitions = Prohibitions()
        self.bars = Bars()
        self.position_limits = PositionLimits()
        self.requests = Requests(events.requests)
        self.shortfalls: dict[tuple[str, int], int] = {}  # lots, by account and instrument
        self.add_clients(registry)

    def add_clients(self, registry: Registry) -> set[str]:
        """Open the clients that are not here yet, and return their codes.

        All are then put in the order of the definitions, in which a clearing writes their rows.
        """
        old, clients = self.portfolios.copy(), self.ledger.clients
        self.portfolios.clear()
        clients.clear()
        for code in registry.clients:
            portfolio = self.portfolios[code] = old.get(code) or self._open(registry.accounts[code])
            clients[code] = portfolio.funds
        return {code for code in clients if code not in old}

    def portfolio(self, account_code: str) -> Portfolio:
        portfolio = self.portfolios.get(account_code)
        if portfolio is None:
            raise Rejection(codes.UNKNOWN_CLIENT, f"account {account_code!r}")
        return portfolio

    def broker_for(self, login: Login, broker_code: str) -> str:
        """Return the broker for which a trading command acts, given the one that it names."""
        broker = login.trading_broker(broker_code)
        if broker_code:
            self.ledger.broker(broker)
        return broker

    def portfolio_for(self, login: Login, account_code: str) -> Portfolio:
        # Rights come first, so that a client cannot find out which other accounts exist.
        if not login.acts_for(account_code):
            raise Rejection(codes.FOREIGN_ACCOUNT, f"account {account_code!r}")
        return self.portfolio(account_code)

    def holders(self) -> dict[int, list[tuple[Portfolio, int]]]:
        """Return who holds how many of each instrument, by its id."""
        holders: dict[int, list[tuple[Portfolio, int]]] = {}
        for portfolio in self.portfolios.values():
            for isin_id, position in portfolio.positions.items():
                if position.quantity:
                    holders.setdefault(isin_id, []).append((portfolio, position.quantity))
        return holders

    def booked_positions(self) -> list[Position]:
        """Return the positions that have had a deal, as opposed to only orders."""
        booked: list[Position] = []
        for portfolio in self.portfolios.values():
            positions = portfolio.positions
            ids = [isin_id for isin_id, position in positions.items() if position.last_deal_id]
            booked += [positions[isin_id] for isin_id in sorted(ids)]
        return booked

    def note_position(self, position: Position) -> None:
        """Have a position written again, although it has had no deal."""
        self._changed_positions[position] = None

    def note_limit(self, client: Funds, money: int, pledge: int, login: str, reason: str) -> None:
        """Record that a client has just gained this much other than through the ledger."""
        for asset, amount, balance in (
            (CASH, money, client.money),
            (PLEDGE, pledge, client.pledge),
        ):
            if amount:
                change = LimitChange(client.code, asset, amount, balance, login, reason)
                self._limit_changes.append(change)

    def reassess(self, catalogue: Catalogue) -> None:
        """Work out everyone's margin and reserves again, after prices or deposits have changed."""
        catalogue.work_out_scenarios()
        for funds in self.ledger.all_funds():
            self.set_off.forget(funds)
        for portfolio in self.portfolios.values():
            portfolio.reassess()
        self.position_limits.bring_up_to_date()

    def reassess_client(self, portfolio: Portfolio) -> None:
        """Work out one client's margin and reserves again, after its terms have changed."""
        self.set_off.forget(portfolio.funds)
        portfolio.reassess()

    def _open(self, account: Account) -> Portfolio:
        funds = Funds(account.code, self.ledger.brokers[account.broker], self._changed_funds)
        portfolio = Portfolio(account, funds)
        self.clients_of[account.broker].append(portfolio)
        self.set_off.add_client(portfolio)
        self.position_limits.add_client(portfolio)
        return portfolio
