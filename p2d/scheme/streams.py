"""The streams of the 2013 scheme: which stored facts each table shows, and to whom.

Every table here is an SQL view of one in `stored.py`. Futures and options have twin streams and
tables, which show the same stored table by its `isin_type`.
"""

from typing import Final, NamedTuple

from p2d.scheme import codes, flags, stored
from p2d.scheme.access import PUBLIC, Access, Outsiders, Party, Right, owned_by
from p2d.scheme.codes import Rejection
from p2d.scheme.model import Row, Stream, Table, view
from p2d.scheme.tables import clearing, market, money, rfs, system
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

_FUTURES = (flags.FUTURE,)
_OPTIONS = (flags.OPTION,)
_MULTILEGS = (flags.MULTILEG,)
_NOT_OPTIONS = (flags.FUTURE, flags.MULTILEG)
_NOT_MULTILEGS = (flags.FUTURE, flags.OPTION)
_NOT_RFS = f'"xstatus" & {flags.XSTATUS_RFS} = 0'

_SYS_EVENTS = view(
    "sys_events",
    stored.SYSTEM_EVENTS,
    system.SysEvent,
    where=f'"event_type" <= {flags.CLEARING_STARTED}',
)
_HEARTBEAT = view("heartbeat", stored.HEARTBEATS, system.Heartbeat)

# Orders and deals


def _order_log(name: str, row: type[Row], kinds: tuple[int, ...], where: str = "") -> Table:
    """A row that has no owner is public. A multi-leg order's `price` is that of its near leg."""
    legs = {"price": 'ifnull("near_price", 0)', "rate_price": '"price"'}
    return view(
        name,
        stored.ORDER_EVENTS,
        row,
        order_access(row) if hasattr(row, "client_code") else PUBLIC,
        kinds=kinds,
        where=where,
        joined=(stored.ORDER_DETAILS, "id_ord"),
        computed=stored.ORDER_FIELDS | (legs if hasattr(row, "rate_price") else {}),
    )


def _deals(name: str, row: type[Row], outsiders: Outsiders, kinds: tuple[int, ...]) -> Table:
    return view(name, stored.DEALS, row, deal_access(row, outsiders), kinds=kinds)


def _snapshot(kinds: tuple[int, ...]) -> tuple[Table, Table]:
    return (
        view("orders", stored.RESTING_ORDERS, BookOrder, order_access(BookOrder), kinds=kinds),
        view("info", stored.SNAPSHOTS, BookInfo, kinds=kinds, key=("infoID",)),
    )


FUTTRADE = Stream(
    "FORTS_FUTTRADE_REPL",
    "Your orders and everyone's deals in futures and multi-leg instruments",
    _order_log("orders_log", OrderLog, _FUTURES),
    _deals("deal", Deal, Outsiders.EVERYONE, _FUTURES),
    _order_log("multileg_orders_log", MultilegOrderLog, _MULTILEGS),
    view(
        "multileg_deal", stored.MULTILEG_DEALS, access=deal_access(MultilegDeal, Outsiders.EVERYONE)
    ),
    _HEARTBEAT,
    _SYS_EVENTS,
    _deals("user_deal", Deal, Outsiders.NOBODY, _FUTURES),
)
OPTTRADE = Stream(
    "FORTS_OPTTRADE_REPL",
    "Your orders and everyone's deals in options",
    _order_log("orders_log", OrderLog, _OPTIONS),
    _deals("deal", OptDeal, Outsiders.EVERYONE, _OPTIONS),
    _HEARTBEAT,
    _SYS_EVENTS,
    _deals("user_deal", OptDeal, Outsiders.NOBODY, _OPTIONS),
)
ORDLOG = Stream(
    "FORTS_ORDLOG_REPL",
    "Everyone's orders, without their owners",
    _order_log("orders_log", AnonymousOrderLog, _NOT_MULTILEGS, _NOT_RFS),
    _order_log("multileg_orders_log", AnonymousMultilegOrderLog, _MULTILEGS, _NOT_RFS),
    _SYS_EVENTS,
    right=Right.ORDLOG,
)
# Multi-leg orders are in neither snapshot, whose readers follow only `orders_log`.
FUTORDERBOOK = Stream(
    "FORTS_FUTORDERBOOK_REPL", "A snapshot of the orders in futures", *_snapshot(_FUTURES)
)
OPTORDERBOOK = Stream(
    "FORTS_OPTORDERBOOK_REPL", "A snapshot of the orders in options", *_snapshot(_OPTIONS)
)

# Market data

FUTCOMMON = Stream(
    "FORTS_FUTCOMMON_REPL",
    "Best prices and session totals of futures",
    view("common", stored.FIGURES, market.FutCommon, kinds=_NOT_OPTIONS),
)
OPTCOMMON = Stream(
    "FORTS_OPTCOMMON_REPL",
    "Best prices and session totals of options",
    view(
        "common", stored.FIGURES, market.OptCommon, kinds=_OPTIONS, computed={"isin_is_spec": "0"}
    ),
)


def _levels(noun: str, kinds: tuple[int, ...], depth: int) -> Stream:
    return Stream(
        f"FORTS_{noun[:3].upper()}AGGR{depth}_REPL",
        f"The {depth} best price levels on each side of each {noun}'s book",
        view(
            "orders_aggr", stored.LEVELS, market.BookLevel, kinds=kinds, where=f'"depth" <= {depth}'
        ),
        depth=depth,
    )


FUTAGGR5, FUTAGGR20, FUTAGGR50 = (_levels("future", _FUTURES, depth) for depth in (5, 20, 50))
OPTAGGR5, OPTAGGR20, OPTAGGR50 = (_levels("option", _OPTIONS, depth) for depth in (5, 20, 50))

VOLAT = Stream(
    "FORTS_VOLAT_REPL",
    "Volatilities and theoretical prices of options",
    view("volat", stored.VOLATILITIES),
)
RTS_INDEX = Stream(
    "RTS_INDEX_REPL", "The latest value of each index", view("rts_index", stored.INDICES)
)
RTS_INDEXLOG = Stream(
    "RTS_INDEXLOG_REPL", "Every value of each index", view("rts_index_log", stored.INDEX_LOG)
)

# Positions and money

POS = Stream(
    "FORTS_POS_REPL", "Positions", view("position", stored.POSITIONS, access=_OWN), _SYS_EVENTS
)
PART = Stream(
    "FORTS_PART_REPL",
    "Money, limits and margin",
    view(
        "part",
        stored.BALANCES,
        money.Part,
        _OWN,
        where=f"""stored."replRev" NOT IN (
            SELECT "replaces" FROM p2d_balances ORDER BY "replRev" DESC
            LIMIT {stored.MAX_UNPRUNED_BALANCES})""",
        joined=(stored.ACCOUNT_TERMS, "terms_rev"),
        computed={
            "money_free": (
                '"money_amount" - "money_blocked" - "vm_reserve" - "order_reserve" - "fee_reserve"'
            ),
            # A tombstone can outlive its terms.
            "pledge_free": 'ifnull("pledge_amount", 0) - "pledge_blocked"',
            "vm_order_reserve": '("order_reserve" - ifnull("premium_reserve", 0)) / 1e2',
            "premium_order_reserve": 'ifnull("premium_reserve", 0) / 1e2',
        },
    ),
    _SYS_EVENTS,
)
VM = Stream(
    "FORTS_VM_REPL",
    "Variation margin at current prices",
    view("fut_vm", stored.RUNNING_MARGINS, money.VariationMargin, _OWN, kinds=_FUTURES),
    view("opt_vm", stored.RUNNING_MARGINS, money.VariationMargin, _OWN, kinds=_OPTIONS),
)
MM = Stream(
    "FORTS_MM_REPL",
    "Market makers' obligations",
    view("fut_MM_info", stored.OBLIGATIONS, market.FutMarketMaker, _OWN, kinds=_NOT_OPTIONS),
    view("opt_MM_info", stored.OBLIGATIONS, market.OptMarketMaker, _OWN, kinds=_OPTIONS),
)

# Clearing

_FUT_SETTLEMENTS = view(
    "fut_sess_settl", stored.SETTLEMENTS, clearing.FutSettlement, kinds=_NOT_OPTIONS
)
_OPT_SETTLEMENTS = view(
    "opt_sess_settl",
    stored.SETTLEMENTS,
    clearing.OptSettlement,
    kinds=_OPTIONS,
    computed={"theor_price": '"settl_price"'},
)
_MONEY_CLEARING = view("money_clearing", stored.CLEARED_MONEY, clearing.MoneyClearing, _OWN)
CLMONEY = Stream(
    "FORTS_CLMONEY_REPL", "Money after the main clearing", _MONEY_CLEARING, _SYS_EVENTS
)
CLR = Stream(
    "FORTS_CLR_REPL",
    "Money, positions and prices after the main clearing",
    _MONEY_CLEARING,
    view("clr_rate", stored.CLEARING_RATES),
    view("fut_pos", stored.CLEARED_POSITIONS, clearing.FutClearingPosition, _OWN, kinds=_FUTURES),
    view("opt_pos", stored.CLEARED_POSITIONS, clearing.OptClearingPosition, _OWN, kinds=_OPTIONS),
    _FUT_SETTLEMENTS,
    _OPT_SETTLEMENTS,
    _SYS_EVENTS,
)

# Reference data


def _rejected_orders(name: str, kinds: tuple[int, ...]) -> Table:
    return view(name, stored.REJECTED_ORDERS, RejectedOrder, _OWN, kinds=kinds)


def _intraday_margins(name: str, kinds: tuple[int, ...]) -> Table:
    return view(name, stored.INTRADAY_MARGINS, clearing.IntradayMargin, _OWN, kinds=kinds)


# Everyone needs a broker's RTS code, to address negotiated orders to it.
_BROKER_ACCESS = Access(
    (Party("client_code", ("client_code", "name", "transfer_code")),), Outsiders.EVERYONE
)
FUTINFO = Stream(
    "FORTS_FUTINFO_REPL",
    "Sessions, futures, accounts and announcements",
    view("delivery_report", stored.DELIVERIES, access=_OWN),
    _rejected_orders("fut_rejected_orders", _NOT_OPTIONS),
    _intraday_margins("fut_intercl_info", _FUTURES),
    view("fut_bond_registry", stored.BONDS),
    view("fut_bond_isin", stored.BOND_CONVERSIONS),
    view("fut_bond_nkd", stored.BOND_COUPONS),
    view("fut_bond_nominal", stored.BOND_REPAYMENTS),
    view("usd_online", stored.USD_RATE),
    view("fut_vcb", stored.UNDERLYINGS),
    view("session", stored.SESSION_TIMES),
    view("multileg_dict", stored.SESSION_LEGS),
    view("fut_sess_contents", stored.SESSION_FUTURES),
    view("fut_instruments", stored.FUTURES),
    view("diler", stored.BROKERS, access=_BROKER_ACCESS),
    view("investr", stored.CLIENTS, access=_OWN),
    _FUT_SETTLEMENTS,
    view("sys_messages", stored.ANNOUNCEMENTS),
    _SYS_EVENTS,
)
OPTINFO = Stream(
    "FORTS_OPTINFO_REPL",
    "Options and requests to exercise them",
    _rejected_orders("opt_rejected_orders", _OPTIONS),
    _intraday_margins("opt_intercl_info", _OPTIONS),
    view("opt_exp_orders", stored.EXERCISE_REQUESTS, access=_OWN),
    view("opt_vcb", stored.OPTION_UNDERLYINGS),
    view("opt_sess_contents", stored.SESSION_OPTIONS),
    _OPT_SETTLEMENTS,
    _SYS_EVENTS,
)
MISCINFO = Stream("FORTS_MISCINFO_REPL", "Volatility curves", view("volat_coeff", stored.CURVES))
INFO = Stream(
    "FORTS_INFO_REPL",
    "Risk parameters",
    view("base_contracts_params", stored.UNDERLYING_RISKS),
    view("futures_params", stored.FUTURE_RISKS),
    view("virtual_futures_params", stored.SERIES_RISKS),
    view("options_params", stored.OPTION_RISKS),
    view("broker_params", stored.BROKER_TERMS, access=owned_by("broker_code")),
    view("client_params", stored.CLIENT_TERMS, access=_OWN),
    _SYS_EVENTS,
)
P2D_USERS = Stream(
    "P2D_USERS_REPL",
    "Logins; this stream is p2d's own",
    view("users", stored.LOGINS, access=owned_by("_owner")),
)

# Request for stream

RFS_INFO = Stream(
    "RFS_INFO_REPL",
    "RFS providers and minimum sizes",
    view("lp_users", stored.RFS_PROVIDERS, access=_OWN),
    view("base_contract_min_amount", stored.RFS_MINIMUMS),
)
RFS_FINESLEVEL = Stream(
    "RFS_FINESLEVEL_REPL", "RFS fines", view("fines_level", stored.RFS_FINES, access=_OWN)
)
RFS_PENALTY = Stream(
    "RFS_PENALTY_REPL", "RFS sanctions", view("penalty_log", stored.RFS_SANCTIONS, access=_OWN)
)


def _rfs_deals(name: str, table: Table) -> Table:
    return view(name, table, access=deal_access(table.row, Outsiders.NOBODY))


RFS_USERMARKETDATA = Stream(
    "RFS_USERMARKETDATA_REPL",
    "Your RFS streams, quotes, indicative trades and deals",
    view("streams_log", stored.RFS_STREAM_LOG, access=rfs.stream_access("client_code")),
    view("streams", stored.RFS_STREAMS, access=rfs.stream_access("_owner")),
    view(
        "quotes_log", stored.RFS_QUOTE_LOG, access=rfs.quote_access("client_code", "client_code_lc")
    ),
    view("quotes", stored.RFS_BEST_QUOTES, access=rfs.quote_access("_nobody", "_owner")),
    _rfs_deals("user_qdeal", stored.RFS_TRADE_LOG),
    view("user_qdeal_state", stored.RFS_TRADE_STATES, access=_OWN),
    _rfs_deals("user_deal", stored.RFS_DEALS),
    _rfs_deals("user_multileg_deal", stored.RFS_MULTILEG_DEALS),
    _HEARTBEAT,
    view(
        "sys_events",
        stored.SYSTEM_EVENTS,
        system.SysEvent,
        where=f'"event_type" != {flags.CLEARING_DATA_READY}',
    ),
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
VIEWS: Final = tuple(table for stream in STREAMS.values() for table in stream.tables.values())


def find_stream(name: str) -> Stream:
    if name not in STREAMS:
        raise Rejection(codes.BAD_PARAMETER, f"there is no stream {name!r}")
    return STREAMS[name]


def views_of(table: Table) -> list[Table]:
    """Return the streams' tables that show this stored one."""
    return [each for each in VIEWS if each.stored_in is table]


class Section(NamedTuple):
    """The streams from which the books of futures are built, or their twins for options."""

    kind: int  # It is `isin_type`, and the section's place in SECTIONS.
    trade: Stream
    order_book: Stream


FUTURES: Final = Section(flags.FUTURE, FUTTRADE, FUTORDERBOOK)
OPTIONS: Final = Section(flags.OPTION, OPTTRADE, OPTORDERBOOK)
SECTIONS: Final = (FUTURES, OPTIONS)
