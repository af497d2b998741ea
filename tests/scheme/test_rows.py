import re
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from decimal import Decimal, localcontext

import pytest

from p2d.rows import BookLevel, Deal, OptDeal, Part, RfsFine, UsdRate
from support.paths import ROOT

MONDAY_TEN_NS = 1_772_434_800 * 10**9  # 2026-03-02 10:00 in Moscow


def row(kind, **values):
    return kind([values.get(field.name, field.blank) for field in kind.FIELDS])


def test_a_row_reads_in_natural_units():
    level = BookLevel([7, 9, 0, 1001, 9_000_050_000, 12, MONDAY_TEN_NS + 1_999, 1])
    assert level.asdict() == {
        "replID": 7,
        "replRev": 9,
        "replAct": 0,
        "isin_id": 1001,
        "price": Decimal("90000.5"),
        "volume": 12,
        "moment": datetime(2026, 3, 2, 7, 0, 0, 1, tzinfo=UTC),
        "dir": 1,
    }
    assert level.moment.utcoffset() == timedelta(hours=3)


def test_decimals_keep_their_places_whatever_the_context():
    with localcontext(prec=3):
        assert str(row(Part, money_free=-123_456_789_012).money_free) == "-1234567890.12"
        assert str(row(UsdRate, rate=772_264).rate) == "77.2264"


def test_a_blank_time_is_none():
    assert row(BookLevel).moment is None


def test_a_float_field_is_a_float_even_if_it_came_as_an_integer():
    assert repr(row(Part, vm_order_reserve=3).vm_order_reserve) == "3.0"


@pytest.mark.parametrize(("stored", "value"), [(5, 5), (-1, 2**64 - 1), (-(2**63), 2**63)])
def test_u8_is_read_from_twos_complement(stored, value):
    assert row(RfsFine, fine_level=stored).fine_level == value


def test_a_borrowed_field_has_its_own_position():
    assert Deal.fee_sell.index != OptDeal.fee_sell.index
    assert row(Deal, fee_sell=150).fee_sell == row(OptDeal, fee_sell=150).fee_sell == Decimal("1.5")


def test_rows_are_equal_by_class_and_values():
    assert UsdRate([1, 2, 0, 1, 5, None]) == UsdRate((1, 2, 0, 1, 5, None))
    assert len({UsdRate([1, 2, 0, 1, 5, None]), UsdRate((1, 2, 0, 1, 5, None))}) == 1
    assert UsdRate([1, 2, 0, 1, 5, None]) != UsdRate([1, 2, 0, 1, 6, None])
    assert UsdRate([1, 2, 0, 1, 5, None]) != BookLevel([1, 2, 0, 1, 5, None])


USER_CODE = """
from datetime import datetime
from decimal import Decimal
from typing import assert_type

from p2d.messages import FutDelOrder, FutDelOrderReply
from p2d.rows import OptDeal, Part

def read(deal: OptDeal, part: Part, reply: FutDelOrderReply) -> None:
    assert_type(deal.price, Decimal)
    assert_type(deal.moment, datetime | None)
    assert_type(deal.code_buy, str)
    assert_type(deal.replRev, int)
    assert_type(part.vm_order_reserve, float)
    assert_type(reply.amount, int)
    FutDelOrder(order_id=1)
    deal.id_repo
    FutDelOrder(order_id="1")
    FutDelOrder()
"""


def test_a_type_checker_sees_the_fields(tmp_path):
    pytest.importorskip("mypy")
    options = ["--follow-imports=silent", f"--cache-dir={tmp_path}"]
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "-c", USER_CODE],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    errors = re.findall(r":(\d+): error: .*\[(.*)\]", checked.stdout)
    assert [(USER_CODE.splitlines()[int(line) - 1].strip(), code) for line, code in errors] == [
        ("deal.id_repo", "attr-defined"),
        ('FutDelOrder(order_id="1")', "arg-type"),
        ("FutDelOrder()", "call-arg"),
    ], checked.stdout + checked.stderr
