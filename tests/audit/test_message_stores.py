"""FIX and TWIME sessions' rows: a sound file passes, and planted errors are named."""

import shutil
from contextlib import closing
from unittest.mock import Mock

import pytest

from p2d import audit
from p2d.storage import files
from p2d.wire import fix
from support.planting import add, plant
from support.wired import Wired

NOW = "20260302-07:00:00"
LOGON = "A|98=0|108=30"
ORDER = f"D|1=001|55=Si-3.26|54=1|38=1|40=2|44=89000|60={NOW}|11="
BUYERS = "mailbox: buyer's fix message store"


@pytest.fixture(scope="module")
def sound_file(tmp_path_factory):
    """The buyer has a Logon, then two reports in one commit, then a third."""
    folder = tmp_path_factory.mktemp("sound")
    with closing(Wired(folder / "live.db")) as wired:
        for login, commits in (
            ("buyer", [{1: LOGON}, {2: ORDER + "a", 3: ORDER + "b"}, {4: ORDER + "c"}]),
            ("seller", [{1: LOGON}]),
        ):
            session = wired.router.connect_gateway(Mock(), "127.0.0.1", "fix")
            for messages in commits:
                for number, message in messages.items():
                    text = f"35={message}|49={login}|56=FG|34={number}|52={NOW}|"
                    wired.router.receive(session, fix.encode(text.replace("|", fix.SOH).encode()))
                wired.run()
        with closing(files.open_for_reading(folder / "live.db")) as file:
            file.execute("VACUUM INTO ?", (str(folder / "p2d.db"),))
    return folder / "p2d.db"


@pytest.fixture
def planted(sound_file, tmp_path):
    return lambda sql: plant(shutil.copy(sound_file, tmp_path), sql)


def row(last_index):
    return f"id = {2**44 + last_index}"


def test_a_sound_file_passes(sound_file):
    assert audit.check(sound_file) == []


def test_messages_that_are_no_longer_kept_may_be_gone_or_not(planted):
    discard = add("p2d_mailboxes", "kept_from", 2, "mailbox = 1")
    discard += "update p2d_mailboxes set read_through = 2 where mailbox = 1;"

    assert planted(f"{discard} delete from p2d_messages where {row(1)}") == ""


@pytest.mark.parametrize(
    ("sql", "finding"),
    [
        (f"delete from p2d_messages where {row(1)}", f"{BUYERS} lacks its messages 1 to 1"),
        (f"delete from p2d_messages where {row(3)}", f"{BUYERS} lacks its messages 2 to 3"),
        (f"delete from p2d_messages where {row(4)}", f"{BUYERS} lacks its messages 4 to 4"),
        (
            f"update p2d_messages set messages = x'92c400c400' where {row(4)}",
            f"{BUYERS} has its messages 3 to 3 twice",
        ),
        (
            f"update p2d_messages set messages = x'92' where {row(3)}",
            f"{BUYERS} cannot read its messages 2 to 3",
        ),
        (
            "update p2d_mailboxes set read_through = 4, sent_through = 3 where mailbox = 1",
            f"{BUYERS} cannot have been read up to 4 and sent up to 3",
        ),
        (
            "update p2d_mailboxes set next_index = 4, sent_through = 3 where mailbox = 1",
            f"{BUYERS} would use the indices 4 to 4 again",
        ),
        (
            "update p2d_tickets set id_ord = 99 where id_ord = 30000000001",
            f"{BUYERS} tracks order 99, which does not rest",
        ),
        (
            "update p2d_tickets set mailbox = 2 where id_ord = 30000000001",
            "mailbox: seller's fix message store tracks order 30000000001 of Q1DU001, "
            "outside its accounts",
        ),
        (
            "update p2d_tickets set mailbox = 7 where id_ord = 30000000001",
            "mailbox: unknown message store 7 tracks order 30000000001 of Q1DU001, "
            "outside its accounts",
        ),
    ],
)
def test_a_planted_error_is_named(planted, sql, finding):
    assert planted(sql) == finding
