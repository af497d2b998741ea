"""`p2d admin`, against a real daemon."""

import json
import shlex
from typing import NamedTuple

import msgspec
import pytest
import zstandard

from p2d.cli.main import main
from p2d.messages import FutAddMultiLegOrder
from support.orders import buy, place, sell

BILLION = 1_000_000_000


class Outcome(NamedTuple):
    said: str
    complaint: str


@pytest.fixture
def run(monkeypatch, capsys):
    """Through the program's entry point but in this process, which is many times faster."""

    def run(exchange, line, login=None):
        who = ["--login", login] if login else []
        arguments = ["p2d", "admin", *shlex.split(line), "--home", str(exchange.home), *who]
        monkeypatch.setattr("sys.argv", arguments)
        monkeypatch.setenv("P2D_PASSWORD", login or "")
        with pytest.raises(SystemExit) as end:
            main()
        return Outcome(capsys.readouterr().out.strip(), end.value.code or "")

    return run


@pytest.fixture
def admin(run, exchange):
    """Runs a command that must succeed, and returns what it printed."""

    def admin(line, login=None):
        outcome = run(exchange, line, login)
        assert not outcome.complaint
        return outcome.said

    return admin


def funds(exchange, code):
    query = "select money_amount, pledge_amount from v_part_part where client_code = ?"
    [row] = exchange.sql(query, [code])
    return row


def settlement_price(exchange, isin):
    query = "select last_cl_quote from v_futinfo_fut_instruments where isin = ?"
    [(price,)] = exchange.sql(query, [isin])
    return price


def session(exchange):
    [(number,)] = exchange.sql("select max(sess_id) from v_futinfo_session")
    return number


def test_cash_and_pledges_are_paid_in_and_out(exchange, admin):
    assert admin("deposit Q1DU 1500.50") == "Deposited 1500.50 roubles to Q1DU."
    admin("withdraw Q1DU 500.25")
    admin("deposit Q1DU 300 --pledge")
    assert admin("withdraw Q1DU 100 --pledge") == "Withdrew 100 roubles in pledges from Q1DU."
    admin("deposit Q100 7")

    assert funds(exchange, "Q1DU000") == (10 * BILLION + 1000.25, 200)
    assert funds(exchange, "Q100000") == (7, 0)


def test_the_next_clearing_takes_the_administrators_price_unless_it_is_withdrawn(exchange, admin):
    first = session(exchange)
    admin("settlement-price Si-3.26 90500")
    admin("settlement-price Si-6.26 93000")
    admin("settlement-price Si-6.26 market")

    assert admin("clear") == "Ran a main clearing."

    assert settlement_price(exchange, "Si-3.26") == 90500
    assert settlement_price(exchange, "Si-6.26") == 92000
    assert session(exchange) == first + 1


def test_an_intraday_clearing_pays_variation_margin_within_the_session(
    exchange, admin, buyer, seller
):
    first = session(exchange)
    place(buyer, buy(2, 90000))
    place(seller, sell(2, 90000))
    admin("settlement-price Si-3.26 90100")

    admin("clear --intraday")

    paid = exchange.sql("select vm_intercl from v_part_part where client_code = 'Q1DU001'")
    assert paid == [(200,)]
    assert session(exchange) == first


def test_a_suspension_stops_orders_in_its_target_until_it_is_lifted(admin, buyer):
    orders = [buy(1, 90000), buy(1, 92000, isin="Si-6.26"), buy(1, 110000, isin="RTS-3.26")]

    def accepted():
        return [reply.code == 0 for reply in buyer.call_many(orders)]

    admin("suspend Si-3.26")
    assert accepted() == [False, True, True]
    admin("resume Si-3.26")
    admin("suspend Si")
    assert accepted() == [False, False, True]
    assert admin("suspend") == "Suspended the whole exchange."
    assert admin("resume Si") == "Lifted the suspension of Si. Still halted: the whole exchange."
    assert accepted() == [False, False, False]
    assert admin("resume") == "Lifted the suspension of the whole exchange."
    assert accepted() == [True, True, True]


def test_bars_position_limits_and_partial_halts_survive_a_kill(run, exchange, admin):
    def codes():
        orders = [buy(1, 90000), sell(3, 110000, isin="RTS-3.26"), buy(1, 300, isin="SBER-060326")]
        by_buyer = [reply.code for reply in exchange.connect("buyer").call_many(orders)]
        return by_buyer + [
            reply.code for reply in exchange.connect("seller").call_many(orders[1:2])
        ]

    assert admin("bar Q1DU001 --opening") == "Barred Q1DU001 from opening positions."
    said = admin("position-limit Z9 RTS 2")
    assert said == "Limited Z9 in RTS to 2 contracts; 0 are taken."
    said = admin("suspend --section spot --anonymous")
    assert said == "Suspended anonymous trading in the spot of the whole exchange."
    exchange.kill()
    exchange.start()
    assert codes() == [311, 311, 60, 29]

    assert admin("unbar Q1DU001") == "Lifted 1 bar on Q1DU001."
    admin("bar ALL --on Si --side buy")
    admin("position-limit Z9 RTS None")
    admin("resume")
    assert codes() == [26, 0, 0, 0]
    for line, complaint in (
        ('bar ""', "for everyone, write all"),
        ("unbar Q1", "no bar on that account"),
        ("position-limit Z9 RTS -1", "not a number of contracts"),
    ):
        assert complaint in run(exchange, line).complaint


def test_limits_and_deposits_are_widened(exchange, admin):
    assert admin("widen-limits Si-3.26") == "Widened the limits of Si-3.26 by 50%."
    admin("widen-limits RTS --percent 20")

    assert exchange.sql(
        "select limit_up, buy_deposit from v_futinfo_fut_sess_contents "
        "where isin_id <= 1003 order by isin_id"
    ) == [(6750, 13500), (4600, 9200), (6600, 20400)]


def test_a_defaulter_loses_its_orders_and_its_position(exchange, admin, buyer, seller):
    place(buyer, buy(3, 90000))
    place(seller, sell(2, 90000))

    admin("close-defaulter Q1DU001 --to Z9AA002")
    place(seller, sell(1, 90000))  # would trade with the rest of the defaulter's order

    assert exchange.sql(
        "select client_code, pos from v_pos_position "
        "where length(client_code) = 7 and client_code not like '%000' order by 1"
    ) == [("Q1DU001", 0), ("Z9AA001", -2), ("Z9AA002", 2)]


def test_a_rate_and_messages_reach_everyone_and_the_journal_says_from_whom(
    exchange, admin, watcher
):
    admin("usd-rate 77.2264", login="admin")
    admin("message 'Торги идут'")
    said = admin("message 'Fire drill' --urgent --json", login="admin")

    assert json.loads(said) == {"done": "Posted the urgent message."}
    info = watcher.snapshot("FORTS_FUTINFO_REPL")
    assert [str(row.rate) for row in info["usd_online"]] == ["77.2264"]
    messages = [(row.text, row.urgency) for row in info["sys_messages"]]
    assert messages == [("Торги идут", 0), ("Fire drill", 1)]
    assert [
        (login, kind, fields)
        for (blob,) in exchange.sql("select inputs from p2d_journal order by replRev")
        for _, login, kind, fields in msgspec.msgpack.decode(zstandard.decompress(blob))
        if 2004 <= kind <= 2013
    ] == [
        ("admin", 2007, ["77.2264", 0]),
        ("@operator", 2013, ["Торги идут", 0]),
        ("admin", 2013, ["Fire drill", 1]),
    ]


def test_the_clock_is_moved_to_a_time_of_day_or_a_date(admin):
    assert admin("advance-to 14:00:30") == "The exchange's time is 2026-03-02T14:00:30+03:00."
    said = admin("advance-to '2026-03-03 10:00' --json")

    assert json.loads(said) == {"time": "2026-03-03T10:00:00+03:00"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("deposit Q1ZZ 100", "Q1ZZ"),
        ("deposit Q1DU001 100", "broker"),
        ("deposit Q1DU -5", "not '-5'"),
        ("deposit Q1DU 1.001", "at most 2 decimals"),
        ("withdraw Q1DU 10000000000.01", "too little money"),
        ("withdraw Q1DU 1 --pledge", "too little money"),
        ("settlement-price Si-9.26 90000", "Si-9.26"),
        ("settlement-price Si-3.26 0", "a positive number"),
        ("usd-rate 77,5", "not '77,5'"),
        ("index RTSI -5", "not '-5'"),
        ("index RTSI ''", "to remove the index, write none"),
        ("index RTSI none", "there is no index RTSI"),
        ("index THIRTEENCHARS 1", "up to 12"),
        ("shortfall Z9AA999 SBER 1", "Z9AA999"),
        ("shortfall Z9AA001 GAZP 1", "GAZP"),
        ("suspend Eu", "Eu"),
        ("resume Eu", "Eu"),
        ("widen-limits Eu", "Eu"),
        ("close-defaulter Q1DU002 --to Q1DU999", "Q1DU999"),
        ("close-defaulter Q1DU002 --to Q1DU002", "must be another account"),
        pytest.param("message " + "x" * 256, "255", id="a long message"),
        ("advance-to '2026-03-01 10:00'", "in the past"),
        ("advance-to noon", "not a time"),
    ],
)
def test_a_refusal_gives_its_reason_and_changes_no_money(shared_exchange, run, line, cause):
    said, complaint = run(shared_exchange, line)

    assert said == ""
    assert complaint.startswith("p2d: ")
    assert cause in complaint
    assert funds(shared_exchange, "Q1DU000") == (10 * BILLION, 0)


@pytest.mark.parametrize("line", ["deposit Q1DU 1", "suspend", "clear"])
def test_a_clearing_firm_is_no_administrator(shared_exchange, run, line):
    assert "takes the right admin" in run(shared_exchange, line, login="q1").complaint


def test_volatility_changes_only_the_terms_that_are_given(exchange, admin):
    admin("volatility Si-3.26M160326A --d -1.5")

    assert exchange.sql("select distinct a, d from v_miscinfo_volat_coeff") == [(20, -1.5)]


def test_an_index_is_created_changed_and_removed(exchange, admin):
    index = "select name, value, min_value, cap, volume from v_rts_index_rts_index"

    assert admin("index RTSI 1100.25") == "RTSI is 1100.25."
    admin("index RTSI 1102 --cap 5000.5 --volume 70")
    assert exchange.sql(index) == [("RTSI", 1102, 1100.25, 5000.5, 70)]

    assert admin("index RTSI none") == "Removed RTSI."
    assert exchange.sql(index) == []


def test_a_shortfall_rolls_to_the_next_date_unless_it_is_taken_back(exchange, admin, buyer, seller):
    repo = {"isin_id": 3002, "client_code": "001", "type": 1, "amount": 10, "trade_mode": 1}
    place(buyer, FutAddMultiLegOrder(dir=1, rate_price="0", **repo))
    place(seller, FutAddMultiLegOrder(dir=2, rate_price="0", **repo))

    said = admin("shortfall Z9AA001 SBER 4")
    admin("shortfall Q1DU001 SBER-020326 3")
    admin("shortfall Q1DU001 SBER 0")
    exchange.advance_to("19:00")

    assert said == "The main clearing will roll 4 lots of SBER for Z9AA001 to the next day."
    # The repo's far leg is 10 lots the other way, and the seller still owes 4.
    held = "select client_code, pos from v_pos_position where client_code like '%001' order by 1"
    assert exchange.sql(held) == [("Q1DU001", -10), ("Z9AA001", 6)]
