"""The administrator's halts, bars and position limits. They are exact at every commit."""

from p2d.engine.publish.rows import KeyedWriter, RowStore
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.halts import Halt
from p2d.scheme.private import BARS, HALTS, POSITION_LIMITS


class RestrictionRows:
    def __init__(self, store: RowStore) -> None:
        self._halts = KeyedWriter(store, HALTS)
        self._bars = KeyedWriter(store, BARS)
        self._limits = KeyedWriter(store, POSITION_LIMITS)

    def write_halts(self, catalogue: Catalogue) -> None:
        self._halts.replace_all(
            [
                {"target": target, "section": section, "is_anonymous": int(is_anonymous)}
                for target, section, is_anonymous in sorted(catalogue.halts)
            ]
        )

    def write_bars(self, accounts: Accounts) -> None:
        self._bars.replace_all(
            [
                {"account": account, "target": target, "kind": kind}
                for account, target, kind in sorted(accounts.bars.in_force)
            ]
        )

    def write_position_limits(self, accounts: Accounts) -> None:
        self._limits.replace_all(
            [
                {
                    "account": each.account,
                    "target": each.target,
                    "with_options": int(each.with_options),
                    "contracts": each.contracts,
                }
                for each in accounts.position_limits.in_force.values()
            ]
        )

    def restore(self, catalogue: Catalogue, accounts: Accounts) -> None:
        for row in self._halts.live_rows():
            catalogue.halts.add(Halt(row["target"], row["section"], row["is_anonymous"] == 1))
        catalogue.apply_halts()
        for row in self._bars.live_rows():
            accounts.bars.in_force.add((row["account"], row["target"], row["kind"]))
        for row in self._limits.live_rows():
            key = (row["account"], row["target"], row["with_options"] == 1)
            accounts.position_limits.set(key, row["contracts"])
