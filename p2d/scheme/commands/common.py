"""What many commands share, and the replies that any command can get."""

from typing import Annotated

from p2d.scheme.message import C4, C255, I4, Message, Time

BrokerCode = Annotated[C4, "The broker to act for; required of a clearing firm's login"]
LocalStamp = Annotated[Time, "Your own time, copied to the rows that the command writes"]


class Reply(Message):
    code: Annotated[I4, "Return code; 0 is success"]
    message: Annotated[C255, "The outcome in words"]
