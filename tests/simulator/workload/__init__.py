"""Random commands of every kind. Importing a module registers its actions."""

from . import administration, money, options, orders, rfs, spot
from .core import Workload

__all__ = ["Workload", "administration", "money", "options", "orders", "rfs", "spot"]
