"""The definitions, indexed, with the client accounts and the logins that act for them.

A code says where an account belongs: a client's begins with its broker's, and a broker's with its
clearing firm's. A login's scope is such a code, and it acts for every account that begins with it.

`in_force` decides what new definitions mean when a row is missing. A file that is half saved, or
filtered in a spreadsheet, reads just like one from which rows were deleted on purpose. So absence
alone never destroys anything. An account or a listed instrument goes only if a new removal names it
too, and otherwise the definitions are refused. A login that is missing must be shut out at once, so
it stays defined, but blocked, until its row returns or a removal names it.
"""

from typing import Final

from msgspec.structs import replace

from p2d.engine.reference.instruments import Instrument, terms_of_date
from p2d.scheme import codes
from p2d.scheme.access import Right
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import (
    BROKER_CODE_LENGTH,
    CLIENT_CODE_LENGTH,
    FIRM_CODE_LENGTH,
    OPERATOR,
    OWN_BROKER,
    AccountDefinition,
    Definitions,
    FutureDefinition,
    LoginDefinition,
    Removal,
)

# A refusal names this many of the missing codes, and counts the rest.
_MAX_NAMED: Final = 3


class DefinitionConflict(Exception):
    """The definitions contradict what the exchange already holds."""


class Account:
    """A client's account, and whose it is."""

    def __init__(self, code: str, broker: AccountDefinition, person: int) -> None:
        self.code = code
        self.broker = broker.code
        self.rts_code = broker.rts_code
        # Accounts with one tax number are one person, and must not trade with each other.
        self.person = person


class Login:
    """The sender of commands: its rights, and the accounts for which it may act."""

    def __init__(self, definition: LoginDefinition) -> None:
        self.name = definition.name
        self.is_blocked = definition.is_blocked
        self._rights = definition.rights
        self._may_trade = Right.TRADE in definition.rights
        self._scope = definition.scope or ""
        self._broker = self._scope[:BROKER_CODE_LENGTH]
        self.own_client = self._scope if len(self._scope) == CLIENT_CODE_LENGTH else ""
        self.own_firm = self._scope if len(self._scope) == FIRM_CODE_LENGTH else ""
        self.last_foreign_id = 0  # Orders up to this id are those of a former login of this name.
        self.is_watched = False  # It is set if its silence matters, or that of its masters.
        self.master = ""  # If it is sponsored, this login now signs its commands.

    def has(self, right: Right) -> bool:
        return right in self._rights

    def require(self, right: Right) -> None:
        if right not in self._rights:
            raise Rejection(codes.NO_RIGHT, f"it takes the right {right.value}")

    def trading_broker(self, broker_code: str) -> str:
        if not self._may_trade:
            self.require(Right.TRADE)
        return self.broker(broker_code)

    def broker(self, broker_code: str) -> str:
        """Return the broker for which a command acts, given the one that it names."""
        if not broker_code:
            if self.own_firm:
                raise Rejection(codes.BAD_PARAMETER, "a clearing firm must give broker_code")
            return self._broker
        if len(broker_code) != BROKER_CODE_LENGTH or not broker_code.startswith(self._broker):
            raise Rejection(codes.FOREIGN_ACCOUNT, f"broker {broker_code!r}")
        return broker_code

    def acts_for(self, account_code: str) -> bool:
        return account_code.startswith(self._scope)


class Registry:
    """The accepted definitions, indexed by code or id."""

    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self.underlyings = {underlying.code: underlying for underlying in definitions.underlyings}
        self.futures = {future.isin_id: future for future in definitions.futures}
        self.series = {series.code: series for series in definitions.series}
        self.spots = {spot.underlying: spot for spot in definitions.spots}
        self.multilegs = {multileg.isin_id: multileg for multileg in definitions.multilegs}
        self.firms = self._of_length(FIRM_CODE_LENGTH)
        own_brokers = {
            code + OWN_BROKER: AccountDefinition(code=code + OWN_BROKER, name=firm.name)
            for code, firm in self.firms.items()
        }
        self.brokers = own_brokers | self._of_length(BROKER_CODE_LENGTH)
        self.by_rts_code = {each.rts_code: each for each in self.brokers.values() if each.rts_code}
        self.logins: dict[str, Login] = {}
        self.providers: list[LoginDefinition] = []
        self.clients: dict[str, AccountDefinition] = {}
        self.accounts: dict[str, Account] = {}
        self._persons: dict[tuple[str, str], int] = {}
        self.add_members(definitions)

    def add_members(self, definitions: Definitions) -> None:
        """Take definitions that differ at most by new clients and logins."""
        self.definitions = definitions
        for login in (*definitions.logins, OPERATOR):
            if login.name not in self.logins:
                self.logins[login.name] = Login(login)
        self.providers = [login for login in definitions.logins if Right.PROVIDER in login.rights]
        self.clients = self._of_length(CLIENT_CODE_LENGTH)
        for code, client in self.clients.items():
            if code not in self.accounts:
                identity = (client.tax_number, "" if client.tax_number else code)
                person = self._persons.setdefault(identity, len(self._persons))
                self.accounts[code] = Account(code, self.brokers[code[:BROKER_CODE_LENGTH]], person)

    def defined(self, instrument: Instrument) -> FutureDefinition:
        """Return the terms of a future or a spot as defined, which may not be in force yet."""
        if not instrument.is_spot:
            return self.futures[instrument.id]
        return terms_of_date(self.spots[instrument.underlying], instrument.id, instrument.last_day)

    def check_underlying(self, code: str) -> None:
        if code not in self.underlyings:
            raise Rejection(codes.UNKNOWN_UNDERLYING, repr(code))

    def _of_length(self, length: int) -> dict[str, AccountDefinition]:
        return {each.code: each for each in self.definitions.accounts if len(each.code) == length}


class Removed:
    """The codes that one change of definitions removes. Some may be defined again, afresh."""

    def __init__(self, accepted: Definitions, defined: Definitions) -> None:
        times = {(each.kind, each.code): each.times for each in accepted.removals}
        new = [
            each for each in defined.removals if each.times > times.get((each.kind, each.code), 0)
        ]
        self.instruments = {each.code for each in new if each.kind == "instrument"}
        accounts = {each.code for each in new if each.kind == "account"}
        self.accounts = accounts | {
            code + OWN_BROKER for code in accounts if len(code) == FIRM_CODE_LENGTH
        }
        # A missing login must not outlast its account, and come back to the code's next owner.
        present = {each.name for each in defined.logins if not each.is_absent}
        self.logins = {each.code for each in new if each.kind == "login"} | {
            each.name
            for each in accepted.logins
            if each.name not in present and each.scope in self.accounts
        }


def in_force(accepted: Definitions, defined: Definitions) -> Definitions:
    """Return what follows the accepted definitions when the files say `defined`, or refuse them."""
    removed = Removed(accepted, defined)
    codes = {each.code for each in defined.accounts} | removed.accounts
    if missing := [each.code for each in accepted.accounts if each.code not in codes]:
        raise refusal_of_absence("account", missing)
    present = [each for each in defined.logins if not each.is_absent]
    gone = {each.name for each in present} | removed.logins
    absent = [each for each in accepted.logins if each.name not in gone]
    names = {each.name for each in (*present, *absent)}
    return replace(
        defined,
        logins=(*present, *[_shut_out(each, names) for each in absent]),
        removals=_latest((*accepted.removals, *defined.removals)),
    )


def only_adds_members(accepted: Definitions, defined: Definitions) -> bool:
    """Whether the definitions differ only by new clients and logins, which no state can refuse."""
    codes, names = (
        {each.code for each in accepted.accounts},
        {each.name for each in accepted.logins},
    )
    accounts = [
        each
        for each in defined.accounts
        if each.code in codes or len(each.code) != CLIENT_CODE_LENGTH
    ]
    logins = [each for each in defined.logins if each.name in names]
    is_same = replace(defined, accounts=tuple(accounts), logins=tuple(logins)) == accepted
    return is_same and defined != accepted


def refusal_of_absence(kind: str, codes: list[str]) -> DefinitionConflict:
    more = f" and {len(codes) - _MAX_NAMED} more" if len(codes) > _MAX_NAMED else ""
    subject = f"{kind} {codes[0]} is"
    if len(codes) > 1:
        subject = f"{kind}s {', '.join(codes[:_MAX_NAMED])}{more} are"
    return DefinitionConflict(
        f"{subject} missing, and cannot be removed by deleting a row; "
        f"is the file whole? To remove one, run `p2d admin remove-{kind}`"
    )


def _shut_out(login: LoginDefinition, names: set[str]) -> LoginDefinition:
    """Return a missing login as blocked, and without any master that is not in `names`."""
    first, second = [
        name if name in names else "" for name in (login.first_master, login.second_master)
    ]
    return replace(login, is_blocked=True, is_absent=True, first_master=first, second_master=second)


def _latest(removals: tuple[Removal, ...]) -> tuple[Removal, ...]:
    """Keep one removal for each code, for good, or an older file would repeat it."""
    latest: dict[tuple[str, str], Removal] = {}
    for each in removals:
        if each.times >= latest.get((each.kind, each.code), each).times:
            latest[each.kind, each.code] = each
    return tuple(latest.values())
