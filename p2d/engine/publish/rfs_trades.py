"""Indicative trades, and the deals that come of them."""

from typing import Any

from p2d.engine.publish.deals import leg_prices
from p2d.engine.publish.rows import KeyedWriter, LogWriter, RowStore, loaded_u8, stored_u8
from p2d.engine.reference.options import Option
from p2d.engine.rfs.events import TradeEvent
from p2d.engine.rfs.streams import Quote, Trade
from p2d.engine.rfs.venue import Venue
from p2d.engine.trading.events import Deal
from p2d.engine.trading.floor import Matcher
from p2d.scheme import flags
from p2d.scheme.private import RFS_TRADES
from p2d.scheme.streams import RFS_USERMARKETDATA
from p2d.scheme.units import KOPECKS_TO_FIVE_PLACES


class RfsTrades:
    def __init__(self, store: RowStore) -> None:
        self._trades = LogWriter(store, RFS_USERMARKETDATA["user_qdeal"])
        self._states = LogWriter(store, RFS_USERMARKETDATA["user_qdeal_state"])
        self._deals = LogWriter(store, RFS_USERMARKETDATA["user_deal"])
        self._multileg_deals = LogWriter(store, RFS_USERMARKETDATA["user_multileg_deal"])
        self._pending = KeyedWriter(store, RFS_TRADES)

    def write(self, event: TradeEvent, session_id: int, now_ns: int) -> None:
        trade = event.trade
        if event.state == flags.TRADE_BEGUN:
            self._trades.add(**_indicative(trade, session_id, now_ns))
        elif event.state != flags.TRADE_AWAITS_PROVIDER:
            self._pending.erase((trade.id,))
        if event.state == flags.TRADE_DONE and trade.deal is not None:
            deals = self._deals if trade.deal.legs is None else self._multileg_deals
            deals.add(**_deal(trade, trade.deal, session_id))
        for quote, order_id, own_error in (
            (trade.take, event.consumers_order_id, flags.CONSUMERS_ORDER_FAILED),
            (trade.quote, event.providers_order_id, flags.PROVIDERS_ORDER_FAILED),
        ):
            self._states.add(
                **_identity(trade, session_id),
                quote_id=quote.id,
                id_ord=order_id,
                state=event.state,
                error_code=event.error,
                # The state of an account is not the other side's business.
                spectra_error_code=event.return_code if event.error == own_error else 0,
                dir=quote.side,
                client_code=quote.author.account.code,
            )

    def write_pending(self, trade: Trade) -> None:
        assert trade.consumers_order is not None
        self._pending.put(
            qdeal_id=trade.id,
            quote_id=trade.quote.id,
            take_id=trade.take.id,
            ext_id=stored_u8(trade.take.ext_id),
            id_ord=trade.consumers_order.id,
            is_two_sided=int(trade.is_two_sided),
            deadline=trade.deadline_ns,
        )

    def restore(self, matcher: Matcher, venue: Venue) -> None:
        streams = venue.board.streams.values()
        quotes = {quote.id: quote for stream in streams for quote in stream.quotes.values()}
        for row in sorted(self._pending.live_rows(), key=lambda row: row["qdeal_id"]):
            quote, order = quotes[row["quote_id"]], matcher.orders[row["id_ord"]]
            take = Quote(quote.stream, order.portfolio, order.side, order.price, order.origin)
            take.id, take.is_take = row["take_id"], True
            take.ext_id, take.comment = loaded_u8(row["ext_id"]), order.comment
            trade = Trade(row["qdeal_id"], take, quote)
            trade.consumers_order = order
            trade.is_two_sided = row["is_two_sided"] == 1
            venue.trades.hold(trade)
            venue.trades.wait(trade, row["deadline"])


def _identity(trade: Trade, session_id: int) -> dict[str, Any]:
    return {
        "sess_id": session_id,
        "isin_id": trade.stream.market.instrument.id,
        "stream_id": trade.stream.id,
        "qdeal_id": trade.id,
    }


def _terms(trade: Trade, session_id: int, now_ns: int) -> dict[str, Any]:
    fields = _identity(trade, session_id) | {
        "amount": trade.stream.amount,
        "price": trade.quote.price,
        "moment": now_ns,
        "moment_ns": now_ns,
    }
    for quote in (trade.take, trade.quote):
        side, kind = _suffix(quote), quote.status() & flags.STATUS_BITS
        fields[f"quote_id_{side}"] = quote.id
        fields[f"status_{side}"] = kind | flags.STATUS_LAST_OF_COMMAND
        fields[f"ext_id_{side}"] = stored_u8(quote.ext_id)
        fields[f"code_{side}"] = quote.author.account.code
        fields[f"code_rts_{side}"] = quote.author.account.rts_code
        fields[f"login_{side}"] = quote.origin.login
        fields[f"comment_{side}"] = quote.comment
    return fields


def _indicative(trade: Trade, session_id: int, now_ns: int) -> dict[str, Any]:
    fields = _terms(trade, session_id, now_ns)
    fields[f"status_{_suffix(trade.take)}"] |= flags.XSTATUS_ACTIVE_SIDE
    fields[f"status_{_suffix(trade.quote)}"] |= flags.XSTATUS_PASSIVE_SIDE | trade.quote.status()
    return fields | {
        "active_side": trade.take.side,
        "isin_type": trade.stream.market.instrument.kind,
    }


def _deal(trade: Trade, deal: Deal, session_id: int) -> dict[str, Any]:
    instrument = trade.stream.market.instrument
    fields = _terms(trade, session_id, deal.moment_ns)
    fields |= {"id_deal": deal.id, "id_ord_buy": deal.buy.id, "id_ord_sell": deal.sell.id}
    if deal.legs is None:
        return fields | {
            "opt_type": instrument.right if isinstance(instrument, Option) else 0,
            "fee_buy": deal.buyers_fee * KOPECKS_TO_FIVE_PLACES,
            "fee_sell": deal.sellers_fee * KOPECKS_TO_FIVE_PLACES,
        }
    del fields["qdeal_id"]  # The manual gives `user_multileg_deal` no such field.
    near, far = deal.legs
    first, second = near.buy.market.instrument, far.buy.market.instrument
    fields |= leg_prices(deal, near, far)
    return fields | {
        "isin_id_rd": first.id,
        "isin_id_rb": second.id,
        "id_deal_rd": near.id,
        "id_deal_rb": far.id,
        "duration_days": (second.last_day - first.last_day).days,
    }


def _suffix(quote: Quote) -> str:
    return "buy" if quote.side == flags.BUY else "sell"
