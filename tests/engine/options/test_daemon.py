"""Options as the clients of a real daemon see them."""

import pytest
from msgspec.structs import replace

from p2d.formats.refdata import write_definitions
from p2d.pytest_plugin import check_after_test
from p2d.testing import Exchange
from support.day import BUYER, SELLER
from support.options import (
    CALL_ID,
    LAST_CLEARING,
    MARKET,
    bid,
    cancel,
    exercise,
    name,
    offer,
)
from support.orders import SI, buy, place
from support.removals import with_removals
from support.rig import columns
from support.streams import ORDLOG, POS, rows_of, until_online

OPTTRADE, OPTINFO = "FORTS_OPTTRADE_REPL", "FORTS_OPTINFO_REPL"
DEPOSIT = 10**10


@pytest.fixture
def exchange(request, tmp_path_factory):
    with Exchange(tmp_path_factory.mktemp("p2d"), definitions=MARKET) as exchange:
        yield exchange
    check_after_test(request, exchange.home / "p2d.db")


def test_both_styles_are_traded_marked_exercised_and_expired(exchange, buyer, seller):
    margined_call, margined_put = name("C", 87500), name("P", 92500, european=True)
    premium_call, premium_put = name("C", 87500, True, True), name("P", 92500, True)

    def assert_results(buyers, sellers, fees):
        admin = exchange.connect("admin")
        money = dict(columns(admin.snapshot("FORTS_PART_REPL")["part"], "client_code money_amount"))
        assert (money["Q1DU000"] - DEPOSIT, money["Z9AA000"] - DEPOSIT) == (buyers, sellers)
        [(kopecks,)] = exchange.sql("select sum(amount) from ledger where account = 'fees'")
        assert kopecks == 100 * fees
        assert buyers + sellers + fees == 0

    def clear(moment, future, call, put):
        for isin, price in (("Si-3.26", future), (margined_call, call), (margined_put, put)):
            exchange.set_settlement_price(isin, price)
        exchange.advance_to(moment)

    for isin, amount, price in (
        (margined_call, 4, 3000),
        (margined_put, 3, 2800),
        (premium_call, 2, 2900),
        (premium_put, 5, 2700),
    ):
        place(seller, offer(amount, price, isin=isin))
        place(buyer, bid(amount, price, isin=isin))
    # Premiums of 5,800 and 13,500, and a rouble a contract.
    assert_results(-19_314, 19_286, fees=28)

    place(buyer, exercise(1, margined_call))
    place(buyer, exercise(2, premium_put))
    place(buyer, exercise(2, margined_put))  # These two are European, and wait.
    place(buyer, exercise(1, premium_call))
    clear("14:03", 90_500, 3200, 2500)
    # Calls 3 x 200 - 3,000; puts 3 x -300; futures 3,000 + 2 x 2,000. So 3,700, and fees of 3.
    assert_results(-15_617, 15_583, fees=34)

    clear("19:00", 91_000, 3600, 2000)
    # Calls 3 x 400; puts 3 x -500; one short future -500. So -800.
    assert_results(-16_417, 16_383, fees=34)

    exchange.kill()
    exchange.start()
    exchange.advance_to("2026-03-04 18:00")
    clear(LAST_CLEARING, 92_100, "", "")
    # The margined options close at 0, -10,800 - 6,000, and the short future loses 1,100. Three
    # calls unasked and one on request gain 4,600 each, and two puts 400. So 1,300, and fees of 6.
    assert_results(-15_123, 15_077, fees=46)
    rows = exchange.connect("admin").snapshot(POS)["position"]
    open_rows = columns((row for row in rows if row.pos), "client_code isin_id pos")
    assert sorted(open_rows) == [(BUYER, SI, 1), (SELLER, SI, -1)]


def test_rights_late_join_and_reloading(exchange, buyer, seller, watcher):
    gone, kept = place(buyer, bid(1, 400)), place(buyer, bid(5))
    theirs, future = place(seller, offer(1, 600)), place(buyer, buy(1, 89_000))
    exchange.advance(60)
    taker = place(seller, offer(2))
    assert buyer.call(cancel(gone)).code == 0

    book = buyer.snapshot("FORTS_OPTORDERBOOK_REPL")
    rests = dict(columns(book["orders"], "id_ord amount_rest"))
    assert rests == {gone: 1, kept: 5}
    revs, life = {"orders_log": book["info"][0].logRev}, buyer.life_number(OPTTRADE)
    later = rows_of(until_online(buyer.listen(OPTTRADE, lifenum=life, revs=revs)), "orders_log")
    assert columns(later, "id_ord amount_rest") == [(kept, 3), (gone, 0)]

    log = watcher.snapshot(ORDLOG)["orders_log"]
    assert [row.id_ord for row in log] == [gone, kept, theirs, future, taker, taker, kept, gone]
    assert {row.isin_id for row in log} == {CALL_ID, SI}
    for gateway, sides in ((buyer, (BUYER, "")), (seller, ("", SELLER)), (watcher, ("", ""))):
        assert columns(gateway.snapshot(OPTTRADE)["deal"], "code_buy code_sell") == [sides]

    place(buyer, exercise(1))
    place(seller, exercise(1))
    exchange.advance_to("14:03")
    private = (
        (OPTINFO, "opt_exp_orders"),
        (OPTINFO, "opt_intercl_info"),
        ("FORTS_VM_REPL", "opt_vm"),
    )
    for stream, table in private:
        for gateway, codes in ((buyer, [BUYER]), (seller, [SELLER]), (watcher, [])):
            assert [row.client_code for row in gateway.snapshot(stream).get(table, ())] == codes

    def reload(*series):
        defined = with_removals(MARKET, replace(MARKET, series=series))
        write_definitions(exchange.home / "refdata", defined)
        exchange.reload()

    june = bid(isin=name("C", 92500, future="Si-6.26"))
    with pytest.raises(ValueError, match="cannot be removed"):
        reload()
    reload(MARKET.series[0], replace(MARKET.series[0], future="Si-6.26"))
    place(buyer, june)
    assert buyer.call(bid(isin=name("C", 90000, True))).code == 4098
    assert len(buyer.snapshot(OPTINFO)["opt_sess_contents"]) == 12
