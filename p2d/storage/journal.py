"""Reading one login's part of the journal, from the archives and then from the file.

The file is read a few commits at a time, so a reader that is slow holds up no checkpoint. Each read
looks at the list of archives again, since rows may have moved to one meanwhile.
"""

import tempfile
from collections.abc import Iterator
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any, Final, NamedTuple

import apsw
import msgspec
import zstandard

from p2d.scheme import inputs
from p2d.scheme.commands import COMMANDS
from p2d.scheme.commands.admin import ADMIN_COMMANDS
from p2d.scheme.message import reply_class
from p2d.scheme.units import MINUTE_NS
from p2d.storage import archives
from p2d.storage.errors import StorageError, naming_errors
from p2d.storage.files import open_for_reading

DAEMON_STARTED: Final = "daemon started"

_COMMANDS: Final = {each.TYPE: each for each in (*COMMANDS.values(), *ADMIN_COMMANDS)}
_OWN_TYPES: Final = frozenset(each.TYPE for each in inputs.ALL)
_COMMITS: Final = "SELECT replRev, moment, inputs FROM p2d_journal WHERE replRev > ? ORDER BY 1"
# The ledger is never archived, so it tells a revision that is before a time.
_EARLIER: Final = "SELECT replRev FROM p2d_ledger WHERE moment < ? ORDER BY replRev DESC LIMIT 1"
_COMMITS_AT_ONCE: Final = 256
# A sum is written at most a minute after the time that it bears.
_SUMS_LAG_NS: Final = 2 * MINUTE_NS

_decode_inputs: Final = msgspec.msgpack.Decoder(list[tuple[int, str, int, msgspec.Raw]]).decode


class Entry(NamedTuple):
    """A command with its reply, or something that happened to a link."""

    moment_ns: int
    command: str
    code: int | None  # None if release 0.1.0 wrote it, which kept no replies
    message: str
    times: int  # above 1 in a sum
    fields: dict[str, Any]
    reply: dict[str, Any]


def entries(path: Path, login: str, from_ns: int, to_ns: int) -> Iterator[Entry]:
    """Yield the login's entries from one time and before another, and the daemon's starts."""
    with closing(open_for_reading(path)) as live, naming_errors(path):
        after = live.execute(_EARLIER, (from_ns,)).get or 0
        for revision, moment_ns, packed in _commits(live, path.parent / archives.FOLDER, after):
            if moment_ns < from_ns:
                continue
            try:
                found = list(_entries_of(packed, login))
            except (zstandard.ZstdError, msgspec.DecodeError) as error:
                raise StorageError(f"commit {revision} cannot be read: {error}") from None
            yield from (each for each in found if from_ns <= each.moment_ns < to_ns)
            if moment_ns >= to_ns + _SUMS_LAG_NS:
                return


def _commits(live: apsw.Connection, folder: Path, after: int) -> Iterator[tuple[Any, ...]]:
    while True:
        with live:
            archive = next((x for x in archives.listed(live) if x.last_rev > after), None)
            limit = 0 if archive else _COMMITS_AT_ONCE
            rows: list[Any] = live.execute(f"{_COMMITS} LIMIT ?", (after, limit)).fetchall()
        if archive is not None:
            with tempfile.TemporaryDirectory(prefix="p2d-archives-") as workshop:
                plain = Path(workshop) / "one.db"
                archives.unpack(folder, archive, plain)
                with closing(apsw.Connection(str(plain), apsw.SQLITE_OPEN_READONLY)) as past:
                    yield from past.execute(_COMMITS, (after,))
            after = archive.last_rev
        elif rows:
            yield from rows
            after = rows[-1][0]
        else:
            return


def _entries_of(packed: bytes, login: str) -> Iterator[Entry]:
    # As a stream, since `zstandard.decompress` allocates whatever size a damaged header claims.
    given = _decode_inputs(zstandard.ZstdDecompressor().decompressobj().decompress(packed))
    replies: Iterator[Any] = iter(())
    if given and given[-1][2] == inputs.Replies.TYPE:
        replies = iter(msgspec.msgpack.decode(given[-1][3], type=inputs.Replies).replies)
    for moment_ns, sender, message_type, body in given:
        if message_type not in _OWN_TYPES:
            reply = next(replies, None)
            if sender == login:
                yield _command(moment_ns, message_type, msgspec.msgpack.decode(body), reply)
        elif message_type == inputs.Noted.TYPE and sender == login:
            note = msgspec.msgpack.decode(body, type=inputs.Noted)
            yield Entry(moment_ns, note.command, note.code, note.text, note.count, {}, {})
        elif message_type == inputs.Start.TYPE:
            start = dict(
                zip(inputs.Start.__struct_fields__, msgspec.msgpack.decode(body), strict=False)
            )
            if not start.get("takes_over"):
                yield Entry(moment_ns, DAEMON_STARTED, 0, "no earlier link is open", 1, {}, {})


def _command(moment_ns: int, message_type: int, values: list[Any], reply: Any) -> Entry:
    name, field_names, reply_names = _layout(message_type)
    fields = dict(zip(field_names, values, strict=False))  # An older message may have fewer.
    if reply is None:
        return Entry(moment_ns, name, None, "", 1, fields, {})
    if isinstance(reply, dict):
        return Entry(moment_ns, name, reply["code"], reply["message"], 1, fields, {})
    return Entry(moment_ns, name, 0, "", 1, fields, dict(zip(reply_names, reply, strict=False)))


@cache
def _layout(message_type: int) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    """Return a command's name and fields, and its reply's fields after the code and the text."""
    command = _COMMANDS.get(message_type)
    if command is None:
        return f"type {message_type}", (), ()
    reply = reply_class(command)
    return command.__name__, command.__struct_fields__, reply.__struct_fields__[2:] if reply else ()
