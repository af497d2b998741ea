"""The home of every release opens whole. `write_home.trade` tells what happened in it.

Its clock is manual and stands at Wednesday 2026-03-04 10:00, whatever today's date.
"""

import tarfile
from contextlib import closing

import apsw
import pytest

from compatibility.write_home import HOMES, update_mirror
from p2d.events import ClearDeleted
from p2d.messages import FutChangeMoney, RfsDeleteStream
from p2d.scheme.streams import RFS_USERMARKETDATA
from p2d.testing import Exchange
from support.homes import output_of
from support.orders import SI, buy, place
from support.rig import columns
from support.streams import rows_of

BUYER, SELLER = "Q1DU001", "Z9AA001"
LIMIT, DEPOSIT = 1_000_000_000, 9_000
CALL = 2001
ADDED, TRADED = 1, 2
BUNDLES = sorted(HOMES.glob("*.tar.xz"))


def test_there_is_a_home():
    assert BUNDLES


def unpack(bundle, home):
    with tarfile.open(bundle) as files:
        for entry in files:
            (home / entry.name).parent.mkdir(exist_ok=True)
            (home / entry.name).write_bytes(files.extractfile(entry).read())
            (home / entry.name).chmod(entry.mode)
    return home


def test_format_1_keeps_its_suspensions_its_limits_and_its_unlimited_clients(tmp_path_factory):
    home = unpack(HOMES / "0.1.0.tar.xz", tmp_path_factory.mktemp("p2d"))
    with closing(apsw.Connection(str(home / "p2d.db"))) as file:
        file.execute("""
            UPDATE p2d_contracts SET is_suspended = 1
            WHERE isin GLOB 'SBER*' OR isin GLOB 'Si-3.26M*' OR isin = 'Si-3.26';
            UPDATE p2d_account_terms SET limit_spot_buy = 500 WHERE client_code = 'Q1DU000';
            UPDATE p2d_account_terms SET limits_set = 0 WHERE client_code = 'Q1DU002';
        """)

    with Exchange(home) as exchange:
        halts = exchange.sql("select target from v_restrictions order by 1")
        assert halts == [("SBER",), ("Si-3.26",)]
        assert exchange.connect("buyer").call(buy(1, 30_000, isin="SBER-3.26")).code == 65
        assert exchange.connect("q1du").call(FutChangeMoney(mode=11)).code == 4046
        place(exchange.connect("small"), buy(100, 92_000, isin="Si-6.26", client_code="002"))


def test_format_1_loses_the_slots_that_linked_a_consumers_streams(tmp_path_factory):
    home = unpack(HOMES / "0.1.0.tar.xz", tmp_path_factory.mktemp("p2d"))
    table, stream = RFS_USERMARKETDATA["streams"], 30_000_000_000
    with closing(apsw.Connection(str(home / "p2d.db"))) as file:
        head = file.execute("SELECT max(replRev) FROM p2d_journal").get
        blanks = {each.name: each.blank for each in table.columns} | {"_owner": BUYER}
        terms = {"stream_id": stream, "isin_id": SI, "client_code": BUYER, "lc_login": "buyer"}
        for row in (
            {"replID": 5, "replRev": head - 2, "_slot": 1},
            {"replID": 7, "replRev": head - 1, "amount": 100, "dir": 1, "moment": 1, **terms},
        ):
            marks = ",".join("?" * len(blanks))
            file.execute(
                f"INSERT INTO {table.sql_name} VALUES ({marks})", [*(blanks | row).values()]
            )

    with Exchange(home) as exchange:
        provider = exchange.connect("lp")
        held = {"tables": ["streams"], "lifenum": 1, "revs": {"streams": head}}
        events = list(provider.listen(RFS_USERMARKETDATA.name, "snapshot", **held))
        assert ClearDeleted("streams", 2**63 - 1) in events
        assert columns(rows_of(events, "streams"), "replID stream_id") == [(head - 1, stream)]

        assert exchange.connect("buyer").call(RfsDeleteStream(stream_id=stream)).code == 0
        slots = provider.snapshot(RFS_USERMARKETDATA.name)["streams"]
        assert columns(slots, "replID stream_id") == [(head - 1, 0)]


@pytest.mark.parametrize("bundle", BUNDLES, ids=lambda path: path.name)
def test_a_home_opens_whole(bundle, tmp_path_factory):
    home = unpack(bundle, tmp_path_factory.mktemp("p2d"))

    with Exchange(home) as exchange:
        assert exchange.now.isoformat() == "2026-03-04T10:00:00+03:00"
        assert exchange.reload() == []
        assert exchange.check() == []
        orders_rest(exchange)
        positions_and_money_are_there(exchange)
        monday_is_in_the_archive(exchange)
        trading_continues(exchange)
        the_mirror_resumes(home)
    output_of("check", "--home", home)


def orders_rest(exchange):
    watcher = exchange.connect("watcher")

    with watcher.order_book() as futures, watcher.order_book(options=True) as options:
        assert futures.bids(SI) == [(90400, 2)]
        assert futures.offers(SI) == [(90600, 3)]
        assert options.bids(CALL) == [(1000, 7)]


def positions_and_money_are_there(exchange):
    """Monday's 3 contracts settled 500 higher, and each of the 4 has cost a rouble in fees."""
    assert positions(exchange) == [(BUYER, 4), (SELLER, -4)]
    assert money(exchange, BUYER) == (LIMIT + 1500 - 4, (4 + 2) * DEPOSIT)
    assert money(exchange, SELLER) == (LIMIT - 1500 - 4, (4 + 3) * DEPOSIT)


def monday_is_in_the_archive(exchange):
    mondays = """
        select client_code, action, amount, comment from {}v_futtrade_orders_log
        where moment < '2026-03-03' order by client_code, replRev
    """
    assert exchange.sql(mondays.format("main.")) == []
    assert exchange.sql(mondays.format("")) == [
        (BUYER, ADDED, 3, "понедельник"),
        (BUYER, TRADED, 3, "понедельник"),
        (SELLER, ADDED, 5, ""),
        (SELLER, TRADED, 3, ""),
    ]


def trading_continues(exchange):
    [(last_id,)] = exchange.sql("select max(id_ord) from futtrade_orders_log")

    assert place(exchange.connect("buyer"), buy(3, 90600)) == last_id + 1

    assert positions(exchange) == [(BUYER, 7), (SELLER, -7)]


def the_mirror_resumes(home):
    """Had it started afresh, Monday's deal, which the server has cleared, would move to `past_`."""
    deals = "select price, amount from v_futtrade_deal order by id_deal"
    assert in_mirror(home, deals) == [(90000, 3)]

    update_mirror(home)

    assert in_mirror(home, deals) == [(90000, 3), (90600, 1), (90600, 3)]
    assert in_mirror(home, "select * from past_futtrade_deal") == []
    assert in_mirror(home, "select client_code, pos from v_pos_position") == [(BUYER, 7)]


def positions(exchange):
    return exchange.sql("select client_code, pos from v_pos_position where pos order by 1")


def money(exchange, account):
    query = "select money_amount, money_blocked from v_part_part where client_code = ?"
    return exchange.sql(query, [account])[0]


def in_mirror(home, query):
    with closing(apsw.Connection(str(home / "mirror.db"))) as connection:
        return list(connection.execute(query))
