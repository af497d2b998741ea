"""Definitions that change, go and come back while the exchange lives."""

from datetime import date

import pytest
from msgspec.structs import replace

from p2d.engine.reference.registry import DefinitionConflict
from p2d.scheme.commands.admin import ClearNow, SetUsdRate, Suspend, Withdraw
from p2d.scheme.definitions import AccountDefinition
from support.day import administer, contracts, fix_price, in_dollars, part, trade, with_september
from support.orders import buy
from support.rig import WIDER, columns, with_future


def test_a_new_future_of_a_suspended_underlying_is_suspended(new_rig):
    rig = new_rig(with_september(first_day=date(2026, 3, 3)))
    administer(rig, Suspend(target="Si"))

    rig.advance_to("2026-03-03 10:00")

    assert rig.call("buyer", buy(1, 92000, isin="Si-9.26")) == (65,)


def test_a_last_day_can_be_postponed_on_that_day(rig):
    rig.advance_to("2026-03-19 12:00")
    rig.restart(with_future(WIDER, "Si-3.26", last_day=date(2026, 3, 20)))

    rig.advance_to("2026-03-20 12:00")
    assert "Si-3.26" in contracts(rig)
    rig.advance_to("2026-03-20 19:00")
    assert "Si-3.26" not in contracts(rig)


def test_a_future_that_comes_back_after_its_last_day_is_not_listed(rig):
    rig.restart(replace(WIDER, futures=WIDER.futures[1:]))
    rig.advance_to("2026-03-24 12:00")

    rig.restart(WIDER)

    assert rig.call("buyer", buy(1, 90000)) == (4098,)


def test_an_id_is_never_given_to_another_future(rig):
    rig.restart(replace(WIDER, futures=WIDER.futures[1:]))

    with pytest.raises(DefinitionConflict, match=r"isin_id 1001 is Si-3\.26, not BR"):
        rig.restart(with_future(WIDER, "Si-3.26", isin="BR"))
    rig.crash(WIDER)


def test_a_removed_brokers_code_is_a_new_broker_with_its_own_opening_money(rig):
    administer(rig, Withdraw(broker="Q1XY", amount="10000000000"))
    accounts = tuple(each for each in WIDER.accounts if not each.code.startswith("Q1XY"))
    rig.restart(replace(WIDER, accounts=accounts, logins=WIDER.logins[:-1]))

    rig.restart(WIDER)
    rig.restart()

    assert part(rig, "Q1XY000").money_amount == 10_000_000_000


def test_new_terms_cannot_make_the_present_price_worth_too_much(rig):
    with pytest.raises(DefinitionConflict, match=r"Si-3\.26 would be worth over"):
        rig.restart(with_future(WIDER, "Si-3.26", min_step=1, settlement_price=1))
    rig.crash(WIDER)


def test_nor_can_the_dollar(new_rig):
    """A contract is 11,000 dollars here, so it passes 10^8 roubles at a rate of 9,090.91."""
    rig = new_rig(with_future(in_dollars("USR"), "RTS-3.26", step_price_usd=100_000))

    assert rig.call("admin", SetUsdRate(rate="9091")) == (35,)
    administer(rig, SetUsdRate(rate="9090"))


def test_the_current_price_is_the_administrators_once_there_is_one(rig):
    trade(rig, 1, 90000)
    fix_price(rig, 91000)

    rig.advance(60)

    assert columns(rig.table("VM", "fut_vm"), "vm_real") == [(1000,), (-1000,)]
    assert (1001, 91000) in columns(rig.table("FUTCOMMON", "common"), "isin_id cur_kotir_real")


def test_an_extra_clearing_starts_the_count_at_a_limit_again(rig):
    rig.place("buyer", buy(1, 94500, date_exp="20260310"))
    rig.advance(14 * 60)

    administer(rig, ClearNow())

    rig.advance(14 * 60)
    assert contracts(rig)["Si-3.26"].limit_up == 4500
    rig.advance(60)
    assert contracts(rig)["Si-3.26"].limit_up == 6750


@pytest.mark.parametrize("restarts", [False, True])
def test_an_expired_futures_book_slots_are_used_again(rig, restarts):
    for price in range(89990, 90000):
        rig.place("buyer", buy(1, price))
    rig.advance_to("2026-03-20 10:00")
    if restarts:
        rig.restart()

    for price in range(91990, 92000):
        rig.place("buyer", buy(1, price, isin="Si-6.26"))

    assert columns(rig.table("FUTAGGR20", "orders_aggr"), "isin_id volume") == [(1002, 1)] * 10


def test_a_last_day_in_the_past_is_refused_for_a_future_that_trades(rig):
    with pytest.raises(DefinitionConflict, match="its last_day cannot be 2025-06-18"):
        rig.restart(with_future(WIDER, "Si-6.26", last_day=date(2025, 6, 18)))
    rig.crash(WIDER)


def test_opening_money_cannot_take_a_firm_past_what_a_row_can_hold(rig):
    rich = AccountDefinition(code="Q1ZZ", opening_money=10**16 - 1)

    with pytest.raises(DefinitionConflict, match="with Q1ZZ, its firm would hold over"):
        rig.restart(replace(WIDER, accounts=(*WIDER.accounts, rich)))
    rig.crash(WIDER)


def test_the_tombstone_of_an_account_that_came_back_still_has_numbers(rig):
    passing = AccountDefinition(code="Q1DU009", opening_money=100)
    for extra in ((passing,), (), (passing,)):
        rig.restart(replace(WIDER, accounts=(*WIDER.accounts, *extra)))

    figures = "pledge_free, vm_order_reserve, premium_order_reserve"
    assert rig.sql(f"select {figures} from part_part where replAct") == [(0, 0, 0)]


def test_a_contract_that_comes_back_is_cleared_in_the_order_of_its_id(rig):
    rig.restart(replace(WIDER, futures=WIDER.futures[1:]))
    rig.restart(WIDER)

    administer(rig, ClearNow())

    assert columns(rig.table("CLR", "fut_sess_settl"), "isin_id") == [(1001,), (1002,), (1003,)]
