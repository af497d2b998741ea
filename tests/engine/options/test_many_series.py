"""The work of a start, a reload and a clearing grows no faster than the option series."""

import sys
from contextlib import closing
from datetime import timedelta

from msgspec.structs import replace

from p2d.scheme.commands.admin import ClearNow, SetSettlementPrice
from p2d.scheme.units import PRICE_SCALE
from support.funds import do
from support.rig import OPENING, WIDER, Rig, with_underlying

FUTURE, SERIES = WIDER.futures[0], WIDER.series[0]
FEW_SCENARIOS = with_underlying(WIDER, FUTURE.underlying, scenario_curves=1, scenario_prices=3)


def market(size, first_id=lambda number: 1_000_000):
    """So many futures of one underlying, each with a series that has a call and a put."""
    futures = [
        replace(FUTURE, isin=f"F{number}", short_isin=f"F{number}", isin_id=5000 + number)
        for number in range(size)
    ]
    series = [
        replace(
            SERIES,
            future=future.isin,
            last_day=OPENING.date() + timedelta(days=7),
            strikes_each_side=0,
            first_isin_id=first_id(number),
        )
        for number, future in enumerate(futures)
    ]
    return replace(FEW_SCENARIOS, futures=(FUTURE, *futures), series=tuple(series))


def lines_run(step):
    """Count the lines of Python that a step runs, which unlike its time is the same in each run."""
    count = 0

    def trace(frame, event, argument):
        nonlocal count
        count += event == "line"
        return trace

    earlier = sys.gettrace()
    sys.settrace(trace)
    try:
        result = step()
    finally:
        sys.settrace(earlier)
    return count, result


def costs(folder, size):
    first_start, rig = lines_run(lambda: Rig(folder, market(size)))
    with closing(rig):
        start, _ = lines_run(rig.restart)  # A reload runs the same code.
        price = str((FUTURE.settlement_price + SERIES.strike_step) // PRICE_SCALE)
        for number in range(size):
            do(rig, "admin", SetSettlementPrice(isin=f"F{number}", price=price))
        clearing, _ = lines_run(lambda: do(rig, "admin", ClearNow()))
        assert rig.sql("select count(*) from v_info_options_params") == [(4 * size,)]
    return first_start, start, clearing


def test_ten_times_the_series_run_about_ten_times_the_lines(tmp_path_factory):
    costs(tmp_path_factory.mktemp("p2d"), 0)  # which fills what is cached
    none, few, many = (costs(tmp_path_factory.mktemp("p2d"), size) for size in (0, 40, 400))

    ratios = [(c - a) / (b - a) for a, b, c in zip(none, few, many, strict=True)]
    assert max(ratios) <= 10.2, ratios


def test_each_option_takes_the_lowest_id_that_is_free_from_its_series_first(new_rig):
    rig = new_rig(market(3, first_id=[4999, 5001, 4998].__getitem__))  # Futures have 5000 to 5002.

    listed = rig.sql("select isin_id from v_info_options_params order by isin")

    assert listed == [(4999,), (5003,), (5004,), (5005,), (4998,), (5006,)]
