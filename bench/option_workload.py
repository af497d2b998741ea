"""The same accounts and the same mix, on 2,000 options.

Each account has positions in all 200 options on one future, which are margined together, and it
trades only those.
"""

from collections.abc import Iterator
from datetime import date
from typing import Any

from msgspec.structs import replace
from workload import BROKERS, CLIENTS, INSTRUMENTS, MARKET, PRICE_LEVELS, TRADER, Workload

from p2d.messages import OptAddOrder, OptDelOrder, OptMoveOrder
from p2d.scheme.definitions import CURVE_PLACES, Curve, SeriesDefinition
from p2d.scheme.flags import BUY, LIMIT, SELL
from p2d.scheme.message import Command
from p2d.scheme.units import PRICE_SCALE

LISTED, HELD = 2_000, 200
FUTURES = INSTRUMENTS[: LISTED // HELD]
LAST_DAYS = (date(2026, 4, 16), date(2026, 5, 7), date(2026, 5, 28), date(2026, 6, 18))
STRIKES_EACH_SIDE = 12  # so 50 options in a series
OPENING_POSITION = 100  # more than the mix will close


class OptionWorkload(Workload):
    market = replace(
        MARKET,
        series=tuple(
            SeriesDefinition(
                future=future,
                last_day=last_day,
                min_step=PRICE_SCALE,
                strike_step=50 * PRICE_SCALE,
                strikes_each_side=STRIKES_EACH_SIDE,
                curve=Curve(a=30 * 10**CURVE_PLACES),
            )
            for future in FUTURES
            for last_day in LAST_DAYS
        ),
    )
    add, delete, move = OptAddOrder, OptDelOrder, OptMoveOrder

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self._options: dict[str, list[str]] = {future: [] for future in FUTURES}
        self._prices: dict[str, int] = {}
        for series in self._exchange.catalogue.series.values():
            for option in series.options:
                self._options[series.future.isin].append(option.isin)
                self._prices[option.isin] = option.settlement_price // PRICE_SCALE
        assert len(self._prices) == LISTED and min(self._prices.values()) > PRICE_LEVELS

    def opening(self) -> list[Command[Any]]:
        trades = list(self._opening_trades())
        for command in trades:
            self._exchange.execute(TRADER, command)
        holdings = sum(map(len, self._exchange.accounts.holders().values()))
        assert holdings == len(BROKERS) * len(CLIENTS) * HELD
        self._exchange.take_changes()
        return trades + super().opening()

    def _opening_trades(self) -> Iterator[Command[Any]]:
        """Brokers pair off, and each client is long in half of its options and short in half."""
        for number, broker in enumerate(BROKERS):
            for client in CLIENTS:
                for place, isin in enumerate(self._instruments_of(client)):
                    yield OptAddOrder(
                        broker_code=broker,
                        client_code=client,
                        isin=isin,
                        type=LIMIT,
                        dir=BUY if (number + place // 2) % 2 else SELL,
                        amount=OPENING_POSITION,
                        price=str(self._prices[isin]),
                    )

    def _instruments_of(self, client: str) -> list[str]:
        return self._options[FUTURES[int(client) % len(FUTURES)]]

    def _middle_price(self, isin: str) -> int:
        return self._prices[isin]
