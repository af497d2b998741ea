"""Whether the bytes on the disk are sound: the file's pages and indices, and each archive."""

from collections.abc import Iterator
from pathlib import Path
from typing import Final

import apsw

from p2d.audit.findings import Finding, Kind
from p2d.storage import archives

# One bad page can spoil thousands of rows, and the first few say enough.
_MAX_FAULTS: Final = 10


def check_file(connection: apsw.Connection) -> Iterator[Finding]:
    """Run SQLite's own check, which reads every page, even those that no query does."""
    try:
        for (verdict,) in connection.execute(f"PRAGMA main.integrity_check({_MAX_FAULTS})"):
            for line in str(verdict).splitlines():
                if line != "ok" and not line.startswith("***"):  # The stars mark a heading.
                    yield Finding(Kind.FILE, f"the file is damaged: {line}")
    except apsw.CorruptError as error:
        yield Finding(Kind.FILE, f"the file is damaged: {error}")


def check_archives(
    folder: Path, listed: list[archives.Archive], skipped: list[str]
) -> Iterator[Finding]:
    """Each was verified as it was written, so its SHA-256 vouches for all that is in it."""
    for archive in listed:
        try:
            if (fault := archives.fault(folder, archive)) is not None:
                yield Finding(Kind.ARCHIVE, fault)
        except PermissionError:
            skipped.append(f"{folder / archive.file}, which this user may not read")
        except OSError as error:
            yield Finding(Kind.ARCHIVE, f"{folder / archive.file} cannot be read: {error.strerror}")
