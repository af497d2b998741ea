"""The sandbox market, which tests, the demo and the docs all rely on. Add to it; change nothing."""

from datetime import date
from typing import Any

from msgspec.structs import replace

from p2d.scheme.access import Right
from p2d.scheme.definitions import (
    CURVE_PLACES,
    DEFAULT_OTHER_RATE,
    AccountDefinition,
    Curve,
    Definitions,
    FutureDefinition,
    LoginDefinition,
    SeriesDefinition,
    UnderlyingDefinition,
)
from p2d.scheme.units import PRICE_SCALE

ADMIN = LoginDefinition(name="admin", scope="", rights=frozenset({Right.ADMIN, Right.ORDLOG}))

_UNDERLYINGS = (
    UnderlyingDefinition(code="Si", name="US dollar", section="Currencies", exchange_fee=100),
    UnderlyingDefinition(code="RTS", name="RTS index", section="Indices", exchange_fee=200),
)

# isin, id, short isin, step, step price in 10^-5, settlement, limit, deposit, lot, last day
_FUTURES = (
    ("Si-3.26", 1001, "SiH6", 1, 100_000, 90_000, 4_500, 9_000, 1000, date(2026, 3, 19)),
    ("Si-6.26", 1002, "SiM6", 1, 100_000, 92_000, 4_600, 9_200, 1000, date(2026, 6, 18)),
    ("RTS-3.26", 1003, "RIH6", 10, 1_544_528, 110_000, 5_500, 17_000, 1, date(2026, 3, 19)),
)

_CLIENTS = {
    "buyer": "Q1DU001",
    "small": "Q1DU002",
    "cod": "Q1DU003",
    "sma": "Q1DU004",
    "slow": "Q1DU005",
    "seller": "Z9AA001",
    "lp": "Z9AA002",
    "lp2": "Z9AA003",
}
_BROKER_MONEY, _CLIENT_LIMIT, _SMALL_LIMIT = 10_000_000_000_00, 1_000_000_000_00, 20_000_00

_CLIENT_RIGHTS = frozenset({Right.TRADE, Right.ORDLOG})
_BROKER_RIGHTS = _CLIENT_RIGHTS | {Right.LIMITS, Right.SKIP_MONEY_CHECK}
_CLIENT_TERMS: dict[str, dict[str, Any]] = {
    "cod": {"cancels_on_disconnect": True},
    "sma": {"first_master": "q1du", "cancels_without_master": True},
    "slow": {"trading_rate": 30, "other_rate": DEFAULT_OTHER_RATE},
    "lp": {"rights": _CLIENT_RIGHTS | {Right.PROVIDER}},
    "lp2": {"rights": _CLIENT_RIGHTS | {Right.PROVIDER}},
}


def _login(name: str, scope: str | None, rights: frozenset[Right]) -> LoginDefinition:
    # No flood limit unless it is asked for, as the manual clock would never end the second.
    usual = LoginDefinition(name=name, scope=scope, rights=rights, other_rate=0)
    return replace(usual, **_CLIENT_TERMS.get(name, {}))


SANDBOX = Definitions(
    underlyings=_UNDERLYINGS,
    futures=tuple(
        FutureDefinition(
            isin=isin,
            isin_id=isin_id,
            underlying=isin.partition("-")[0],
            short_isin=short,
            name=f"Future {isin}",
            min_step=step * PRICE_SCALE,
            step_price=step_price,
            settlement_price=price * PRICE_SCALE,
            limit=limit * PRICE_SCALE,
            deposit=deposit * 100,
            lot_volume=lot,
            last_day=day,
        )
        for isin, isin_id, short, step, step_price, price, limit, deposit, lot, day in _FUTURES
    ),
    series=(
        SeriesDefinition(
            future="Si-3.26",
            last_day=date(2026, 3, 16),
            min_step=PRICE_SCALE,
            strike_step=2_500 * PRICE_SCALE,
            strikes_each_side=1,
            curve=Curve(a=20 * 10**CURVE_PLACES),
            first_isin_id=2001,
        ),
    ),
    accounts=(
        *(AccountDefinition(code=code, name=f"Clearing firm {code}") for code in ("Q1", "Z9")),
        *(
            AccountDefinition(
                code=code, name=f"Broker {code}", rts_code=code, opening_money=_BROKER_MONEY
            )
            for code in ("Q1DU", "Z9AA")
        ),
        *(
            AccountDefinition(
                code=code,
                name=f"Client {login}",
                tax_number=f"TAX-{code}",
                opening_money=_SMALL_LIMIT if login == "small" else _CLIENT_LIMIT,
            )
            for login, code in _CLIENTS.items()
        ),
    ),
    logins=(
        ADMIN,
        _login("q1", "Q1", _BROKER_RIGHTS | {Right.TRANSFERS}),
        _login("q1du", "Q1DU", _BROKER_RIGHTS),
        _login("z9aa", "Z9AA", _BROKER_RIGHTS),
        *(_login(name, scope, _CLIENT_RIGHTS) for name, scope in _CLIENTS.items()),
        _login("watcher", None, frozenset({Right.FULL_LOG, Right.ORDLOG})),
    ),
)
