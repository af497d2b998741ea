"""`p2d check --replay`: run the journal again from a backup, and compare the outcome.

The backup's copy takes over the run that was going on, and each later commit is repeated: its
start if it has one, one step of time, and its inputs. Revisions are not compared, nor are the
tables whose rows depend on when the daemon was idle.
"""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any, Final, NamedTuple

import apsw
import msgspec
import zstandard
from msgspec.structs import replace

from p2d.engine.engine import Engine
from p2d.scheme import inputs, stored
from p2d.scheme.codes import Rejection
from p2d.scheme.commands import COMMANDS
from p2d.scheme.commands.admin import ADMIN_COMMANDS
from p2d.scheme.message import Message
from p2d.scheme.model import Kind, Table
from p2d.scheme.streams import PART
from p2d.scheme.version import VERSION
from p2d.storage import archives, backups, files
from p2d.storage.database import Database
from p2d.storage.ddl import primary_key, quoted
from p2d.storage.errors import StorageError, naming_errors

_MESSAGES: Final = {each.TYPE: each for each in (*COMMANDS.values(), *ADMIN_COMMANDS, *inputs.ALL)}
_TIMED_BY_THE_DAEMON: Final = (
    *(stored.JOURNAL, stored.RUN, stored.HORIZONS, stored.PRESENCES),
    *(stored.ARCHIVES, stored.UPGRADES, stored.ADMIN_ACTIONS, *stored.GATEWAY_TABLES),
    *(stored.FIGURES, stored.LEVELS, stored.RUNNING_MARGINS),
    *(stored.RESTING_ORDERS, stored.SNAPSHOTS),
)
_COMPARED: Final = [
    *(table for table in stored.TABLES if table not in (*_TIMED_BY_THE_DAEMON, stored.BALANCES)),
    PART["part"],  # Unlike the stored balances, it has no old rows that wait to be deleted.
]
_REVISIONS: Final = ("replID", "replRev", "replAct", "terms_rev", "first_rev", "entry_rev")

_decode_inputs: Final = msgspec.msgpack.Decoder(list[tuple[int, str, int, msgspec.Raw]]).decode


class Outcome(NamedTuple):
    commits: int
    differences: list[str]


def rerun(backup: Path, path: Path) -> Outcome:
    """Raises StorageError if the file's journal does not continue the backup's."""
    with ExitStack() as stack, naming_errors(path):
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="p2d-"))) / "p2d.db"
        backups.unpack_database(backup, copy)
        with closing(_open_copy(copy, backup)) as database:
            last = database.last(stored.JOURNAL)
            session = database.last(stored.SESSIONS)
            first_session = 0 if session is None else session[stored.SESSIONS.positions["sess_id"]]
            live = stack.enter_context(closing(files.open_for_reading(path)))
            folder = path.parent / archives.FOLDER
            tables = [each for table in archives.TABLES for each in archives.holders(live, table)]
            stack.enter_context(archives.included(live, folder, tables, first_session))
            head, last_order_id = database.head, 0 if last is None else last[2]
            same = live.execute("SELECT * FROM p2d_journal WHERE replRev = ?", (head,)).fetchone()
            run = live.execute("SELECT 1 FROM p2d_epochs WHERE epoch = ?", (database.epoch,)).get
            if last is not None and (same != tuple(last) or not run):
                raise StorageError(f"{backup} is not a backup from the history of {path}")
            commits = _repeat(live, database)
        again = stack.enter_context(closing(files.open_for_reading(copy)))
        return Outcome(commits, list(_differences(live, again, head, last_order_id)))


def _open_copy(copy: Path, backup: Path) -> Database:
    try:
        return Database(copy, is_durable=False)
    except StorageError as error:
        raise StorageError(str(error).replace(str(copy), str(backup))) from None


def _repeat(live: apsw.Connection, database: Database) -> int:
    head, commits = database.head, 0
    engine = _take_over(database)
    journal = "SELECT moment, inputs FROM p2d_journal WHERE replRev > ? ORDER BY replRev"
    for moment_ns, packed in live.execute(journal, (head,)):
        given = _inputs(packed)
        while given and isinstance(first := given[0][2], inputs.Start | inputs.Stalled):
            time_ns = given.pop(0)[0]
            if isinstance(first, inputs.Start):
                engine = _next_engine(engine, database, _checked(first), time_ns)
            elif engine is not None:
                engine.note_stall(first.duration_ns)
        if engine is None or any(isinstance(each, inputs.Restored) for _, _, each in given):
            raise StorageError("the file has been restored since that backup; give a later one")
        engine.repeat_time(moment_ns)
        for _, login, message in given:
            _give(engine, login, message)
        database.write(database.next_commit(engine.take_changes()))
        commits += 1
    return commits


def _next_engine(
    old: Engine | None, database: Database, start: inputs.Start, now_ns: int
) -> Engine:
    if old is not None:
        if start.takes_over and old.add_members(start.definitions):
            return old
        old.retire()
    return Engine(database, start, now_ns)


def _take_over(database: Database) -> Engine | None:
    """None for a backup of an exchange that had never run."""
    start = inputs.last_start(database)
    if start is None:
        return None
    engine = Engine(database, replace(_checked(start), takes_over=True), 0)
    database.write(database.next_commit(engine.take_changes()))
    return engine


def _checked(start: inputs.Start) -> inputs.Start:
    if start.version not in ("", VERSION):
        raise StorageError(f"p2d {start.version} ran since that backup, and only it can replay")
    return start


def _inputs(packed: bytes) -> list[tuple[int, str, Message]]:
    # As a stream, since `zstandard.decompress` allocates whatever size a damaged header claims.
    frame = zstandard.ZstdDecompressor().decompressobj()
    try:
        return [
            (time_ns, login, msgspec.msgpack.decode(body, type=_MESSAGES[message_type]))
            for time_ns, login, message_type, body in _decode_inputs(frame.decompress(packed))
            if message_type not in inputs.RECORDS
        ]
    except (zstandard.ZstdError, msgspec.DecodeError, KeyError) as error:
        raise StorageError(f"the journal cannot be read: {error}") from None


def _give(engine: Engine, login: str, message: Message) -> None:
    if isinstance(message, inputs.RefreshMarketData):
        engine.refresh_market_data()
    elif isinstance(message, inputs.ClockHeld):
        engine.note_held_clock()
    elif isinstance(message, inputs.Heard | inputs.Left | inputs.Beating):
        engine.note(login, message)
    else:
        with suppress(Rejection):
            engine.execute(login, message)


def _differences(
    live: apsw.Connection, again: apsw.Connection, head: int, last_order_id: int
) -> Iterator[str]:
    """The first in each table."""
    for table in _COMPARED:
        names = [column.name for column in table.columns if column.name not in _REVISIONS]
        query = _query(table, names, last_order_id if table is stored.ORDER_DETAILS else head)
        for found, expected in zip_longest(live.execute(query), again.execute(query)):
            if found != expected:
                yield f"{table.sql_name}: {_describe(names, found, expected)}"
                break


def _query(table: Table, names: list[str], after: int) -> str:
    columns, key = ", ".join(map(quoted, names)), quoted(primary_key(table))
    rows = f"SELECT {columns} FROM {quoted(table.sql_name)}"
    if table.kind is Kind.LOG:
        return f"{rows} WHERE {key} > {after} ORDER BY {key}"
    return f'{rows} WHERE "replAct" = 0 ORDER BY {columns}'


def _describe(names: list[str], found: Any, expected: Any) -> str:
    if found is None or expected is None:
        side = "the replay" if expected else "the file"
        return f"only {side} has {dict(zip(names, found or expected, strict=True))}"
    fields = [
        f"{name} is {own!r}, and {other!r} in the replay"
        for name, own, other in zip(names, found, expected, strict=True)
        if own != other
    ]
    return f"in the row with {names[0]} {found[0]!r}, {'; '.join(fields)}"
