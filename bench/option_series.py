"""The daemon's processor time for a first start, a reload and a clearing, by the option series."""

import os
from datetime import date, timedelta
from pathlib import Path
from typing import Final

from daemon import processes
from msgspec.structs import replace
from peaks import reload_with_new_future
from workload import INSTRUMENTS, MARKET, MIDDLE_PRICE

from p2d.scheme.commands.admin import ClearNow, SetSettlementPrice
from p2d.scheme.definitions import CURVE_PLACES, Curve, Definitions, SeriesDefinition
from p2d.scheme.units import PRICE_SCALE
from p2d.testing import Exchange

ROUNDS: Final = 3
STRIKES_EACH_SIDE: Final = 10  # so 42 options in a series
STRIKE_STEP: Final = 50
FIRST_LAST_DAY: Final = date(2026, 3, 5)


def measure(folder: Path, series: int) -> dict[str, tuple[float, float]]:
    """Return the seconds that ten times this many series add to each step, and that they do.

    Each size counts by its quickest round, and less what the step takes with no options at all.
    """
    sizes = (0, series, 10 * series)
    rounds = [
        [_seconds(folder / f"series{size}-{number}", size) for size in sizes]
        for number in range(ROUNDS)
    ]
    figures = {}
    for step in rounds[0][0]:
        none, few, many = (min(each[step] for each in runs) for runs in zip(*rounds, strict=True))
        figures[step] = (many - none, few - none)
    return figures


def market(series: int) -> Definitions:
    """Each future has a series for one week after another, as far as this number goes."""
    return replace(
        MARKET,
        series=tuple(
            SeriesDefinition(
                future=INSTRUMENTS[number % len(INSTRUMENTS)],
                last_day=FIRST_LAST_DAY + timedelta(weeks=number // len(INSTRUMENTS)),
                min_step=PRICE_SCALE,
                strike_step=STRIKE_STEP * PRICE_SCALE,
                strikes_each_side=STRIKES_EACH_SIDE,
                curve=Curve(a=30 * 10**CURVE_PLACES),
            )
            for number in range(series)
        ),
    )


def _seconds(folder: Path, series: int) -> dict[str, float]:
    definitions = market(series)
    with Exchange(folder, definitions=definitions) as exchange:
        started = _processor_seconds(exchange)
        reload_with_new_future(exchange, definitions)
        reloaded = _processor_seconds(exchange)
        for isin in INSTRUMENTS:  # So that the clearing lists a new strike in every series.
            exchange.administer(
                SetSettlementPrice(isin=isin, price=str(MIDDLE_PRICE + STRIKE_STEP))
            )
        priced = _processor_seconds(exchange)
        exchange.administer(ClearNow())
        cleared = _processor_seconds(exchange)
        listed = exchange.sql("select count(*) from v_info_options_params")
        assert listed == [(series * 2 * (2 * STRIKES_EACH_SIDE + 2),)]
    return {
        "the first start": started,
        "a reload": reloaded - started,
        "a clearing": cleared - priced,
    }


def _processor_seconds(exchange: Exchange) -> float:
    ticks = 0
    for pid in processes(exchange):  # The daemon answers this once it has nothing left to do.
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        ticks += int(fields[11]) + int(fields[12])
    return ticks / os.sysconf("SC_CLK_TCK")
