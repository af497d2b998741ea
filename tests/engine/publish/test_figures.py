"""Positions and the common stream, worked out by hand."""

from decimal import Decimal

from msgspec.structs import replace

from p2d.scheme.commands.admin import ClearNow, OpenPosition, SetSettlementPrice
from support.orders import RTS, SI, buy, sell
from support.rig import OPENING, WIDER, columns, move, with_future

POSITION = "buys_qty sells_qty pos net_volume_rur waprice"


def trade(rig, bought, price, **fields):
    """`buyer` buys from `seller`, or sells if the amount is negative."""
    maker, taker = (sell, buy) if bought > 0 else (buy, sell)
    rig.place("seller", maker(abs(bought), price, **fields))
    rig.place("buyer", taker(abs(bought), price, **fields))


def position(rig, account, names=POSITION):
    rows = [row for row in rig.table("POS", "position") if row.client_code == account]
    (values,) = columns(rows, names)
    return values


def common(rig, isin_id, names):
    rows = [row for row in rig.table("FUTCOMMON", "common") if row.isin_id == isin_id]
    (values,) = columns(rows, names)
    return values


def test_a_position_grows_shrinks_turns_round_and_closes(rig):
    mean = Decimal("90006.66667")  # (90000 + 2 * 90010) / 3
    for bought, price, (buys, sells, held, net, average) in [
        (1, 90000, (1, 0, 1, -90_000, 90000)),
        (2, 90010, (3, 0, 3, -270_020, mean)),
        (-1, 90100, (3, 1, 2, -179_920, mean)),
        (-5, 89900, (3, 6, -3, 269_580, 89900)),
        (3, 89950, (6, 6, 0, -270, 0)),
    ]:
        trade(rig, bought, price)
        assert position(rig, "Q1DU001") == (buys, sells, held, net, average)
        assert position(rig, "Z9AA001") == (sells, buys, -held, -net, average)
    assert rig.deals("pos") == [(2,), (6,), (4,), (6,), (0,)]
    assert position(rig, "Q1DU001", "open_qty last_deal_id") == (0, *rig.deals("id_deal")[-1])


def test_passing_a_position_on_leaves_open_interest_as_it_was(rig):
    trade(rig, 3, 90000)
    rig.place("lp", buy(2, 90000, client_code="002"))
    rig.place("buyer", sell(2, 90000))
    assert rig.deals("pos") == [(6,), (6,)]


def test_each_contract_is_valued_in_kopecks_before_it_is_multiplied(rig):
    # A point is round(15.44528 / 10, 5) = 1.54453 roubles. So 110010 is 169913.7453, or 169913.75,
    # and 110500 is 170670.565, which rounds up.
    trade(rig, 3, 110010, isin="RTS-3.26")
    trade(rig, -1, 110500, isin="RTS-3.26")
    assert position(rig, "Q1DU001") == (3, 1, 2, Decimal("-339070.68"), 110010)
    assert common(rig, RTS, "capital avr_price") == (Decimal("680411.82"), Decimal("110132.5"))
    assert rig.deals("fee_buy fee_sell") == [(6, 6), (2, 2)]


def test_the_sessions_figures_survive_a_restart(rig):
    trade(rig, 1, 90005)
    assert common(rig, SI, "price trend deal_time") == (90005, 0, OPENING)
    trade(rig, 2, 90020)
    trade(rig, -3, 89990)
    rig.restart()
    rig.advance(7)
    trade(rig, 1, 90001)
    for amount, price in ((1, 89990), (2, 89990), (4, 89980)):
        rig.place("buyer", buy(amount, price))
    rig.place("seller", sell(5, 90030))
    expected = {
        "price amount trend deal_time": (90001, 1, 11, rig.now),
        "open_price close_price min_price max_price": (90005, 90001, 89990, 90020),
        "deal_count contr_count capital pos": (4, 7, 630_016, 2),
        "avr_price old_kotir": (Decimal("90002.28571"), 90000),
        "best_buy amount_buy orders_buy_qty orders_buy_amount": (89990, 3, 3, 7),
        "best_sell amount_sell orders_sell_qty orders_sell_amount": (90030, 5, 1, 5),
    }
    assert {names: common(rig, SI, names) for names in expected} == expected


def test_the_quote_follows_the_book_and_then_the_last_deal(rig):
    def quote():
        return common(rig, RTS, "cur_kotir_real cur_kotir")

    bid = rig.place("buyer", buy(1, 110100, isin="RTS-3.26"))
    assert quote() == (110000, 110000)
    rig.place("seller", sell(9, 110130, isin="RTS-3.26"))
    assert quote() == (110120, 110120)  # 110115, rounded to the step
    rig.call("buyer", move(0, (bid, 0, 110130)))
    assert quote() == (110130, 110130)
    rig.place("seller", sell(1, 110110, isin="RTS-3.26"))
    assert quote() == (110110, 110110)
    rig.place("buyer", buy(10, 110200, isin="RTS-3.26"))
    assert quote() == (110200, 110200)
    rig.place("seller", sell(1, 110300, isin="RTS-3.26"))
    rig.recentre("RTS-3.26", 104550)
    assert quote() == (110250, 110050)  # with no trade since, the middle; and the upper limit


def test_the_largest_market_does_not_overflow_a_commit(rig):
    """With no limits and no deposit, only the bounds on value and quantity hold it in."""
    rig.restart(with_future(WIDER, "Si-3.26", limit=0, deposit=0))
    assert rig.call("admin", ClearNow()) == (0,)
    assert rig.call("buyer", buy(1, 100_000_001)) == (32,)
    assert rig.call("admin", SetSettlementPrice(isin="Si-3.26", price="100000001")) == (35,)
    for _ in range(10):
        trade(rig, 10_000_000, 90_000)
    assert rig.call("buyer", buy(1, 90_000)) == (53,)  # It holds 10^8 contracts,
    assert rig.call("buyer", sell(1, 90_000))[0] == 0  # but a position can still be closed

    assert rig.call("admin", SetSettlementPrice(isin="Si-3.26", price="100000000")) == (0,)
    assert rig.call("admin", ClearNow()) == (0,)
    rig.restart()

    paid = "select amount from ledger where reason = 'variation margin' and account = 'Q1DU001'"
    assert rig.sql(paid) == [(100_000_000 * (100_000_000 - 90_000) * 100,)]


def open_position(isin, price, buyer="Q1DU001", seller="Z9AA001"):
    return OpenPosition(isin=isin, buyer=buyer, seller=seller, amount=10_000_000, price=str(price))


def test_fixed_prices_cannot_add_up_to_more_than_a_clearing_holds(rig):
    """Each moves 10^8 contracts by nearly 10^8 roubles, and 4 * 10^16 roubles is the most."""
    copies = [replace(WIDER.futures[0], isin=f"F{n}", isin_id=900 + n) for n in range(5)]
    rig.restart(replace(WIDER, futures=(*WIDER.futures, *copies)))
    for future in copies * 5:
        assert rig.call("admin", open_position(future.isin, 90_000)) == (0,)
    fixes = [SetSettlementPrice(isin=future.isin, price="100000000") for future in copies]
    assert [rig.call("admin", fix)[0] for fix in fixes] == [0, 0, 0, 0, 35]
    assert rig.call("admin", ClearNow(intraday=1)) == (0,)
    paid = "select sum(amount) from ledger where account = 'Q1DU001'"
    assert rig.sql(paid) == [(4 * 50_000_000 * (100_000_000 - 90_000) * 100,)]


def test_nor_can_opening_positions(rig):
    """A round trip gives each side nearly 10^15 roubles to pay or to get, so 20 of them fit."""
    there, back = (
        open_position("Si-3.26", 90_000),
        open_position("Si-3.26", 10**8, "Z9AA001", "Q1DU001"),
    )
    codes = [rig.call("admin", command)[0] for command in (there, back) * 21]
    assert codes == [0] * 41 + [53]
    assert rig.call("admin", ClearNow(intraday=1)) == (0,)
