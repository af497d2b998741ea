"""Spot, multi-leg instruments, obligations and bonds."""

from datetime import date

import pytest
from msgspec.structs import replace

from p2d.formats.changes import describe
from p2d.formats.errors import FileError
from p2d.formats.refdata import read_definitions, write_definitions
from p2d.home import Home
from p2d.home.sandbox import SANDBOX
from p2d.scheme.definitions import (
    AccountDefinition,
    BondDefinition,
    BondPayment,
    FutureDefinition,
    MultilegDefinition,
    ObligationDefinition,
    SpotDefinition,
    UnderlyingDefinition,
)
from p2d.tools.editing import FIRST_NEW_ID, HomeHistory, edit

LONGEST, TOO_LONG = "A" * 18, "A" * 19


def future(isin, isin_id, **terms):
    usual = {"min_step": 1, "step_price": 1, "settlement_price": 1, "limit": 1, "deposit": None}
    return FutureDefinition(
        isin=isin,
        isin_id=isin_id,
        underlying=isin.partition("-")[0],
        short_isin=isin,
        last_day=date(2026, 3, 19),
        **(usual | terms),
    )


# The sandbox, with more to refer to and with nothing that refers to it.
BASE = replace(
    SANDBOX,
    underlyings=(
        *SANDBOX.underlyings,
        *(UnderlyingDefinition(code=code) for code in (LONGEST, TOO_LONG)),
        UnderlyingDefinition(code="BR", currency="USD"),
    ),
    futures=(*SANDBOX.futures, future("Si-twin", 7), future("Si-rate", 8, is_percent=True)),
    accounts=(*SANDBOX.accounts, *(AccountDefinition(code=c) for c in ("01", "0102", "0102003"))),
    multilegs=(),
    obligations=(),
    bonds=(replace(SANDBOX.bonds[0], payments=(), conversions=()),),
)


def row(file, header, cells):
    return {"file": file} | dict(zip(header.split(","), cells.split(","), strict=True))


SPOT = row(
    "spots",
    "code_vcb,main_term,min_step,step_price,settlement_price,limit",
    "SBER,2,0.01,0.1,300,15",
)
LEGS = "isin,isin_id,type,code_vcb,near,far,min_step"
SPREAD = row("multilegs", LEGS, "CAL,31,spread,,Si-3.26,Si-6.26,1")
REPO = row("multilegs", LEGS, "REPO,32,repo,SBER,T+0,T+5,0.01")
SWAP = row("multilegs", LEGS, "SWAP,33,swap,USDRUB,T+1,T+2,0.001")
DUTY = row("obligations", "agmt_id,account,instrument,spread,amount", "5,Q1DU001,Si-3.26,0.5,10")
SERIES_DUTY = DUTY | {"instrument": "Si-3.26M160326A"}
BOND = row("bonds", "bond_id,ticker,maturity,face_value", "9,B9,15.05.2031,1000")
PAYMENT = row("bond_payments", "bond_id,date,accrued_interest,repayment", "1,2030-05-15,35.4,")
CONVERSION = row("bond_conversions", "bond_id,future,coefficient", "1,OFZ-6.26,0.9512")


def read(folder, *rows, definitions=BASE):
    """With one file replaced by these rows. Whatever is accepted must survive a round trip."""
    write_definitions(folder, definitions)
    columns = list({column: None for each in rows for column in each if column != "file"})
    lines = [columns, *([str(each.get(column, "")) for column in columns] for each in rows)]
    text = "".join(",".join(line) + "\n" for line in lines)
    (folder / f"{rows[0]['file']}.csv").write_text(text, encoding="utf-8")
    found = read_definitions(folder)
    write_definitions(folder, found)
    assert read_definitions(folder) == found
    return found


def test_a_spot_has_defaults(tmp_path):
    assert read(tmp_path, SPOT).spots == (
        SpotDefinition(
            underlying="SBER",
            main_term=2,
            last_term=2,
            min_step=1_000,
            step_price=10_000,
            settlement_price=300_00000,
            limit=15_00000,
            deposit=None,
        ),
    )


def test_a_spot_at_the_edges(tmp_path):
    edges = row(
        "spots",
        "code_vcb,market,last_term,lot_volume,limit,deposit,spread_coefficient,shortfall_rate",
        f"{LONGEST},Currency,30,7,,0,0.25,1000",
    )
    edges |= {"issue_code": "007", "first_isin_id": 1_073_741_823}

    assert read(tmp_path, SPOT, SPOT | edges).spots[1] == SpotDefinition(
        underlying=LONGEST,
        is_currency=True,
        main_term=2,
        last_term=30,
        min_step=1_000,
        step_price=10_000,
        lot_volume=7,
        settlement_price=300_00000,
        limit=0,
        deposit=0,
        spread_coefficient=250_000,
        shortfall_rate=1000_00000,
        issue_code="007",
        first_isin_id=1_073_741_823,
    )


def test_each_type_of_multileg_has_its_own_defaults(tmp_path):
    found = read(tmp_path, SPREAD, REPO, SWAP).multilegs

    assert found[0] == MultilegDefinition(
        isin="CAL",
        isin_id=31,
        underlying="Si",
        type="spread",
        near="Si-3.26",
        far="Si-6.26",
        near_ratio=-1,
        far_ratio=1,
        min_step=1_00000,
    )
    assert [(x.near, x.far, x.near_ratio, x.far_ratio, x.is_quoted_as_rate) for x in found[1:]] == [
        (0, 5, 1, -1, True),
        (1, 2, 1, -1, False),
    ]


@pytest.mark.parametrize(
    ("cells", "field", "value"),
    [
        (SPREAD | {"code_vcb": "Si"}, "underlying", "Si"),
        (SPREAD | {"near_ratio": -100}, "near_ratio", -100),
        (SPREAD | {"far_ratio": "+2"}, "far_ratio", 2),
        (SPREAD | {"limit": 250}, "limit", 250_00000),
        (SPREAD | {"isin": "RTS-060326"}, "isin", "RTS-060326"),
        (REPO | {"settlement_price": -1000}, "settlement_price", -1000_00000),
        (REPO | {"quoted": "points", "settlement_price": 1001}, "settlement_price", 1001_00000),
        (REPO | {"far": "t + 3"}, "far", 3),
        (REPO | {"far": "\u0422+4"}, "far", 4),
        (SWAP | {"quoted": "rate"}, "is_quoted_as_rate", True),
    ],
)
def test_a_multilegs_cell_is_read(tmp_path, cells, field, value):
    assert getattr(read(tmp_path, cells).multilegs[0], field) == value


def test_one_agreement_may_cover_several_instruments_and_accounts(tmp_path):
    rows = DUTY, SERIES_DUTY | {"strikes_each_side": 500}, DUTY | {"account": "Q1DU002"}
    first = ObligationDefinition(
        agreement=5, account="Q1DU001", instrument="Si-3.26", spread=50_000, amount=10
    )

    assert read(tmp_path, *rows).obligations == (
        first,
        replace(first, instrument="Si-3.26M160326A", strikes_each_side=500),
        replace(first, account="Q1DU002"),
    )


@pytest.mark.parametrize("account", [{"account": 102003}, {"broker": 102, "client": 3}])
def test_a_market_makers_account_gets_its_zeros_back(tmp_path, account):
    cells = {column: cell for column, cell in DUTY.items() if column != "account"} | account

    assert read(tmp_path, cells).obligations[0].account == "0102003"


def test_a_bond_has_defaults(tmp_path):
    assert read(tmp_path, BOND).bonds == (
        BondDefinition(bond_id=9, ticker="B9", maturity=date(2031, 5, 15), face_value=1000_00000),
    )


def test_payments_and_conversions_go_to_their_own_bonds(tmp_path):
    two = replace(BASE, bonds=(*BASE.bonds, replace(BASE.bonds[0], bond_id=2, ticker="B2")))
    repaid = PAYMENT | {"bond_id": 2, "accrued_interest": "", "repayment": 0}
    largest = CONVERSION | {"bond_id": 2, "coefficient": "9.9999"}

    paying = read(tmp_path, repaid, PAYMENT, definitions=two)
    found = read(tmp_path, largest, CONVERSION, definitions=paying)

    day = date(2030, 5, 15)
    assert [(bond.payments, bond.conversions) for bond in found.bonds] == [
        ((BondPayment(day=day, accrued_interest=35_4000000),), (("OFZ-6.26", 9512),)),
        ((BondPayment(day=day, repayment=0),), (("OFZ-6.26", 99999),)),
    ]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([SPOT, SPOT], "SBER would have two main spots: it has another row on line 2"),
        ([SPOT | {"code_vcb": "GAZP"}], "code_vcb GAZP is not in underlyings.csv"),
        ([SPOT | {"code_vcb": "BR"}], "the currency of BR is USD"),
        ([SPOT | {"code_vcb": TOO_LONG}], "would be over 25 characters"),
        ([SPOT | {"main_term": 0}], "main_term must be from 1 to 30"),
        ([SPOT | {"last_term": 1}], "last_term 1 is below main_term 2"),
        ([SPOT | {"last_term": 31}], "last_term must be from 1 to 30"),
        ([SPOT | {"market": "bonds"}], "market must be shares or currency"),
        ([SPOT | {"limit": ""}], "give a limit or a deposit"),
        ([SPOT | {"settlement_price": 10_000_001}], "is worth 100000010 roubles"),
        ([SPOT | {"limit": 5_000_001}], "twice the limit, is worth 100000020 roubles"),
        ([SPOT | {"shortfall_rate": 1001}], "shortfall_rate must be from 0 to 1000,"),
        ([SPOT | {"issue_code": "X" * 26}], "issue_code is longer than 25"),
        ([SPOT | {"first_isin_id": 2**30}], "first_isin_id must be from 1 to 1073741823"),
        ([SPREAD, REPO | {"isin": "CAL"}], "isin CAL is already defined on line 2"),
        ([SPREAD, REPO | {"isin_id": 31}], "isin_id 31 is already defined on line 2"),
        ([SPREAD | {"isin": "Si-3.26"}], "would name both a future and a multi-leg instrument"),
        ([SPREAD | {"isin_id": 1003}], "isin_id 1003 belongs to RTS-3.26"),
        ([SPREAD | {"isin": "SBER-060326"}], "is kept for the dates of the spot SBER"),
        ([SPREAD | {"type": "strip"}], "type must be repo, swap or spread"),
        ([SPREAD | {"far": ""}], "far is empty"),
        ([SPREAD | {"near": "Si-9.25"}], "the near leg Si-9.25 is not in futures.csv"),
        ([SPREAD | {"far": "Si-3.26"}], "near and far are the same future"),
        ([SPREAD | {"near": "RTS-3.26"}], "two underlyings, RTS and Si"),
        ([SPREAD | {"near": "Si-rate"}], "the near leg Si-rate is a percent future"),
        ([SPREAD | {"near": "Si-6.26", "far": "Si-3.26"}], "they are 2026-06-18 and 2026-03-19"),
        ([SPREAD | {"far": "Si-twin"}], "they are 2026-03-19 and 2026-03-19"),
        ([SPREAD | {"code_vcb": "RTS"}], "code_vcb is RTS, but that of the legs is Si"),
        ([SPREAD | {"near_ratio": 0}], "near_ratio is 0"),
        ([SPREAD | {"near_ratio": 1}], "near_ratio must be negative"),
        ([SPREAD | {"far_ratio": -1}], "far_ratio positive"),
        ([SPREAD | {"far_ratio": 101}], "far_ratio must be from -100 to 100"),
        ([SPREAD | {"quoted": "rate"}], "a spread is quoted in points"),
        ([SPREAD | {"settlement_price": 0}], "settlement_price must be empty"),
        ([REPO | {"code_vcb": ""}], "code_vcb is empty"),
        ([REPO | {"code_vcb": "Si"}], "code_vcb Si is not in spots.csv"),
        ([REPO | {"code_vcb": "USDRUB"}], "a repo needs a spot whose market is shares"),
        ([SWAP | {"code_vcb": "SBER"}], "a swap needs a spot whose market is currency"),
        ([REPO | {"near": 0}], "near must be a term such as T+0"),
        ([REPO | {"near": "T+5"}], "the near leg T+5 must be before the far leg T+5"),
        ([REPO | {"far": "T+6"}], "T+6 is after the last_term of SBER, T+5"),
        ([REPO | {"far_ratio": 0}], "far_ratio is 0"),
        ([REPO | {"near_ratio": -1, "far_ratio": 1}], "near_ratio must be 1, and its far_ratio -1"),
        ([SWAP | {"near_ratio": 2}], "near_ratio must be 1"),
        ([REPO | {"settlement_price": -1001}], "settlement_price must be from -1000 to 1000"),
        ([REPO | {"limit": 1001}], "limit must be from 0 to 1000"),
        ([DUTY, DUTY], "agmt_id 5 of Q1DU001 in Si-3.26 is already defined on line 2"),
        ([DUTY | {"account": "Q1DU"}], "account Q1DU is not a client"),
        ([DUTY | {"account": "Q1DU999"}], "account Q1DU999 is not a client"),
        ([DUTY | {"instrument": "Si-3.26M170326A"}], "is neither in futures.csv nor"),
        ([DUTY | {"spread": 0}], "spread must be from 0.00001"),
        ([DUTY | {"amount": 10**7 + 1}], "amount must be from 1 to 10000000"),
        ([DUTY | {"strikes_each_side": 1}], "is for a series, and Si-3.26 is a future"),
        ([SERIES_DUTY | {"strikes_each_side": 501}], "must be from 0 to 500"),
        ([BOND, BOND | {"ticker": "B8"}], "bond_id 9 is already defined on line 2"),
        ([BOND, BOND | {"bond_id": 8}], "ticker B9 is already defined on line 2"),
        ([BOND | {"ticker": "X" * 26}], "ticker is longer than 25"),
        ([BOND | {"face_value": 10**11}], "to 99999999999.99999"),
        ([BOND | {"year_base": 32768}], "year_base must be from 1 to 32767"),
        ([PAYMENT, PAYMENT], "the payment of bond 1 on 2030-05-15 is already defined on line 2"),
        ([PAYMENT | {"bond_id": 2}], "bond_id 2 is not in bonds.csv"),
        ([PAYMENT | {"accrued_interest": ""}], "give accrued_interest, repayment or both"),
        ([PAYMENT | {"accrued_interest": 10**9}], "to 999999999.9999999"),
        ([CONVERSION, CONVERSION], "of bond 1 for OFZ-6.26 is already defined on line 2"),
        ([CONVERSION | {"bond_id": 2}], "bond_id 2 is not in bonds.csv"),
        ([CONVERSION | {"future": "OFZ-9.26"}], "future OFZ-9.26 is not in futures.csv"),
        ([CONVERSION | {"coefficient": 10}], "coefficient must be from 0.0001 to 9.9999"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_row_is_refused_with_its_line_and_cause(tmp_path, rows, cause):
    with pytest.raises(FileError) as refusal:
        read(tmp_path, *rows)

    place, _, said = str(refusal.value).partition(": ")
    assert place == f"{tmp_path / rows[0]['file']}.csv:{len(rows) + 1}"
    assert cause in said


@pytest.mark.parametrize(
    ("added", "cause"),
    [
        (future("SBER-6.26", 7, lot_volume=15), "a whole multiple of the spot's 10"),
        (future("SBER-6.26", 7, lot_volume=10, is_percent=True), "cannot be a percent future"),
        (future("SBER-6.26", 7, lot_volume=333_340), "33334 lots of spot, worth over 10"),
        (future("USDRUB-190326", 7), "is kept for the dates of the spot USDRUB"),
    ],
)
def test_a_future_must_fit_the_spot(tmp_path, added, cause):
    write_definitions(tmp_path, replace(SANDBOX, futures=(added, *SANDBOX.futures)))

    with pytest.raises(FileError, match=rf"futures\.csv:2: .*{cause}"):
        read_definitions(tmp_path)


def test_a_future_pairs_off_only_with_spot_of_its_own_size(tmp_path):
    def load(lot_volume):
        added = future("SBER-6.26", 7, lot_volume=lot_volume, spread_coefficient=0)
        spots = tuple(replace(spot, spread_coefficient=0) for spot in SANDBOX.spots)
        write_definitions(
            tmp_path, replace(SANDBOX, futures=(added, *SANDBOX.futures), spots=spots)
        )
        read_definitions(tmp_path)

    load(10)
    with pytest.raises(FileError, match="lot_volume must be the spot's 10, as both have a spread"):
        load(100)


@pytest.mark.parametrize(
    "name", ["spots", "multilegs", "obligations", "bonds", "bond_payments", "bond_conversions"]
)
def test_a_file_may_be_absent_but_not_a_broken_link(tmp_path, name):
    underlyings = tuple(replace(each, delivery="I") for each in BASE.underlyings)
    without = replace(BASE, underlyings=underlyings, spots=(), bonds=())
    write_definitions(tmp_path, without)
    path = tmp_path / f"{name}.csv"

    path.unlink()
    assert read_definitions(tmp_path) == without

    path.symlink_to("moved.csv")
    with pytest.raises(FileError, match=rf"{name}\.csv: No such file"):
        read_definitions(tmp_path)


CHANGED = replace(
    SANDBOX,
    spots=(replace(SANDBOX.spots[0], last_term=6), SANDBOX.spots[1]),
    multilegs=(*SANDBOX.multilegs[1:], replace(SANDBOX.multilegs[0], isin="CAL", isin_id=10_001)),
    obligations=(*SANDBOX.obligations, replace(SANDBOX.obligations[0], account="Z9AA003")),
    bonds=(replace(SANDBOX.bonds[0], payments=(), conversions=()),),
)


def test_a_change_of_each_kind_is_described():
    assert describe(SANDBOX, CHANGED) == [
        "changed spot SBER (last_term)",
        "added multi-leg instrument CAL",
        "removed multi-leg instrument Si-3.26-6.26",
        "added obligation 1 Z9AA003 Si-6.26",
        "changed bond 1 (payments, conversions)",
    ]


def test_an_edit_saves_each_kind_and_new_ids_avoid_those_of_multilegs(tmp_path):
    home = Home(tmp_path)
    home.create_sandbox()

    with edit(home) as editor:
        editor.save(CHANGED)
        new_id = next(HomeHistory(editor).new_ids())

    assert read_definitions(home.refdata) == CHANGED
    assert (FIRST_NEW_ID, new_id) == (10_001, 10_002)
