"""What the operator's slips and a wrong clock do to a file, and what they must leave alone."""

from contextlib import closing

from msgspec.structs import replace

from p2d.daemon.clock import WallClock
from p2d.storage import files

from .refdata import mended

_CUT_PARTS = ("accounts", "logins", "futures", "series", "spots", "multilegs")
# A login that is shut out loses its day orders, so whatever orders take is left out.
_LASTING = (
    """SELECT client_code, money_amount, pledge_amount, limits_set, coeff_go, limit_spot_buy
    FROM part_part WHERE replAct = 0""",
    """SELECT isin, settlement_price, next_settlement_price, is_removed
    FROM p2d_contracts WHERE replAct = 0""",
    "SELECT client_code, code_vcb, isin, state FROM p2d_prohibitions WHERE replAct = 0",
    "SELECT client_code, code_vcb, coeff_go FROM info_client_params WHERE replAct = 0",
    "SELECT account, target, kind FROM p2d_bars WHERE replAct = 0",
    "SELECT code, curve FROM p2d_series WHERE replAct = 0",
    "SELECT login, protocol, scope, kept_from FROM p2d_mailboxes",
    "SELECT kind, code FROM p2d_removals",
)


def cut_short(definitions, random):
    """As if one file had been saved only up to some row, and the others filtered to match."""
    part = random.choice(_CUT_PARTS)
    rows = getattr(definitions, part)
    return mended(replace(definitions, **{part: rows[: random.randrange(len(rows) + 1)]}))


def lasting_state(path):
    """All that the absence of a row might destroy."""
    with closing(files.open_for_reading(path)) as file:
        return [sorted(file.execute(query)) for query in _LASTING]


def last_commit(path):
    """Return its time, and the highest order id so far."""
    query = "SELECT moment, last_order_id FROM p2d_journal ORDER BY replRev DESC LIMIT 1"
    with closing(files.open_for_reading(path)) as file:
        return file.execute(query).get


class Wall:
    """A wall clock that runs with the real time, from wherever it was last set."""

    def __init__(self, watch, now_ns):
        self._watch = watch
        self.set(now_ns)

    def set(self, now_ns):
        self._offset_ns = now_ns - self._watch.now_ns()

    def clock(self):
        """For one run of the daemon."""
        return WallClock(lambda: self._watch.now_ns() + self._offset_ns, self._watch.now_ns)
