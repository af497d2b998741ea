"""The one filter: which rows and fields of a table a login receives, live and in catch-up.

The scheme names each table's parties: the columns that hold an account, such as a deal's buyer and
seller. A login is a party to a row if that account begins with the login's scope. It gets the rows
to which it is a party, and the others only if the table is open to outsiders and the row is not
secret. In each row that it gets, the private fields of the other parties are blanked.

What a login may see is called its sight. When that changes, the listener's copy of a filtered table
is void, and `Viewer` gives the life number and the fingerprint by which this is noticed.
"""

from __future__ import annotations

import zlib
from typing import Any, Final

from p2d.scheme import codes
from p2d.scheme.access import Outsiders, Right
from p2d.scheme.codes import Rejection
from p2d.scheme.definitions import LoginDefinition
from p2d.scheme.model import REPL_ID, Stream, Table

_RIGHTS_OF_OUTSIDERS: Final = {
    Outsiders.FULL_LOG: Right.FULL_LOG,
    Outsiders.PROVIDERS: Right.PROVIDER,
}
_NEVER_SECRET: Final = ("replRev", 0)


class Viewer:
    """A login, as a reader of streams. Up to `owned_since`, its account had another owner.

    A copy of a filtered table is void once the login's sight has changed, even if it has since
    changed back. So the count of those `changes` is in both things with which a listener resumes.
    """

    def __init__(self, login: LoginDefinition, owned_since: int = 0, changes: int = 0) -> None:
        self.login = login
        self._owned_since = owned_since
        self._changes = changes
        self._views: dict[Table, TableView] = {}
        sight = f"{login.sight} {owned_since} {changes}" if owned_since or changes else login.sight
        self.fingerprint = f"{zlib.crc32(sight.encode()):08x}"

    def life_number(self, stream: Stream, streams_own: int) -> int:
        """Return the life number that this login is given, and must give back with its revisions.

        Revisions cannot date a copy. If a table's last row is older than a change of sight, a copy
        from before the change and one that was loaded afresh after it have the same revision.
        """
        is_filtered = any(table.access.parties for table in stream.tables.values())
        return streams_own + self._changes if is_filtered else streams_own

    def check_may_open(self, stream: Stream) -> None:
        if stream.right is not None and stream.right not in self.login.rights:
            raise Rejection(codes.NO_RIGHT, f"{stream.name} needs the right {stream.right.value}")
        if stream.depth > self.login.depth:
            raise Rejection(codes.NO_RIGHT, f"this login's book depth is {self.login.depth}")

    def view(self, table: Table) -> TableView:
        if table not in self._views:
            self._views[table] = TableView(table, self.login, self._owned_since)
        return self._views[table]


class TableView:
    """The filter of one table for one login."""

    def __init__(self, table: Table, login: LoginDefinition, owned_since: int) -> None:
        access = table.access
        self.table = table
        self._scope = login.scope
        self._owned_since = owned_since
        self._sees_others = access.outsiders is Outsiders.EVERYONE or (
            _RIGHTS_OF_OUTSIDERS.get(access.outsiders) in login.rights
        )
        column, self._secret_bit = access.secret_if or _NEVER_SECRET
        self._secret_position = table.positions[column]
        self._parties = [table.positions[party.column] for party in access.parties]
        self._width = len(table.row.FIELDS) if table.hidden else 0
        # By the set of parties that the login is, as bits.
        self._redactions = [
            Redaction(table, roles, bool(login.masters))
            for roles in range(1 << len(access.parties))
        ]
        # SQL can discard foreign rows far faster than `apply`, which still has the last word.
        self.sql_scope = "" if self._sees_others else login.scope or ""

    def apply(self, rows: list[Any]) -> list[Any]:
        if self._parties:
            rows = self._filter(rows)
        return [row[: self._width] for row in rows] if self._width else rows

    def _filter(self, rows: list[Any]) -> list[Any]:
        visible: list[Any] = []
        for row in rows:
            roles = self._roles(row)
            if roles or (self._sees_others and not row[self._secret_position] & self._secret_bit):
                visible.append(self._redactions[roles].apply(row))
        return visible

    def _roles(self, row: tuple[Any, ...]) -> int:
        """Return the parties to the row that the login acts for, as bits."""
        roles = 0
        # A row is as old as its `replID`, even after it has been rewritten or deleted.
        if self._scope is not None and row[REPL_ID] > self._owned_since:
            for number, position in enumerate(self._parties):
                owner: str = row[position]
                if owner.startswith(self._scope):
                    roles |= 1 << number
        return roles


class Redaction:
    """The private fields that none of the given parties may see, and the blanks that hide them."""

    def __init__(self, table: Table, roles: int, is_sponsored: bool) -> None:
        parties, public_bits = table.access.parties, table.access.public_bits
        private = {name for party in parties for name in party.sees}
        for number, party in enumerate(parties):
            if roles >> number & 1:
                private -= set(party.sees)
        if is_sponsored:
            private |= set(table.access.hidden_from_sponsored)
        hidden = [column for column in table.columns if column.name in private]
        self._blanks = [(each.index, each.blank) for each in hidden if each.name not in public_bits]
        self._masks = [
            (each.index, public_bits[each.name]) for each in hidden if each.name in public_bits
        ]

    def apply(self, row: tuple[Any, ...]) -> Any:
        if not self._blanks and not self._masks:
            return row
        values = list(row)
        for position, blank in self._blanks:
            values[position] = blank
        for position, mask in self._masks:
            values[position] &= mask
        return values
