"""Recording imports and changes of reference data, each under the user who made it.

A change that a command has left a note of is that command's. Any other was made by hand, and is put
down to the owner of its file. Of passwords and keys, only the fact of a change is recorded.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Final

from p2d.disk import users
from p2d.formats import changes
from p2d.home import Home, edits
from p2d.router.recorder import Action, Author, Recorder
from p2d.scheme import codes
from p2d.scheme.definitions import Definitions

_REFDATA: Final = "refdata"
# A change is put into words as a verb and then one of these, which tells its files.
_FILES: Final = {
    "underlying": "underlyings.csv",
    "future": "futures.csv",
    "series": "series.csv",
    "spot": "spots.csv",
    "multi-leg": "multilegs.csv",
    "obligation": "obligations.csv",
    "bond": "bond*.csv",
    "account": "accounts.csv",
    "tariff": "tariffs.csv",
    "login": "logins.csv",
    "out login": "logins.csv",
    "instrument": "removed.csv",
    "the calendar": "calendar.csv",
    "the password": "passwords.csv",
    "the key": "passwords.csv",
}
_ANY_FILE: Final = "[a-z]*.csv"


class ChangeLog:
    """The writer of the rows of `p2d_admin_actions` that no command causes.

    `turn` brings the exchange's time up to date, and `commit` makes the rows durable.
    """

    def __init__(
        self, home: Home, recorder: Recorder, turn: Callable[[], None], commit: Callable[[], None]
    ) -> None:
        self._home = home
        self._recorder = recorder
        self.keep_time = turn
        self._commit = commit
        self._edits: dict[Path, edits.Edit] = {}  # These are read, and not yet deleted.
        self._editors: dict[str, str] = {}  # the user of each change that they name
        self._refusal: str | None = None

    def begin(self) -> None:
        """Read the commands' notes, and record the imports among them."""
        for path, edit in edits.waiting(self._home).items():
            if path not in self._edits:
                self._edits[path] = edit
                self._editors |= dict.fromkeys(edit.changes, edit.unix_user)
                if edit.imported:
                    author = Author(unix_user=edit.unix_user)
                    self._recorder.record(Action(author, "import", edit.imported))

    def record_start(self, accepted: Definitions | None, in_force: Definitions) -> None:
        """Record what has changed while the daemon was stopped, in the start's own commit."""
        self.begin()
        if accepted is None:
            self.record(["took the first definitions"])
            return
        for action in self._actions(accepted, in_force):
            self._recorder.record(action)

    @contextmanager
    def redefining(self, old: Definitions, new: Definitions) -> Iterator[None]:
        """Have the changes recorded in the commit that accepts them, if one does."""
        self._recorder.with_definitions = self._actions(old, new)
        try:
            yield
        finally:
            self._recorder.with_definitions = []

    def record(self, changed: list[str]) -> None:
        for words in changed:
            self._recorder.record(Action(self._author(words), _REFDATA, words))

    def record_refusal(self, refusal: str | None) -> None:
        """Record that the files are refused, once for each cause.

        The cause may quote a cell, and a password may have slipped into one. So it is left out.
        """
        if refusal is not None and refusal != self._refusal:
            users_of_edits = [edit.unix_user for edit in self._edits.values()]
            author = Author(unix_user=users_of_edits[-1]) if users_of_edits else self._author("")
            cause = "the files were refused; the daemon's log says why"
            self._recorder.record(Action(author, _REFDATA, "", codes.BAD_PARAMETER, cause))
        self._refusal = refusal

    def end(self) -> None:
        """Commit the rows, and only then delete the notes."""
        self._commit()
        for path in list(self._edits):
            with suppress(OSError):
                path.unlink(missing_ok=True)
                del self._edits[path]
        self._editors = {}

    def _actions(self, old: Definitions, new: Definitions) -> list[Action]:
        cells = {
            words: ", ".join(_cell(column, value) for column, value in values.items())
            for words, values in changes.values(old, new).items()
        }
        cells["changed the calendar"] = ", ".join(
            [
                *_days("holiday", set(old.holidays), set(new.holidays)),
                *_days("trading day", set(old.extra_trading_days), set(new.extra_trading_days)),
            ]
        )
        return [
            Action(self._author(words), _REFDATA, f"{words}: {said}" if said else words)
            for words in changes.describe(old, new)
            for said in [cells.get(words)]
        ]

    def _author(self, words: str) -> Author:
        if words in self._editors:
            return Author(unix_user=self._editors[words])
        subject = words.partition(" ")[2]
        pattern = next((name for kind, name in _FILES.items() if subject.startswith(kind)), None)
        found = []
        for path in self._home.refdata.glob(pattern or _ANY_FILE):
            with suppress(OSError):
                found.append(path.stat())
        if not found:  # The file has been deleted, which leaves no trace of by whom.
            return Author()
        return Author(unix_user=users.name_of(max(found, key=lambda x: x.st_ctime_ns).st_uid))


def _cell(column: str, value: changes.Value) -> str:
    was = "" if value["old"] is None else f" (was {value['old'] or 'empty'})"
    return f"{column}={value['new']}{was}"


def _days(kind: str, old: set[date], new: set[date]) -> list[str]:
    return [f"{'added' if day in new else 'removed'} {kind} {day}" for day in sorted(old ^ new)]
