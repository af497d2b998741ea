"""Client accounts, and the logins that act for them."""

from p2d.scheme import codes
from p2d.scheme.access import Right
from p2d.scheme.definitions import (
    BROKER_CODE_LENGTH,
    CLIENT_CODE_LENGTH,
    FIRM_CODE_LENGTH,
    AccountDefinition,
    LoginDefinition,
)
from p2d.scheme.rejection import Rejection


class Account:
    def __init__(self, code: str, broker: AccountDefinition, person: int) -> None:
        self.code = code
        self.broker = broker.code
        self.rts_code = broker.rts_code
        # Shared by accounts with one tax number, which must not trade with each other.
        self.person = person


class Login:
    def __init__(self, definition: LoginDefinition) -> None:
        self.name = definition.name
        self.is_admin = Right.ADMIN in definition.rights
        self._may_trade = Right.TRADE in definition.rights
        self._scope = definition.scope or ""
        self._broker = self._scope[:BROKER_CODE_LENGTH]
        self.own_client = self._scope if len(self._scope) == CLIENT_CODE_LENGTH else ""

    def trading_broker(self, broker_code: str) -> str:
        """The broker for which a trading command acts, given the one that it names."""
        if not broker_code and len(self._scope) == FIRM_CODE_LENGTH:
            raise Rejection(codes.BAD_PARAMETER, "a clearing firm's login must give broker_code")
        if not self._may_trade:
            raise Rejection(codes.NO_RIGHT, "this login cannot trade")
        if not broker_code:
            return self._broker
        if len(broker_code) != BROKER_CODE_LENGTH or not broker_code.startswith(self._broker):
            raise Rejection(codes.FOREIGN_ACCOUNT, f"broker {broker_code!r}")
        return broker_code

    def acts_for(self, account_code: str) -> bool:
        return account_code.startswith(self._scope)
