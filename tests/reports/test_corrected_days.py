"""Reports and views of days that have corrections. A twin without the slip is the model."""

from contextlib import ExitStack, closing
from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace

from p2d.reports.catalog import REPORTS
from p2d.reports.daily import bring_up_to_date
from p2d.scheme.commands.admin import Adjust, ClearNow, CorrectPrice, SetUsdRate
from p2d.scheme.definitions import TariffDefinition
from p2d.storage.ddl import sql_folder
from support import options, spots
from support.corrections import BUYER, SELLER, SMALL, cancel, correct, last_deal, reprice
from support.funds import do, limits, settle_at, trade
from support.homes import output_of, wait_until
from support.orders import buy, place, sell
from support.reports import read_report
from support.rig import WIDER, Rig, with_future, with_underlying

DAYS = MONDAY, TUESDAY, WEDNESDAY = [date(2026, 3, day) for day in (2, 3, 4)]
SPLIT = with_underlying(WIDER, "Si", clearing_fee=30)


@pytest.fixture
def new_rig(tmp_path):
    def start(definitions):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        return rigs.enter_context(closing(Rig(folder, definitions)))

    with ExitStack() as rigs:
        yield start


def rows(rig, name, columns="", **where):
    rig.commit()
    return read_report(rig.path.parent, name, columns or " ".join(REPORTS[name].columns), **where)


def recipe(rig, name, day):
    return rig.sql(
        (sql_folder() / "queries" / f"{name}.sql").read_text().replace(":day", f"'{day}'")
    )


@pytest.mark.parametrize(
    ("last_day", "corrected_at"),
    [(date(2026, 3, 19), "19:10"), (MONDAY, "19:10"), (MONDAY, "2026-03-04 12:00")],
)
def test_every_day_reads_as_if_the_price_had_been_right(new_rig, last_day, corrected_at):
    market = with_future(SPLIT, "Si-3.26", last_day=last_day)
    right, wrong = new_rig(market), new_rig(market)
    for rig, price in ((right, 90_700), (wrong, 89_070)):
        do(rig, "q1du", limits(12, money=20_000, is_auto_update_limit=0))
        trade(rig, 1, 90_000)
        trade(rig, 3, 90_100, client="001")
        do(rig, "admin", ClearNow(intraday=0))
        trade(rig, -1, 90_200, client="001")
        settle_at(rig, price, "19:00")
        rig.advance_to(corrected_at)

    correct(wrong, reprice(90_500))
    correct(wrong, reprice(90_700))

    for rig in (right, wrong):
        rig.advance_to("2026-03-04 19:00")
    for day in DAYS:
        for name in ("f04", "fpos", "mon"):
            assert rows(wrong, name, day=day) == rows(right, name, day=day), (name, day)
        figures = "contract settl settl_rur pr_settl poses_rubl"
        assert rows(wrong, "f07", figures, day=day) == rows(right, "f07", figures, day=day)
        assert all(row[-1] == 0 for row in recipe(wrong, "reconcile", day))
    assert rows(wrong, "fpos", "kod var_marg_p var_marg_d", client=SMALL, day=MONDAY) == [
        f"{SMALL} 600.00 100.00"
    ]


def test_options_and_spot_follow_a_corrected_price(new_rig):
    right, wrong = new_rig(spots.MARKET), new_rig(spots.MARKET)
    main = next(row for row in right.table("FUTINFO", "fut_sess_contents") if row.signs & 8).isin
    for rig, price in ((right, 302), (wrong, 297)):
        trade(rig, 5, 301, client="001", isin=main)
        settle_at(rig, price, "19:00", main)
    correct(wrong, reprice(302, main))
    assert rows(wrong, "fpos") == rows(right, "fpos")

    right, wrong = new_rig(options.MARKET), new_rig(options.MARKET)
    for rig, price in ((right, 90_800), (wrong, 89_080)):
        options.write(rig, 3)
        settle_at(rig, price, "19:00")
    correct(wrong, reprice(90_800))
    for name, columns in (("o04", ""), ("opos", "kod var_marg_p var_marg_d"), ("mon", "var_marg")):
        assert rows(wrong, name, columns) == rows(right, name, columns)


def test_an_option_that_lapsed_at_the_wrong_price_is_made_good_on_its_day(new_rig):
    rig = new_rig(options.MARKET)
    options.write(rig, 2, 500, options.CALL)
    settle_at(rig, 89_000, "2026-03-04 19:00")

    correct(rig, reprice(93_000))

    rig.advance_to("2026-03-05 19:00")
    margins = [rows(rig, "opos", "var_marg_p var_marg_d", client=BUYER, day=day) for day in DAYS]
    assert sum(Decimal(x) for (row,) in margins for x in row.split()) == 2 * (3_000 - 500)
    assert rows(rig, "mon", "var_marg pay", client=BUYER) == ["0.00 0.00"]


@pytest.mark.parametrize("last_day", [MONDAY, date(2026, 3, 19)])
def test_a_cancelled_deal_goes_back_in_the_day_that_cancels_it(new_rig, last_day):
    market = with_future(SPLIT, "Si-3.26", last_day=last_day)
    rig = new_rig(replace(market, tariffs=(TariffDefinition(account=SMALL, per_contract=500),)))
    trade(rig, 2, 90_100)
    deal = last_deal(rig)
    rig.restart(with_underlying(rig.definitions, "Si", exchange_fee=5, clearing_fee=900))
    settle_at(rig, 90_400, "19:00")
    monday = [rows(rig, name) for name in REPORTS]

    correct(rig, cancel(deal))
    correct(rig, Adjust(account=BUYER, amount="7", against="exchange", reason="amends"))
    correct(rig, Adjust(account=SELLER, amount="3", against=BUYER, reason="amends"))

    rig.advance_to("2026-03-03 19:00")
    assert [rows(rig, name, day=MONDAY) for name in REPORTS] == monday
    held = "kod account var_marg_p var_marg_d sbor sbor_ex sbor_cc"
    assert rows(rig, "fpos", held, broker="Q1DU") == [
        f"{code} -600.00 0.00 -2.60 -2.00 -0.60" for code in ("Q1DU000 BF", f"{SMALL} CL")
    ]
    money = "amount_beg var_marg fut_sbor sbor_cc pay amount_end"
    assert rows(rig, "mon", money, client=SMALL) == ["20587.40 -600.00 -2.60 -0.60 10.00 20000.00"]
    opposite = [] if last_day == MONDAY else ["-2.60 -2.00 -0.60"]
    assert rows(rig, "f04", "fee_sell fee_ex_s fee_cc_s", client=SMALL) == opposite

    def view(columns, name, code=SMALL):
        return rig.sql(f"select {columns} from {name} where sess_id = 2 and client_code = '{code}'")

    assert view("trades, contracts, fee", "v_fees") == [(-1, -2, -2.6)]
    assert view("vm, exchange_fee, clearing_fee", "v_daily_positions") == [(-600, -2, -0.6)]
    figures = "paid_in, vm, fee, commission"
    assert view(figures, "v_daily_money") == [(0, -600, -2.6, -10)]
    assert view(figures, "v_daily_money", "Q1") == [(4, -600, -2.6, 0)]
    expired = 2 if last_day == MONDAY else 0  # The expiry's own deal stands.
    assert [row[2:] for row in recipe(rig, "month_fees", TUESDAY)] == [(expired, 0)] * 2
    assert [row[-1] for row in recipe(rig, "reconcile", TUESDAY)] == [0, 0]
    last = "select balance from v_statement where broker = 'Q1DU' order by entry desc limit 1"
    assert rig.sql(last) == view("money_end", "v_daily_money", "Q1DU000")


@pytest.mark.parametrize("is_premium_style", [False, True])
def test_a_cancelled_option_comes_to_nothing_over_both_days(new_rig, is_premium_style):
    market = with_underlying(options.MARKET, "Si", currency="USR")
    rig = new_rig(with_future(market, "Si-3.26", step_price_usd=1_000))
    do(rig, "admin", SetUsdRate(rate="100"))
    options.write(rig, 3, 500, options.name("C", 90000, premium=is_premium_style))
    deal = last_deal(rig)
    do(rig, "admin", SetUsdRate(rate="103"))
    rig.advance_to("19:00")

    correct(rig, cancel(deal))

    rig.advance_to("2026-03-03 19:00")
    for name, columns in (
        ("opos", ("prem", "var_marg_p var_marg_d", "sbor")),
        ("mon", ("prem", "var_marg", "opt_sbor", "pay")),
    ):
        for each in columns:
            both = [rows(rig, name, each, client=BUYER, day=day)[0] for day in (MONDAY, TUESDAY)]
            assert sum(map(Decimal, " ".join(both).split())) == 0, (name, each)


def test_a_deal_that_is_cancelled_in_its_own_day_is_no_trading(new_rig):
    rig = new_rig(spots.MARKET)
    trade(rig, 1, 90_100, client="001")
    trade(rig, 3, 94_000, client="001")
    correct(rig, cancel(last_deal(rig)))
    spots.cross(rig, 3001, 2, 2_050)
    correct(rig, cancel(last_deal(rig)))

    rig.advance_to("19:00")

    traded = rows(rig, "f07", "trades volume ns_volume high")
    assert [row for row in traded if row != "0 0 0 0.00000"] == ["1 1 0 90100.00000"]
    assert rows(rig, "f04", "fee_ex_b fee_ex_s", client=BUYER)[1:3] == ["3.00 -", "- -3.00"]


def test_only_the_days_that_a_corrected_price_changes_are_reissued(new_rig):
    rig = new_rig(replace(WIDER, tariffs=(TariffDefinition(account=SMALL, per_contract=500),)))
    folder = rig.path.parent / "reports"
    trade(rig, 1, 90_000)
    settle_at(rig, 89_000, "2026-03-03 19:00")
    bring_up_to_date(rig.path, folder)
    assert [str(path.relative_to(folder)) for path in folder.glob("*/commission*")] == [
        "2026-03-02/commission_Q1DU.csv"
    ]

    correct(rig, reprice(89_500))

    assert bring_up_to_date(rig.path, folder) == ([TUESDAY], [])
    assert ";89000.00000;" in (folder / "2026-03-03.withdrawn" / "f07.csv").read_text()
    rig.advance_to("2026-03-04 19:00")
    assert bring_up_to_date(rig.path, folder) == ([WEDNESDAY], [])


def test_a_daemon_reissues_the_day_by_itself(exchange, buyer, seller):
    place(seller, sell(2, 90_000))
    place(buyer, buy(2, 90_000))
    exchange.set_settlement_price("Si-3.26", "89010")
    exchange.advance_to("19:00")
    day = exchange.home / "reports" / "2026-03-02"
    wait_until(day.exists)

    exchange.administer(CorrectPrice(isin="Si-3.26", price="90100", reason="a typo"))

    wait_until((day / "CORRECTED.txt").exists)
    printed = output_of("report", "f04", "--broker", "Q1DU", "--home", exchange.home)
    assert ";200.00;" in printed and printed == (day / "f04_Q1DU.csv").read_text()
    assert ";-1980.00;" in (day.with_suffix(".withdrawn") / "f04_Q1DU.csv").read_text()

    exchange.administer(CorrectPrice(isin="Si-3.26", price="90150", reason="another"))
    exchange.kill()
    exchange.start()

    wait_until(lambda: day.with_suffix(".withdrawn-2").exists() and day.exists())
    assert ";300.00;" in (day / "f04_Q1DU.csv").read_text()
