"""A reload that only adds clients and logins is taken by the running engine, with its books."""

import pytest
from msgspec.structs import replace

from p2d.home.sandbox import SANDBOX
from p2d.scheme.access import Right
from p2d.scheme.commands.admin import LimitPositions
from p2d.scheme.definitions import AccountDefinition, LoginDefinition
from support.fix_rig import FixRig
from support.funds import with_account
from support.orders import buy, sell

TRADE = frozenset({Right.TRADE})
CROSS_TRADE, NO_MONEY = 31, 332
BEFORE = with_account(SANDBOX, "Q1DU001", tax_number="7700000001")


def with_members(**client):
    """The new rows come first in their files, which changes the order of all the others."""
    account = AccountDefinition(code="Q1DU009", name="New", opening_money=20_000_00, **client)
    login = LoginDefinition(name="new", scope="Q1DU009", rights=TRADE, cancels_on_disconnect=True)
    return replace(BEFORE, accounts=(account, *BEFORE.accounts), logins=(login, *BEFORE.logins))


@pytest.fixture
def rig(checked, tmp_path):
    return checked(FixRig(tmp_path / "p2d.db", BEFORE))


def test_a_new_client_trades_within_its_money_against_the_orders_that_rested(rig):
    offer, engine = rig.connect("seller").place(sell(5, 90_000)), rig.engine

    rig.redefine(with_members())

    new = rig.connect("new")
    assert new.code(buy(3, 90_000, client_code="009")) == NO_MONEY  # Each takes 9,000.
    new.place(buy(2, 90_000, client_code="009"))
    assert (rig.log()[-1].id_ord, rig.log()[-1].amount_rest) == (offer, 3)
    assert rig.engine is engine


def test_a_new_client_is_the_same_person_as_an_old_one_with_its_tax_number(rig):
    rig.connect("buyer").place(sell(1, 90_000))

    rig.redefine(with_members(tax_number="7700000001"))

    assert rig.connect("new").code(buy(1, 90_000, client_code="009")) == CROSS_TRADE


def test_a_new_client_counts_against_its_brokers_position_limit(rig):
    rig.administer(LimitPositions(account="Q1DU", target="Si-3.26", contracts=2))
    rig.connect("buyer").place(buy(1, 89_000))

    rig.redefine(with_members())

    new = rig.connect("new")
    assert new.code(buy(2, 89_000, client_code="009")) != 0
    assert new.code(buy(1, 89_000, client_code="009")) == 0


def test_a_new_login_loses_its_orders_when_it_falls_silent(rig):
    rig.redefine(with_members())
    order = rig.connect("new").place(buy(1, 89_000, client_code="009"))

    rig.advance(seconds=21)

    assert (rig.log()[-1].id_ord, rig.log()[-1].action) == (order, 0)


def test_any_other_change_takes_a_new_engine(rig):
    engine = rig.engine

    rig.redefine(with_account(with_members(), "Q1DU001", name="Renamed"))

    assert rig.engine is not engine
