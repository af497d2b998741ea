from datetime import time

import pytest
from msgspec.structs import replace

from p2d.formats.config import Config, initial_text, read_config
from p2d.formats.errors import FileError
from p2d.scheme.rules import PRODUCTION, Schedule

TEN_IN_MOSCOW_NS = 1_772_434_800 * 10**9  # 2026-03-02 07:00 UTC
CLOCK = "sandbox = true\n[clock]\n"
CUSTOM = '[schedule]\nname = "custom"\n'
HOURS = CUSTOM + 'main = ["10:00", "18:00"]\nmain_clearing = "18:30"\n'


def read(tmp_path, text):
    path = tmp_path / "p2d.toml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_config(path)


def test_of_new_homes_only_a_sandbox_listens_on_ports(tmp_path):
    assert (
        read(tmp_path, initial_text(False)) == read(tmp_path, "") == Config(sandbox=False, tcp=None)
    )
    assert read(tmp_path, initial_text(True)) == Config(
        sandbox=True,
        tcp=None,
        **dict.fromkeys(("fix", "twime", "twime_recovery"), ("127.0.0.1", 0)),
        clock_start_ns=TEN_IN_MOSCOW_NS,
        clock_speed=0,
    )


def test_a_port_for_fix_or_twime_is_on_loopback_unless_it_has_a_host(tmp_path):
    text = '[listen]\nfix = 4003\ntwime = "10.0.0.1:4004"\ntwime_recovery = "[::1]:0"'

    assert read(tmp_path, text) == Config(
        fix=("127.0.0.1", 4003), twime=("10.0.0.1", 4004), twime_recovery=("::1", 0)
    )


def test_every_setting_is_read_from_a_file_saved_on_windows(tmp_path):
    text = (
        '\ufeffsandbox = true\r\n[listen]\r\ntcp = "[::1]:4001"\r\nlogin_timeout_seconds = 0.5\r\n'
        "[clock]\r\nstart = 2026-03-02T10:00:01\r\nspeed = 60\r\n"
    )

    assert read(tmp_path, text) == Config(
        sandbox=True,
        tcp=("::1", 4001),
        login_timeout_seconds=0.5,
        clock_start_ns=TEN_IN_MOSCOW_NS + 10**9,
        clock_speed=60,
    )


@pytest.mark.parametrize("name", ["production", "game", "test", "always", "custom"])
def test_a_new_home_has_the_schedule_that_was_asked_for(tmp_path, name):
    assert read(tmp_path, initial_text(True, name)).schedule.name == name


def test_a_new_custom_schedule_starts_from_the_production_hours(tmp_path):
    schedule = read(tmp_path, initial_text(False, "custom")).schedule

    assert schedule == replace(PRODUCTION, name="custom")


def test_the_periods_of_a_custom_schedule_may_touch(tmp_path):
    text = CUSTOM + (
        'morning = ["00:00", "09:00"]\nmain = ["09:00", "17:00"]\n'
        'position_transfer = ["09:00", "17:00"]\n'
        'main_clearing = "17:00"\nevening = ["17:00", "23:59"]\n'
    )

    assert read(tmp_path, text).schedule == Schedule(
        name="custom",
        morning=(time(0), time(9)),
        main=(time(9), time(17)),
        position_transfer=(time(9), time(17)),
        main_clearing=time(17),
        evening=(time(17), time(23, 59)),
    )


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("\nsandbox = yes\n", 2, "Invalid value"),
        ("sandbox = true\nsandbox = false\n", 2, "Cannot overwrite"),
        ('\nsandbox = "true', 2, "Unterminated string"),
        ('sandbox = "false"', 1, "'sandbox' is wrong: expected `bool`, got `str`"),
        ("# sandbx = true\nsandbx = true", 2, "'sandbx' is not a setting; there are sandbox,"),
        ("[listen]\n\nsandbox = true", 3, "'listen.sandbox' is not a setting"),
        ("\n[lisen]\n", 2, "'lisen' is not a setting"),
        ('listen = "127.0.0.1:4001"', 1, "must be a table"),
        ("[listen]\ntcp = 4001", 2, "must be a host and a port"),
        ('[listen]\ntcp = ":4001"', 2, "must be a host and a port"),
        ('[listen]\ntcp = "::1"', 2, "must be a host and a port"),
        ("[listen]\ntcp = 10:40:01", 2, "must be a host and a port"),
        ('[listen]\ntcp = "localhost:65536"', 2, "must be a host and a port"),
        ("[listen]\nfix = 65536", 2, "must be a host and a port"),
        ("[listen]\ntwime = -1", 2, "must be a host and a port"),
        ("[listen]\ntwime_recovery = true", 2, "must be a host and a port"),
        ("[listen]\nlogin_timeout_seconds = 0", 2, "expected `float` >= 0.1"),
        ("[clock]\nspeed = 2", 2, "applies only to a sandbox"),
        (CLOCK + 'speed = "2"', 3, "'clock.speed' is wrong: expected `float`, got `str`"),
        (CLOCK + "speed = true", 3, "expected `float`, got `bool`"),
        (CLOCK + "speed = nan", 3, "expected `float` >= 0"),
        (CLOCK + "start = 2026-03-02", 3, "must be a time in this century"),
        (CLOCK + "start = 1999-12-31T10:00:00", 3, "must be a time in this century"),
        ('schedule = "game"', 1, "must be a table"),
        ('[schedule]\nname = "night"', 2, "one of production, game, test, always, custom"),
        ("[schedule]\nname = []", 2, "must be one of"),
        (HOURS.replace("custom", "game"), 3, "'schedule.main' needs name = \"custom\""),
        (CUSTOM + 'main = ["10:00", "18:00"]', 2, "needs both main and main_clearing"),
        (CUSTOM + 'main = "10:00"', 3, "must be an array"),
        (CUSTOM + "main_clearing = 18:50:00", 3, "in quotes"),
        (HOURS + 'evening = ["19:00", "24:00"]', 5, 'to "23:59"'),
        (HOURS + 'evening = ["19:00", "01:00"]', 5, "on the same day"),
        (HOURS + 'evening = ["18:29", "23:00"]', 5, "at or after main_clearing, at 18:30"),
        (HOURS + 'morning = ["09:00", "10:01"]', 5, "must end by 10:00"),
        (HOURS + 'intraday_clearing = ["14:00", "14:03"]', 5, "[stop, results, resumption]"),
        (HOURS + 'intraday_clearing = ["14:00", "14:03", "14:03"]', 5, "later than the one"),
        (HOURS + 'intraday_clearing = ["10:00", "10:01", "10:03"]', 5, "must be inside main"),
        (HOURS + 'intraday_clearing = ["17:50", "17:55", "18:00"]', 5, "must be inside main"),
        (HOURS + 'position_transfer = ["09:59", "16:30"]', 5, "inside main: from 10:00 to 18:00"),
        (HOURS + 'position_transfer = ["16:00", "18:01"]', 5, "inside main: from 10:00 to 18:00"),
        (HOURS.replace("18:30", "17:59"), 4, "at or after 18:00, when main ends"),
        (b"sandbox = true\0", 1, "Expected newline"),
        pytest.param("a = " + "[" * 5000, None, "nested too deeply", id="deep"),
        pytest.param("a = " + "9" * 5000, None, "too long", id="long"),
    ],
)
def test_a_wrong_file_is_refused_with_its_line_and_cause(tmp_path, text, line, cause):
    with pytest.raises(FileError) as refusal:
        read(tmp_path, text)

    place, _, said = str(refusal.value).partition(": ")
    assert place == f"{tmp_path}/p2d.toml" + (f":{line}" if line else "")
    assert cause in said
