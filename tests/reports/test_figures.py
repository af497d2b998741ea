"""What the reports say, against sums worked out in the comments and against the ledger."""

import re
from contextlib import closing
from datetime import date

import pytest
from msgspec.structs import replace

from p2d.messages import OptAddOrder, OptChangeExpiration
from p2d.reports.catalog import REPORTS
from p2d.reports.day import ReportError
from p2d.scheme.commands.admin import ClearNow, SetUsdRate
from p2d.scheme.units import PRICE_SCALE
from support import rfs
from support.day import BUYER, SELLER, SMALL, administer, fix_price, in_dollars, trade
from support.orders import buy, sell
from support.reports import assert_equal_to_the_ledger
from support.rig import WIDER, Rig, with_future, with_underlying

MONDAY, TUESDAY = date(2026, 3, 2), date(2026, 3, 3)


def test_columns_are_in_the_order_that_loaders_expect(shared):
    text = (shared / "FORMATS.md").read_text()
    for name in REPORTS.keys() - {"commission"}:  # That one is p2d's own.
        report = REPORTS[name]
        names = re.search(rf"\*\*{name}\*\*[^(]*\([^)]*?\d+\): ([^.]*)\.", text)[1]
        assert list(report.columns) == re.findall(r"\w+", re.sub(r"\(.*?\)", "", names))


def test_two_days_of_a_client(rig, read):
    trade(rig, 2, 90000, buyer="002")
    fix_price(rig, 90300)
    rig.advance_to("14:10")
    rig.place("small", sell(1, 90500, client_code="002", comment="take", ext_id=7))
    rig.place("seller", buy(1, 90500))
    fix_price(rig, 89800)
    rig.advance_to("19:10")
    trade(rig, 1, 89900, buyer="002")  # Monday's evening belongs to Tuesday.
    fix_price(rig, 90000)
    rig.advance_to("2026-03-04 10:00")

    def of_small(name, columns, day=MONDAY):
        return read(name, columns, client=SMALL, day=day)

    # 2 * (89800 - 90000) and -1 * (89800 - 90500)
    assert of_small("f04", "time vol kod_buy var_marg_b kod_sell var_marg_s comm_sell") == [
        "10:00:00 2 Q1DU002 -400.00 - - -",
        "14:10:00 1 - - Q1DU002 700.00 take",
    ]
    assert of_small("mon", "amount_beg var_marg fut_sbor pay amount_end go free margincall") == [
        "20000.00 300.00 3.00 0.00 20297.00 9000.00 11297.00 0"
    ]
    assert of_small("f04", "date date2 date_clr var_marg_b", TUESDAY) == [
        "2026/03/02 02.03.2026 03.03.2026 100.00"
    ]
    # 1 * (90000 - 89800) on the position, and 1 * (90000 - 89900) on the trade
    assert of_small("fpos", "date pos_beg pos_end var_marg_p var_marg_d sbor go_netto", None) == [
        "2026/03/03 1 2 200.00 100.00 1.00 18000.00"
    ]
    # (2 * 90000 + 90500) / 3
    figures = "contract volume trades open high low close avrg vol_rubl settl pr_settl interest"
    assert of_small("f07", figures)[1] == (
        "Si-3.26 3 2 90000.00000 90500.00000 90000.00000 90500.00000 90166.66667 270500.00"
        " 89800.00000 90000.00000 2"
    )
    for day in (MONDAY, TUESDAY):
        assert_equal_to_the_ledger(rig, read, day)


def test_a_broker_sees_its_clients_and_their_sums(rig, read):
    trade(rig, 3, 90000)
    rig.place("small", sell(1, 90000, client_code="002"))
    rig.place("buyer", buy(1, 90000))
    rig.advance_to("19:00")

    assert read("f04", "kod_buy kod_sell user_sell no_sell fee_sell", broker="Q1DU") == [
        "Q1DU001 - - - -",
        "Q1DU001 Q1DU002 small 30000000003 1.00",
    ]
    assert read("fpos", "kod account pos_end go_netto go_brutto", broker="Q1DU") == [
        "Q1DU000 BF 3 27000.00 45000.00",
        "Q1DU001 CL 4 36000.00 36000.00",
        "Q1DU002 CL -1 9000.00 9000.00",
    ]
    assert read("fordlog", "n action amount", broker="Z9AA", client="001") == ["1 1 3", "2 2 3"]
    assert read("mon", "kod account")[0] == "Q1 RF"


def test_an_rfs_trade_does_not_name_the_other_party(tmp_path, read):
    with closing(rfs.RfsRig(tmp_path)) as rig:
        _, pending = rig.begin()
        assert rig.call("lp", rfs.confirm(pending))[0] == 0
        rig.advance_to("19:00")
        assert_equal_to_the_ledger(rig, read, MONDAY)

    for name in ("f04", "fordlog"):
        for broker, other in (("Q1DU", "Z9|lp"), ("Z9AA", "Q1|buyer")):
            rows = read(name, " ".join(REPORTS[name].columns), broker=broker)
            assert rows and not re.search(other, " ".join(rows))
    assert read("f07", "volume ns_volume ns_trades ns_volrubl")[1] == "0 100 1 9010000.00"


def test_a_client_is_not_told_the_master_of_a_sponsored_login(rig, read):
    rig.place("q1du", buy(1, 88000))  # The master must be active.
    rig.place("sma", buy(1, 89000, client_code="004"))
    rig.place("seller", sell(1, 89000))
    rig.advance_to("19:00")

    def events(**reader):
        return read("fordlog", "action login_from asp aspref", **reader)

    assert events(broker="Q1DU") == ["1 q1du q1du 0", "1 sma q1du 0", "2 sma q1du 0"]
    assert events(client="Q1DU004") == ["1 sma - 0", "2 sma - 0"]
    assert events(client=SELLER) == ["1 seller seller 0", "2 seller seller 0"]
    assert read("f04", "user_buy", broker="Q1DU") == ["sma"]


def test_an_extra_clearing_makes_no_second_day(rig, read):
    trade(rig, 2, 90000)
    rig.place("buyer", buy(1, 89000, date_exp="20260310"))
    fix_price(rig, 90100)
    administer(rig, ClearNow(intraday=0))
    trade(rig, 1, 90200)
    fix_price(rig, 90400)
    rig.advance_to("19:00")

    # 2 * 100 and 1 * 200 on the trades; 2 * 300 on what the extra clearing left open
    assert read("fpos", "pos_beg pos_end var_marg_d var_marg_p sbor", client=BUYER) == [
        "0 3 400.00 600.00 3.00"
    ]
    assert read("mon", "amount_beg pay amount_end", client=BUYER) == [
        "1000000000.00 0.00 1000000997.00"
    ]
    assert read("f07", "volume open close pr_settl settl")[1] == (
        "3 90000.00000 90200.00000 90000.00000 90400.00000"
    )
    assert read("fordlog", "sess_id date_exp id_ord_first", client=BUYER)[2:4] == [
        "1 2026/03/10 0",
        "2 2026/03/10 30000000003",
    ]
    assert_equal_to_the_ledger(rig, read, MONDAY)


def test_a_day_keeps_its_own_step_price(tmp_path, read):
    with closing(Rig(tmp_path, in_dollars("USR"))) as rig:
        trade(rig, 3, 110010, "RTS-3.26")
        for until, rate, price in (("15:00", "77", 110500), ("19:00", "78.1234", 110130)):
            administer(rig, SetUsdRate(rate=rate))
            fix_price(rig, price, "RTS-3.26")
            rig.advance_to(until)
        administer(rig, SetUsdRate(rate="90"))
        fix_price(rig, 109000, "RTS-3.26")
        rig.advance_to("2026-03-03 19:00")
        for day in (MONDAY, TUESDAY):
            assert_equal_to_the_ledger(rig, read, day)

    # k = 1.56247, so 3 * (172074.82 - 171887.32)
    assert read("f04", "price_rur var_marg_b", day=MONDAY) == ["171887.32 562.50"]
    assert read("f07", "tick_price", day=MONDAY)[0] == "15.62468"


def test_a_percent_future_adds_up(tmp_path, read):
    rate = {"is_percent": True, "settlement_price": 1600000, "min_step": 1000, "limit": 200000}
    with closing(Rig(tmp_path, with_future(WIDER, "Si-6.26", **rate))) as rig:
        for day, price in ((MONDAY, "16.37"), (TUESDAY, "15.81")):
            trade(rig, 7, "16.11", "Si-6.26")
            fix_price(rig, price, "Si-6.26")
            rig.advance_to(f"{day} 19:10")
            assert_equal_to_the_ledger(rig, read, day)


@pytest.mark.parametrize(
    ("exchange", "clearing", "fees"),
    [(True, False, "0.70 0.90"), (False, True, "2.10 0.30"), (True, True, "0.70 0.30")],
)
def test_a_scalped_fee_is_split_as_it_was_charged(tmp_path, read, exchange, clearing, fees):
    scalped = {"exchange_fee_is_scalped": exchange, "clearing_fee_is_scalped": clearing}
    tariff = with_underlying(WIDER, "Si", exchange_fee=70, clearing_fee=30, **scalped)
    with closing(Rig(tmp_path, tariff)) as rig:
        trade(rig, 2, 90000)
        rig.place("buyer", sell(3, 90000))  # Only one of the three opens a position.
        rig.place("seller", buy(3, 90000))
        rig.advance_to("19:00")
        assert_equal_to_the_ledger(rig, read, MONDAY)

    assert read("f04", "fee_ex_s fee_cc_s")[1] == fees


def test_contracts_that_have_expired_or_gone_are_still_reported(tmp_path, read):
    definitions = with_future(WIDER, "Si-3.26", last_day=MONDAY)
    with closing(Rig(tmp_path, definitions)) as rig:
        trade(rig, 2, 90000)
        rig.place("buyer", buy(1, 110000, isin="RTS-3.26", type=2))
        rig.restart(replace(definitions, futures=definitions.futures[:2]))
        fix_price(rig, 90050)
        rig.advance_to("19:00")
        rig.restart(replace(definitions, futures=definitions.futures[1:2]))
        rig.advance_to("2026-03-03 19:00")
        assert_equal_to_the_ledger(rig, read, MONDAY)

    def on_monday(name, columns):
        return read(name, columns, client=BUYER, day=MONDAY)

    assert on_monday("f04", "id_deal isin kod_buy kod_sell signs_sell var_marg_s") == [
        "5000000001 Si-3.26 Q1DU001 - - -",
        f"0 Si-3.26 - Q1DU001 {0x40000084} 0.00",
    ]
    assert on_monday("fpos", "pos_end pos_exec var_marg_d go_netto") == ["0 2 100.00 0.00"]
    assert on_monday("fordlog", "isin") == ["Si-3.26"] * 2 + ["RTS-3.26"] * 2
    assert on_monday("f07", "contract volume interest") == ["Si-3.26 2 0", "Si-6.26 0 0"]
    assert read("f07", "contract") == ["Si-6.26"]


def trade_option(rig, isin, amount, price):
    terms = {"isin": isin, "client_code": "001", "type": 1, "amount": amount, "price": str(price)}
    rig.place("seller", OptAddOrder(**terms, dir=2))
    rig.place("buyer", OptAddOrder(**terms, dir=1))


def live_an_option(folder, read, is_margined):
    """Five calls at 1,000. One is exercised at each of Monday's clearings, and three expire."""
    series = replace(WIDER.series[0], last_day=TUESDAY, is_margined=is_margined)
    tariff = with_underlying(WIDER, "Si", option_exchange_fee=30, option_clearing_fee=20)
    call = series.isin(False, 90000 * PRICE_SCALE)
    with closing(Rig(folder, replace(tariff, series=(series,)))) as rig:
        trade_option(rig, call, 5, 1000)
        for until, future, option in (("15:00", 90700, 900), ("19:10", 91000, 1200)):
            request = OptChangeExpiration(mode=12, order_id=0, code="001", isin=call, amount=1)
            rig.place("buyer", request)
            fix_price(rig, future)
            fix_price(rig, option, call)
            rig.advance_to(until)
        rig.advance_to("2026-03-03 15:00")
        fix_price(rig, 89900)
        rig.advance_to("19:10")
        for day in (MONDAY, TUESDAY):
            assert_equal_to_the_ledger(rig, read, day)

    def of_buyer(name, columns, day=MONDAY):
        return read(name, columns, client=BUYER, day=day)

    assert of_buyer("o04", "id_deal vol price signs_sell") == [
        "5000000001 5 1000.00000 -",
        f"5000000002 1 0.00000 {0x24}",
        f"0 1 0.00000 {0x24}",
    ]
    assert of_buyer("o04", "id_deal vol signs_sell", TUESDAY) == [f"0 3 {0x800084}"]
    # Each is bought at the strike, and settles at 91,000.
    assert (
        of_buyer("f04", "id_deal price signs_buy fee_buy var_marg_b")
        == [f"0 90000.00000 {0x24} 1.00 1000.00"] * 2
    )
    assert of_buyer("fpos", "isin pos_end pos_exec var_marg_d sbor") == ["Si-3.26 2 0 2000.00 2.00"]
    closed = "pos_beg pos_end pos_exec pos_endcir"
    assert of_buyer("opos", f"{closed} sbor sbor_ex sbor_cc") == ["0 3 2 0 2.50 1.50 1.00"]
    assert read("opos", f"kod {closed} go", broker="Z9AA") == [
        "Z9AA000 -3 0 0 -3 0.00",
        "Z9AA001 -3 0 0 -3 0.00",
    ]
    assert of_buyer("oordlog", "n isin action") == [f"1 {call} 1", f"2 {call} 2"]
    assert of_buyer("fordlog", "n") == []
    assert of_buyer("f07", "contract volume") == ["RTS-3.26 0", "Si-3.26 0", "Si-6.26 0"]
    return of_buyer


def test_a_margined_option_from_trade_to_expiry(tmp_path, read):
    of_buyer = live_an_option(tmp_path, read, is_margined=True)

    # 5 * (1200 - 1000), and each exercise gives up 1,200
    assert of_buyer("o04", "var_marg_b var_marg_s prem_buy") == [
        "1000.00 - 0.00",
        *["- -1200.00 -"] * 2,
    ]
    assert of_buyer("opos", "prem var_marg_p var_marg_d") == ["0.00 0.00 -1400.00"]
    assert of_buyer("opos", "prem var_marg_p var_marg_d", TUESDAY) == ["0.00 -3600.00 0.00"]
    assert of_buyer("mon", "var_marg prem fut_sbor opt_sbor pay") == ["600.00 0.00 2.00 2.50 0.00"]


def test_a_premium_style_option_from_trade_to_expiry(tmp_path, read):
    of_buyer = live_an_option(tmp_path, read, is_margined=False)

    assert of_buyer("o04", "var_marg_b prem_buy prem_sell")[0] == "0.00 -5000.00 -"
    assert of_buyer("opos", "prem var_marg_p var_marg_d go") == ["-5000.00 0.00 0.00 0.00"]
    assert of_buyer("opos", "prem var_marg_p var_marg_d", TUESDAY) == ["0.00 0.00 0.00"]
    assert of_buyer("mon", "var_marg prem opt_sbor pay") == ["2000.00 -5000.00 2.50 0.00"]


def test_a_premium_keeps_the_dollar_rate_of_its_trade(tmp_path, read):
    on_rts = replace(WIDER.series[0], future="RTS-3.26", min_step=PRICE_SCALE)
    both = (on_rts, replace(on_rts, is_margined=False))
    with closing(Rig(tmp_path, replace(in_dollars("USR"), series=both))) as rig:
        administer(rig, SetUsdRate(rate="77"))
        rig.advance_to("15:00")
        for series in both:
            trade_option(rig, series.isin(True, 110000 * PRICE_SCALE), 3, 2011)
        fix_price(rig, 2500, on_rts.isin(True, 110000 * PRICE_SCALE))
        administer(rig, SetUsdRate(rate="78.1234"))
        rig.advance_to("19:00")
        assert_equal_to_the_ledger(rig, read, MONDAY)

    # k = 1.56247 at the clearing, so 3 * (3142.13 - 3906.18). It was 1.54 at the trade.
    assert read("o04", "price_rur var_marg_s prem_sell", client=SELLER) == [
        "3142.13 -2292.15 0.00",
        "3096.94 0.00 9290.82",
    ]


def test_what_cannot_be_reported_is_named(rig, read):
    with pytest.raises(ReportError, match="no day has been cleared"):
        read("mon", "kod")
    rig.advance_to("19:00")
    for asked, said in [
        ({"day": TUESDAY}, "2026-03-03 is not a cleared day"),
        ({"broker": "Q1"}, "no broker 'Q1'"),
        ({"broker": ""}, "no broker ''"),
        ({"broker": "Q1D\udcff"}, "no broker"),
        ({"client": "001"}, "no client '001'"),
        ({"client": "Q1DU000"}, "no client 'Q1DU000'"),
        ({"broker": "Z9AA", "client": BUYER}, "not a client of Z9AA"),
    ]:
        with pytest.raises(ReportError, match=said):
            read("mon", "kod", **asked)
