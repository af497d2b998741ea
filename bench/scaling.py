"""The engine alone: a money check must cost the same for any broker, and against any book."""

import time

from msgspec.structs import replace
from workload import INSTRUMENTS, MARKET, MIDDLE_PRICE, TRADER, NothingSaved

from p2d.engine.engine import Engine
from p2d.formats.config import Config
from p2d.messages import FutAddOrder
from p2d.scheme import codes
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import AccountDefinition
from p2d.scheme.flags import SELL
from p2d.scheme.inputs import Start

BROKER = "B101"
ORDERS_PER_CLIENT = 25
CHECKS = 20_000


def measure() -> dict[str, float]:
    figures = {f"check with {n:,} clients, ns": _nanoseconds_per_check(n, 0) for n in (4, 4000)}
    for offers in (200, 200_000):
        figures[f"refusal against {offers:,} offers, ns"] = _nanoseconds_per_check(4, offers)
    return figures


def _nanoseconds_per_check(clients: int, offers: int) -> float:
    """Time an order that is checked in full, and fails on the broker's money."""
    client_codes = [f"{number:03X}" for number in range(1, clients + 1)]
    accounts = (
        AccountDefinition(code=BROKER[:2]),
        AccountDefinition(code=BROKER, opening_money=10**11),
        *(AccountDefinition(code=BROKER + code, opening_money=10**13) for code in client_codes),
    )
    start = Start("bench", replace(MARKET, accounts=accounts, logins=MARKET.logins[:1]))
    exchange = Engine(NothingSaved(), start, Config().clock_start_ns)
    for code in client_codes:
        for isin in INSTRUMENTS[:ORDERS_PER_CLIENT]:
            exchange.execute(TRADER, _bid(code, isin, 1))
    offer = replace(_bid(client_codes[1], INSTRUMENTS[-1], 1), dir=SELL)
    for _ in range(offers):
        exchange.execute(TRADER, offer)
    too_large = _bid(client_codes[0], INSTRUMENTS[-1 if offers else 0], 2_000_000)
    refused, began = 0, time.perf_counter()
    for _ in range(CHECKS):
        try:
            exchange.execute(TRADER, too_large)
        except Rejection as rejection:
            refused += rejection.code == codes.BROKER_SHORT_OF_MONEY
    seconds = time.perf_counter() - began
    assert refused == CHECKS
    return seconds / CHECKS * 1e9


def _bid(client: str, isin: str, amount: int) -> FutAddOrder:
    price = str(MIDDLE_PRICE)
    return FutAddOrder(
        broker_code=BROKER, client_code=client, isin=isin, type=1, dir=1, amount=amount, price=price
    )
