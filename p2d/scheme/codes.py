"""The FORTS return codes, and `Rejection`, which is the one way to refuse a request.

The codes that p2d gives have names here. Every FORTS code has its text, including those that p2d
never gives, so that a client can look up any of them.
"""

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


CODE_TEXTS: Final[dict[int, str]] = {
    0: "Success",
    1: "Unknown user",
    2: "Unknown broker",
    3: "The session is not open",
    4: "The session is halted",
    5: "The operation failed",
    6: "The login has no right to do this",
    7: "The account belongs to another broker",
    8: "The order belongs to another client of the same firm",
    9: "The clearing centre has barred the firm from orders",
    10: "The account cannot cover the reserve",
    11: "The broker would pass its limit in this underlying",
    12: "The option's premium is outside its limits",
    13: "The brokers together would pass their limit in this group of contracts",
    14: "There is no such order to delete",
    15: "The broker would pass its limit in this instrument",
    16: "The administrator bars the broker's own account from opening positions",
    17: "The administrator bars the broker's own account from opening long positions",
    18: "The administrator bars the broker's own account from opening short positions",
    19: "The administrator bars clients from opening positions",
    20: "The administrator bars clients from opening long positions",
    21: "The administrator bars clients from opening short positions",
    22: "The administrator bars the broker's own account from opening positions in this underlying",
    23: "The administrator bars the broker's own account from going long in this underlying",
    24: "The administrator bars the broker's own account from going short in this underlying",
    25: "The administrator bars clients from opening positions in this underlying",
    26: "The administrator bars clients from going long in this underlying",
    27: "The administrator bars clients from going short in this underlying",
    28: "The broker may not trade this contract",
    29: "The clearing firm would pass its limit in this underlying",
    30: "The clearing firm would pass its limit in this instrument",
    31: "The order would trade with its owner's own order",
    32: "The price is outside the limits",
    33: "The clearing centre has barred this firm from orders",
    34: "Unknown client",
    35: "A field has an invalid value",
    36: "Unknown underlying",
    39: "The price is not a whole number of steps",
    40: "The addressee of the negotiated order is unknown",
    41: "The user's power of attorney is not in force",
    42: "The clearing firm's chief trader has barred this login",
    44: "The clearing firm's chief trader has not chosen to act for this broker",
    45: "A broker with no RTS code cannot send negotiated orders",
    46: "The instrument takes only negotiated orders",
    47: "The instrument does not trade in the assigned session",
    48: "The instrument is in delivery, and takes only negotiated orders within one firm",
    49: "A client's login cannot send negotiated orders",
    50: "There is no such order to move",
    51: "The clearing firm would pass its limit on options and futures together",
    52: "The broker would pass its limit on options and futures together",
    53: "The amount is too large",
    54: "The client has used up its allowance of operations",
    56: "This login may not act for this account now",
    57: "The login may not connect to the exchange",
    60: "Anonymous trading is halted in all spot",
    61: "All trading is halted in all spot",
    62: "Trading is halted in the derivatives section",
    63: "Anonymous trading is halted in this underlying's spot",
    64: "All trading is halted in this underlying's spot",
    65: "All trading is halted in this underlying",
    66: "All trading is halted in this spot instrument",
    67: "The exchange bars opening positions in this spot instrument",
    68: "The broker bars all spot orders",
    69: "The chief trader bars all spot orders",
    310: "The client cannot open a position without a depository account for delivery",
    311: "The clearing centre bars the client from opening positions",
    312: "The clearing centre bars the clearing firm from orders in this underlying",
    313: "The clearing centre bars the clearing firm from opening positions in this underlying",
    314: "The broker bars the client from placing orders",
    315: "The broker bars the client from opening positions",
    318: "The client cannot place currency orders without a depository account for delivery",
    332: "The client has too little money",
    333: "The broker has too little money",
    334: "The clearing firm has too little money",
    335: "The client would pass its limit on buying spot",
    336: "The broker would pass its limit on buying spot",
    337: "The client would pass its limit on selling spot",
    338: "The broker would pass its limit on selling spot",
    380: "Orders cannot be placed during the intraday clearing",
    381: "Orders cannot be deleted during the intraday clearing",
    382: "Orders cannot be moved during the intraday clearing",
    680: "The client has too little money",
    681: "The clearing firm has too little money",
    4000: "A field has an invalid value",
    4001: "The login has no right to do this",
    4002: "A client's money limit cannot change without a current session",
    4004: "The client whose money limit was to change is unknown",
    4005: "Setting the client's money limit failed",
    4006: "Setting the client's money limit failed",
    4007: "Setting the client's money limit failed",
    4008: "Setting the client's money limit failed",
    4009: "Setting the client's money limit failed",
    4010: "Setting the client's money limit failed",
    4011: "Setting the client's money limit failed",
    4012: "Setting the client's money limit failed",
    4013: "Setting the client's money limit failed",
    4014: "A client's terms cannot change without a current session",
    4015: "The client whose terms were to change is unknown",
    4016: "The underlying in the client's terms is unknown",
    4018: "The administrator is changing the margin parameters",
    4030: "A broker's terms cannot change without a current session",
    4031: "The broker whose terms were to change is unknown",
    4032: "The underlying in the broker's terms is unknown",
    4033: "The broker has no right to this underlying",
    4034: "A clearing transfer cannot take pledges from a segregated account",
    4035: "Pledges cannot be transferred",
    4040: "A broker's spot limit cannot change without a current session",
    4041: "The broker whose spot limit was to change is not admitted to trading",
    4042: "The broker whose spot limit was to change is unknown",
    4043: "Changing the broker's spot limit failed",
    4044: "Changing the broker's spot limit failed",
    4045: "Deleting the broker's spot limit failed",
    4046: "Only the chief trader can lift the chief trader's bar on spot",
    4050: "The chief trader bars requests to exercise",
    4051: "The broker bars requests to exercise",
    4052: "The exercise request with this id has another client or option",
    4053: "Exercise requests cannot be withdrawn during the intraday clearing",
    4054: "Exercise requests cannot be changed during the intraday clearing",
    4055: "No exercise request has this id",
    4060: "The login has no right to request exercise",
    4061: "It is too late to request exercise",
    4062: "The client in the exercise request is unknown",
    4063: "There is no such exercise request to withdraw",
    4064: "The login has no right to request exercise",
    4065: "The option in the exercise request is unknown",
    4066: "The amount to exercise is negative",
    4067: "Handling the exercise request failed",
    4068: "Handling the exercise request failed",
    4069: "Handling the exercise request failed",
    4070: "The client holds fewer options than it asks to exercise",
    4071: "The specialist is busy",
    4072: "The login may not place orders for this account",
    4073: "The futures session is halted",
    4074: "The price is too large",
    4075: "It is too early to answer the request for a quote",
    4076: "It is too late to answer the request for a quote",
    4077: "The amount is below the minimum",
    4078: "There is no such request for a quote",
    4079: "The instrument is no longer quoted",
    4080: "The spread is too wide",
    4081: "The order's amount is too large",
    4082: "Only a specialist may answer a request for a quote",
    4090: "There is no current session",
    4091: "Unknown client",
    4092: "Unknown underlying",
    4093: "Unknown future",
    4094: "The future is not on this underlying",
    4095: "A single future cannot be named together with all underlyings",
    4096: "There is no such prohibition to delete",
    4097: "Only the chief trader can lift the chief trader's prohibition",
    4098: "The current session has no such instrument",
    4103: "The fill-or-kill order cannot be filled in full",
    4112: "A repo instrument takes no prohibitions",
}

# Why p2d never gives each of the others, and what a client gets in its place.
NEVER_GIVEN: Final[dict[tuple[int, ...], str]] = {
    (1, 57): "An unknown or blocked login is turned away as it logs in, so it sends no command",
    (2, 4004, 4015, 4031, 4042, 4062, 4091): "An unknown client or broker gets 34",
    (5, *range(4005, 4014), 4043, 4044, 4045, 4067, 4068, 4069): (
        "A command that has passed its checks cannot fail. If the daemon does, it answers nothing"
    ),
    (10, 680, 681): "Too little money gets 332, 333 or 334, which says whose it is",
    (41,): "A login has no term of validity. The operator blocks it",
    (42,): "A clearing firm cannot bar a login, but only its clients' orders, which gives 314",
    (44,): "A clearing firm's login needs no setting to act for any of its brokers",
    (54,): "A login over its rate gets the flood reply, message 99. A client has no such allowance",
    (310, 318): "p2d has no depository accounts. A bar on the client's opening gives 311",
    (4000,): "An invalid field gets 35",
    (4001, 4060, 4064): "A missing right gets 6",
    (4002, 4014, 4030, 4040, 4090): "There is always a current session",
    (4016, 4032, 4092): "An unknown underlying gets 36",
    (4018,): "Margin parameters change between two commands, so none finds them changing",
    (4033,): "Terms can be set in any underlying. A bar on one stops only orders, with 28",
    (4034,): "p2d has no segregated accounts, and any transfer of pledges gets 4035",
    (4041,): "Every broker that is defined is admitted to trading",
    (4070,): "A request is accepted, and the clearing cuts it to the position that it finds",
    (4071, 4075, 4076, 4078, 4079, 4080, 4082): (
        "These belong to specialists' quotes in options, for which the manual has no command"
    ),
    (4072,): "An account that the login does not act for gets 7",
    (4073,): "An option is halted with its future, and gets that halt's code",
    (4074,): "A price that no field can hold gets 35, and any other that is too high gets 32",
    (4081,): "Too large an amount gets 53",
}


_TEXTS = CODE_TEXTS | OWN_CODE_TEXTS


class Rejection(Exception):
    """The refusal of a request, raised before any change. It gives the reply's code and text."""

    _MAX_TEXT_LENGTH: Final = 255

    def __init__(self, code: int, detail: str = "") -> None:
        self.code = code
        self.detail = detail
        self.results: tuple[int, ...] = ()  # the first of the reply's other fields, if not blank

    def __str__(self) -> str:
        text = _TEXTS[self.code]
        return (f"{text}: {self.detail}" if self.detail else text)[: self._MAX_TEXT_LENGTH]


class Restricted(Rejection):
    """A refusal for a bar or a position limit, which is the exchange's doing and no member's."""
