from datetime import UTC, datetime
from decimal import ROUND_HALF_UP, Decimal, localcontext

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p2d.scheme.units import (
    MAX_I8,
    divide_rounding,
    parse_scaled,
    to_datetime,
    to_decimal,
    to_ns,
    to_text,
)

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)
i8s = st.integers(-MAX_I8 - 1, MAX_I8)


@pytest.mark.parametrize(
    ("scaled", "places", "text"),
    [
        (9_000_050_000, 5, "90000.5"),
        (9_000_000_000, 5, "90000"),
        (-1, 5, "-0.00001"),
        (0, 2, "0"),
        (100, 0, "100"),
        (0, 0, "0"),
    ],
)
def test_shortest_spelling(scaled, places, text):
    assert to_text(scaled, places) == text
    assert parse_scaled(text, places) == scaled


@pytest.mark.parametrize(("text", "scaled"), [("007", 700), ("1.500000", 150), ("-0", 0)])
def test_spare_zeros_are_accepted(text, scaled):
    assert parse_scaled(text, 2) == scaled


@pytest.mark.parametrize(
    "text",
    [
        "",
        "-",
        ".",
        ".5",
        "--1",
        "+1",
        " 1",
        "1 ",
        "1,5",
        "1.2.3",
        "1e3",
        "1_0",
        "nan",
        "١",
        "0.001",
    ],
)
def test_anything_else_is_not_a_number(text):
    assert parse_scaled(text, 2) is None


@seeded
@given(i8s, st.integers(0, 15))
def test_text_round_trips_and_agrees_with_decimal(scaled, places):
    text = to_text(scaled, places)
    assert parse_scaled(text, places) == scaled
    assert Decimal(text) == to_decimal(scaled, places) == Decimal(scaled).scaleb(-places)


@seeded
@given(st.text("0123456789.-", max_size=17), st.integers(0, 5))
def test_whatever_parses_loses_no_digit(text, places):
    scaled = parse_scaled(text, places)
    assert scaled is None or to_decimal(scaled, places) == Decimal(text)


@pytest.mark.parametrize(
    ("dividend", "divisor", "quotient"),
    [(5, 10, 1), (-5, 10, -1), (25, 10, 3), (-25, 10, -3), (4, 10, 0), (-4, 10, 0), (2, 3, 1)],
)
def test_halves_round_away_from_zero(dividend, divisor, quotient):
    assert divide_rounding(dividend, divisor) == quotient


@seeded
@given(i8s, st.integers(1, 10) | st.integers(1, MAX_I8))
def test_division_agrees_with_decimal(dividend, divisor):
    with localcontext(prec=60):
        expected = (Decimal(dividend) / divisor).quantize(Decimal(1), ROUND_HALF_UP)
    assert divide_rounding(dividend, divisor) == expected


def test_time_is_shown_in_moscow():
    assert to_datetime(1_772_434_800_000_001_999).isoformat() == "2026-03-02T10:00:00.000001+03:00"
    assert to_ns(datetime(2026, 3, 2, 7, tzinfo=UTC)) == 1_772_434_800 * 10**9


@seeded
@given(i8s)
def test_time_round_trips_to_the_microsecond(moment_ns):
    assert to_ns(to_datetime(moment_ns)) == moment_ns // 1000 * 1000
