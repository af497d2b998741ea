"""`p2d replay` on a running sandbox."""

import json

import pytest

from p2d.home import Home
from p2d.testing import Exchange
from p2d.tools import replay as tool
from support import qsh
from support.in_process import fails, refdata_of, succeeds
from support.orders import buy, place, sell
from support.qsh import BUY, SELL, START_MS, add, remove, trade

OFFER, TAKER = add(11, SELL, 5, 100), add(12, BUY, 5, 100)
LATER = [TAKER, *trade(1, 5, TAKER, OFFER)]
DAY = [OFFER, *(entry._replace(received_ms=START_MS + 40_000) for entry in LATER)]


class Robot:
    """Acts in the replay's pauses, in place of sleeping."""

    has_come = False

    def __init__(self, act):
        self.act = act
        self.pauses = []

    def sleep(self, seconds):
        self.pauses.append(seconds)
        self.act()


@pytest.fixture
def log(tmp_path):
    return qsh.write(tmp_path / "day.qsh", DAY)


def resting(exchange):
    return exchange.status()["resting_orders"]


def test_a_log_is_listed_and_fed_again_and_again(shared_exchange, tmp_path):
    log = qsh.write(tmp_path / "day.qsh", [*DAY, add(13, SELL, 1, 99)])
    for place_option in (("--url", shared_exchange.url), ("--home", shared_exchange.home)):
        totals = json.loads(succeeds("replay", log, *place_option, "--speed", 0, "--json"))
        assert (totals["records"], totals["trades"], totals["contracts"]) == (5, 1, 5)
        assert resting(shared_exchange) == 1


@pytest.mark.parametrize("order", [buy(5, 100, isin="TEST-12.18"), sell(5, 99, isin="TEST-12.18")])
def test_a_robot_takes_a_trade_and_the_book_does_not_drift(shared_exchange, log, order):
    gateway = shared_exchange.connect("buyer")
    robot = Robot(lambda: place(gateway, order))

    totals = tool.feed(log, Home(shared_exchange.home), shared_exchange.url, 2, robot)

    assert robot.pauses == [pytest.approx(20, abs=5)]
    assert (totals.trades, totals.with_others, totals.refused) == (1, 1, 0)
    assert resting(shared_exchange) == 0


def test_an_interruption_ends_the_feed(shared_exchange, tmp_path):
    night = remove(OFFER, 5)._replace(received_ms=START_MS + 10**7)
    log = qsh.write(tmp_path / "day.qsh", [OFFER, night])
    robot = Robot(lambda: setattr(robot, "has_come", True))

    totals = tool.feed(log, Home(shared_exchange.home), shared_exchange.url, 1, robot)

    assert totals.records == 1
    assert robot.pauses[0] <= 60


def test_the_url_must_be_the_homes(shared_exchange, log, tmp_path):
    other = f"unix://{tmp_path}/p2d.sock"
    assert "not listen" in fails("replay", log, "--url", other, "--home", shared_exchange.home)
    assert "no p2d.toml" in fails("replay", log, "--url", other)
    assert "give --url or --home" in fails("replay", log, "--speed", 2)


def test_a_home_that_is_not_a_sandbox_is_refused(tmp_path, log):
    Home(tmp_path).create_sandbox()
    (tmp_path / "p2d.toml").write_text("sandbox = false\n")
    before = refdata_of(tmp_path)
    assert "not running" in fails("replay", log, "--home", tmp_path)
    with Exchange(tmp_path) as exchange:
        assert "not a sandbox" in fails("replay", log, "--url", exchange.url)
    assert refdata_of(tmp_path) == before
