"""What the exchange tells listeners about the streams themselves, and about its day.

Three things decide whether a listener can continue its copy. A stream's life number changes when
every copy must be dropped. An epoch names one run of the daemon, and the revision at which it
began. A table's horizon is the lowest revision from which its history is whole: older rows of a log
are no longer sent, and older tombstones of a state table have been purged.

System events and heartbeats show in every stream that has a table for them, so that a listener can
place them among that stream's own rows. These are the only rows for which the engine names streams.
"""

from typing import Final

import msgspec

from p2d.engine.publish.rows import KeyedWriter, LogWriter, RowStore, StateWriter, by_name
from p2d.scheme import flags, stored
from p2d.scheme.inputs import Start
from p2d.scheme.model import Kind, Stream, Table
from p2d.scheme.streams import FUTCOMMON, OPTCOMMON, SECTIONS, STREAMS, VM, VOLAT, views_of

_EVENT_NAMES: Final = {
    flags.SESSION_DATA_READY: "session_data_ready",
    flags.INTRADAY_CLEARING_FINISHED: "intraday_clearing_finished",
    flags.CLEARING_DATA_READY: "clearing_data_ready",
    flags.INTRADAY_CLEARING_STARTED: "intraday_clearing_started",
    flags.CLEARING_STARTED: "clearing_started",
    flags.LIMITS_EXTENDED: "extension_of_limits_finished",
    flags.MONEY_RECALCULATED: "broker_recalc_finished",
    flags.RFS_ASSIGNED: "rfs_session_inited",
    flags.RFS_STARTED: "rfs_session_started",
    flags.RFS_SUSPENDED: "rfs_session_suspended",
}


class HistoryRows:
    """The tables of life numbers, horizons and epochs, and the row with this run's settings."""

    def __init__(self, store: RowStore) -> None:
        self._store = store
        self._epochs = LogWriter(store, stored.EPOCHS)
        self._run = KeyedWriter(store, stored.RUN)
        self._lives = KeyedWriter(store, stored.LIVES)
        self._horizons = KeyedWriter(store, stored.HORIZONS)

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
        """Raise the horizon of a stream's logs to a revision that no row has.

        The snapshot's `logRev` can then be that revision without skipping a row.
        """
        for table in stream.tables.values():
            if table.kind is Kind.LOG:
                self._raise_horizon(table, revision)

    def clear_all_logs(self, revision: int) -> None:
        for stream in STREAMS.values():
            self.clear_logs(stream, revision)

    def clear_cleared_money(self, revision: int) -> None:
        """These rows name no session, so two clearings' rows could not be told apart."""
        for table in views_of(stored.CLEARED_MONEY):
            self._raise_horizon(table, revision)

    def close_session_streams(self) -> None:
        """Close the streams that the exchange closes after each main clearing."""
        for stream in (FUTCOMMON, OPTCOMMON, VM, VOLAT):
            self.close_stream(stream)

    def order_log_horizon(self, kind: int) -> int:
        return self._horizon(SECTIONS[kind].trade["orders_log"])

    def purge_tombstones(self, writer: StateWriter, kind: int) -> None:
        last_purged = writer.purge_tombstones(kind)
        if last_purged:
            self._raise_horizons(writer.table, kind, last_purged + 1)

    def purge_all_tombstones(self) -> None:
        for writer in self._store.writers:
            if isinstance(writer, StateWriter):
                for kind in range(len(writer.tombstones)):
                    self.purge_tombstones(writer, kind)

    def void_copies(self, table: Table, kind: int) -> None:
        """Have listeners load a state table again, as rows have gone without tombstones."""
        self._raise_horizons(table, kind, self._store.next_revision() + 1)

    def _raise_horizons(self, table: Table, kind: int, revision: int) -> None:
        for view in views_of(table):
            if view.shows(kind):
                self._raise_horizon(view, revision)

    def _raise_horizon(self, table: Table, revision: int) -> None:
        if revision > self._horizon(table):
            self._horizons.put(sql_name=table.sql_name, rev=revision)

    def _horizon(self, table: Table) -> int:
        row = self._horizons.get((table.sql_name,))
        return 0 if row is None else int(row["rev"])

    def _count(self, stream: Stream, counter: str) -> int:
        life = self._lives.get((stream.name,))
        assert life is not None
        life[counter] += 1
        self._lives.put(**life)
        return int(life[counter])


class NoticeRows:
    """The tables of system events, heartbeats and the exchange's messages to everyone."""

    def __init__(self, store: RowStore) -> None:
        self._events = LogWriter(store, stored.SYSTEM_EVENTS)
        self._heartbeats = LogWriter(store, stored.HEARTBEATS)
        self._messages = LogWriter(store, stored.ANNOUNCEMENTS)
        self.last_event_id = _last_id(store, stored.SYSTEM_EVENTS, "event_id")
        self._last_message_id = _last_id(store, stored.ANNOUNCEMENTS, "msg_id")

    def event(self, event_type: int, session_id: int) -> None:
        self.last_event_id += 1
        self._events.add(
            event_id=self.last_event_id,
            sess_id=session_id,
            event_type=event_type,
            message=_EVENT_NAMES[event_type],
        )

    def heartbeat(self, now_ns: int) -> None:
        self._heartbeats.add(server_time=now_ns)

    def post(self, text: str, is_urgent: bool, now_ns: int) -> None:
        self._last_message_id += 1
        self._messages.add(
            msg_id=self._last_message_id,
            moment=now_ns,
            lang_code="en",
            urgency=int(is_urgent),
            text=text,
        )


def _last_id(store: RowStore, table: Table, field: str) -> int:
    row = store.saved.last(table)
    return 0 if row is None else int(by_name(table, row)[field])
