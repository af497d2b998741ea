"""The values of enumerated fields and the bits of masks.

They are plain integers because an enum member costs far more in compiled code.
"""

from typing import Final

# `dir`
BUY: Final = 1
SELL: Final = 2

# `type` of a new order
LIMIT: Final = 1
IMMEDIATE_OR_CANCEL: Final = 2
FILL_OR_KILL: Final = 3
BOOK_OR_CANCEL: Final = 4

# `trade_mode` of a multi-leg order
REPO_MODE: Final = 1
LINKED_PAIR_MODE: Final = 2

# `action` in an order log
REMOVED: Final = 0
ADDED: Final = 1
FILLED: Final = 2

# `status` and `xstatus` in an order log
STATUS_LIMIT: Final = 0x1
STATUS_IMMEDIATE: Final = 0x2
STATUS_NEGOTIATED: Final = 0x4
STATUS_LAST_OF_COMMAND: Final = 0x1000
STATUS_REPO: Final = 0x20000
STATUS_LINKED_PAIR: Final = 0x40000
STATUS_TRADE_MODES: Final = STATUS_REPO | STATUS_LINKED_PAIR  # deals have the same two bits
STATUS_FILL_OR_KILL: Final = 0x80000
STATUS_MOVED: Final = 0x100000
STATUS_CANCELLED: Final = 0x200000
STATUS_MASS_CANCELLED: Final = 0x400000
STATUS_CROSS_TRADE: Final = 0x20000000
STATUS_BITS: Final = 0x7FFFFFFF

# `xstatus` only
XSTATUS_DISCONNECTED: Final = 0x100000000
XSTATUS_ACTIVE_SIDE: Final = 0x20000000000
XSTATUS_PASSIVE_SIDE: Final = 0x40000000000
XSTATUS_RFS: Final = 0x1000000000000  # p2d's own
XSTATUS_BOOK_OR_CANCEL: Final = 0x1000000000000000
XSTATUS_PUBLIC_BITS: Final = STATUS_BITS | XSTATUS_ACTIVE_SIDE | XSTATUS_PASSIVE_SIDE

# `status_buy` and `status_sell` of a deal
DEAL_OFF_BOOK: Final = 0x4
DEAL_NEGOTIATED: Final = DEAL_OFF_BOOK | 0x4000000
DEAL_FORCED: Final = DEAL_OFF_BOOK | 0x2000000
DEAL_EXPIRY: Final = DEAL_OFF_BOOK | 0x80 | 0x40000000
DEAL_EXERCISE: Final = DEAL_OFF_BOOK | 0x20
DEAL_OPTION_EXPIRY: Final = DEAL_OFF_BOOK | 0x80 | 0x800000
DEAL_INTO_SPOT: Final = DEAL_OFF_BOOK | 0x80 | 0x1000000
DEAL_POSITION_TRANSFER: Final = 0x8000
DEAL_MULTILEG: Final = 0x8000000
DEAL_SHORTFALL: Final = DEAL_OFF_BOOK | STATUS_REPO | 0x10000000
DEAL_PUBLIC_BITS: Final = 0xE000004

# `regime` of a move
KEEP_AMOUNTS: Final = 0
SET_AMOUNTS: Final = 1
EXPECT_AMOUNTS: Final = 2
DEDUCT_FILLS: Final = 3

# `buy_sell` of a mass deletion, after BUY and SELL
BOTH_SIDES: Final = 3
OUTSIDE_LIMITS: Final = 4

# `non_system` of a mass deletion
ANONYMOUS_ONLY: Final = 0
NEGOTIATED_ONLY: Final = 1
ANONYMOUS_AND_NEGOTIATED: Final = 2

# Wildcards for a client, and for an underlying or an instrument
EVERY_CLIENT: Final = "%%%"
EVERYTHING: Final = "%"

# `state` of a session or an instrument
STATE_ASSIGNED: Final = 0
STATE_TRADING: Final = 1
STATE_SUSPENDED: Final = 2
STATE_ENDED: Final = 4
STATE_INSTRUMENT_SUSPENDED: Final = 5

# `inter_cl_state` of a session
INTRADAY_AHEAD: Final = 0x1
INTRADAY_RUNNING: Final = 0x4
INTRADAY_RESULTS: Final = 0x8
INTRADAY_OVER: Final = 0x10

# `event_type` in `sys_events`
SESSION_DATA_READY: Final = 1
INTRADAY_CLEARING_FINISHED: Final = 2
CLEARING_DATA_READY: Final = 3
INTRADAY_CLEARING_STARTED: Final = 4
CLEARING_STARTED: Final = 5
LIMITS_EXTENDED: Final = 6
MONEY_RECALCULATED: Final = 8
RFS_ASSIGNED: Final = 10000
RFS_STARTED: Final = 10001
RFS_SUSPENDED: Final = 10002

# `mode` of the commands that change limits
DELETE_MONEY_LIMIT: Final = 9
DELETE_PLEDGE_LIMIT: Final = 10
DELETE_LIMITS: Final = 11
SET_LIMITS: Final = 12
ADD_TO_LIMITS: Final = 13

# `mode` of a transfer between brokers
FOR_TRADING_ONLY: Final = 1
FOR_GOOD: Final = 3

# `state` of a prohibition
NO_OPENING: Final = 1
NO_ORDERS: Final = 2
NO_OPENING_SALES: Final = 3
ORDER_PROHIBITION_BITS: Final = 3
NO_EXERCISE: Final = 8
NO_LAST_LOOK_STREAMS: Final = 32
NO_STREAMS: Final = 64
NO_TAKING_FROM_FEW: Final = 128
NO_SPEED_BUMPS: Final = 256
PROHIBITION_BITS: Final = 0x1E3
WIDEST_PROHIBITION_MASK: Final = 0x1FF

# `kind` of the administrator's bar
BAR_ON_ORDERS: Final = 1
BAR_ON_OPENING: Final = 2
BAR_ON_OPENING_LONGS: Final = 3
BAR_ON_OPENING_SHORTS: Final = 4

# `section` of a halt
ANY_SECTION: Final = 0
SPOT_SECTION: Final = 1
DERIVATIVES_SECTION: Final = 2

# `signs` of an RFS stream
STREAM_AUTO_CONFIRM_ONLY: Final = 0x1
STREAM_CLOSED: Final = 0x2

# `close_reason` of an RFS stream
CLOSED_BY_TRADE: Final = 1
CLOSED_BY_FAILURE: Final = 2
CLOSED_BY_CONSUMER: Final = 3
CLOSED_BY_TIME: Final = 4
CLOSED_BY_ADMINISTRATOR: Final = 5
CLOSED_WITH_SESSION: Final = 6

# `status` of an RFS quote, besides the bits that it shares with orders
QUOTE_MULTILEG: Final = 0x8000000
QUOTE_SANCTIONED: Final = 0x1000000000
QUOTE_TIMED_OUT: Final = 0x2000000000000
QUOTE_AUTO_CONFIRM: Final = 0x4000000000000

# `auto_confirm` of RfsQuoteUpdate, after 0 and 1
AS_BEFORE: Final = 2

# `state` of an indicative trade
TRADE_BEGUN: Final = 0
TRADE_AWAITS_PROVIDER: Final = 1
TRADE_CONFIRMED: Final = 2
TRADE_FAILED: Final = 3
TRADE_DONE: Final = 4

# `error_code` of an indicative trade
NOT_CONFIRMED: Final = 1
CONSUMERS_ORDER_FAILED: Final = 2
PROVIDERS_ORDER_FAILED: Final = 3
MARKET_UNAVAILABLE: Final = 6

# `isin_type`
FUTURE: Final = 0  # spot too
OPTION: Final = 1
MULTILEG: Final = 2

# `multileg_type`
MULTILEG_TYPES: Final = {"repo": 1, "swap": 2, "spread": 3}

# `opt_type`
PUT: Final = 1
CALL: Final = 2

# `signs` of an instrument
SIGN_EVENING_SESSION: Final = 0x1
SIGN_MARGINED: Final = 0x2
SIGN_SPOT: Final = 0x4
SIGN_MAIN_SPOT: Final = 0x8
SIGN_ANONYMOUS_TRADING: Final = 0x10
SIGN_NEGOTIATED_TRADING: Final = 0x20
SIGN_MAIN_SESSION: Final = 0x40
SIGN_MULTILEG: Final = 0x100
SIGN_CURRENCY: Final = 0x800
SIGN_QUOTED_AS_RATE: Final = 0x1000

# `rev` of a ClearDeleted that empties the table
EVERY_REVISION: Final = 2**63 - 1
