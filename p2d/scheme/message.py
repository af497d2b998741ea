"""Messages, commands and the types of their fields.

A message is a msgspec struct that travels as an array in field order. Its annotations give the
decoder the bounds of each field, and the reference pages its type and description.
"""

from datetime import datetime
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, TypeVar, get_args

import msgspec
from msgspec import Meta

I4 = Annotated[int, Meta(title="i4", ge=-(2**31), le=2**31 - 1)]
I8 = Annotated[int, Meta(title="i8", ge=-(2**63), le=2**63 - 1)]
U1 = Annotated[int, Meta(title="u1", ge=0, le=2**8 - 1)]
U4 = Annotated[int, Meta(title="u4", ge=0, le=2**32 - 1)]
U8 = Annotated[int, Meta(title="u8", ge=0)]  # MessagePack has no larger integer

C2 = Annotated[str, Meta(title="c2", max_length=2)]
C3 = Annotated[str, Meta(title="c3", max_length=3)]
C4 = Annotated[str, Meta(title="c4", max_length=4)]
C7 = Annotated[str, Meta(title="c7", max_length=7)]
C8 = Annotated[str, Meta(title="c8", max_length=8)]
C10 = Annotated[str, Meta(title="c10", max_length=10)]
C17 = Annotated[str, Meta(title="c17", max_length=17)]
C20 = Annotated[str, Meta(title="c20", max_length=20)]
C25 = Annotated[str, Meta(title="c25", max_length=25)]
C64 = Annotated[str, Meta(title="c64", max_length=64)]
C128 = Annotated[str, Meta(title="c128", max_length=128)]
C255 = Annotated[str, Meta(title="c255", max_length=255)]

# An aware datetime, or nanoseconds since 1970 UTC.
Time = Annotated[Annotated[datetime, Meta(tz=True)] | I8 | None, Meta(title="t")]


class Message(msgspec.Struct, array_like=True, gc=False):
    """Anything that is sent or journalled. `TYPE` is the number that tells its class."""

    TYPE: ClassVar[int]


Reply_co = TypeVar("Reply_co", bound=Message | None, covariant=True)


class Command(Message, Generic[Reply_co]):
    """A request to the exchange. The type argument is its reply."""


def reply_class(command: type[Command[Any]]) -> type[Message] | None:
    (reply,) = get_args(vars(command)["__orig_bases__"][0])
    return None if reply is type(None) else reply


class Parameter(NamedTuple):
    """One field of a message, as the reference pages describe it."""

    name: str
    type: str
    about: str
    required: bool
    default: object


def parameters(message: type[Message]) -> list[Parameter]:
    """Describe the fields of a message whose annotations are `Annotated[C3, "about"]`."""
    described = []
    for field in msgspec.structs.fields(message):
        _, bounds, about = get_args(field.type)
        described.append(Parameter(field.name, bounds.title, about, field.required, field.default))
    return described
