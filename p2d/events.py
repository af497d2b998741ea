"""What a listener yields."""

from p2d.client.events import ClearDeleted, Close, Event, LifeNum, Online, Open, Transaction

__all__ = ["ClearDeleted", "Close", "Event", "LifeNum", "Online", "Open", "Transaction"]
