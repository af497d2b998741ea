"""The day as a client of the real daemon sees it."""

from p2d.events import ClearDeleted, Close, LifeNum
from support.orders import SI, buy, place, sell
from support.rig import columns, delete
from support.streams import (
    AGGR5,
    COMMON,
    FUTINFO,
    FUTTRADE,
    ORDERBOOK,
    ORDLOG,
    PATIENCE_SECONDS,
    POS,
    read_until,
    replica_of,
    rows_of,
    until_online,
    until_row,
)

VM, CLR, CLMONEY, PART = (f"FORTS_{name}_REPL" for name in ("VM", "CLR", "CLMONEY", "PART"))


def test_an_order_in_the_intraday_clearing_is_refused_at_once_and_the_book_survives(
    exchange, buyer, seller
):
    earlier = [place(buyer, buy(1, 89_000)) for _ in range(3)]

    exchange.advance_to("14:00:30")
    assert buyer.call(buy(1, 89_000)).code == 380
    assert f"{exchange.now:%T}" == "14:00:30"

    exchange.advance_to("14:03")
    later = place(buyer, buy(1, 89_000))
    place(seller, sell(4, 89_000))
    assert columns(buyer.snapshot(FUTTRADE)["deal"], "id_ord_buy") == [
        (order,) for order in (*earlier, later)
    ]


def test_common_and_vm_close_at_the_change_of_session_and_keep_their_life(exchange, buyer, seller):
    place(buyer, buy(1, 90_000))
    place(seller, sell(1, 90_000))
    exchange.advance_to("18:49")
    listeners = {stream: buyer.listen(stream) for stream in (COMMON, VM, FUTINFO)}
    seen = {stream: until_online(listener) for stream, listener in listeners.items()}
    lives = {stream: buyer.life_number(stream) for stream in listeners}

    exchange.advance_to("18:50")

    until_row(listeners[FUTINFO], "sys_events", event_type=1, sess_id=2)
    for stream, table in ((COMMON, "common"), (VM, "fut_vm")):
        seen[stream] += read_until(listeners[stream], lambda event: isinstance(event, Close))
        replstate = replica_of(stream, seen[stream]).replstate
        again = until_online(buyer.listen(stream, replstate=replstate))
        assert not any(isinstance(event, LifeNum) for event in again)
        assert buyer.life_number(stream) == lives[stream]
        tables = replica_of(stream, seen[stream] + again).tables()
        assert tables == buyer.snapshot(stream)
        assert {row.sess_id for row in tables[table]} == {2}


def test_the_night_stops_replicating_the_old_session_and_keeps_its_results(exchange, buyer, seller):
    place(buyer, buy(3, 90_000, date_exp="20260310"))
    place(seller, sell(1, 90_000))
    exchange.advance_to("23:59")
    listener = buyer.listen(FUTTRADE)
    assert {row.sess_id for row in rows_of(until_online(listener), "orders_log")} == {1, 2}

    exchange.advance_to("00:00")

    *_, cleared = read_until(
        listener, lambda event: isinstance(event, ClearDeleted) and event.table == "orders_log"
    )
    trade = buyer.snapshot(FUTTRADE)
    assert (columns(trade["orders_log"], "sess_id amount"), trade["deal"]) == ([(2, 2)], [])
    assert columns(trade["sys_events"], "event_type") == [(3,), (1,)]
    assert buyer.snapshot(ORDERBOOK)["info"][0].logRev >= cleared.rev
    assert exchange.sql("select count(*) from futtrade_deal") == [(1,)]
    assert columns(buyer.snapshot(CLR)["fut_pos"], "client_code sess_id") == [("Q1DU001", 1)]

    exchange.advance_to("19:00")
    results = buyer.snapshot(CLR)
    assert columns(results["fut_pos"], "sess_id") == [(1,), (2,)]
    assert len(results["money_clearing"]) == 1


def test_with_an_empty_log_the_snapshot_still_stands_at_the_horizon(exchange, buyer):
    place(buyer, buy(1, 89_000))
    exchange.advance_to("00:00")

    events = until_online(buyer.listen(FUTTRADE, tables=["orders_log"]))
    [horizon] = [event.rev for event in events if isinstance(event, ClearDeleted)]
    assert buyer.snapshot(ORDERBOOK)["info"][0].logRev >= horizon
    with buyer.order_book() as book:
        assert book.orders == {}


def test_copies_that_stayed_or_resumed_equal_a_fresh_one_after_nights_and_an_expiry(
    exchange, buyer, seller
):
    admin = exchange.connect("admin")
    exchange.advance_to("2026-03-18 12:00")
    place(buyer, buy(3, 90_000, date_exp="20260325"))
    place(buyer, buy(3, 92_000, isin="Si-6.26", date_exp="20260325"))
    place(seller, sell(1, 90_000))
    place(seller, sell(1, 92_000, isin="Si-6.26"))
    exchange.advance(60)
    streams = (FUTTRADE, ORDLOG, ORDERBOOK, FUTINFO, POS, PART, CLR, CLMONEY, AGGR5)
    listeners = {stream: admin.listen(stream) for stream in streams}
    before = {stream: until_online(listener) for stream, listener in listeners.items()}

    exchange.advance_to("2026-03-23 12:00")

    tombstones = "select count(*) from pos_position where replAct"
    assert exchange.sql(tombstones) == [(0,)]
    for stream in streams:
        fresh, live = admin.snapshot(stream), replica_of(stream, before[stream])
        resumed = until_online(admin.listen(stream, replstate=live.replstate))
        assert replica_of(stream, before[stream] + resumed).tables() == fresh, stream
        while live.tables() != fresh:
            event = listeners[stream].poll(PATIENCE_SECONDS)
            assert event is not None, stream
            live.apply(event)


def test_an_order_book_follows_a_clearing_and_a_night(exchange, buyer, watcher):
    def follow(book, bids):
        while book.bids(SI) != bids:
            assert book.poll(PATIENCE_SECONDS)

    place(buyer, buy(1, 89_000))
    old = place(buyer, buy(2, 88_000, date_exp="20260310"))
    with watcher.order_book() as book:
        exchange.advance_to("19:00")
        follow(book, [(88_000, 2)])
        place(buyer, buy(3, 87_000))

        exchange.advance_to("10:00")
        assert buyer.call(delete(old + 1)).code == 0
        follow(book, [(87_000, 3)])

        with watcher.order_book() as late:
            assert late.orders == book.orders
