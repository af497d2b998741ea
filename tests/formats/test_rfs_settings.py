"""The table [rfs] of p2d.toml. Times are kept in nanoseconds, and fines in units of 10^-5."""

import pytest
from msgspec.structs import replace

from p2d.formats.config import initial_text, read_config
from p2d.formats.errors import FileError
from p2d.scheme.rules import RfsRules


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / "p2d.toml"
        path.write_text(text)
        return read_config(path).rfs

    return read


@pytest.mark.parametrize("text", ["", "[rfs]\n", initial_text(True)], ids=["none", "empty", "new"])
def test_the_defaults(read, text):
    rules = read(text)

    assert (rules.min_amount, rules.min_providers, rules.rough_margin_percent) == (100, 2, 10)
    assert (rules.confirmation_ns, rules.refusal_window_ns) == (2 * 10**9, 10**9)
    assert (rules.sanction_level, rules.release_level) == (500_000, 400_000)
    assert rules.decay_per_minute == 100_000


@pytest.mark.parametrize(
    ("line", "field", "value"),
    [
        ("min_amount = 1", "min_amount", 1),
        ("min_amount = 2e2", "min_amount", 200),
        ("confirmation_seconds = 0.07", "confirmation_ns", 70_000_000),
        ("rough_margin_percent = 0", "rough_margin_percent", 0),
        ("min_providers = 3", "min_providers", 3),
        ("two_sided_fine = 2.5", "two_sided_fine", 250_000),
        ("one_sided_fine = 0.29", "one_sided_fine", 29_000),
        ("refusal_window_seconds = 0", "refusal_window_ns", 0),
        ("decay_per_minute = 0.5", "decay_per_minute", 50_000),
        ("sanction_level = 10", "sanction_level", 1_000_000),
        ("release_level = 0", "release_level", 0),
    ],
)
def test_a_setting_is_read_exactly_and_changes_no_other(read, line, field, value):
    assert read(f"[rfs]\n{line}\n") == replace(RfsRules(), **{field: value})


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("min_amount = 0", "`int` >= 1"),
        ("min_amount = 1.5", "`int`, got `float`"),
        ('min_amount = "100"', "`int`, got `str`"),
        ("min_providers = true", "`int`, got `bool`"),
        ("confirmation_seconds = 0", ">= 0.01"),
        ("confirmation_seconds = nan", ">= 0.01"),
        ("rough_margin_percent = 101", "<= 99"),
        ("two_sided_fine = -1", ">= 0"),
        ("decay_per_minute = 0", ">= 0.001"),
        ("sanction_level = inf", "<= 10"),
        ("confirmation = 2", "is not a setting"),
        ("release_level = 5", "release_level must be below sanction_level"),
        ("sanction_level = 4", "release_level must be below sanction_level"),
    ],
)
def test_a_wrong_setting_is_refused_with_its_line_and_cause(read, line, cause):
    with pytest.raises(FileError, match=rf"p2d\.toml:3: .*{cause}"):
        read(f"sandbox = true\n[rfs]\n{line}\n")
