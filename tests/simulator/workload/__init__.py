"""Random commands of every kind. Importing a module registers its actions."""

from . import (
    administration,
    corrections,
    delivery,
    money,
    options,
    orders,
    poverty,
    restrictions,
    rfs,
    spot,
)
from .core import Workload

__all__ = [
    "Workload",
    "administration",
    "corrections",
    "delivery",
    "money",
    "options",
    "orders",
    "poverty",
    "restrictions",
    "rfs",
    "spot",
]
