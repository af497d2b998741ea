"""The client, for asyncio."""

from p2d.client.asynchronous import Gateway, Listener, OrderBook, connect

__all__ = ["Gateway", "Listener", "OrderBook", "connect"]
