"""Reversing a payment, adjusting an account, and the history of a client's limit."""

from p2d.scheme.commands.admin import Adjust, Deposit, ReversePayment, SetLimit
from support.corrections import SELLER, SMALL, correct, gained, refused
from support.funds import do, limits, part, settle_at, trade

BAD_PARAMETER, DONE_ALREADY = 35, 50100
BROKER, OPENING = "Q1DU000", 10_000_000_000


def pay(rig, amount, number, day, broker="Q1DU"):
    do(rig, "admin", Deposit(broker=broker, amount=str(amount), document=number, date=day))


def reverse(number, **fields):
    return ReversePayment(broker="Q1DU", document=number, reason="not ours", **fields)


def adjust(account, amount, **fields):
    return Adjust(account=account, amount=str(amount), reason="agreed", **fields)


def test_a_payment_is_known_by_its_broker_its_number_and_its_year(rig):
    pay(rig, 100, "017", "2025-12-30")
    pay(rig, 20, "17", "2026-01-12")
    pay(rig, 3, "18", "2026-01-12", broker="Z9AA")
    assert refused(rig, reverse("17")) == BAD_PARAMETER
    assert refused(rig, reverse("18")) == refused(rig, reverse("")) == BAD_PARAMETER

    correct(rig, reverse("17", year=2025))

    assert part(rig, BROKER, "money_amount") == OPENING + 20
    assert refused(rig, reverse("17", year=2025)) == DONE_ALREADY
    assert rig.sql(
        "select amount, reference, login, comment from v_ledger where reason = 'payment reversed'"
    ) == [(-100, "017", "admin", "not ours")]


def test_a_broker_writes_off_its_clients_debt(rig):
    trade(rig, 2, 90_000)
    settle_at(rig, 75_000, "19:00")
    assert part(rig, SMALL, "money_amount") == 20_000 - 30_000 - 2

    correct(rig, adjust(SMALL, 10_002))

    assert part(rig, SMALL, "money_amount") == 0
    assert part(rig, BROKER, "money_amount") == OPENING - 30_002  # It had borne the loss already.


def test_the_other_side_may_be_the_exchange_or_any_account(rig):
    correct(rig, adjust("Q1DU", "0.05"))
    correct(rig, adjust(SMALL, -300, against=SELLER))

    assert [float(gained(rig, each)) for each in ("fees", SMALL, SELLER)] == [-0.05, -300, 300]
    assert part(rig, "Z9", "money_amount") - part(rig, "Z9", "money_old") == 300
    for wrong in (adjust(SMALL, 0), adjust(SMALL, 1, against=SMALL), adjust("Q1DU", 10**14)):
        assert refused(rig, wrong) == BAD_PARAMETER
    assert refused(rig, adjust("Q1", 1)) != 0


def test_each_change_of_a_limit_has_its_author_and_its_reason(rig):
    do(rig, "q1du", limits(12, money=30_000, is_auto_update_limit=0))
    do(rig, "admin", SetLimit(account=SMALL, amount="-5000", adds=1, reason="by letter 7"))
    trade(rig, 1, 90_000)
    settle_at(rig, 90_400, "19:00")

    assert rig.sql(
        f"select amount, balance, login, reason from v_limit_changes where client_code = '{SMALL}'"
    ) == [
        (20_000, 20_000, "", "the account is opened"),
        (10_000, 30_000, "q1du", "set by the broker"),
        (-5_000, 25_000, "admin", "by letter 7"),
        (-399, 25_000, "", "the clearing restores the limit"),
    ]
