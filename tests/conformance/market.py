"""The sandbox, with one of each thing that it lacks, and with its expiries within the week."""

from datetime import date

from msgspec.structs import replace

from p2d.scheme.definitions import CURVE_PLACES, Curve, Definitions
from p2d.scheme.units import PRICE_SCALE
from support.funds import with_account
from support.rig import FULL, with_future, with_underlying

WEDNESDAY, THURSDAY = date(2026, 3, 4), date(2026, 3, 5)
CALL = "Si-3.26M050326CA90000"  # margined and American
PUT = "Si-3.26_050326PE90000"  # premium style and European


def market() -> Definitions:
    scalped = {"exchange_fee_is_scalped": True, "clearing_fee_is_scalped": True}
    wider = with_underlying(FULL, "Si", clearing_fee=20, short_option_minimum=100_00, **scalped)
    wider = with_underlying(wider, "RTS", currency="USR")
    wider = with_future(wider, "RTS-3.26", step_price_usd=PRICE_SCALE // 5)
    wider = with_future(wider, "Si-6.26", spread_coefficient=250_000, first_day=date(2026, 1, 12))
    wider = with_future(wider, "SBER-3.26", last_day=WEDNESDAY)
    wider = with_future(wider, "OFZ-6.26", last_day=THURSDAY)
    wider = with_account(wider, "Q1XY", name="A second broker of Q1")
    return replace(
        _with_options(_with_rate_future(wider)),
        logins=tuple(
            replace(login, second_master="q1") if login.name == "sma" else login
            for login in wider.logins
        ),
    )


def _with_rate_future(definitions):
    underlying = replace(definitions.underlyings[0], code="RATE", name="An overnight rate")
    future = replace(
        definitions.futures[0],
        isin="RATE-3.26",
        isin_id=1201,
        underlying="RATE",
        short_isin="RTH6",
        is_percent=True,
        min_step=PRICE_SCALE // 100,
        settlement_price=15 * PRICE_SCALE,
        limit=PRICE_SCALE,
    )
    return replace(
        definitions,
        underlyings=(*definitions.underlyings, underlying),
        futures=(*definitions.futures, future),
    )


def _with_options(definitions):
    smile = Curve(*(term * 10**CURVE_PLACES // 10 for term in (200, 50, 10, -20, 10, 1)))
    margined = replace(definitions.series[0], last_day=THURSDAY, curve=smile)
    premium = replace(margined, is_margined=False, is_european=True, min_step=PRICE_SCALE // 2)
    in_future, in_options = definitions.obligations
    return replace(
        definitions,
        series=(margined, premium),
        obligations=(in_future, replace(in_options, instrument=margined.code)),
    )
