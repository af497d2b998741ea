"""The commands that are clients of a daemon: `p2d send`, `tail`, `mirror` and `bridge`.

They log in as any program would, and so see only what their login may. `tail` and `mirror` can also
read what a bridge has published to NATS, which takes no login.
"""

import dataclasses
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Final, cast, get_args

import msgspec
import typer

from p2d.bridge import Source, is_nats_url
from p2d.bridge.log import parse_nats_url, require_nats
from p2d.bridge.publisher import DEFAULT_MAX_MEGABYTES, Bridge
from p2d.cli import options, output
from p2d.cli.interruption import Interruption
from p2d.cli.options import (
    HERE,
    HomeOption,
    JsonOption,
    LoginOption,
    SourceOption,
    StreamsArgument,
    UrlOption,
)
from p2d.cli.output import Failure, printable
from p2d.client.errors import ConnectionFailed
from p2d.client.events import Event, Transaction
from p2d.home import HomeError
from p2d.mirror import Mirror, Observer, StreamProgress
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


_SECONDS_BETWEEN_LINES: Final = 10.0


def mirror(
    streams: StreamsArgument,
    to: Annotated[Path, typer.Option(metavar="FILE", help="The SQLite file; made if it is new.")],
    once: Annotated[bool, typer.Option("--once", help="Stop when all are current.")] = False,
    keep_history: Annotated[
        bool, typer.Option("--keep-history", help="Keep log rows that the server clears.")
    ] = False,
    as_master: Annotated[
        bool,
        typer.Option("--as-master", help="Under a master's login, keep that master active."),
    ] = False,
    home: HomeOption = HERE,
    url: SourceOption = None,
    login: LoginOption = None,
) -> None:
    """Keep streams in a local SQLite file. It resumes after any stop, its own or the daemon's."""
    names = [options.stream_name(stream) for stream in streams]
    password: str | Callable[[], str] = ""
    if url is not None and is_nats_url(url):
        options.refuse_login_to_nats(login)
    elif login is not None:
        url, login, ask = options.access(home, url, login)
        password = ask()
    else:
        url, login, read_key = options.access(home, url, None)
        password = _awaiting_the_daemon(read_key)
    with Interruption() as interruption, _display() as display:
        is_current = Mirror(
            url,
            names,
            to,
            login=login,
            password=password,
            keep_history=keep_history,
            as_master=as_master,
            observer=display,
        ).run(once=once, until=lambda: interruption.has_come)
    if once and not is_current:
        raise Failure("stopped before every stream was current; run it again to continue")


def _awaiting_the_daemon(read_key: Callable[[], str]) -> Callable[[], str]:
    def read() -> str:
        try:
            return read_key()
        except HomeError as error:
            # A missing key comes with the daemon; one that may not be read never will.
            if isinstance(error.__context__, FileNotFoundError):
                raise ConnectionFailed(str(error)) from error
            raise

    return read


@contextmanager
def _display() -> Iterator[Observer]:
    if sys.stdout.isatty():
        from p2d.cli.mirror_screen import live_screen  # Here, so that only a terminal loads rich.

        with live_screen() as screen:
            yield screen
    else:
        yield _Lines()


class _Lines(Observer):
    """A line when a stream's state changes, and now and then while it is catching up."""

    def __init__(self) -> None:
        self._said: dict[str, tuple[bool, int, float]] = {}

    def progress(self, streams: Sequence[StreamProgress]) -> None:
        now = time.monotonic()
        for each in streams:
            was_current, rows, when = self._said.setdefault(each.stream, (False, 0, now))
            is_due = each.rows > rows and now - when >= _SECONDS_BETWEEN_LINES
            if each.is_current != was_current or (is_due and not each.is_current):
                self._said[each.stream] = (each.is_current, each.rows, now)
                state = "current" if each.is_current else "behind"
                print(f"{each.stream}: {state}, {each.rows:,} rows received", flush=True)

    def notice(self, text: str) -> None:
        print(printable(text), file=sys.stderr, flush=True)


def bridge(
    streams: StreamsArgument,
    to: Annotated[
        str, typer.Option(metavar="URL", help="nats://host:port,host:port/prefix; or one server.")
    ],
    replicas: Annotated[int, typer.Option(help="Copies of a stream that it creates.")] = 1,
    max_megabytes: Annotated[
        int, typer.Option(help="The most that each stream may take in JetStream.")
    ] = DEFAULT_MAX_MEGABYTES,
    home: HomeOption = HERE,
    url: UrlOption = None,
    login: LoginOption = None,
) -> None:
    """Publish streams to NATS JetStream, where any number of readers cost the daemon nothing."""
    require_nats()  # These two before a password is asked for.
    check_arguments(streams, to, login)
    daemon = options.access(home, url, login)
    service = Bridge(
        daemon.url,
        map(options.stream_name, streams),
        to,
        login=daemon.login,
        password=daemon.password(),
        replicas=replicas,
        max_megabytes=max_megabytes,
        notice=_say,
    )
    with Interruption() as interruption:
        service.run(until=lambda: interruption.has_come)


def check_arguments(streams: list[str], to: str, login: str | None) -> None:
    for stream in streams:
        options.stream_name(stream)
    parse_nats_url(to)
    if login is None:  # The operator sees everything, which must not be published by default.
        raise Failure("give --login: readers in NATS will see all that it sees")


def _say(text: str) -> None:
    sys.stderr.write(f"{printable(text)}\n")  # One call, as each stream has a thread.
