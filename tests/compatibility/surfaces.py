"""Describes the installed p2d in the words of the pins.

Annotations and inherited standard-library members are left out, as they vary with the Python.
"""

import dis
import inspect
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import msgspec
import typer

from compatibility.pinning import REQUIRED, Surface
from p2d.cli.app import app
from p2d.scheme import codes
from p2d.scheme.commands import admin
from p2d.scheme.message import Command, Message, reply_class
from p2d.scheme.model import Row
from p2d.scheme.streams import STREAMS
from p2d.wire import control

PUBLIC_MODULES = (
    *("p2d", "p2d.aio", "p2d.events", "p2d.messages", "p2d.rows", "p2d.testing"),
    "p2d.mirror",
)
_OTHER_PUBLIC_NAMES = ("p2d.bridge.BridgeError", "p2d.bridge.Source")
# Users are handed these, so their constructors are private.
_HANDED_OUT = {"Finding", "Gateway", "Listener", "OrderBook", "StreamProgress"}
_PROTOCOLS = {
    *("__iter__", "__next__", "__enter__", "__exit__", "__getitem__", "__contains__", "__len__"),
    *("__aiter__", "__anext__", "__aenter__", "__aexit__", "__await__"),
}


def python() -> Surface:
    """The fields of messages and rows are in `wire`."""
    names = [
        f"{module}.{name}" for module in PUBLIC_MODULES for name in import_module(module).__all__
    ]
    surface: Surface = {}
    for path in (*names, *_OTHER_PUBLIC_NAMES):
        module, _, name = path.rpartition(".")
        value = getattr(import_module(module), name)
        if inspect.isclass(value):
            surface |= _class(path, value)
        elif inspect.isfunction(value):
            surface[path] = _function(value)
        else:
            surface[path] = [f"is {value!r}"] if isinstance(value, str) else []
    return surface


def command_line() -> Surface:
    return _command("p2d", typer.main.get_command(app))


def wire() -> Surface:
    words = [value for name, value in vars(control).items() if name.isupper()]
    surface = {"protocol": [f"says {word!r}" for word in words if isinstance(word, str)]}
    modules = (control, admin, import_module("p2d.messages"))
    messages = {each for module in modules for each in vars(module).values() if _is_message(each)}
    for message in sorted(messages, key=lambda each: each.TYPE):
        surface[f"message {message.TYPE} {message.__name__}"] = _message(message)
    numbers = {
        value for name, value in vars(codes).items() if name.isupper() and type(value) is int
    }
    surface["return codes"] = [f"gives {number}" for number in sorted(numbers)]
    rows = {}
    for name, stream in sorted(STREAMS.items()):
        tables = stream.tables.values()
        surface[f"stream {name}"] = [  # A replstate has its revisions in this order.
            f"{number} {table.name}: {table.row.__name__}, in SQL {table.sql_name}"
            for number, table in enumerate(tables, 1)
        ]
        rows |= {table.row.__name__: table.row for table in tables}
    for name, row in sorted(rows.items()):
        surface[f"row {name}"] = [f"{f.index + 1} {f.name} {f.type}" for f in row.FIELDS]
    return surface


SURFACES = {"python": python, "command_line": command_line, "wire": wire}


def _default(value: object) -> str:
    value = str(value) if isinstance(value, Path) else value
    is_literal = value is None or isinstance(value, str | int | float) or value == ()
    return f" = {value!r}" if is_literal else " = ..."


def _function(function, is_method: bool = False) -> list[str]:
    facts = ["is async"] if inspect.iscoroutinefunction(function) else []
    parameters = list(inspect.signature(function).parameters.values())[is_method:]
    for number, each in enumerate(parameters, 1):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            facts.append(
                f"takes any {'arguments' if each.kind is each.VAR_POSITIONAL else 'keywords'}"
            )
            continue
        place = "keyword" if each.kind is each.KEYWORD_ONLY else f"argument {number}"
        need = REQUIRED if each.default is each.empty else _default(each.default)
        facts.append(f"{place} {each.name}{need}")
    return facts


def _class(path: str, cls: type) -> Surface:
    own = [base for base in cls.__mro__ if base.__module__.startswith("p2d.")]
    members = {name: value for base in reversed(own) for name, value in vars(base).items()}
    facts = []
    if issubclass(cls, Exception):
        facts += [f"is caught as {base.__name__}" for base in cls.__mro__[1:-2]]
    if issubclass(cls, tuple):
        facts.append(f"unpacks as {', '.join(cls._fields)}")
    constructor = members.get("__init__")
    is_declared = issubclass(cls, Message | Row)
    is_built = not is_declared and cls.__name__ not in _HANDED_OUT
    if is_built and getattr(constructor, "__name__", "") == "__init__":
        facts += _function(constructor, is_method=True)

    methods = {
        f"{path}.{name}": _function(value, is_method=True)
        for name, value in sorted(members.items())
        if inspect.isfunction(value) and (name[0] != "_" or name in _PROTOCOLS)
    }
    if is_declared:
        attributes = {name for name, value in members.items() if isinstance(value, property)}
        # Every row has the same methods, so they are pinned once.
        methods = methods if cls is Row else {}
    else:
        attributes = {name for name, value in members.items() if not inspect.isfunction(value)}
        attributes |= {name for base in own for name in _set_by_constructor(base)}
    facts += [f"has {name}" for name in sorted(attributes) if name[0] != "_"]
    return {path: facts, **methods}


def _set_by_constructor(cls: type) -> list[str]:
    constructor = vars(cls).get("__init__")
    if not inspect.isfunction(constructor) or not constructor.__module__.startswith("p2d."):
        return []
    return [
        step.argval
        for owner, step in pairwise(dis.get_instructions(constructor))
        # From Python 3.13, one instruction may load both the value and its owner.
        if step.opname == "STORE_ATTR" and owner.argrepr.split(", ")[-1] == "self"
    ]


def _command(path: str, command) -> Surface:
    facts = []
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        if each in arguments:
            names = [f"argument {arguments.index(each) + 1}{'...' if each.nargs < 0 else ''}"]
        else:
            value = "" if each.is_flag else " VALUE..." if each.multiple else " VALUE"
            names = [name + value for name in (*each.opts, *each.secondary_opts)]
        need = REQUIRED if each.required else _default(each.default)
        facts += [name + need for name in names]
        if each.envvar:
            facts.append(f"{names[0]} is read from {each.envvar}")
    surface = {path: facts}
    for name, subcommand in sorted(getattr(command, "commands", {}).items()):
        surface |= _command(f"{path} {name}", subcommand)
    return surface


def _is_message(value: object) -> bool:
    return inspect.isclass(value) and issubclass(value, Message) and hasattr(value, "TYPE")


def _message(message: type[Message]) -> list[str]:
    facts = []
    for number, field in enumerate(msgspec.inspect.type_info(message).fields, 1):
        need = REQUIRED if field.required else _default(field.default)
        facts.append(f"{number} {field.name} {_wire_type(field.type)}{need}")
    if issubclass(message, Command) and (reply := reply_class(message)):
        facts.append(f"is answered by {reply.TYPE}")
    return facts


def _wire_type(info: msgspec.inspect.Type) -> str:
    match info:
        case msgspec.inspect.Metadata(extra_json_schema={"title": title}):
            return title
        case msgspec.inspect.Metadata():
            return _wire_type(info.type)
        case msgspec.inspect.UnionType():
            return "|".join(sorted(map(_wire_type, info.types)))
        case msgspec.inspect.ListType():
            return f"[{_wire_type(info.item_type)}]"
        case msgspec.inspect.LiteralType():
            return "str"
    return type(info).__name__.removesuffix("Type").lower()
