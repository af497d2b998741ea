"""Every stream, with the kind, the key and the access rule of each of its tables.

Futures and options have twin streams and tables. A `Section` gathers those of one of the two, so
that code which serves both is written once.
"""

from typing import Final, NamedTuple

from p2d.scheme import codes, flags, private
from p2d.scheme.access import Access, Outsiders, Party, Right, owned_by
from p2d.scheme.codes import Rejection
from p2d.scheme.model import (
    Row,
    Stream,
    Table,
    ViewSource,
    decimal,
    i1,
    i4,
    i8,
    keyed,
    log,
    slots,
    text,
    timestamp,
)
from p2d.scheme.tables import clearing, market, money, options, reference, rfs, risk, system
from p2d.scheme.tables.deals import Deal, MultilegDeal, OptDeal, deal_access
from p2d.scheme.tables.orders import (
    AnonymousMultilegOrderLog,
    AnonymousOrderLog,
    BookInfo,
    BookOrder,
    MultilegOrderLog,
    OrderLog,
    RejectedOrder,
    order_access,
)

_OWN = owned_by("client_code")

# A stream takes its own copy of a table, so one declaration can serve several.
_SYS_EVENTS = log("sys_events", system.SysEvent)
_HEARTBEAT = log("heartbeat", system.Heartbeat)

# Orders and deals

# These are the sources of views, so they carry their stream's prefix and are not copied.
_FUT_DEALS = log("deal", Deal, access=deal_access(Deal, Outsiders.EVERYONE), prefix="futtrade")
_OPT_DEALS = log(
    "deal", OptDeal, access=deal_access(OptDeal, Outsiders.EVERYONE), prefix="opttrade"
)

FUTTRADE = Stream(
    "FORTS_FUTTRADE_REPL",
    "Your orders and everyone's deals in futures and multi-leg instruments",
    log("orders_log", OrderLog, access=order_access(OrderLog), source=private.FUT_ORDER_LOG),
    _FUT_DEALS,
    log(
        "multileg_orders_log",
        MultilegOrderLog,
        access=order_access(MultilegOrderLog),
        source=private.MULTILEG_ORDER_LOG,
    ),
    log("multileg_deal", MultilegDeal, access=deal_access(MultilegDeal, Outsiders.EVERYONE)),
    _HEARTBEAT,
    _SYS_EVENTS,
    log(
        "user_deal", Deal, access=deal_access(Deal, Outsiders.NOBODY), source=ViewSource(_FUT_DEALS)
    ),
)
OPTTRADE = Stream(
    "FORTS_OPTTRADE_REPL",
    "Your orders and everyone's deals in options",
    log("orders_log", OrderLog, access=order_access(OrderLog), source=private.OPT_ORDER_LOG),
    _OPT_DEALS,
    _HEARTBEAT,
    _SYS_EVENTS,
    log(
        "user_deal",
        OptDeal,
        access=deal_access(OptDeal, Outsiders.NOBODY),
        source=ViewSource(_OPT_DEALS),
    ),
)
ORDLOG = Stream(
    "FORTS_ORDLOG_REPL",
    "Everyone's orders, without their owners",
    log("orders_log", AnonymousOrderLog, source=private.ANONYMOUS_ORDER_LOG),
    log(
        "multileg_orders_log",
        AnonymousMultilegOrderLog,
        source=private.ANONYMOUS_MULTILEG_ORDER_LOG,
    ),
    _SYS_EVENTS,
    right=Right.ORDLOG,
)

_SNAPSHOT = (
    keyed(
        "orders",
        BookOrder,
        "id_ord",
        access=order_access(BookOrder),
        hidden={"_local_stamp": OrderLog.local_stamp},
    ),
    keyed("info", BookInfo, "infoID"),
)
FUTORDERBOOK = Stream("FORTS_FUTORDERBOOK_REPL", "A snapshot of the orders in futures", *_SNAPSHOT)
OPTORDERBOOK = Stream("FORTS_OPTORDERBOOK_REPL", "A snapshot of the orders in options", *_SNAPSHOT)

# Market data

_FIGURES = {
    "_has_new_trade": i1("1 if there has been a deal from the book since the last clearing"),
    "_turnover": text(
        40, "Sum of price times amount over the session's deals, in digits: it can pass 64 bits"
    ),
}
FUTCOMMON = Stream(
    "FORTS_FUTCOMMON_REPL",
    "Best prices and session totals of futures",
    keyed("common", market.FutCommon, "isin_id", hidden=_FIGURES),
)
OPTCOMMON = Stream(
    "FORTS_OPTCOMMON_REPL",
    "Best prices and session totals of options",
    keyed("common", market.OptCommon, "isin_id", hidden=_FIGURES),
)


def _fut_levels(depth: int) -> Stream:
    return Stream(
        f"FORTS_FUTAGGR{depth}_REPL",
        f"The {depth} best price levels on each side of each future's book",
        slots("orders_aggr", market.BookLevel, source=private.levels(private.FUT_LEVELS, depth)),
        depth=depth,
    )


def _opt_levels(depth: int) -> Stream:
    return Stream(
        f"FORTS_OPTAGGR{depth}_REPL",
        f"The {depth} best price levels on each side of each option's book",
        slots("orders_aggr", market.BookLevel, source=private.levels(private.OPT_LEVELS, depth)),
        depth=depth,
    )


FUTAGGR5, FUTAGGR20, FUTAGGR50 = _fut_levels(5), _fut_levels(20), _fut_levels(50)
OPTAGGR5, OPTAGGR20, OPTAGGR50 = _opt_levels(5), _opt_levels(20), _opt_levels(50)

VOLAT = Stream(
    "FORTS_VOLAT_REPL",
    "Volatilities and theoretical prices of options",
    keyed("volat", options.Volatility, "isin_id"),
)
RTS_INDEX = Stream(
    "RTS_INDEX_REPL",
    "The latest value of each index",
    keyed("rts_index", market.IndexValue, "name"),
)
RTS_INDEXLOG = Stream(
    "RTS_INDEXLOG_REPL", "Every value of each index", log("rts_index_log", market.IndexValue)
)

# Positions and money

POS = Stream(
    "FORTS_POS_REPL",
    "Positions",
    keyed(
        "position",
        money.Position,
        "client_code",
        "isin_id",
        access=_OWN,
        hidden={
            "_exchange_fees": clearing.FutClearingPosition.fee_ex,
            "_clearing_fees": clearing.FutClearingPosition.fee_cc,
            "_earlier_margin": decimal(16, 2, "Variation margin of earlier sessions, for spot"),
        },
    ),
    _SYS_EVENTS,
)
PART = Stream(
    "FORTS_PART_REPL",
    "Money, limits and margin",
    keyed("part", money.Part, "client_code", access=_OWN, source=private.PART_ROWS),
    _SYS_EVENTS,
)
VM = Stream(
    "FORTS_VM_REPL",
    "Variation margin at current prices",
    keyed("fut_vm", money.VariationMargin, "client_code", "isin_id", access=_OWN),
    keyed("opt_vm", money.VariationMargin, "client_code", "isin_id", access=_OWN),
)
_TALLY = {
    "_open_ns": i8("How long the instrument has been open in the session"),
    "_kept_ns": i8("For how much of that time the agreement was kept"),
    "_counted": timestamp("When those two were counted, if it is open"),
    "_central_strike": decimal(16, 5, "Of an option"),
}


def _obligations(name: str, row: type[Row]) -> Table:
    return keyed(name, row, "client_code", "agmt_id", "isin_id", access=_OWN, hidden=_TALLY)


MM = Stream(
    "FORTS_MM_REPL",
    "Market makers' obligations",
    _obligations("fut_MM_info", market.FutMarketMaker),
    _obligations("opt_MM_info", market.OptMarketMaker),
)

# Clearing. Its results are logs, so that they stay in SQL for good and are not loaded at start-up.

_FUT_SETTLEMENTS = log("fut_sess_settl", clearing.FutSettlement)
_OPT_SETTLEMENTS = log("opt_sess_settl", clearing.OptSettlement)
_MONEY_CLEARING = log(
    "money_clearing",
    clearing.MoneyClearing,
    access=_OWN,
    hidden={"_sess_id": i4("The session that was cleared")},
)
CLMONEY = Stream(
    "FORTS_CLMONEY_REPL", "Money after the main clearing", _MONEY_CLEARING, _SYS_EVENTS
)
CLR = Stream(
    "FORTS_CLR_REPL",
    "Money, positions and prices after the main clearing",
    _MONEY_CLEARING,
    log("clr_rate", clearing.ClearingRate),
    log("fut_pos", clearing.FutClearingPosition, access=_OWN),
    log("opt_pos", clearing.OptClearingPosition, access=_OWN),
    _FUT_SETTLEMENTS,
    _OPT_SETTLEMENTS,
    _SYS_EVENTS,
)

# Reference data

# Everyone needs a broker's RTS code, to address negotiated orders to it.
_BROKER_ACCESS = Access(
    (Party("client_code", ("client_code", "name", "transfer_code")),), Outsiders.EVERYONE
)
FUTINFO = Stream(
    "FORTS_FUTINFO_REPL",
    "Sessions, futures, accounts and announcements",
    log("delivery_report", clearing.DeliveryReport, access=_OWN),
    log("fut_rejected_orders", RejectedOrder, access=_OWN),
    keyed("fut_intercl_info", clearing.IntradayMargin, "client_code", "isin_id", access=_OWN),
    keyed("fut_bond_registry", reference.Bond, "bond_id"),
    keyed("fut_bond_isin", reference.BondConversion, "isin_id", "bond_id"),
    keyed("fut_bond_nkd", reference.BondCoupon, "bond_id", "date"),
    keyed("fut_bond_nominal", reference.BondRepayment, "bond_id", "date"),
    keyed("usd_online", market.UsdRate, "id"),
    keyed("fut_vcb", reference.FutVcb, "code_vcb"),
    keyed("session", reference.Session, "sess_id"),
    keyed("multileg_dict", reference.MultilegLeg, "sess_id", "isin_id", "isin_id_leg"),
    keyed("fut_sess_contents", reference.FutSessContents, "sess_id", "isin_id"),
    keyed("fut_instruments", reference.FutInstrument, "isin_id"),
    keyed("diler", reference.Diler, "client_code", access=_BROKER_ACCESS),
    keyed("investr", reference.Investr, "client_code", access=_OWN),
    _FUT_SETTLEMENTS,
    log("sys_messages", system.SysMessage),
    _SYS_EVENTS,
)
OPTINFO = Stream(
    "FORTS_OPTINFO_REPL",
    "Options and requests to exercise them",
    log("opt_rejected_orders", RejectedOrder, access=_OWN),
    keyed("opt_intercl_info", clearing.IntradayMargin, "client_code", "isin_id", access=_OWN),
    keyed("opt_exp_orders", options.ExerciseRequest, "exporder_id", access=_OWN),
    keyed("opt_vcb", options.OptVcb, "code_vcb"),
    keyed("opt_sess_contents", options.OptSessContents, "sess_id", "isin_id"),
    _OPT_SETTLEMENTS,
    _SYS_EVENTS,
)
MISCINFO = Stream(
    "FORTS_MISCINFO_REPL",
    "Volatility curves",
    keyed("volat_coeff", options.VolatilityCurve, "isin_id"),
)
INFO = Stream(
    "FORTS_INFO_REPL",
    "Risk parameters",
    keyed("base_contracts_params", risk.BaseContractParams, "code_vcb"),
    keyed("futures_params", risk.FuturesParams, "isin_id"),
    keyed("virtual_futures_params", risk.VirtualFuturesParams, "isin"),
    keyed("options_params", risk.OptionsParams, "isin_id"),
    keyed(
        "broker_params",
        risk.BrokerParams,
        "broker_code",
        "code_vcb",
        access=owned_by("broker_code"),
    ),
    keyed("client_params", risk.ClientParams, "client_code", "code_vcb", access=_OWN),
    _SYS_EVENTS,
)
P2D_USERS = Stream(
    "P2D_USERS_REPL",
    "Logins; this stream is p2d's own",
    keyed(
        "users",
        system.User,
        "user_id",
        access=owned_by("_owner"),
        hidden={"_owner": text(7, "The account that the login acts for")},
    ),
)

# Request for stream

RFS_INFO = Stream(
    "RFS_INFO_REPL",
    "RFS providers and minimum sizes",
    keyed("lp_users", rfs.RfsProvider, "lp_code", "client_code", access=_OWN),
    keyed("base_contract_min_amount", rfs.RfsMinAmount, "base_contract_code"),
)
RFS_FINESLEVEL = Stream(
    "RFS_FINESLEVEL_REPL",
    "RFS fines",
    keyed(
        "fines_level",
        rfs.RfsFine,
        "client_code",
        "code_vcb",
        "isin_type",
        access=_OWN,
        hidden={
            "_is_sanctioned": i1("1 until the level has decayed far enough"),
            "_last_refusal": timestamp("The last refusal to confirm that was fined"),
        },
    ),
)
RFS_PENALTY = Stream(
    "RFS_PENALTY_REPL", "RFS sanctions", log("penalty_log", rfs.RfsPenalty, access=_OWN)
)


def _rfs_deals(name: str, row: type[Row]) -> Table:
    return log(name, row, access=deal_access(row, Outsiders.NOBODY))


_SLOT = {
    "_owner": text(7, "The consumer's account, which stays when the slot is emptied"),
    "_slot": i8("The id of its stream or, for a quote, twice that plus its `dir`"),
}
RFS_USERMARKETDATA = Stream(
    "RFS_USERMARKETDATA_REPL",
    "Your RFS streams, quotes, indicative trades and deals",
    log("streams_log", rfs.RfsStream, access=rfs.stream_access("client_code")),
    slots("streams", rfs.RfsStream, *_SLOT, access=rfs.stream_access("_owner"), hidden=_SLOT),
    log("quotes_log", rfs.RfsQuote, access=rfs.quote_access("client_code", "client_code_lc")),
    slots(
        "quotes",
        rfs.RfsQuote,
        *_SLOT,
        access=rfs.quote_access("_nobody", "_owner"),
        hidden={
            **_SLOT,
            "_nobody": text(7, "Always blank: a provider must not learn that its quote is best"),
        },
    ),
    _rfs_deals("user_qdeal", rfs.RfsIndicativeDeal),
    log("user_qdeal_state", rfs.RfsDealState, access=_OWN),
    _rfs_deals("user_deal", rfs.RfsDeal),
    _rfs_deals("user_multileg_deal", rfs.RfsMultilegDeal),
    _HEARTBEAT,
    _SYS_EVENTS,
)

STREAMS: dict[str, Stream] = {
    stream.name: stream
    for stream in (
        *(FUTTRADE, OPTTRADE, ORDLOG, FUTORDERBOOK, OPTORDERBOOK, FUTCOMMON, OPTCOMMON, POS, PART),
        *(FUTINFO, OPTINFO, MISCINFO, MM, CLMONEY, CLR, RTS_INDEX, RTS_INDEXLOG, VM, VOLAT, INFO),
        *(FUTAGGR5, FUTAGGR20, FUTAGGR50, OPTAGGR5, OPTAGGR20, OPTAGGR50),
        *(RFS_INFO, RFS_FINESLEVEL, RFS_PENALTY, RFS_USERMARKETDATA, P2D_USERS),
    )
}


def find_stream(name: str) -> Stream:
    if name not in STREAMS:
        raise Rejection(codes.BAD_PARAMETER, f"there is no stream {name!r}")
    return STREAMS[name]


class Section(NamedTuple):
    """The streams and tables of futures, or their twins for options."""

    kind: int  # `isin_type`, and its place in SECTIONS
    trade: Stream
    order_book: Stream
    common: Table
    levels: Table
    running_margin: Table
    intraday_margin: Table
    rejected_orders: Table
    cleared_positions: Table
    settlements: tuple[Table, Table]


def _section(
    kind: int, prefix: str, trade: Stream, book: Stream, common: Stream, info: Stream, levels: Table
) -> Section:
    return Section(
        kind,
        trade,
        book,
        common["common"],
        levels,
        VM[f"{prefix}_vm"],
        info[f"{prefix}_intercl_info"],
        info[f"{prefix}_rejected_orders"],
        CLR[f"{prefix}_pos"],
        (info[f"{prefix}_sess_settl"], CLR[f"{prefix}_sess_settl"]),
    )


FUTURES: Final = _section(
    flags.FUTURE,
    "fut",
    FUTTRADE,
    FUTORDERBOOK,
    FUTCOMMON,
    FUTINFO,
    private.FUT_LEVELS,
)
OPTIONS: Final = _section(
    flags.OPTION,
    "opt",
    OPTTRADE,
    OPTORDERBOOK,
    OPTCOMMON,
    OPTINFO,
    private.OPT_LEVELS,
)
SECTIONS: Final = (FUTURES, OPTIONS)
