"""Reading listeners in tests."""

from p2d import Replica
from p2d.events import Online, Transaction

FUTTRADE = "FORTS_FUTTRADE_REPL"
ORDLOG = "FORTS_ORDLOG_REPL"
ORDERBOOK = "FORTS_FUTORDERBOOK_REPL"
COMMON = "FORTS_FUTCOMMON_REPL"
AGGR5 = "FORTS_FUTAGGR5_REPL"
AGGR50 = "FORTS_FUTAGGR50_REPL"
POS = "FORTS_POS_REPL"
FUTINFO = "FORTS_FUTINFO_REPL"

EVERYTHING = 2**63 - 1
PATIENCE_SECONDS = 60


def read_until(listener, is_last):
    events = []
    while not events or not is_last(events[-1]):
        event = listener.poll(PATIENCE_SECONDS)
        assert event is not None, f"the stream went quiet after {events[-3:]}"
        events.append(event)
    return events


def until_online(listener):
    return read_until(listener, lambda event: isinstance(event, Online))


def until_row(listener, table, **fields):
    """Read up to the transaction that has a row with these values."""

    def has_row(event):
        rows = rows_of([event], table)
        return any(all(getattr(row, k) == v for k, v in fields.items()) for row in rows)

    return read_until(listener, has_row)


def rows_of(events, table):
    transactions = (event for event in events if isinstance(event, Transaction))
    return [row for transaction in transactions for row in transaction.tables.get(table, [])]


def kinds(events):
    return [type(event).__name__ for event in events]


def replica_of(stream, events):
    replica = Replica(stream)
    for event in events:
        replica.apply(event)
    return replica
