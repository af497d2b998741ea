"""Requests to exercise options."""

from typing import Final

from p2d.engine.publish.lookup import Lookup
from p2d.engine.publish.rows import KeyedWriter, RowStore
from p2d.engine.reference.options import Option
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.requests import Request
from p2d.scheme.private import COUNTERS
from p2d.scheme.streams import OPTINFO

_REQUEST_IDS: Final = "exercise requests"


class ExerciseRequests:
    def __init__(self, store: RowStore) -> None:
        self._requests = KeyedWriter(store, OPTINFO["opt_exp_orders"])
        self._counters = KeyedWriter(store, COUNTERS)

    def write(self, catalogue: Catalogue, accounts: Accounts) -> None:
        requests = accounts.requests
        for request in requests.changed:
            if request.id not in requests.by_id:
                self._requests.delete((request.id,))
                continue
            self._requests.put(
                exporder_id=request.id,
                client_code=request.portfolio.account.code,
                isin_id=request.option.id,
                amount=request.amount,
                sess_id=catalogue.session.id,
                date=request.moment_ns,
                amount_apply=request.intraday_amount,
            )
        self._counters.put(name=_REQUEST_IDS, last_id=requests.last_id)
        requests.changed.clear()

    def restore(self, accounts: Accounts, lookup: Lookup) -> None:
        counter = self._counters.get((_REQUEST_IDS,))
        accounts.requests.last_id = 0 if counter is None else counter["last_id"]
        for row in sorted(self._requests.live_rows(), key=lambda row: row["exporder_id"]):
            option = lookup.market(row["isin_id"], "requests to exercise").instrument
            assert isinstance(option, Option)
            portfolio = lookup.portfolio(row["client_code"], "requests to exercise")
            request = Request(row["exporder_id"], portfolio, option)
            request.amount, request.intraday_amount = row["amount"], row["amount_apply"]
            request.moment_ns = row["date"]
            accounts.requests.put(request)
        accounts.requests.changed.clear()
