"""`p2d journal`: what one login sent, and what became of it."""

import re
from contextlib import closing, suppress
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Annotated, Final

import typer

from p2d.cli import options, output
from p2d.cli.options import HERE, HomeOption, JsonOption
from p2d.cli.output import Failure
from p2d.scheme.definitions import OPERATOR
from p2d.scheme.units import MAX_I8, MOSCOW, SECOND_NS, to_datetime
from p2d.storage.errors import naming_errors
from p2d.storage.files import open_for_reading
from p2d.storage.journal import DAEMON_STARTED, Entry, entries

_TIME: Final = re.compile(r"(?:(\S+?)[ T])?((?!24)\d\d?:\d\d(:\d\d)?)", re.ASCII)
_LAST_MOMENT: Final = "SELECT moment FROM p2d_journal ORDER BY replRev DESC LIMIT 1"


def journal(
    login: Annotated[str, typer.Option("--login", metavar="NAME", help="Whose commands.")],
    first: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="TIME",
            help='In Moscow: 2026-03-02, "2026-03-02 14:02", or 14:02:30 of the last day.',
        ),
    ] = None,
    last: Annotated[
        str | None,
        typer.Option("--to", metavar="TIME", help="Through the end of this day, minute or second."),
    ] = None,
    home: HomeOption = HERE,
    as_json: JsonOption = False,
) -> None:
    """Print a login's commands and their replies, with its logons and lost links.

    It reads the file and its archives, whether or not the daemon runs.
    """
    database = options.database(home)
    from_ns, to_ns, day = 0, MAX_I8, _last_day(database)
    if first is not None:
        from_ns, _, day = _span("--from", first, day)
    if last is not None:
        _, to_ns, _ = _span("--to", last, day)
    if from_ns >= to_ns:
        raise Failure("--to is before --from")
    known, is_seen = _logins(database), False
    for entry in entries(database, login, from_ns, to_ns):
        is_seen = is_seen or entry.command != DAEMON_STARTED
        if is_seen or (first is not None and login in known):
            _print(login, entry, as_json)
    # A mistyped name must not look like a login that did nothing.
    if not is_seen and login not in known:
        raise options.unknown("login", login, known)


def _last_day(database: Path) -> date:
    with naming_errors(database), closing(open_for_reading(database)) as connection:
        return to_datetime(connection.execute(_LAST_MOMENT).get or 0).date()


def _logins(database: Path) -> list[str]:
    with naming_errors(database), closing(open_for_reading(database)) as connection:
        rows = connection.execute("SELECT user_id FROM p2d_users_users WHERE replAct = 0")
        return [OPERATOR.name, *(str(name) for (name,) in rows)]


def _span(option: str, text: str, day: date) -> tuple[int, int, date]:
    """Return the beginning and the end of the day, minute or second that is named, and its day."""
    with suppress(Failure, ValueError, OverflowError):
        hour, length = time(), timedelta(days=1)
        if parts := _TIME.fullmatch(text.strip()):
            day = options.parse_day(option, parts[1]) if parts[1] else day
            hour = datetime.strptime(parts[2], "%H:%M:%S" if parts[3] else "%H:%M").time()
            length = timedelta(seconds=1 if parts[3] else 60)
        else:
            day = options.parse_day(option, text.strip())
        begins = int(datetime.combine(day, hour, MOSCOW).timestamp())
        ends = begins + int(length.total_seconds())
        return min(max(begins * SECOND_NS, 0), MAX_I8 - 1), min(ends * SECOND_NS, MAX_I8), day
    raise Failure(f'{option} must be such as 2026-03-02, "2026-03-02 14:02" or 14:02, not {text!r}')


def _print(login: str, entry: Entry, as_json: bool) -> None:
    moment = to_datetime(entry.moment_ns)
    if as_json:
        head = {"moment": moment.isoformat(timespec="microseconds"), "login": login}
        outcome = {"code": entry.code, "message": entry.message, "count": entry.times}
        details = {"fields": entry.fields, "reply": entry.reply}
        print(output.to_json(head | {"command": entry.command} | outcome | details))
        return
    given = {name: value for name, value in entry.fields.items() if value not in ("", 0, None)}
    words = [f"{moment:%Y-%m-%d %H:%M:%S.%f}"[:-3], entry.command, output.pairs(given)]
    if entry.times > 1:
        words.append(f"({entry.times} times)")
    if entry.code:
        words.append(f"-> {entry.code}")
    elif entry.code is None:
        words.append("-> the reply was not kept")
    elif entry.fields or not entry.message:
        words += ["-> OK", output.pairs(entry.reply)]
    print(output.printable(" ".join(filter(None, [*words, entry.message]))))
