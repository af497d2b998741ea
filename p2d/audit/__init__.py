"""Checks a file against the rules. It shares no code with the engine, and so none of its bugs."""

from p2d.audit.findings import Finding, Kind
from p2d.audit.run import Report, check, examine

__all__ = ["Finding", "Kind", "Report", "check", "examine"]
