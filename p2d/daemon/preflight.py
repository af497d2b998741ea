"""Whether the daemon would start on some definitions, found without writing to its file."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from p2d.daemon.clock import SandboxClock, WallClock
from p2d.engine.engine import Engine
from p2d.engine.reference.registry import DefinitionConflict
from p2d.formats.config import read_config
from p2d.home import Home
from p2d.scheme.commit import Saved
from p2d.scheme.definitions import Definitions
from p2d.scheme.inputs import Start
from p2d.storage import files
from p2d.storage.database import Database, SavedTables
from p2d.storage.errors import naming_errors


def find_conflict(home: Home, definitions: Definitions) -> str | None:
    """Start an engine on the file as it stands, and throw it away. The daemon may be running."""
    config = read_config(home.config)
    clock = SandboxClock(config.clock_start_ns, 0) if config.sandbox else WallClock()
    start = Start("preflight", definitions, config.schedule, config.rfs, config.sandbox)
    with naming_errors(home.database), _saved(home.database) as saved:
        try:
            Engine(saved, start, clock.now_ns(0)).retire()
        except DefinitionConflict as conflict:
            return str(conflict)
    return None


@contextmanager
def _saved(path: Path) -> Iterator[Saved]:
    with closing(files.open_for_reading(path)) as connection:
        if connection.pragma("user_version") == len(files.migrations()):
            connection.execute("BEGIN")  # so that every table is read at the same commit
            yield SavedTables(connection)
            return
        # The engine reads only the present format, and only the daemon may migrate the file.
        with tempfile.TemporaryDirectory(prefix="p2d-") as folder:
            copy = Path(folder) / path.name
            connection.execute("VACUUM INTO ?", (str(copy),))
            with closing(Database(copy, is_durable=False)) as database:
                yield database
