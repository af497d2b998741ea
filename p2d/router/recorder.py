"""The record of who did what, in so far as the engine does not keep it.

The engine journals each command that reaches it, with its reply. The recorder adds what only the
router sees: logons, the ends of links, and commands that were refused on the way. These notes go
into the same journal, so they keep their order and are archived with it.

Nothing else bounds what a client may be refused. So a login has an allowance of notes, and beyond
it equal ones are summed for a second. Floods are always summed, and on a low disk everything is,
for a minute. A name that is no login's is never written down, since it may be a mistyped secret.

Administrators' actions also have a table of their own, which is never archived. A command's row is
part of the commit that holds its effect.
"""

import json
from collections.abc import Callable, Container
from typing import Any, Final

import msgspec

from p2d.router.ports import EnginePort
from p2d.scheme.commit import TableChanges
from p2d.scheme.inputs import FLOOD_CODE, LOGON_REFUSED, Noted
from p2d.scheme.message import Message
from p2d.scheme.stored import ADMIN_ACTIONS
from p2d.scheme.units import MINUTE_NS, SECOND_NS

# A login may draw this many notes at once, and then one a second.
NOTES_AT_ONCE: Final = 100


class Author:
    """Who has done something: a login, a user of this machine, or both."""

    def __init__(self, login: str = "", unix_user: str = "", address: str = "") -> None:
        self.login = login
        self.unix_user = unix_user
        self.address = address


class Action:
    """A row of `p2d_admin_actions`, without its time."""

    def __init__(
        self, author: Author, name: str, details: str, code: int = 0, refusal: str = ""
    ) -> None:
        self.author = author
        self.name = name
        self.details = details
        self.reason = ""
        self.code = code
        self.refusal = refusal


def action_of(author: Author, name: str, command: Message | None, code: int, text: str) -> Action:
    """Describe an administrator's command, which is None if it could not be read."""
    fields: dict[str, Any] = {} if command is None else msgspec.structs.asdict(command)
    reason: str = fields.pop("reason", "")
    given = [f"{key}={_spelled(value)}" for key, value in fields.items() if value != ""]
    action = Action(author, name, " ".join(given), code, text)
    action.reason = reason
    return action


def _spelled(value: object) -> str:
    text = str(value)
    is_plain = text.isprintable() and " " not in text and '"' not in text
    return text if is_plain else json.dumps(text, ensure_ascii=False)


class Recorder:
    """The keeper of notes and actions until the next commit takes them."""

    def __init__(
        self, engine: EnginePort, logins: Container[str], stopwatch_ns: Callable[[], int]
    ) -> None:
        self._engine = engine
        self._logins = logins
        self._stopwatch_ns = stopwatch_ns
        self._is_in_turn = False  # Between turns, the exchange's time may be long out of date.
        self._is_disk_low = False
        self._waiting: list[tuple[str, Noted]] = []
        self._repaid_ns: dict[tuple[str, bool], int] = {}  # when each allowance is whole again
        # By login, and then by command and code: the time of the first, and the note.
        self._sums: dict[str, dict[tuple[str, int], tuple[int, Noted]]] = {}
        self._summed_since_ns = 0  # by the stopwatch
        self._summed_moment_ns = 0  # by the exchange's clock
        self._sums_are_wanted = False
        self._rows: list[Any] = []
        self.with_definitions: list[Action] = []  # These are recorded if new ones are accepted.

    def redefine(self, engine: EnginePort) -> None:
        self._engine = engine
        for action in self.with_definitions:
            self.record(action)
        self.with_definitions = []

    def note(self, login: str, command: str, code: int, text: str) -> None:
        """Note what has happened to a login, unless a stranger has made its name up."""
        if login not in self._logins and command == LOGON_REFUSED:
            return
        note = Noted(command, code, text)
        if self._is_in_turn:
            self._write(login, note)
        else:
            self._waiting.append((login, note))

    def record(self, action: Action) -> None:
        self._record(action, self._engine.now_ns)

    def record_command(self, action: Action, is_administrator: bool) -> None:
        """Record an administrator's command. Anyone else's try at one spends its allowance."""
        if is_administrator or self._spend(action.author.login, False):
            self._record(action, self._engine.moment_ns)

    def want_sums(self) -> None:
        """Have the next commit take the sums, however young they are."""
        self._sums_are_wanted = True

    def has_work(self) -> bool:
        return len(self._waiting) > 0 or len(self._rows) > 0

    def seconds_to_sums(self) -> float | None:
        if not self._sums:
            return None
        return max(self._summed_since_ns + self._period_ns() - self._stopwatch_ns(), 0) / SECOND_NS

    def begin_turn(self, is_disk_low: bool) -> None:
        self._is_in_turn, self._is_disk_low = True, is_disk_low
        if self._sums and self._sums_are_due():
            self._write_all_sums()
        if self._waiting:
            self._write_waiting()

    def take_changes(self) -> list[TableChanges]:
        """End the turn's notes, and return its actions. Call it before taking the engine's rows."""
        self._is_in_turn = False
        if self._waiting:
            self._write_waiting()
        if self._sums_are_wanted:
            self._write_all_sums()
        if not self._rows:
            return []
        rows, self._rows = self._rows, []
        return [TableChanges(ADMIN_ACTIONS, rows, [])]

    def _record(self, action: Action, moment_ns: int) -> None:
        author = action.author
        self._rows += [None, moment_ns, author.login, author.unix_user, author.address]
        self._rows += [action.name, action.details, action.reason, action.code, action.refusal]

    def _write_waiting(self) -> None:
        waiting, self._waiting = self._waiting, []
        for login, note in waiting:
            self._write(login, note)

    def _write(self, login: str, note: Noted) -> None:
        moment_ns = self._engine.moment_ns
        # Anyone can be refused under a login's name, so that has an allowance of its own.
        if note.code != FLOOD_CODE and self._spend(login, note.command == LOGON_REFUSED):
            self._write_sums(login)
            self._engine.journal_note(login, moment_ns, note)
            return
        if not self._sums:
            self._summed_since_ns, self._summed_moment_ns = self._stopwatch_ns(), moment_ns
        sums, key = self._sums.setdefault(login, {}), (note.command, note.code)
        if key in sums:
            sums[key][1].count += 1
        else:
            sums[key] = (moment_ns, note)

    def _spend(self, login: str, is_for_strangers: bool) -> bool:
        now_ns, key = self._stopwatch_ns(), (login, is_for_strangers)
        repaid_ns = max(self._repaid_ns.get(key, now_ns), now_ns) + SECOND_NS
        if self._is_disk_low or repaid_ns - now_ns > NOTES_AT_ONCE * SECOND_NS:
            return False
        self._repaid_ns[key] = repaid_ns
        return True

    def _period_ns(self) -> int:
        return MINUTE_NS if self._is_disk_low else SECOND_NS

    def _sums_are_due(self) -> bool:
        """A sandbox's clock may outrun the stopwatch, and a sum must stay near its own time."""
        real_ns = self._stopwatch_ns() - self._summed_since_ns
        return max(real_ns, self._engine.moment_ns - self._summed_moment_ns) >= self._period_ns()

    def _write_all_sums(self) -> None:
        self._sums_are_wanted = False
        for login in list(self._sums):
            self._write_sums(login)

    def _write_sums(self, login: str) -> None:
        if login in self._sums:
            for moment_ns, note in self._sums.pop(login).values():
                self._engine.journal_note(login, moment_ns, note)
