"""What the `p2d admin` commands share: their options, their link and the way they answer."""

import functools
import inspect
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Final, TypeVar

from p2d.cli import options, output
from p2d.cli.options import HERE, HomeOption, JsonOption, LoginOption, UrlOption
from p2d.cli.output import Failure
from p2d.client.blocking import Gateway
from p2d.scheme.commands.common import Reply
from p2d.scheme.message import Command

ReplyT = TypeVar("ReplyT", bound=Reply)

# An advance is answered only after every clearing on the way.
_TIMEOUT_SECONDS: Final = 600.0

_SHARED_OPTIONS: Final = [
    inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=option, default=default)
    for name, option, default in (
        ("home", HomeOption, HERE),
        ("url", UrlOption, None),
        ("login", LoginOption, None),
        ("as_json", JsonOption, False),
    )
]


class Administrator(ExitStack):
    """An administrator's link to the daemon, for the length of one command.

    It logs in at the first call, so that a wrong argument is named before a password is asked for.
    """

    def __init__(self, home: Path, url: str | None, login: str | None, as_json: bool) -> None:
        super().__init__()
        self._log_in = functools.partial(options.log_in, home, url, login, _TIMEOUT_SECONDS)
        self._home, self._url = home, url
        self.as_json = as_json

    @functools.cached_property
    def _gateway(self) -> Gateway:
        return self.enter_context(self._log_in())

    def call(self, command: Command[ReplyT]) -> ReplyT:
        reply = self._gateway.call(command)
        if reply.code:
            raise Failure(reply.message)
        return reply

    def database(self) -> Path:
        """Return the file, for a command that reads it rather than ask the daemon."""
        if self._url is not None:
            raise Failure("a dry run reads the exchange's file, so give --home rather than a URL")
        return options.database(self._home)

    def say(self, *done: str, **data: object) -> None:
        """Print what was done; as JSON, the data if there is any."""
        if self.as_json:
            output.print_json(data or {"done": " ".join(done)})
        else:
            print("\n".join(map(output.printable, done)))


def with_administrator(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the shared options in place of the command's first parameter."""

    @functools.wraps(command)
    def run(home: Path, url: str | None, login: str | None, as_json: bool, **own: Any) -> None:
        with Administrator(home, url, login, as_json) as admin:
            command(admin, **own)

    _, *own_parameters = inspect.signature(command).parameters.values()
    parameters = [*own_parameters, *_SHARED_OPTIONS]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
