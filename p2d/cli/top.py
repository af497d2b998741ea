"""`p2d top`."""

import sys
from importlib.util import find_spec
from typing import Annotated

import typer

from p2d.cli import options
from p2d.cli.failure import Failure
from p2d.cli.options import HERE, HomeOption, LoginOption, UrlOption
from p2d.client.blocking import connect


def top(
    isin: Annotated[
        str | None, typer.Argument(metavar="[ISIN]", help="The instrument to show first.")
    ] = None,
    home: HomeOption = HERE,
    url: UrlOption = None,
    login: LoginOption = None,
) -> None:
    """Watch the market, positions, money and links, live in the terminal."""
    if find_spec("textual") is None:
        raise Failure("top needs textual; install it with `pip install 'p2d[top]'`")
    url, login, password = options.access(home, url, login)
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise Failure("top needs a terminal; for a pipe, use `p2d status` or `p2d tail`")
    from p2d.tools.top.app import Top
    from p2d.tools.top.feed import Feed
    from p2d.tools.top.model import label

    # A mistake is named in one line, before the screen is taken over.
    with connect(url, login, password(), listen_only=True) as gateway:
        listed = gateway.snapshot("FORTS_FUTINFO_REPL", ["fut_sess_contents"])["fut_sess_contents"]
    if isin is not None and all(isin not in (row.isin, label(row)) for row in listed):
        raise Failure(f"there is no instrument {isin!r}")
    app = Top(Feed(url, login, password), isin)
    app.run(mouse=False)  # which leaves selecting and copying to the terminal
    if app.return_code:
        raise typer.Exit(app.return_code)
