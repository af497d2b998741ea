"""Spot and multi-leg instruments in the reports, by the story in support/spot_story.py."""

from contextlib import closing
from datetime import date
from decimal import Decimal
from functools import partial

import pytest

from support import spot_story
from support.day import BUYER, SELLER
from support.reports import assert_equal_to_the_ledger, read_report
from support.spot_story import (
    LENDER,
    MAIN_ON_TUESDAY,
    REPO,
    SHARE_FUTURE,
    SPREAD,
    TODAY,
    TOMORROW,
    TRANSFEREE,
)

MONDAY, TUESDAY = date(2026, 3, 2), date(2026, 3, 3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("spot")


@pytest.fixture(scope="module")
def rig(folder):
    with closing(spot_story.tell(folder)) as rig:
        yield rig


@pytest.fixture
def read(rig, folder):
    return partial(read_report, folder, day=MONDAY)


def test_sums_equal_the_ledger(rig, read):
    for day in (MONDAY, TUESDAY):
        assert_equal_to_the_ledger(rig, read, day)


def test_technical_deals_have_the_manuals_ids_and_signs(read):
    def deals(day):
        rows = read("f04", "isin id_deal signs_buy signs_sell", client=SELLER, day=day)
        split = (row.replace(" -", "").split() for row in rows)
        return [(isin, number != "0", int(signs)) for isin, number, signs in split]

    assert deals(MONDAY) == [
        (TODAY, True, 0x4000004),
        ("Si-3.26", True, 0x8040004),
        ("Si-6.26", True, 0x8040004),
        (SHARE_FUTURE, True, 0),
        (TODAY, True, 0x10020004),
        (TOMORROW, True, 0x10020004),
        (SHARE_FUTURE, False, 0x1000084),
        (TODAY, False, 0x40000084),
    ]
    assert deals(TUESDAY) == [(MAIN_ON_TUESDAY, False, 0x1000084), (TOMORROW, False, 0x40000084)]
    assert read("f04", "signs_buy", client=TRANSFEREE)[0] == str(0x4008004)


def test_the_parts_of_a_repo_name_each_other(read):
    links = "id_deal repo_id id_mult"
    # The first deal of all is 5000000001, and a multi-leg deal is numbered before its legs.
    assert read("f04", links, client=LENDER)[:2] == [
        "5000000003 5000000004 5000000002",
        "5000000004 5000000003 5000000002",
    ]
    near, far = map(str.split, read("f04", links, client=SELLER)[4:6])
    assert near == [far[1], far[0], "0"]
    figures = "price price_rur fee_ex_b fee_cc_b var_marg_b fee_sell var_marg_s"
    assert read("f04", figures, client=LENDER) == [
        "300.00000 3000.00 0.06 0.00 0.00 - -",
        "300.30000 3003.00 - - - 0.00 6.00",
        "300.00000 3000.00 - - - 0.60 0.00",
    ]


def test_positions_tell_what_was_delivered_from_what_failed(read):
    columns = "isin pos_beg pos_end pos_exec pos_failed sbor sbor_exec accum_go"

    assert read("fpos", columns, client=SELLER)[:3] == [
        f"{TODAY} 0 0 -6 -4 4.80 1.80 0.00",
        f"{TOMORROW} 0 -4 0 0 0.00 0.00 -12.00",
        f"{SHARE_FUTURE} 0 0 -1 0 0.50 0.00 0.00",
    ]
    # -12 - 4 * 20, and -10 * (3020 - 3010)
    assert read("fpos", columns, client=SELLER, day=TUESDAY)[:2] == [
        f"{TOMORROW} -4 0 -4 0 1.21 1.21 -92.00",
        f"{MAIN_ON_TUESDAY} 0 -10 0 0 0.00 0.00 -100.00",
    ]
    # With the 2 lots of `lp`, which paid 0.60 for the leg and 0.60 for their delivery.
    assert read("fpos", columns, broker="Z9AA")[0] == f"{TODAY} 0 0 -8 -4 6.00 2.40 0.00"


def test_delivery_money_is_in_pay(read):
    assert read("mon", "var_marg fut_sbor pay", client=BUYER) == ["4200.00 10.50 -27000.00"]
    [row] = read("mon", "amount_beg amount_end pay", broker="Z9AA", day=TUESDAY)[:1]
    opening, closing, paid = map(Decimal, row.split())
    assert (closing - opening, paid) == (Decimal("5898.19"), 6040)


def test_results_of_spot_and_multileg_instruments(read):
    def results(columns):
        return dict(row.split(" ", 1) for row in read("f07", f"contract {columns}"))

    kinds = results("multileg type_exec spot base fee")
    assert kinds[SHARE_FUTURE] == "0 S SBER-060326 SBER 0.50"
    assert kinds[TODAY] == "0 S SBER-060326 SBER 0.00"
    assert kinds["USDRUB-020326"] == "0 S USDRUB-030326 USDRUB 0.00"
    assert kinds[SPREAD] == "1 - - Si 0.00"
    traded = results("volume vol_rubl low high avrg settl settl_rur")
    assert traded[SPREAD] == "2 180000.00 -50.00000 -50.00000 -50.00000 2000.00000 0.00"
    assert traded[REPO] == "2 6000.00 36.50000 36.50000 36.50000 36.50000 0.00"
    # The negotiated deal, the repo's leg and the transfer, but no technical deal.
    off_book = results("volume ns_trades ns_volume ns_volrubl")
    assert off_book[TODAY] == "0 3 13 39000.00"
    assert off_book["Si-6.26"] == "0 1 2 179900.00"


def test_multileg_orders_are_in_the_log_of_futures(read):
    assert read("fordlog", "isin action price deal_price", client=SELLER)[2:4] == [
        f"{SPREAD} 1 -50.00000 0.00000",
        f"{SPREAD} 2 -50.00000 -50.00000",
    ]
    assert read("oordlog", "isin") == []
