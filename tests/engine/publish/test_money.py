"""Money as SQL and the streams show it."""

from decimal import Decimal

from p2d.messages import FutChangeClientVcb, FutExchangeBFMoney
from p2d.scheme.commands.admin import Deposit, Withdraw
from support.funds import BUYER, SELLER, SMALL, do, part, settle_at, small_buy, trade
from support.orders import buy
from support.rig import columns
from support.streams import rows_of, until_online, until_row

PART, INFO, VM = "FORTS_PART_REPL", "FORTS_INFO_REPL", "FORTS_VM_REPL"


def test_a_friday_evening_fee_is_cleared_on_monday(rig):
    rig.advance_to("2026-03-06 19:30")
    trade(rig, 2, 90000)
    ((deal,),) = rig.deals("id_deal")
    query = "SELECT {} FROM {} WHERE reason = 'fee' AND '" + SMALL + "' IN (account, counterparty)"

    assert sorted(rig.sql(query.format("holder, account, amount, isin, id_deal", "ledger"))) == [
        ("Q1DU", SMALL, -200, "Si-3.26", deal),
        ("fees", "fees", 200, "Si-3.26", deal),
    ]
    assert sorted(
        rig.sql(query.format("amount, moment, trade_date, clearing_date", "v_ledger"))
    ) == [(amount, "2026-03-06 19:30:00.000", "2026-03-06", "2026-03-09") for amount in (-2.0, 2.0)]


def test_the_ledger_explains_every_brokers_money(rig):
    loan = FutExchangeBFMoney(
        mode=1, code_from="XY", code_to="DU", amount_money="70", amount_pledge="0"
    )
    do(rig, "admin", Deposit(broker="Q1DU", amount="500", pledge=1))
    do(rig, "admin", Withdraw(broker="Q1DU", amount="0.25"))
    do(rig, "q1", loan)
    trade(rig, 2, 90000)
    settle_at(rig, 90100, "14:03")
    settle_at(rig, 89950, "19:00")

    assert rig.sql(
        "SELECT reason, asset, amount, counterparty, login FROM v_ledger "
        "WHERE holder = 'Q1DU' ORDER BY entry"
    ) == [
        ("deposit", "cash", 10**10, "", ""),
        ("deposit", "pledge", 500, "", "admin"),
        ("withdrawal", "cash", -0.25, "", "admin"),
        ("temporary transfer", "cash", 70, "Q1XY000", "q1"),
        ("fee", "cash", -2, "fees", ""),
        ("intraday variation margin", "cash", 200, "clearing", ""),
        ("variation margin", "cash", -300, "clearing", ""),
        ("transfer returned", "cash", -70, "Q1XY000", ""),
    ]
    assert rig.sql("SELECT DISTINCT clearing_date FROM ledger") == [("2026-03-02",)]
    cash = dict(rig.sql("SELECT holder, sum(amount) FROM ledger WHERE asset = 'cash' GROUP BY 1"))
    assert (cash.pop("fees"), cash.pop("clearing")) == (400, 0)
    assert cash == {code: part(rig, code + "000", "money_amount") * 100 for code in cash}
    assert part(rig, "Q1DU000", "money_amount") == 10**10 - Decimal("102.25")


def test_money_streams_are_live_and_private(daemon):
    connect = daemon.exchange.connect

    def owners(login, stream, table):
        return {row.client_code for row in connect(login).snapshot(stream)[table]}

    small = connect("small")
    funds, terms, margin = listeners = [small.listen(stream) for stream in (PART, INFO, VM)]
    for listener in listeners:
        until_online(listener)

    daemon.place("buyer", buy(1, 89000))
    daemon.place("small", small_buy(1, 89000))
    news = rows_of(until_row(funds, "part", money_blocked=9000), "part")
    assert columns(news, "client_code money_free") == [(SMALL, 10999)]

    do(daemon, "q1du", FutChangeClientVcb(mode=12, code="002", code_vcb="Si", coeff_go="0.5"))
    until_row(terms, "client_params", coeff_go=Decimal("0.5"))
    until_row(funds, "part", money_blocked=4500)

    trade(daemon, 2, 90000)
    trade(daemon, 1, 90250, client="001")
    daemon.advance(60)
    news = rows_of(until_row(margin, "fut_vm", vm=500), "fut_vm")
    assert columns(news, "client_code vm_real") == [(SMALL, 500)]

    of_q1du = {f"Q1DU00{number}" for number in range(6)}
    assert owners("q1du", PART, "part") == of_q1du
    assert owners("q1", PART, "part") == of_q1du | {"Q1", "Q100000"} | owners("q1xy", PART, "part")
    assert owners("q1du", VM, "fut_vm") == {BUYER, SMALL}
    assert owners("z9aa", VM, "fut_vm") == {SELLER}
    assert owners("q1du", INFO, "client_params") == {SMALL}
    assert owners("buyer", INFO, "client_params") == set()
    for stream, table in ((PART, "part"), (INFO, "client_params"), (VM, "fut_vm")):
        assert owners("watcher", stream, table) == set()
