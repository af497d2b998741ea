"""`p2d systemd`: filling in the templates of systemd/."""

import json
import os
import shlex
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from string import Template
from typing import Annotated, Final

import typer

from p2d.cli import clients
from p2d.cli.options import HomeOption
from p2d.cli.output import Failure
from p2d.disk import permissions
from p2d.formats.text import write_text
from p2d.home import Home
from p2d.storage.ddl import sql_folder

# Each template, and its place in a folder that is laid out like /etc.
_FILES: Final = {
    "p2d.service.in": "systemd/system/p2d.service",
    "p2d-backup.service.in": "systemd/system/p2d-backup.service",
    "p2d-backup.timer.in": "systemd/system/p2d-backup.timer",
    "p2d-check.service.in": "systemd/system/p2d-check.service",
    "p2d-check.timer.in": "systemd/system/p2d-check.timer",
    "p2d-bridge.service.in": "systemd/system/p2d-bridge.service",
    "sysusers.conf.in": "sysusers.d/p2d.conf",
    "tmpfiles.conf.in": "tmpfiles.d/p2d.conf",
}
# What ProtectHome= and PrivateTmp= hide.
_HIDDEN: Final = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")
# No one way to write these holds for commands, bind mounts and tmpfiles' patterns.
_UNQUOTABLE: Final = "\"'\\:*?[]{}"
_PROBE: Final = (
    "import json, sys, p2d; print(json.dumps([sys.prefix, sys.base_prefix, p2d.__path__[0]]))"
)
_PROBE_SECONDS: Final = 60
_MAX_SYMLINKS: Final = 40  # the kernel's


def systemd(
    folder: Annotated[Path, typer.Argument(help="Where to write; it is laid out like /etc.")],
    home: HomeOption = Path("/var/lib/p2d"),
    python: Annotated[
        Path | None, typer.Option(help="An interpreter that has p2d; by default, this one.")
    ] = None,
    backups: Annotated[Path, typer.Option(help="The backups' folder.")] = Path("/var/backups/p2d"),
    keep: Annotated[int, typer.Option(min=1, help="How many daily backups to keep.")] = 14,
    bridged: Annotated[
        str | None,
        typer.Option(
            "--bridge",
            metavar="ARGUMENTS",
            help='Also run `p2d bridge`, such as "futtrade --to nats://n1:4222 --login q1".',
        ),
    ] = None,
) -> None:
    """Write the units, and the sysusers and tmpfiles entries, that run a home as a service."""
    # Not resolved: a virtual environment's interpreter is a link, and its place matters.
    python = Path(os.path.abspath(python or sys.executable))  # noqa: PTH100
    home, backups = home.resolve(), backups.resolve()
    _check_folders(home, backups)
    values = {
        "home": _escaped(home),
        "python": _escaped(python),
        "backups": _escaped(backups),
        "keep": str(keep),
        "bridge": "" if bridged is None else _bridge_arguments(bridged),
    }
    code = _code_folders(python)
    data = [home, Home(home).database.resolve().parent]  # The file may be a link to another disk.
    paths = {
        "p2d.service.in": _path_settings(code, data),
        "p2d-backup.service.in": _path_settings(code, [*data, backups]),
        "p2d-check.service.in": _path_settings(code, data),
        "p2d-bridge.service.in": _path_settings([*code, home], []),
    }
    texts = {}
    for template, name in _FILES.items():
        if bridged is not None or template != "p2d-bridge.service.in":
            sandbox = _filled("sandbox.in", paths=paths.get(template, "")).rstrip()
            texts[folder / name] = _filled(template, sandbox=sandbox, **values)
    for path, text in texts.items():
        # They hold no secret, but root runs what they say, so the umask must not let others write.
        for parent in reversed(path.parents):
            permissions.make_folder(parent, 0o755)
        write_text(path, text, 0o644)
        print(f"Wrote {path}")
    _print_next_steps(home, python, has_bridge=bridged is not None)


def _print_next_steps(home: Path, python: Path, has_bridge: bool) -> None:
    print("Once they are in /etc, run as root:")
    print("  systemd-sysusers p2d.conf && systemd-tmpfiles --create p2d.conf")
    if Home(home).config.exists():
        print(f"  chown -R p2d:p2d-office {shlex.quote(str(home))}")
        print("  systemd-tmpfiles --create p2d.conf")
    else:
        init = [str(python), "-I", "-m", "p2d", "init", "--home", str(home)]
        print(f"  runuser -u p2d -- {shlex.join(init)}")
    print("  systemctl daemon-reload")
    print("  systemctl enable --now p2d.service p2d-backup.timer p2d-check.timer")
    if has_bridge:
        print("  (umask 077; touch /etc/p2d-bridge.env)  # and write P2D_PASSWORD=... in it")
        print("  systemctl enable --now p2d-bridge.service")


def _bridge_arguments(text: str) -> str:
    """Checked now, so that a mistake is not first seen in the journal."""
    words, app = text.split(), typer.Typer(add_completion=False)
    app.command()(clients.bridge)
    given = typer.main.get_command(app).make_context("p2d bridge", words.copy()).params
    clients.check_arguments(given["streams"], given["to"], given["login"])
    if any(character in "\"'\\" or not character.isprintable() for character in "".join(words)):
        raise Failure("--bridge takes plain words, without quotes or backslashes")
    return " ".join(f'"{word}"' for word in words).replace("%", "%%")


def _check_folders(home: Path, backups: Path) -> None:
    """tmpfiles will give both to the service's user, so neither may be something else's."""
    if home.is_relative_to(backups):
        raise Failure("--backups must not be the home, or hold it")
    if home.is_dir() and not Home(home).config.exists():
        _check_holds_only(home, ("archive", "reports", "p2d."))
    if backups.is_dir() and os.access(backups, os.R_OK):
        _check_holds_only(backups, ("p2d-", ".p2d-"))


def _check_holds_only(folder: Path, prefixes: tuple[str, ...]) -> None:
    for path in folder.iterdir():
        if not path.name.startswith((*prefixes, "lost+found")):
            raise Failure(f"the service needs a folder of its own, and {folder} has {path.name}")


def _code_folders(python: Path) -> list[Path]:
    """Return all that the interpreter needs in order to run p2d."""
    try:
        probe = subprocess.run(
            [python, "-I", "-c", _PROBE], capture_output=True, check=True, timeout=_PROBE_SECONDS
        )
        prefix, base_prefix, package = map(Path, json.loads(probe.stdout))
    except (subprocess.SubprocessError, ValueError):
        raise Failure(f"{python} cannot import p2d; install it there, without --user") from None
    folders = [prefix, base_prefix, package.parent, python.parent]
    for _ in range(_MAX_SYMLINKS):
        if not python.is_symlink():
            break
        python = Path(os.path.normpath(python.parent / python.readlink()))
        folders.append(python.parent)
    return [*folders, *(folder.resolve() for folder in folders)]


def _path_settings(code: list[Path], data: list[Path]) -> str:
    """Hide people's folders, but for the parts that the service lives in."""
    bound = {"BindReadOnlyPaths": _hidden(code), "BindPaths": _hidden(data)}
    bound["BindReadOnlyPaths"] = [path for path in bound["BindReadOnlyPaths"] if path not in data]
    lines = [f"ProtectHome={'tmpfs' if any(bound.values()) else 'yes'}"]
    for setting, paths in (bound | {"ReadWritePaths": _outermost(data)}).items():
        lines += [f'{setting}="{_escaped(path)}"' for path in paths]
    return "\n".join(lines)


def _hidden(paths: list[Path]) -> list[Path]:
    return _outermost(path for path in paths if any(map(path.is_relative_to, _HIDDEN)))


def _outermost(paths: Iterable[Path]) -> list[Path]:
    unique = set(paths)
    return sorted(path for path in unique if unique.isdisjoint(path.parents))


def _escaped(path: Path) -> str:
    """Escape a path for double quotes. The commands' `:` prefix keeps `$` as it is."""
    for character in str(path):
        if character in _UNQUOTABLE or not character.isprintable():
            raise Failure(f"systemd cannot be given a path with {character!r} in it: {path}")
    return str(path).replace("%", "%%")


def _filled(template: str, **values: str) -> str:
    path = sql_folder().with_name("systemd") / template
    return Template(path.read_text(encoding="utf-8")).substitute(values)
