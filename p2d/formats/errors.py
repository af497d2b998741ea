"""The error that reading a file raises."""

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


class CutShort(FileError):
    """A file stops in the middle of a line. `sign` is what shows it."""

    def __init__(self, path: Path, line: int, sign: str) -> None:
        cause = "the file ends in the middle of this line, as if it were half saved"
        super().__init__(path, line, f"{sign}; {cause}")
