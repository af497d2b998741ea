"""`p2d check --replay`: the journal, run again from a backup, gives the file."""

import json
from contextlib import closing

import apsw
import pytest
import zstandard

from p2d.daemon.rerun import rerun
from p2d.home import Home
from p2d.scheme.commands.admin import ClearNow
from p2d.storage import backups
from p2d.storage.backups import back_up
from p2d.storage.errors import StorageError
from p2d.testing import Exchange
from support import rfs
from support.cli import p2d
from support.homes import copy_home, failure_of, output_of, set_storage, wait_until
from support.orders import buy, place, sell

pytestmark = pytest.mark.long

CANCELLED_ON_DISCONNECT = 0x100000000
NOW_NS = 1_800_000_000 * 10**9


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """Four sessions with a crash, and backups on the way. The first two are archived."""
    folder = tmp_path_factory.mktemp("story")
    home = Home(folder / "home")
    home.create_sandbox()
    set_storage(home.folder, keep_sessions=1)

    def back_up(name):
        backups.back_up(home.database, folder / f"{name}.zst")

    def trade():
        place(exchange.connect("buyer"), buy(2, 90000, date_exp="20260310"))
        place(exchange.connect("seller"), sell(1, 90000))

    back_up("unused")
    with Exchange(home.folder) as exchange:
        buyer, provider = exchange.connect("buyer"), exchange.connect("lp")
        silent = exchange.connect("cod", heartbeat=False)
        trade()
        order = place(silent, buy(1, 89000, client_code="003"))
        stream = buyer.call(rfs.ask()).stream_id
        provider.call(rfs.quote(stream, offer=90100))
        buyer.call(rfs.take(stream))
        ((pending,),) = exchange.sql("select distinct qdeal_id from rfs_usermarketdata_user_qdeal")
        back_up("pending")

        # A start would have ended both, so the replay must take over the run.
        assert provider.call(rfs.confirm(pending)).reply_code == 0
        exchange.advance(seconds=19)
        statuses = f"select xstatus from futtrade_orders_log where id_ord = {order}"
        assert len(exchange.sql(statuses)) == 1
        exchange.advance(seconds=2)
        assert exchange.sql(statuses)[1][0] & CANCELLED_ON_DISCONNECT
        assert buyer.call(buy(1, 1)).code != 0

        exchange.advance(days=1)
        trade()
        place(silent, buy(1, 89000, client_code="003"))
        back_up("before-crash")
        exchange.kill()
        exchange.start()
        trade()
        exchange.administer(ClearNow())
        exchange.advance(days=1)
        wait_until(lambda: exchange.sql("select count(*) from p2d_archives") == [(2,)])
        back_up("archived")
        trade()
    back_up("stopped")
    return folder


@pytest.fixture
def home(story, tmp_path):
    return copy_home(story / "home", tmp_path / "home")


@pytest.mark.parametrize("name", ["unused", "pending", "before-crash", "archived", "stopped"])
def test_the_replay_agrees_from_any_backup(story, name):
    outcome = rerun(story / f"{name}.zst", story / "home" / "p2d.db")

    assert outcome.differences == []
    assert (outcome.commits == 0) == (name == "stopped")


def test_the_replay_agrees_while_the_daemon_runs(story, home):
    with Exchange(home) as exchange:
        place(exchange.connect("seller"), sell(1, 90000))

        said = output_of("check", "--replay", story / "pending.zst", "--home", home)

    assert said.startswith("Everything adds up. The replay of ")
    assert said.endswith(" commits agrees with the file.\n")


def test_a_tampered_row_that_still_adds_up_is_caught(story, home):
    with closing(apsw.Connection(str(home / "p2d.db"))) as connection:
        last = "select max(replRev) from p2d_order_events"
        connection.execute(f"update p2d_order_events set ext_id = 7 where replRev = ({last})")

    result = p2d("check", "--replay", story / "pending.zst", "--home", home, "--json")

    (finding,) = json.loads(result.stdout)
    assert (result.returncode, finding["kind"]) == (1, "replay")
    assert finding["text"].startswith("p2d_order_events: ")
    assert finding["text"].endswith("ext_id is 7, and 0 in the replay")


@pytest.mark.parametrize(
    "spoil",
    [
        lambda frame: frame[:-1],
        # The magic number, a header with a size of eight bytes, and an empty last block.
        lambda frame: frame[:4] + b"\xc0\x00" + (2**60).to_bytes(8, "little") + b"\x01\x00\x00",
    ],
    ids=["cut short", "claims an exabyte"],
)
def test_a_damaged_journal_entry_is_named(story, home, spoil):
    with closing(apsw.Connection(str(home / "p2d.db"))) as connection:
        last = "select replRev, inputs from p2d_journal order by 1 desc limit 1"
        revision, frame = connection.execute(last).get
        update = "update p2d_journal set inputs = ? where replRev = ?"
        connection.execute(update, (spoil(frame), revision))

    with pytest.raises(StorageError, match="the journal cannot be read"):
        rerun(story / "pending.zst", home / "p2d.db")


def test_a_backup_of_another_exchange_is_refused(story, tmp_path):
    Home(tmp_path).create_sandbox()

    said = failure_of("check", "--replay", story / "pending.zst", "--home", tmp_path)

    assert "pending.zst is not a backup from the history of " in said


def test_a_twin_exchange_is_told_apart_though_its_journal_ends_alike(tmp_path):
    for name in ("one", "other"):
        Exchange(tmp_path / name).stop()
    back_up(tmp_path / "other" / "p2d.db", tmp_path / "other.zst")

    with pytest.raises(StorageError, match="is not a backup from the history of"):
        rerun(tmp_path / "other.zst", tmp_path / "one" / "p2d.db")


def test_a_file_that_is_no_backup_is_refused(story, tmp_path):
    (other := tmp_path / "diary.zst").write_bytes(zstandard.compress(b"Dear diary"))

    with pytest.raises(StorageError, match=r"diary\.zst is not a p2d database"):
        rerun(other, story / "home" / "p2d.db")


def test_only_a_backup_from_after_a_restore_can_be_replayed(story, home, tmp_path):
    path = home / "p2d.db"
    backups.restore(story / "before-crash.zst", path, NOW_NS)
    backups.back_up(path, tmp_path / "restored.zst")
    with Exchange(home) as exchange:
        place(exchange.connect("seller"), sell(1, 90000))

    for name in ("pending", "before-crash"):
        with pytest.raises(StorageError, match="has been restored since that backup"):
            rerun(story / f"{name}.zst", path)
    with pytest.raises(StorageError, match="is not a backup from the history"):
        rerun(story / "stopped.zst", path)
    assert rerun(tmp_path / "restored.zst", path).differences == []
