"""The tables of the file, in which each fact is stored once.

The engine writes these, and starts from them. It knows nothing of how a scheme lays them out: every
table of a stream is an SQL view of one of them, declared in `streams.py`. A row's revision is
therefore the same in every stream that shows it.
"""

from p2d.scheme.flags import STATUS_BITS
from p2d.scheme.model import Table, decimal, i1, i4, i8, keyed, log, slots, text, timestamp, view
from p2d.scheme.tables import (
    clearing,
    deals,
    facts,
    gateways,
    market,
    money,
    options,
    orders,
    reference,
    rfs,
    risk,
    state,
    system,
)

# Orders and deals

ORDER_EVENTS = log("order_events", facts.OrderEventRow)
ORDER_DETAILS = log("order_details", facts.OrderDetailsRow)
RESTING_ORDERS = keyed(
    "resting_orders",
    facts.RestingOrderRow,
    "id_ord",
    hidden={"_local_stamp": orders.OrderLog.local_stamp},
)
SNAPSHOTS = keyed("snapshots", facts.SnapshotRow, "isin_type")
REJECTED_ORDERS = log("rejected_orders", facts.RejectedOrderRow)
DEALS = log("deals", facts.DealRow)
MULTILEG_DEALS = log("multileg_deals", deals.MultilegDeal)
EXERCISE_REQUESTS = keyed("exercise_requests", options.ExerciseRequest, "exporder_id")

# Market data

FIGURES = keyed(
    "figures",
    facts.FiguresRow,
    "isin_id",
    hidden={
        "_has_new_trade": i1("1 if there has been a deal from the book since the last clearing"),
        "_turnover": text(
            40,
            "Sum of price times amount over the session's deals, in digits: it can pass 64 bits",
        ),
    },
)
LEVELS = slots("levels", facts.LevelRow)
VOLATILITIES = keyed("volatilities", options.Volatility, "isin_id")
CURVES = keyed("curves", options.VolatilityCurve, "isin_id")
INDICES = keyed("indices", market.IndexValue, "name")
INDEX_LOG = log("index_log", market.IndexValue)
USD_RATE = keyed("usd_rate", market.UsdRate, "id")

# Positions and money

POSITIONS = keyed(
    "positions",
    money.Position,
    "client_code",
    "isin_id",
    hidden={
        "_exchange_fees": clearing.FutClearingPosition.fee_ex,
        "_clearing_fees": clearing.FutClearingPosition.fee_cc,
        "_earlier_margin": decimal(16, 2, "Variation margin of earlier sessions, for spot"),
    },
)
LOTS = keyed("lots", state.LotRow, "client_code", "isin_id", "price")
RUNNING_MARGINS = keyed("running_margins", facts.RunningMarginRow, "client_code", "isin_id")
# An old balance may stay for as long as the row that replaces it is among this many newest.
MAX_UNPRUNED_BALANCES = 96
BALANCES = keyed("balances", state.BalanceRow, "client_code")
ACCOUNT_TERMS = keyed("account_terms", state.AccountTermsRow, "client_code")
BROKER_TERMS = keyed("broker_terms", risk.BrokerParams, "broker_code", "code_vcb")
CLIENT_TERMS = keyed("client_terms", risk.ClientParams, "client_code", "code_vcb")
LEDGER = log("ledger", state.LedgerEntryRow)
PAYMENTS = log("payments", state.PaymentRow)
LIMIT_CHANGES = log("limit_changes", state.LimitChangeRow)
CORRECTIONS = log("corrections", state.CorrectionRow)
COMMISSIONS = log("commissions", state.CommissionRow)
BOOKINGS = keyed("bookings", state.BookingRow, "reference")

# Restrictions

PROHIBITIONS = keyed(
    "prohibitions", state.ProhibitionRuleRow, "isin_type", "client_code", "code_vcb", "isin"
)
HALTS = keyed("halts", state.HaltRow, "target", "section", "is_anonymous")
BARS = keyed("bars", state.BarRow, "account", "target", "kind")
POSITION_LIMITS = keyed(
    "position_limits", state.PositionLimitRow, "account", "target", "with_options"
)
FIRMS_LIMITS = keyed("firms_limits", state.FirmsLimitRow, "client_code", "code_vcb")

# Clearing. A main clearing's results are logs, so that they stay for good and no start loads them.

INTRADAY_MARGINS = keyed("intraday_margins", facts.IntradayMarginRow, "client_code", "isin_id")
SHORTFALLS = keyed("shortfalls", state.ShortfallRow, "client_code", "isin_id")
INTRADAY_PRICES = log("intraday_prices", state.IntradayPriceRow)
SETTLEMENTS = log("settlements", facts.SettlementRow)
CLEARING_RATES = log("clearing_rates", clearing.ClearingRate)
CLEARED_CONTRACTS = log("cleared_contracts", state.ClearedContractRow)
CLEARED_POSITIONS = log("cleared_positions", facts.ClearedPositionRow)
CLEARED_MONEY = log(
    "cleared_money", facts.ClearedMoneyRow, hidden={"_sess_id": i4("The session that was cleared")}
)
DELIVERIES = log("deliveries", clearing.DeliveryReport)

# The trading day, and what is traded

SESSIONS = keyed("sessions", state.SessionStateRow, "sess_id")
SESSION_TIMES = keyed("session_times", reference.Session, "sess_id")
SYSTEM_EVENTS = log("system_events", facts.SystemEventRow)
HEARTBEATS = log("heartbeats", facts.HeartbeatRow)
ANNOUNCEMENTS = log("announcements", system.SysMessage)
CONTRACTS = keyed("contracts", state.ContractRow, "isin_id")
SERIES = keyed("series", state.SeriesStateRow, "code")
UNDERLYINGS = keyed("underlyings", reference.FutVcb, "code_vcb")
OPTION_UNDERLYINGS = keyed("option_underlyings", options.OptVcb, "code_vcb")
FUTURES = keyed("futures", reference.FutInstrument, "isin_id")
SESSION_FUTURES = keyed("session_futures", reference.FutSessContents, "sess_id", "isin_id")
SESSION_OPTIONS = keyed("session_options", options.OptSessContents, "sess_id", "isin_id")
SESSION_LEGS = keyed("session_legs", reference.MultilegLeg, "sess_id", "isin_id", "isin_id_leg")
UNDERLYING_RISKS = keyed("underlying_risks", risk.BaseContractParams, "code_vcb")
FUTURE_RISKS = keyed("future_risks", risk.FuturesParams, "isin_id")
SERIES_RISKS = keyed("series_risks", risk.VirtualFuturesParams, "isin")
OPTION_RISKS = keyed("option_risks", risk.OptionsParams, "isin_id")
BONDS = keyed("bonds", reference.Bond, "bond_id")
BOND_CONVERSIONS = keyed("bond_conversions", reference.BondConversion, "isin_id", "bond_id")
BOND_COUPONS = keyed("bond_coupons", reference.BondCoupon, "bond_id", "date")
BOND_REPAYMENTS = keyed("bond_repayments", reference.BondRepayment, "bond_id", "date")

# Who trades

BROKERS = keyed("brokers", reference.Diler, "client_code")
CLIENTS = keyed("clients", reference.Investr, "client_code")
LOGINS = keyed(
    "logins",
    system.User,
    "user_id",
    hidden={"_owner": text(7, "The account that the login acts for")},
)
PRESENCES = keyed("presences", state.PresenceRow, "login")
SIGHTS = keyed("sights", state.SightRow, "name")
REMOVALS = log("removals", state.RemovalRow)
OBLIGATIONS = keyed(
    "obligations",
    facts.ObligationRow,
    "client_code",
    "agmt_id",
    "isin_id",
    hidden={
        "_open_ns": i8("How long the instrument has been open in the session"),
        "_kept_ns": i8("For how much of that time the agreement was kept"),
        "_counted": timestamp("When those two were counted, if it is open"),
        "_central_strike": decimal(16, 5, "Of an option"),
    },
)

# Request for stream

_SLOT = {
    "_owner": text(7, "The consumer's account, which stays when the slot is emptied"),
    "_slot": i8("The id of its stream or, for a quote, twice that plus its `dir`"),
}
RFS_PROVIDERS = keyed("rfs_providers", rfs.RfsProvider, "lp_code", "client_code")
RFS_MINIMUMS = keyed("rfs_minimums", rfs.RfsMinAmount, "base_contract_code")
RFS_STREAMS = slots("rfs_streams", rfs.RfsStream, *_SLOT, hidden=_SLOT)
RFS_STREAM_LOG = log("rfs_stream_log", rfs.RfsStream)
RFS_STREAM_PROVIDERS = keyed(
    "rfs_stream_providers", state.StreamProviderRow, "stream_id", "provider"
)
RFS_QUOTES = keyed("rfs_quotes", state.StandingQuoteRow, "quote_id")
RFS_BEST_QUOTES = slots(
    "rfs_best_quotes",
    rfs.RfsQuote,
    *_SLOT,
    hidden={
        **_SLOT,
        "_nobody": text(7, "Always blank: a provider must not learn that its quote is best"),
    },
)
RFS_QUOTE_LOG = log("rfs_quote_log", rfs.RfsQuote)
RFS_TRADES = keyed("rfs_trades", state.PendingTradeRow, "qdeal_id")
RFS_TRADE_LOG = log("rfs_trade_log", rfs.RfsIndicativeDeal)
RFS_TRADE_STATES = log("rfs_trade_states", rfs.RfsDealState)
RFS_DEALS = log("rfs_deals", rfs.RfsDeal)
RFS_MULTILEG_DEALS = log("rfs_multileg_deals", rfs.RfsMultilegDeal)
RFS_FINES = keyed(
    "rfs_fines",
    rfs.RfsFine,
    "client_code",
    "code_vcb",
    "isin_type",
    hidden={
        "_is_sanctioned": i1("1 until the level has decayed far enough"),
        "_last_refusal": timestamp("The last refusal to confirm that was fined"),
    },
)
RFS_SANCTIONS = log("rfs_sanctions", rfs.RfsPenalty)

# FIX and TWIME

MAILBOXES = log("mailboxes", gateways.MailboxRow)
MESSAGES = log("messages", gateways.MessagesRow)
CLIENT_IDS = log("client_ids", gateways.ClientIdsRow)
TICKETS = log("tickets", gateways.TicketRow)

# The file itself

JOURNAL = log("journal", state.JournalRow)
ADMIN_ACTIONS = log("admin_actions", state.AdminActionRow)
RUN = keyed("run", state.RunRow, "id")
COUNTERS = keyed("counters", state.CounterRow, "name")
EPOCHS = log("epochs", state.EpochRow)
LIVES = keyed("lives", state.LifeRow, "stream")
HORIZONS = keyed("horizons", state.HorizonRow, "sql_name")
ARCHIVES = log("archives", state.ArchiveRow)
UPGRADES = log("upgrades", state.UpgradeRow)

GATEWAY_TABLES = (MAILBOXES, MESSAGES, CLIENT_IDS, TICKETS)
HISTORY_TABLES = (EPOCHS, LIVES, HORIZONS)

# These are the fields of an order's log row that neither of its two tables has.
ORDER_FIELDS = {
    "replID": '"replRev"',
    "replAct": "0",
    "status": f'"xstatus" & {STATUS_BITS}',
    "asp": """iif("master" = '', "login_from", "master")""",
}
# A start reads the log through this view, which shows an addition as the snapshot would hold it.
LOGGED_ORDERS = view(
    "logged_orders",
    ORDER_EVENTS,
    facts.RestingOrderRow,
    joined=(ORDER_DETAILS, "id_ord"),
    hidden=RESTING_ORDERS.hidden,
    computed={
        **ORDER_FIELDS,
        "init_moment": '"moment"',
        "init_amount": '"amount"',
        "priority": '"replRev"',
        "near_price": """iif("broker_to" = '', 0, "near_price")""",
        "_local_stamp": '"local_stamp"',
    },
)

TABLES = tuple(
    each for each in globals().copy().values() if isinstance(each, Table) and not each.source
)
