"""RFS streams and quotes: their logs, and the slots that show what is open now.

A stream takes a free slot of its consumer's, and with it two slots for its best quotes. A slot
never passes to another account, so whoever has seen it full also sees it emptied.
"""

from heapq import heappop, heappush
from typing import Any

from p2d.engine.publish.lookup import Lookup
from p2d.engine.publish.rows import KeyedWriter, LogWriter, RowStore, loaded_u8, stored_u8
from p2d.engine.rfs.board import Board
from p2d.engine.rfs.events import Events, QuoteEvent, StreamEvent
from p2d.engine.rfs.streams import Quote, Stream
from p2d.engine.trading.order import Origin
from p2d.scheme import flags
from p2d.scheme.private import RFS_QUOTES
from p2d.scheme.streams import RFS_USERMARKETDATA


class Slots:
    """One consumer's."""

    def __init__(self) -> None:
        self.count = 0
        self.free: list[int] = []

    def take(self) -> int:
        if self.free:
            return heappop(self.free)
        self.count += 1
        return self.count - 1


class RfsBoard:
    def __init__(self, store: RowStore) -> None:
        self._stream_log = LogWriter(store, RFS_USERMARKETDATA["streams_log"])
        self._quote_log = LogWriter(store, RFS_USERMARKETDATA["quotes_log"])
        self._streams = KeyedWriter(store, RFS_USERMARKETDATA["streams"])
        self._best_quotes = KeyedWriter(store, RFS_USERMARKETDATA["quotes"])
        self._all_quotes = KeyedWriter(store, RFS_QUOTES)
        self._slots: dict[str, Slots] = {}
        self._slot_numbers: dict[int, int] = {}  # by stream id
        self._changed_streams: dict[Stream, None] = {}
        self._changed_quotes: dict[Quote, None] = {}

    def write_logs(self, events: Events, session_id: int, now_ns: int) -> None:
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
            if quote.is_standing():
                self._all_quotes.put(**_quote(quote, session_id), master=quote.origin.master)
            else:
                self._all_quotes.erase((quote.id,))
        # Closed ones first, so that there are never more slots than streams open at once.
        for stream in sorted(self._changed_streams, key=lambda stream: stream.is_open):
            if stream.is_open or stream.id in self._slot_numbers:
                self._write_slots(stream, session_id)
        self._changed_streams, self._changed_quotes = {}, {}

    def restore(self, board: Board, lookup: Lookup) -> None:
        for row in sorted(self._streams.live_rows(), key=lambda row: row["stream_id"]):
            slots = self._slots.setdefault(row["_owner"], Slots())
            slots.count += 1
            if row["stream_id"]:
                self._slot_numbers[row["stream_id"]] = row["_slot"]
                board.hold_stream(_restored_stream(row, lookup))
            else:
                heappush(slots.free, row["_slot"])
        for row in sorted(self._all_quotes.live_rows(), key=lambda row: row["quote_id"]):
            board.hold_quote(_restored_quote(row, board.streams[row["stream_id"]], lookup))

    def _write_slots(self, stream: Stream, session_id: int) -> None:
        owner = stream.consumer.account.code
        slots = self._slots.setdefault(owner, Slots())
        if stream.id not in self._slot_numbers:
            self._slot_numbers[stream.id] = slots.take()
        number = self._slot_numbers[stream.id]
        fields = _stream(stream, session_id) if stream.is_open else {}
        self._streams.put(**fields, _owner=owner, _slot=number)
        for side in (flags.BUY, flags.SELL):
            best, slot = stream.best(side), 2 * number + side
            if best is not None:
                self._best_quotes.put(**_quote(best, session_id), _owner=owner, _slot=slot)
            elif self._best_quotes.has((owner, slot)):
                self._best_quotes.put(_owner=owner, _slot=slot)
        if not stream.is_open:
            heappush(slots.free, self._slot_numbers.pop(stream.id))


def _stream(stream: Stream, session_id: int) -> dict[str, Any]:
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


def _restored_stream(row: dict[str, Any], lookup: Lookup) -> Stream:
    stream = Stream(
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


def _restored_quote(row: dict[str, Any], stream: Stream, lookup: Lookup) -> Quote:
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
