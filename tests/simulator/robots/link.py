"""A link to a FIX or TWIME port."""

from typing import NamedTuple

from p2d.scheme.definitions import LoginDefinition
from p2d.scheme.stored import MAILBOXES
from simulator.link import Link
from simulator.refdata import ROBOTS_ADDRESS


class Moment(NamedTuple):
    """How things stood when some bytes left the server."""

    login: LoginDefinition | None
    revision: int
    day: int  # A real client would read it from its calendar.


class GatewayLink(Link):
    def _open(self):
        return self._router.connect_gateway(self, ROBOTS_ADDRESS, self._client.protocol)

    def _circumstances(self):
        database, column = self._server.database, MAILBOXES.positions["day"]
        day = max((row[column] for row in database.load_all(MAILBOXES)), default=0)
        return Moment(super()._circumstances(), database.head, day)

    def note_login(self):
        """Nothing here limits the time for it."""
