"""The login `cod` has asked for Cancel on Disconnect. The sandbox opens at 10:00:00."""

import pytest

from p2d.events import Transaction
from p2d.messages import CodHeartbeat
from support import plain_client as plain
from support.links import logins, wait_until
from support.orders import buy, place, sell
from support.rig import columns, delete, move, with_login
from support.scripted_server import scripted_server
from support.streams import AGGR5, FUTTRADE, read_until, rows_of, until_online, until_row

MASS_CANCELLED, DISCONNECTED = 0x400000, 0x100000000
DATED = {"date_exp": "20260310"}


def bid(price=89_000, amount=1, **fields):
    return buy(amount, price, client_code="003", **fields)


def cancelled(log):
    """The orders that the exchange has removed for a disconnection, in order."""
    rows = [row for row in log if row.xstatus & DISCONNECTED]
    for row in rows:
        assert (row.action, row.amount_rest, row.login_from) == (0, 0, "admin")
        assert row.status & MASS_CANCELLED
    return [row.id_ord for row in rows]


def log_of(exchange):
    return exchange.connect("admin").snapshot(FUTTRADE)["orders_log"]


def test_a_logout_removes_day_orders_spares_the_dated_one_and_others_trade_on(
    exchange, buyer, seller
):
    cod = exchange.connect("cod")
    day_orders = [place(cod, bid(89_900)), place(cod, bid(89_800))]
    dated = place(cod, bid(89_700, **DATED))
    others = place(buyer, buy(1, 89_750))

    cod.close()

    assert cancelled(log_of(exchange)) == day_orders
    place(seller, sell(4, 89_000))
    deals = buyer.snapshot(FUTTRADE)["deal"]
    assert columns(deals, "id_ord_buy price") == [(others, 89_750), (dated, 89_700)]


# The examples of the manual's section 7. The other five are about FIX and TWIME.


def test_section_7_no_command_for_the_set_period(wired):
    cod = wired.connect("cod")
    order = cod.place(bid())

    wired.advance(ms=19_999)
    assert wired.resting() == [order]
    wired.advance(ms=1)

    assert cancelled(wired.log()) == [order]
    assert not cod.is_closed


def test_section_7_the_client_loses_its_router(exchange):
    with plain.PlainClient(exchange.url) as cod:
        cod.log_in("cod", "cod")
        order = cod.ask(36, ["", "Si-3.26", "003", 1, 1, 1, "89000"]).fields[2]
    wait_until(lambda: "cod" not in logins(exchange))

    exchange.advance(milliseconds=19_999)
    assert cancelled(log_of(exchange)) == []
    exchange.advance(milliseconds=1)

    assert cancelled(log_of(exchange)) == [order]


def test_section_7_the_router_loses_its_access_server(wire):
    """To the exchange, this is a link that stays open while its heartbeats stop coming."""
    wired = wire(clock_is_real=True)
    cod = wired.connect("cod", heartbeat=True)
    order = cod.place(bid())
    wired.let_pass(5)
    cod.beat()

    wired.let_pass(19)
    assert wired.resting() == [order]
    wired.let_pass(1)

    assert cancelled(wired.log()) == [order]


def test_section_7_the_access_server_fails(exchange, buyer):
    cod = exchange.connect("cod")
    order = place(cod, bid())
    place(cod, bid(**DATED))
    place(buyer, buy(1, 89_000))

    exchange.kill()
    exchange.start()

    assert cancelled(log_of(exchange)) == [order]
    assert exchange.status()["resting_orders"] == 2


# Silence


@pytest.mark.parametrize(
    "sign_of_life",
    [
        lambda link: link.beat(),
        lambda link: link.place(bid(**DATED)),
        lambda link: link.ask(delete(404)),
        lambda link: link.send_bytes(plain.frame(36, 9, ["not an order"])),
    ],
    ids=["heartbeat", "accepted command", "rejected command", "malformed command"],
)
def test_any_command_on_any_link_starts_the_20_seconds_again(wired, sign_of_life):
    order = wired.connect("cod").place(bid())
    wired.advance(15)

    sign_of_life(wired.connect("cod"))

    wired.advance(ms=19_999)
    assert order in wired.resting()
    wired.advance(ms=1)
    assert cancelled(wired.log()) == [order]


def test_logging_in_and_listening_are_no_signs_of_life(wired):
    order = wired.connect("cod").place(bid())
    wired.advance(15)

    wired.connect("cod", heartbeat=True).listen(AGGR5)
    wired.advance(5)

    assert cancelled(wired.log()) == [order]


def test_a_removal_bears_the_time_at_which_the_silence_ran_out(wired):
    wired.connect("cod").place(bid())

    wired.advance(600)

    assert f"{wired.log()[-1].moment:%T.%f}" == "10:00:20.000000"


def test_a_login_that_comes_back_is_watched_again(wired):
    cod = wired.connect("cod")
    first = cod.place(bid())
    wired.advance(60)

    second = cod.place(bid())
    wired.advance(19)
    assert wired.resting() == [second]
    wired.advance(1)

    assert cancelled(wired.log()) == [first, second]


# Which orders


def test_the_rest_of_a_filled_order_and_a_moved_order_are_removed(wired):
    cod = wired.connect("cod")
    filled = cod.place(bid(89_500, amount=5))
    wired.connect("seller").place(sell(2, 89_500))
    moved = cod.ask(move(0, (cod.place(bid()), 1, 89_100))).fields[2]

    cod.log_out()

    assert cancelled(wired.log()) == [filled, moved]
    assert columns(wired.log()[-2:], "amount") == [(3,), (1,)]


def test_what_another_login_placed_for_the_same_client_stays(wired):
    brokers = wired.connect("q1du").place(bid())
    cod = wired.connect("cod")
    cod.place(bid())

    cod.log_out()

    assert wired.resting() == [brokers]


def test_a_broker_loses_its_orders_for_every_client_but_not_a_negotiated_one(wire):
    wired = wire(z9aa={"cancels_on_disconnect": True})
    broker = wired.connect("z9aa")
    anonymous = [broker.place(sell(1, 91_000, client_code=code)) for code in ("002", "001")]
    negotiated = broker.place(sell(1, 91_000, broker_to="Q1DU"))

    broker.log_out()

    assert cancelled(wired.log()) == anonymous
    assert wired.resting() == [negotiated]


def test_a_login_that_has_not_asked_for_it_keeps_its_orders_through_everything(wired):
    buyer = wired.connect("buyer")
    order = buyer.place(buy(1, 89_000))

    wired.advance(60)
    buyer.log_out()
    wired.restart()

    assert wired.resting() == [order]


# Logouts and lost links


def test_only_the_logout_of_the_last_link_that_sent_a_command_cancels(wired):
    first, second = wired.connect("cod"), wired.connect("cod")
    orders = [first.place(bid()), second.place(bid())]

    first.log_out()
    assert wired.resting() == orders
    second.log_out()

    assert cancelled(wired.log()) == orders


def test_a_listener_neither_causes_a_cancellation_nor_holds_one_back(wired):
    trader, leaving, staying = (wired.connect("cod", heartbeat=True) for _ in range(3))
    leaving.listen(AGGR5)
    staying.listen(AGGR5)
    order = trader.place(bid())

    leaving.log_out()
    assert wired.resting() == [order]
    trader.log_out()

    assert cancelled(wired.log()) == [order]


def test_a_listeners_logout_does_not_cut_short_the_wait_for_a_lost_link(wired):
    trader, listener = wired.connect("cod"), wired.connect("cod")
    order = trader.place(bid())

    trader.drop()
    listener.log_out()

    assert wired.resting() == [order]


def test_a_robot_that_is_back_within_20_seconds_keeps_its_orders(wired):
    cod = wired.connect("cod")
    order = cod.place(bid())
    cod.drop()

    wired.advance(19)
    wired.connect("cod").beat()
    wired.advance(19)

    assert wired.resting() == [order]


# Automatic heartbeats


def test_a_clients_heartbeats_last_through_an_advance_unless_it_turns_them_off(exchange, connect):
    beating = connect(exchange.url, "cod")
    first = place(beating, bid())
    exchange.advance(hours=1)
    assert cancelled(log_of(exchange)) == []
    beating.close()
    assert cancelled(log_of(exchange)) == [first]

    second = place(connect(exchange.url, "cod", heartbeat=False), bid())
    connect(exchange.url, "cod").snapshot(AGGR5)  # It only listens, so it sends none.
    exchange.advance(20)

    assert cancelled(log_of(exchange)) == [first, second]


def test_a_client_goes_on_sending_heartbeats_after_its_first_command(
    tmp_path_factory, connect, monkeypatch
):
    for module in ("blocking", "asynchronous"):
        monkeypatch.setattr(f"p2d.client.{module}.HEARTBEAT_SECONDS", 0.01)
    received = []

    def script(peer):
        peer.admit()
        while (request := peer.receive()).type != plain.LOGOUT:
            received.append(request.type)

    with scripted_server(tmp_path_factory.mktemp("p2d"), script) as url:
        cod = connect(url, "cod")
        cod.call(CodHeartbeat())
        wait_until(lambda: len(received) >= 4)
        cod.close()

    assert set(received) == {10_000}


def test_the_silence_of_a_link_with_heartbeats_starts_when_it_is_lost(wired):
    cod = wired.connect("cod", heartbeat=True)
    order = cod.place(bid())
    wired.advance(100)
    wired.advance(7)

    cod.drop()

    wired.advance(ms=19_999)
    assert wired.resting() == [order]
    wired.advance(ms=1)
    assert cancelled(wired.log()) == [order]


@pytest.mark.parametrize("seconds", [19, 20, 600])
def test_an_advance_of_a_running_clock_is_not_held_against_heartbeats(wire, seconds):
    wired = wire(clock_is_real=True)
    order = wired.connect("cod", heartbeat=True).place(bid())

    wired.advance(seconds)

    wired.let_pass(19)
    assert wired.resting() == [order]
    wired.let_pass(1)
    assert cancelled(wired.log()) == [order]


# The schedule, and the daemon's own troubles


def test_the_end_of_the_evening_cancels_even_for_a_login_that_is_active(wired):
    wired.advance_to("23:00")
    cod = wired.connect("cod", heartbeat=True)
    day, dated = cod.place(bid()), cod.place(bid(**DATED))
    others = wired.connect("buyer").place(buy(1, 89_000))

    wired.advance_to("23:49:59")
    assert wired.resting() == [day, dated, others]
    wired.advance_to("23:50")

    assert cancelled(wired.log()) == [day]
    assert wired.resting() == [dated, others]


@pytest.mark.parametrize("cause", ["silence", "logout", "restart"])
def test_a_cancellation_waits_for_the_results_of_the_intraday_clearing(wired, cause):
    wired.advance_to("13:59:50")
    cod = wired.connect("cod", heartbeat=cause != "silence")
    order = cod.place(bid())
    wired.advance_to("14:00:05")

    if cause == "logout":
        cod.log_out()
    elif cause == "restart":
        wired.restart()

    wired.advance_to("14:00:59")
    assert wired.resting() == [order]
    wired.advance_to("14:01")
    assert cancelled(wired.log()) == [order]


def test_a_cancellation_that_waited_for_the_main_clearing_spares_the_next_session(wired):
    wired.advance_to("18:44:50")
    cod = wired.connect("cod")
    dated = cod.place(bid(**DATED))
    cod.place(bid())

    wired.advance_to("19:00")
    new = cod.place(bid())
    wired.advance(19)

    assert cancelled(wired.log()) == []
    carried, placed = wired.log()[-2:]
    assert (carried.action, carried.id_ord1) == (1, dated)
    assert (placed.action, placed.id_ord) == (1, new)


def test_a_heartbeat_that_waited_out_a_stall_of_the_daemon_is_in_time(wire):
    wired = wire(clock_is_real=True)
    cod = wired.connect("cod")
    order = cod.place(bid())
    wired.let_pass(5)

    wired.stall(60)
    cod.beat()

    wired.let_pass(19)
    assert wired.resting() == [order]
    wired.let_pass(1)
    assert cancelled(wired.log()) == [order]


def test_a_stall_puts_a_cancellation_off_only_until_the_links_have_been_read(wire):
    wired = wire(clock_is_real=True)
    order = wired.connect("cod").place(bid())
    wired.let_pass(12)

    wired.stall(60)
    wired.run()

    assert wired.resting() == [order]
    wired.let_pass(1)
    assert cancelled(wired.log()) == [order]


def test_a_daemon_that_is_always_late_still_cancels(wire):
    wired = wire(clock_is_real=True)
    order = wired.connect("cod").place(bid())

    for _ in range(4):
        wired.stall(11)
        wired.run()

    assert cancelled(wired.log()) == [order]


def test_opening_listeners_does_not_keep_a_dead_masters_orders_alive(wire):
    wired = wire(clock_is_real=True, q1du={"cancels_on_disconnect": True})
    robot = wired.connect("q1du")
    order = robot.place(bid())
    wired.connect("q1du")
    robot.drop()

    wired.let_pass(15)
    wired.connect("q1du").listen(FUTTRADE)
    wired.let_pass(5)

    assert cancelled(wired.log()) == [order]


def test_market_data_follows_a_cancellation_and_a_kill_does_not_undo_it(exchange, watcher):
    order = place(exchange.connect("cod", heartbeat=False), bid(amount=3))
    book, trades = watcher.listen(AGGR5), watcher.listen(FUTTRADE)
    assert (89_000, 3) in columns(rows_of(until_online(book), "orders_aggr"), "price volume")

    exchange.advance(20)

    until_row(trades, "orders_log", id_ord=order, action=0)
    change = read_until(book, lambda event: isinstance(event, Transaction))
    assert columns(rows_of(change, "orders_aggr"), "volume") == [(0,)]

    exchange.kill()
    removals = "select id_ord from futtrade_orders_log where action = 0"
    assert exchange.sql(removals) == [(order,)]
    exchange.start()
    assert exchange.sql(removals) == [(order,)]
    assert exchange.status()["resting_orders"] == 0


def test_it_reaches_an_order_in_an_account_that_the_login_has_since_lost(wired):
    robot = wired.connect("cod")
    order_id = robot.place(buy(1, 89_000, client_code="003"))
    wired.redefine(with_login("cod", scope="Q1DU005"))
    assert wired.resting() == [order_id]

    robot.log_out()

    assert wired.resting() == []
