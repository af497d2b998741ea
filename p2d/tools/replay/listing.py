"""Listing a log's contracts, and the accounts that will trade them, on a running sandbox."""

from pathlib import Path
from typing import Final

from msgspec.structs import replace

from p2d.client.transport import UnixAddress, parse_url
from p2d.home import CHEAP_HASHER, Home, HomeError
from p2d.scheme.access import Right, SecretHashes
from p2d.scheme.commands.admin import Status
from p2d.scheme.definitions import (
    AccountDefinition,
    Definitions,
    FutureDefinition,
    LoginDefinition,
    UnderlyingDefinition,
)
from p2d.scheme.units import PRICE_PLACES, to_text
from p2d.tools.editing import edit
from p2d.tools.records import Records
from p2d.tools.replay.book import CLIENTS

# A firm of its own, so that the log's orders neither use a robot's money nor appear as its own.
BROKER: Final = "QSH1"
LOGIN: Final = LoginDefinition(
    name="replay", scope=BROKER, rights=frozenset({Right.TRADE}), other_rate=0
)
_ACCOUNTS: Final = (
    AccountDefinition(code=BROKER[:2], name="Replayed market"),
    AccountDefinition(code=BROKER, name="Replayed market", opening_money=10**14),
    *(
        AccountDefinition(code=BROKER + code, name="Replayed market", is_unlimited=True)
        for code in CLIENTS.values()
    ),
)


def home_of(url: str) -> Path | None:
    """The folder of a Unix socket."""
    address = parse_url(url)
    return address.path.parent if isinstance(address, UnixAddress) else None


def list_contracts(home: Home, url: str, wanted: list[FutureDefinition]) -> list[FutureDefinition]:
    """Give the contracts as they are listed. One that the sandbox has already keeps its terms."""
    with edit(home) as editor:
        if editor.daemon is None:
            raise HomeError(f"the daemon of {home.folder} is not running")
        status = editor.daemon.call(Status()).report
        if not status["sandbox"]:
            raise HomeError(f"{home.folder} is not a sandbox, and a replay trades only in one")
        if not _is_served(url, status["urls"]):
            raise HomeError(f"the daemon of {home.folder} does not listen at {url}")
        old, records = editor.definitions, Records(editor)
        defined, new_ids = {each.isin: each for each in old.futures}, records.new_ids()
        futures = [
            defined.get(each.isin)
            or replace(each, isin_id=records.ids.get(each.isin) or next(new_ids))
            for each in wanted
        ]
        for future, logged in zip(futures, wanted, strict=True):
            _check_fits(future, logged, records)
        credentials = {LOGIN.name: SecretHashes(CHEAP_HASHER.hash(LOGIN.name))} | editor.credentials
        editor.save(_with_players(_with_futures(old, futures)), credentials)
    # A log's prices are counted in its own steps.
    return [
        replace(each, min_step=logged.min_step)
        for each, logged in zip(futures, wanted, strict=True)
    ]


def _is_served(url: str, served: list[str]) -> bool:
    def place(url: str) -> object:
        address = parse_url(url)
        return address.path.resolve() if isinstance(address, UnixAddress) else address.port

    return place(url) in map(place, served)


def _check_fits(future: FutureDefinition, logged: FutureDefinition, records: Records) -> None:
    if future.isin in records.expired or future.last_day < records.trading_day:
        raise HomeError(f"{future.isin} has expired in this sandbox; use a new one")
    if logged.min_step % future.min_step:
        ours, theirs = (to_text(each.min_step, PRICE_PLACES) for each in (future, logged))
        raise HomeError(f"{future.isin} has the price step {ours} here, and {theirs} in the log")


def _with_futures(old: Definitions, futures: list[FutureDefinition]) -> Definitions:
    codes = {each.underlying for each in futures} - {each.code for each in old.underlyings}
    return replace(
        old,
        underlyings=(*old.underlyings, *(UnderlyingDefinition(code=code) for code in codes)),
        futures=(*old.futures, *(each for each in futures if each not in old.futures)),
    )


def _with_players(old: Definitions) -> Definitions:
    login = next((each for each in old.logins if each.name == LOGIN.name), None)
    if login is not None and login.scope != BROKER:
        raise HomeError(f"a replay needs the login {LOGIN.name}, which acts for another account")
    codes = {each.code for each in old.accounts}
    return replace(
        old,
        accounts=(*old.accounts, *(each for each in _ACCOUNTS if each.code not in codes)),
        logins=old.logins if login else (*old.logins, LOGIN),
    )
