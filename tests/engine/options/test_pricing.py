import csv
import math

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pytest import approx

from p2d.engine.reference.options import Smile, price
from p2d.scheme.commands.admin import SetVolatility
from p2d.scheme.definitions import Curve
from support.day import administer
from support.options import CALL, SERIES_CODE, black, listed, write, years_left
from support.rig import columns

PRICES = st.integers(1, 10**16).map(float)
YEARS = st.sampled_from([0.0, 3e-17]) | st.floats(1e-9, 100)
TERMS = st.integers(1 - 10**16, 10**16 - 1)
EXTREMES = st.sampled_from(["", "0", "0.0000000001", "-1", "999999.9999999999", "-999999.99"])


def test_the_exchanges_own_prices_are_reproduced(shared):
    with (shared / "data" / "option-prices-2026.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        terms = float(row["F"]), float(row["K"]), int(row["days"]) / 365, float(row["vol_pct"])
        assert price(row["type"] == "P", *terms) == approx(float(row["exchange_theor"]), abs=0.5)


def test_textbook_values():
    # Hull's put and Haug's call, before discounting; then 100 (2 N(0.1) - 1).
    assert price(True, 20, 20, 4 / 12, 25) == approx(1.12 * math.exp(0.03), abs=0.005)
    assert price(False, 19, 19, 0.75, 28) == approx(1.7011 * math.exp(0.075), abs=0.0001)
    assert price(False, 100, 100, 1, 20) == approx(7.965567, abs=1e-6)


@pytest.mark.parametrize(("years", "volatility"), [(0, 20), (-1, 20), (1, 0), (1, -5)])
def test_without_time_or_volatility_an_option_is_worth_its_intrinsic_value(years, volatility):
    assert [price(put, 110, 100, years, volatility) for put in (False, True)] == [10, 0]
    assert [price(put, 90, 100, years, volatility) for put in (False, True)] == [0, 10]


@given(PRICES, PRICES, YEARS, st.floats(0, 20_000))
def test_any_price_is_within_its_bounds_and_parity_holds(future, strike, years, volatility):
    call, put = (price(is_put, future, strike, years, volatility) for is_put in (False, True))
    assert max(future - strike, 0) <= call <= future
    assert max(strike - future, 0) <= put <= strike
    assert call - put == approx(future - strike, abs=max(future, strike) * 1e-12)


@given(st.builds(Curve, *[TERMS] * 6), PRICES, PRICES, YEARS)
def test_any_curve_is_finite_everywhere(curve, future, strike, years):
    assert math.isfinite(Smile(curve).volatility(future, strike, years))


@pytest.mark.parametrize("e", [0, 2])
def test_the_administrators_curve_prices_every_strike(rig, e):
    terms = {"a": "30", "b": "8", "c": "1.5", "d": "-6", "e": str(e), "s": "0.1"}
    administer(rig, SetVolatility(series=SERIES_CODE, **terms))

    options, years = {row.isin_id: row for row in listed(rig).values()}, years_left("02 10:00")
    rows = rig.table("VOLAT", "volat")
    assert len(rows) == 6
    for row in rows:
        strike, right = int(options[row.isin_id].strike), "CP"[options[row.isin_id].put]
        y = math.log(strike / 90_000) / math.sqrt(years) - 0.1
        percent = 30 + 8 * (1 - math.exp(-1.5 * y * y)) - 6 * (math.atan(e * y) / e if e else y)
        assert float(row.volat) == approx(percent, abs=1e-5)
        expected = black(right, 90_000, strike, years, percent)
        assert float(row.theor_price) == approx(expected, abs=1e-4)
    assert columns(rig.table("MISCINFO", "volat_coeff"), "a b d e") == [(30, 8, -6, e)] * 6


def test_volatility_is_held_within_its_bounds_and_bad_terms_are_refused(rig):
    for level, expected in (("-40", 1), ("5000", 300)):
        administer(rig, SetVolatility(series=CALL, a=level))
        assert {row.volat for row in rig.table("VOLAT", "volat")} == {expected}
    for text in ("nan", "inf", "1000000", "x"):
        assert rig.call("admin", SetVolatility(series=CALL, b=text)) == (35,)
    assert rig.call("admin", SetVolatility(series="Si-3.26", a="1")) == (4098,)
    assert rig.call("buyer", SetVolatility(series=CALL, a="1")) == (6,)


def test_extreme_curves_leave_every_price_within_bounds(rig):
    write(rig, 3)

    @settings(max_examples=25, suppress_health_check=[HealthCheck.too_slow])
    @given(st.fixed_dictionaries(dict.fromkeys("abcdes", EXTREMES)))
    def try_curve(terms):
        administer(rig, SetVolatility(series=CALL, **terms))
        for row in rig.table("VOLAT", "volat"):
            assert 1 <= row.volat <= 300
            assert 0 <= row.theor_price <= 92_500

    try_curve()
    rig.advance_to("2026-03-04 18:44:59")
    try_curve()
    rig.advance_to("18:46")
    try_curve()
