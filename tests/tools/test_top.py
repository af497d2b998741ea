"""`p2d top`, driven by textual's pilot against a real daemon."""

import asyncio
import os
import sys
from contextlib import asynccontextmanager
from datetime import datetime
from decimal import Decimal

import pytest

from p2d.cli.operating import top
from p2d.cli.output import Failure
from p2d.home import Home
from p2d.messages import FutAddMultiLegOrder
from p2d.scheme.commands.admin import PostMessage
from p2d.tools.top import app, feed, model, panels
from support.orders import RTS, SI, SI_JUNE, buy, place, sell


@pytest.fixture(autouse=True)
def hurry(monkeypatch):
    monkeypatch.setattr(app, "FRAME_SECONDS", 0.03)
    monkeypatch.setattr(feed, "STATUS_SECONDS", 0.05)
    monkeypatch.setattr(feed, "RETRY_SECONDS", 0.02)


def feed_of(exchange, login=None):
    if login is None:
        return feed.ModelFeed(exchange.url, "@operator", Home(exchange.home).operator_key)
    return feed.ModelFeed(exchange.url, login, lambda: login)


def lines_of(pilot, name):
    """What a widget has drawn, a line at a time, with single spaces."""
    widget = pilot.app.query_one(f"#{name}")
    drawn = (widget.render_line(y).text for y in range(widget.content_size.height))
    return [" ".join(line.split()) for line in drawn if line.strip()]


async def until(look, wanted=True):
    for _ in range(1000):
        if look() == wanted:
            return
        await asyncio.sleep(0.02)
    assert look() == wanted


async def shows(pilot, name, *lines):
    await until(lambda: lines_of(pilot, name), list(lines))


@asynccontextmanager
async def running(source):
    task = asyncio.create_task(source.run())
    try:
        await until(lambda: source.model.trouble, "")
        yield source.model
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


def trade(buyer, seller):
    """The buyer takes 2 at 90010 and the seller 1 at 89990, and each leaves orders."""
    for command in (sell(5, 90010), sell(4, 90020)):
        place(seller, command)
    for command in (buy(2, 90010), buy(7, 89990)):
        place(buyer, command)
    place(seller, sell(1, 89990))


def test_the_operator_sees_everything_and_outlasts_a_restart(exchange, buyer, seller):
    trade(buyer, seller)
    tape = ["time price size side", "10:00:00 89990 1 sell", "10:00:00 90010 2 buy"]

    async def watch():
        async with app.Top(feed_of(exchange)).run_test(size=(160, 48)) as pilot:
            await shows(pilot, "trades", *tape)
            await shows(pilot, "ladder", "bid price offer", "90020 4", "90010 3", "6 89990")
            await shows(
                pilot,
                "headline",
                "p2d · @operator · Mon 2026-03-02 10:00:00 · session 1 · trading · 3 orders",
            )
            assert lines_of(pilot, "instruments")[1:3] == ["Si-3.26 89990 -10 3", "Si-6.26 92000"]
            assert [line.split()[:4] for line in lines_of(pilot, "positions")[1:]] == [
                ["Q1DU001", "Si-3.26", "+3", "90003"],
                ["Z9AA001", "Si-3.26", "-3", "90003"],
            ]
            assert "Q1DU001 999,918,981.00 81,000.00 0.0% 999,999,997.00 3.00" in lines_of(
                pilot, "money"
            )
            assert lines_of(pilot, "chart")[0].endswith("┤ 90010")
            assert lines_of(pilot, "chart")[-2].endswith("◀ 89990")
            assert lines_of(pilot, "schedule")[-1] == "next: intraday clearing, Mon 14:00"
            await until(lambda: f"buyer uid {os.getuid()} 1 0" in lines_of(pilot, "links"))
            await pilot.press("4", "pagedown")
            assert not any(line.startswith("Q1DU001") for line in lines_of(pilot, "money"))

            exchange.kill()
            await until(lambda: "reconnecting" in "".join(lines_of(pilot, "banner")))
            assert lines_of(pilot, "trades") == tape
            await asyncio.to_thread(exchange.start)
            await until(lambda: pilot.app.query_one("#banner").display, False)
            place(exchange.connect("buyer"), buy(3, 90010))
            await shows(pilot, "trades", tape[0], "10:00:00 90010 3 buy", *tape[1:])

            exchange.advance_to("19:01")  # The clearing closes two of its streams.
            await shows(pilot, "ladder", "No orders.")
            await until(lambda: "session 2 · trading" in lines_of(pilot, "headline")[0])
            assert (
                len(lines_of(pilot, "instruments")) == 1 + 5 + 3 + 2
            )  # futures, multi-legs, main spots

            exchange.administer(PostMessage(text="[bold]x[/] [@click=app.quit] \x1b[2J"))
            await shows(pilot, "warnings", r"19:01 [bold]x[/] [@click=app.quit] \x1b[2J")

    asyncio.run(watch())


def test_a_client_on_a_small_screen_sees_only_its_own(shared_exchange):
    exchange = shared_exchange
    buyer, seller = exchange.connect("buyer"), exchange.connect("seller")
    trade(buyer, seller)
    place(seller, sell(8, 110010, isin="RTS-3.26"))

    async def watch():
        async with app.Top(feed_of(exchange, "buyer"), "RTS-3.26").run_test() as pilot:
            await shows(pilot, "ladder", "bid price offer", "110010 8")
            await pilot.press("up", "up", "3")
            await shows(pilot, "trades", "time price size", "10:00:00 89990 1", "10:00:00 90010 2")
            assert [line.split()[:3] for line in lines_of(pilot, "positions")[1:]] == [
                ["Q1DU001", "Si-3.26", "+3"]
            ]
            await pilot.press("5")
            await shows(pilot, "links", "Only an administrator sees the links.")

    asyncio.run(watch())


def test_it_reads_only_recent_trades_and_leaves_no_mark(shared_exchange, monkeypatch):
    # Other accounts and another future than the test above, whose daemon it shares.
    exchange, june = shared_exchange, {"isin": "Si-6.26"}
    taker, maker = exchange.connect("seller"), exchange.connect("lp")
    monkeypatch.setattr(feed, "HISTORY_REVISIONS", 500)
    monkeypatch.setattr(model, "MAX_TRADES", 4)
    place(maker, sell(1, 110000, isin="RTS-3.26", client_code="002"))
    place(taker, buy(1, 110000, isin="RTS-3.26"))
    place(maker, sell(50_000, 92000, client_code="002", **june))
    taker.call_many(buy(amount, 92000, **june) for amount in range(1, 301))
    place(exchange.connect("cod"), buy(1, 91000, client_code="003", **june))
    exchange.drop_links("cod")
    resting = exchange.status()["resting_orders"]

    async def watch():
        for _ in range(2):
            async with running(feed_of(exchange, "cod")) as seen:
                await until(
                    lambda: [each.amount for each in seen.trades(SI_JUNE)], [297, 298, 299, 300]
                )
                assert seen.trades(RTS) == []
        async with running(feed_of(exchange, "cod")) as seen:
            await until(lambda: len(seen.trades(SI_JUNE)), 4)
            before = seen.trades(SI_JUNE)[-1]
            exchange.change_life_number("FORTS_FUTTRADE_REPL")
            await until(
                lambda: (
                    seen.trades(SI_JUNE)[-1:] == [before] and seen.trades(SI_JUNE)[-1] is not before
                )
            )
            assert seen.trades(RTS) == []

    asyncio.run(watch())

    status = exchange.status()
    assert status["warnings"] == []
    assert status["resting_orders"] == resting  # Its logout did not set off Cancel on Disconnect.


def test_under_a_master_it_keeps_no_sponsored_login_active(exchange):
    sma, order = exchange.connect("sma"), buy(1, 89000, client_code="004")

    async def watch():
        async with running(feed_of(exchange, "q1du")) as seen:
            assert sma.call(order).code == 56
            exchange.connect("q1du", heartbeat=False)
            place(sma, order)
            exchange.advance(20)
            trade(exchange.connect("buyer"), exchange.connect("seller"))
            await until(lambda: len(seen.trades(SI)), 2)
            assert sma.call(order).code == 56
            assert seen.warnings() == []

    asyncio.run(watch())


def test_a_repo_has_a_reversed_book_and_its_legs_bring_their_dates(exchange, buyer, seller):
    def repo(side, amount, rate):
        terms = {"isin_id": 3002, "client_code": "001", "type": 1, "trade_mode": 1}
        return FutAddMultiLegOrder(dir=side, amount=amount, rate_price=rate, **terms)

    def sber(pilot):
        return [line for line in lines_of(pilot, "instruments") if line.startswith("SBER")]

    for amount, rate in ((3, "0"), (4, "1.5")):
        place(buyer, repo(1, amount, rate))
    for amount, rate in ((5, "-1"), (6, "-2.25")):
        place(seller, repo(2, amount, rate))

    async def watch():
        async with app.Top(feed_of(exchange), "SBER-REPO").run_test(size=(160, 60)) as pilot:
            await shows(
                pilot, "ladder", "bid price offer", "-2.25 6", "-1.00 5", "3 0.00", "4 1.50"
            )
            assert pilot.app.query_one("#ladder").border_subtitle == "reversed spread 1.00"
            assert sber(pilot) == ["SBER-3.26 30000", "SBER-REPO 15.00", "SBER 300.00"]

            place(seller, repo(2, 1, "0"))
            place(buyer, repo(1, 2, "-1"))
            tape = ("time price size side", "10:00:00 -1.00 2 buy", "10:00:00 0.00 1 sell")
            await shows(pilot, "trades", *tape)
            assert lines_of(pilot, "chart")[-2].endswith("◀ -1.00")
            dates = ["SBER-020326 300.00", "SBER-030326 300.00", "SBER 300.00 6"]
            await until(lambda: sber(pilot)[1:], ["SBER-REPO -1.00 -16.00 3", *dates])

            await pilot.press("down", "down")
            await shows(pilot, "trades", tape[0], "10:00:00 300.00 2 leg", "10:00:00 300.00 1 leg")
            await pilot.press("down", "down")
            assert pilot.app.chosen.isin == "SBER-060326"
            exchange.advance_to("19:01")
            await until(lambda: pilot.app.chosen.isin, "SBER-090326")

    asyncio.run(watch())


def test_candles_show_range_and_last_price():
    moment = datetime(2026, 3, 2, 10)
    trades = [model.ShownTrade(moment, Decimal(price), 1, "buy") for price in (10, 15, 12, 13)]

    assert [line.plain for line in panels.candles(trades, 0, 6, 4)] == [
        "┃┃┤ 15",
        "┃╿◀ 13",
        "┃ ┤ 10",
        "10:00:00",
    ]


def test_a_table_escapes_text_and_never_cuts_a_figure():
    lines = panels.table(("<name", "sum"), [("[b]\x1b\n", "1,000,000")], 16)

    assert [line.plain for line in lines] == ["name     ", r"[b]\x1b\n"]


def test_mistakes_are_named(monkeypatch):
    with pytest.raises(Failure, match="needs a terminal"):
        top(url="unix:///nowhere", login="buyer")
    with pytest.raises(Failure, match="--url needs --login"):
        top(url="unix:///nowhere")
    monkeypatch.setitem(sys.modules, "textual", None)
    with pytest.raises(Failure, match=r"pip install 'p2d\[top\]'"):
        top()
