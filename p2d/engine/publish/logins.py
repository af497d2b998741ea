"""The tables that say who may do and see what: logins, RFS providers and RFS minimums."""

from p2d.engine.publish.rows import KeyedWriter, RowStore
from p2d.engine.reference.registry import Registry
from p2d.engine.reference.removals import Removed
from p2d.scheme.definitions import Definitions, LoginDefinition, master_names
from p2d.scheme.private import SIGHTS
from p2d.scheme.rfs_rules import RfsRules
from p2d.scheme.streams import P2D_USERS, RFS_INFO


class Logins:
    def __init__(self, store: RowStore) -> None:
        self._users = KeyedWriter(store, P2D_USERS["users"])
        self._providers = KeyedWriter(store, RFS_INFO["lp_users"])
        self._minimums = KeyedWriter(store, RFS_INFO["base_contract_min_amount"])
        self._sights = KeyedWriter(store, SIGHTS)

    def sight_changes(self, login: str) -> int:
        """How often the rows that this login may see have become other rows."""
        row = self._sights.get((login,))
        return 0 if row is None else int(row["changes"])

    def count_sight_changes(
        self, accepted: Definitions, registry: Registry, removed: Removed
    ) -> None:
        """Compare each login with what it was when the exchange last ran, or last reloaded."""
        sights = {login.name: login.sight for login in registry.definitions.logins}
        for login in accepted.logins:
            is_removed = login.name in removed.logins or login.scope in removed.accounts
            if is_removed or sights.get(login.name) != login.sight:
                self._sights.put(name=login.name, changes=self.sight_changes(login.name) + 1)

    def write(self, registry: Registry, rules: RfsRules, removed: set[str]) -> None:
        logins = registry.definitions.logins
        masters = master_names(logins)
        for login in logins:
            # A row's owner never changes, or its old owner would not hear that it is gone.
            row = self._users.get((login.name,))
            if row is not None and (row["_owner"] != (login.scope or "") or login.scope in removed):
                self._users.delete((login.name,))
        self._users.replace_all([_user(login, login.name in masters) for login in logins])
        self._providers.replace_all(
            [
                {"lp_code": login.name, "client_code": code}
                for login in registry.providers
                for code in registry.clients
                if registry.logins[login.name].acts_for(code)
            ]
        )
        minimums = {code: each.rfs_min_amount for code, each in registry.underlyings.items()}
        self._minimums.replace_all(
            [
                {"base_contract_code": code, "min_amount": amount}
                for code, amount in ({"*": rules.min_amount} | minimums).items()
                if amount is not None
            ]
        )


def _user(login: LoginDefinition, is_master: bool) -> dict[str, object]:
    return {
        "user_id": login.name,
        "master_id1": login.first_master,
        "master_id2": login.second_master,
        "codmode": _letter(login.cancels_on_disconnect),
        "codmode_dc": _letter(login.cancels_without_master),
        "masteruserflag": _letter(is_master),
        "_owner": login.scope or "",
    }


def _letter(flag: bool) -> str:
    return "Y" if flag else "N"
