"""The return codes that p2d gives, by name. `code_texts` has the meaning of every FORTS code."""

from typing import Final

OK: Final = 0
SESSION_CLOSED: Final = 3
TRADING_SUSPENDED: Final = 4
NO_RIGHT: Final = 6
FOREIGN_ACCOUNT: Final = 7
ANOTHER_CLIENTS_ORDER: Final = 8
FIRM_BARRED: Final = 9
BROKER_LIMIT_IN_UNDERLYING: Final = 11
PREMIUM_OUTSIDE_LIMITS: Final = 12
MARKET_POSITION_LIMIT: Final = 13
NO_ORDER_TO_DELETE: Final = 14
BROKER_LIMIT_IN_INSTRUMENT: Final = 15
OWN_OPENING_BARRED: Final = 16
OWN_LONGS_BARRED: Final = 17
OWN_SHORTS_BARRED: Final = 18
OPENING_BARRED: Final = 19
LONGS_BARRED: Final = 20
SHORTS_BARRED: Final = 21
OWN_OPENING_BARRED_IN_UNDERLYING: Final = 22
OWN_LONGS_BARRED_IN_UNDERLYING: Final = 23
OWN_SHORTS_BARRED_IN_UNDERLYING: Final = 24
OPENING_BARRED_IN_UNDERLYING: Final = 25
LONGS_BARRED_IN_UNDERLYING: Final = 26
SHORTS_BARRED_IN_UNDERLYING: Final = 27
BARRED_IN_CONTRACT: Final = 28
FIRM_LIMIT_IN_UNDERLYING: Final = 29
FIRM_LIMIT_IN_INSTRUMENT: Final = 30
CROSS_TRADE: Final = 31
PRICE_OUTSIDE_LIMITS: Final = 32
ACCOUNT_BARRED: Final = 33
UNKNOWN_CLIENT: Final = 34
BAD_PARAMETER: Final = 35
UNKNOWN_UNDERLYING: Final = 36
PRICE_OFF_STEP: Final = 39
UNKNOWN_ADDRESSEE: Final = 40
NO_RTS_CODE: Final = 45
NEGOTIATED_ONLY: Final = 46
NOT_TRADED_THIS_EVENING: Final = 47
IN_DELIVERY: Final = 48
NEGOTIATED_BY_CLIENT: Final = 49
NO_ORDER_TO_MOVE: Final = 50
FIRM_LIMIT_WITH_OPTIONS: Final = 51
BROKER_LIMIT_WITH_OPTIONS: Final = 52
AMOUNT_TOO_LARGE: Final = 53
NO_ACTIVE_MASTER: Final = 56
SPOT_AUCTION_HALTED: Final = 60
SPOT_HALTED: Final = 61
DERIVATIVES_HALTED: Final = 62
UNDERLYINGS_SPOT_AUCTION_HALTED: Final = 63
UNDERLYINGS_SPOT_HALTED: Final = 64
UNDERLYING_HALTED: Final = 65
SPOT_DATE_HALTED: Final = 66
OPENING_BARRED_IN_SPOT: Final = 67
BROKER_BARS_SPOT: Final = 68
FIRM_BARS_SPOT: Final = 69
CLIENTS_OPENING_BARRED: Final = 311
FIRM_BARRED_IN_UNDERLYING: Final = 312
FIRMS_OPENING_BARRED_IN_UNDERLYING: Final = 313
ORDERS_PROHIBITED: Final = 314
OPENING_PROHIBITED: Final = 315
CLIENT_SHORT_OF_MONEY: Final = 332
BROKER_SHORT_OF_MONEY: Final = 333
FIRM_SHORT_OF_MONEY: Final = 334
CLIENT_SPOT_BUY_LIMIT: Final = 335
BROKER_SPOT_BUY_LIMIT: Final = 336
CLIENT_SPOT_SELL_LIMIT: Final = 337
BROKER_SPOT_SELL_LIMIT: Final = 338
NO_PLACING_IN_CLEARING: Final = 380
NO_DELETING_IN_CLEARING: Final = 381
NO_MOVING_IN_CLEARING: Final = 382
PLEDGES_CANNOT_MOVE: Final = 4035
FIRMS_BAR_ON_SPOT: Final = 4046
FIRM_BARS_EXERCISE: Final = 4050
BROKER_BARS_EXERCISE: Final = 4051
REQUEST_MISMATCH: Final = 4052
NO_WITHDRAWING_IN_CLEARING: Final = 4053
NO_REQUESTING_IN_CLEARING: Final = 4054
UNKNOWN_REQUEST: Final = 4055
TOO_LATE_TO_EXERCISE: Final = 4061
NO_REQUEST_TO_WITHDRAW: Final = 4063
UNKNOWN_OPTION: Final = 4065
NEGATIVE_EXERCISE: Final = 4066
AMOUNT_BELOW_MINIMUM: Final = 4077
UNKNOWN_FUTURE: Final = 4093
FUTURE_OF_ANOTHER_UNDERLYING: Final = 4094
FUTURE_WITHOUT_UNDERLYING: Final = 4095
NO_PROHIBITION: Final = 4096
FIRMS_PROHIBITION: Final = 4097
UNKNOWN_INSTRUMENT: Final = 4098
FILL_OR_KILL_UNFILLED: Final = 4103
MULTILEG_TAKES_NO_PROHIBITION: Final = 4112

# p2d's own, which come in a system error.
UNKNOWN_MESSAGE: Final = 10001
BROKEN_MESSAGE: Final = 10003
FAULT_ON_DEMAND: Final = 10004

SYSTEM_ERROR_TEXTS: Final = {
    UNKNOWN_MESSAGE: "The message type is not one that a client may send",
    BROKEN_MESSAGE: "The body of the frame cannot be read as a MessagePack array",
    FAULT_ON_DEMAND: "The sandbox was told to fail this command",
}

# p2d's own for RFS, whose manual publishes none.
UNKNOWN_STREAM: Final = 50000
UNKNOWN_TRADE: Final = 50001
TRADE_PENDING: Final = 50002
WRONG_SIDE: Final = 50003
AUTO_CONFIRM_ONLY: Final = 50004
SPEED_BUMP: Final = 50005
TOO_FEW_PROVIDERS: Final = 50006
SANCTIONED: Final = 50007
ORDER_OF_RFS: Final = 50008

RFS_CODE_TEXTS: Final = {
    UNKNOWN_STREAM: "No stream with this id is open to this login",
    UNKNOWN_TRADE: "No indicative trade with this id awaits this login's confirmation",
    TRADE_PENDING: "An indicative trade is pending in the stream",
    WRONG_SIDE: "The stream does not ask for this side",
    AUTO_CONFIRM_ONLY: "The stream admits only quotes with auto_confirm",
    SPEED_BUMP: "The quote is too young to be replaced, except by a better price",
    TOO_FEW_PROVIDERS: "The broker bars the client from trading until more providers quote",
    SANCTIONED: "Its fines bar the account from quoting and taking in this underlying",
    ORDER_OF_RFS: "The order belongs to an indicative trade, and cannot be cancelled",
}

ALREADY_BOOKED: Final = 50100

ADMIN_CODE_TEXTS: Final = {ALREADY_BOOKED: "A command with this reference has been booked before"}

# For what TWIME has, and the gateway manual does not.
WOULD_TRADE: Final = 50200
NO_ICEBERGS: Final = 50201
NO_CANCEL_BY_LIMIT: Final = 50202

ORDER_CODE_TEXTS: Final = {
    WOULD_TRADE: "The book-or-cancel order would trade on arrival",
    NO_ICEBERGS: "Iceberg orders are not supported",
    NO_CANCEL_BY_LIMIT: "Cancelling orders until a broker's money is enough is not supported",
}

# These refuse what one login could otherwise pile up without end.
TOO_MANY_ORDERS: Final = 50300
TOO_MANY_CLIENT_IDS: Final = 50301
TOO_MANY_LISTENERS: Final = 50302

LIMIT_CODE_TEXTS: Final = {
    TOO_MANY_ORDERS: "The login has as many resting orders as it may",
    TOO_MANY_CLIENT_IDS: "The login has used as many ClOrdIDs today as it may",
    TOO_MANY_LISTENERS: "The login has as many streams open as it may",
}

OWN_CODE_TEXTS: Final = (
    SYSTEM_ERROR_TEXTS | RFS_CODE_TEXTS | ADMIN_CODE_TEXTS | ORDER_CODE_TEXTS | LIMIT_CODE_TEXTS
)
