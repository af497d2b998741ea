"""The SQL that the scheme implies: the tables, which a test holds the migrations to, and the views.

Every stored table has its revision as its rowid, so it is always in the order in which listeners
read it and needs no index. Its columns are always named, so their order in the file is free.

The syntax stays within SQLite 3.40, because one view that a reader's library cannot parse makes the
whole file unreadable to it.
"""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from p2d.scheme import stored
from p2d.scheme.model import Field, Table, ViewSource
from p2d.scheme.streams import VIEWS

_VIEW_IN_A_FILE = re.compile(r'^(CREATE VIEW "?(\w+).*?);$', re.DOTALL | re.MULTILINE)
_SQL_TYPES = {"c": "TEXT", "f": "REAL", "b": "BLOB"}


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def primary_key(table: Table) -> str:
    return "replRev" if "replRev" in table.positions else table.columns[0].name


def column_list(table: Table) -> str:
    return ",".join(quoted(column.name) for column in table.columns)


@cache
def select_all(table: Table) -> str:
    return f"SELECT {column_list(table)} FROM {quoted(table.sql_name)}"


def sql_folder() -> Path:
    """A wheel has sql/ inside the package, and a checkout has it alongside."""
    package = Path(__file__).parent.parent
    return package / "sql" if (package / "sql").is_dir() else package.parent / "sql"


def tables() -> list[str]:
    return [create_table(each.sql_name, each.columns, primary_key(each)) for each in stored.TABLES]


@cache
def views() -> dict[str, str]:
    """Return every view's statement, by its name: the scheme's, then those of sql/views."""
    made = {
        table.sql_name: _view(table, table.source)
        for table in (stored.LOGGED_ORDERS, *VIEWS)
        if table.source is not None
    }
    made |= {f"v_{table.sql_name}": twin(table.sql_name, table.row.FIELDS) for table in VIEWS}
    for path in sorted(sql_folder().glob("views/*.sql")):
        found = _VIEW_IN_A_FILE.findall(path.read_text(encoding="utf-8"))
        made |= {name: statement for statement, name in found}
    return made


def create_table(name: str, columns: Sequence[Field[Any]], key: str | None) -> str:
    def definition(column: Field[Any]) -> str:
        if column.name == key:
            return f"{quoted(column.name)} INTEGER PRIMARY KEY"
        constraint = "" if column.type == "t" else " NOT NULL"
        return f"{quoted(column.name)} {_SQL_TYPES.get(column.type[0], 'INTEGER')}{constraint}"

    definitions = _lines([definition(column) for column in columns])
    return f"CREATE TABLE {quoted(name)} (\n{definitions}\n) STRICT;\n"


def _view(table: Table, source: ViewSource) -> str:
    joined, joined_by = source.joined or (None, "")

    def expression(column: Field[Any]) -> str:
        name = quoted(column.name)
        if column.name in source.computed:
            return f"{source.computed[column.name]} AS {name}"
        if column.name in source.table.positions:
            return f"stored.{name}" if joined else name
        assert joined and column.name in joined.positions, f"{table} has no source for {name}"
        blank = "NULL" if column.blank is None else repr(column.blank)
        return f"ifnull(joined.{name}, {blank}) AS {name}"

    origin = quoted(source.table.sql_name)
    if joined:
        link = f"joined.{quoted(primary_key(joined))} = stored.{quoted(joined_by)}"
        origin += f" AS stored\nLEFT JOIN {quoted(joined.sql_name)} AS joined ON {link}"
    conditions = [source.where] if source.where else []
    # A plus keeps the planner from building an index on the column, by reading a whole log.
    if source.kinds:
        conditions.append(f'+"isin_type" IN ({", ".join(map(str, source.kinds))})')
    if "only_in" in source.table.positions:
        conditions.append(f"""+"only_in" IN ('', '{table.prefix}')""")
    if conditions:
        origin += f" WHERE {' AND '.join(conditions)}"
    columns = _lines([expression(column) for column in table.columns])
    return f"CREATE VIEW {quoted(table.sql_name)} AS SELECT\n{columns}\nFROM {origin}"


def twin(name: str, fields: Sequence[Field[Any]]) -> str:
    """The `v_` view of a table: its live rows, in natural units."""
    columns = _lines([_in_natural_units(field) for field in fields])
    view = quoted(f"v_{name}")
    return f'CREATE VIEW {view} AS SELECT\n{columns}\nFROM {quoted(name)} WHERE "replAct" = 0'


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
    print(*tables(), sep="\n", end="")
