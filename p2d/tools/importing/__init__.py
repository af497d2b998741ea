"""`p2d import`."""

from p2d.tools.importing.run import Outcome, import_file

__all__ = ["Outcome", "import_file"]
