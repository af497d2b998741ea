"""RFS streams and quotes: their logs, and the slots that show what is open now.

Each stream has a slot of its own, and two more for its best quotes. No slot is ever used for a
second stream. Kept for one consumer, its `replID` would tell a provider whose stream is whose.
Passed to another, it would vanish from its first owner's sight without being seen to empty.
"""

from typing import Any, Final

from p2d.engine.publish.lookup import Lookup
from p2d.engine.publish.rows import KeyedWriter, LogWriter, RowStore, loaded_u8, stored_u8
from p2d.engine.rfs.board import Board
from p2d.engine.rfs.events import QuoteEvent, RfsEvents, StreamEvent
from p2d.engine.rfs.streams import Quote, Stream
from p2d.engine.trading.order import Origin
from p2d.scheme import flags
from p2d.scheme.model import Table
from p2d.scheme.private import RFS_PROVIDERS, RFS_QUOTES
from p2d.scheme.streams import RFS_USERMARKETDATA

# In each table. Beyond this, the slot that was emptied first is deleted.
MAX_EMPTY_SLOTS: Final = 50


class Slots:
    """One table of slots. Each is known by its stream's consumer and by a number."""

    def __init__(self, store: RowStore, table: Table) -> None:
        self._rows = KeyedWriter(store, table)
        # In the order in which they were emptied.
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


class RfsBoard:
    def __init__(self, store: RowStore) -> None:
        self._stream_log = LogWriter(store, RFS_USERMARKETDATA["streams_log"])
        self._quote_log = LogWriter(store, RFS_USERMARKETDATA["quotes_log"])
        self._streams = Slots(store, RFS_USERMARKETDATA["streams"])
        self._best_quotes = Slots(store, RFS_USERMARKETDATA["quotes"])
        self._all_quotes = KeyedWriter(store, RFS_QUOTES)
        self._providers = KeyedWriter(store, RFS_PROVIDERS)
        self._changed_streams: dict[Stream, None] = {}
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
            board.hold_stream(_restored_stream(row, lookup))
        for row in self._providers.live_rows():
            board.streams[row["stream_id"]].providers.add(row["provider"])
        for row in sorted(self._all_quotes.live_rows(), key=lambda row: row["quote_id"]):
            board.hold_quote(_restored_quote(row, board.streams[row["stream_id"]], lookup))

    def _write_slots(self, stream: Stream, session_id: int) -> None:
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
