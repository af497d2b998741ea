"""Publishing streams to NATS JetStream."""

import sys
from typing import Annotated

import typer

from p2d.bridge.log import parse_nats_url, require_nats
from p2d.bridge.publisher import DEFAULT_MAX_MEGABYTES, Bridge
from p2d.cli import options
from p2d.cli.failure import Failure
from p2d.cli.interruption import Interruption
from p2d.cli.options import HERE, HomeOption, LoginOption, StreamsArgument, UrlOption
from p2d.cli.output import printable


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
