"""Which form of the package is running."""

from importlib.machinery import EXTENSION_SUFFIXES

from p2d.wire import frames


def build_form() -> str:
    """`compiled` if mypyc built the hot modules, and `plain` if they run as Python."""
    return "compiled" if str(frames.__file__).endswith(tuple(EXTENSION_SUFFIXES)) else "plain"
