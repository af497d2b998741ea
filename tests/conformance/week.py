"""A week on the exchange, from Monday 2 March 2026, that uses everything in the catalog.

Each part takes the witness, and goes on from where the one before stopped.
"""

from msgspec.structs import replace

from conformance.market import CALL, PUT, market
from p2d import messages as m
from p2d.formats.refdata import write_definitions
from p2d.scheme.commands import admin
from support import options, rfs, spots
from support.funds import limits
from support.orders import IOC, SI, buy, sell
from support.rig import delete, delete_many, move
from support.spots import FRI, MON, REPO, SPREAD

NOTES = {"comment": "a note", "ext_id": 7, "hedge": 1}
DATED = {"date_exp": "20260320"}
# What a client's order can carry, and what a broker's negotiated one adds.
FULLY = NOTES | DATED | {"du": 1}
TO_Z9AA = {"broker_to": "Z9AA", "dont_check_money": 1}
TO_Q1DU = {"broker_to": "Q1DU"}
CALL_ID = 2001
UNKNOWN = 999


def the_administrator_opens(w):
    for command in (
        admin.SetUsdRate(rate="90.25"),
        admin.SetIndex(name="RTSI", value="1100", cap="5000", volume="70"),
        admin.PostMessage(text="Good morning", urgent=1),
        admin.Deposit(broker="Q100", amount="5000000"),
        admin.Deposit(broker="Q100", amount="1000000", pledge=1),
    ):
        w.exchange.administer(command)


def brokers_set_limits(w):
    terms = {"coeff_liquidity": "0.5", "coeff_go": "1.1", "no_fut_discount": 1}
    automatic = {"is_auto_update_limit": 1, "is_auto_update_spot_limit": 1}
    w.do("q1du", limits(12, 10**9, 10**9, "001", limit_spot_buy="90000000", **terms, **automatic))
    sales = {"mode": 12, "code_vcb": "SBER", "limit_spot": "5000"}
    w.do("z9aa", m.FutChangeClientVcb(code="001", coeff_go="1.2", **sales))
    w.do("z9aa", m.FutChangeBrokerVcb(**sales))
    w.do(
        "q1du",
        m.FutChangeMoney(mode=12, limit_spot_buy=str(10**9), is_auto_update_spot_limit=1, state=0),
    )
    w.do("q1", m.FutChangeBFMoney(mode=13, code="DU", limit_money="1000", limit_pledge="1000"))
    w.do("q1", _transfer("DU", "XY"))
    barred = {"mode": 12, "code": "005", "code_vcb": "Si", "isin": "Si-3.26", "state_mask": 511}
    w.do("q1du", m.FutChangeClientProhibit(state=2, **barred))
    w.do("q1du", m.OptChangeClientProhibit(state=8, **barred))


def futures_trade(w):
    w.do("seller", sell(5, 90_100, **FULLY))
    w.do("buyer", buy(3, 90_100, type=IOC, **NOTES, du=1))
    w.do("seller", sell(1, 90_050))
    w.do("sma", buy(1, 90_050, client_code="004"))
    w.do("z9aa", sell(2, 90_000, **TO_Q1DU))
    w.do("q1du", buy(2, 90_000, **TO_Z9AA))
    w.do("q1du", buy(9, 89_000, **TO_Z9AA, **DATED))

    first, second = (w.do("buyer", buy(2, price, **FULLY)).order_id for price in (89_900, 89_800))
    moved = w.do("buyer", move(1, (first, 3, 90_000), (second, 3, 89_700), ext_id1=8, ext_id2=9))
    w.do("buyer", delete(moved.order_id2))
    w.do("buyer", buy(1, 110_000, isin="RTS-3.26", ext_id=11))
    filters = {"code": "001", "code_vcb": "RTS", "isin": "RTS-3.26", "ext_id": 11}
    w.do("buyer", delete_many(non_system=2, **filters))

    # `buyer` and client 701 of Z9AA have one tax number, so their bonds are netted in delivery.
    for isin, price in (("RTS-3.26", 110_100), ("SBER-3.26", 30_100), ("OFZ-6.26", 9000)):
        w.do("seller", sell(3, price, isin=isin))
        w.do("buyer", buy(3, price, isin=isin))
    w.do("z9aa", sell(1, 9000, isin="OFZ-6.26", client_code="701"))
    w.do("seller", buy(1, 9000, isin="OFZ-6.26"))


def options_trade(w):
    for isin in (CALL, PUT):
        w.do("seller", options.offer(9, 700, isin=isin, **FULLY))
        w.do("buyer", options.bid(5, 700, isin=isin, check_limit=1, **FULLY))
        w.do("seller", options.offer(1, 690, isin=isin))
        w.do("buyer", options.bid(1, 690, isin=isin))
    w.do("z9aa", options.offer(2, 650, isin=CALL, **TO_Q1DU))
    w.do("q1du", options.bid(2, 650, isin=CALL, **TO_Z9AA))
    w.do("q1du", options.bid(9, 10, isin=CALL, **TO_Z9AA))

    first, second = (w.do("buyer", options.bid(1, 600, isin=PUT, **FULLY)).order_id for _ in "12")
    halves = {"amount1": 2, "ext_id1": 8, "amount2": 2, "price2": "590", "ext_id2": 9}
    moved = w.do("buyer", options.shift(first, 610, 1, order_id2=second, check_limit=1, **halves))
    w.do("buyer", options.cancel(moved.order_id2))
    w.do("buyer", options.bid(1, 5, isin=CALL, ext_id=11))
    w.do(
        "buyer", options.cancel_many(non_system=2, code="001", code_vcb="Si", isin=CALL, ext_id=11)
    )

    request = w.do("buyer", options.exercise(1, CALL)).order_id
    w.do("buyer", options.exercise(2, CALL, order_id=request))
    w.do("buyer", options.exercise(1, PUT))


def spot_and_legs_trade(w):
    w.do("seller", sell(10, 301, isin=FRI))
    w.do("buyer", buy(10, 301, isin=FRI))
    notes = NOTES | DATED | {"trust": 1}
    w.do("seller", spots.offer(REPO, 30, 15, **notes))
    w.do("buyer", spots.bid(REPO, 20, 15, sess_id=1, **notes))
    w.do("z9aa", spots.offer(SPREAD, 2, -50, price="90010", **TO_Q1DU))
    w.do("q1du", spots.bid(SPREAD, 2, -50, price="90010", **TO_Z9AA))
    w.exchange.administer(spots.shortfall(4, target=MON))


def a_market_maker_quotes(w):
    own = {"client_code": "002"}
    w.exchange.advance(minutes=10)
    w.do("lp", buy(10, 91_950, isin="Si-6.26", **own))
    w.do("lp", sell(10, 92_050, isin="Si-6.26", **own))
    w.do("lp", options.bid(5, 600, isin=CALL, **own))
    w.do("lp", options.offer(5, 750, isin=CALL, **own))
    w.do("lp", m.OptRecalcCS(isin_id=SI))
    w.exchange.advance(minutes=10)


def blocks_trade_by_request(w):
    for isin_id, price in ((SI, 90_100), (CALL_ID, 700), (REPO, 15)):
        stream = _open_stream(w, isin_id)
        _quote(w, stream, price)
        w.do("buyer", rfs.take(stream, price, ext_id=5, comment="taken"))
        trade = w.rows("lp", "RFS_USERMARKETDATA_REPL", "user_qdeal")[-1].qdeal_id
        w.do("lp", rfs.confirm(trade))

    stream = _open_stream(w, SI, auto_confirm=1, speed_bump_type=1)
    _quote(w, stream, 90_100, auto_confirm=1, duration_us=30 * 10**6)
    w.exchange.advance(5)
    _quote(w, stream, 90_090, auto_confirm=1, duration_us=30 * 10**6)
    w.look()
    for which in ({"stream_id": stream}, {"isin_id": SI}):  # The speed bump keeps the quote.
        w.do("lp", m.RfsDelLPQuotes(client_code="002", dir=2, **which))
    w.exchange.advance(5)
    w.do("lp", m.RfsDelLPQuotes(ext_id=2))
    w.do("buyer", rfs.close(stream))


def requests_fail(w):
    """A provider is sanctioned for its silence, and a consumer cannot pay."""
    stream = _open_stream(w, CALL_ID)
    for number in range(6):
        _quote(w, stream, 700)
        w.do("buyer", rfs.take(stream, 700))
        if number == 1:  # with one trade pending, and one fine
            w.look()
        w.exchange.advance(2)

    w.do("q1du", limits(12, 100_000))
    stream = w.do("small", rfs.ask(client_code="002")).stream_id
    w.do("lp2", rfs.quote(stream, offer=90_100, client_code="003"))
    w.do("small", rfs.take(stream))


def each_command_is_refused(w):
    barred = {"mode": 11, "code": "002", "code_vcb": "%", "isin": "%"}
    stream = _open_stream(w, SI)
    for login, command, code in [
        ("slow", buy(1, 90_000, client_code="005"), 314),
        ("buyer", spots.bid(SPREAD, 1, 9000), 32),
        ("buyer", delete(UNKNOWN), 14),
        ("buyer", delete_many(code_vcb="GAZP"), 36),
        ("buyer", move(0, (UNKNOWN, 1, 90_000)), 50),
        ("buyer", options.bid(1, 50_000, isin=CALL, check_limit=1), 12),
        ("buyer", options.cancel(UNKNOWN), 14),
        ("buyer", options.cancel_many(buy_sell=4), 35),
        ("buyer", options.shift(UNKNOWN, 500), 50),
        ("slow", options.exercise(1, CALL, code="005"), 4051),
        ("lp", m.OptRecalcCS(isin_id=1003), 4098),
        ("buyer", limits(12, 10**9, code="001"), 6),
        ("q1du", m.FutChangeClientVcb(mode=12, code="999", code_vcb="Si"), 34),
        ("q1du", m.FutChangeBrokerVcb(mode=12, code_vcb="GAZP"), 36),
        ("q1du", m.FutChangeMoney(mode=12, broker_code="Z9AA"), 7),
        ("q1", m.FutChangeBFMoney(mode=13, code="DU", limit_money="9000000"), 334),
        ("q1", _transfer("DU", "XY", pledge="1"), 4035),
        ("q1du", m.FutChangeClientProhibit(**barred), 4096),
        ("q1du", m.OptChangeClientProhibit(**barred), 4096),
        ("buyer", rfs.ask(amount=1), 4077),
        ("buyer", rfs.close(UNKNOWN), 50000),
        ("lp2", rfs.quote(stream, offer=99_000, client_code="003"), 32),
        ("buyer", m.RfsDelLPQuotes(), 6),
        ("buyer", rfs.take(stream), 4103),
        ("lp", rfs.confirm(UNKNOWN), 50001),
    ]:
        w.refuse(login, command, code)


def monday_is_cleared(w):
    w.exchange.advance_to("13:00")
    w.look()
    w.exchange.set_settlement_price("Si-3.26", 91_300)
    w.exchange.advance_to("14:03")
    w.look()
    w.exchange.advance_to("19:01")
    w.exchange.administer(admin.SetIndex(name="RTSI", value="1110"))
    w.look()


def tuesday_brings_a_crash_and_a_margin_call(w):
    """`small` loses its limit, so the clearing rejects its multi-day orders."""
    w.exchange.advance_to("10:00")
    w.restart()
    w.do("q1du", limits(12, 100_000))
    w.do("small", buy(1, 88_000, client_code="002", **FULLY))
    w.do("small", options.bid(1, 5, isin=CALL, client_code="002", **FULLY))
    w.do("seller", sell(1, 92_500))
    w.do("buyer", buy(1, 92_500))
    w.do("q1du", limits(12, 0))
    w.exchange.advance_to("19:01")
    w.look()


def wednesday_ends_the_agreements_and_the_share_future(w):
    w.exchange.advance_to("10:00")
    write_definitions(w.exchange.home / "refdata", replace(market(), obligations=()))
    w.exchange.reload()
    w.look()
    w.exchange.advance_to("2026-03-04 19:01")
    w.look()


def thursday_ends_the_options_and_the_bond_future(w):
    w.exchange.advance_to("2026-03-05 19:01")
    w.look()


def friday_delivers_mondays_shares(w):
    w.exchange.advance_to("2026-03-06 19:01")
    w.look()


WEEK = (
    the_administrator_opens,
    brokers_set_limits,
    futures_trade,
    options_trade,
    spot_and_legs_trade,
    a_market_maker_quotes,
    blocks_trade_by_request,
    requests_fail,
    each_command_is_refused,
    monday_is_cleared,
    tuesday_brings_a_crash_and_a_margin_call,
    wednesday_ends_the_agreements_and_the_share_future,
    thursday_ends_the_options_and_the_bond_future,
    friday_delivers_mondays_shares,
)


def _transfer(payer, payee, pledge="0"):
    return m.FutExchangeBFMoney(
        mode=3, code_from=payer, code_to=payee, amount_money="500", amount_pledge=pledge
    )


def _open_stream(w, isin_id, **fields):
    notes = {"comment": "mine", "comment_to_lp": "yours", "ext_id": 3, "duration_type": 1}
    return w.do("buyer", rfs.ask(rfs.BOTH, isin_id=isin_id, **notes, **fields)).stream_id


def _quote(w, stream, offer, **fields):
    """Both sides. In a repo the bid is the higher rate."""
    notes = {"ext_id_buy": 1, "ext_id_sell": 2, "comment_buy": "bid", "comment_sell": "offer"}
    bid = offer + 1 if offer < 100 else offer - 20
    w.do("lp", rfs.quote(stream, bid, offer, **notes, **fields))
