"""The rows that listeners have received: none is foreign, none is lost, and none is missing."""

from collections import defaultdict
from contextlib import contextmanager

from p2d.scheme.model import REPL_ACT, REPL_ID, REPL_REV, Kind

from .verdict import Violation, require
from .visibility import as_seen


class Sightings:
    def __init__(self):
        self.count = 0
        self._all = defaultdict(list)  # by table: (login, row)
        self._checked = defaultdict(int)

    def note(self, login, table, rows):
        self.count += len(rows)
        for row in rows:
            if as_seen(login, table, row) != row:
                got = f"{table.row(row)} of {table.sql_name}"
                raise Violation(f"foreign data: {login.name} got {got}")
            self._all[table].append((login, row))

    @contextmanager
    def forgetting(self):
        """What is seen meanwhile is about to be lost on purpose."""
        counts = {table: len(seen) for table, seen in self._all.items()}
        yield
        for table, seen in self._all.items():
            del seen[counts.get(table, 0) :]

    def check_new(self, file):
        """Rows that have gone to an archive wait for `check_all`."""
        archived = file.execute("SELECT max(last_rev) FROM p2d_archives").get or 0
        for table, seen in self._all.items():
            new, self._checked[table] = seen[self._checked[table] :], len(seen)
            _check_kept(file, table, [each for each in new if each[1][REPL_REV] > archived])

    def check_all(self, file):
        for table, seen in self._all.items():
            _check_kept(file, table, seen)
            if table.name in ("streams", "quotes"):
                _check_unlinked(table, [table.row(row) for _, row in seen])


def check_copy(file, listener, login):
    """The listener must have caught up."""
    for name, rows in listener.replica.tables().items():
        table = listener.stream[name]
        stored = _rows(file, table, _floor(file, table) if table.kind is Kind.LOG else 0)
        due = {as_seen(login, table, row) for row in stored if not row[REPL_ACT]} - {None}
        held = {tuple(row.raw) for row in rows}
        lacking = {row for row in due - held if row[REPL_REV] > listener.due_after}
        for wrong, verb in ((lacking, "lacks"), (held - due, "should not have")):
            if wrong:
                raise Violation(f"wrong copy: {listener} {verb} {table.row(min(wrong))} in {name}")


def _check_kept(file, table, seen):
    if not seen:
        return
    is_log = table.kind is Kind.LOG
    oldest = min(row[REPL_REV] for _, row in seen) if is_log else 0
    stored = {row[REPL_ID]: row for row in _rows(file, table, oldest)}
    purged_below = 0 if is_log else _floor(file, table)
    for login, row in seen:
        kept = stored.get(row[REPL_ID])
        if kept is None:
            is_accounted_for = row[REPL_REV] < purged_below
        elif row[REPL_ACT]:  # Its other fields mean nothing, and a view may lose them.
            is_accounted_for = kept[REPL_REV] == row[REPL_REV] and kept[REPL_ACT]
        else:
            is_accounted_for = kept[REPL_REV] > row[REPL_REV] or as_seen(login, table, kept) == row
        if not is_accounted_for:
            got = f"{row} of {table.sql_name}"
            raise Violation(f"lost row: {login.name} got {got}; the file has {kept}")


def _check_unlinked(table, slots):
    streams = {}
    for slot in slots:
        if slot.stream_id and streams.setdefault(slot.replID, slot.stream_id) != slot.stream_id:
            both = f"{streams[slot.replID]} and {slot.stream_id}"
            raise Violation(f"foreign data: slot {slot.replID} of {table.name} links {both}")


def check_rfs_is_private(file):
    for log in ("ordlog_orders_log", "ordlog_multileg_orders_log"):
        query = f"SELECT id_ord FROM {log} JOIN rfs_usermarketdata_user_qdeal_state USING (id_ord)"
        shown = file.execute(query).fetchall()
        require(not shown, f"foreign data: the RFS orders {shown} are in the anonymous log")


def _rows(file, table, oldest):
    return file.execute(f'SELECT * FROM "{table.sql_name}" WHERE replRev >= ?', (oldest,))


def _floor(file, table):
    query = "SELECT rev FROM p2d_horizons WHERE sql_name = ?"
    return file.execute(query, (table.sql_name,)).get or 0
