"""Finding the objects that saved rows refer to."""

from collections.abc import Container

from p2d.engine.reference.registry import DefinitionConflict
from p2d.engine.risk.position import Position
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.market import Market
from p2d.engine.trading.order import Portfolio


class Lookup:
    def __init__(
        self,
        catalogue: Catalogue,
        accounts: Accounts,
        removed_accounts: set[str],
        delisted: Container[int],
    ) -> None:
        """A code that has just been removed holds nothing, even if it is defined again."""
        self._removed_accounts = removed_accounts
        self._portfolios = accounts.portfolios
        self.markets = {
            key: each for key, each in catalogue.markets_by_id.items() if key not in delisted
        }

    def market(self, isin_id: int, holds: str) -> Market:
        if isin_id not in self.markets:
            raise DefinitionConflict(f"instrument {isin_id} has {holds} and cannot be removed")
        return self.markets[isin_id]

    def position(self, code: str, isin_id: int) -> Position:
        instrument = self.market(isin_id, "positions").instrument
        return self.portfolio(code, "positions").position(instrument)

    def portfolio(self, code: str, holds: str) -> Portfolio:
        if code in self._removed_accounts or code not in self._portfolios:
            raise DefinitionConflict(f"account {code} has {holds} and cannot be removed")
        return self._portfolios[code]
