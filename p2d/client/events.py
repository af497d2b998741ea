"""What a listener yields."""

from dataclasses import dataclass
from typing import Any, Final, TypeAlias, TypeVar

from p2d.scheme.model import Row

RowT = TypeVar("RowT", bound=Row)

LINK_LOST: Final = "link_lost"  # a reason in Close, which the client gives itself


@dataclass(frozen=True, slots=True)
class Open:
    """The stream is open. The first event, and the next after a Close."""

    stream: str


@dataclass(frozen=True, slots=True)
class LifeNum:
    """Drop every row that you have of this stream. It is about to be sent again."""

    lifenum: int


@dataclass(frozen=True, slots=True)
class ClearDeleted:
    """Drop the rows of this table whose `replRev` is below `rev`."""

    table: str
    rev: int


@dataclass(frozen=True, slots=True)
class Transaction:
    """The rows of each table that changed. With them applied, the tables agree with one another.

    Save `replstate` together with the rows, and give it to `listen` to continue from here.
    """

    tables: dict[str, list[Any]]
    replstate: str

    def rows(self, table: str, row_class: type[RowT]) -> list[RowT]:
        """One table's rows, typed; empty if it did not change."""
        rows = self.tables.get(table, [])
        if rows and not isinstance(rows[0], row_class):
            raise TypeError(f"{table} has rows of {type(rows[0]).__name__}")
        return rows


@dataclass(frozen=True, slots=True)
class Online:
    """The listener has caught up. From here on, transactions come as they are committed."""

    replstate: str


@dataclass(frozen=True, slots=True)
class Close:
    """The stream is closed. A listener that reconnects goes on with Open; any other ends.

    If the reason is `no_right`, drop the stream's rows and its `replstate`.
    """

    reason: str


Event: TypeAlias = Open | LifeNum | ClearDeleted | Transaction | Online | Close
