import pytest

from p2d.formats.config import Config, initial_text, read_config
from p2d.formats.errors import FileError

TEN_IN_MOSCOW_NS = 1_772_434_800 * 10**9  # 2026-03-02 07:00 UTC
CLOCK = "sandbox = true\n[clock]\n"


def read(tmp_path, text):
    path = tmp_path / "p2d.toml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_config(path)


def test_new_homes_listen_on_no_port_and_only_a_sandbox_is_one(tmp_path):
    assert read(tmp_path, initial_text(False)) == read(tmp_path, "") == Config(False, None, 5)
    assert read(tmp_path, initial_text(True)) == Config(True, None, 5, TEN_IN_MOSCOW_NS, 0)


def test_every_setting_is_read_from_a_file_saved_on_windows(tmp_path):
    text = (
        '\ufeffsandbox = true\r\n[listen]\r\ntcp = "[::1]:4001"\r\nlogin_timeout_seconds = 0.5\r\n'
        "[clock]\r\nstart = 2026-03-02T10:00:01\r\nspeed = 60\r\n"
    )

    assert read(tmp_path, text) == Config(True, ("::1", 4001), 0.5, TEN_IN_MOSCOW_NS + 10**9, 60)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("\nsandbox = yes\n", 2, "Invalid value"),
        ("sandbox = true\nsandbox = false\n", 2, "Cannot overwrite"),
        ('\nsandbox = "true', 2, "Unterminated string"),
        ('sandbox = "false"', 1, "must be true or false"),
        ("# sandbx = true\nsandbx = true", 2, "'sandbx' is not a setting; there are sandbox,"),
        ("[listen]\n\nsandbox = true", 3, "'listen.sandbox' is not a setting"),
        ("\n[lisen]\n", 2, "'lisen' is not a setting"),
        ('listen = "127.0.0.1:4001"', 1, "must be a table"),
        ("[listen]\ntcp = 4001", 2, "must be a host and a port"),
        ('[listen]\ntcp = ":4001"', 2, "must be a host and a port"),
        ('[listen]\ntcp = "::1"', 2, "must be a host and a port"),
        ("[listen]\ntcp = 10:40:01", 2, "must be a host and a port"),
        ('[listen]\ntcp = "localhost:65536"', 2, "must be a host and a port"),
        ("[listen]\nlogin_timeout_seconds = 0", 2, "must be from 0.1 to 600"),
        ("[clock]\nspeed = 2", 2, "applies only to a sandbox"),
        (CLOCK + 'speed = "2"', 3, "must be a number, without quotes"),
        (CLOCK + "speed = true", 3, "must be a number"),
        (CLOCK + "speed = nan", 3, "must be from 0 to 10000"),
        (CLOCK + "start = 2026-03-02", 3, "must be a time in this century"),
        (CLOCK + "start = 1999-12-31T10:00:00", 3, "must be a time in this century"),
        ("\n# песочница".encode("cp1251"), 2, "save the file as UTF-8"),
        ("sandbox = true".encode("utf-16-le"), 1, "save the file as UTF-8"),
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
