"""The one error that storage raises."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import apsw


class StorageError(Exception):
    """The file cannot be used, and has been left as it was."""


@contextmanager
def naming_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except apsw.Error as error:
        raise StorageError(f"{path}: {error}") from error
