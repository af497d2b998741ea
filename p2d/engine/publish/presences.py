"""Who is active. A start forgets it, but an engine that takes over a run does not."""

from p2d.engine.liveness import Liveness
from p2d.engine.publish.rows import KeyedWriter, RowStore
from p2d.scheme.private import PRESENCES


class Presences:
    def __init__(self, store: RowStore) -> None:
        self._rows = KeyedWriter(store, PRESENCES)

    def write(self, liveness: Liveness) -> None:
        for presence in liveness.changed:
            self._rows.put(
                login=presence.login.name,
                is_active=int(presence.is_active),
                is_beating=int(presence.is_beating),
                is_attended=int(presence.is_attended),
                is_waiting=int(presence.is_waiting),
                heard=presence.heard_ns or None,
            )
        liveness.changed = {}

    def forget(self) -> None:
        for row in self._rows.live_rows():
            self._rows.erase((row["login"],))

    def restore(self, liveness: Liveness) -> None:
        for row in self._rows.live_rows():
            presence = liveness.presences.get(row["login"])
            if presence is None:
                self._rows.erase((row["login"],))
                continue
            presence.is_beating = row["is_beating"] == 1
            presence.is_attended = row["is_attended"] == 1
            presence.is_waiting = row["is_waiting"] == 1
            presence.heard_ns = row["heard"] or 0
            if row["is_active"]:
                liveness.activate(presence)
