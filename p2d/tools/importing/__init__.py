"""`p2d import`."""

from p2d.tools.importing.run import Outcome, import_files

__all__ = ["Outcome", "import_files"]
