"""Life numbers, horizons and epochs: what tells a listener whether its copy can be continued.

Listeners are sent nothing of a table below its horizon. For a log, that is the manual's floor. For
a state table, it is where tombstones have been purged.
"""

import msgspec

from p2d.engine.publish.rows import KeyedWriter, LogWriter, RowStore
from p2d.scheme.inputs import Start
from p2d.scheme.model import Kind, Stream, Table
from p2d.scheme.private import EPOCHS, HORIZONS, LIVES, RUN
from p2d.scheme.streams import STREAMS


class History:
    def __init__(self, store: RowStore) -> None:
        self._store = store
        self._epochs = LogWriter(store, EPOCHS)
        self._run = KeyedWriter(store, RUN)
        self._lives = KeyedWriter(store, LIVES)
        self._horizons = KeyedWriter(store, HORIZONS)

    def begin_epoch(self, epoch: str, now_ns: int) -> None:
        self._epochs.add(epoch=epoch, moment=now_ns)
        for name in STREAMS:
            if not self._lives.has((name,)):
                self._lives.put(stream=name, lifenum=1)

    def write_start(self, start: Start) -> None:
        self._run.put(id=1, start=msgspec.msgpack.encode(start))

    def change_life_number(self, stream: Stream) -> int:
        return self._count(stream, "lifenum")

    def close_stream(self, stream: Stream) -> None:
        self._count(stream, "closings")

    def clear_logs(self, stream: Stream, revision: int) -> None:
        """No row may have this revision, so that `logRev` can stand on it."""
        for table in stream.tables.values():
            if table.kind is Kind.LOG:
                self.raise_horizon(table, revision)

    def raise_horizon(self, table: Table, revision: int) -> None:
        if revision > self.horizon(table):
            self._horizons.put(sql_name=table.sql_name, rev=revision)

    def purge_tombstones(self, writer: KeyedWriter) -> None:
        last_purged = writer.purge_tombstones()
        if last_purged:
            self.raise_horizon(writer.table, last_purged + 1)

    def purge_all_tombstones(self) -> None:
        for writer in self._store.writers:
            if isinstance(writer, KeyedWriter):
                self.purge_tombstones(writer)

    def horizon(self, table: Table) -> int:
        row = self._horizons.get((table.sql_name,))
        return 0 if row is None else int(row["rev"])

    def _count(self, stream: Stream, counter: str) -> int:
        life = self._lives.get((stream.name,))
        assert life is not None
        life[counter] += 1
        self._lives.put(**life)
        return int(life[counter])
