"""The reports that the order log calls for, against those that left and those that arrived."""

from collections import defaultdict
from typing import NamedTuple

from p2d.scheme.flags import ADDED, REMOVED, STATUS_MOVED
from p2d.scheme.order_entry import EXPIRED
from simulator.refdata import ROBOTS
from simulator.verdict import require

_EVENTS = f"""
    SELECT replRev, id_ord, ifnull(id_ord1, 0), sess_id, client_code, login_from, action,
        amount_rest, id_deal, iif(action = 2, deal_price, price), ext_id, comment,
        xstatus & {STATUS_MOVED}
    FROM p2d_order_events LEFT JOIN p2d_order_details USING (id_ord)
    WHERE replRev > ? ORDER BY replRev
"""
_NEXT_SESSION = "SELECT min(first_rev) FROM p2d_sessions WHERE sess_id > ?"


class Report(NamedTuple):
    """What both protocols tell of a change. No two changes have the same."""

    order_id: int
    action: int
    rest: int = 0
    deal_id: int = 0
    price: int = 0


class Cause(NamedTuple):
    revision: float  # An expiry has no row, and falls between two.
    account: str
    logins: tuple[str, ...]  # whoever placed the order, and whoever removed it


class OrderLog:
    def __init__(self):
        self.causes = {}  # by report
        self._revision = self._last_id = 0
        self._latest = {}  # by `id_ord1`, the order that now stands for it
        self._owners = {}  # by order, through its moves and its sessions
        self._resting = defaultdict(dict)  # by session and order, its account
        self._client_ids = set()

    def read_on(self, file):
        for row in file.execute(_EVENTS, (self._revision,)):
            self._revision, order_id, first_id, session, account, login, action, *terms = row
            rest, deal_id, price, ext_id, comment, is_moved = terms
            if action == ADDED and (is_moved or first_id):
                previous_id = self._last_id if is_moved else self._latest.get(first_id, first_id)
                self._succeed(previous_id, order_id)
                self._latest[first_id] = order_id
            elif action == ADDED:
                self._owners[order_id] = login
                self._note_run(login, ext_id or comment)
            self._last_id = order_id
            logins = (self._owners[order_id], login if action == REMOVED else "")
            report = Report(order_id, action, rest, deal_id, 0 if action == REMOVED else price)
            self.causes[report] = Cause(self._revision, account, logins)
            self._resting[session][order_id] = account
            if not rest:
                del self._resting[session][order_id]
        for session in list(self._resting):
            if first_revision := file.execute(_NEXT_SESSION, (session,)).get:
                for order_id, account in self._resting.pop(session).items():
                    cause = Cause(first_revision - 0.5, account, (self._owners[order_id],))
                    self.causes[Report(order_id, EXPIRED)] = cause

    def _succeed(self, previous_id, order_id):
        """A move is one report, and an order that is carried over does not expire."""
        self._owners[order_id] = self._owners[previous_id]
        self.causes.pop(Report(previous_id, REMOVED), None)
        for resting in self._resting.values():
            resting.pop(previous_id, None)

    def _note_run(self, login, client_id):
        if login in ROBOTS:
            run = (login, client_id)
            require(run not in self._client_ids, f"doubled ClOrdID: {run} ran twice")
            self._client_ids.add(run)


class Inbox:
    """One client's messages. `is_due` takes a report and its cause."""

    def __init__(self, name, is_due):
        self._name, self._is_due = name, is_due
        self._sent = {}  # by number, since numbers last began again
        self._unchecked = []
        self._received = {}  # in order; each with the number of gaps before it
        self._gaps = []  # the last revision of each

    def renumber(self):
        self._sent = {}

    def note_sent(self, number, message, report, may_repeat):
        """A message counts as soon as it leaves, even if it never arrives."""
        earlier = self._sent.get(number)
        require(
            earlier is None or (may_repeat and earlier == message),
            f"reused number: {self._name} was sent {earlier} and then {message} as {number}",
        )
        self._sent[number] = message
        if report is not None:
            self._unchecked.append(report)

    def note_received(self, report, may_repeat):
        """Return whether it is news."""
        if report in self._received:
            require(may_repeat, f"doubled report: {self._name} got {report} again")
            return False
        self._received[report] = len(self._gaps)
        return True

    def allow_gap(self, revision):
        """What lies between the last report and the next, up to here, was never due."""
        self._gaps.append(revision)

    def check_new(self, log):
        for report in self._unchecked:
            cause = log.causes.get(report)
            require(cause, f"lost report: {self._name} was sent {report}, which the log lacks")
            require(self._is_due(report, cause), f"foreign data: {self._name} was sent {report}")
        self._unchecked = []

    def check_complete(self, log):
        """For when the client has caught up."""
        excused, last, passed = [], 0, 0
        for report, gaps in self._received.items():
            revision = log.causes[report].revision
            require(revision >= last, f"late report: {self._name} got {report} out of order")
            excused += [(last, min(end, revision)) for end in self._gaps[passed:gaps]]
            last, passed = revision, gaps
        excused += [(last, end) for end in self._gaps[passed:]]
        for report, cause in log.causes.items():
            if report not in self._received and self._is_due(report, cause):
                is_excused = any(first <= cause.revision <= end for first, end in excused)
                require(is_excused, f"missing report: {self._name} never got {report}, {cause}")
