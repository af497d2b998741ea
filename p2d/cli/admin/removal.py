"""Removing what refdata/ defines. Deleting its row by hand removes nothing."""

from typing import Annotated

import typer

from p2d.cli.admin.definitions import Name, tell
from p2d.cli.options import HERE, HomeOption, JsonOption
from p2d.home import Home
from p2d.tools import removing


def remove_login(name: Name, home: HomeOption = HERE, as_json: JsonOption = False) -> None:
    """Remove a login, its password and its FIX and TWIME sessions. Its account stays."""
    tell(removing.remove(Home(home), "login", [name]), as_json)


def remove_account(
    codes: Annotated[list[str], typer.Argument(help="Clients, brokers or clearing firms.")],
    home: HomeOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Remove accounts that hold nothing, with their limits and bars. A code can then be reused."""
    tell(removing.remove(Home(home), "account", codes), as_json)


def remove_instrument(
    codes: Annotated[
        list[str], typer.Argument(help="An isin, the code of a series, or a spot's underlying.")
    ],
    home: HomeOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Delist instruments in which nobody has an order or a position."""
    tell(removing.remove(Home(home), "instrument", codes), as_json)
