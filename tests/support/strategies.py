"""Hypothesis strategies for what travels on a link."""

from datetime import UTC

import msgpack
from hypothesis import strategies as st
from msgspec import inspect

INTEGERS = st.integers(-(2**63), 2**64 - 1)
JSON_LIKE = st.none() | st.booleans() | INTEGERS | st.floats(allow_nan=False) | st.text(max_size=9)
_TIMESTAMPS = st.builds(
    msgpack.Timestamp, st.integers(-(2**63), 2**63 - 1), st.integers(0, 10**9 - 1)
)
ANY_VALUE = st.recursive(
    JSON_LIKE | st.binary(max_size=4) | _TIMESTAMPS | st.just(msgpack.ExtType(1, b"x")),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)


def valid_fields(message):
    """Every field of a message class by name, in order, each within the bounds of its type."""
    fields = inspect.type_info(message).fields
    names, values = [field.name for field in fields], [_values(field.type) for field in fields]
    return st.tuples(*values).map(lambda drawn: dict(zip(names, drawn, strict=True)))


def _values(kind):
    match kind:
        case inspect.Metadata():
            return _values(kind.type)
        case inspect.UnionType():
            return st.one_of([_values(each) for each in kind.types])
        case inspect.IntType():
            lowest = -(2**63) if kind.ge is None else kind.ge
            return st.integers(lowest, 2**64 - 1 if kind.le is None else kind.le)
        case inspect.BoolType():
            return st.booleans()
        case inspect.StrType():
            return st.text(max_size=kind.max_length)
        case inspect.FloatType():
            return st.floats(allow_nan=False)
        case inspect.NoneType():
            return st.none()
        case inspect.LiteralType():
            return st.sampled_from(kind.values)
        case inspect.DateTimeType():
            return st.datetimes(timezones=st.just(UTC)).map(lambda at: at.replace(microsecond=0))
        case inspect.ListType():
            return st.lists(_values(kind.item_type), max_size=3)
        case inspect.VarTupleType():
            return st.lists(_values(kind.item_type), max_size=3).map(tuple)
        case inspect.DictType():
            return st.dictionaries(_values(kind.key_type), _values(kind.value_type), max_size=3)
        case inspect.AnyType():
            return JSON_LIKE
    raise NotImplementedError(kind)
