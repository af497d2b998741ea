"""The bots' logins, and the count of what they have sent."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Final

import p2d
from p2d.messages import OptChangeExpirationReply
from p2d.scheme import codes
from p2d.scheme.commands.admin import Status
from p2d.scheme.message import Command

MAKER: Final = "lp"
TAKERS: Final = ("buyer", "seller")
CLIENT_CODES: Final = {"lp": "002", "buyer": "001", "seller": "001"}

_TIMEOUT_SECONDS: Final = 10.0
# Any other rejection may mean new limits, a new price step or a new session.
_ROUTINE: Final = (codes.NO_ORDER_TO_DELETE, codes.NO_ORDER_TO_MOVE, codes.CROSS_TRADE)


class NotASandbox(p2d.Error):
    """Bots must never trade on a real exchange."""


@dataclass
class Totals:
    steps: int = 0
    commands: int = 0
    orders: int = 0  # accepted, counting each that a move placed
    exercise_requests: int = 0
    reconnections: int = 0
    rejections: Counter[str] = field(default_factory=Counter)  # by return code, or by error


class Links:
    def __init__(self, url: str) -> None:
        self.totals = Totals()
        self.acknowledged: list[int] = []
        self.terms_are_stale = True  # set by any reply that the known terms do not explain
        self._url = url
        self._gateways: dict[str, p2d.Gateway] = {}

    @property
    def are_open(self) -> bool:
        return bool(self._gateways)

    def open(self) -> None:
        """All of them, or none."""
        with self._log_in("admin") as admin:
            if not admin.call(Status()).report.get("sandbox"):
                raise NotASandbox(f"{self._url} is not a sandbox; bots trade only in one")
        try:
            for login in CLIENT_CODES:
                self._gateways[login] = self._log_in(login)
        except p2d.Error:
            self.close()
            raise
        self.terms_are_stale = True

    def close(self) -> None:
        while self._gateways:
            with suppress(p2d.Error):
                self._gateways.popitem()[1].close()

    def gateway(self, login: str) -> p2d.Gateway:
        return self._gateways[login]

    def positions(self, login: str) -> Counter[int]:
        rows = self._gateways[login].snapshot("FORTS_POS_REPL", ["position"])["position"]
        return Counter({row.isin_id: row.pos for row in rows})

    def send(self, login: str, commands: Sequence[Command[Any]]) -> list[Any]:
        """The replies, with None for a command that the gateway did not run."""
        try:
            answers = self._gateways[login].call_many(commands)
        except (p2d.Flood, p2d.SystemFailure) as error:
            answers = list(error.replies)
        except p2d.OutcomeUnknown as error:
            self._count(error.replies)
            raise
        self._count(answers)
        return [None if isinstance(answer, p2d.Error) else answer for answer in answers]

    def _log_in(self, login: str) -> p2d.Gateway:
        return p2d.connect(self._url, login, login, timeout=_TIMEOUT_SECONDS)

    def _count(self, answers: Sequence[Any]) -> None:
        self.totals.commands += len(answers)
        for answer in filter(None, answers):
            if isinstance(answer, p2d.Error):
                self.totals.rejections[type(answer).__name__] += 1
            elif answer.code:
                self.totals.rejections[str(answer.code)] += 1
                self.terms_are_stale |= answer.code not in _ROUTINE
            elif isinstance(answer, OptChangeExpirationReply):  # Its `order_id` is no order's.
                self.totals.exercise_requests += 1
            else:
                for name in ("order_id", "order_id1", "order_id2"):
                    if order := getattr(answer, name, 0):
                        self.acknowledged.append(order)
                        self.totals.orders += 1
