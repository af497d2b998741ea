"""The sandbox market, which tests, the demo and the docs all rely on. Add to it; change nothing."""

from datetime import date
from typing import Any

from msgspec.structs import replace

from p2d.scheme.access import Right
from p2d.scheme.definitions import (
    CURVE_PLACES,
    DEFAULT_OTHER_RATE,
    AccountDefinition,
    BondDefinition,
    BondPayment,
    Curve,
    Definitions,
    FutureDefinition,
    LoginDefinition,
    MultilegDefinition,
    ObligationDefinition,
    SeriesDefinition,
    SpotDefinition,
    UnderlyingDefinition,
)
from p2d.scheme.units import PRICE_SCALE

ADMIN = LoginDefinition(name="admin", scope="", rights=frozenset({Right.ADMIN, Right.ORDLOG}))

_UNDERLYINGS = (
    UnderlyingDefinition(code="Si", name="US dollar", section="Currencies", exchange_fee=100),
    UnderlyingDefinition(code="RTS", name="RTS index", section="Indices", exchange_fee=200),
    # Spot pays 0.01% of its value, and a repo 0.001%.
    UnderlyingDefinition(
        code="SBER",
        name="Sberbank shares",
        section="Shares",
        exchange_fee=50,
        delivery="S",
        spot_fee=1_000,
        repo_fee=100,
    ),
    UnderlyingDefinition(
        code="USDRUB",
        name="US dollars for delivery",
        section="Currencies",
        spot_fee=1_000,
        repo_fee=100,
    ),
    UnderlyingDefinition(
        code="OFZ", name="Government bonds", section="Bonds", exchange_fee=50, delivery="D"
    ),
)

# isin, id, short isin, step, step price in 10^-5, settlement, limit, deposit, lot, last day
_FUTURES = (
    ("Si-3.26", 1001, "SiH6", 1, 100_000, 90_000, 4_500, 9_000, 1000, date(2026, 3, 19)),
    ("Si-6.26", 1002, "SiM6", 1, 100_000, 92_000, 4_600, 9_200, 1000, date(2026, 6, 18)),
    ("RTS-3.26", 1003, "RIH6", 10, 1_544_528, 110_000, 5_500, 17_000, 1, date(2026, 3, 19)),
    ("SBER-3.26", 1101, "SRH6", 1, 100_000, 30_000, 1_500, 3_000, 100, date(2026, 3, 19)),
    ("OFZ-6.26", 1102, "OFM6", 1, 100_000, 9_000, 450, 900, 10, date(2026, 6, 4)),
)

_KOPECK = PRICE_SCALE // 100
_SPOTS = (
    # A lot is 10 shares at 300 roubles.
    SpotDefinition(
        underlying="SBER",
        main_term=4,
        last_term=5,
        min_step=_KOPECK,
        step_price=10 * _KOPECK,
        lot_volume=10,
        settlement_price=300 * PRICE_SCALE,
        limit=15 * PRICE_SCALE,
        deposit=300_00,
        shortfall_rate=36_50_000,
        issue_code="SANDBOX-SBER",
        first_isin_id=4001,
    ),
    # A lot is 1,000 dollars at 90 roubles.
    SpotDefinition(
        underlying="USDRUB",
        is_currency=True,
        main_term=1,
        last_term=2,
        min_step=_KOPECK // 10,
        step_price=PRICE_SCALE,
        lot_volume=1000,
        settlement_price=90 * PRICE_SCALE,
        limit=450 * _KOPECK,
        deposit=9_000_00,
        shortfall_rate=36_50_000,
        first_isin_id=500_001,
    ),
)
_MULTILEGS = (
    MultilegDefinition(
        isin="Si-3.26-6.26",
        isin_id=3001,
        underlying="Si",
        name="Calendar spread Si-3.26 and Si-6.26",
        type="spread",
        near="Si-3.26",
        far="Si-6.26",
        near_ratio=-1,
        far_ratio=1,
        min_step=PRICE_SCALE,
    ),
    MultilegDefinition(
        isin="SBER-REPO",
        isin_id=3002,
        underlying="SBER",
        name="Overnight repo in SBER",
        type="repo",
        near=0,
        far=1,
        near_ratio=1,
        far_ratio=-1,
        is_quoted_as_rate=True,
        min_step=_KOPECK,
        settlement_price=15 * PRICE_SCALE,
        limit=50 * PRICE_SCALE,
    ),
    MultilegDefinition(
        isin="USDRUB-SWAP",
        isin_id=3003,
        underlying="USDRUB",
        name="Overnight swap in USDRUB",
        type="swap",
        near=0,
        far=1,
        near_ratio=1,
        far_ratio=-1,
        min_step=_KOPECK // 10,
        settlement_price=3 * _KOPECK,
        limit=PRICE_SCALE,
    ),
)
_OBLIGATIONS = (
    ObligationDefinition(
        agreement=1, account="Z9AA002", instrument="Si-6.26", spread=100 * PRICE_SCALE, amount=10
    ),
    ObligationDefinition(
        agreement=2,
        account="Z9AA002",
        instrument="Si-3.26M160326A",
        spread=200 * PRICE_SCALE,
        amount=5,
        strikes_each_side=1,
    ),
)
_BOND = BondDefinition(
    bond_id=1,
    ticker="OFZ-2030",
    issue="SANDBOX-OFZ",
    name="A made-up government bond",
    maturity=date(2030, 5, 15),
    face_value=1000 * PRICE_SCALE,
    payments=(
        BondPayment(day=date(2029, 11, 15), accrued_interest=35 * 10**7),
        BondPayment(
            day=date(2030, 5, 15), accrued_interest=35 * 10**7, repayment=1000 * PRICE_SCALE
        ),
    ),
    conversions=(("OFZ-6.26", 9_512),),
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
    usual = LoginDefinition(
        name=name, scope=scope, rights=rights, other_rate=0, addresses=("127.0.0.1", "::1")
    )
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
    spots=_SPOTS,
    multilegs=_MULTILEGS,
    obligations=_OBLIGATIONS,
    bonds=(_BOND,),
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
        _login("dropcopy", "Q1", frozenset({Right.DROP_COPY, Right.ORDLOG})),
    ),
)
