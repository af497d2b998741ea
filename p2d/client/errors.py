"""What can go wrong for a client. A rejected command is not among them: that is a reply."""

from typing import Any


class Error(Exception):
    """The base of p2d's client errors.

    When `call_many` raises, `replies` has an item for each of its commands: the reply, the error
    that came in its place, or None if nothing came.
    """

    replies: list[Any] | tuple[()] = ()


class ConnectionFailed(Error):
    """There is no link: it could not be made, or it has ended. No command was sent."""


class CertificateRefused(ConnectionFailed):
    """The server could not be verified, so it was not sent the password."""


class LoginRefused(Error):
    """The server would not let the login in."""


class InvalidCommand(Error, ValueError):
    """A value cannot be put on the wire, or not exactly. Nothing was sent."""


class OutcomeUnknown(Error):
    """The link dropped, or the time ran out, before the reply. The command may have run.

    Give it to `find_order`, which needs the `login` and the server's name for the `link`. The
    command came after the file's `revision`, and after the order `last_order_id`.
    """

    login = ""
    link = ""
    revision = 0
    last_order_id = 0


class CannotTell(Error):
    """The order is not in the order log, but may have been cleared from it. It may be live."""


class Flood(Error):
    """The login sent too much. The command did not run; wait `penalty_remain` milliseconds."""

    def __init__(self, queue_size: int, penalty_remain: int, message: str) -> None:
        super().__init__(queue_size, penalty_remain, message)
        self.queue_size = queue_size
        self.penalty_remain = penalty_remain
        self.message = message

    def __str__(self) -> str:
        return self.message


class SystemFailure(Error):
    """The server answered with a system error. The request did not run."""

    def __init__(self, code: int, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return f"{self.message} (code {self.code})"


class StreamRefused(SystemFailure):
    """The stream cannot be opened by this login, or with these options."""
