"""The return codes that p2d gives, by name. `code_texts` has the meaning of every FORTS code."""

from typing import Final

OK: Final = 0
NO_RIGHT: Final = 6
FOREIGN_ACCOUNT: Final = 7
ANOTHER_CLIENTS_ORDER: Final = 8
NO_ORDER_TO_DELETE: Final = 14
CROSS_TRADE: Final = 31
PRICE_OUTSIDE_LIMITS: Final = 32
UNKNOWN_CLIENT: Final = 34
BAD_PARAMETER: Final = 35
UNKNOWN_UNDERLYING: Final = 36
PRICE_OFF_STEP: Final = 39
NO_ORDER_TO_MOVE: Final = 50
AMOUNT_TOO_LARGE: Final = 53
UNKNOWN_INSTRUMENT: Final = 4098
FILL_OR_KILL_UNFILLED: Final = 4103

# p2d's own, which come in a system error.
UNKNOWN_MESSAGE: Final = 10001
NOT_BUILT: Final = 10002
BROKEN_MESSAGE: Final = 10003

OWN_CODE_TEXTS: Final = {
    UNKNOWN_MESSAGE: "The message type is not one that a client may send",
    NOT_BUILT: "The command, or this use of it, is not built in this version",
    BROKEN_MESSAGE: "The body of the frame cannot be read as a MessagePack array",
}
