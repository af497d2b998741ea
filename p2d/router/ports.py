"""What the router needs from the world around it, as interfaces.

The daemon supplies a socket, the engine and the database. Tests and the simulator supply their own,
which is how they run the real router without a network.
"""

from collections.abc import Container
from typing import Any, Protocol

from p2d.scheme.commit import RawRow
from p2d.scheme.inputs import Beating, Heard, Left, Noted
from p2d.scheme.message import Message
from p2d.scheme.model import Table
from p2d.scheme.order_entry import (
    ContractTerms,
    Listing,
    MassCancel,
    Notice,
    OrderCommand,
    OrderUpdate,
    Result,
)


class LinkPort(Protocol):
    """One client's socket, which `sockets.SocketLink` implements."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None:
        """End the link, once what was written has gone out."""

    def delay(self, seconds: float) -> None:
        """Hold back whatever is written from now on, for this long."""

    def want_input(self, wanted: bool) -> None: ...

    def check_password(self, login: str, password: str) -> None:
        """Begin to check a password. The answer comes as the router's `admit` or `dismiss`."""

    def is_drained(self) -> bool:
        """Whether the peer's system has acknowledged all that has been written so far."""

    def has_delivered(self, must_close: bool) -> bool:
        """After `close`: whether the peer has taken all that was written, and closed if it must."""

    def note_login(self) -> None:
        """Stop the timer that limits how long the client may take to log in."""


class EnginePort(Protocol):
    """The part of `p2d.engine`'s `Engine` that the router calls. It is documented there."""

    @property
    def is_behind(self) -> bool: ...

    @property
    def now_ns(self) -> int: ...

    @property
    def moment_ns(self) -> int: ...

    @property
    def previous_session_ns(self) -> int: ...

    def save_space(self, is_needed: bool) -> None: ...

    def keep_updates(self, is_wanted: bool) -> None: ...

    def take_updates(
        self, order_ids: Container[int], scopes: tuple[str, ...], enough: int
    ) -> list[OrderUpdate | Notice]: ...

    def resting_order(self, order_id: int) -> OrderUpdate | None: ...

    def multileg_orders(self, login: str, command: MassCancel) -> list[OrderUpdate]: ...

    def owned_since(self, account_code: str) -> int: ...

    def sight_changes(self, login: str) -> int: ...

    def is_just_removed(self, login: str, scope: str) -> bool: ...

    def listing(self, name_or_id: str | int) -> Listing | None: ...

    def terms_of(self, listed: Listing) -> ContractTerms: ...

    def note(self, login: str, event: Heard | Left | Beating) -> None: ...

    def journal_note(self, login: str, moment_ns: int, note: Noted) -> None: ...

    def execute(self, login: str, command: Message) -> tuple[int, ...]: ...

    def submit(self, login: str, command: OrderCommand) -> Result: ...


class ReaderPort(Protocol):
    """Read access to the committed tables, which the storage's `Database` gives."""

    head: int
    durable: int  # the number of the last commit
    epoch: str

    def read(self, table: Table, after: int, upto: int, scope: str = "") -> list[Any]: ...

    def load_all(self, table: Table) -> list[Any]: ...

    def first_from(self, table: Table, row_id: int) -> RawRow | None: ...

    def ids_between(self, table: Table, first: int, last: int, limit: int) -> list[int]: ...

    def chunk_end(self, table: Table, after: int, rows: int) -> int: ...

    def last_commit(self, upto: int) -> int: ...

    def life_number(self, stream: str) -> int: ...

    def closings(self, stream: str) -> int: ...

    def horizon(self, table: Table) -> int: ...

    def has_been_at(self, epoch: str, revision: int) -> bool: ...
