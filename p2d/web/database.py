"""The exchange's file, as Datasette and the pages read it.

Each piece of work opens the file read-only, and closes it when it is done. So no read outlasts its
time limit or waits for a slow browser, and a restored file is seen at once.
"""

import asyncio
import re
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any, Final, TypeVar
from urllib.parse import quote

import apsw
from datasette.database import Database, QueryInterrupted

READ_SECONDS: Final = 5.0
VIEW: Final = re.compile(r"v_\w+", re.ASCII)
_STEPS_BETWEEN_CHECKS: Final = 1000
# No view reads these, unless a user has made one. They hold raw commands, messages and definitions.
_SECRET_TABLES: Final = frozenset(
    f"p2d_{name}" for name in ("journal", "run", "mailboxes", "messages", "client_ids", "tickets")
)
_COMPARISON: Final = re.compile(
    r"""(\w+|"\w+"|\[\w+]) (=|!=|[<>]=?|in|not in) (:p\d+|\(:p\d+(?:, :p\d+)*\))"""
)
_PARAMETER: Final = re.compile(r":(p\d+)")
_NUMBER: Final = re.compile(r"-?\d+(\.\d+)?", re.ASCII)

T = TypeVar("T")


class Books(Database):  # type: ignore[misc]
    """A Datasette database that shows only the views for people, whose names start with `v_`."""

    def __init__(self, datasette: Any, path: Path) -> None:
        super().__init__(datasette, str(path))
        self._quoted_path = quote(str(path.absolute()))  # Datasette puts it in a URI as it is.

    def connect(self, write: bool = False) -> Any:
        assert not write, "only the daemon writes"
        # A throwaway, since a Database remembers each connection that it has made.
        return Database(self.ds, self._quoted_path).connect()

    async def read(self, work: Callable[[Any], T], sees_secrets: bool = False) -> T:
        """Call `work` in a thread, with a connection. Each transaction has the time limit."""

        def run() -> T:
            deadline = time.monotonic() + READ_SECONDS

            def restart_the_clock(statement: str) -> None:
                nonlocal deadline
                if statement == "BEGIN":
                    deadline = time.monotonic() + READ_SECONDS

            with closing(self.connect()) as connection:
                self.ds._prepare_connection(connection, self.name)
                if not sees_secrets:
                    connection.set_authorizer(_keep_secrets)
                connection.set_trace_callback(restart_the_clock)
                connection.set_progress_handler(
                    lambda: time.monotonic() > deadline, _STEPS_BETWEEN_CHECKS
                )
                try:
                    return work(connection)
                except connection.OperationalError as error:
                    if error.args == ("interrupted",):
                        raise QueryInterrupted(error, "", ()) from None
                    raise

        return await asyncio.get_running_loop().run_in_executor(self.ds.executor, run)

    async def execute_fn(self, fn: Callable[[Any], T]) -> T:
        return await self.read(fn)

    async def execute(self, sql: str, params: Any = None, *more: Any, **options: Any) -> Any:
        return await super().execute(typed_filters(sql, params), params, *more, **options)

    async def table_names(self) -> list[str]:
        return []

    async def view_names(self) -> list[str]:
        return sorted(filter(VIEW.fullmatch, await super().view_names()))

    async def get_all_foreign_keys(self) -> dict[str, Any]:
        return {}


def typed_filters(sql: str, parameters: Any) -> str:
    """Have Datasette's filters compare a number with a number, and text with text.

    A filter's value comes as text, and a view's computed column has no type to convert it to. So
    `amount > -5` would find nothing, and `price = 90000` too.
    """
    if not isinstance(parameters, dict):
        return sql

    def comparison(found: re.Match[str]) -> str:
        column, operator, values = found.groups()

        def typed(name: re.Match[str]) -> str:
            if not _NUMBER.fullmatch(str(parameters.get(name[1]))):
                return name[0]
            return f"iif(typeof({column}) = 'text', CAST({name[0]} AS TEXT), {name[0]} + 0)"

        return f"{column} {operator} {_PARAMETER.sub(typed, values)}"

    return _COMPARISON.sub(comparison, sql)


def _keep_secrets(action: int, table: str | None, *details: str | None) -> int:
    is_secret = action == apsw.SQLITE_READ and str(table).lower() in _SECRET_TABLES
    return apsw.SQLITE_DENY if is_secret else apsw.SQLITE_OK
