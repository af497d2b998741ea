"""Brokers' commissions. In Si-3.26 a point is worth a rouble, and the exchange's fee is one too."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from p2d.audit.run import check
from p2d.scheme.commands.admin import ClearNow, OpenPosition
from p2d.scheme.definitions import TariffDefinition as Tariff
from support import options, spots
from support.corrections import BUYER, SELLER, SMALL, cancel, correct, gained, last_deal
from support.funds import do, limits, part, trade, with_account
from support.planting import plant
from support.reports import read_report
from support.rig import WIDER, with_future, with_underlying

# Two roubles a contract, and 0.001% of the value.
USUAL = Tariff(account="Q1DU", per_contract=200, percent=100)
PRICED = replace(WIDER, tariffs=(USUAL,))


def paid(rig):
    rig.commit()
    query = "select account, sum(-amount) from p2d_ledger where reason like 'commission%'"
    return {code: Decimal(sum_) / 100 for code, sum_ in rig.sql(f"{query} group by 1")}


def test_the_main_clearing_moves_it_from_the_client_to_its_broker(new_rig):
    rig = new_rig(PRICED)
    cash = part(rig, "Q1DU000", "money_amount")
    trade(rig, 2, 90_000)
    trade(rig, -2, 90_250)
    do(rig, "admin", OpenPosition(buyer=BUYER, seller=SELLER, isin="Si-6.26", amount=7))
    rig.advance_to("14:10")
    assert paid(rig) == {}

    rig.advance_to("2026-03-03 19:00")

    entries = "select account, counterparty, amount, isin_id, sess_id from p2d_ledger"
    # 4 contracts cost 8.00, and 360,500 roubles cost 3.605.
    assert rig.sql(f"{entries} where reason = 'commission'") == [(SMALL, "Q1DU000", -1161, 1001, 1)]
    assert part(rig, SMALL, "money_amount") == 20_000 + 500 - 4 - Decimal("11.61")
    assert part(rig, "Q1DU000", "money_amount") == cash + 500 - 4
    money = "select client_code, paid_in, commission from v_daily_money where sess_id = 1"
    assert rig.sql(f"{money} and (paid_in or commission)") == [(SMALL, 0, 11.61)]
    assert rig.sql("select broker, contracts, value, commission from v_commissions") == [
        ("Q1DU", 4, 360_500, 11.61)
    ]


def test_the_narrowest_tariff_applies(new_rig):
    tariffs = (
        Tariff(account="Q1DU", per_contract=100),
        Tariff(account="Q1DU", contract_type="option", per_contract=20),
        Tariff(account="Q1DU", group="active", per_contract=50),
        Tariff(account="Q1DU", group="active", underlying="RTS", per_contract=700),
        Tariff(account=SMALL, underlying="Si", contract_type="future", per_contract=0),
        Tariff(account="Z9AA", underlying="Si", contract_type="option", percent=100_000),
    )
    market = replace(options.MARKET, tariffs=tariffs)
    rig = new_rig(with_account(market, "Q1DU004", tariff_group="active"))
    for client in ("001", "002", "004"):
        trade(rig, 1, 90_000, client=client)
    trade(rig, 1, 110_000, client="004", isin="RTS-3.26")
    options.write(rig, 3, 500)

    rig.advance_to("19:00")

    assert paid(rig) == {BUYER: Decimal("1.60"), "Q1DU004": Decimal("7.50"), SELLER: 15}


def test_a_turnover_beyond_64_bits_is_charged_and_returned(new_rig):
    """A hundred deals are worth 10^15 roubles each, of which 0.00001% is 10^8."""
    market = with_underlying(WIDER, "Si", exchange_fee=0, clearing_fee=0)
    market = with_future(market, "Si-3.26", settlement_price=10**13, deposit=0)
    rig = new_rig(replace(market, tariffs=(Tariff(account="Q1DU", percent=1),)))
    for sign in (1, -1) * 50:
        trade(rig, sign * 10**7, 10**8, client="001")
    deal = last_deal(rig)

    rig.advance_to("19:00")

    assert paid(rig) == {BUYER: 10**10}
    correct(rig, cancel(deal))
    assert paid(rig) == {BUYER: 99 * 10**8}


def test_a_multileg_deal_pays_on_its_legs(new_rig):
    rig = new_rig(replace(spots.MARKET, tariffs=(Tariff(account=BUYER, per_contract=100),)))
    spots.cross(rig, 3001, 2, 2_050)

    rig.advance_to("19:00")

    assert paid(rig) == {BUYER: 4}


def test_every_deal_counts_once_whenever_the_engine_started(new_rig):
    rig = new_rig(WIDER)
    trade(rig, 1, 90_000, client="001")
    trade(rig, 10, 90_000, client="001")
    correct(rig, cancel(last_deal(rig)))
    trade(rig, 20, 90_000, client="001")
    rig.restart(PRICED)
    do(rig, "admin", cancel(last_deal(rig)))
    trade(rig, 2, 90_000, client="001")

    do(rig, "admin", ClearNow(intraday=0))  # The last deal has not been committed.
    do(rig, "admin", ClearNow(intraday=0))

    assert paid(rig) == {BUYER: 3 * Decimal("2.90")}


@pytest.mark.parametrize("keeps_results", [0, 1])
def test_it_goes_back_at_the_rates_that_were_charged(new_rig, keeps_results):
    rig = new_rig(PRICED)
    do(rig, "q1du", limits(12, money=20_000, is_auto_update_limit=keeps_results))
    trade(rig, 1, 90_500)
    trade(rig, 1, 90_500)
    deal = last_deal(rig)
    rig.advance_to("19:00")
    rig.restart(WIDER)
    assert paid(rig) == {SMALL: Decimal("5.81")}

    correct(rig, cancel(deal))
    assert paid(rig) == {SMALL: Decimal("2.91")}
    correct(rig, cancel(deal - 1))

    assert (gained(rig, SMALL), part(rig, SMALL, "money_amount")) == (0, 20_000)
    rig.advance_to("2026-03-03 19:00")
    columns = "kod vol vol_rubl per_lot percent commission id_deal"
    assert read_report(rig.path.parent, "commission", columns, broker="Q1DU") == [
        f"{SMALL} -1 -90500.00 2.00 0.00100 -2.90 {deal}",
        f"{SMALL} -1 -90500.00 2.00 0.00100 -2.91 {deal - 1}",
    ]
    assert read_report(rig.path.parent, "commission", columns, broker="Z9AA") == []


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        ("update p2d_commissions set amount = 1", "against its charge"),
        ("update p2d_commissions set amount = 1", "against its deals: expected 2.90, found 0.01"),
        ("update p2d_commissions set percent = 0", "against tariffs"),
        ("delete from p2d_commissions", "against tariffs"),
        ("update p2d_ledger set counterparty = 'Z9AA000' where reason = 'commission'", "charge"),
    ],
)
def test_the_audit_finds_a_wrong_commission(new_rig, tmp_path, damage, said):
    rig = new_rig(PRICED)
    trade(rig, 1, 90_000)
    rig.advance_to("19:00")
    copy = tmp_path / "damaged.db"
    rig._database._connection.execute("vacuum into ?", (str(copy),))

    plant(copy, damage)

    assert any(each.kind == "commission" and said in each.text for each in check(copy))
