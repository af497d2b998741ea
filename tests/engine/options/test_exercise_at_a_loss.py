"""An exercise gives value to the writers and opens a future. No margin is held against either."""

from contextlib import closing

import pytest

from p2d.messages import FutChangeBFMoney, FutChangeClientVcb, OptChangeExpiration
from p2d.scheme.commands.admin import OpenPosition
from p2d.storage import files
from support.funds import SMALL, do, limits, part, settle_at
from support.planting import assert_reported, plant
from support.rig import Rig, columns, with_future
from support.two_series import CALL, PUT, TWO_SERIES, exercise, trade

FAR_CALL = "Si-3.26_030326CA92500"


@pytest.fixture
def rig(checked, tmp_path):
    return checked(Rig(tmp_path, TWO_SERIES))


def held(rig, isin_id, account=SMALL):
    rows = columns(rig.table("POS", "position"), "client_code isin_id pos")
    return sum(pos for code, each, pos in rows if (code, each) == (account, isin_id))


def test_out_of_the_money_it_is_cut_to_what_the_holder_can_pay_and_margin(rig):
    trade(rig, FAR_CALL, 1000, 3, client="002")
    rig.place("small", exercise(FAR_CALL, 1000, client="002"))

    rig.advance_to("14:03")

    # 20,000 less 3,000 of premium and 1,000 of fees leaves 16,000. One costs 2,500 and 9,000.
    assert held(rig, 1001) == 1
    assert part(rig, SMALL, "money_amount") == 16_000 - 2_500 - 1


@pytest.mark.parametrize(
    ("general", "in_si", "futures"), [("1", "1", 2), ("2", "1", 1), ("1", "2", 1), ("0.5", "1", 4)]
)
def test_the_margin_that_it_adds_counts_with_the_clients_coefficients(rig, general, in_si, futures):
    """Each costs 2,500, and 9,000 times the coefficients."""
    trade(rig, FAR_CALL, 10, 3, client="002")
    do(rig, "q1du", limits(12, 30_000, coeff_go=general))
    do(rig, "q1du", FutChangeClientVcb(mode=12, code="002", code_vcb="Si", coeff_go=in_si))
    rig.place("small", exercise(FAR_CALL, 10, client="002"))

    rig.advance_to("14:03")

    assert held(rig, 1001) == futures
    assert part(rig, SMALL, "money_free") >= 0


def test_a_brokers_clients_share_what_it_has_free(rig):
    for client in ("001", "002"):
        trade(rig, FAR_CALL, 1, 3, client=client)
        rig.place("q1du", exercise(FAR_CALL, 1, client=client))
    do(rig, "q1du", limits(13, coeff_go="0.5"))  # which is nothing to the broker
    do(rig, "q1", FutChangeBFMoney(mode=12, code="DU", limit_money="22999"))

    rig.advance_to("14:03")

    assert (held(rig, 1001, "Q1DU001"), held(rig, 1001)) == (1, 0)  # Two would cost 23,000.


def test_time_value_cannot_be_given_away_out_of_a_riskless_portfolio(rig):
    do(rig, "q1du", limits(12, 10**8))
    for isin, amount, price in ((CALL, 1000, 1424), (PUT, -1000, 1424), ("Si-3.26", -1000, 90_000)):
        trade(rig, isin, amount, price, client="002")
    do(rig, "q1du", limits(12, 20_000))
    rig.place("small", exercise(CALL, 1000, client="002"))

    rig.advance_to("14:03")

    # Each gives up about 1,416 and bares a short put, at about 7,600: two fit in 20,000.
    assert held(rig, 1001) == -998
    assert part(rig, SMALL, "money_free") >= 0


def test_well_in_the_money_at_expiry_it_is_never_cut(rig):
    near = "Si-3.26_030326CA87500"
    trade(rig, near, 7, 2499, client="002")
    rig.advance_to("2026-03-03 15:00")
    rig.place("small", exercise(near, 7, client="002"))

    rig.advance_to("19:00")

    assert held(rig, 1001) == 7


class TestJustInTheMoneyAtExpiry:
    """`small` holds 100 options that end 10 points in the money, and has 20,000."""

    def expire(self, rig, isins, price, asked=100):
        rig.advance_to("2026-03-16 15:00")
        for isin in isins:
            for writer, amount in (("Z9AA001", 75), ("Z9AA002", 25)):
                do(rig, "admin", OpenPosition(isin=isin, buyer=SMALL, seller=writer, amount=amount))
        value = part(rig, SMALL, "money_blocked")  # A long's margin is now all that it is worth.
        do(rig, "q1du", limits(13, value))
        rig.place("small", exercise(isins[0], asked, client="002"))
        settle_at(rig, price, "19:00")

    @pytest.mark.parametrize(("kind", "sign"), [("C", 1), ("P", -1)])
    def test_futures_that_it_cannot_margin_are_settled_in_cash(self, rig, kind, sign):
        self.expire(rig, [f"Si-3.26M160326{kind}A90000"], 90_000 + 10 * sign)

        assert [held(rig, 1001, each) for each in (SMALL, "Z9AA001")] == [2 * sign, -sign]
        assert part(rig, SMALL, "money_amount") == 20_000 + 100 * (10 - 1)

    def test_puts_that_lapse_in_the_same_clearing_do_not_cover_them(self, rig):
        self.expire(rig, [f"Si-3.26M160326{kind}A90000" for kind in "CP"], 90_010)

        assert held(rig, 1001) == 2
        assert part(rig, SMALL, "money_free") >= 0

    def test_a_gain_that_is_less_than_the_fee_is_let_lapse(self, rig):
        self.expire(rig, ["Si-3.26M160326CA90000"], 90_000)

        assert (held(rig, 1001), part(rig, SMALL, "money_amount")) == (2, 20_000 - 2)

    @pytest.mark.parametrize("change", ["price = price + 1", "amount = amount + (code_buy = '')"])
    def test_the_check_finds_a_wrong_closing(self, rig, tmp_path, change):
        self.expire(rig, ["Si-3.26M160326CA90000"], 90_010)
        rig.settle()
        copy = tmp_path / "copy.db"
        with closing(files.open_for_reading(rig.path)) as file:
            file.execute("VACUUM INTO ?", (str(copy),))

        found = plant(copy, f"update futtrade_deal set {change} where status_buy = {0x800084}")

        assert_reported(["exercise: options on Si-3.26 were settled in cash in session *"], found)


def test_automatic_exercise_goes_by_the_limit_that_this_clearing_sets(rig):
    trade(rig, "Si-3.26M160326CA87500", 1, 2995)
    rig.advance_to("2026-03-16 15:00")
    rig.restart(with_future(TWO_SERIES, "Si-3.26", limit=1000 * 10**5))

    rig.advance_to("19:00")

    assert held(rig, 1001, "Q1DU001") == 1


def test_a_request_can_be_named_by_its_id_alone(rig):
    request = rig.place("buyer", exercise(CALL, 1))
    by_id = {"order_id": request, "code": "", "isin": ""}

    assert rig.call("buyer", OptChangeExpiration(mode=12, amount=5, **by_id)) == (0, request)
    assert columns(rig.table("OPTINFO", "opt_exp_orders"), "amount") == [(5,)]
    assert rig.call("seller", OptChangeExpiration(mode=11, **by_id)) == (4055,)
    assert rig.call("buyer", OptChangeExpiration(mode=11, **by_id)) == (0, request)
