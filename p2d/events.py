"""What a listener yields."""

from p2d.client.events import (
    LINK_LOST,
    ClearDeleted,
    Close,
    Event,
    LifeNum,
    Online,
    Open,
    Transaction,
)

__all__ = [
    "LINK_LOST",
    "ClearDeleted",
    "Close",
    "Event",
    "LifeNum",
    "Online",
    "Open",
    "Transaction",
]
