"""For `make generate`: rewrites migration 1 from the scheme, but never once it is released."""

import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import apsw

from p2d.storage import ddl, files


def released(folder: Path) -> list[tuple[str, str]]:
    """The SHA-256 and the name of each migration that has been released."""
    lines = (folder / "RELEASED").read_text(encoding="utf-8").splitlines()
    entries = (line.split() for line in lines if line and not line.startswith("#"))
    return [(sha256, name) for sha256, name in entries]


def generate(migrations: list[Path]) -> None:
    first, *later = migrations
    scripts, schema = [path.read_text(encoding="utf-8") for path in migrations], ddl.schema()
    if not later and not released(first.parent):
        first.write_text(schema, encoding="utf-8")
    elif _outcome(scripts) != _outcome([schema]):
        sys.exit(
            f"The schema has changed, and {first.name} may no longer be rewritten. "
            'See "Adding a migration" in CONTRIBUTING.md.'
        )


def _outcome(scripts: list[str]) -> Sequence[object]:
    with closing(apsw.Connection(":memory:")) as connection:
        for script in scripts:
            connection.execute(script).fetchall()
        return connection.execute("SELECT name, sql FROM sqlite_schema ORDER BY name").fetchall()


if __name__ == "__main__":
    generate(files.migrations())
