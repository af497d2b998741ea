"""The scheme's pages of `docs/reference`, written from the declarations so that they cannot drift.

`python -m p2d.scheme.reference_pages DIR` writes them. The folder's other pages are written by
hand, and the index lists those too.
"""

import argparse
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from p2d.scheme import codes
from p2d.scheme.access import Access, Outsiders
from p2d.scheme.codes import CODE_TEXTS, NEVER_GIVEN
from p2d.scheme.commands import COMMANDS
from p2d.scheme.commands.common import SYSTEM_REPLIES
from p2d.scheme.message import Command, Message, Parameter, parameters, reply_class
from p2d.scheme.model import Field, Kind, Record, Row, Stream, Table
from p2d.scheme.streams import STREAMS

NOTICE = "Generated from `p2d/scheme` by `make generate`. Change the scheme, not this page."

# The path, the title and the contents of each page that is not generated.
HAND_WRITTEN = (
    ("orders.md", "Orders", "The order of checks, their codes, and the bits of a status"),
    ("frames.md", "Native frames", "Logging in, errors, streams and administration"),
    ("fix.md", "FIX", "Messages, tags and rejects"),
    ("twime.md", "TWIME", "Commands, reports and codes"),
    ("nats.md", "NATS", "The bridge's messages"),
    ("sandbox.md", "The sandbox", "The pytest fixture, the instruments and the logins"),
    ("command-line.md", "The command line", "Passwords, JSON output, warnings and limits"),
    ("settings.md", "Settings", "`p2d.toml`, the home's files, a login's limits and the metrics"),
    ("service.md", "The service", "The systemd units, file modes, certificates and keys"),
    ("backups.md", "Backups and archives", "What each holds, and what a restore changes"),
    ("refdata.md", "Reference data", "The columns of `refdata/`, and when a change applies"),
    ("imports.md", "Import files", "Columns, ISS lists, encodings, numbers and dates"),
    ("sql.md", "SQL", "The back office's views, the ledger and the journal"),
    ("reports.md", "Reports", "The formats and columns of the daily reports"),
    ("audit.md", "The audit", "What `p2d check` verifies, and what it takes as given"),
)

_TYPES = (
    ("`iN`", "Signed integer of N bytes", "integer", "INTEGER", "`int`"),
    ("`uN`", "Unsigned integer of N bytes", "integer", "INTEGER", "`int`"),
    ("`u8`", "The same, of 8 bytes", "integer in two's complement", "the same, INTEGER", "`int`"),
    ("`cN`", "Text of at most N characters", "string", "TEXT", "`str`"),
    (
        "`dN.M`",
        "N digits, M after the point",
        "integer, times 10^M",
        "the same, INTEGER",
        "`Decimal`",
    ),
    (
        "`t`",
        "A moment, or none",
        "nanoseconds since 1970 UTC, or nil",
        "the same, INTEGER or NULL",
        "aware `datetime`, or `None`",
    ),
    ("`f`", "Double-precision number", "float", "REAL", "`float`"),
)
_KINDS = {
    Kind.LOG: "Rows are appended and never change",
    Kind.KEYED: "One live row for each key. A deleted row is sent with a non-zero `replAct`",
    Kind.SLOTS: "Rows are rewritten in place, in any field, and only an empty one may be deleted",
}


def pages() -> dict[str, str]:
    """Every generated page, by its path within the reference."""
    return {
        "README.md": _page("Reference", _index()),
        "commands.md": _page("Commands", _commands()),
        "return-codes.md": _page("Return codes", _return_codes()),
        **{_path(stream): _page(stream.name, _stream(stream)) for stream in STREAMS.values()},
    }


def who_sees(access: Access) -> list[str]:
    """An access rule, as one sentence for each kind of reader."""
    if not access.parties:
        return ["Every login that can open the stream sees every row."]
    sentences = [
        f"A login for the account in `{party.column}` sees the row"
        + (f", with the private fields {_names(party.sees)}." if party.sees else ".")
        for party in access.parties
    ]
    if access.outsiders is Outsiders.NOBODY:
        sentences.append("No other login sees the row.")
    else:
        others = "logins" if access.outsiders is Outsiders.EVERYONE else access.outsiders.value
        sentences.append(f"Other {others} see the row without its private fields.")
    sentences.extend(
        f"Where `{name}` is withheld, its bits {mask:#x} remain."
        for name, mask in access.public_bits.items()
    )
    if access.secret_if:
        column, bit = access.secret_if
        sentences.append(f"A row with {bit:#x} in `{column}` goes to no other login.")
    if access.hidden_from_sponsored:
        sentences.append(f"Sponsored logins never see {_names(access.hidden_from_sponsored)}.")
    return sentences


def _page(title: str, blocks: Iterable[str]) -> str:
    return "\n\n".join((f"# {title}", NOTICE, *blocks)) + "\n"


def _grid(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ("| " + " | ".join(map(str, cells)) + " |" for cells in rows)
    return "\n".join(("| " + " | ".join(heads) + " |", "|---" * len(heads) + "|", *lines))


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _fields(fields: Iterable[Field[Any] | Parameter]) -> str:
    rows = ((f"`{field.name}`", field.type, field.about) for field in fields)
    return _grid(("Field", "Type", "Meaning"), rows)


def _path(stream: Stream) -> str:
    return f"streams/{next(iter(stream.tables.values())).prefix}.md"


def _index() -> Iterator[str]:
    yield (
        "The scheme is the [streams](#streams) below, the [commands](commands.md) and the "
        "[return codes](return-codes.md). The other layouts are on these pages, which are "
        "written by hand."
    )
    yield _grid(
        ("Page", "What it has"),
        ((f"[{title}]({path})", contents) for path, title, contents in HAND_WRITTEN),
    )
    yield "## Streams"
    yield _grid(
        ("Stream", "What it carries", "Tables"),
        (
            (f"[{stream.name}]({_path(stream)})", stream.about, _names(stream.tables))
            for stream in STREAMS.values()
        ),
    )
    yield "## Types"
    yield _grid(("Type", "Meaning", "In a row on the wire", "In SQL", "In Python"), _TYPES)
    yield (
        "Each SQL table has a twin, named with the prefix `v_`, that shows its live rows in "
        "natural units and Moscow time. In a command, `u8` is a plain unsigned integer, and `t` "
        "may also be a MessagePack timestamp. Text that is too long is rejected, never cut."
    )
    yield "## Rows"
    yield "Every row begins with these fields, which the streams' pages leave out."
    yield _fields(Row.FIELDS)
    yield _grid(("Kind of table", "How it changes"), ((k.value, v) for k, v in _KINDS.items()))
    yield "## Who sees what"
    yield (
        "A login is *for* an account if the account's code starts with the login's own. So the "
        "rows of client `Q1DU001` go to its own logins, to those of broker `Q1DU` and to those of "
        "clearing firm `Q1`. A private field that a login may not see arrives as 0, empty text "
        "or nil."
    )


def _stream(stream: Stream) -> Iterator[str]:
    yield f"{stream.about}. Types and common fields are in the [index](../README.md#types)."
    if stream.right:
        yield f"Opening it takes the `{stream.right.value}` right."
    if stream.depth:
        yield f"Opening it takes the right to a book depth of {stream.depth}."
    described: dict[type[Record], Table] = {}
    for table in stream.tables.values():
        yield from _table(table, described.setdefault(table.row, table))


def _table(table: Table, first_with_its_fields: Table) -> Iterator[str]:
    facts = [
        f"SQL: `{table.sql_name}`, a view of `{table.stored_in.sql_name}`.",
        f"Python: `p2d.rows.{table.row.__name__}`.",
        f"Kind: {table.kind.value}" + (f", by {_names(table.key)}." if table.key else "."),
        *who_sees(table.access),
    ]
    yield f"## {table.name}"
    yield table.row.__doc__ or ""
    yield "\n".join(f"- {fact}" for fact in facts)
    if first_with_its_fields is table:
        yield _fields(table.row.FIELDS[len(Row.FIELDS) :])
    else:
        name = first_with_its_fields.name
        yield f"The fields are those of [{name}](#{name.lower()})."
    if table.hidden:
        yield "SQL also shows these columns, which are never sent:"
        yield _fields(table.columns[len(table.row.FIELDS) :])


def _commands() -> Iterator[str]:
    yield (
        "Each command and reply is a class in `p2d.messages`, and travels as an array of its "
        "fields in the order shown. A rejection is an ordinary reply with a non-zero "
        "[return code](return-codes.md). Types are in the [index](README.md#types)."
    )
    yield _grid(("Command", "Message type", "What it does"), map(_summary, COMMANDS.values()))
    for command in COMMANDS.values():
        yield from _command(command)
    yield "## System replies"
    yield "One of these can come in place of a command's own reply."
    for reply in SYSTEM_REPLIES:
        yield from _message("###", reply)
        yield _fields(parameters(reply))


def _summary(command: type[Message]) -> tuple[object, ...]:
    return f"[{command.__name__}](#{command.__name__.lower()})", command.TYPE, command.__doc__


def _message(heading: str, message: type[Message]) -> Iterator[str]:
    yield f"{heading} {message.__name__}"
    yield f"{message.__doc__} Message type {message.TYPE}."


def _command(command: type[Command[Any]]) -> Iterator[str]:
    yield from _message("##", command)
    yield _grid(
        ("Field", "Type", "Default", "Meaning"),
        ((f"`{p.name}`", p.type, _default(p), p.about) for p in parameters(command)),
    )
    reply = reply_class(command)
    if reply is None:
        yield "It has no reply."
    else:
        yield f"Its reply is `{reply.__name__}`, message type {reply.TYPE}."
        yield _fields(parameters(reply))


def _default(parameter: Parameter) -> str:
    if parameter.required:
        return "required"
    return "nil" if parameter.default is None else f"`{json.dumps(parameter.default)}`"


def _return_codes() -> Iterator[str]:
    never = {code for group in NEVER_GIVEN for code in group}
    yield "## FORTS codes"
    yield "Clients written for the exchange may know all of these. p2d returns only those marked."
    yield _grid(
        ("Code", "Meaning", "p2d returns it"),
        ((code, text, "no" if code in never else "yes") for code, text in CODE_TEXTS.items()),
    )
    yield "## Codes that p2d never gives"
    yield _grid(
        ("Codes", "Why"), ((", ".join(map(str, group)), why) for group, why in NEVER_GIVEN.items())
    )
    yield "## p2d's own codes"
    yield "These come in a system error."
    yield _grid(("Code", "Meaning"), codes.SYSTEM_ERROR_TEXTS.items())
    yield "These belong to RFS, whose manual publishes none, and come in the command's own reply."
    yield _grid(("Code", "Meaning"), codes.RFS_CODE_TEXTS.items())
    yield "These are for kinds of order that the gateway manual lacks."
    yield _grid(("Code", "Meaning"), codes.ORDER_CODE_TEXTS.items())
    yield "These say that a login has piled up as much of something as it may."
    yield _grid(("Code", "Meaning"), codes.LIMIT_CODE_TEXTS.items())
    yield "These answer only the administrator."
    yield _grid(("Code", "Meaning"), codes.ADMIN_CODE_TEXTS.items())


def write(folder: Path) -> None:
    for name, markdown in pages().items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(markdown, encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write the reference pages.")
    parser.add_argument("folder", type=Path)
    write(parser.parse_args().folder)
