"""Life numbers, horizons and epochs: what tells a listener whether its copy can be continued."""

from p2d.engine.publish.rows import KeyedWriter, LogWriter, RowStore
from p2d.scheme.model import Kind, Stream, Table
from p2d.scheme.private import EPOCHS, HORIZONS, LIVES
from p2d.scheme.streams import STREAMS


class History:
    def __init__(self, store: RowStore) -> None:
        self._store = store
        self._epochs = LogWriter(store, EPOCHS)
        self._lives = KeyedWriter(store, LIVES)
        self._horizons = KeyedWriter(store, HORIZONS)

    def begin_epoch(self, epoch: str, now_ns: int) -> None:
        self._epochs.add(epoch=epoch, moment=now_ns)
        for name in STREAMS:
            if not self._lives.has((name,)):
                self._lives.put(stream=name, lifenum=1)

    def change_life_number(self, stream: Stream) -> int:
        life = self._lives.get((stream.name,))
        assert life is not None
        lifenum: int = life["lifenum"] + 1
        self._lives.put(stream=stream.name, lifenum=lifenum)
        return lifenum

    def clear_logs(self, stream: Stream) -> int:
        """Raise the floor of a stream's logs above all their rows, to a revision that none has."""
        floor = self._store.next_revision()
        for table in stream.tables.values():
            if table.kind is Kind.LOG:
                self._horizons.put(sql_name=table.sql_name, rev=floor)
        return floor

    def purge_tombstones(self, writer: KeyedWriter) -> None:
        if writer.tombstones:
            self._horizons.put(sql_name=writer.table.sql_name, rev=writer.tombstones[-1] + 1)
            writer.purge_tombstones()

    def horizon(self, table: Table) -> int:
        row = self._horizons.get((table.sql_name,))
        return 0 if row is None else int(row["rev"])
