"""Catch-up over many chunks, with commits in between. The test turns the loop by hand."""

import random
from collections import Counter
from contextlib import closing

import pytest

from p2d.client.conversation import Conversation, Credentials
from p2d.client.streams import Assembler
from p2d.daemon.clock import SandboxClock
from p2d.daemon.sequencer import Sequencer
from p2d.engine.engine import Engine
from p2d.events import Transaction
from p2d.formats.config import Config
from p2d.home.sandbox import SANDBOX
from p2d.messages import FutDelOrder
from p2d.router.gateway.gateways import RealTime
from p2d.router.router import Router
from p2d.scheme.codes import Rejection
from p2d.scheme.commands.admin import AdvanceClock, ChangeLifeNumber
from p2d.scheme.inputs import Start
from p2d.storage import files
from p2d.storage.pipeline import Pipeline
from p2d.wire.control import Listen
from support.orders import buy, sell
from support.streams import FUTTRADE, ORDERBOOK, kinds, replica_of, rows_of


class Server:
    def __init__(self, database):
        clock = SandboxClock(Config().clock_start_ns, 0)
        self.exchange = Engine(database, Start("test", SANDBOX, is_sandbox=True), clock.now_ns(0))
        self.stopwatch_ns = 0
        real_time = RealTime(stopwatch_ns=lambda: self.stopwatch_ns)
        self.router = Router(self.exchange, database, SANDBOX.logins, dict, True, real_time)
        self.turn = Sequencer(self.exchange, database, self.router, clock).turn
        self.random = random.Random(1)
        self.turn()

    def trade(self, commands):
        """Mostly orders that rest, with some cancels and some deals."""
        for _ in range(commands):
            login, order, sign = self.random.choice([("buyer", buy, -1), ("seller", sell, 1)])
            command = order(2, 90000 + sign * self.random.randint(-3, 40))
            if self.random.random() < 0.3:
                matcher = self.exchange.matcher
                command = FutDelOrder(order_id=matcher.last_order_id - self.random.randrange(5000))
            try:
                self.exchange.execute(login, command)
            except Rejection as rejection:
                assert rejection.code == 14
        self.stopwatch_ns += 10**9
        self.turn()

    def take_snapshot(self):
        self.exchange.execute("admin", AdvanceClock(by_ns=60 * 10**9))
        self.turn()


class Listener:
    """The real client core on a link without a socket."""

    def __init__(self, server, stream, login="watcher", **options):
        self.server = server
        self.stream = Assembler(Listen(stream, **options))
        self.conversation = Conversation(Credentials("", login, "", 0), self.stream)
        self.bytes_received = 0
        self.session = server.router.connect(self, "test")
        server.router.receive(self.session, self.conversation.outgoing())
        server.turn()
        server.router.admit(self.session, login)
        server.turn()

    def write(self, data):
        self.bytes_received += len(data)
        self.conversation.receive(data)

    def check_password(self, login, password):
        pass

    def set_full(self, is_full):
        self.server.router.set_link_full(self.session, is_full)

    def finish(self):
        while self.server.router.has_work():
            self.server.stopwatch_ns += 10**9
            self.server.turn()
        return list(self.stream.events)


@pytest.fixture
def server(tmp_path):
    files.create(tmp_path / "p2d.db")
    with closing(Pipeline(tmp_path / "p2d.db")) as database:
        server = Server(database)
        for _ in range(20):
            server.trade(500)
        server.take_snapshot()
        yield server


def test_a_log_comes_in_transactions_that_are_whole_commits(server):
    events = Listener(server, FUTTRADE).finish()

    transactions = [event for event in events if isinstance(event, Transaction)]
    trading = [each for each in transactions if each.tables.keys() & {"orders_log", "deal"}]
    assert len(trading) > 3
    for transaction in trading:
        log = transaction.tables["orders_log"]
        fills = Counter(row.id_deal for row in log if row.action == 2)
        assert fills == {deal.id_deal: 2 for deal in transaction.tables["deal"]}
        assert log[-1].status & 0x1000


def test_steps_are_short_while_a_lone_clients_next_request_is_likely(server):
    listener = Listener(server, FUTTRADE)

    def step():
        before = listener.bytes_received
        server.turn()
        return listener.bytes_received - before

    hurried = step()
    server.stopwatch_ns += 10**9
    assert 0 < 4 * hurried < step()


def test_each_transaction_of_a_catch_up_can_be_resumed_from(server):
    events = Listener(server, FUTTRADE).finish()

    for number, event in enumerate(events):
        if isinstance(event, Transaction):
            rest = Listener(server, FUTTRADE, replstate=event.replstate).finish()
            for table in ("orders_log", "deal"):
                assert rows_of(rest, table) == rows_of(events[number + 1 :], table)


def test_state_that_changes_during_catch_up_still_comes_as_one_transaction(server):
    listener = Listener(server, ORDERBOOK, mode="snapshot")
    assert kinds(listener.stream.events) == ["Open", "LifeNum"]
    assert listener.bytes_received > 2000  # The first chunk of rows has come.

    listener.set_full(True)
    server.trade(3000)
    server.take_snapshot()
    listener.set_full(False)
    events = listener.finish()

    assert kinds(events) == ["Open", "LifeNum", "Transaction", "Online"]
    orders = rows_of(events, "orders")
    assert len({row.replID for row in orders}) == len(orders)
    assert any(row.replAct for row in orders)
    held = replica_of(ORDERBOOK, events).tables()["orders"]
    resting = server.exchange.matcher.orders.values()
    assert {row.id_ord: row.amount_rest for row in held} == {each.id: each.rest for each in resting}


def test_catch_up_gains_on_commits_that_are_larger_than_a_chunk(server):
    listener = Listener(server, FUTTRADE)

    for _ in range(20):
        server.trade(2000)

    assert "Online" in kinds(listener.stream.events)


def test_a_full_link_is_sent_nothing_and_keeps_the_loop_idle(server):
    listener = Listener(server, FUTTRADE)
    listener.finish()
    listener.set_full(True)
    received = listener.bytes_received

    server.trade(3000)

    assert (listener.bytes_received, server.router.has_work()) == (received, False)
    listener.set_full(False)
    events = listener.finish()
    assert rows_of(events, "orders_log") == rows_of(
        Listener(server, FUTTRADE).finish(), "orders_log"
    )


def test_a_new_life_during_catch_up_starts_it_again(server):
    listener = Listener(server, ORDERBOOK)

    server.exchange.execute("admin", ChangeLifeNumber(stream=ORDERBOOK))
    server.turn()
    events = listener.finish()

    assert kinds(events) == ["Open", "LifeNum", "LifeNum", "Transaction", "Online"]
    assert len(rows_of(events, "orders")) == len(server.exchange.matcher.orders)
