"""Requests to exercise options, which wait for a clearing. An account has one in each option."""

from p2d.engine.reference.options import Option
from p2d.engine.trading.order import Portfolio
from p2d.scheme.units import MAX_I4


class Request:
    """An account's request to exercise an option, or to refuse its exercise."""

    def __init__(self, request_id: int, portfolio: Portfolio, option: Option) -> None:
        self.id = request_id
        self.portfolio = portfolio
        self.option = option
        self.amount = 0
        self.intraday_amount = 0  # that intraday clearings have taken up
        self.moment_ns = 0

    def key(self) -> tuple[str, int]:
        return (self.portfolio.account.code, self.option.id)


class Requests:
    """All the requests that wait. Each one that changes is noted in `changed`."""

    def __init__(self, changed: dict[Request, None]) -> None:
        self.last_id = 0
        self.by_id: dict[int, Request] = {}
        self.by_key: dict[tuple[str, int], Request] = {}
        self.changed = changed

    def new(self, portfolio: Portfolio, option: Option) -> Request:
        """Ids are i4, so they start again rather than let one account use them all up."""
        self.last_id = self.last_id % MAX_I4 + 1
        while self.last_id in self.by_id:
            self.last_id = self.last_id % MAX_I4 + 1
        return Request(self.last_id, portfolio, option)

    def put(self, request: Request) -> None:
        self.by_id[request.id] = self.by_key[request.key()] = request
        self.changed[request] = None

    def remove(self, request: Request) -> None:
        del self.by_id[request.id], self.by_key[request.key()]
        self.changed[request] = None
