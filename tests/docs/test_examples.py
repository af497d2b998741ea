"""The programs in examples/, each as a process of its own against a real daemon."""

import os
import signal
import subprocess
import sys
import threading
import time

import pytest

from p2d.messages import FutAddOrder
from support.paths import ROOT

EXAMPLES = ROOT / "examples"
PATIENCE_SECONDS = 60
SI = 1001
BUY, SELL = 1, 2
DISCONNECTED = 0x100000000


class Example:
    """Tests keep in step with it by its output. If it hangs it is killed, which ends that."""

    def __init__(self, name, url, login, options):
        self.process = subprocess.Popen(
            [sys.executable, "-u", EXAMPLES / name, "--url", url, "--login", login, *options],
            env=os.environ | {"P2D_PASSWORD": login},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        self._watchdog = threading.Timer(PATIENCE_SECONDS, self.process.kill)
        self._watchdog.start()

    def says(self, *lines):
        assert [self.process.stdout.readline().rstrip() for _ in lines] == list(lines)

    def outcome(self):
        rest = self.process.stdout.read()
        return self.process.wait(), rest.splitlines()

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        return self.outcome()

    def kill(self):
        self._watchdog.cancel()
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()


@pytest.fixture
def run(exchange):
    examples = []

    def start(name, login, options):
        examples.append(Example(name, exchange.url, login, options.split()))
        return examples[-1]

    # A shell's background job ignores SIGINT, and its children would inherit that.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield start
    signal.signal(signal.SIGINT, handler)
    for example in examples:
        example.kill()


def send(gateway, side, amount, price):
    order = FutAddOrder(
        isin="Si-3.26", client_code="001", type=1, dir=side, amount=amount, price=price
    )
    assert gateway.call(order).code == 0


def book(watcher):
    with watcher.order_book() as books:
        return books.bids(SI), books.offers(SI)


def disconnections(exchange):
    query = "select count(*) from futtrade_orders_log where action = 0 and xstatus & ?"
    return exchange.sql(query, (DISCONNECTED,))[0][0]


def test_the_better_of_two_providers_gets_the_deal_and_it_clears(exchange, run):
    first = run("rfs_provider.py", "lp", "--client 002 --bid 89950 --offer 90050")
    consumer = run("rfs_consumer.py", "buyer", "--client 001 --limit 90030")
    consumer.says("Asking for 100 contracts", "Passing on 90050")
    second = run("rfs_provider.py", "lp2", "--client 003 --bid 89980 --offer 90020")

    outcome = consumer.outcome()

    ((deal_id, *terms),) = exchange.sql(
        "select id_deal, price, amount, code_buy, code_sell from v_futtrade_deal"
    )
    assert terms == [90020, 100, "Q1DU001", "Z9AA003"]
    assert outcome == (0, ["Taking 90020: OK", f"Bought in deal {deal_id}"])
    second.says("Quoting for 100 contracts: OK", "Waiting for requests", "Confirming: OK")
    assert second.interrupt() == (0, [])
    status, lines = first.interrupt()
    assert (status, sorted(lines)) == (0, ["Quoting for 100 contracts: OK", "Waiting for requests"])

    exchange.advance_to("18:00")
    exchange.set_settlement_price("Si-3.26", "90100")
    exchange.advance_to("19:00")

    # 100 contracts gain 90100 - 90020 = 80 roubles each. The fee is 1, and the deposit 9,000.
    assert exchange.sql(
        "select client_code, pos_end, vm, fee from v_clr_fut_pos where account = 2 order by 1"
    ) == [("Q1DU001", 100, 8_000, 100), ("Z9AA003", -100, -8_000, 100)]
    assert exchange.sql(
        "select client_code, amount_end - amount_beg, go from v_clr_money_clearing"
        " where client_code in ('Q1DU001', 'Z9AA002', 'Z9AA003') order by 1"
    ) == [("Q1DU001", 7_900, 900_000), ("Z9AA002", 0, 0), ("Z9AA003", -8_100, 900_000)]


def test_a_provider_takes_its_quote_with_it_and_the_consumer_gives_up(exchange, buyer, run):
    provider = run("rfs_provider.py", "lp", "--client 002 --bid 89950 --offer 90050")
    consumer = run("rfs_consumer.py", "buyer", "--client 001 --limit 90030")
    consumer.says("Asking for 100 contracts", "Passing on 90050")
    assert "Quoting for 100 contracts: OK\n" in provider.process.stdout

    assert provider.interrupt()[0] == 0
    assert not any(row.quote_id for row in buyer.snapshot("RFS_USERMARKETDATA_REPL")["quotes"])

    exchange.advance(minutes=2)
    assert consumer.outcome() == (1, ["No deal: the stream closed with reason 4"])


def test_the_robot_follows_the_price_and_its_orders_go_when_it_logs_out(
    exchange, buyer, seller, watcher, run
):
    robot = run("quoting_robot.py", "cod", "--client 003")
    robot.says("Quoting 89990 / 90010")

    send(buyer, BUY, 2, "90010")
    robot.says("Quoting 90000 / 90020")
    assert book(watcher) == ([(90000, 5)], [(90020, 5)])

    send(seller, SELL, 5, "90000")  # The whole bid, so there is no pair to move.
    robot.says("Quoting 89990 / 90010")
    assert book(watcher) == ([(89990, 5)], [(90010, 5)])

    assert robot.interrupt() == (0, [])
    assert (book(watcher), disconnections(exchange)) == (([], []), 2)


def test_a_killed_robot_loses_its_orders_after_twenty_seconds(exchange, run):
    unprotected = run("quoting_robot.py", "buyer", "--client 001")
    robot = run("quoting_robot.py", "cod", "--client 003")
    assert unprotected.outcome() == (1, ["buyer needs cancel_on_disconnect in logins.csv"])
    robot.says("Quoting 89990 / 90010")

    robot.kill()
    deadline = time.monotonic() + PATIENCE_SECONDS
    while any(link["login"] == "cod" for link in exchange.status()["links"]):
        assert time.monotonic() < deadline

    exchange.advance(seconds=19)
    assert exchange.status()["resting_orders"] == 2
    exchange.advance(seconds=1)
    assert (exchange.status()["resting_orders"], disconnections(exchange)) == (0, 2)
