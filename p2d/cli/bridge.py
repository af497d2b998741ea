"""Publishing streams to NATS JetStream."""

import sys
from typing import Annotated

import typer

from p2d.bridge.address import parse_nats_url, require_nats
from p2d.bridge.service import DEFAULT_MAX_MEGABYTES, Bridge
from p2d.cli import options
from p2d.cli.gateway import stream_name
from p2d.cli.interruption import Interruption
from p2d.cli.options import HERE, Failure, HomeOption, LoginOption, UrlOption
from p2d.cli.output import printable
from p2d.home import Home


def bridge(
    streams: Annotated[
        list[str],
        typer.Argument(metavar="STREAM...", help="Such as FORTS_FUTTRADE_REPL, or futtrade."),
    ],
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
    names = [stream_name(stream) for stream in streams]
    parse_nats_url(to)  # These two before a password is asked for.
    require_nats()
    if login is None:  # The operator sees everything, which must not be published by default.
        raise Failure("give --login: readers in NATS will see all that it sees")
    place = Home(home)
    if url is None:
        place.existing_config()
    service = Bridge(
        url or place.url,
        names,
        to,
        login=login,
        password=options.password(f"Password of {login}"),
        replicas=replicas,
        max_megabytes=max_megabytes,
        notice=_say,
    )
    with Interruption() as interruption:
        service.run(until=lambda: interruption.has_come)


def _say(text: str) -> None:
    sys.stderr.write(f"{printable(text)}\n")  # One call, as each stream has a thread.
