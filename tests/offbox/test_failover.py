"""The drill of docs/operations/failover.md. A link to the socket stands for the address."""

import shutil
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import p2d
from p2d.events import LifeNum
from p2d.mirror import Mirror
from p2d.testing import Exchange
from p2d.wire import fix
from support.homes import output_of, wait_until
from support.litestream import CONFIG, Litestream, read
from support.orders import buy, place, sell
from support.streams import FUTTRADE, POS, replica_of, until_online, until_row

ADDS = "select id_ord from futtrade_orders_log where action = 1 order by 1"
DEALS = "select id_deal from futtrade_deal order by 1"
POSITIONS = "select client_code, pos from v_pos_position order by 1"


def trade(exchange, amount):
    """Return the ids of the two orders, and of their deal."""
    with exchange.connect("buyer") as buyer, exchange.connect("seller") as seller:
        orders = [place(buyer, buy(amount, 90000)), place(seller, sell(amount, 90000))]
    return orders, exchange.sql(DEALS)[-1][0]


def fix_logon(exchange, number):
    """Log on and out, from this MsgSeqNum. Return the type and number of the first answer."""
    reader, answers = fix.FixReader(), []
    with socket.create_connection(exchange.fix_address, timeout=30) as link:
        for offset, (kind, body) in enumerate([("A", "98=0|108=30|"), ("5", "")]):
            now = fix.timestamp(time.time_ns())
            text = f"35={kind}|49=buyer|56=FG|34={number + offset}|52={now}|{body}"
            link.sendall(fix.encode(text.replace("|", "\x01").encode()))
            while (answer := reader.next_message()) is None:
                data = link.recv(4096)
                assert data, "the link was closed"
                reader.feed(data)
            answers.append((answer.get("35"), answer.number("34")))
    return answers[0]


def column(rows):
    return [value for (value,) in rows]


def test_a_clean_stop_sends_the_last_commits(installed, exchange, tmp_path):
    (config := tmp_path / "slow.yml").write_text(CONFIG.read_text().replace("250ms", "4s"))
    with Litestream(exchange.home, tmp_path / "litestream", config) as litestream:
        litestream.caught_up()
        _, deal = trade(exchange, 1)
        exchange.stop()
        litestream._process.terminate()
        litestream._process.wait(30)

    assert litestream.restore(tmp_path / "replica.db").returncode == 0
    assert column(read(tmp_path / "replica.db", DEALS)) == [deal]


def test_a_failover_loses_the_last_orders_and_every_client_converges(
    exchange, litestream, tmp_path
):
    address, mirrored, standby = tmp_path / "p2d.sock", tmp_path / "mirror.db", tmp_path / "new"
    address.symlink_to(exchange.home / "p2d.sock")
    url = f"unix://{address}"
    with ExitStack() as stack:
        listener = stack.enter_context(p2d.connect(url, "admin", "admin")).listen(FUTTRADE)
        events = until_online(listener)
        mirror = Mirror(url, (FUTTRADE, POS), mirrored, login="admin", password="admin")
        mirroring = stack.enter_context(ThreadPoolExecutor(1)).submit(mirror.run)
        stack.callback(mirror.stop)
        wait_until(lambda: mirror.is_current or mirroring.done())

        # What the replica gets.
        kept_orders, kept_deal = trade(exchange, 1)
        resting = place(exchange.connect("buyer"), buy(7, 89000))
        assert [fix_logon(exchange, 1), fix_logon(exchange, 3)] == [("A", 1), ("A", 3)]
        standby.mkdir()
        shutil.copy(exchange.home / "p2d.toml", standby)
        shutil.copytree(exchange.home / "refdata", standby / "refdata")
        litestream.caught_up()

        # What only the clients get, before the box dies.
        litestream.kill()
        lost_orders, lost_deal = trade(exchange, 2)
        events += until_row(listener, "deal", id_deal=lost_deal)
        wait_until(lambda: column(read(mirrored, DEALS)) == [kept_deal, lost_deal])
        (old_life,) = (event.lifenum for event in events if isinstance(event, LifeNum))
        old_revision = exchange.sql("select max(replRev) from futtrade_deal")[0][0]
        exchange.kill()

        assert litestream.restore(tmp_path / "replica.db").returncode == 0
        assert "Warning" not in output_of("restore", tmp_path / "replica.db", "--home", standby)
        assert output_of("check", "--home", standby) == "Everything adds up.\n"
        new = stack.enter_context(Exchange(standby))
        new_litestream = stack.enter_context(Litestream(standby, tmp_path / "second"))
        # Past the old revisions before anyone returns, so that those cannot give the loss away.
        new_orders, new_deal = trade(new, 3)
        assert new.sql("select max(replRev) from futtrade_deal")[0][0] > old_revision
        address.unlink()
        address.symlink_to(standby / "p2d.sock")

        orders, deals = [*kept_orders, resting, *new_orders], [kept_deal, new_deal]
        assert (column(new.sql(ADDS)), column(new.sql(DEALS))) == (orders, deals)
        assert min(new_orders) > max(lost_orders)
        assert new_deal > lost_deal

        events += until_row(listener, "deal", id_deal=new_deal)
        truth = new.connect("admin").snapshot(FUTTRADE)
        copy = replica_of(FUTTRADE, events).tables()
        for table in ("orders_log", "deal"):
            assert [row.raw for row in copy[table]] == [row.raw for row in truth[table]]
        by_life = new.connect("admin").listen(
            FUTTRADE, lifenum=old_life, revs={"deal": old_revision}
        )
        (new_life,) = (each.lifenum for each in until_online(by_life) if isinstance(each, LifeNum))
        assert new_life > old_life

        for question in (ADDS, DEALS, POSITIONS):
            wait_until(lambda sql=question: read(mirrored, sql) == new.sql(sql))
        assert new.sql(POSITIONS)[0] == ("Q1DU001", 1 + 3)

        assert fix_logon(new, 1) == ("A", 1)
        place(new.connect("seller"), sell(7, 89000))
        assert new.sql("select id_ord_buy from futtrade_deal order by id_deal")[-1] == (resting,)
        assert output_of("check", "--home", standby) == "Everything adds up.\n"
        assert read(new_litestream.caught_up(), DEALS) == new.sql(DEALS)
    mirroring.result()
