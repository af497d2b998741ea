"""What the router needs from the world around it. The daemon supplies each of these."""

from typing import Any, Protocol

from p2d.scheme.inputs import Beating, Heard, Left
from p2d.scheme.message import Message
from p2d.scheme.model import Table


class Link(Protocol):
    """One client's connection."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None:
        """End the connection, once what was written has gone out."""

    def delay(self, seconds: float) -> None:
        """Hold back whatever is written from now on, for this long."""

    def want_input(self, wanted: bool) -> None: ...

    def check_password(self, login: str, password: str) -> None:
        """Answer later, with the session's `admit` or `dismiss`."""


class Engine(Protocol):
    @property
    def is_behind(self) -> bool: ...

    @property
    def now_ns(self) -> int: ...

    def note(self, login: str, event: Heard | Left | Beating) -> None: ...

    def execute(self, login: str, command: Message) -> tuple[int, ...]: ...


class Reader(Protocol):
    """The committed tables."""

    head: int
    epoch: str

    def read(self, table: Table, after: int, upto: int, scope: str = "") -> list[Any]: ...

    def chunk_end(self, table: Table, after: int, rows: int) -> int: ...

    def last_commit(self, upto: int) -> int: ...

    def life_number(self, stream: str) -> int: ...

    def closings(self, stream: str) -> int: ...

    def horizon(self, table: Table) -> int: ...

    def has_been_at(self, epoch: str, revision: int) -> bool: ...
