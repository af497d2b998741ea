"""Order logs and order-book snapshots."""

from p2d.scheme.access import Access, Outsiders, Party
from p2d.scheme.flags import XSTATUS_PUBLIC_BITS, XSTATUS_RFS
from p2d.scheme.model import Row, decimal, i1, i4, i8, text, timestamp


class OrderLog(Row):
    """Every addition, fill and removal of an order."""

    id_ord = i8("Order id")
    sess_id = i4("Trading session")
    client_code = text(7, "Account that owns the order")
    moment = timestamp("When this change happened")
    status = i4("Bits: the order's type and the cause of this row")
    action = i1("0 removed, 1 added, 2 filled")
    isin_id = i4("Instrument id")
    dir = i1("1 buy, 2 sell")
    price = decimal(16, 5, "The order's price")
    amount = i4("Contracts added, filled or removed by this row")
    amount_rest = i4("Contracts left in the order afterwards")
    comment = text(20, "The trader's own note")
    hedge = i1("1 for a hedging order")
    trust = i1("1 for an order under trust management")
    ext_id = i4("The trader's own number for the order")
    login_from = text(20, "Login that placed the order or, in a removal, that removed it")
    broker_to = text(7, "Account of the broker to which a negotiated order is addressed")
    broker_to_rts = text(7, "RTS code of that broker")
    date_exp = timestamp("Last day of a multi-day order")
    id_ord1 = i8("First id of a multi-day order that was carried into a new session")
    broker_from_rts = text(7, "RTS code of the broker that sent a negotiated order")
    id_deal = i8("The deal, in a fill")
    deal_price = decimal(16, 5, "The deal's price, in a fill")
    local_stamp = timestamp("The client's own time, as its command gave it")
    xstatus = i8("`status`, with the bits that do not fit in 32")
    asp = text(20, "The master of a sponsored order, else `login_from`; blank for sponsored logins")


class AnonymousOrderLog(Row):
    """Every addition, fill and removal of anyone's order, without its owner."""

    id_ord = OrderLog.id_ord
    sess_id = OrderLog.sess_id
    moment = OrderLog.moment
    status = OrderLog.status
    action = OrderLog.action
    isin_id = OrderLog.isin_id
    dir = OrderLog.dir
    price = OrderLog.price
    amount = OrderLog.amount
    amount_rest = OrderLog.amount_rest
    id_deal = OrderLog.id_deal
    deal_price = OrderLog.deal_price


class MultilegOrderLog(Row):
    """Every addition, fill and removal of an order in a multi-leg instrument."""

    id_ord = OrderLog.id_ord
    sess_id = OrderLog.sess_id
    client_code = OrderLog.client_code
    moment = OrderLog.moment
    status = OrderLog.status
    action = OrderLog.action
    isin_id = OrderLog.isin_id
    dir = OrderLog.dir
    price = decimal(16, 5, "Price of the near leg")
    amount = OrderLog.amount
    amount_rest = OrderLog.amount_rest
    comment = OrderLog.comment
    hedge = OrderLog.hedge
    trust = OrderLog.trust
    ext_id = OrderLog.ext_id
    login_from = OrderLog.login_from
    broker_to = OrderLog.broker_to
    broker_to_rts = OrderLog.broker_to_rts
    date_exp = OrderLog.date_exp
    id_ord1 = OrderLog.id_ord1
    rate_price = decimal(16, 5, "The order's rate; for a currency swap, its swap price")
    swap_price = decimal(16, 5, "The order's price as the far leg less the near one")
    broker_from_rts = OrderLog.broker_from_rts
    id_deal = OrderLog.id_deal
    deal_price = OrderLog.deal_price
    local_stamp = OrderLog.local_stamp
    xstatus = OrderLog.xstatus
    asp = OrderLog.asp


class AnonymousMultilegOrderLog(Row):
    """Every addition, fill and removal of anyone's multi-leg order, without its owner."""

    id_ord = MultilegOrderLog.id_ord
    sess_id = MultilegOrderLog.sess_id
    moment = MultilegOrderLog.moment
    status = MultilegOrderLog.status
    action = MultilegOrderLog.action
    isin_id = MultilegOrderLog.isin_id
    dir = MultilegOrderLog.dir
    price = MultilegOrderLog.price
    amount = MultilegOrderLog.amount
    amount_rest = MultilegOrderLog.amount_rest
    rate_price = MultilegOrderLog.rate_price
    swap_price = MultilegOrderLog.swap_price
    id_deal = MultilegOrderLog.id_deal
    deal_price = MultilegOrderLog.deal_price


class BookOrder(Row):
    """The orders that rested at the last snapshot, each as its latest log row left it."""

    id_ord = OrderLog.id_ord
    sess_id = OrderLog.sess_id
    client_code = OrderLog.client_code
    moment = timestamp("When the order last changed")
    status = i4("Bits: the order's type and the cause of its last change")
    action = i1("1 added, 2 partly filled")
    isin_id = OrderLog.isin_id
    dir = OrderLog.dir
    price = OrderLog.price
    amount = i4("Contracts added or filled by the last change")
    amount_rest = i4("Contracts left in the order")
    comment = OrderLog.comment
    hedge = OrderLog.hedge
    trust = OrderLog.trust
    ext_id = OrderLog.ext_id
    login_from = text(20, "Login that placed the order")
    broker_to = OrderLog.broker_to
    broker_to_rts = OrderLog.broker_to_rts
    date_exp = OrderLog.date_exp
    id_ord1 = OrderLog.id_ord1
    broker_from_rts = OrderLog.broker_from_rts
    init_moment = timestamp("When the order was added")
    init_amount = i4("Contracts with which it was added")
    xstatus = OrderLog.xstatus
    asp = OrderLog.asp


class BookInfo(Row):
    """One row, which says where in the order log the snapshot stands."""

    infoID = i8("Always 1")
    logRev = i8("The snapshot holds the effect of every order-log row up to this revision")
    moment = timestamp("When the snapshot was taken")


class RejectedOrder(Row):
    """Multi-day orders that a clearing could not carry into the new session."""

    order_id = i8("The order's id in the session that ended")
    sess_id = OrderLog.sess_id
    client_code = OrderLog.client_code
    moment = timestamp("When the order last changed")
    moment_reject = timestamp("When the clearing turned it down")
    isin_id = OrderLog.isin_id
    dir = OrderLog.dir
    amount = i4("Contracts that were left in it")
    price = OrderLog.price
    date_exp = OrderLog.date_exp
    id_ord1 = OrderLog.id_ord1
    ret_code = i4("Return code of the attempt to place it again")
    ret_message = text(255, "That code in words")
    comment = OrderLog.comment
    login_from = text(20, "Login that placed the order")
    ext_id = OrderLog.ext_id


def order_access(row: type[Row]) -> Access:
    """The owner sees everything; the addressee of a negotiated order, its terms."""
    terms = ("broker_to", "broker_to_rts", "broker_from_rts", "date_exp", "id_ord1")
    personal = ("client_code", "comment", "ext_id", "login_from", "hedge", "trust", "local_stamp")
    owners = tuple(name for name in (*personal, *terms, "xstatus", "asp") if hasattr(row, name))
    return Access(
        (Party("client_code", owners), Party("broker_to", terms)),
        Outsiders.FULL_LOG,
        {"xstatus": XSTATUS_PUBLIC_BITS},
        secret_if=("xstatus", XSTATUS_RFS),
        hidden_from_sponsored=("asp",),
    )
