"""How far each client's orders could take its positions, and what that uses of each limit."""

from collections import defaultdict
from typing import Final

from p2d.audit.listings import Listing
from p2d.audit.restrictions import PositionLimit
from p2d.scheme.definitions import MAX_CONTRACTS

_NOTHING: Final = (0, 0)


class Tally:
    """The use of one limit: the largest position that each client could come to, added up.

    With options, that is the futures that it would have if its calls were exercised, or its puts.
    """

    def __init__(self, name: str, contracts: int, since: int, with_options: int) -> None:
        self.name = name
        self.contracts = contracts
        self.since = since
        self.used = 0
        self._with_options = with_options
        # The most that it could be long and short by calls, and then the same by puts.
        self._sizes: dict[tuple[str, int], list[int]] = defaultdict(lambda: [0, 0, 0, 0])

    def shift(self, client: str, listing: Listing, highest: int, lowest: int) -> None:
        changes = (highest, -lowest, highest, -lowest)
        if self._with_options and listing.is_option:
            changes = (0, 0, -lowest, highest) if listing.is_put else (highest, -lowest, 0, 0)
        key = (client, listing.future_id if self._with_options else listing.isin_id)
        old = self._sizes[key]
        new = self._sizes[key] = [a + b for a, b in zip(old, changes, strict=True)]
        self.used += max(new) - max(old)


class Reaches:
    def __init__(self, limits: list[PositionLimit], capped: set[str]) -> None:
        """The cap on contracts is followed only for the clients in `capped`."""
        self._limits = [(limit, _tally_of(limit)) for limit in limits]
        self._capped = capped
        self._caps: dict[tuple[str, str], Tally] = {}
        self._tallies: dict[tuple[str, int], list[Tally]] = {}
        self._ends: dict[tuple[str, int], tuple[int, int]] = {}

    def of(self, client: str, listing: Listing) -> tuple[int, int]:
        """Return its position if all its bids were filled, and if all its offers were."""
        return self._ends.get((client, listing.isin_id), _NOTHING)

    def shift(self, client: str, listing: Listing, highest: int, lowest: int) -> None:
        was_highest, was_lowest = self.of(client, listing)
        self._ends[client, listing.isin_id] = (was_highest + highest, was_lowest + lowest)
        for tally in self.tallies(client, listing):
            tally.shift(client, listing, highest, lowest)

    def tallies(self, client: str, listing: Listing) -> list[Tally]:
        key = (client, listing.isin_id)
        if key not in self._tallies:
            self._tallies[key] = [
                tally
                for limit, tally in self._limits
                if client.startswith(limit.account) and limit.covers(listing)
            ]
            if client in self._capped:
                self._tallies[key].append(self._cap(client, listing))
        return self._tallies[key]

    def _cap(self, client: str, listing: Listing) -> Tally:
        """A future shares its cap with its options, and a date of spot with the other dates."""
        family = f"{listing.underlying} spot" if listing.is_spot else listing.future
        new = Tally(f"the cap of {MAX_CONTRACTS} in {family}", MAX_CONTRACTS, 0, with_options=0)
        return self._caps.setdefault((client, family), new)


def _tally_of(limit: PositionLimit) -> Tally:
    target = f"{limit.target} with options" if limit.with_options else limit.target
    name = f"the limit of {limit.contracts} on {limit.account or 'everyone'} in {target}"
    return Tally(name, limit.contracts, limit.since, limit.with_options)
