"""A figure that is far from the last is a slip of the finger, unless the operator insists."""

import pytest

from p2d.scheme.commands.admin import SetSettlementPrice, SetUsdRate
from support.importing import FUTURES, load
from support.in_process import fails, succeeds
from support.wired import Wired

NEXT_PRICE = "select next_settlement_price / 100000 from p2d_contracts where isin = 'Si-3.26'"


@pytest.mark.parametrize(
    ("usual", "near", "far"),
    [
        # It stands at 90000, and its limit is 4500.
        (
            "settlement-price Si-3.26 90100",
            "settlement-price Si-3.26 81000",
            "settlement-price Si-3.26 80999",
        ),
        ("usd-rate 80", "usd-rate 96", "usd-rate 960"),
        ("index RTSI 1000", "index RTSI 800", "index RTSI 80"),
        (
            "volatility Si-3.26M160326A --a 20",
            "volatility Si-3.26M160326A --a 60",
            "volatility Si-3.26M160326A --a 0.6",
        ),
    ],
)
def test_what_is_far_off_needs_any_price(shared_exchange, usual, near, far):
    home = ("--home", shared_exchange.home)
    succeeds("admin", *usual.split(), *home)
    succeeds("admin", *near.split(), *home)

    complaint = fails("admin", *far.split(), *home)

    assert "is far from the last" in complaint and "--any-price" in complaint
    succeeds("admin", *far.split(), "--any-price", *home)


def test_a_refused_price_changes_nothing_and_the_tests_own_method_takes_any(exchange):
    home = ("--home", exchange.home)
    succeeds("admin", "settlement-price", "Si-3.26", "90100", *home)
    assert "9010 is far from the last, 90000" in fails(
        "admin", "settlement-price", "Si-3.26", "9010", *home
    )
    assert exchange.sql(NEXT_PRICE) == [(90100,)]

    exchange.set_settlement_price("Si-3.26", 9010)

    assert exchange.sql(NEXT_PRICE) == [(9010,)]


def test_the_first_rate_is_judged_by_terms_that_still_wait_for_a_clearing(exchange):
    future = f"{FUTURES},step_price_usd\nRTS-3.26,RTS,10,15.44528,110000,2026-03-19,5500,0.2"
    load(exchange.home, "code_vcb,currency\nRTS,USD", future)

    # A step of 0.2 dollars is worth 15.44528 roubles.
    assert "far from the last, 77.2264" in fails(
        "admin", "usd-rate", "772", "--home", exchange.home
    )
    succeeds("admin", "usd-rate", "77.2", "--home", exchange.home)


def test_in_a_real_home_a_program_is_guarded_without_asking(checked, tmp_path):
    real = checked(type("Real", (Wired,), {"is_sandbox": False})(tmp_path / "p2d.db"))
    admin = real.connect("admin")
    real.administer(SetUsdRate(rate="80"))

    assert admin.code(SetUsdRate(rate="800")) == 35
    assert admin.code(SetSettlementPrice(isin="Si-3.26", price="9010")) == 35
    assert admin.code(SetSettlementPrice(isin="Si-3.26", price="9010", any_price=1)) == 0
