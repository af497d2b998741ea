"""Each instrument's best prices and its figures for the session."""

from p2d.engine.publish.lookup import Lookup
from p2d.engine.publish.rows import KeyedWriter, RowStore, saturated
from p2d.engine.trading.market import Market
from p2d.scheme.flags import FUTURE
from p2d.scheme.sections import Section


class Common:
    def __init__(self, store: RowStore, section: Section) -> None:
        self._rows = KeyedWriter(store, section.common)

    def write(self, market: Market, session_id: int, now_ns: int) -> None:
        bids, offers, statistics = market.book.bids, market.book.offers, market.statistics
        bid, offer = bids.best(), offers.best()
        fields: dict[str, object] = {
            "isin_id": market.instrument.id,
            "sess_id": session_id,
            "best_buy": 0 if bid is None else bid.price,
            "amount_buy": 0 if bid is None else bid.volume,
            "best_sell": 0 if offer is None else offer.price,
            "amount_sell": 0 if offer is None else offer.volume,
            "orders_buy_qty": bids.entries,
            "orders_buy_amount": bids.volume,
            "orders_sell_qty": offers.entries,
            "orders_sell_amount": offers.volume,
            "price": statistics.last_price,
            "trend": statistics.last_change,
            "amount": statistics.last_amount,
            "deal_time": statistics.last_moment_ns,
            "open_price": statistics.first_price,
            "close_price": statistics.last_price,
            "min_price": statistics.lowest_price,
            "max_price": statistics.highest_price,
            "avr_price": statistics.average_price(),
            "deal_count": statistics.deals,
            "contr_count": statistics.contracts,
            "capital": saturated(statistics.value),
            "_turnover": str(statistics.turnover),
            "_has_new_trade": int(statistics.has_new_trade),
            "pos": market.open_interest,
            "old_kotir": market.instrument.opening_price,
        }
        if market.instrument.section == FUTURE:
            fields["cur_kotir_real"] = current_price = market.current_price()
            fields["cur_kotir"] = market.instrument.nearest_allowed(current_price)
        self._rows.put_stamped(fields, ("mod_time", "local_time"), now_ns)

    def restore(self, lookup: Lookup) -> None:
        for row in self._rows.live_rows():
            if row["isin_id"] not in lookup.markets:
                self.delete(row["isin_id"])
                continue
            statistics = lookup.markets[row["isin_id"]].statistics
            statistics.last_price = row["price"]
            statistics.last_change = row["trend"]
            statistics.last_amount = row["amount"]
            statistics.last_moment_ns = row["deal_time"]
            statistics.first_price = row["open_price"]
            statistics.lowest_price = row["min_price"]
            statistics.highest_price = row["max_price"]
            statistics.deals = row["deal_count"]
            statistics.contracts = row["contr_count"]
            statistics.value = row["capital"]
            statistics.turnover = int(row["_turnover"])
            statistics.has_new_trade = row["_has_new_trade"] == 1

    def delete(self, isin_id: int) -> None:
        self._rows.delete((isin_id,))
