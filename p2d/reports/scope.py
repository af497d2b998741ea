"""Whose report it is."""

from typing import Final, NamedTuple

import apsw

from p2d.reports.errors import ReportError
from p2d.scheme.definitions import BROKER_CODE_LENGTH, CLIENT_CODE_LENGTH, broker_account


class Scope(NamedTuple):
    prefix: str  # of every account that the reader may see

    @property
    def is_client(self) -> bool:
        return len(self.prefix) == CLIENT_CODE_LENGTH

    def sees(self, account: str) -> bool:
        """The clearing centre has no code, and is nobody's."""
        return account != "" and account.startswith(self.prefix)

    def condition(self, *columns: str) -> str:
        """SQL that is true if any of these accounts is seen. It takes `:prefix`."""
        tests = (f"substr({column}, 1, {len(self.prefix)}) = :prefix" for column in columns)
        return f"({' OR '.join(tests)})"


EVERYONE: Final = Scope("")


def find_scope(connection: apsw.Connection, broker: str | None, client: str | None) -> Scope:
    """A client's code may be its last three characters, if the broker is given."""
    if broker is not None and not (
        len(broker) == BROKER_CODE_LENGTH and _has_existed(connection, broker_account(broker))
    ):
        raise ReportError(f"there is no broker {broker!r}; a broker's code has 4 characters")
    if client is None:
        return Scope(broker or "")
    if broker is not None and len(broker + client) == CLIENT_CODE_LENGTH:
        client = broker + client
    is_client = len(client) == CLIENT_CODE_LENGTH
    is_total = client == broker_account(client[:BROKER_CODE_LENGTH])
    if not is_client or is_total or not _has_existed(connection, client):
        raise ReportError(
            f"there is no client {client!r}; give its 7 characters, or the last 3 and --broker"
        )
    if not client.startswith(broker or ""):
        raise ReportError(f"{client} is not a client of {broker}")
    return Scope(client)


def _has_existed(connection: apsw.Connection, code: str) -> bool:
    # An account's terms stay in the file after it is closed.
    query = "SELECT 1 FROM p2d_account_terms WHERE client_code = ?"
    return code.isprintable() and bool(connection.execute(query, (code,)).fetchall())
