"""Each fault that is planted in a correction, or in a client's money, is found and named."""

import shutil
from contextlib import closing

import pytest

from p2d import audit
from p2d.scheme.commands.admin import Deposit, ReversePayment
from support.corrections import cancel, correct, last_deal, reprice
from support.funds import do, settle_at, trade
from support.planting import add, assert_reported, plant
from support.rig import Rig

ERRORS = [
    ("delete from p2d_corrections where new_price", "ledger entry * but belongs to none"),
    ("update p2d_corrections set reason = ' '", "correction * lacks an author or a reason"),
    (
        add("p2d_deals", "fee_buy", 1, "fee_buy < 0"),
        "deal * is not taken back whole, with its fees",
    ),
    (add("p2d_deals", "price", 1, "fee_buy < 0"), "deal * is not taken back whole, with its fees"),
    (
        "update p2d_corrections set id_deal = 5000000002 where entry_rev",
        "deal 5000000002 is cancelled twice",
    ),
    (
        add("p2d_ledger", "amount", 1, "reason = 'payment reversed'"),
        "the payment in ledger entry * is not taken back exactly once",
    ),
    (
        add("p2d_corrections", "new_price", 10**5, "isin_id = 1001 and new_price"),
        "what correction * paid Q1DU002 in Si-3.26*",
    ),
    (
        add("p2d_balances", "money_amount", 1, "client_code = 'Q1DU003'"),
        "money_amount of Q1DU003, against the ledger and its changes of limit*",
    ),
]


@pytest.fixture(scope="module")
def sound_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    with closing(Rig(folder)) as rig:
        trade(rig, 1, 90_000)
        trade(rig, 1, 90_050)
        correct(rig, cancel(last_deal(rig)))
        settle_at(rig, 90_010, "19:00")
        correct(rig, reprice(90_100))
        do(rig, "admin", Deposit(broker="Q1DU", amount="5", document="1"))
        correct(rig, ReversePayment(broker="Q1DU", document="1", reason="not ours"))
    assert audit.check(folder / "p2d.db") == []
    return folder / "p2d.db"


@pytest.mark.parametrize(("sql", "line"), ERRORS)
def test_it_is_found(sound_file, tmp_path, sql, line):
    assert_reported([f"*: {line}"], plant(shutil.copy(sound_file, tmp_path), sql))
