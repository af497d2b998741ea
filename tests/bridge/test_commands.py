"""What the commands refuse before they connect to anything."""

import sys

import pytest

from p2d.bridge.log import parse_nats_url
from support.in_process import fails

URL = "nats://127.0.0.1:1"


def test_a_url_has_servers_and_a_prefix():
    address = parse_nats_url("nats://a:1,[::1]:2/desk-1")

    assert (address.servers, address.subject("S")) == (("a:1", "[::1]:2"), "desk-1.S")
    assert str(parse_nats_url("nats://a:1")) == "nats://a:1/p2d"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--to", "tcp://127.0.0.1:1"], "is not nats://"),
        (["--to", "nats://127.0.0.1"], "is not nats://"),
        (["--to", "nats://127.0.0.1:65536"], "is not nats://"),
        (["--to", f"{URL}/a.b"], "letters, digits and hyphens"),
        (["--to", "nats://me:secret@127.0.0.1:1"], "P2D_NATS_PASSWORD"),
        (["--to", URL, "--login", "a", "--url", "nats://me:secret@127.0.0.1:1"], "the daemon's"),
        (["--to", URL], "give --login"),
        (["--to", URL, "--login", "a", "--replicas", "6"], "from 1 to 5"),
        (["--to", URL, "--login", "a", "--max-megabytes", "0"], "from 1 to"),
    ],
)
def test_bad_options(arguments, cause, tmp_path):
    said = fails("bridge", "pos", "--url", f"unix://{tmp_path}/none", *arguments, password="a")

    assert cause in said
    assert "secret" not in said


def test_readers_take_no_login(tmp_path):
    for command in (["tail", "pos"], ["mirror", "pos", "--to", tmp_path / "copy.db"]):
        assert "takes no --login" in fails(*command, "--url", URL, "--login", "a")


def test_without_the_extra_each_command_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nats", None)

    for command in (
        ["bridge", "pos", "--to", URL],
        ["tail", "pos", "--url", URL],
        ["mirror", "pos", "--to", tmp_path / "copy.db", "--url", URL],
    ):
        assert "pip install 'p2d[nats]'" in fails(*command)
