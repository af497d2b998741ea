"""Backing up, restoring, and the backup that comes before a migration."""

import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import apsw
import pytest
import zstandard

from p2d.events import LifeNum
from p2d.home import Home
from p2d.storage import backups, files
from p2d.storage.database import Database
from p2d.storage.errors import StorageError
from p2d.storage.queries import query
from p2d.testing import Exchange
from support.full_disk import limiting_files
from support.homes import copy_home, failure_of, output_of
from support.orders import buy, place, sell
from support.streams import FUTTRADE, replica_of, until_online

ADDS = "select id_ord from futtrade_orders_log where action = 1 order by 1"
LIVES = "select lifenum from p2d_lives"
SECOND = 10**9
NOW = 1_800_000_000  # January 2027


def column(path, sql):
    with query(path, sql) as (_, rows):
        return [value for (value,) in rows]


def contents(folder):
    # The -shm file is only an index of the WAL, which any reader may rebuild.
    paths = (path for path in folder.iterdir() if not path.name.endswith("-shm"))
    return {path.name: path.is_file() and path.read_bytes() for path in paths}


def trade(exchange):
    """Return the ids of the first order and of the deal."""
    order = place(exchange.connect("buyer"), buy(1, 90000))
    place(exchange.connect("seller"), sell(1, 90000))
    return order, exchange.sql("select max(id_deal) from futtrade_deal")[0][0]


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """An order, a backup, another order and a crash, which leaves both in the WAL."""
    folder = tmp_path_factory.mktemp("story")
    with Exchange(folder / "home") as exchange:
        buyer = exchange.connect("buyer")
        orders = [place(buyer, buy(1, 89000))]
        backups.back_up(exchange.home / "p2d.db", folder / "backup.zst")
        orders.append(place(buyer, buy(1, 89001)))
        exchange.kill()
    return exchange.home, folder / "backup.zst", orders


@pytest.fixture
def home(story, tmp_path):
    return copy_home(story[0], tmp_path / "home")


@pytest.fixture
def backup(story):
    return story[1]


@pytest.fixture
def orders(story):
    return story[2]


def test_a_backup_made_while_trading_is_one_commit_of_the_file(exchange, buyer, seller, tmp_path):
    target, placed = tmp_path / "monday.zst", []

    def trade_once():
        placed.extend([place(buyer, buy(1, 90000)), place(seller, sell(1, 90000))])

    trade_once()
    with ThreadPoolExecutor() as pool:
        backing_up = pool.submit(
            output_of, "backup", target, "--database-only", "--home", exchange.home
        )
        while not backing_up.done():
            trade_once()

    assert backing_up.result() == f"Backed up to {target}, {target.stat().st_size:,} bytes.\n"
    assert list(tmp_path.iterdir()) == [target]
    (tmp_path / "p2d.db").write_bytes(zstandard.decompress(target.read_bytes()))
    saved = column(tmp_path / "p2d.db", ADDS)
    assert len(saved) >= 2
    assert saved == placed[: len(saved)]
    assert output_of("check", "--home", tmp_path) == "Everything adds up.\n"


def test_a_backup_replaces_no_file_and_makes_no_folder(home, tmp_path):
    with pytest.raises(StorageError, match="already exists"):
        backups.back_up(home / "p2d.db", home / "p2d.toml")
    with pytest.raises(StorageError, match="there is no folder"):
        backups.back_up(home / "p2d.db", tmp_path / "absent" / "backup.zst")


def test_a_backup_that_cannot_be_written_names_itself_and_leaves_nothing(home, tmp_path):
    limit = limiting_files(100_000)

    said = failure_of("backup", tmp_path / "new.zst", "--home", home, preexec_fn=limit)

    assert said.startswith(f"p2d: cannot back up {home / 'p2d.db'} to {tmp_path / 'new.zst'}: ")
    assert list(tmp_path.iterdir()) == [home]


def test_a_restore_keeps_the_replaced_file_with_its_wal(home, backup, orders):
    before = contents(home)
    assert before["p2d.db-wal"]

    said = output_of("restore", backup, "--home", home)

    (kept,) = home.glob("replaced-*")
    assert said == f"Restored {backup}.\nThe file that it replaced is in {kept}.\n"
    assert contents(kept) == {name: before[name] for name in ("p2d.db", "p2d.db-wal")}
    assert column(kept / "p2d.db", ADDS) == orders
    assert column(home / "p2d.db", ADDS) == orders[:1]


def test_a_linked_file_is_restored_on_its_own_disk(home, backup, orders, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    for path in home.glob("p2d.db*"):
        path.rename(disk / path.name)
    (home / "p2d.db").symlink_to(disk / "p2d.db")

    kept = backups.restore(backup, home / "p2d.db", NOW * SECOND)

    assert (home / "p2d.db").is_symlink()
    assert column(disk / "p2d.db", ADDS) == orders[:1]
    assert column(kept / "p2d.db", ADDS) == orders


def test_the_restored_file_has_the_mode_and_owner_of_the_replaced_one(home, backup):
    path, owner = home / "p2d.db", os.geteuid() or 1234  # Only root can restore for another user.
    path.chmod(0o640)
    os.chown(path, owner, -1)

    backups.restore(backup, path, NOW * SECOND)

    assert (path.stat().st_mode & 0o777, path.stat().st_uid) == (0o640, owner)


@pytest.mark.parametrize("name", ["copy.db", "p2d.db"])
def test_a_plain_database_is_restored_as_a_backup_is(backup, orders, tmp_path, name):
    (plain := tmp_path / name).write_bytes(data := zstandard.decompress(backup.read_bytes()))

    kept = backups.restore(plain, tmp_path / "p2d.db", NOW * SECOND)

    assert ((kept or tmp_path) / name).read_bytes() == data
    assert column(tmp_path / "p2d.db", ADDS) == orders[:1]
    assert set(column(tmp_path / "p2d.db", LIVES)) == {NOW}


def test_a_plain_database_with_commits_in_its_wal_is_refused(home, tmp_path):
    (link := tmp_path / "link.db").symlink_to(home / "p2d.db")

    for plain in (home / "p2d.db", link):
        with pytest.raises(StorageError, match="has a WAL beside it"):
            backups.restore(plain, tmp_path / "p2d.db", NOW * SECOND)

    assert sorted(tmp_path.iterdir()) == [home, link]


def edited(packed, offset, data):
    plain = bytearray(zstandard.decompress(packed))
    plain[offset : offset + len(data)] = data
    return zstandard.compress(bytes(plain))


def foreign(_):
    with closing(apsw.Connection(":memory:")) as connection:
        connection.execute("create table recipes (name)")
        return zstandard.compress(connection.serialize("main"))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda good: good[:2000] + bytes([good[2000] ^ 1]) + good[2001:], "is damaged"),
        (lambda good: good[:-1], "does not end where it should"),
        (lambda good: good[: len(good) // 2], "does not end where it should"),
        (lambda good: good + b"more", "does not end where it should"),
        (lambda good: b"", "does not end where it should"),
        (lambda good: b"Dear diary" * 100, "is not zstd"),
        (lambda good: zstandard.decompress(good)[:-4096], "is damaged|malformed"),
        (lambda good: zstandard.decompress(foreign(good)), "is not a p2d database"),
        (lambda good: zstandard.compress(b"Dear diary" * 100), "not a database"),
        (foreign, "is not a p2d database"),
        # SQLite's header has `user_version` at 60, and its second page begins at 4096.
        (lambda good: edited(good, 60, (999).to_bytes(4)), "newer p2d: it has format 999"),
        (lambda good: edited(good, 4096, b"\xff" * 100), "is damaged|malformed"),
    ],
)
def test_a_bad_backup_is_refused_and_nothing_changes(home, backup, tmp_path, spoil, cause):
    (bad := tmp_path / "bad.zst").write_bytes(spoil(backup.read_bytes()))
    before = contents(home)

    with pytest.raises(StorageError, match=cause) as refusal:
        backups.restore(bad, home / "p2d.db", NOW * SECOND)

    assert str(refusal.value).startswith(str(bad))
    assert contents(home) == before


def test_after_a_restore_listeners_reload_and_no_id_comes_again(home, backup, orders):
    with Exchange(home) as exchange:
        lost_order, lost_deal = trade(exchange)
        events = until_online(exchange.connect("buyer").listen(FUTTRADE))

        assert "a daemon is already running" in failure_of("restore", backup, "--home", home)
        assert not list(home.glob("replaced-*"))
        assert (home / "p2d.key").exists()
        assert (lost_order,) in exchange.sql(ADDS)

        last_life = int(time.time()) - 1
        for _ in range(2):
            exchange.stop()
            backups.restore(backup, home / "p2d.db", time.time_ns())
            exchange.start()
            order, deal = trade(exchange)
            listener = exchange.connect("buyer").listen(FUTTRADE, replstate=events[-1].replstate)
            news = until_online(listener)
            events += news

            (life,) = (event.lifenum for event in news if isinstance(event, LifeNum))
            assert life > last_life
            assert lost_order + 1 < order < 2**53
            assert lost_deal < deal < 2**53
            rows = replica_of(FUTTRADE, events).tables()["orders_log"]
            assert [row.id_ord for row in rows] == [orders[0], order, order]
            last_life, lost_order, lost_deal = life, order, deal
        assert exchange.check() == []


def last_ids(path):
    with query(path, "select max(last_order_id), max(last_deal_id) from p2d_journal") as (_, rows):
        return next(rows)


def test_a_clock_that_has_gone_back_repeats_no_life_number_or_id(home, backup):
    path = home / "p2d.db"
    backups.restore(backup, path, NOW * SECOND)
    assert set(column(path, LIVES)) == {NOW}
    ids = last_ids(path)

    backups.restore(backup, path, (NOW - 3600) * SECOND)

    assert set(column(path, LIVES)) == {NOW + 1}
    assert last_ids(path) == ids
    assert len(list(home.glob("replaced-*"))) == 2


def test_a_restore_passes_the_life_number_of_a_login_whose_rights_had_changed(home, backup):
    path = home / "p2d.db"
    backups.restore(backup, path, NOW * SECOND)
    with closing(apsw.Connection(str(path))) as file:
        file.execute("insert into p2d_sights values (1, 1, 0, 'buyer', 3)")

    backups.restore(backup, path, (NOW + 1) * SECOND)

    assert set(column(path, LIVES)) == {NOW + 4}


@pytest.mark.parametrize("left", [None, b"", b"Dear diary" * 100, "half"])
def test_the_clock_alone_raises_them_if_the_file_is_lost(home, backup, orders, left):
    path = home / "p2d.db"
    backups.restore(backup, path, NOW * SECOND)
    order_id, deal_id = last_ids(path)
    left = path.read_bytes()[:5000] if left == "half" else left
    for part in home.glob("p2d.db*"):
        part.unlink()
    if left is not None:
        path.write_bytes(left)

    kept = backups.restore(backup, path, (NOW + 10) * SECOND)

    assert set(column(path, LIVES)) == {NOW + 10}
    # More than the exchange can issue in those ten seconds.
    assert last_ids(path) == (order_id + 10_000_000, deal_id + 5_000_000)
    assert column(path, ADDS) == orders[:1]
    assert (kept and (kept / "p2d.db").read_bytes()) == left


def test_a_backup_of_an_exchange_that_never_ran_replaces_none_that_has(home, tmp_path):
    Home(tmp_path / "new").create_sandbox()
    backups.back_up(tmp_path / "new" / "p2d.db", tmp_path / "new.zst")
    before = contents(home)

    with pytest.raises(StorageError, match=r"new\.zst is from before the exchange first ran"):
        backups.restore(tmp_path / "new.zst", home / "p2d.db", NOW * SECOND)

    assert contents(home) == before


@pytest.fixture
def old_format(home, tmp_path, monkeypatch):
    """Add a migration, and return the format that the home's file still has."""
    steps = files.migrations()
    (extra := tmp_path / "9999_extra.sql").write_text("CREATE TABLE extra (x INTEGER) STRICT;")
    monkeypatch.setattr(files, "migrations", lambda: [*steps, extra])
    return len(steps)


def test_a_backup_is_made_before_a_migration(home, orders, old_format, tmp_path):
    Database(home / "p2d.db").close()

    assert column(home / "p2d.db", "pragma user_version") == [old_format + 1]
    packed = (home / f"p2d.db.format-{old_format}.zst").read_bytes()
    (plain := tmp_path / "plain.db").write_bytes(zstandard.decompress(packed))
    assert column(plain, "pragma user_version") == [old_format]
    assert column(plain, ADDS) == orders


def test_a_failed_backup_stops_the_migration(home, orders, old_format):
    (home / f"p2d.db.format-{old_format}.zst").mkdir()

    with pytest.raises(StorageError, match=r"has not been migrated.*cannot back up"):
        Database(home / "p2d.db")

    assert column(home / "p2d.db", "pragma user_version") == [old_format]
    assert column(home / "p2d.db", ADDS) == orders
    assert not list(home.glob(".*"))


def test_a_backup_in_an_older_format_is_migrated_as_it_is_restored(home, backup, old_format):
    backups.restore(backup, home / "p2d.db", NOW * SECOND)

    assert column(home / "p2d.db", "select count(*) from extra") == [0]
