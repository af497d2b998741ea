"""A field of an order command that is out of range gets its return code, and changes nothing."""

import msgpack
import pytest

from p2d.messages import FutAddOrder, FutDelOrder, FutDelUserOrders, FutMoveOrder
from p2d.scheme.message import parameters, reply_class
from p2d.testing import Exchange
from support.links import logged_in
from support.orders import buy, place, sell

ORDER_COMMANDS = (FutAddOrder, FutDelOrder, FutDelUserOrders, FutMoveOrder)
FIELDS = [
    pytest.param(command, field, id=f"{command.__name__}.{field.name}")
    for command in ORDER_COMMANDS
    for field in parameters(command)
]
NO_FIELD_TAKES = [True, 1.0, float("nan"), b"1", [], [1], {}, {"a": 1}, msgpack.ExtType(1, b"1")]
BAD_TIMES = [
    2**63,
    "yesterday",
    "2026-01-01T00:00:00",
    "0001-01-01T00:00:00+23:59",
    "9999-12-31T23:59:59-23:59",
    *map(msgpack.Timestamp, (-(2**63), -62_135_596_800, 2**34, 253_402_300_800, 2**63 - 1)),
    msgpack.Timestamp(253_402_300_799, 999_999_999),
]
BAD_PRICES = ["", "0", "-90000", "9e4", "NaN", "90 000", "٩٠٠٠٠", "90000.000001", "9" * 17, "9\0"]
# The code, where it is not 35, for a value that fits its field's type and names nothing.
CODES = {
    "broker_code": 7,
    "client_code": 7,
    "code": 7,
    "isin": 4098,
    "code_vcb": 36,
    "order_id": 14,
    "order_id1": 50,
    "order_id2": 50,
    "broker_to": 49,
}


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    with Exchange(tmp_path_factory.mktemp("p2d")) as exchange:
        yield exchange


@pytest.fixture
def client(exchange):
    with logged_in(exchange.url, "buyer") as client:
        yield client


@pytest.fixture
def sound(exchange):
    """The fields of each command, such that it would succeed."""
    with exchange.connect("buyer") as buyer:
        first, second = place(buyer, buy(1, 89_000)), place(buyer, sell(1, 91_000))
    moves = {"order_id1": first, "price1": "89001", "order_id2": second, "price2": "91001"}
    commands = (
        buy(1, 89_000),
        FutDelOrder(order_id=first),
        FutDelUserOrders(buy_sell=3, non_system=2),
        FutMoveOrder(regime=1, amount1=2, amount2=2, **moves),
    )
    return {
        type(each): {name: getattr(each, name) for name in each.__struct_fields__}
        for each in commands
    }


def bad_values(field):
    """Pairs of a value and its return code."""
    name, too_high = field.name, 53 if field.name.startswith("amount") else 35
    cases = [(value, 35) for value in NO_FIELD_TAKES]
    if field.type == "t":
        return cases + [(value, 35) for value in BAD_TIMES]
    size, code = int(field.type[1:]), CODES.get(name, 35)
    if field.type.startswith("c"):
        cases += [(value, 35) for value in (None, 1, "x" * (size + 1), "x" * 60_000)]
        if name.startswith("price"):
            cases += [(price, 35) for price in BAD_PRICES] + [("90000.5", 39)]
            cases += [("1" if name == "price1" else "9" * 11, 32)]  # without crossing the pair
        return cases + [("\0" * size, code)] + [("😀" * size, code)] * (name != "comment")
    top = 2 ** (8 * size - 1)
    cases += [(None, 35), ("1", 35), (top, too_high), (2**64 - 1, too_high)]
    if size == 4:
        cases += [(-top - 1, 35), (-(2**63), 35)]
    if not name.startswith("ext_id"):
        cases += [(-top, code), (-1, code), (top - 1, CODES.get(name, too_high))]
    return cases


def orders_log(exchange):
    return exchange.sql("select * from futtrade_orders_log")


@pytest.mark.parametrize(("command", "field"), FIELDS)
def test_a_bad_value_gets_its_code_and_changes_nothing(exchange, client, sound, command, field):
    before = orders_log(exchange)
    for value, code in bad_values(field):
        answer = client.ask(command.TYPE, list((sound[command] | {field.name: value}).values()))
        reply_type = reply_class(command).TYPE
        assert (answer.type, answer.fields[0]) == (reply_type, code), (value, answer)
        assert not any(answer.fields[2:])
        assert code != 35 or field.name in answer.fields[1]
    assert orders_log(exchange) == before
    assert client.ask(command.TYPE, list(sound[command].values())).fields[0] == 0


@pytest.mark.parametrize("command", ORDER_COMMANDS)
def test_a_required_field_cannot_be_left_out(client, sound, command):
    last = max(index for index, field in enumerate(parameters(command)) if field.required)
    for length in range(last + 1):
        answer = client.ask(command.TYPE, list(sound[command].values())[:length])
        assert (answer.type, answer.fields[0]) == (reply_class(command).TYPE, 35)


@pytest.mark.parametrize("extreme", [-(2**63), 2**63 - 1])
def test_the_extremes_that_are_allowed_come_back_in_the_log(exchange, client, sound, extreme):
    fields = {"comment": "😀" * 20, "ext_id": extreme >> 32, "local_stamp": extreme}
    order_id = client.ask(36, list((sound[FutAddOrder] | fields).values())).fields[2]
    with exchange.connect("buyer") as buyer:
        row = buyer.snapshot("FORTS_FUTTRADE_REPL")["orders_log"][-1]
    assert (row.id_ord, row.comment, row.ext_id) == (order_id, "😀" * 20, extreme >> 32)
    assert row.local_stamp.year in (1677, 2262)
