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
        self.is_blocked = definition.is_blocked
        self._rights = definition.rights
        self._may_trade = Right.TRADE in definition.rights
        self._scope = definition.scope or ""
        self._broker = self._scope[:BROKER_CODE_LENGTH]
        self.own_client = self._scope if len(self._scope) == CLIENT_CODE_LENGTH else ""
        self.own_firm = self._scope if len(self._scope) == FIRM_CODE_LENGTH else ""
        self.last_foreign_id = 0  # Orders up to this id are those of a former login of this name.
        self.is_watched = False  # its silence matters, or that of its masters does
        self.master = ""  # of a sponsored login: the one that signs its commands now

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
        """The broker for which a command acts, given the one that it names."""
        if not broker_code:
            if self.own_firm:
                raise Rejection(codes.BAD_PARAMETER, "a clearing firm must give broker_code")
            return self._broker
        if len(broker_code) != BROKER_CODE_LENGTH or not broker_code.startswith(self._broker):
            raise Rejection(codes.FOREIGN_ACCOUNT, f"broker {broker_code!r}")
        return broker_code

    def acts_for(self, account_code: str) -> bool:
        return account_code.startswith(self._scope)
