"""The tables that belong to no stream.

Some hold the rows of which the streams' tables are SQL views, so that an order or a balance is
stored once however many streams show it. The rest hold what no stream carries, such as the journal
and the state that a start needs. Their row classes end in `Row`, since most of them save an object
of the engine that has the plain name.
"""

from dataclasses import replace

from p2d.scheme.flags import FUTURE, MULTILEG, OPTION, STATUS_BITS, XSTATUS_RFS
from p2d.scheme.model import (
    Record,
    Row,
    Table,
    ViewSource,
    blob,
    decimal,
    i1,
    i8,
    keyed,
    log,
    slots,
    text,
    timestamp,
)
from p2d.scheme.tables import gateways, state
from p2d.scheme.tables.market import BookLevel
from p2d.scheme.tables.orders import BookOrder, OrderLog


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
    isin_type = i1("0 future or spot, 1 option, 2 multi-leg")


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


class JournalRow(Record):
    """The journal: one row for each commit, with the inputs that caused it."""

    replRev = i8("The commit's last revision")
    moment = timestamp("The exchange's time at the end of the commit")
    last_order_id = i8("Highest order id issued so far")
    last_deal_id = i8("Highest deal id issued so far")
    inputs = blob("zstd of a MessagePack array of [time, login, message type, message]")


class EpochRow(Row):
    """One run of the daemon. It began at this row's revision."""

    epoch = text(16, "Random name of the run")
    moment = timestamp("The exchange's time at the start")


class LifeRow(Row):
    """The life number of each stream."""

    stream = text(32, "Stream name")
    lifenum = i8("Life number")
    closings = i8("How often the server has closed the stream for all its listeners")


class HorizonRow(Row):
    """How far back the history of a stream's table reaches."""

    sql_name = text(64, "The table")
    rev = i8("Log rows, or tombstones, below this revision are no longer sent")


class ArchiveRow(Record):
    """A file in archive/, with the logs of one session. Only storage writes here."""

    last_rev = i8("It holds the rows up to this revision that no earlier archive does")
    last_order_id = i8("Likewise for the details of orders")
    sess_id = OrderLog.sess_id
    file = text(100, "Its name")
    sha256 = text(64, "Of the file as it is stored")


class UpgradeRow(Record):
    """Each migration that the file has had, since older rows were written under older rules."""

    format = i8("The format that it brought")
    last_rev = i8("The last revision that was written before it")


ORDER_DETAILS = log("order_details", OrderDetailsRow)
ORDER_EVENTS = log("order_events", OrderEventRow)
# Apart from the public snapshot, whose readers follow only `orders_log`.
MULTILEG_ORDERS = keyed(
    "multileg_orders",
    BookOrder,
    "id_ord",
    hidden={"_local_stamp": OrderLog.local_stamp, "_near_price": OrderDetailsRow.near_price},
)
_DEPTH = {"_depth": i1("The shallowest stream that has the slot")}
FUT_LEVELS = slots("fut_levels", BookLevel, hidden=_DEPTH)
OPT_LEVELS = slots("opt_levels", BookLevel, hidden=_DEPTH)
JOURNAL = log("journal", JournalRow)
EPOCHS = log("epochs", EpochRow)
LIVES = keyed("lives", LifeRow, "stream")
HORIZONS = keyed("horizons", HorizonRow, "sql_name")
BALANCES = keyed("balances", state.BalanceRow, "client_code")
ACCOUNT_TERMS = keyed("account_terms", state.AccountTermsRow, "client_code")
LEDGER = log("ledger", state.LedgerEntryRow)
PAYMENTS = log("payments", state.PaymentRow)
LOTS = keyed("lots", state.LotRow, "client_code", "isin_id", "price")
PROHIBITIONS = keyed(
    "prohibitions", state.ProhibitionRuleRow, "isin_type", "client_code", "code_vcb", "isin"
)
HALTS = keyed("halts", state.HaltRow, "target", "section", "is_anonymous")
BARS = keyed("bars", state.BarRow, "account", "target", "kind")
POSITION_LIMITS = keyed(
    "position_limits", state.PositionLimitRow, "account", "target", "with_options"
)
FIRMS_LIMITS = keyed("firms_limits", state.FirmsLimitRow, "client_code", "code_vcb")
SESSIONS = keyed("sessions", state.SessionStateRow, "sess_id")
CONTRACTS = keyed("contracts", state.ContractRow, "isin_id")
CLEARED_CONTRACTS = log("cleared_contracts", state.ClearedContractRow)
SERIES = keyed("series", state.SeriesStateRow, "code")
SHORTFALLS = keyed("shortfalls", state.ShortfallRow, "client_code", "isin_id")
COUNTERS = keyed("counters", state.CounterRow, "name")
RFS_QUOTES = keyed("rfs_quotes", state.StandingQuoteRow, "quote_id")
RFS_PROVIDERS = keyed("rfs_providers", state.StreamProviderRow, "stream_id", "provider")
RFS_TRADES = keyed("rfs_trades", state.PendingTradeRow, "qdeal_id")
PRESENCES = keyed("presences", state.PresenceRow, "login")
SIGHTS = keyed("sights", state.SightRow, "name")
BOOKINGS = keyed("bookings", state.BookingRow, "reference")
REMOVALS = log("removals", state.RemovalRow)
RUN = keyed("run", state.RunRow, "id")
ARCHIVES = log("archives", ArchiveRow)
UPGRADES = log("upgrades", UpgradeRow)
MAILBOXES = log("mailboxes", gateways.MailboxRow)
MESSAGES = log("messages", gateways.MessagesRow)
CLIENT_IDS = log("client_ids", gateways.ClientIdsRow)
TICKETS = log("tickets", gateways.TicketRow)

GATEWAY_TABLES = (MAILBOXES, MESSAGES, CLIENT_IDS, TICKETS)
HISTORY_TABLES = (EPOCHS, LIVES, HORIZONS)
PRIVATE_TABLES = (
    ORDER_DETAILS,
    ORDER_EVENTS,
    MULTILEG_ORDERS,
    FUT_LEVELS,
    OPT_LEVELS,
    JOURNAL,
    *HISTORY_TABLES,
    BALANCES,
    ACCOUNT_TERMS,
    LEDGER,
    PAYMENTS,
    LOTS,
    PROHIBITIONS,
    HALTS,
    BARS,
    POSITION_LIMITS,
    FIRMS_LIMITS,
    SESSIONS,
    CONTRACTS,
    CLEARED_CONTRACTS,
    SERIES,
    SHORTFALLS,
    COUNTERS,
    RFS_QUOTES,
    RFS_PROVIDERS,
    RFS_TRADES,
    PRESENCES,
    SIGHTS,
    BOOKINGS,
    REMOVALS,
    RUN,
    ARCHIVES,
    UPGRADES,
    *GATEWAY_TABLES,
)

# A field that neither table has, and that is not computed, is blank.
_ORDER_LOG = ViewSource(
    ORDER_EVENTS,
    joined=ORDER_DETAILS,
    joined_by="id_ord",
    computed={
        "replID": '"replRev"',
        "status": f'"xstatus" & {STATUS_BITS}',
        "asp": """iif("master" = '', "login_from", "master")""",
    },
)
# The plus keeps the planner from building an index on it, which would read the whole log.
FUT_ORDER_LOG = replace(_ORDER_LOG, where=f'+"isin_type" = {FUTURE}')
OPT_ORDER_LOG = replace(_ORDER_LOG, where=f'+"isin_type" = {OPTION}')
MULTILEG_ORDER_LOG = replace(
    _ORDER_LOG,
    where=f'+"isin_type" = {MULTILEG}',
    computed={**_ORDER_LOG.computed, "price": 'ifnull("near_price", 0)', "rate_price": '"price"'},
)
_NOT_RFS = f'"xstatus" & {XSTATUS_RFS} = 0'
ANONYMOUS_ORDER_LOG = replace(_ORDER_LOG, where=f'+"isin_type" != {MULTILEG} AND {_NOT_RFS}')
ANONYMOUS_MULTILEG_ORDER_LOG = replace(
    MULTILEG_ORDER_LOG, where=f"{MULTILEG_ORDER_LOG.where} AND {_NOT_RFS}"
)
PART_ROWS = ViewSource(
    BALANCES,
    joined=ACCOUNT_TERMS,
    joined_by="terms_rev",
    computed={
        "money_free": (
            '"money_amount" - "money_blocked" - "vm_reserve" - "order_reserve" - "fee_reserve"'
        ),
        # A tombstone can outlive its terms.
        "pledge_free": 'ifnull("pledge_amount", 0) - "pledge_blocked"',
        "vm_order_reserve": '("order_reserve" - ifnull("premium_reserve", 0)) / 1e2',
        "premium_order_reserve": 'ifnull("premium_reserve", 0) / 1e2',
    },
)


def levels(table: Table, depth: int) -> ViewSource:
    return ViewSource(table, where=f'"_depth" <= {depth}')
