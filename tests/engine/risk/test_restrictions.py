"""The exchange's bars, position limits and halts, each with the manual's code."""

import pytest
from msgspec.structs import replace

from p2d.messages import FutChangeClientProhibit
from p2d.scheme.commands.admin import Bar, LimitPositions, OpenPosition, Resume, Suspend, Unbar
from p2d.scheme.definitions import AccountDefinition
from support import rfs
from support.day import contracts
from support.funds import BUYER, SELLER, SMALL, do, refusal, small_buy, small_sell
from support.orders import buy, sell
from support.rig import FULL, delete, move
from support.spots import FRI, REPO, SPREAD, bid
from support.two_series import CALL, PUT, order

ORDERS, OPENING, LONGS, SHORTS = 1, 2, 3, 4
SPOT, DERIVATIVES = 1, 2
OWN = "Q100001"
MARKET = replace(
    FULL,
    obligations=(),
    accounts=(
        *FULL.accounts,
        AccountDefinition(code="Q100", opening_money=10**10),
        AccountDefinition(code=OWN, is_unlimited=True),
    ),
)
PRICES = {"Si-3.26": 90_000, "Si-6.26": 92_000, "RTS-3.26": 110_000, CALL: 1400, FRI: 300}


@pytest.fixture
def rig(new_rig):
    return new_rig(MARKET)


def code(rig, isin, amount, account=BUYER, **fields):
    """Of an order that leaves nothing behind."""
    fields = {"type": 2, "broker_code": account[:4]} | fields
    command = order(isin, amount, PRICES[isin], account[4:], **fields)
    return rig.call("q1" if account.startswith("Q1") else "z9aa", command)[0]


def give(rig, isin, amount, account=BUYER):
    buyer, seller = (account, SELLER) if amount > 0 else (SELLER, account)
    do(rig, "admin", OpenPosition(isin=isin, buyer=buyer, seller=seller, amount=abs(amount)))


def limit(rig, account, target, contracts, **fields):
    """Return how much of it is used."""
    command = LimitPositions(account=account, target=target, contracts=contracts, **fields)
    return rig.place("admin", command)


class TestBars:
    def test_each_shape_has_its_code(self, rig):
        """The codes are for a purchase and a sale by a client, then by the firm's own account."""
        shapes = [
            ("Q1", "", ORDERS, [9, 9, 9, 9]),
            ("Q1DU", "", ORDERS, [33, 33, 0, 0]),
            (BUYER, "", ORDERS, [33, 33, 0, 0]),
            ("Q1", "Si", ORDERS, [312, 312, 312, 312]),
            ("Q1DU", "Si", ORDERS, [28, 28, 0, 0]),
            ("Q1", "Si-3.26", ORDERS, [28, 28, 28, 28]),
            (BUYER, "", OPENING, [311, 311, 0, 0]),
            ("Q1", "Si", OPENING, [313, 313, 313, 313]),
            ("Q1", "Si-3.26", OPENING, [19, 19, 16, 16]),
            ("Q1", "", LONGS, [20, 0, 17, 0]),
            ("Q1", "", SHORTS, [0, 21, 0, 18]),
            ("", "Si", OPENING, [25, 25, 22, 22]),
            ("", "Si", LONGS, [26, 0, 23, 0]),
            ("", "Si", SHORTS, [0, 27, 0, 24]),
            ("Q1", "RTS", ORDERS, [0, 0, 0, 0]),
            ("Z9", "", ORDERS, [0, 0, 0, 0]),
        ]
        for account, target, kind, expected in shapes:
            do(rig, "admin", Bar(account=account, target=target, kind=kind))
            codes = [code(rig, "Si-3.26", n, each) for each in (BUYER, OWN) for n in (1, -1)]
            assert codes == expected, (account, target, kind)
            assert rig.call("admin", Unbar(account=account)) == (0, 1)

        do(rig, "admin", Bar(account="", target=FRI, kind=OPENING))
        assert code(rig, FRI, 1) == 67

    def test_a_bar_on_opening_lets_a_position_close_and_lasts_until_it_is_lifted(self, rig):
        give(rig, "Si-3.26", 2)
        resting = rig.place("buyer", buy(1, 89_000))
        do(rig, "admin", Bar(account=BUYER, kind=OPENING))

        assert refusal(rig, "buyer", move(0, (resting, 0, 89_001))) == 311
        assert rig.call("buyer", delete(resting)) == (0, 1)
        rig.advance_to("19:00")
        rig.restart()
        assert [code(rig, "Si-3.26", amount) for amount in (1, -2, -3)] == [311, 0, 311]
        assert rig.sql("select * from v_restrictions") == [("bar", BUYER, "", "opening", None)]

        assert rig.call("admin", Unbar(account=BUYER, kind=OPENING)) == (0, 1)
        rig.restart()
        assert code(rig, "Si-3.26", 1) == 0

    def test_options_legs_and_streams_are_no_way_round_it(self, rig):
        do(rig, "admin", Bar(account=BUYER, target="Si-3.26", kind=OPENING))

        assert code(rig, CALL, 1) == 311
        assert refusal(rig, "buyer", bid(SPREAD, 1, 2000)) == 311
        assert refusal(rig, "buyer", rfs.ask()) == 311
        assert code(rig, "Si-6.26", 1) == 0

    def test_no_member_can_set_or_lift_one(self, rig):
        do(rig, "admin", Bar(account=BUYER))
        lifting = FutChangeClientProhibit(mode=11, code="001", code_vcb="%", isin="%")

        assert rig.call("q1", Unbar(account=BUYER)) == (6,)
        assert rig.call("q1", Bar(account=SELLER)) == (6,)
        assert rig.call("q1du", lifting) == (4096,)

    def test_lifting_can_be_narrowed(self, rig):
        for target, kind in (("Si", LONGS), ("Si", SHORTS), ("RTS", LONGS)):
            do(rig, "admin", Bar(account="Q1DU", target=target, kind=kind))

        assert rig.call("admin", Unbar(account="Q1DU", target="Si", kind=LONGS)) == (0, 1)
        assert [code(rig, "Si-3.26", 1), code(rig, "Si-3.26", -1)] == [0, 27]
        assert rig.call("admin", Unbar(account="Q1DU")) == (0, 2)


def test_what_names_nothing_is_refused(rig):
    def limiting(account="Q1", target="Si", contracts=1, **fields):
        return LimitPositions(account=account, target=target, contracts=contracts, **fields)

    cases = [
        (Bar(account="Q1DU999"), 34),
        (Bar(account="Q1DU000"), 34),
        (Bar(account="Q1", target="si"), 4098),
        (Bar(account="Q1", target="SBER-REPO"), 35),
        (Bar(account="Q1", kind=5), 35),
        (Unbar(account="Q1"), 4096),
        (limiting(account=BUYER), 35),
        (limiting(account="Q2"), 34),
        (limiting(target=""), 35),
        (limiting(target=CALL, with_options=1), 35),
        (limiting(account="", with_options=1), 35),
        (limiting(account="", target=CALL), 35),
        (limiting(contracts=-2), 35),
        (limiting(contracts=-1), 4096),
        (Suspend(target="Si", section=SPOT), 4098),
        (Suspend(section=3), 35),
        (Resume(target="Brent"), 4098),
    ]

    assert [(command, rig.call("admin", command)[0]) for command, _ in cases] == cases
    assert rig.sql("select * from v_restrictions") == []


class TestPositionLimits:
    def test_each_has_its_code(self, rig):
        for account, target, with_options, expected in [
            ("Q1DU", "Si", 0, 11),
            ("Q1DU", "Si-3.26", 0, 15),
            ("Q1", "Si", 0, 29),
            ("Q1", "Si-3.26", 0, 30),
            ("Q1", "Si-3.26", 1, 51),
            ("Q1DU", "Si-3.26", 1, 52),
            ("", "Si", 0, 13),
        ]:
            limit(rig, account, target, 2, with_options=with_options)
            assert [code(rig, "Si-3.26", n) for n in (2, 3, -3)] == [0, expected, expected]
            limit(rig, account, target, -1, with_options=with_options)

    def test_clients_and_months_add_up_with_their_orders_and_do_not_net(self, rig):
        give(rig, "Si-3.26", 4)
        give(rig, "Si-6.26", -3, SMALL)
        give(rig, "Si-3.26", 50, "Q1XY001")
        give(rig, CALL, 50)
        resting = rig.place("buyer", buy(2, 89_000))

        assert limit(rig, "Q1DU", "Si", 10) == 4 + 3 + 2
        rig.restart()
        assert [code(rig, "Si-6.26", amount) for amount in (1, 2)] == [0, 11]
        assert refusal(rig, "buyer", move(1, (resting, 4, 89_000))) == 11
        assert refusal(rig, "buyer", bid(SPREAD, 2, 2000)) == 11
        rig.place("buyer", move(1, (resting, 3, 89_000)))
        rig.advance_to("19:00")
        assert limit(rig, "Q1DU", "Si", 10) == 4 + 3

    def test_over_its_limit_a_broker_can_still_close(self, rig):
        give(rig, "Si-3.26", 2, SMALL)
        limit(rig, "Q1DU", "Si-3.26", 0)

        assert refusal(rig, "small", small_buy(1, 90_000)) == 15
        rig.place("small", small_sell(2, 90_000))
        rig.place("seller", buy(2, 90_000))
        assert limit(rig, "Q1DU", "Si-3.26", 0) == 0

    @pytest.mark.parametrize(
        ("held", "used"),
        [
            ({"Si-3.26": 5, CALL: 2}, 7),
            ({"Si-3.26": 5, CALL: -5}, 5),
            ({"Si-3.26": 5, PUT: 5}, 5),
            ({"Si-3.26": 5, PUT: -2}, 7),
            ({CALL: -3, PUT: -3}, 3),
            ({CALL: -3, "Si-3.26M160326CA92500": 3}, 0),
        ],
    )
    def test_with_options_it_counts_the_futures_that_they_could_turn_into(self, rig, held, used):
        for isin, amount in held.items():
            give(rig, isin, amount)

        assert limit(rig, "Q1", "Si-3.26", 7, with_options=1) == used
        assert code(rig, CALL, 11) == 51


class TestHalts:
    def codes(self, rig):
        """For Si, an option on it, RTS, a share future, its spot, its repo, and dollars."""
        commands = [
            *(order(isin, 1, PRICES[isin], type=2) for isin in ("Si-3.26", CALL, "RTS-3.26")),
            buy(1, 30_000, isin="SBER-3.26", type=2),
            buy(1, 300, isin=FRI, type=2),
            bid(REPO, 1, 15, type=2),
            buy(1, 90, isin="USDRUB-030326", type=2),
        ]
        return [rig.call("buyer", command)[0] for command in commands]

    def test_each_has_its_code(self, rig):
        for fields, expected in [
            ({"section": SPOT, "anonymous": 1}, [0, 0, 0, 0, 60, 60, 60]),
            ({"section": SPOT}, [0, 0, 0, 0, 61, 61, 61]),
            ({"section": DERIVATIVES}, [62, 62, 62, 62, 0, 0, 0]),
            ({"target": "SBER", "section": SPOT, "anonymous": 1}, [0, 0, 0, 0, 63, 63, 0]),
            ({"target": "SBER", "section": SPOT}, [0, 0, 0, 0, 64, 64, 0]),
            ({"target": "SBER"}, [0, 0, 0, 65, 65, 65, 0]),
            ({"target": "Si"}, [65, 65, 0, 0, 0, 0, 0]),
            ({"target": FRI}, [0, 0, 0, 0, 66, 0, 0]),
            ({"target": "SBER-020326"}, [0, 0, 0, 0, 0, 66, 0]),
            ({"target": "Si-3.26"}, [4, 4, 0, 0, 0, 0, 0]),
            ({"anonymous": 1}, [46, 46, 46, 46, 60, 60, 60]),
        ]:
            do(rig, "admin", Suspend(**fields))
            rig.restart()
            assert self.codes(rig) == expected, fields
            do(rig, "admin", Resume(target=fields.get("target", "")))

        assert self.codes(rig) == [0] * 7

    def test_negotiated_orders_outlast_a_halt_of_the_book(self, rig):
        resting = rig.place("buyer", buy(1, 299, isin=FRI))
        do(rig, "admin", Suspend(section=SPOT, anonymous=1))

        assert refusal(rig, "buyer", move(0, (resting, 0, 298))) == 60
        rig.place("q1du", buy(1, 300, isin=FRI, broker_to="Z9AA"))
        rig.place("z9aa", sell(1, 300, isin=FRI, broker_to="Q1DU"))
        assert len(rig.deals()) == 1
        assert (contracts(rig)[FRI].state, contracts(rig)[FRI].signs & 0x30) == (1, 0x20)

    def test_a_halt_of_spot_covers_the_dates_that_are_listed_later(self, rig):
        do(rig, "admin", Suspend(section=SPOT))
        rig.advance_to("2026-03-03 10:00")

        assert rig.call("q1du", buy(1, 300, isin="SBER-100326", broker_to="Z9AA")) == (61,)

    def test_an_underlying_resumes_whole_but_not_one_future_at_a_time(self, rig):
        do(rig, "admin", Suspend(target="Si"))
        do(rig, "admin", Suspend(target="Si-6.26"))

        assert rig.call("admin", Resume(target="Si-3.26")) == (35,)
        do(rig, "admin", Resume())
        assert code(rig, "Si-3.26", 1) == 65
        do(rig, "admin", Resume(target="Si"))
        assert code(rig, "Si-6.26", 1) == 0

    def test_a_halt_ends_with_its_instrument(self, rig):
        do(rig, "admin", Suspend(target="SBER-020326"))
        rig.advance_to("19:00")

        assert rig.sql("select * from v_restrictions") == []
