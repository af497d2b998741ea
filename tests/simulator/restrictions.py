"""What replies have promised about halts, bars and position limits.

One that was acknowledged stays in force, through any crash, until a command that may lift it is
sent. Until then the file has its row, and no order that a halt or a full bar forbids is accepted.
"""

import re

from msgspec.structs import astuple, replace

from p2d.scheme import flags
from p2d.scheme.commands.admin import Bar, LimitPositions, Resume, Suspend, Unbar
from p2d.scheme.commands.orders import FutAddOrder, OptAddOrder

from .verdict import require

# Each gives the fields of the command that would have made the row, in their order.
_ROWS = {
    Suspend: """
        SELECT target, section, is_anonymous FROM p2d_halts WHERE replAct = 0
        UNION ALL SELECT '', 0, 0 FROM p2d_sessions
        WHERE replAct = 0 AND is_suspended AND sess_id = (SELECT max(sess_id) FROM p2d_sessions)
    """,
    Bar: "SELECT account, target, kind FROM p2d_bars WHERE replAct = 0",
    LimitPositions: """
        SELECT account, target, contracts, with_options FROM p2d_position_limits WHERE replAct = 0
    """,
}
_WAS_REMOVED = "SELECT count(*) FROM p2d_removals WHERE kind = 'account' AND code = ?"
_IS_EXPIRED = "SELECT is_expired FROM p2d_contracts WHERE isin = ? AND replAct = 0"


class Restrictions:
    """Commands are told apart by identity, as equal ones may meet different fates."""

    def __init__(self):
        self.checks = 0  # of a promise against the file
        self._unanswered, self._promised = [], []
        self._forbidden = []  # (an order, a promise that has stood against it since it was sent)

    def note_sent(self, command):
        if isinstance(command, FutAddOrder | OptAddOrder):
            self._forbidden += [(command, e) for e in self._promised if _forbids(e, command)]
        elif isinstance(command, Resume | Unbar | LimitPositions):
            self._unanswered = [each for each in self._unanswered if not _may_lift(command, each)]
            self._promised = [each for each in self._promised if not _may_lift(command, each)]
            self._forbidden = [pair for pair in self._forbidden if not _may_lift(command, pair[1])]
        if type(command) in _ROWS and getattr(command, "contracts", 0) >= 0:
            self._unanswered.append(command)

    def note_accepted(self, command):
        if any(each is command for each in self._unanswered):
            self._promised.append(command)
        for order, promise in self._forbidden:
            require(order is not command, f"lost restriction: {order} passed despite {promise}")

    def check(self, file):
        for promise in self._promised:
            if isinstance(promise, Suspend) and file.execute(_IS_EXPIRED, (promise.target,)).get:
                continue  # A halt ends with its contract.
            if file.execute(_WAS_REMOVED, (getattr(promise, "account", None),)).get:
                continue
            rows = file.execute(_ROWS[type(promise)]).fetchall()
            require(astuple(promise) in rows, f"lost restriction: the file lacks {promise}")
            self.checks += 1


def _may_lift(command, promise):
    if isinstance(command, Resume) and isinstance(promise, Suspend):
        is_named = _covers(command.target, promise.target) if command.target else not promise.target
        is_fitting = command.section in (flags.ANY_SECTION, promise.section)
        return is_named and is_fitting and (promise.anonymous or not command.anonymous)
    if isinstance(command, Unbar) and isinstance(promise, Bar):
        is_named = command.account == promise.account and command.target in ("", promise.target)
        return is_named and command.kind in (0, promise.kind)
    if isinstance(command, LimitPositions) and isinstance(promise, LimitPositions):
        return replace(command, contracts=promise.contracts) == promise
    return False


def _forbids(promise, order):
    """The other kinds depend on positions, which a client cannot know for sure."""
    if isinstance(promise, Suspend):
        is_spot = re.fullmatch(r"\w+-\d{6}", order.isin)
        section = flags.SPOT_SECTION if is_spot else flags.DERIVATIVES_SECTION
        is_spared = promise.anonymous and order.broker_to
        applies = promise.section in (flags.ANY_SECTION, section) and not is_spared
    elif isinstance(promise, Bar) and promise.kind == flags.BAR_ON_ORDERS:
        applies = (order.broker_code + order.client_code).startswith(promise.account)
    else:
        return False
    return applies and _covers(promise.target, order.isin)


def _covers(target, name):
    """An underlying's code begins the names of its instruments, and a future's its options'."""
    return re.match(rf"{re.escape(target)}($|[M_]\d)" if "-" in target else target, name)
