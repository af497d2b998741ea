"""The rows of request for stream (RFS): streams, quotes, indicative trades, deals and fines.

Logs record each change, and tables of slots show what is open now. Quotes that are not the best,
and trades that await their provider, are in private tables, so that a start can restore them.

Each stream has a slot of its own, and two more for its best quotes. No slot is ever used for a
second stream. If it were kept for one consumer, its `replID` would tell a provider whose stream is
whose. If it passed to another, it would vanish from its first owner's sight without being seen to
empty.
"""

from typing import Any, Final

from p2d.engine.publish.orders import leg_prices
from p2d.engine.publish.restoring import Lookup
from p2d.engine.publish.rows import KeyedWriter, LogWriter, RowStore, loaded_u8, stored_u8
from p2d.engine.reference.options import Option
from p2d.engine.rfs.board import Board, Fines
from p2d.engine.rfs.streams import (
    Fine,
    IndicativeTrade,
    Quote,
    QuoteEvent,
    RfsEvents,
    RfsStream,
    StreamEvent,
    TradeEvent,
)
from p2d.engine.rfs.venue import Venue
from p2d.engine.trading.events import DealEvent
from p2d.engine.trading.matching import Matcher
from p2d.engine.trading.order import Origin
from p2d.scheme import flags, stored
from p2d.scheme.model import Table
from p2d.scheme.units import KOPECKS_TO_FIVE_PLACES

# A table keeps this many empty slots. Beyond that, the one that was emptied first is deleted.
MAX_EMPTY_SLOTS: Final = 50


class _SlotTable:
    """One table of slots. Each is known by its stream's consumer and by a number."""

    def __init__(self, store: RowStore, table: Table) -> None:
        self._rows = KeyedWriter(store, table)
        # The empty slots stand in the order in which they were emptied.
        self._empty: dict[tuple[str, int], None] = {
            (row["_owner"], row["_slot"]): None
            for row in self._rows.live_rows()
            if not row["stream_id"]
        }

    def full_rows(self) -> list[dict[str, Any]]:
        return [row for row in self._rows.live_rows() if row["stream_id"]]

    def fill(self, owner: str, number: int, fields: dict[str, Any]) -> None:
        self._empty.pop((owner, number), None)
        self._rows.put(**fields, _owner=owner, _slot=number)

    def empty(self, owner: str, number: int) -> None:
        if self._rows.has((owner, number)):
            self._rows.put(_owner=owner, _slot=number)
            self._empty[owner, number] = None
        while len(self._empty) > MAX_EMPTY_SLOTS:
            oldest = next(iter(self._empty))
            del self._empty[oldest]
            self._rows.delete(oldest)


class RfsBoardRows:
    """The logs and the slots of streams and quotes."""

    def __init__(self, store: RowStore) -> None:
        self._stream_log = LogWriter(store, stored.RFS_STREAM_LOG)
        self._quote_log = LogWriter(store, stored.RFS_QUOTE_LOG)
        self._streams = _SlotTable(store, stored.RFS_STREAMS)
        self._best_quotes = _SlotTable(store, stored.RFS_BEST_QUOTES)
        self._all_quotes = KeyedWriter(store, stored.RFS_QUOTES)
        self._providers = KeyedWriter(store, stored.RFS_STREAM_PROVIDERS)
        self._changed_streams: dict[RfsStream, None] = {}
        self._changed_quotes: dict[Quote, None] = {}

    def write_logs(self, events: RfsEvents, session_id: int, now_ns: int) -> None:
        for quote_event in events.quotes:
            last = flags.STATUS_LAST_OF_COMMAND if quote_event is events.quotes[-1] else 0
            self._quote_log.add(**_quote_change(quote_event, last, session_id, now_ns))
            self._changed_quotes[quote_event.quote] = None
            self._changed_streams[quote_event.quote.stream] = None
        for trade_event in events.trades:  # A quote that has traded leaves without a row.
            self._changed_quotes[trade_event.trade.quote] = None
        for event in events.streams:
            self._stream_log.add(**_stream_change(event, session_id, now_ns))
            self._changed_streams[event.stream] = None

    def write_state(self, session_id: int) -> None:
        if not self._changed_streams and not self._changed_quotes:
            return
        for quote in self._changed_quotes:
            key = (quote.stream.id, quote.author.account.code)
            if quote.stream.is_open and not quote.is_take and not self._providers.has(key):
                self._providers.put(stream_id=key[0], provider=key[1])
            if quote.is_standing():
                self._all_quotes.put(**_quote(quote, session_id), master=quote.origin.master)
            else:
                self._all_quotes.erase((quote.id,))
        for stream in self._changed_streams:
            self._write_slots(stream, session_id)
            if not stream.is_open:
                for code in sorted(stream.providers):
                    self._providers.erase((stream.id, code))
        self._changed_streams, self._changed_quotes = {}, {}

    def restore(self, board: Board, lookup: Lookup) -> None:
        for row in sorted(self._streams.full_rows(), key=lambda row: row["stream_id"]):
            board.add_stream(_restored_stream(row, lookup))
        for row in self._providers.live_rows():
            board.streams[row["stream_id"]].providers.add(row["provider"])
        for row in sorted(self._all_quotes.live_rows(), key=lambda row: row["quote_id"]):
            board.add_quote(_restored_quote(row, board.streams[row["stream_id"]], lookup))

    def _write_slots(self, stream: RfsStream, session_id: int) -> None:
        owner = stream.consumer.account.code
        if stream.is_open:
            self._streams.fill(owner, stream.id, _stream(stream, session_id))
        else:
            self._streams.empty(owner, stream.id)
        for side in (flags.BUY, flags.SELL):
            best, number = stream.best(side), 2 * stream.id + side
            if best is None:
                self._best_quotes.empty(owner, number)
            else:
                self._best_quotes.fill(owner, number, _quote(best, session_id))


class RfsTradeRows:
    """The tables of indicative trades, and of the deals that come of them."""

    def __init__(self, store: RowStore) -> None:
        self._trades = LogWriter(store, stored.RFS_TRADE_LOG)
        self._states = LogWriter(store, stored.RFS_TRADE_STATES)
        self._deals = LogWriter(store, stored.RFS_DEALS)
        self._multileg_deals = LogWriter(store, stored.RFS_MULTILEG_DEALS)
        self._pending = KeyedWriter(store, stored.RFS_TRADES)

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

    def write_pending(self, trade: IndicativeTrade) -> None:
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
            trade = IndicativeTrade(row["qdeal_id"], take, quote)
            trade.consumers_order = order
            trade.is_two_sided = row["is_two_sided"] == 1
            venue.trades.add(trade)
            venue.trades.wait(trade, row["deadline"])


class RfsFineRows:
    """The tables of fines for indicative trades that fail, and of the sanctions that follow."""

    def __init__(self, store: RowStore) -> None:
        self._levels = KeyedWriter(store, stored.RFS_FINES)
        self._sanctions = LogWriter(store, stored.RFS_SANCTIONS)

    def write(self, events: RfsEvents, session_id: int) -> None:
        for fine in events.fines:
            self._levels.put(
                **_subject(fine),
                fine_level=fine.level,
                moment_ns=fine.moment_ns,
                _is_sanctioned=int(fine.is_sanctioned),
                _last_refusal=fine.last_refusal_ns,
            )
        for sanction in events.sanctions:
            self._sanctions.add(
                **_subject(sanction.fine),
                quotes_deleted=1,
                prohibition_applied=1,
                level_after_penalty=sanction.fine.level,
                penalty_start_ns=sanction.fine.moment_ns,
                penalty_end_ns=sanction.ends_ns,
                sess_id=session_id,
            )

    def restore(self, fines: Fines) -> None:
        for row in self._levels.live_rows():
            fine = Fine(row["client_code"], row["code_vcb"], row["isin_type"])
            fine.level, fine.moment_ns = row["fine_level"], row["moment_ns"]
            fine.is_sanctioned = row["_is_sanctioned"] == 1
            fine.last_refusal_ns = row["_last_refusal"]
            fines.keep(fine)


def _stream(stream: RfsStream, session_id: int) -> dict[str, Any]:
    return {
        "sess_id": session_id,
        "stream_id": stream.id,
        "isin_id": stream.market.instrument.id,
        "client_code": stream.consumer.account.code,
        "lc_login": stream.origin.login,
        "lc_tag": stream.tag,
        "amount": stream.amount,
        "dir": stream.direction,
        "duration_type": stream.duration_type,
        "signs": flags.STREAM_AUTO_CONFIRM_ONLY if stream.is_auto_confirm_only else 0,
        "speed_bump_type": stream.speed_bump_type,
        "moment": stream.opened_ns,
        "moment_ns": stream.opened_ns,
        "comment": stream.comment,
        "comment_to_lp": stream.comment_to_providers,
        "local_stamp": stream.origin.local_stamp_ns,
    }


def _stream_change(event: StreamEvent, session_id: int, now_ns: int) -> dict[str, Any]:
    fields, trade = _stream(event.stream, session_id), event.trade
    return fields | {
        "signs": fields["signs"] | (flags.STREAM_CLOSED if event.close_reason else 0),
        "close_reason": event.close_reason,
        "moment": now_ns,
        "moment_ns": now_ns,
        "qdeal_id": 0 if trade is None else trade.id,
        "spectra_deal_id": 0 if trade is None or trade.deal is None else trade.deal.id,
        "local_stamp": event.origin.local_stamp_ns,
    }


def _restored_stream(row: dict[str, Any], lookup: Lookup) -> RfsStream:
    stream = RfsStream(
        lookup.portfolio(row["client_code"], "RFS streams"),
        lookup.market(row["isin_id"], "RFS streams"),
        row["dir"],
        row["amount"],
        Origin(row["lc_login"], row["local_stamp"]),
    )
    stream.id = row["stream_id"]
    stream.opened_ns = row["moment"]
    stream.duration_type = row["duration_type"]
    stream.speed_bump_type = row["speed_bump_type"]
    stream.is_auto_confirm_only = row["signs"] & flags.STREAM_AUTO_CONFIRM_ONLY != 0
    stream.tag = row["lc_tag"]
    stream.comment = row["comment"]
    stream.comment_to_providers = row["comment_to_lp"]
    return stream


def _quote(quote: Quote, session_id: int) -> dict[str, Any]:
    stream = quote.stream
    return {
        "sess_id": session_id,
        "isin_id": stream.market.instrument.id,
        "isin_type": stream.market.instrument.kind,
        "stream_id": stream.id,
        "quote_id": quote.id,
        "amount": stream.amount,
        "price": quote.price,
        "moment": quote.placed_ns,
        "moment_ns": quote.placed_ns,
        "dir": quote.side,
        "lp_code": "" if quote.is_take else quote.origin.login,
        "client_code": quote.author.account.code,
        "client_code_lc": stream.consumer.account.code,
        "login_from": quote.origin.login,
        "comment": quote.comment,
        "ext_id": stored_u8(quote.ext_id),
        "duration_us": stored_u8(quote.duration_us),
        "local_stamp": quote.origin.local_stamp_ns,
        "status": quote.status(),
        "action": flags.ADDED,
    }


def _quote_change(event: QuoteEvent, last: int, session_id: int, now_ns: int) -> dict[str, Any]:
    return _quote(event.quote, session_id) | {
        "moment": now_ns,
        "moment_ns": now_ns,
        "login_from": event.origin.login,
        "local_stamp": event.origin.local_stamp_ns,
        "qdeal_id": 0 if event.trade is None else event.trade.id,
        "qdeal_price": 0 if event.trade is None else event.trade.quote.price,
        "status": event.quote.status() | event.cause | last,
        "action": event.action,
    }


def _restored_quote(row: dict[str, Any], stream: RfsStream, lookup: Lookup) -> Quote:
    author = lookup.portfolio(row["client_code"], "RFS quotes")
    origin = Origin(row["login_from"], row["local_stamp"], row["master"])
    quote = Quote(stream, author, row["dir"], row["price"], origin)
    quote.id = row["quote_id"]
    quote.placed_ns = row["moment"]
    quote.confirms_itself = row["status"] & flags.QUOTE_AUTO_CONFIRM != 0
    quote.duration_us = loaded_u8(row["duration_us"])
    quote.ext_id = loaded_u8(row["ext_id"])
    quote.comment = row["comment"]
    return quote


def _identity(trade: IndicativeTrade, session_id: int) -> dict[str, Any]:
    return {
        "sess_id": session_id,
        "isin_id": trade.stream.market.instrument.id,
        "stream_id": trade.stream.id,
        "qdeal_id": trade.id,
    }


def _terms(trade: IndicativeTrade, session_id: int, now_ns: int) -> dict[str, Any]:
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


def _indicative(trade: IndicativeTrade, session_id: int, now_ns: int) -> dict[str, Any]:
    fields = _terms(trade, session_id, now_ns)
    fields[f"status_{_suffix(trade.take)}"] |= flags.XSTATUS_ACTIVE_SIDE
    fields[f"status_{_suffix(trade.quote)}"] |= flags.XSTATUS_PASSIVE_SIDE | trade.quote.status()
    return fields | {
        "active_side": trade.take.side,
        "isin_type": trade.stream.market.instrument.kind,
    }


def _deal(trade: IndicativeTrade, deal: DealEvent, session_id: int) -> dict[str, Any]:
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


def _subject(fine: Fine) -> dict[str, Any]:
    return {"client_code": fine.account_code, "code_vcb": fine.underlying, "isin_type": fine.kind}
