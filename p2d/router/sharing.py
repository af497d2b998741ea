"""Sharing the loop's time between logins.

The daemon has one thread, so whatever one login is given, the others wait for. Each login with
requests waiting gets an equal part of what is left of a turn, however many links it has, and its
links then share that part in the same way. Whoever wants little comes first, and leaves the rest
to those who want much.

A request cannot be cut short. So a login whose request has run far past the end of a turn sits out
the next one, and the others are answered without waiting for a second such request.
"""

from collections.abc import Callable
from typing import Final, TypeAlias

from p2d.router.ports import Engine
from p2d.router.seat import Seat
from p2d.router.session import Conditions, Session
from p2d.scheme.units import MILLISECOND_NS

# These are enough to share the cost of a commit, and few enough that nobody waits long for it.
MAX_TURN_REQUESTS: Final = 4096
MAX_SERVING_NS: Final = 20 * MILLISECOND_NS
_FAR_PAST_NS: Final = 5 * MILLISECOND_NS

# Links that have not logged in have no seat, and count as one login.
Owner: TypeAlias = Seat | None


class RunQueue:
    """The links that have something for the next turn."""

    def __init__(self, conditions: Conditions, after_link: Callable[[], None]) -> None:
        self._conditions = conditions
        self._after_link = after_link
        self.waiting: dict[Session, None] = {}
        self.visited: list[Session] = []  # in the last turn
        self._overran: list[Owner] = []

    def serve(self, engine: Engine) -> int:
        """Run one turn's requests, and return how many. A link that is not reached waits on."""
        stopwatch_ns = self._conditions.stopwatch_ns
        queues, self.visited, served = self._by_login(), [], 0
        now_ns = stopwatch_ns()
        ends_ns = now_ns + MAX_SERVING_NS
        for number, links in enumerate(queues):
            left, owner, began_ns = len(queues) - number, links[0].seat, now_ns
            share = (MAX_TURN_REQUESTS - served) // left
            served += self._serve_login(engine, links, share, now_ns, (ends_ns - now_ns) // left)
            now_ns = stopwatch_ns()
            if now_ns > max(ends_ns, began_ns) + _FAR_PAST_NS:
                self._overran.append(owner)
        return served

    def _by_login(self) -> list[list[Session]]:
        queues: dict[Owner, list[Session]] = {}
        for session in sorted(self.waiting, key=_has_backlog):
            queues.setdefault(session.seat, []).append(session)
        overran, self._overran = self._overran, []
        in_turn = [links for owner, links in queues.items() if owner not in overran]
        return sorted(in_turn or queues.values(), key=_wants_much)

    def _serve_login(
        self, engine: Engine, links: list[Session], share: int, now_ns: int, time_ns: int
    ) -> int:
        """The first link gets one request even if the share is nothing."""
        conditions, ends_ns, served = self._conditions, now_ns + time_ns, 0
        for number, session in enumerate(links):
            if number:
                now_ns = conditions.stopwatch_ns()
                if served >= share or now_ns > ends_ns:
                    break
            left = len(links) - number
            del self.waiting[session]
            self.visited.append(session)
            requests = max((share - served) // left, 1)
            served += session.serve(
                engine, conditions, requests, now_ns + (ends_ns - now_ns) // left
            )
            self._after_link()
        return served


def _has_backlog(session: Session) -> bool:
    return session.has_backlog


def _wants_much(links: list[Session]) -> int:
    return len(links) + links[-1].has_backlog
