"""`p2d demo`: `story` acts, `evidence` listens and compares, and `screen` shows it all."""

from p2d.tools.demo.evidence import compare
from p2d.tools.demo.screen import open_screen
from p2d.tools.demo.story import gather_evidence

__all__ = ["compare", "gather_evidence", "open_screen"]
