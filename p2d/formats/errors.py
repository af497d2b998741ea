"""The one error that reading a file raises."""

from pathlib import Path


class FileError(Exception):
    """A file is wrong, in a way that its author can mend."""

    def __init__(self, path: Path, line: int | None, cause: str, earlier_line: int = 0) -> None:
        """`earlier_line` is that of a row with which this one clashes."""
        place = f"{path}:{line}" if line else path
        super().__init__(f"{place}: {cause}{f' on line {earlier_line}' if earlier_line else ''}")
        self.path = path
        self.line = line
        self.cause = cause
