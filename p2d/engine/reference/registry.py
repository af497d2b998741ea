"""The definitions, turned into engine objects."""

from p2d.engine.reference.accounts import Account, Login
from p2d.engine.reference.instruments import Instrument
from p2d.scheme.definitions import BROKER_CODE_LENGTH, CLIENT_CODE_LENGTH, OPERATOR, Definitions


class DefinitionConflict(Exception):
    """The definitions contradict what the exchange already holds."""


class Registry:
    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self.underlyings = {underlying.code: underlying for underlying in definitions.underlyings}
        self.instruments = [
            Instrument(future, self.underlyings[future.underlying])
            for future in definitions.futures
        ]
        self.brokers = {
            account.code: account
            for account in definitions.accounts
            if len(account.code) == BROKER_CODE_LENGTH
        }
        self.logins = {login.name: Login(login) for login in (*definitions.logins, OPERATOR)}
        self.accounts: list[Account] = []
        persons: dict[tuple[str, str], int] = {}
        for client in definitions.accounts:
            if len(client.code) == CLIENT_CODE_LENGTH:
                identity = (client.tax_number, "" if client.tax_number else client.code)
                person = persons.setdefault(identity, len(persons))
                broker = self.brokers[client.code[:BROKER_CODE_LENGTH]]
                self.accounts.append(Account(client.code, broker, person))
