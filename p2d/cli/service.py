"""Making, running and looking into a home."""

import os
import shlex
from typing import Annotated

import typer

from p2d.cli import options, output
from p2d.cli.failure import Failure
from p2d.cli.options import HERE, HomeOption, JsonOption, LoginOption, UrlOption
from p2d.formats.config import MAX_CLOCK_SPEED, SCHEDULE_NAMES
from p2d.home import Home
from p2d.home.sandbox import ADMIN
from p2d.scheme.commands.admin import Status
from p2d.scheme.rules import PRODUCTION


def init(
    home: HomeOption = HERE,
    sandbox: Annotated[
        bool, typer.Option("--sandbox", help="With a ready market; each password is its login.")
    ] = False,
    schedule: Annotated[
        str, typer.Option(metavar="NAME", help=f"The trading hours: {', '.join(SCHEDULE_NAMES)}.")
    ] = PRODUCTION.name,
) -> None:
    """Make a home, the folder that holds one exchange.

    Without --sandbox, the password of the login admin comes from P2D_NEW_PASSWORD, or else from
    P2D_PASSWORD or a prompt. It has at least 8 characters.
    """
    if schedule not in SCHEDULE_NAMES:
        raise Failure(f"--schedule must be one of {', '.join(SCHEDULE_NAMES)}")
    place = Home(home)
    place.check_is_unused()
    if sandbox:
        place.create_sandbox(schedule=schedule)
    else:
        # This password is the administrator's own, so P2D_PASSWORD may give it too.
        is_new = options.NEW_PASSWORD in os.environ
        variable = options.NEW_PASSWORD if is_new else options.PASSWORD
        place.create(options.new_password(ADMIN.name, lambda: False, variable), schedule)
    print(f"Made {'a sandbox' if sandbox else 'a home'} in {place.folder}.")
    if not sandbox:
        print("Fill it with `p2d import`, `p2d admin add-account` and `p2d admin add-login`,")
        print(f"or edit the files in {place.refdata}.")
    print(f"Start it with: p2d serve --home {shlex.quote(str(place.folder))}")


def serve(
    home: HomeOption = HERE,
    speed: Annotated[
        float | None,
        typer.Option(help="Let a sandbox's clock run: its seconds for each real one."),
    ] = None,
) -> None:
    """Run the exchange until SIGTERM or Ctrl-C."""
    from p2d.daemon import service  # Here, so that the other commands need not load the engine.

    if speed is not None and not 0 <= speed <= MAX_CLOCK_SPEED:
        raise Failure(f"--speed must be from 0 to {MAX_CLOCK_SPEED}")
    service.serve(Home(home), speed)


def status(
    home: HomeOption = HERE,
    url: UrlOption = None,
    login: LoginOption = None,
    as_json: JsonOption = False,
) -> None:
    """Describe the running daemon and its links. Fails if it is not running."""
    with options.log_in(home, url, login, listen_only=True) as gateway:
        reply = gateway.call(Status())
    if reply.code:
        raise Failure(reply.message)
    if as_json:
        output.print_json(reply.report)
        return
    report = reply.report
    links, warnings = report.pop("links"), report.pop("warnings")
    refdata = report.pop("refdata")
    report["halts"] = "; ".join(report["halts"]) or "none"
    report["urls"] = " ".join(report["urls"])
    report |= {name: f"{host} port {port}" for name, (host, port) in report.pop("gateways").items()}
    output.print_table(("state", "running"), report.items())
    print()
    output.print_table(
        ("login", "protocol", "peer", "stream", "revision", "lag", "live"),
        (
            (
                link["login"],
                link["protocol"],
                link["peer"],
                *map(each.get, ("stream", "revision", "lag", "live")),
            )
            for link in links
            for each in link["streams"] or [{}]
        ),
    )
    if refdata["applied"]:
        applied = output.printable("; ".join(refdata["applied"]))
        print(f"\nReference data applied at {refdata['applied_at']}: {applied}.")
    if refdata["waiting"]:
        print(f"\nWaiting for a main clearing: {output.printable('; '.join(refdata['waiting']))}.")
    for warning in warnings:
        print(f"\nWarning: {output.printable(warning)}.")
