"""The definitions, indexed."""

from p2d.engine.reference.accounts import Account, Login
from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.spots import terms_of_date
from p2d.scheme import codes
from p2d.scheme.access import Right
from p2d.scheme.definitions import (
    BROKER_CODE_LENGTH,
    CLIENT_CODE_LENGTH,
    FIRM_CODE_LENGTH,
    OPERATOR,
    OWN_BROKER,
    AccountDefinition,
    Definitions,
    FutureDefinition,
)
from p2d.scheme.rejection import Rejection


class DefinitionConflict(Exception):
    """The definitions contradict what the exchange already holds."""


class Registry:
    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self.underlyings = {underlying.code: underlying for underlying in definitions.underlyings}
        self.futures = {future.isin_id: future for future in definitions.futures}
        self.series = {series.code: series for series in definitions.series}
        self.spots = {spot.underlying: spot for spot in definitions.spots}
        self.multilegs = {multileg.isin_id: multileg for multileg in definitions.multilegs}
        self.logins = {login.name: Login(login) for login in (*definitions.logins, OPERATOR)}
        self.providers = [login for login in definitions.logins if Right.PROVIDER in login.rights]
        self.firms = self._of_length(FIRM_CODE_LENGTH)
        own_brokers = {
            code + OWN_BROKER: AccountDefinition(code=code + OWN_BROKER, name=firm.name)
            for code, firm in self.firms.items()
        }
        self.brokers = own_brokers | self._of_length(BROKER_CODE_LENGTH)
        self.by_rts_code = {each.rts_code: each for each in self.brokers.values() if each.rts_code}
        self.clients = self._of_length(CLIENT_CODE_LENGTH)
        self.accounts: list[Account] = []
        persons: dict[tuple[str, str], int] = {}
        for client in self.clients.values():
            identity = (client.tax_number, "" if client.tax_number else client.code)
            person = persons.setdefault(identity, len(persons))
            broker = self.brokers[client.code[:BROKER_CODE_LENGTH]]
            self.accounts.append(Account(client.code, broker, person))

    def defined(self, instrument: Instrument) -> FutureDefinition:
        """The terms of a future or a spot as they are defined, which may not be in force yet."""
        if not instrument.is_spot:
            return self.futures[instrument.id]
        return terms_of_date(self.spots[instrument.underlying], instrument.id, instrument.last_day)

    def check_underlying(self, code: str) -> None:
        if code not in self.underlyings:
            raise Rejection(codes.UNKNOWN_UNDERLYING, repr(code))

    def _of_length(self, length: int) -> dict[str, AccountDefinition]:
        return {each.code: each for each in self.definitions.accounts if len(each.code) == length}
