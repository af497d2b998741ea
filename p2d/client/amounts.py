"""Prices and money, which the manual sends as text, given as numbers."""

from decimal import Decimal
from functools import cache
from typing import Any, Final

from msgspec.structs import replace

from p2d.client.errors import InvalidCommand
from p2d.scheme.commands import COMMANDS
from p2d.scheme.message import Command, parameters

# Every command's field of these types is a number. Others, such as client code 001, only look so.
_TYPES: Final = ("c10", "c17")
_MAX_DIGITS: Final = 17


@cache
def amount_fields(message_type: int) -> tuple[str, ...]:
    fields = parameters(COMMANDS[message_type]) if message_type in COMMANDS else []
    return tuple(field.name for field in fields if field.type in _TYPES)


def with_amount_as_text(command: Command[Any], field: str) -> Command[Any]:
    value = getattr(command, field)
    name = f"{type(command).__name__}.{field}"
    if isinstance(value, bool) or not isinstance(value, int | Decimal):
        raise InvalidCommand(f"{name} must be a str, an int or a Decimal, not {value!r}")
    number = Decimal(value or 0)
    if not number.is_finite() or abs(number.adjusted()) >= _MAX_DIGITS:
        raise InvalidCommand(f"{name} cannot be written in {_MAX_DIGITS} digits: {number:.3}")
    text = f"{number:f}"
    return replace(command, **{field: text.rstrip("0").rstrip(".") if "." in text else text})
