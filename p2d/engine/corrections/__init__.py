"""Corrections: the administrator's commands that put a slip right.

A correction rewrites nothing. It adds deals and ledger entries to the current session, signed with
its author and its reason, so the books show both the slip and its repair. No money is checked,
since a slip must be undone even if its gain has been spent. The result may be a margin call.

Each handler makes all its checks before its first change.
"""
