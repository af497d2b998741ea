"""The rule on free money, judged after each commit from the rows of `part` and from the journal.

With prices unmoved, no commit takes the free money of a client, a broker or a clearing firm below
zero, or below where it was if that is lower.
"""

from typing import NamedTuple

import msgspec

from p2d.scheme.inputs import Start
from p2d.storage import files

from . import journal
from .exemptions import Exemptions, Terms
from .verdict import require

# In kopecks. It is less than the deposit of one contract in most of the futures.
NEAR_ZERO = 5_000_00

_BALANCES = "SELECT client_code, replRev, money_free, limits_set FROM part_part WHERE replAct = 0"


class Balance(NamedTuple):
    revision: int
    free: int
    is_checked: bool


_NEW_ACCOUNT = Balance(0, 0, True)


class FreeMoney:
    """It lasts for one run of the daemon, as a crash may take back commits that it has seen."""

    def __init__(self, path, tally):
        self._file, self._tally = files.open_for_reading(path), tally
        self._run, self._definitions = None, None
        self._revision = self._file.execute("SELECT max(replRev) FROM p2d_journal").get or 0
        self._balances, self._terms = self._read_balances(), self._read_terms()

    def close(self):
        self._file.close()

    def check_commit(self):
        """Call it after whatever may have committed, since `part` keeps no history."""
        since, before, old_terms = self._revision, self._balances, self._terms
        inputs, self._revision = journal.read_after(self._file, since)
        if self._revision == since:
            return
        self._balances, self._terms = self._read_balances(), self._read_terms()
        at_risk = {
            code: (old, new)
            for code, new in self._balances.items()
            if (old := before.get(code, _NEW_ACCOUNT)).revision != new.revision
            if old.is_checked and new.is_checked and min(old.free, new.free) < NEAR_ZERO
        }
        if at_risk:
            self._judge(at_risk, Exemptions(self._file, since, inputs, old_terms, self._terms))

    def _judge(self, at_risk, exemptions):
        for code, (old, new) in at_risk.items():
            is_kept = new.free >= min(old.free, 0)
            if reason := exemptions.reason(code):
                self._tally[f"free money fell by/{reason}"] += not is_kept
                continue
            fall = f"from {old.free} to {new.free} kopecks"
            require(is_kept, f"free money: {code}'s fell {fall} at revision {self._revision}")
            # A start writes every row again, and a firm's own account usually holds nothing.
            if old.free != new.free:
                state = "in deficit" if old.free < 0 else "near zero"
                self._tally[f"free money judged/{_level(code)} {state}"] += 1

    def _read_balances(self):
        return {code: Balance(*rest) for code, *rest in self._file.execute(_BALANCES)}

    def _read_terms(self):
        run = self._file.execute("SELECT start FROM p2d_run WHERE replAct = 0").get
        if run != self._run:
            self._run, self._definitions = run, msgspec.msgpack.decode(run, type=Start).definitions
        return Terms.read(self._file, self._definitions)


def _level(code):
    return "firm" if len(code) == 2 else "broker" if code.endswith("000") else "client"
