"""Nothing that was acknowledged is lost."""

import random
import resource
import threading
from contextlib import closing

import apsw
import msgpack
import pytest
import zstandard

import p2d
from p2d.engine.engine import Engine
from p2d.formats.config import Config
from p2d.home.sandbox import SANDBOX
from p2d.messages import FutDelOrder
from p2d.scheme.inputs import Start
from p2d.storage import files
from p2d.storage.database import Database
from support.orders import SI, buy, place, sell
from support.streams import AGGR50, COMMON, FUTINFO, FUTTRADE, ORDERBOOK, POS


def send_until_killed(gateway, generator, acknowledged):
    try:
        while True:
            orders = [
                (buy if code == "001" else sell)(
                    3, generator.randint(89980, 90020), client_code=code
                )
                for code in generator.choices(["001", "003"], k=generator.choice([1, 10, 500]))
            ]
            acknowledged.extend(zip(orders, gateway.call_many(orders), strict=True))
    except p2d.OutcomeUnknown as error:
        answered = zip(orders, error.replies, strict=True)
        acknowledged.extend((order, reply) for order, reply in answered if reply)


def test_kills_under_load_lose_no_acknowledged_order_and_reuse_no_id(exchange):
    generator, acknowledged = random.Random(7), []
    for _ in range(8):
        broker = exchange.connect("q1du")
        killer = threading.Timer(generator.uniform(0.02, 0.2), exchange.kill)
        killer.start()
        send_until_killed(broker, generator, acknowledged)
        killer.join()
        exchange.start()
        exchange.advance(generator.choice([0, 60]))

    added = exchange.sql("select id_ord, dir, price from futtrade_orders_log where action = 1")
    promised = [
        (reply.order_id, order.dir, int(order.price) * 10**5)
        for order, reply in acknowledged
        if reply.code != 332  # A fast machine may use up the clients' limits.
    ]
    assert promised
    assert set(promised) <= set(added)
    for ids in ([row[0] for row in promised], exchange.sql("select id_deal from futtrade_deal")):
        assert ids == sorted(set(ids))
    from_log = """select price, sum(iif(action = 1, amount, -amount)) as volume
        from futtrade_orders_log group by dir, price having volume order by 1"""
    levels = "select price, volume from futaggr50_orders_aggr where volume order by 1"
    assert exchange.sql(levels) == exchange.sql(from_log)
    assert exchange.sql("select sum(abs(pos)) from pos_position") == exchange.sql(
        "select 2 * sum(amount) from futtrade_deal"
    )


def test_queue_priority_survives_a_kill_across_the_snapshot_and_the_log(exchange, buyer, seller):
    first, cancelled, second = (place(seller, sell(3, 90000)) for _ in range(3))
    place(buyer, buy(1, 90000))
    exchange.advance(60)
    third = place(exchange.connect("lp"), sell(3, 90000, client_code="002"))
    seller.call(FutDelOrder(order_id=cancelled))
    place(buyer, buy(1, 90000))

    exchange.kill()
    exchange.start()
    place(exchange.connect("buyer"), buy(7, 90000))

    deals = exchange.sql("select id_ord_sell, amount from futtrade_deal where replRev > 0")
    assert deals[2:] == [(first, 1), (second, 3), (third, 3)]


@pytest.mark.parametrize("end", ["kill", "stop"])
def test_a_restart_changes_no_row_of_any_stream(exchange, buyer, seller, end):
    def streams():
        admin = exchange.connect("admin")
        names = (FUTTRADE, ORDERBOOK, COMMON, AGGR50, POS, FUTINFO)
        return {name: admin.snapshot(name) for name in names}

    seller.call_many(sell(2, 90000 + step) for step in range(60))
    exchange.advance(60)
    buyer.call_many([buy(5, 90002), buy(1, 89000)])
    exchange.advance(1)
    before = streams()

    getattr(exchange, end)()
    exchange.start()

    assert streams() == before
    assert before[POS]["position"][0].isin_id == SI


def test_a_failed_commit_is_not_answered_and_ends_the_daemon(exchange, buyer):
    kept = place(buyer, buy(1, 89000))
    exchange.status()
    resource.prlimit(exchange.pid, resource.RLIMIT_FSIZE, (4096, 4096))  # less than a WAL frame

    with pytest.raises(p2d.OutcomeUnknown):
        buyer.call(buy(1, 89001))

    with pytest.raises(RuntimeError, match="a turn failed"):
        exchange.stop()
    exchange.start()
    assert exchange.sql("select id_ord from futtrade_orders_log") == [(kept,)]


def test_the_journal_holds_each_input_with_its_time_and_login(exchange, buyer):
    place(buyer, buy(1, 89000))
    assert buyer.call(FutDelOrder(order_id=5)).code == 14

    blobs = exchange.sql("select inputs from p2d_journal order by replRev")
    inputs = [each for (blob,) in blobs for each in msgpack.unpackb(zstandard.decompress(blob))]

    ten_o_clock = 1_772_434_800 * 10**9
    order = ["", "Si-3.26", "001", 1, 1, 1, "89000", "", "", 0, 0, "", 0, 0, None]
    assert inputs[0][:3] == [ten_o_clock, "", 2900]
    assert [each for each in inputs if each[1] == "buyer" and each[2] != 2909] == [
        [ten_o_clock, "buyer", 36, order],
        [ten_o_clock, "buyer", 37, ["", 5, None]],
    ]


class SyncWatcher(apsw.VFS):
    """Knows which files have writes that a power cut could lose, which SIGKILL cannot show."""

    def __init__(self):
        super().__init__("sync-watcher", "")
        self.written, self.unsynced = set(), set()

    def xOpen(self, name, flags):
        watcher, path = self, name if isinstance(name, str) else name.filename()

        class File(apsw.VFSFile):
            def xWrite(self, data, offset):
                watcher.written.add(path)
                watcher.unsynced.add(path)
                super().xWrite(data, offset)

            def xSync(self, flags):
                super().xSync(flags)
                watcher.unsynced.discard(path)

        return File("", name, flags)


def test_a_commit_returns_only_once_its_writes_are_synced(tmp_path):
    files.create(tmp_path / "p2d.db")
    watcher = SyncWatcher()
    with closing(Database(tmp_path / "p2d.db", vfs="sync-watcher")) as database:
        exchange = Engine(database, Start("test", SANDBOX), Config().clock_start_ns)
        for _ in range(3):
            watcher.written.clear()
            exchange.execute("buyer", buy(1, 89000))

            database.write(database.next_commit(exchange.take_changes()))

            assert (watcher.written, watcher.unsynced) == ({f"{tmp_path}/p2d.db-wal"}, set())
    watcher.unregister()
