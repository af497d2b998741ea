import json
import signal
import subprocess
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest
from msgspec.structs import replace

from p2d.home import Home
from p2d.home.sandbox import SANDBOX
from p2d.messages import FutAddMultiLegOrder, FutDelUserOrders
from p2d.scheme.commands.admin import ClearNow, SetVolatility, Suspend
from p2d.testing import Exchange
from p2d.tools.bots import Bots, NotASandbox
from p2d.tools.bots.markets import LEVELS, MULTILEG_LEVELS, OPTION_LEVELS
from p2d.tools.bots.traders import MAX_MAKER_POSITION, MAX_TAKER_POSITION
from support.cli import COMMAND
from support.in_process import fails, succeeds
from support.orders import IOC, RTS, SI, SI_JUNE, buy, place

pytestmark = pytest.mark.long

DEALS = "select isin_id, price, amount, code_buy, code_sell from v_futtrade_deal order by id_deal"
ORDERS = """
    select id_ord, action, status from futtrade_orders_log
    union all select id_ord, action, status from futtrade_multileg_orders_log
    union all select id_ord, action, status from opttrade_orders_log order by 1
"""
MULTILEG_QUOTES = """
    select isin_id, dir, rate_price, id_ord from v_futtrade_multileg_orders_log
    where sess_id = (select max(sess_id) from futinfo_session)
    group by id_ord having min(amount_rest) > 0
"""
FUTURES = ("Si-3.26", "Si-6.26", "RTS-3.26")
SBER_FUTURE, BOND_FUTURE, SPREAD, REPO, SWAP = 1101, 1102, 3001, 3002, 3003
# Four and one trading days after the first dates, which are 4001 and 500001.
SBER, USDRUB = 4005, 500_002
UNIT = 100_000  # one rouble of price, in a definition
ODD_TERMS = {
    "LIFTED": {},
    "NARROW": {"limit": 3 * UNIT},
    "FINE": {"min_step": 1000, "settlement_price": 7_000_500, "limit": 10_000},
}


def run(bots, steps):
    return [order for _ in range(steps) for order in bots.step()]


def resting(exchange, login="lp", options=False):
    with exchange.connect(login).order_book(options=options) as book:
        return list(book.orders.values())


def only(*futures):
    alone = dict.fromkeys(("series", "spots", "multilegs", "obligations", "bonds"), ())
    return replace(SANDBOX, underlyings=SANDBOX.underlyings[:1], futures=futures, **alone)


def multileg_quotes(exchange, isin_id, side):
    return [rate for *key, rate, _ in exchange.sql(MULTILEG_QUOTES) if key == [isin_id, side]]


@pytest.fixture(scope="module")
def common(tmp_path_factory):
    """One daemon for the tests that leave the clock alone and keep to their own instruments."""
    odd = [
        replace(SANDBOX.futures[0], isin=isin, short_isin=isin, isin_id=number, **terms)
        for number, (isin, terms) in enumerate(ODD_TERMS.items(), 1)
    ]
    definitions = replace(SANDBOX, futures=(*SANDBOX.futures, *odd))
    with Exchange(tmp_path_factory.mktemp("p2d"), definitions=definitions) as exchange:
        yield exchange
        assert exchange.check() == []


def test_a_seed_fixes_the_deals(tmp_path):
    def deals(name, seed):
        with Exchange(tmp_path / name) as exchange, Bots(exchange.url, seed) as bots:
            run(bots, 20)
            return exchange.sql(DEALS) + exchange.sql(DEALS.replace("futtrade", "opttrade"))

    with ThreadPoolExecutor() as pool:
        first, again, other = pool.map(deals, ("first", "again", "other"), (7, 7, 8))

    assert len(first) > 10
    assert again == first
    assert other != first


def test_bots_quote_move_cancel_and_take_within_their_bounds(exchange):
    with Bots(exchange.url) as bots:
        acknowledged = run(bots, 90)

    log = exchange.sql(ORDERS)
    assert acknowledged == [order for order, action, _ in log if action == 1]
    assert len(acknowledged) == bots.totals.orders
    assert any(status & 0x100000 for *_, status in log), "nothing was moved"
    assert any(status & 0x200000 for *_, status in log), "nothing was cancelled"
    assert set(bots.totals.rejections) <= {"14", "50"}  # the order had already traded

    quoted = (SI, SI_JUNE, RTS, SBER_FUTURE, BOND_FUTURE, SBER, USDRUB)
    sides = Counter((order.isin_id, order.dir) for order in resting(exchange))
    assert set(sides) == {(isin, side) for isin in quoted for side in (1, 2)}
    assert all(3 <= count <= LEVELS for count in sides.values())

    positions = Counter()
    for isin, _, amount, buyer, seller in exchange.sql(DEALS):
        positions.update({(buyer, isin): amount, (seller, isin): -amount})
        taker = seller if buyer == "Z9AA002" else buyer
        assert abs(positions[taker, isin]) <= MAX_TAKER_POSITION
    assert {account for account, _ in positions} == {"Q1DU001", "Z9AA001", "Z9AA002"}
    assert {isin for _, isin in positions} > set(quoted)
    traded = exchange.sql("select distinct isin_id from futtrade_multileg_deal order by 1")
    assert traded == [(SPREAD,), (REPO,), (SWAP,)]
    assert max(multileg_quotes(exchange, SPREAD, 1)) < min(multileg_quotes(exchange, SPREAD, 2))
    for isin in (REPO, SWAP):
        assert min(multileg_quotes(exchange, isin, 1)) > max(multileg_quotes(exchange, isin, 2))


def test_the_maker_keeps_its_obligations_after_every_step(common):
    signs = """
        select spread_sign + amount_sign from v_mm_fut_MM_info
        union all select spread_sign + amount_sign from v_mm_opt_MM_info
    """
    with Bots(common.url, only=FUTURES[:2]) as bots:
        run(bots, 2 * 6)  # a turn for each option
        for _ in range(24):
            bots.step()
            assert common.sql(signs) == [(0,)] * 7


def test_repo_and_swap_close_at_the_window_and_the_main_spot_rolls(exchange):
    with Bots(exchange.url) as bots:
        run(bots, 10)
        exchange.advance_to("16:00")
        run(bots, 20)
        assert {isin for isin, *_ in exchange.sql(MULTILEG_QUOTES)} == {SPREAD}
        assert bots.totals.rejections.pop("48") == 2 * 2 * MULTILEG_LEVELS  # one ladder each

        exchange.advance_to("10:00")
        run(bots, 10)

    assert {isin for isin, *_ in exchange.sql(MULTILEG_QUOTES)} == {SPREAD, REPO, SWAP}
    spot = {order.isin_id for order in resting(exchange) if order.isin_id > 4000}
    assert spot == {SBER + 1, USDRUB + 1}
    assert set(bots.totals.rejections) <= {"14", "50"}


def test_a_spread_follows_its_legs_through_zero(exchange):
    exchange.set_settlement_price("Si-6.26", 90_000)
    exchange.administer(ClearNow(intraday=1))
    with Bots(exchange.url, options=False, only=(*FUTURES[:2], "Si-3.26-6.26")) as bots:
        run(bots, 3)

    # Each leg has moved by at most 2, and the ladder is 3 deep.
    rates = [rate for _, _, rate, _ in exchange.sql(MULTILEG_QUOTES)]
    assert -7 <= min(rates) < 0 < max(rates) <= 7
    assert not bots.totals.rejections


def test_option_quotes_follow_the_theoretical_price(common):
    with Bots(common.url, only=FUTURES[:1]) as bots:
        for volatility in ("20", "40"):
            common.administer(SetVolatility(series="Si-3.26M160326A", a=volatility))
            run(bots, 6)

            prices = dict(common.sql("select isin_id, theor_price from v_volat_volat"))
            quotes = resting(common, options=True)
            assert {order.isin_id for order in quotes} == set(prices)
            distances = [abs(float(order.price) - prices[order.isin_id]) for order in quotes]
            assert max(distances) <= OPTION_LEVELS + 1.5
        assert set(bots.totals.rejections) <= {"14", "50"}


def test_takers_trade_options_and_exercise_some(exchange):
    with Bots(exchange.url, only=FUTURES[:1]) as bots:
        while not bots.totals.exercise_requests:
            assert bots.totals.steps < 100
            bots.step()
        exchange.advance_to("14:03")

        assert exchange.sql("select 1 from opttrade_deal where status_sell & 0x20")


def test_a_maker_that_is_lifted_again_and_again_stops_offering(common):
    with Bots(common.url, only=["LIFTED"]) as bots, common.connect("cod") as whale:
        for _ in range(12):
            bots.step()
            place(whale, buy(500, 91_000, isin="LIFTED", client_code="003", type=IOC))

    held = "select pos from pos_position where client_code = 'Z9AA002' and isin_id = 1"
    [(position,)] = common.sql(held)
    assert -MAX_MAKER_POSITION <= position < -100
    assert {order.dir for order in resting(common)} == {1}


@pytest.mark.parametrize(
    ("isin", "prices"),
    [("NARROW", (89_997, 90_003)), ("FINE", (69.91, 70.10))],
    ids=["limits narrower than the ladder", "a step of 0.01, and a settlement price off it"],
)
def test_prices_keep_to_the_step_and_the_limits(common, isin, prices):
    with Bots(common.url, only=[isin]) as bots:
        run(bots, 40)

    extremes = """
        select min(price), max(price) from v_futtrade_orders_log
        where isin_id = (select isin_id from p2d_contracts where isin = ?)
    """
    assert common.sql(extremes, [isin]) == [prices]
    assert not {"32", "39"} & set(bots.totals.rejections)


def test_bots_learn_limits_that_change_under_them(exchange):
    with Bots(exchange.url, only=FUTURES) as bots:
        run(bots, 4)
        exchange.set_settlement_price("Si-6.26", 80_000)
        exchange.administer(ClearNow(intraday=1))
        run(bots, 8)

    june = [order.price for order in resting(exchange) if order.isin_id == SI_JUNE]
    assert len(june) > LEVELS
    assert all(75_400 <= price <= 84_600 for price in june)


def test_bots_leave_their_quotes_while_trading_is_stopped(exchange):
    with Bots(exchange.url, only=FUTURES) as bots:
        run(bots, 4)
        exchange.administer(Suspend(target="Si"))
        run(bots, 8)
        assert {order.isin_id for order in resting(exchange)} == {SI, SI_JUNE, RTS}

        for hour in ("14:00", "14:01"):
            before = resting(exchange)
            exchange.advance_to(hour)
            assert (run(bots, 3), resting(exchange)) == ([], before)

        exchange.advance_to("14:03")
        assert run(bots, 3)


def test_bots_drop_a_future_that_expires_and_take_up_a_new_one(tmp_path):
    old, new, *_ = SANDBOX.futures
    futures = (replace(old, last_day=date(2026, 3, 2)), replace(new, first_day=date(2026, 3, 3)))
    definitions = only(*futures)
    with Exchange(tmp_path, definitions=definitions) as exchange, Bots(exchange.url) as bots:
        run(bots, 3)
        exchange.advance_to("19:00")
        assert run(bots, 3) == []

        exchange.advance_to("10:00")
        run(bots, 3)

        assert {order.isin_id for order in resting(exchange)} == {SI_JUNE}
        assert set(bots.totals.rejections) <= {"14", "50"}


def test_bots_quote_again_when_all_orders_vanish(common):
    with Bots(common.url, only=FUTURES) as bots:
        run(bots, 6)
        common.connect("lp").call(FutDelUserOrders(buy_sell=3, non_system=0))
        run(bots, 3)

    assert len(resting(common)) > 5 * LEVELS


def test_bots_outlive_the_daemon_and_touch_only_their_own_orders(exchange):
    mine = place(exchange.connect("lp"), buy(1, 86_000, client_code="002"))
    repo = {"isin_id": REPO, "client_code": "002", "type": 1, "dir": 1, "trade_mode": 1}
    my_repo = place(exchange.connect("lp"), FutAddMultiLegOrder(amount=1, rate_price="60", **repo))
    with Bots(exchange.url) as bots:
        before = run(bots, 10)

        exchange.kill()
        assert run(bots, 3) == []
        assert not bots.is_connected

        exchange.start()
        after = run(bots, 10)

    left = {order.id for order in resting(exchange) + resting(exchange, options=True)}
    left |= {order for *_, order in exchange.sql(MULTILEG_QUOTES)}
    assert bots.totals.reconnections == 1
    assert min(after) > max(before)
    assert {mine, my_repo} <= left
    assert len(left) > 5 * LEVELS
    assert left - {mine, my_repo} <= set(after)


def test_a_real_exchange_is_refused_even_with_a_sandboxs_passwords(tmp_path):
    home = Home(tmp_path)
    home.create_sandbox()
    home.config.write_text("sandbox = false\n")
    with Exchange(tmp_path) as exchange:
        with pytest.raises(NotASandbox, match="is not a sandbox"):
            Bots(exchange.url)
        assert "is not a sandbox" in fails("bots", "--home", tmp_path)

        assert exchange.status()["resting_orders"] == 0


def test_the_command_prints_its_totals(common):
    def added():
        return sum(action == 1 for _, action, _ in common.sql(ORDERS))

    before = added()
    said = succeeds("bots", "--url", common.url, "--steps", 9, "--rate", 0, "--seed", 3, "--json")

    totals = json.loads(said)
    assert (totals["steps"], totals["orders"]) == (9, added() - before)


def test_the_command_refuses_a_stopped_daemon(tmp_path):
    Home(tmp_path).create_sandbox()

    assert "is the daemon running?" in fails("bots", "--home", tmp_path, "--seconds", 1)


def test_ctrl_c_ends_the_command_with_its_totals(common):
    command = [*COMMAND, "bots", "--home", common.home]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        said = process.stderr.readline()
        process.send_signal(signal.SIGINT)
        totals, _ = process.communicate()

    assert "Ctrl-C stops them" in said
    assert process.returncode == 0
    assert totals.startswith("steps=")
