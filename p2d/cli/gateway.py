"""Sending one command, and following one stream."""

import dataclasses
import re
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from datetime import datetime
from functools import partial
from typing import Annotated, Any, cast, get_args

import msgspec
import typer

from p2d.bridge import Source, is_nats_url
from p2d.cli import options, output
from p2d.cli.failure import Failure
from p2d.cli.options import HERE, HomeOption, JsonOption, LoginOption, SourceOption, UrlOption
from p2d.client.events import Event, Transaction
from p2d.scheme.commands import COMMANDS
from p2d.scheme.message import Command, Parameter, parameters
from p2d.scheme.units import MOSCOW
from p2d.wire.control import Mode


def send(
    name: Annotated[str, typer.Argument(metavar="COMMAND", help="Such as FutAddOrder.")],
    assignments: Annotated[list[str] | None, typer.Argument(metavar="FIELD=VALUE...")] = None,
    home: HomeOption = HERE,
    url: UrlOption = None,
    login: LoginOption = None,
    as_json: JsonOption = False,
) -> None:
    """Send a command and print its reply. Fails if the command is rejected.

    To buy 5 (dir=2 sells) with a limit order in a sandbox, where the password is buyer:

    p2d send --login buyer FutAddOrder isin=Si-3.26 client_code=001 type=1 dir=1 amount=5 \
price=90000
    """
    command = _parse_command(name, assignments or [])
    if login is None:
        raise Failure("give --login, to say who sends the command")
    with options.log_in(home, url, login) as gateway:
        reply = gateway.call(command)
    fields = {} if reply is None else msgspec.structs.asdict(reply)
    print(output.to_json(fields) if as_json else output.pairs(fields) or "Sent; it has no reply.")
    if fields.get("code") or fields.get("reply_code"):
        raise typer.Exit(1)


def tail(
    stream: Annotated[str, typer.Argument(help="Such as FORTS_FUTTRADE_REPL, or futtrade.")],
    mode: Annotated[
        str, typer.Option(help="snapshot, online or snapshot+online.")
    ] = "snapshot+online",
    table: Annotated[list[str] | None, typer.Option(help="Only this table; may repeat.")] = None,
    replstate: Annotated[str | None, typer.Option(help="Continue from this state.")] = None,
    home: HomeOption = HERE,
    url: SourceOption = None,
    login: LoginOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print a stream's rows and events, a line each."""
    if mode not in get_args(Mode):
        raise Failure(f"--mode must be one of {', '.join(get_args(Mode))}")
    name = options.stream_name(stream)
    with ExitStack() as stack:
        listen: Callable[..., Iterable[Event]]
        if url is not None and is_nats_url(url):
            options.refuse_login_to_nats(login)
            listen = stack.enter_context(Source(url)).listen
        else:
            gateway = stack.enter_context(options.log_in(home, url, login, listen_only=True))
            listen = partial(gateway.listen, reconnect=False)
        for event in listen(name, cast(Mode, mode), tables=table, replstate=replstate):
            print("\n".join(_lines(event, as_json)), flush=True)


def _lines(event: Event, as_json: bool) -> Iterable[str]:
    if isinstance(event, Transaction):
        for table, rows in event.tables.items():
            for row in rows:
                if as_json:
                    yield output.to_json({"event": "Row", "table": table, "row": row.asdict()})
                else:
                    yield f"{table} {output.pairs(row.asdict())}"
        name, fields = "Commit", {"replstate": event.replstate}
    else:
        name, fields = type(event).__name__, dataclasses.asdict(event)
    yield (
        output.to_json({"event": name} | fields) if as_json else f"# {name} {output.pairs(fields)}"
    )


def _parse_command(name: str, assignments: list[str]) -> Command[Any]:
    commands = {command.__name__: command for command in COMMANDS.values()}
    if name not in commands:
        raise options.unknown("command", name, commands)
    known = {parameter.name: parameter for parameter in parameters(commands[name])}
    values = {}
    for assignment in assignments:
        field, equals, text = assignment.partition("=")
        if not equals:
            raise Failure(f"{assignment!r} is not field=value")
        if field not in known:
            raise options.unknown(f"field of {name}", field, known)
        if field in values:
            raise Failure(f"{field} is given twice")
        values[field] = _parse_value(known[field], text)
    missing = [each.name for each in known.values() if each.required and each.name not in values]
    if missing:
        raise Failure(f"{name} also needs {', '.join(missing)}")
    return commands[name](**values)


def _parse_value(parameter: Parameter, text: str) -> object:
    if parameter.type.startswith("c"):
        return text
    try:
        if parameter.type != "t":
            return int(text)
        if re.match(r"(\d{4}-\d\d-\d\d|\d{8})\D24", text):  # Only Python 3.14 would take it.
            raise ValueError(text)
        moment = datetime.fromisoformat(text)
    except ValueError:
        shape = "a time such as 2026-03-02T10:00:00" if parameter.type == "t" else "an integer"
        raise Failure(f"{parameter.name} must be {shape}, not {text!r}") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=MOSCOW)
