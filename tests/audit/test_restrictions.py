"""Orders that broke a halt, a bar or a limit are found. A restriction is planted by changing it."""

import shutil
from contextlib import closing

import pytest

from p2d import audit
from p2d.messages import FutAddMultiLegOrder, FutChangeBrokerVcb, FutChangeMoney
from p2d.scheme import flags
from p2d.scheme.commands import admin
from support.orders import buy, sell
from support.planting import add, assert_reported, plant
from support.rig import FULL, Rig, move
from support.two_series import CALL, PUT, order, trade

RTS, OFZ, SPOT = "RTS-3.26", "OFZ-6.26", "SBER-060326"


def impose(rig, *commands):
    for command in commands:
        assert rig.call("admin", command)[0] == 0, command


def carry_an_order_past_a_bar(rig):
    rig.place("slow", buy(1, 8_900, isin=OFZ, client_code="005", date_exp="20260310"))
    trade(rig, "Si-3.26", 5, 90_000)
    impose(rig, admin.Bar(account="Q1DU005"))
    rig.advance_to("2026-03-03 10:00")


def close_under_a_bar(rig):
    """`buyer` is long 6. The first half of its move would open, but for the second."""
    trade(rig, "Si-3.26", 1, 90_000)
    impose(rig, admin.Bar(account="Q1DU001", target="Si", kind=flags.BAR_ON_OPENING))
    first, second = (rig.place("buyer", sell(amount, 91_000)) for amount in (1, 5))
    rig.place("buyer", move(1, (first, 5, 91_001), (second, 1, 91_002)))
    impose(rig, admin.Unbar(account="Q1DU001"))
    rig.place("buyer", sell(1, 91_003))


def trade_within_limits(rig):
    """Q1XY ends with 4 futures, calls written on 3 of them, and a bid for 2 more by its puts."""
    impose(rig, admin.LimitPositions(account="Q1XY", target="Si-3.26", contracts=6, with_options=1))
    rig.place("seller", sell(4, 90_000))
    rig.place("q1xy", buy(4, 90_000))
    rig.place("q1xy", order(CALL, -3, 2_000))
    rig.place("q1xy", order(PUT, -2, 2_000))
    # Z9 is short 10, and so over this limit, but may still close.
    impose(rig, admin.LimitPositions(account="Z9", target="Si", contracts=3))
    rig.place("seller", buy(2, 89_000))
    impose(rig, admin.LimitPositions(account="", target="Si-6.26", contracts=7))
    spread = {"isin_id": 3001, "dir": flags.BUY, "amount": 3, "rate_price": "2000"}
    rig.place("cod", FutAddMultiLegOrder(client_code="003", type=1, trade_mode=2, **spread))
    rig.place("q1xy", sell(4, 93_000, isin="Si-6.26", client_code="002"))


def trade_round_halts(rig):
    rig.place("buyer", buy(1, 110_000, isin=RTS))
    impose(rig, admin.Suspend(target="RTS", anonymous=1), admin.Suspend(target=CALL))
    rig.place("q1du", buy(2, 110_000, isin=RTS, broker_to="Z9AA"))
    impose(rig, admin.Suspend(target="SBER", section=flags.SPOT_SECTION))
    rig.place("buyer", buy(1, 30_000, isin="SBER-3.26"))
    impose(rig, admin.Suspend(target=OFZ), admin.Resume(target=OFZ))
    rig.place("buyer", buy(1, 9_000, isin=OFZ))


def limit_a_broker(rig):
    for command in (
        FutChangeBrokerVcb(broker_code="Q1DU", mode=12, code_vcb="SBER", limit_spot="9"),
        FutChangeMoney(broker_code="Q1DU", mode=12, limit_spot_buy="900"),
    ):
        assert rig.call("q1", command) == (0,)


@pytest.fixture(scope="module")
def sound_file(tmp_path_factory):
    with closing(Rig(tmp_path_factory.mktemp("sound"), FULL)) as rig:
        carry_an_order_past_a_bar(rig)
        close_under_a_bar(rig)
        trade_within_limits(rig)
        trade_round_halts(rig)
        limit_a_broker(rig)
        rig.settle()
    assert audit.check(rig.path) == []
    return rig.path


def accepted(account, isin, restriction):
    return f"restriction: order * of {account} in {isin} was accepted against {restriction}"


def unlike_halts(field, isin, expected, found):
    return f"restriction: {field} of {isin}, against the halts: expected {expected}, found {found}"


SIGN = "the sign of anonymous trading"
LIFTED_BAR = "account = 'Q1DU001'"
# Each is the SQL that plants it, and then all the lines that are reported, with * for any text.
ERRORS = {
    "an order that was not carried over": (
        "update p2d_order_details set id_ord1 = 0",
        accepted("Q1DU005", OFZ, "a bar on Q1DU005 in everything"),
    ),
    "an opening order before a bar was lifted": (
        f"update p2d_bars set replRev = 1e9, kind = 4, account = 'Q1' where {LIFTED_BAR}",
        accepted("Q1DU001", "Si-3.26", "a bar on Q1 in Si"),
        accepted("Q1XY001", CALL, "a bar on Q1 in Si"),
        accepted("Q1XY001", PUT, "a bar on Q1 in Si"),
        accepted("Q1DU003", "Si-3.26-6.26", "a bar on Q1 in Si"),
        accepted("Q1XY002", "Si-6.26", "a bar on Q1 in Si"),
    ),
    "closing orders under a bar on all": (
        f"update p2d_bars set kind = 1 where {LIFTED_BAR}",
        *[accepted("Q1DU001", "Si-3.26", "a bar on Q1DU001 in Si")] * 4,
    ),
    "limits that are one lower": (
        add("p2d_position_limits", "contracts", -1, "true"),
        accepted("Q1XY001", PUT, "the limit of 5 on Q1XY in Si-3.26 with options, * use to 6"),
        accepted("Q1XY002", "Si-6.26", "the limit of 6 on everyone in Si-6.26, * use to 7"),
    ),
    "a limit that came sooner": (
        "update p2d_position_limits set replRev = 1, contracts = 9 where account = 'Z9'",
        accepted("Z9AA001", "Si-3.26", "the limit of 9 on Z9 in Si, and took its use to 10"),
    ),
    "halts that came sooner, or went later": (
        "update p2d_halts set replID = 1 where target = 'RTS';"
        f"update p2d_halts set replRev = 1e9 where target = '{OFZ}'",
        accepted("Q1DU001", RTS, "a halt of RTS"),
        accepted("Q1DU001", OFZ, f"a halt of {OFZ}"),
    ),
    "wider halts": (
        "update p2d_halts set is_anonymous = 0, section = 0",
        accepted("Q1DU001", RTS, "a halt of RTS"),
        accepted("Q1DU001", "SBER-3.26", "a halt of SBER"),
        unlike_halts("state", RTS, 5, 1),
        unlike_halts("state", "SBER-3.26", 5, 1),
        unlike_halts(SIGN, RTS, 1, 0),
    ),
    "halts that are published wrongly": (
        f"update p2d_halts set is_anonymous = 1 where target = '{CALL}';"
        f"update futinfo_fut_sess_contents set state = 5 where isin = '{OFZ}';"
        f"update futinfo_fut_sess_contents set state = 1 where isin in ('{SPOT}', 'SBER-REPO')",
        unlike_halts(SIGN, CALL, 0, 1),
        unlike_halts("state", OFZ, 1, 5),
        unlike_halts("state", SPOT, 5, 1),
        unlike_halts("state", "SBER-REPO", 5, 1),
    ),
    "a suspension of the whole exchange": (
        "update p2d_sessions set is_suspended = 1, replRev = "
        "(select max(replRev) - 1 from p2d_order_events) where sess_id = 2",
        accepted("Q1DU001", OFZ, "a halt of the market"),
    ),
    "a firm's limits that its broker has lost": (
        "delete from info_broker_params; update p2d_account_terms set limit_spot_buy = -100",
        "restriction: p2d_firms_limits has a limit of Q1DU000 on selling SBER, but *",
        "restriction: p2d_firms_limits has a limit of Q1DU000 on buying spot, but *",
    ),
}


@pytest.mark.parametrize("name", ERRORS)
def test_a_planted_error_is_named(sound_file, tmp_path, name):
    sql, *lines = ERRORS[name]

    report = plant(shutil.copy(sound_file, tmp_path), sql)

    assert_reported(lines, report)
    assert len(report.splitlines()) == len(lines), report


def test_an_order_beyond_the_cap_is_named(tmp_path):
    with closing(Rig(tmp_path, FULL)) as rig:
        sides = {"buyer": "Q1XY001", "seller": "Q1XY002", "isin": "Si-3.26"}
        impose(rig, *[admin.OpenPosition(amount=10**7, **sides)] * 10)
        impose(rig, admin.Deposit(broker="Q1XY", amount=str(10**13)))
        rig.place("q1xy", sell(1, 90_000))
        rig.settle()
    assert audit.check(rig.path) == []

    report = plant(rig.path, f"update p2d_order_events set dir = {flags.BUY}")

    cap = "the cap of 100000000 in Si-3.26, and took its use to 100000001"
    assert_reported([accepted("Q1XY001", "Si-3.26", cap)], report)
