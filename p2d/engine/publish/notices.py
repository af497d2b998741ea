"""System events, heartbeats and announcements."""

from typing import Final

from p2d.engine.publish.rows import LogWriter, RowStore, by_name
from p2d.scheme import flags
from p2d.scheme.model import Table
from p2d.scheme.streams import FUTINFO, RFS_USERMARKETDATA, STREAMS

_EVENT_NAMES: Final = {
    flags.SESSION_DATA_READY: "session_data_ready",
    flags.INTRADAY_CLEARING_FINISHED: "intraday_clearing_finished",
    flags.CLEARING_DATA_READY: "clearing_data_ready",
    flags.INTRADAY_CLEARING_STARTED: "intraday_clearing_started",
    flags.CLEARING_STARTED: "clearing_started",
}
_RFS_EVENT_NAMES: Final = {
    flags.LIMITS_EXTENDED: "extension_of_limits_finished",
    flags.MONEY_RECALCULATED: "broker_recalc_finished",
    flags.RFS_ASSIGNED: "rfs_session_inited",
    flags.RFS_STARTED: "rfs_session_started",
    flags.RFS_SUSPENDED: "rfs_session_suspended",
}
_RFS_EVENTS: Final = RFS_USERMARKETDATA["sys_events"]


class Notices:
    def __init__(self, store: RowStore) -> None:
        self._events = _in_every_stream(store, "sys_events")
        self._heartbeats = _in_every_stream(store, "heartbeat")
        self._messages = LogWriter(store, FUTINFO["sys_messages"])
        self.last_event_id = max(
            [_last_id(store, table, "event_id") for table in (FUTINFO["sys_events"], _RFS_EVENTS)]
        )
        self._last_message_id = _last_id(store, FUTINFO["sys_messages"], "msg_id")

    def event(self, event_type: int, session_id: int) -> None:
        self.last_event_id += 1
        for events in self._events:
            if _carries(events.table, event_type):
                events.add(
                    event_id=self.last_event_id,
                    sess_id=session_id,
                    event_type=event_type,
                    message=_EVENT_NAMES.get(event_type) or _RFS_EVENT_NAMES[event_type],
                )

    def heartbeat(self, now_ns: int) -> None:
        for heartbeats in self._heartbeats:
            heartbeats.add(server_time=now_ns)

    def post(self, text: str, is_urgent: bool, now_ns: int) -> None:
        self._last_message_id += 1
        self._messages.add(
            msg_id=self._last_message_id,
            moment=now_ns,
            lang_code="en",
            urgency=int(is_urgent),
            text=text,
        )


def _carries(table: Table, event_type: int) -> bool:
    if table is _RFS_EVENTS:
        return event_type != flags.CLEARING_DATA_READY
    return event_type in _EVENT_NAMES


def _in_every_stream(store: RowStore, name: str) -> list[LogWriter]:
    return [LogWriter(store, stream[name]) for stream in STREAMS.values() if name in stream.tables]


def _last_id(store: RowStore, table: Table, field: str) -> int:
    row = store.saved.last(table)
    return 0 if row is None else int(by_name(table, row)[field])
