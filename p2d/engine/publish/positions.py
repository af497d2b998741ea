"""Positions, and the lots of those whose value can change. They are exact at every commit."""

from p2d.engine.publish.lookup import Lookup
from p2d.engine.publish.rows import KeyedWriter, RowStore, saturated
from p2d.engine.risk.position import Position
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.events import Events
from p2d.scheme.private import LOTS
from p2d.scheme.streams import POS


class Positions:
    def __init__(self, store: RowStore) -> None:
        self._positions = KeyedWriter(store, POS["position"])
        self._lots = KeyedWriter(store, LOTS)

    def write_changes(self, events: Events) -> None:
        for position in events.positions:
            self._positions.put_fields(_position(position))
        for position, price in events.lots:
            self._lots.put(
                client_code=position.account_code,
                isin_id=position.instrument.id,
                price=price,
                quantity=(position.lots or {})[price],
            )
        events.positions.clear()
        events.lots.clear()

    def write_all(self, accounts: Accounts) -> None:
        """For a new session, which has no lots yet."""
        self._positions.replace_all([_position(each) for each in accounts.booked_positions()])
        self._lots.replace_all([])

    def restore(self, lookup: Lookup) -> None:
        for row in self._positions.live_rows():
            position = lookup.position(row["client_code"], row["isin_id"])
            position.opening_quantity = row["open_qty"]
            position.bought = row["buys_qty"]
            position.sold = row["sells_qty"]
            position.quantity = row["pos"]
            position.net_proceeds = row["net_volume_rur"]
            position.last_deal_id = row["last_deal_id"]
            position.average_price = row["waprice"]
            position.exchange_fees = row["_exchange_fees"]
            position.clearing_fees = row["_clearing_fees"]
            position.earlier_margin = row["_earlier_margin"]
            lookup.markets[row["isin_id"]].open_interest += abs(position.quantity)
            portfolio = lookup.portfolio(position.account_code, "positions")
            portfolio.contracts += abs(position.quantity)
            if position.instrument.is_spot:
                portfolio.funds.use_spot_limits(
                    position.instrument.underlying,
                    -position.net_proceeds,
                    position.sold - position.bought,
                )
        for row in self._lots.live_rows():
            position = lookup.position(row["client_code"], row["isin_id"])
            position.add_lot(row["price"], row["quantity"])


def _position(position: Position) -> dict[str, object]:
    return {
        "isin_id": position.instrument.id,
        "client_code": position.account_code,
        "open_qty": position.opening_quantity,
        "buys_qty": position.bought,
        "sells_qty": position.sold,
        "pos": position.quantity,
        "net_volume_rur": saturated(position.net_proceeds),
        "last_deal_id": position.last_deal_id,
        "waprice": position.average_price,
        "_exchange_fees": position.exchange_fees,
        "_clearing_fees": position.clearing_fees,
        "_earlier_margin": saturated(position.earlier_margin),
    }
