from datetime import datetime, timedelta

import pytest

from p2d.formats.moments import wait_until

TEN_IN_MOSCOW = datetime.fromisoformat("2026-03-02T07:00:00+00:00")


@pytest.mark.parametrize(
    ("text", "wait"),
    [
        ("19:00", timedelta(hours=9)),
        ("14:00:30", timedelta(hours=4, seconds=30)),
        ("10:00", timedelta(0)),
        ("09:59", timedelta(hours=23, minutes=59)),
        ("2026-03-02 10:00", timedelta(0)),
        ("2026-03-19 19:00", timedelta(days=17, hours=9)),
        ("2026-03-03T10:00:01", timedelta(days=1, seconds=1)),
    ],
)
def test_the_wait_is_for_the_next_such_time_in_moscow(text, wait):
    assert wait_until(text, TEN_IN_MOSCOW) == wait


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2026-03-02 09:59", "in the past; the exchange's time is 2026-03-02 10:00:00"),
        ("9999-03-02 10:00", "more than a century away"),
        ("2026-02-30 10:00", "not a time"),
        ("2026-03-19", "not a time"),
        ("24:00", "not a time"),
        ("2026-03-19 24:00:00", "not a time"),
        ("19:00+00:00", "not a time"),
    ],
)
def test_the_past_and_what_is_no_time_are_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        wait_until(text, TEN_IN_MOSCOW)
