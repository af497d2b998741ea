"""The journal holds a FIX or TWIME order as a 2013 message, which must mean the very same."""

from datetime import date

import msgspec
import pytest

from p2d.messages import (
    FutAddMultiLegOrder,
    FutAddOrder,
    FutDelOrder,
    FutDelUserOrders,
    FutMoveOrder,
    OptAddOrder,
    OptDelOrder,
    OptDelUserOrders,
    OptMoveOrder,
)
from p2d.scheme import order_messages
from p2d.scheme.codes import Rejection
from p2d.scheme.flags import BUY, FUTURE, LIMIT, OPTION
from p2d.scheme.order_entry import NewOrder

# No field is at its default, so one that a translation drops cannot go unnoticed.
WHO = {"broker_code": "Q1DU", "local_stamp": 7}
ADD = WHO | {"client_code": "001", "type": 3, "dir": 2, "amount": 5, "price": "90000.5"}
ADD |= {"comment": "note", "broker_to": "Z9", "ext_id": 9, "date_exp": "20260310"}
ADD |= {"hedge": 1, "dont_check_money": 1}
LEGS = {"sess_id": 2, "isin_id": 1005, "rate_price": "-12.25", "trust": 1, "trade_mode": 1}
MOVE = WHO | {"regime": 3, "order_id1": 11, "amount1": 2, "price1": "1.5", "ext_id1": 4}
MOVE |= {"order_id2": 12, "amount2": 6, "price2": "2.5", "ext_id2": 8}
MASS = WHO | {"buy_sell": 2, "non_system": 1, "code": "001", "code_vcb": "Si", "ext_id": 3}


@pytest.mark.parametrize(
    ("translate", "message", "kind"),
    [
        (order_messages.new_order, FutAddOrder(isin="Si", du=1, **ADD), [FUTURE]),
        (order_messages.new_order, OptAddOrder(isin="Si", du=1, check_limit=1, **ADD), [OPTION]),
        (order_messages.new_multileg_order, FutAddMultiLegOrder(**ADD, **LEGS), []),
        (order_messages.cancel, FutDelOrder(order_id=11, **WHO), [FUTURE]),
        (order_messages.cancel, OptDelOrder(order_id=11, **WHO), [OPTION]),
        (order_messages.move, FutMoveOrder(**MOVE), [FUTURE]),
        (order_messages.move, OptMoveOrder(check_limit=1, **MOVE), [OPTION]),
        (order_messages.mass_cancel, FutDelUserOrders(isin="Si", **MASS), [FUTURE]),
        (order_messages.mass_cancel, OptDelUserOrders(isin="Si", **MASS), [OPTION]),
    ],
    ids=lambda each: type(each).__name__,
)
def test_every_field_survives_the_way_there_and_back(translate, message, kind):
    fields = msgspec.structs.fields(message)
    assert [each.name for each in fields if getattr(message, each.name) == each.default] == []

    assert order_messages.as_message(translate(message, *kind)) == message


def test_the_engine_gets_numbers_and_dates():
    order = order_messages.new_order(FutAddOrder(isin="Si", **ADD), FUTURE)

    assert (order.price, order.last_day) == (9_000_050_000, date(2026, 3, 10))


@pytest.mark.parametrize(
    ("field", "widest", "too_wide"),
    [
        ("broker", "Q1DU", "Q1DUX"),
        ("client", "001", "0011"),
        ("comment", "я" * 20, "я" * 21),
        ("addressee", "Z" * 20, "Z" * 21),
        ("amount", 2**31 - 1, 2**31),
        ("price", 10**16 - 1, -(10**16) + 1),
        ("stamp_ns", 2**63 - 1, 2**63),
    ],
)
def test_only_what_the_journal_can_read_back_fits(field, widest, too_wide):
    order = NewOrder("", "001", LIMIT, BUY)
    setattr(order, field, widest)
    order_messages.check_fits(order)
    msgspec.msgpack.decode(
        msgspec.msgpack.encode(order_messages.as_message(order)), type=FutAddOrder
    )

    setattr(order, field, too_wide)
    with pytest.raises(Rejection):
        order_messages.check_fits(order)
