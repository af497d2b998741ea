"""Deals."""

from p2d.scheme.access import Access, Outsiders, Party
from p2d.scheme.flags import DEAL_PUBLIC_BITS
from p2d.scheme.model import Record, Row, decimal, i1, i4, i8, text, timestamp


class Deal(Row):
    """Trades in futures."""

    id_deal = i8("Deal id")
    sess_id = i4("Trading session")
    isin_id = i4("Instrument id")
    price = decimal(16, 5, "Price")
    amount = i4("Contracts traded")
    moment = timestamp("When the deal was made")
    code_sell = text(7, "Seller's account")
    code_buy = text(7, "Buyer's account")
    id_ord_sell = i8("Seller's order")
    ext_id_sell = i4("`ext_id` of the seller's order")
    comment_sell = text(20, "`comment` of the seller's order")
    trust_sell = i1("`trust` of the seller's order")
    status_sell = i4("Bits: the kind of deal for the seller; 0 for an ordinary one")
    id_ord_buy = i8("Buyer's order")
    ext_id_buy = i4("`ext_id` of the buyer's order")
    comment_buy = text(20, "`comment` of the buyer's order")
    trust_buy = i1("`trust` of the buyer's order")
    status_buy = i4("Bits: the kind of deal for the buyer; 0 for an ordinary one")
    pos = i4("Open interest after the deal, counting longs and shorts")
    nosystem = i1("1 for a deal made outside the order book")
    id_repo = i8("The other leg's deal, in a repo")
    hedge_sell = i1("`hedge` of the seller's order")
    hedge_buy = i1("`hedge` of the buyer's order")
    fee_sell = decimal(26, 2, "Seller's fee, in roubles")
    fee_buy = decimal(26, 2, "Buyer's fee, in roubles")
    login_sell = text(20, "Login that placed the seller's order")
    login_buy = text(20, "Login that placed the buyer's order")
    code_rts_sell = text(7, "RTS code of the seller's broker")
    code_rts_buy = text(7, "RTS code of the buyer's broker")
    id_deal_multileg = i8("The multi-leg deal of which this is a leg")


class OptDeal(Row):
    """Trades in options."""

    id_deal = Deal.id_deal
    sess_id = Deal.sess_id
    isin_id = Deal.isin_id
    price = Deal.price
    amount = Deal.amount
    moment = Deal.moment
    code_sell = Deal.code_sell
    code_buy = Deal.code_buy
    id_ord_sell = Deal.id_ord_sell
    ext_id_sell = Deal.ext_id_sell
    comment_sell = Deal.comment_sell
    trust_sell = Deal.trust_sell
    status_sell = Deal.status_sell
    id_ord_buy = Deal.id_ord_buy
    ext_id_buy = Deal.ext_id_buy
    comment_buy = Deal.comment_buy
    trust_buy = Deal.trust_buy
    status_buy = Deal.status_buy
    pos = Deal.pos
    nosystem = Deal.nosystem
    hedge_sell = Deal.hedge_sell
    hedge_buy = Deal.hedge_buy
    login_sell = Deal.login_sell
    login_buy = Deal.login_buy
    code_rts_buy = Deal.code_rts_buy
    code_rts_sell = Deal.code_rts_sell
    fee_sell = Deal.fee_sell
    fee_buy = Deal.fee_buy
    id_deal_multileg = Deal.id_deal_multileg


class MultilegDeal(Row):
    """Trades in multi-leg instruments. Each leg is also a deal of its own."""

    id_deal = Deal.id_deal
    sess_id = Deal.sess_id
    isin_id = Deal.isin_id
    price = decimal(16, 5, "Price of the near leg")
    amount = Deal.amount
    moment = Deal.moment
    code_sell = Deal.code_sell
    code_buy = Deal.code_buy
    id_ord_sell = Deal.id_ord_sell
    ext_id_sell = Deal.ext_id_sell
    comment_sell = Deal.comment_sell
    trust_sell = Deal.trust_sell
    status_sell = Deal.status_sell
    id_ord_buy = Deal.id_ord_buy
    ext_id_buy = Deal.ext_id_buy
    comment_buy = Deal.comment_buy
    trust_buy = Deal.trust_buy
    status_buy = Deal.status_buy
    nosystem = Deal.nosystem
    rate_price = decimal(16, 5, "The deal's rate; for a currency swap, its swap price")
    swap_price = decimal(16, 5, "The deal's price as the far leg less the near one")
    hedge_sell = Deal.hedge_sell
    hedge_buy = Deal.hedge_buy
    code_rts_buy = Deal.code_rts_buy
    code_rts_sell = Deal.code_rts_sell
    buyback_amount = decimal(16, 2, "Value of a repo's far leg, in roubles")


def deal_access(row: type[Record], outsiders: Outsiders) -> Access:
    """Each side sees its own half of a deal."""
    private = ("code", "comment", "ext_id", "trust", "hedge", "login", "code_rts", "fee", "status")

    def party(side: str) -> Party:
        names = (f"{name}_{side}" for name in private)
        return Party(f"code_{side}", tuple(name for name in names if hasattr(row, name)))

    return Access(
        (party("buy"), party("sell")),
        outsiders,
        {"status_buy": DEAL_PUBLIC_BITS, "status_sell": DEAL_PUBLIC_BITS},
    )
