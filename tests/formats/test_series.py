from datetime import date

import pytest
from msgspec.structs import replace

from p2d.formats.errors import FileError
from p2d.formats.refdata import read_definitions, write_definitions
from p2d.home.sandbox import SANDBOX
from p2d.scheme.definitions import Curve, SeriesDefinition
from support.rig import with_future

USUAL = {"future": "RTS-3.26", "last_day": "2026-03-19", "strike_step": "2500", "volatility": "30"}


def read(folder, *rows, definitions=SANDBOX):
    write_definitions(folder, replace(definitions, obligations=()))
    lines = [rows[0].keys(), *(row.values() for row in rows)]
    (folder / "series.csv").write_text("".join(",".join(line) + "\n" for line in lines))
    return read_definitions(folder).series


def test_four_columns_are_enough(tmp_path):
    assert read(tmp_path, USUAL) == (
        SeriesDefinition(
            future="RTS-3.26",
            last_day=date(2026, 3, 19),
            min_step=10_00000,
            strike_step=2500_00000,
            curve=Curve(30 * 10**10),
        ),
    )


def test_every_column_survives_a_round_trip(tmp_path):
    series = replace(
        SANDBOX.series[0],
        is_margined=False,
        is_european=True,
        min_step=50_000,
        strikes_each_side=0,
        curve=Curve(1, -2, 10**16 - 1, 1 - 10**16, 5, -6),
        lowest_volatility=0,
        highest_volatility=7,
        volatility_range=0,
    )
    definitions = replace(SANDBOX, series=(*SANDBOX.series, series))
    write_definitions(tmp_path, definitions)
    assert read_definitions(tmp_path) == definitions


def test_the_file_may_be_missing(tmp_path):
    write_definitions(tmp_path, replace(SANDBOX, obligations=()))
    (tmp_path / "series.csv").unlink()
    assert read_definitions(tmp_path).series == ()


@pytest.mark.parametrize(
    ("column", "text", "complaint"),
    [
        ("future", "None", "not in futures.csv"),
        ("last_day", "2026-03-20", "is after"),
        ("last_day", "soon", "last_day"),
        ("strike_step", "0", "strike_step"),
        ("strike_step", "2505", "whole number"),
        ("strike_step", "200000", "must not be above"),
        ("min_step", "200000", "must not be above"),
        ("volatility", "nan", "volatility"),
        ("b", "1000000", "b"),
        ("style", "other", "style"),
        ("exercise", "asian", "exercise"),
        ("strikes_each_side", "501", "strikes_each_side"),
        ("volat_min", "301", "above volat_max"),
        ("volat_range", "101", "volat_range"),
        ("first_isin_id", "0", "first_isin_id"),
    ],
)
def test_a_bad_cell_is_named(tmp_path, column, text, complaint):
    with pytest.raises(FileError, match=rf"series\.csv.*2.*{complaint}"):
        read(tmp_path, USUAL | {column: text})


def test_a_series_cannot_be_given_twice(tmp_path):
    with pytest.raises(FileError, match="M190326A"):
        read(tmp_path, USUAL, USUAL | {"strike_step": "5000"})


def test_there_are_no_options_on_a_percent_future(tmp_path):
    percent = with_future(SANDBOX, "RTS-3.26", is_percent=True)
    with pytest.raises(FileError, match="no options"):
        read(tmp_path, USUAL, definitions=percent)


def test_every_strikes_code_must_fit_and_not_only_the_highest(tmp_path):
    # 110001 would fit, and 110000.75 would not.
    fine = with_future(SANDBOX, "RTS-3.26", min_step=25_000, step_price=25_000)
    with pytest.raises(FileError, match="over 25 characters"):
        read(tmp_path, USUAL | {"strike_step": "0.25", "strikes_each_side": "4"}, definitions=fine)
