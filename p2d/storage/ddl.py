"""The SQL schema that the scheme implies. A test holds the migrations to it.

Every stored table has its revision as its rowid, so it is always in the order in which listeners
read it and needs no index. The syntax stays within SQLite 3.40, because one view that a reader's
library cannot parse makes the whole file unreadable to it.
"""

from collections.abc import Sequence
from typing import Any

from p2d.scheme.model import Field, Table, ViewSource
from p2d.scheme.private import PRIVATE_TABLES
from p2d.scheme.streams import STREAMS
from p2d.storage.files import sql_folder

_SQL_TYPES = {"c": "TEXT", "f": "REAL", "b": "BLOB"}


def quoted(name: str) -> str:
    return f'"{name}"'


def primary_key(table: Table) -> str:
    return "replRev" if "replRev" in table.positions else table.columns[0].name


def schema() -> str:
    public = [table for stream in STREAMS.values() for table in stream.tables.values()]
    statements = [
        *(_table(table) for table in (*PRIVATE_TABLES, *public) if table.source is None),
        *(_view(table, table.source) for table in public if table.source is not None),
        *(twin(table.sql_name, table.row.FIELDS) for table in public),
        *(path.read_text(encoding="utf-8") for path in sorted(sql_folder().glob("views/*.sql"))),
    ]
    return "\n".join(statements)


def _table(table: Table) -> str:
    return create_table(table.sql_name, table.columns, primary_key(table))


def create_table(name: str, columns: Sequence[Field[Any]], key: str | None) -> str:
    def definition(column: Field[Any]) -> str:
        if column.name == key:
            return f"{quoted(column.name)} INTEGER PRIMARY KEY"
        constraint = "" if column.type == "t" else " NOT NULL"
        return f"{quoted(column.name)} {_SQL_TYPES.get(column.type[0], 'INTEGER')}{constraint}"

    definitions = _lines([definition(column) for column in columns])
    return f"CREATE TABLE {quoted(name)} (\n{definitions}\n) STRICT;\n"


def _view(table: Table, source: ViewSource) -> str:
    def expression(column: Field[Any]) -> str:
        name = quoted(column.name)
        if column.name in source.computed:
            return f"{source.computed[column.name]} AS {name}"
        if column.name in source.table.positions:
            return f"stored.{name}" if source.joined else name
        blank = "NULL" if column.blank is None else repr(column.blank)
        if source.joined and column.name in source.joined.positions:
            return f"ifnull(joined.{name}, {blank}) AS {name}"
        return f"{blank} AS {name}"

    origin = quoted(source.table.sql_name)
    if source.joined:
        link = f"joined.{quoted(primary_key(source.joined))} = stored.{quoted(source.joined_by)}"
        origin += f" AS stored\nLEFT JOIN {quoted(source.joined.sql_name)} AS joined ON {link}"
    if source.where:
        origin += f" WHERE {source.where}"
    columns = _lines([expression(column) for column in table.columns])
    return f"CREATE VIEW {quoted(table.sql_name)} AS SELECT\n{columns}\nFROM {origin};\n"


def twin(name: str, fields: Sequence[Field[Any]]) -> str:
    """The `v_` view of a table: its live rows, in natural units."""
    columns = _lines([_in_natural_units(field) for field in fields])
    view = quoted(f"v_{name}")
    return f'CREATE VIEW {view} AS SELECT\n{columns}\nFROM {quoted(name)} WHERE "replAct" = 0;\n'


def _in_natural_units(field: Field[Any]) -> str:
    name = quoted(field.name)
    if field.places:
        return f"{name} / 1e{field.places} AS {name}"
    if field.type == "t":
        seconds = f"datetime({name} / 1000000000, 'unixepoch', '+3 hours')"
        return f"{seconds} || printf('.%03d', abs({name}) / 1000000 % 1000) AS {name}"
    if field.type == "u8":
        return f"iif({name} < 0, printf('%u', {name}), {name}) AS {name}"
    return name


def _lines(items: list[str]) -> str:
    return ",\n".join(f"    {item}" for item in items)


if __name__ == "__main__":
    print(schema(), end="")
