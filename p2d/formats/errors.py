from pathlib import Path


class FileError(Exception):
    """A file is wrong, in a way that its author can mend."""

    def __init__(self, path: Path, line: int | None, cause: str) -> None:
        super().__init__(f"{path}:{line}: {cause}" if line else f"{path}: {cause}")
