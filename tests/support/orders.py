"""Short ways to write commands. Unless told otherwise, they are for client 001 in Si-3.26."""

from p2d.messages import FutAddOrder

SI, SI_JUNE, RTS = 1001, 1002, 1003
IOC, FOK = 2, 3


def buy(amount, price, **fields):
    return _order(1, amount, price, fields)


def sell(amount, price, **fields):
    return _order(2, amount, price, fields)


def place(gateway, command):
    """Send an order that must be accepted, and return its id."""
    reply = gateway.call(command)
    assert reply.code == 0, reply
    return reply.order_id


def _order(side, amount, price, fields):
    usual = {"isin": "Si-3.26", "client_code": "001", "type": 1}
    return FutAddOrder(**usual | fields, dir=side, amount=amount, price=str(price))
