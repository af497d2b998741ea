"""Daemons with chosen link settings, and plain links to them."""

import json
import time

from p2d.home import Home
from p2d.testing import Exchange
from support.plain_client import LOGGED_IN, PlainClient


def exchange_with(folder, **listen):
    """A sandbox with these settings under [listen]."""
    home = Home(folder)
    home.create_sandbox()
    lines = "".join(f"{name} = {json.dumps(value)}\n" for name, value in listen.items())
    home.config.write_text(home.config.read_text().replace("[listen]\n", f"[listen]\n{lines}"))
    return Exchange(folder)


def url_of(exchange, scheme):
    (url,) = [url for url in exchange.status()["urls"] if url.startswith(scheme)]
    return url


def logged_in(url, login):
    client = PlainClient(url)
    assert client.log_in(login, login).type == LOGGED_IN
    return client


def logins(exchange):
    """The login of each link but the operator's; empty for a link that has not logged in."""
    names = [link["login"] for link in exchange.status()["links"]]
    return sorted(name for name in names if name != "@operator")


def wait_until(condition):
    """The test's own timeout ends a wait that would be endless."""
    while not condition():
        time.sleep(0.005)
