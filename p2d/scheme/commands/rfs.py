"""Commands of request for stream (RFS). Prices are integers, times 10^5."""

from typing import Annotated

from p2d.scheme.commands.common import BrokerCode, ClientCode, LocalStamp, RfsReply
from p2d.scheme.message import C3, C20, I4, I8, U1, U4, U8, Command

StreamId = Annotated[U8, "The stream"]


class RfsCreateStreamReply(RfsReply):
    TYPE = 250
    stream_id: Annotated[U8, "The new stream's id; 0 if it was rejected"]


class RfsCreateStream(Command[RfsCreateStreamReply], kw_only=True):
    """Ask the providers for quotes on a block."""

    TYPE = 400
    broker_code: BrokerCode = ""
    client_code: ClientCode
    isin_id: Annotated[U4, "The instrument's `isin_id`"]
    amount: Annotated[U8, "Contracts; at least the underlying's `min_amount`"]
    dir: Annotated[U1, "Your side: 1 buy, 2 sell, 3 either"]
    duration_type: Annotated[U1, "Lifetime: 0 the session, 1 30 s, 2 60 s, 3 90 s, 4 120 s"] = 0
    auto_confirm: Annotated[U1, "1 to admit only quotes that need no confirmation"] = 0
    speed_bump_type: Annotated[
        U1, "Least life of a quote: 0 none, 1 0.2 s, 2 0.5 s, 3 1 s, 4 3 s"
    ] = 0
    comment_to_lp: Annotated[C20, "A note that the providers see"] = ""
    comment: Annotated[C20, "A note that they do not see"] = ""
    ext_id: Annotated[U8, "Your own number for the stream"] = 0
    local_stamp: LocalStamp = None


class RfsDeleteStreamReply(RfsReply):
    TYPE = 251


class RfsDeleteStream(Command[RfsDeleteStreamReply], kw_only=True):
    """Close your stream, and remove its quotes."""

    TYPE = 401
    broker_code: BrokerCode = ""
    stream_id: StreamId
    local_stamp: LocalStamp = None


class RfsQuoteUpdateReply(RfsReply, kw_only=True):
    TYPE = 252
    reply_code_dir: Annotated[U1, "What was rejected: 0 nothing, 1 the bid, 2 the offer, 3 both"]
    canceled_quote_id_sell: Annotated[U8, "The offer that was replaced, or 0"] = 0
    canceled_quote_id_buy: Annotated[U8, "The bid that was replaced, or 0"] = 0
    quote_id_sell: Annotated[U8, "The new offer's id, or 0"]
    quote_id_buy: Annotated[U8, "The new bid's id, or 0"]


class RfsQuoteUpdate(Command[RfsQuoteUpdateReply], kw_only=True):
    """As a provider, place or replace your quote on one or both sides of a stream."""

    TYPE = 402
    broker_code: BrokerCode = ""
    client_code: ClientCode
    stream_id: StreamId
    auto_confirm: Annotated[
        U1, "0 you confirm each trade, 1 it needs no confirmation, 2 as in the old quote"
    ] = 0
    dir: Annotated[U1, "Your side: 1 buy, 2 sell, 3 both"]
    price_sell: Annotated[I8, "Your offer, times 10^5"] = 0
    ext_id_sell: Annotated[U8, "Your own number for the offer"] = 0
    price_buy: Annotated[I8, "Your bid, times 10^5"] = 0
    ext_id_buy: Annotated[U8, "Your own number for the bid"] = 0
    duration_us: Annotated[U8, "Lifetime in microseconds; 0 for as long as the stream's"] = 0
    comment_buy: Annotated[C20, "Your own note on the bid"] = ""
    comment_sell: Annotated[C20, "Your own note on the offer"] = ""
    local_stamp: LocalStamp = None


class RfsDelLPQuotesReply(RfsReply):
    TYPE = 254
    num_quotes_canceled: Annotated[U4, "Quotes removed"]
    num_quotes_speedbumped: Annotated[
        U4, "Quotes too young to remove; send the command again for them"
    ]


class RfsDelLPQuotes(Command[RfsDelLPQuotesReply], kw_only=True):
    """Remove your quotes as a provider. Set at most one of `stream_id`, `ext_id` and `isin_id`."""

    TYPE = 404
    broker_code: BrokerCode = ""
    client_code: Annotated[C3, "Only this client's quotes; blank for every client's"] = ""
    stream_id: Annotated[U8, "If not 0, only quotes in this stream"] = 0
    dir: Annotated[U1, "1 bids, 2 offers, 3 both; ignored with `ext_id`"] = 3
    ext_id: Annotated[U8, "If not 0, only quotes with this `ext_id`"] = 0
    isin_id: Annotated[I4, "If not 0, only quotes in this instrument"] = 0
    local_stamp: LocalStamp = None


class RfsTakeQuoteReply(RfsReply):
    TYPE = 255
    quote_id: Annotated[U8, "Id under which the take is logged as a quote"]


class RfsTakeQuote(Command[RfsTakeQuoteReply], kw_only=True):
    """Trade the whole block against the best quote in your stream."""

    TYPE = 405
    stream_id: StreamId
    dir: Annotated[U1, "Your side: 1 buy, 2 sell"]
    price: Annotated[I8, "The worst price that you accept, times 10^5"]
    ext_id: Annotated[U8, "Your own number for the take"] = 0
    comment: Annotated[C20, "Your own note"] = ""
    local_stamp: LocalStamp = None


class RfsConfirmQDealReply(RfsReply):
    TYPE = 256


class RfsConfirmQDeal(Command[RfsConfirmQDealReply], kw_only=True):
    """As a provider, agree to an indicative trade that awaits you."""

    TYPE = 406
    qdeal_id: Annotated[U8, "The indicative trade"]
    local_stamp: LocalStamp = None
