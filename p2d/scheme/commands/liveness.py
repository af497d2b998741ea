"""The command that keeps a login active."""

from typing import Annotated

from p2d.scheme.message import I4, Command


class CodHeartbeat(Command[None], kw_only=True):
    """Show that the login is alive, so that Cancel on Disconnect leaves its orders alone."""

    TYPE = 10000
    seq_number: Annotated[I4, "Not used"] = 0
