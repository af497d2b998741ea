"""Random commands of every kind. Importing a module adds its `@sometimes` functions."""

from . import administration, money, orders, rfs
from .core import Workload

__all__ = ["Workload", "administration", "money", "orders", "rfs"]
