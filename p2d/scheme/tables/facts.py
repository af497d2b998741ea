"""The stored rows from which several tables of the streams are cut.

The 2013 streams have twin tables for futures and for options. Here the two are one row, which has
the fields of both and an `isin_type`. Other facts, such as a system event, appear in several
streams alike, and are one row too.

Format 1 stored a copy of such a fact for each stream, under a revision of its own. Listeners resume
by those revisions, so the copies stay, each marked as being `only_in` its stream.
"""

from p2d.scheme.model import Record, Row, decimal, i1, i8, text
from p2d.scheme.tables.clearing import (
    FutClearingPosition,
    FutSettlement,
    IntradayMargin,
    MoneyClearing,
    OptSettlement,
)
from p2d.scheme.tables.deals import Deal
from p2d.scheme.tables.market import BookLevel, FutCommon, OptMarketMaker
from p2d.scheme.tables.money import VariationMargin
from p2d.scheme.tables.orders import BookInfo, BookOrder, OrderLog, RejectedOrder
from p2d.scheme.tables.system import Heartbeat, SysEvent

_ISIN_TYPE = i1("0 future or spot, 1 option, 2 multi-leg")
_ONLY_IN = text(32, "Empty, or the SQL prefix of the one stream that shows this copy")


class OrderEventRow(Record):
    """An order-log row, without what most orders leave blank."""

    replRev = Row.replRev
    id_ord = OrderLog.id_ord
    sess_id = OrderLog.sess_id
    client_code = OrderLog.client_code
    broker_to = OrderLog.broker_to
    isin_id = OrderLog.isin_id
    dir = OrderLog.dir
    price = OrderLog.price
    ext_id = OrderLog.ext_id
    moment = OrderLog.moment
    xstatus = OrderLog.xstatus
    action = OrderLog.action
    amount = OrderLog.amount
    amount_rest = OrderLog.amount_rest
    login_from = OrderLog.login_from
    id_deal = OrderLog.id_deal
    deal_price = OrderLog.deal_price
    local_stamp = OrderLog.local_stamp
    master = text(
        20, "The master of a sponsored command, or of the order that the exchange removes"
    )
    isin_type = _ISIN_TYPE


class OrderDetailsRow(Record):
    """The rest, stored once, and only for an order that has any of it."""

    id_ord = OrderLog.id_ord
    comment = OrderLog.comment
    hedge = OrderLog.hedge
    trust = OrderLog.trust
    date_exp = OrderLog.date_exp
    id_ord1 = OrderLog.id_ord1
    broker_to_rts = OrderLog.broker_to_rts
    broker_from_rts = OrderLog.broker_from_rts
    near_price = decimal(16, 5, "Of a multi-leg order, as it was entered")
    swap_price = decimal(16, 5, "Likewise, the far leg's price less the near one's")


class RestingOrderRow(BookOrder):
    """An order in the snapshot. Within a price, the lowest `priority` trades first."""

    isin_type = _ISIN_TYPE
    priority = i8("The revision of the log row that put the order at the back of its queue")
    near_price = decimal(16, 5, "Of a negotiated multi-leg order")


class SnapshotRow(BookInfo):
    """Where the snapshot stands in the log of futures, or in that of options."""

    isin_type = _ISIN_TYPE


class RejectedOrderRow(RejectedOrder):
    """A multi-day order that was not carried over."""

    isin_type = _ISIN_TYPE


class DealRow(Deal):
    """A deal in anything but a multi-leg instrument, whose legs are here."""

    isin_type = _ISIN_TYPE


class FiguresRow(FutCommon):
    """An instrument's best prices and its totals for the session."""

    isin_type = _ISIN_TYPE


class LevelRow(BookLevel):
    """A slot of the aggregated books."""

    isin_type = i1("1 for a slot that options use, else 0")
    depth = i1("The shallowest stream that has the slot")


class ObligationRow(OptMarketMaker):
    """How well a market maker keeps to its agreement in one instrument."""

    isin_type = _ISIN_TYPE


class RunningMarginRow(VariationMargin):
    """What a clearing would pay on a position now."""

    isin_type = _ISIN_TYPE


class IntradayMarginRow(IntradayMargin):
    """What the intraday clearing has paid on a position."""

    isin_type = _ISIN_TYPE


class ClearedPositionRow(FutClearingPosition):
    """A position at a main clearing."""

    isin_type = _ISIN_TYPE


class ClearedMoneyRow(MoneyClearing):
    """An account's money at a main clearing."""

    only_in = _ONLY_IN


class SettlementRow(FutSettlement):
    """The price at which a main clearing settled a contract, which for an option is theoretical."""

    volat = OptSettlement.volat
    isin_type = _ISIN_TYPE
    only_in = _ONLY_IN


class SystemEventRow(SysEvent):
    """A step of the trading day."""

    only_in = _ONLY_IN


class HeartbeatRow(Heartbeat):
    """A tick of the exchange's clock."""

    only_in = _ONLY_IN
