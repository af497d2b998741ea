"""A stream as this version declares it, against what an earlier one left in the file.

Releases only ever append fields and add tables. Rows that were stored before get a new field's
blank, as do those of a server that does not have the field yet. But the server may have had values
that the earlier mirror could not store, so a stream's rows are marked with the layout that they
were loaded under, and are loaded again when that is not this version's.
"""

import zlib

import apsw

from p2d.scheme.model import Stream


def layout_of(stream: Stream) -> str:
    tables = [
        (table.name, table.kind.value, [(field.name, field.type) for field in table.row.FIELDS])
        for table in stream.tables.values()
    ]
    return f"{zlib.crc32(repr(tables).encode()):08x}"


def column_names(connection: apsw.Connection, table: str) -> list[str]:
    """Empty if there is no such table."""
    listing = connection.execute("SELECT name FROM pragma_table_info(?)", (table,))
    return [str(name) for (name,) in listing]


def can_upgrade(connection: apsw.Connection, stream: Stream) -> bool:
    """False if the file has a table or a column of the stream that this version would not fill."""
    fields = {
        table.sql_name: [field.name for field in table.row.FIELDS]
        for table in stream.tables.values()
    }
    prefix = next(iter(stream.tables.values())).prefix
    # The owner may have added tables too, but theirs have no twins.
    with_twins = connection.execute(
        "SELECT name FROM sqlite_schema WHERE type = 'table' AND name GLOB ? "
        "AND 'v_' || name IN (SELECT name FROM sqlite_schema)",
        (f"{prefix}_*",),
    )
    for (name,) in with_twins.fetchall():
        held = column_names(connection, str(name))
        if held != fields.get(str(name), [])[: len(held)]:
            return False
    return True
