"""`p2d web`, which serves the back office's pages on loopback until it is stopped."""

import socket
from typing import Annotated, Final

import typer

from p2d.cli import options
from p2d.cli.options import HERE, HomeOption
from p2d.cli.output import Failure
from p2d.home import Home
from p2d.storage.queries import open_current

_LOOPBACK: Final = "127.0.0.1"
_OLDEST_SQLITE: Final = (3, 40)


def web(
    home: HomeOption = HERE,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8001,
) -> None:
    """Show the books in a browser, read-only, to administrators on this machine."""
    try:
        import uvicorn
        from datasette.utils.sqlite import sqlite_version
    except ImportError:
        raise Failure("`p2d web` needs Datasette: pip install 'p2d[web]'") from None
    from p2d.web.sign_in import password_hashes
    from p2d.web.site import Site

    if sqlite_version() < _OLDEST_SQLITE:
        raise Failure("`p2d web` needs a Python whose own SQLite is 3.40 or later")
    place, database = Home(home), options.database(home)
    # This is the last use of apsw on the file: Datasette's SQLite would drop its locks.
    connection = open_current(database)
    has_run = connection.execute("SELECT count(*) FROM p2d_sessions").get
    connection.close()
    if not has_run:
        raise Failure(f"the exchange in {place.folder} has never run; start it first")
    if not password_hashes(place):
        raise Failure(f"no password in {place.refdata} can be read; run this as the daemon's user")
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise Failure(f"cannot listen on port {port}: {error.strerror}") from None
    port = listener.getsockname()[1]
    config = uvicorn.Config(
        Site(place, port),
        interface="asgi3",
        lifespan="off",
        ws="none",
        proxy_headers=False,
        log_level="warning",
    )
    print(f"Sign in at http://{_LOOPBACK}:{port}/", flush=True)
    uvicorn.Server(config).run([listener])
