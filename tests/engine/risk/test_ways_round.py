"""Ways round the checks of money and prohibitions, each of which must stay shut."""

from datetime import date

from p2d.messages import FutChangeBFMoney, FutChangeClientProhibit, FutExchangeBFMoney
from p2d.scheme.commands.admin import ClearNow, Withdraw
from p2d.scheme.units import PRICE_SCALE
from support.funds import do, limits, refusal, small_buy, trade
from support.orders import buy, sell
from support.rig import WIDER, move, with_future


def test_a_percent_future_is_checked_at_the_price_at_which_it_would_trade(rig):
    """With 100 days left, 7.3% is worth 980,200.63 and 3.65% is worth 990,050.33."""
    terms = {"is_percent": True, "min_step": 1000, "limit": 0, "last_day": date(2026, 6, 10)}
    percent = with_future(WIDER, "Si-6.26", isin="P", isin_id=7, deposit=0, **terms)
    rig.restart(with_future(percent, "P", settlement_price=73 * PRICE_SCALE // 10))
    rig.place("seller", sell(1, "3.65", isin="P"))

    do(rig, "q1du", limits(12, "9850.69"))
    assert refusal(rig, "small", small_buy(1, "7.3", isin="P")) == 332
    do(rig, "q1du", limits(12, "9850.70"))  # the difference, and the fee
    rig.place("small", small_buy(1, "7.3", isin="P"))


def test_half_a_pair_cannot_open_under_a_prohibition(rig):
    trade(rig, 6, 90000, client="001")
    rig.place("buyer", buy(1, 89900))
    one, five = rig.place("buyer", sell(1, 90100)), rig.place("buyer", sell(5, 90100))
    do(rig, "q1du", FutChangeClientProhibit(mode=12, code="001", code_vcb="%", isin="%", state=1))

    # The second half would meet the client's own bid and stay, leaving ten on offer.
    assert refusal(rig, "buyer", move(1, (one, 5, 90200), (five, 1, 89900))) == 315


def test_money_that_is_lent_for_the_session_cannot_leave_for_good(rig):
    def transfer(mode, payer, payee):
        fields = {"amount_money": "700", "amount_pledge": "0"}
        return FutExchangeBFMoney(mode=mode, code_from=payer, code_to=payee, **fields)

    do(rig, "q1", transfer(1, "DU", "00"))

    assert refusal(rig, "admin", Withdraw(broker="Q100", amount="700")) == 333
    assert refusal(rig, "q1", transfer(3, "00", "XY")) == 333
    assert refusal(rig, "q1", FutChangeBFMoney(mode=13, code="XY", limit_money="700")) == 334
    do(rig, "q1", transfer(1, "00", "XY"))
    do(rig, "admin", ClearNow())
    assert rig.sql("select money_amount from part_part where client_code = 'Q100000'") == [(0,)]
