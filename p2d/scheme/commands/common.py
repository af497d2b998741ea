"""What many commands share, and the replies that any command can get."""

from typing import Annotated

from p2d.scheme.message import C3, C4, C128, C255, I4, U4, Message, Time

BrokerCode = Annotated[C4, "The broker to act for; required of a clearing firm's login"]
ClientCode = Annotated[C3, "The client, within its broker"]
LocalStamp = Annotated[Time, "Your own time, copied to the rows that the command writes"]


class Reply(Message):
    code: Annotated[I4, "Return code; 0 is success"]
    message: Annotated[C255, "The outcome in words"]


class RfsReply(Message):
    reply_code: Annotated[I4, "Return code; 0 is success"]
    message: Annotated[C255, "The outcome in words"]

    @property
    def code(self) -> int:
        """`reply_code`, under the name that every other reply gives it."""
        return self.reply_code


class FloodReply(Message):
    """The login is over its rate, so the FORTS command was not run."""

    TYPE = 99
    queue_size: Annotated[I4, "The login's messages in the last second"]
    penalty_remain: Annotated[I4, "Milliseconds of silence after which one will be accepted"]
    message: Annotated[C128, "The refusal in words"]


class SystemErrorReply(Message):
    """The FORTS command could not be delivered or handled."""

    TYPE = 100
    code: Annotated[I4, "Return code"]
    message: Annotated[C255, "The failure in words"]


class RfsFloodReply(Message):
    """The login is over its rate, so the RFS command was not run."""

    TYPE = 199
    queue_size: Annotated[U4, "The login's messages in the last second"]
    penalty_remain: Annotated[U4, "Milliseconds of silence after which one will be accepted"]
    message: Annotated[C128, "The refusal in words"]


class RfsSystemErrorReply(Message):
    """The RFS command could not be delivered or handled."""

    TYPE = 200
    code: Annotated[U4, "Return code"]
    message: Annotated[C255, "The failure in words"]


SYSTEM_REPLIES = (FloodReply, SystemErrorReply, RfsFloodReply, RfsSystemErrorReply)
