"""The audit, which checks a database against the exchange's rules for `p2d check`.

It shares no code with the engine, and so none of its bugs. It reads the rows that the engine wrote,
works each figure out again from others, and reports every difference as a `Finding`. `run` calls
the checks, and `state` and `positions` read what several of them need. `scenarios` and `portfolios`
work out margin, and each other module checks one subject.
"""

from p2d.audit.findings import Finding
from p2d.audit.run import check, examine

__all__ = ["Finding", "check", "examine"]
