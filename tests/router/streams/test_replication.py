"""Modes, resuming, life numbers and floors, through a real daemon."""

import shutil
import threading

import pytest

import p2d
from p2d.events import ClearDeleted, Close, LifeNum, Online, Open
from p2d.messages import FutDelOrder
from p2d.scheme.commands.admin import ClearLogs
from support.orders import buy, place, sell
from support.streams import (
    AGGR5,
    COMMON,
    EVERYTHING,
    FUTTRADE,
    ORDERBOOK,
    ORDLOG,
    POS,
    kinds,
    replica_of,
    rows_of,
    until_online,
    until_row,
)

LOG = ["orders_log"]


def ids(events):
    return [row.id_ord for row in rows_of(events, "orders_log")]


def saved_state(gateway, stream, **options):
    return list(gateway.listen(stream, "snapshot", **options))[-1].replstate


def test_a_snapshot_is_the_rows_so_far_and_ends_with_online(buyer):
    order = place(buyer, buy(1, 89000))

    events = list(buyer.listen(FUTTRADE, "snapshot", tables=LOG))

    assert events[:3] == [Open(FUTTRADE), LifeNum(1), ClearDeleted("orders_log", 1)]
    assert kinds(events[3:]) == ["Transaction", "Online"]
    assert ids(events) == [order]


def test_online_skips_what_came_before(buyer):
    place(buyer, buy(1, 89000))
    listener = buyer.listen(FUTTRADE, "online", tables=LOG)
    later = place(buyer, buy(1, 89001))

    events = until_row(listener, "orders_log", id_ord=later)

    assert kinds(events) == ["Open", "LifeNum", "ClearDeleted", "Online", "Transaction"]
    assert ids(events) == [later]


def test_the_default_mode_is_the_snapshot_and_then_each_commit(buyer):
    earlier = place(buyer, buy(1, 89000))
    listener = buyer.listen(FUTTRADE)
    assert ids(until_online(listener)) == [earlier]

    later = place(buyer, buy(1, 89001))

    assert ids(until_row(listener, "orders_log", id_ord=later)) == [later]


def test_a_deal_comes_in_one_transaction_with_its_fills(buyer, seller):
    place(seller, sell(2, 90000))
    listener = buyer.listen(FUTTRADE)
    until_online(listener)

    place(buyer, buy(2, 90000))

    (transaction,) = until_row(listener, "deal", amount=2)
    assert {name: len(rows) for name, rows in transaction.tables.items()} == {
        "orders_log": 2,
        "deal": 1,
        "user_deal": 1,
    }


def test_a_state_row_keeps_its_id_and_its_tombstone_names_it(exchange, buyer, seller):
    order = place(buyer, buy(5, 89000))
    listener = buyer.listen(ORDERBOOK)
    exchange.advance(60)
    place(seller, sell(2, 89000))
    exchange.advance(60)
    buyer.call(FutDelOrder(order_id=order))
    exchange.advance(60)

    events = until_row(listener, "orders", amount_rest=3)
    events += until_row(listener, "orders", id_ord=order)

    added, filled, deleted = rows_of(events, "orders")
    assert added.replID == filled.replID == deleted.replID
    assert added.replRev < filled.replRev < deleted.replRev
    assert [row.replAct for row in (added, filled, deleted)] == [0, 0, added.replID]
    assert rows_of(buyer.listen(ORDERBOOK, "snapshot"), "orders") == []


@pytest.mark.parametrize("interruption", ["none", "stop", "kill"])
def test_a_replstate_continues_where_it_left_off(exchange, buyer, interruption):
    place(buyer, buy(1, 89000))
    state = saved_state(buyer, FUTTRADE)
    missed = place(buyer, buy(1, 89001))
    if interruption != "none":
        getattr(exchange, interruption)()
        exchange.start()

    events = list(exchange.connect("buyer").listen(FUTTRADE, "snapshot", replstate=state))

    assert "LifeNum" not in kinds(events)
    assert ids(events) == [missed]


def test_a_deletion_that_was_missed_arrives_on_resuming(exchange, buyer):
    order = place(buyer, buy(5, 89000))
    exchange.advance(60)
    before = list(buyer.listen(ORDERBOOK, "snapshot"))
    buyer.call(FutDelOrder(order_id=order))
    exchange.advance(60)

    after = list(buyer.listen(ORDERBOOK, "snapshot", replstate=before[-1].replstate))

    assert len(replica_of(ORDERBOOK, before).tables()["orders"]) == 1
    assert replica_of(ORDERBOOK, before + after).tables()["orders"] == []


def test_revisions_apply_table_by_table(buyer, seller):
    place(seller, sell(1, 90000))
    place(buyer, buy(1, 90000))
    revision = buyer.snapshot(FUTTRADE)["orders_log"][-1].replRev
    later = place(buyer, buy(1, 89000))

    events = list(buyer.listen(FUTTRADE, "snapshot", lifenum=1, revs={"orders_log": revision}))

    assert ids(events) == [later]
    assert len(rows_of(events, "deal")) == 1


def test_a_table_that_the_replstate_lacks_is_sent_whole(buyer, seller):
    place(seller, sell(1, 90000))
    place(buyer, buy(1, 90000))
    state = saved_state(buyer, FUTTRADE, tables=LOG)

    events = list(buyer.listen(FUTTRADE, "snapshot", replstate=state))

    assert (len(ids(events)), len(rows_of(events, "deal"))) == (0, 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"revs": {"deal": 5}}, "without their lifenum"),
        ({"lifenum": 2}, "newer than the stream's"),
        ({"lifenum": 1, "revs": {"deal": -1}}, "negative"),
        ({"lifenum": 1, "revs": {"deals": 5}}, "no table 'deals'"),
        ({"tables": ["deals"]}, "no table 'deals'"),
        ({"replstate": "nonsense"}, "not a replstate"),
        ({"replstate": "FORTS_POS_REPL:1:a:b:1,1"}, "not a replstate of FORTS_FUTTRADE_REPL"),
        ({"replstate": "x", "lifenum": 1}, "not both"),
        ({"mode": "live"}, "mode"),
    ],
)
def test_a_wrong_place_is_refused_with_its_cause(shared_exchange, options, cause):
    with pytest.raises(p2d.StreamRefused, match=cause) as refusal:
        shared_exchange.connect("buyer").listen(FUTTRADE, **options)
    assert refusal.value.code == 35


def test_a_new_life_reloads_a_live_listener(exchange, buyer):
    order = place(buyer, buy(1, 89000))
    listener = buyer.listen(FUTTRADE, tables=LOG)
    until_online(listener)

    assert exchange.change_life_number(FUTTRADE) == 2

    events = until_online(listener)
    assert events[0] == LifeNum(2)
    assert ids(events) == [order]


def test_an_older_life_is_reloaded_even_after_a_restart(exchange, buyer):
    order = place(buyer, buy(1, 89000))
    state = saved_state(buyer, FUTTRADE)
    revision = buyer.snapshot(FUTTRADE)["orders_log"][-1].replRev
    exchange.change_life_number(FUTTRADE)
    exchange.kill()
    exchange.start()
    buyer = exchange.connect("buyer")

    for place_in_stream in ({"replstate": state}, {"lifenum": 1, "revs": {"orders_log": revision}}):
        events = list(buyer.listen(FUTTRADE, "snapshot", **place_in_stream))
        assert (events[1], ids(events)) == (LifeNum(2), [order])
    assert buyer.life_number(ORDLOG) == 1


def test_a_state_from_a_history_that_the_file_has_lost_is_reloaded(exchange, tmp_path):
    kept = place(exchange.connect("buyer"), buy(1, 89000))
    exchange.stop()
    shutil.copy(exchange.home / "p2d.db", tmp_path)
    exchange.start()
    place(exchange.connect("buyer"), buy(1, 89001))
    state = saved_state(exchange.connect("buyer"), FUTTRADE)
    exchange.stop()
    shutil.copy(tmp_path / "p2d.db", exchange.home)
    exchange.start()
    buyer = exchange.connect("buyer")
    # Far enough that the revision alone no longer gives the loss away.
    others = [place(buyer, buy(2, 88000)) for _ in range(10)]

    events = list(buyer.listen(FUTTRADE, "snapshot", replstate=state))

    assert events[1] == LifeNum(1)
    assert ids(events) == [kept, *others]


def test_a_revision_beyond_the_head_is_reloaded(buyer):
    order = place(buyer, buy(1, 89000))

    events = list(buyer.listen(FUTTRADE, "snapshot", lifenum=1, revs={"orders_log": 10**9}))

    assert (events[1], ids(events)) == (LifeNum(1), [order])


def test_a_floor_is_announced_and_catch_up_starts_there(exchange, buyer):
    place(buyer, buy(1, 89000))
    listener = buyer.listen(FUTTRADE, tables=LOG)
    until_online(listener)

    floor = exchange.clear_logs(FUTTRADE)
    assert listener.poll(60) == ClearDeleted("orders_log", floor)
    exchange.kill()
    exchange.start()
    buyer = exchange.connect("buyer")
    later = place(buyer, buy(1, 89001))

    events = list(buyer.listen(FUTTRADE, "snapshot", tables=LOG))
    assert (events[2], ids(events)) == (ClearDeleted("orders_log", floor), [later])
    assert buyer.snapshot(ORDERBOOK)["info"][0].logRev >= floor
    assert exchange.sql("select count(*) from futtrade_orders_log") == [(2,)]
    assert len(buyer.snapshot(ORDLOG)["orders_log"]) == 2


def test_a_login_that_sees_less_than_before_drops_what_it_may_not_keep(exchange, seller):
    place(seller, sell(1, 91000))
    before = list(exchange.connect("watcher").listen(FUTTRADE, "snapshot"))
    logins = exchange.home / "refdata" / "logins.csv"
    logins.write_text(logins.read_text().replace(" full_log", ""))
    exchange.stop()
    exchange.start()
    watcher = exchange.connect("watcher")

    after = list(watcher.listen(FUTTRADE, "snapshot", replstate=before[-1].replstate))

    assert len(ids(before)) == 1
    assert ClearDeleted("orders_log", EVERYTHING) in after
    assert replica_of(FUTTRADE, before + after).tables()["orders_log"] == []
    again = list(watcher.listen(FUTTRADE, "snapshot", replstate=after[-1].replstate))
    assert ClearDeleted("orders_log", EVERYTHING) not in again


def test_tombstones_outlive_their_commit_and_a_listener_behind_their_purge_reloads(exchange, buyer):
    def held(events):
        return [row.id_ord for row in replica_of(ORDERBOOK, events).tables()["orders"]]

    doomed = [reply.order_id for reply in buyer.call_many([buy(1, 89000)] * 50_020)]
    survivor = place(buyer, buy(1, 88000))
    exchange.advance(60)
    before = list(buyer.listen(ORDERBOOK, "snapshot"))
    buyer.call_many(FutDelOrder(order_id=order) for order in doomed[25:])
    exchange.advance(60)
    listener = buyer.listen(ORDERBOOK)
    live = until_online(listener)
    buyer.call_many(FutDelOrder(order_id=order) for order in doomed[:25])

    # Two snapshots share a commit, and the first takes the tombstones over their bound.
    exchange.connect("admin").call_many([ClearLogs(stream=FUTTRADE)] * 2)
    assert held(live + until_row(listener, "info")) == [survivor]

    after = list(buyer.listen(ORDERBOOK, "snapshot", replstate=before[-1].replstate))
    assert exchange.sql("select count(*) from futorderbook_orders") == [(1 + 25,)]
    assert after[1] == ClearDeleted("orders", EVERYTHING)
    assert held(before + after) == [survivor]


def test_a_clean_stop_closes_the_stream_and_a_kill_loses_the_link(exchange):
    listener = exchange.connect("buyer").listen(POS, reconnect=False)
    until_online(listener)
    exchange.stop()
    assert list(listener) == [Close("shutdown")]

    exchange.start()
    listener = exchange.connect("buyer").listen(POS, reconnect=False)
    until_online(listener)
    exchange.kill()
    with pytest.raises(p2d.ConnectionFailed):
        list(listener)


def test_market_data_reaches_a_listener_when_the_loop_goes_idle(buyer):
    book, common = buyer.listen(AGGR5), buyer.listen(COMMON)

    for _ in range(20):
        place(buyer, buy(1, 89000))

    until_row(book, "orders_aggr", price=89000, volume=20)
    until_row(common, "common", best_buy=89000, amount_buy=20)


def test_joining_in_the_middle_of_5000_pipelined_orders(exchange, watcher):
    orders = [
        (buy if number % 2 else sell)(1 + number % 3, 89990 + number % 21, client_code=code)
        for number in range(5000)
        for code in ["001" if number % 2 else "003"]
    ]
    broker = exchange.connect("q1du")
    early = watcher.listen(FUTTRADE)
    early_events = until_online(early)
    late_has_joined = threading.Event()

    def send():
        for first in range(0, 4900, 100):
            broker.call_many(orders[first : first + 100])
        late_has_joined.wait(60)  # so that it is the middle, however slow the joiner is
        broker.call_many(orders[4900:])

    sender = threading.Thread(target=send)
    sender.start()
    while len(ids(early_events)) < 3000:
        early_events.append(early.poll(60))
    late = watcher.listen(FUTTRADE)
    late_has_joined.set()
    sender.join()
    last = place(broker, buy(1, 86000))
    early_events += until_row(early, "orders_log", id_ord=last)
    late_events = until_row(late, "orders_log", id_ord=last)
    if "Online" not in kinds(late_events):
        late_events += until_online(late)

    for table in ("orders_log", "deal"):
        stored = exchange.sql(f"select replID from futtrade_{table} order by replRev")
        assert rows_of(late_events, table) == rows_of(early_events, table)
        assert [(row.replID,) for row in rows_of(late_events, table)] == stored
    assert len(set(ids(late_events))) == 5001
    assert sum(isinstance(event, Online) for event in late_events) == 1
    assert late.poll() is None


def test_a_reader_that_stops_reading_harms_nobody_and_catches_up(exchange, watcher, buyer):
    def is_live():
        links = exchange.status()["links"]
        return [each["live"] for link in links for each in link["streams"]] == [True]

    sleeper = watcher.listen(FUTTRADE)
    events = until_online(sleeper)
    sent = 0
    while is_live():
        assert sent < 500_000, "the server keeps queueing for a reader that does not read"
        assert {reply.code for reply in buyer.call_many([buy(1, 89000)] * 10_000)} == {0}
        sent += 10_000
    last = place(buyer, buy(1, 86000))

    events += until_row(sleeper, "orders_log", id_ord=last)

    assert ids(events) == list(range(last - sent, last + 1))
    assert kinds(events).count("Online") == 1
    assert is_live()
