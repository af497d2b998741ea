"""Request for stream (RFS): block trades that are quoted on demand.

A consumer opens a stream and providers quote in it. Taking a quote makes an indicative trade,
which becomes a deal once the provider confirms it.
"""

from p2d.scheme.access import Access, Outsiders, Party
from p2d.scheme.model import Row, i1, i4, i8, text, timestamp, u1, u4, u8
from p2d.scheme.tables.deals import Deal
from p2d.scheme.tables.money import Position
from p2d.scheme.tables.reference import FutVcb


class RfsProvider(Row):
    """The logins and accounts that may quote."""

    lp_code = text(20, "The provider's login")
    client_code = text(7, "The provider's account")


class RfsMinAmount(Row):
    """The smallest stream that may be opened in each underlying."""

    base_contract_code = text(25, "The underlying; `*` stands for all that have no row")
    min_amount = i4("Fewest contracts")


class RfsFine(Row):
    """Each account's fines for indicative trades that fell through."""

    client_code = Position.client_code
    code_vcb = FutVcb.code_vcb
    isin_type = u1("0 future, 1 option, 2 multi-leg")
    fine_level = u8("Level from 0 to 10, times 10^5; it decays with time")
    moment_ns = u8("When it had that level, in nanoseconds since 1970 UTC")


class RfsPenalty(Row):
    """The sanctions that fines have led to."""

    client_code = RfsFine.client_code
    code_vcb = RfsFine.code_vcb
    isin_type = RfsFine.isin_type
    quotes_deleted = u1("1 if the account's quotes were removed")
    prohibition_applied = u1("1 if it was barred from quoting")
    level_after_penalty = u8("Its level of fines afterwards, times 10^5")
    penalty_start_ns = u8("Start of the sanction, in nanoseconds since 1970 UTC")
    penalty_end_ns = u8("End of the sanction, likewise")
    sess_id = Deal.sess_id


class RfsStream(Row):
    """Consumers' requests for quotes: each change in the log, the open ones in the slots."""

    sess_id = Deal.sess_id
    stream_id = u8("Stream id; 0 marks an empty slot")
    isin_id = u4("Instrument id")
    client_code = text(7, "The consumer's account")
    lc_login = text(20, "The consumer's login")
    lc_tag = text(64, "The stream's `ext_id` in digits; blank for 0")
    amount = u8("Contracts, which trade all at once")
    dir = u1("The consumer's side: 1 buy, 2 sell, 3 either")
    duration_type = u8("Lifetime: 0 the session, 1 30 s, 2 60 s, 3 90 s, 4 120 s")
    signs = i8("Bits: 0x1 only auto-confirmed quotes, 0x2 closed")
    speed_bump_type = u1("Least life of a quote: 0 none, 1 0.2 s, 2 0.5 s, 3 1 s, 4 3 s")
    close_reason = u1(
        "1 traded, 2 the consumer lacked money, 3 the consumer closed it, 4 timed out, "
        "5 the administrator closed it, 6 the session ended"
    )
    moment = timestamp("When this change happened")
    moment_ns = u8("`moment`, in nanoseconds since 1970 UTC")
    qdeal_id = u8("The indicative trade that closed the stream")
    spectra_deal_id = u8("The deal that closed the stream")
    comment = text(20, "The consumer's own note")
    comment_to_lp = text(20, "The consumer's note to the providers")
    local_stamp = timestamp("The client's own time, as its command gave it")


class RfsQuote(Row):
    """Quotes: each change in the log, each stream's best bid and offer in the slots."""

    sess_id = RfsStream.sess_id
    isin_id = Deal.isin_id
    isin_type = i1("0 future, 1 option, 2 multi-leg")
    stream_id = RfsStream.stream_id
    quote_id = u8("Quote id")
    amount = RfsStream.amount
    price = i8("Price, or swap price, times 10^5")
    moment = RfsStream.moment
    moment_ns = RfsStream.moment_ns
    dir = u1("The side of the quote's author: 1 buy, 2 sell")
    lp_code = text(20, "The provider's login")
    client_code = text(7, "Account of the quote's author")
    client_code_lc = text(7, "Account of the stream's consumer")
    login_from = text(20, "Login that placed the quote or, by a command, removed it")
    comment = text(20, "The author's own note")
    ext_id = u8("The author's own number for the quote")
    duration_us = u8("Lifetime in microseconds; 0 for as long as the stream's")
    local_stamp = RfsStream.local_stamp
    qdeal_id = u8("The indicative trade, in a match")
    qdeal_price = i8("Its price, times 10^5")
    status = u8("Bits: the quote's type, whether it is auto-confirmed, and the cause of this row")
    action = i1("0 removed, 1 added or back after a failed trade, 2 matched")


class RfsIndicativeDeal(Row):
    """Indicative trades: quotes that have matched, and may yet fail to become deals."""

    sess_id = RfsQuote.sess_id
    stream_id = u8("Stream id")
    isin_id = RfsQuote.isin_id
    qdeal_id = u8("Id of the indicative trade")
    amount = RfsQuote.amount
    quote_id_buy = u8("Buyer's quote")
    quote_id_sell = u8("Seller's quote")
    price = i8("Price times 10^5")
    moment = timestamp("When the trade was made")
    moment_ns = RfsQuote.moment_ns
    status_buy = u8("Bits: the type of the buyer's quote and its part in the trade")
    status_sell = u8("Bits: the type of the seller's quote and its part in the trade")
    ext_id_buy = u8("`ext_id` of the buyer's quote")
    ext_id_sell = u8("`ext_id` of the seller's quote")
    code_buy = Deal.code_buy
    code_sell = Deal.code_sell
    code_rts_buy = Deal.code_rts_buy
    code_rts_sell = Deal.code_rts_sell
    active_side = u1("Who took the quote: 1 the buyer, 2 the seller; the other side confirms")
    login_buy = text(20, "Login that placed the buyer's quote")
    login_sell = text(20, "Login that placed the seller's quote")
    comment_buy = text(20, "`comment` of the buyer's quote")
    comment_sell = text(20, "`comment` of the seller's quote")
    isin_type = RfsQuote.isin_type


class RfsDealState(Row):
    """The steps of each indicative trade, with a row for each side."""

    sess_id = RfsIndicativeDeal.sess_id
    isin_id = RfsIndicativeDeal.isin_id
    stream_id = RfsIndicativeDeal.stream_id
    qdeal_id = RfsIndicativeDeal.qdeal_id
    quote_id = u8("This side's quote")
    id_ord = u8("This side's order, once it is placed")
    state = i4("0 in progress, 1 awaiting confirmation, 2 confirmed, 3 failed, 4 traded")
    error_code = i4(
        "1 not confirmed, 2 the consumer's order failed, 3 the provider's order failed, "
        "4 order not found, 5 timed out, 6 the market was unavailable"
    )
    spectra_error_code = i4("Return code of this side's order, if it failed")
    dir = u1("This side: 1 buy, 2 sell")
    client_code = text(7, "This side's account")


class RfsDeal(Row):
    """The deals in futures and options that came of indicative trades."""

    sess_id = RfsIndicativeDeal.sess_id
    stream_id = RfsIndicativeDeal.stream_id
    isin_id = RfsIndicativeDeal.isin_id
    id_deal = u8("Deal id")
    qdeal_id = RfsIndicativeDeal.qdeal_id
    amount = RfsIndicativeDeal.amount
    id_ord_buy = u8("Buyer's order")
    id_ord_sell = u8("Seller's order")
    quote_id_buy = RfsIndicativeDeal.quote_id_buy
    quote_id_sell = RfsIndicativeDeal.quote_id_sell
    price = RfsIndicativeDeal.price
    moment = RfsIndicativeDeal.moment
    moment_ns = RfsIndicativeDeal.moment_ns
    status_buy = RfsIndicativeDeal.status_buy
    status_sell = RfsIndicativeDeal.status_sell
    ext_id_buy = RfsIndicativeDeal.ext_id_buy
    ext_id_sell = RfsIndicativeDeal.ext_id_sell
    code_buy = RfsIndicativeDeal.code_buy
    code_sell = RfsIndicativeDeal.code_sell
    comment_buy = RfsIndicativeDeal.comment_buy
    comment_sell = RfsIndicativeDeal.comment_sell
    fee_buy = i8("Buyer's fee, in roubles times 10^5")
    fee_sell = i8("Seller's fee, in roubles times 10^5")
    login_buy = RfsIndicativeDeal.login_buy
    login_sell = RfsIndicativeDeal.login_sell
    code_rts_buy = RfsIndicativeDeal.code_rts_buy
    code_rts_sell = RfsIndicativeDeal.code_rts_sell
    opt_type = i1("1 put, 2 call; 0 for a future")


class RfsMultilegDeal(Row):
    """The multi-leg deals that came of indicative trades."""

    sess_id = RfsDeal.sess_id
    stream_id = RfsDeal.stream_id
    isin_id = RfsDeal.isin_id
    isin_id_rd = i4("The near leg's instrument")
    isin_id_rb = i4("The far leg's instrument")
    duration_days = i4("Calendar days from the near leg's expiry to the far leg's")
    id_deal = RfsDeal.id_deal
    id_deal_rd = u8("The near leg's deal")
    id_deal_rb = u8("The far leg's deal")
    id_ord_buy = RfsDeal.id_ord_buy
    id_ord_sell = RfsDeal.id_ord_sell
    quote_id_buy = RfsDeal.quote_id_buy
    quote_id_sell = RfsDeal.quote_id_sell
    amount = RfsDeal.amount
    price = i8("Price of the near leg, times 10^5")
    rate_price = i8("The deal's rate, times 10^5")
    swap_price = i8("The far leg's price less the near one's, times 10^5")
    moment = RfsDeal.moment
    moment_ns = RfsDeal.moment_ns
    status_buy = RfsDeal.status_buy
    status_sell = RfsDeal.status_sell
    ext_id_buy = RfsDeal.ext_id_buy
    ext_id_sell = RfsDeal.ext_id_sell
    code_buy = RfsDeal.code_buy
    code_sell = RfsDeal.code_sell
    comment_buy = RfsDeal.comment_buy
    comment_sell = RfsDeal.comment_sell
    login_buy = RfsDeal.login_buy
    login_sell = RfsDeal.login_sell
    code_rts_buy = RfsDeal.code_rts_buy
    code_rts_sell = RfsDeal.code_rts_sell


def stream_access(consumer: str) -> Access:
    """Providers see every stream, but not who is asking."""
    personal = ("client_code", "lc_login", "lc_tag", "comment", "local_stamp")
    return Access((Party(consumer, personal),), Outsiders.PROVIDERS)


def quote_access(author: str, consumer: str) -> Access:
    """The author of a quote and the stream's consumer do not learn who the other is."""
    personal = ("lp_code", "client_code", "login_from", "comment", "ext_id", "local_stamp")
    return Access((Party(author, personal), Party(consumer, ("client_code_lc",))))
