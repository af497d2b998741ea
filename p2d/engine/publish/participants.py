"""The rows about logins and market makers.

What a login may do and see follows from the definitions, and is written at each start. Whether it
is active is saved only so that an engine which takes over a run can go on, and a restart forgets
it. The rows of market makers' obligations are public, and also keep the time counted for each
across a restart.
"""

from typing import Final

from p2d.engine.liveness import Liveness, Presence
from p2d.engine.publish.rows import KeyedWriter, RowStore
from p2d.engine.reference import session as steps
from p2d.engine.reference.options import Option
from p2d.engine.reference.registry import Registry, Removed
from p2d.engine.reference.session import TradingSession
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.obligations import Key, Obligation, Obligations, TimeKept
from p2d.scheme import stored
from p2d.scheme.definitions import Definitions, LoginDefinition, master_names
from p2d.scheme.rules import RfsRules
from p2d.scheme.units import divide_rounding

_WHOLE: Final = 100_00  # percent, to two places
_OPENINGS: Final = (steps.EVENING_OPENS, steps.MORNING_OPENS, steps.MAIN_OPENS)


class LoginRows:
    """The tables of logins, of RFS providers, and of the least amounts in RFS."""

    def __init__(self, store: RowStore) -> None:
        self._users = KeyedWriter(store, stored.LOGINS)
        self._providers = KeyedWriter(store, stored.RFS_PROVIDERS)
        self._minimums = KeyedWriter(store, stored.RFS_MINIMUMS)
        self._sights = KeyedWriter(store, stored.SIGHTS)

    def sight_changes(self, login: str) -> int:
        """Count how often the set of rows that this login may see has changed."""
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


class PresenceRows:
    """The private table of the logins that Cancel on Disconnect watches."""

    def __init__(self, store: RowStore) -> None:
        self._rows = KeyedWriter(store, stored.PRESENCES)

    def write(self, presence: Presence) -> None:
        self._rows.put(
            login=presence.login.name,
            is_active=int(presence.is_active),
            is_beating=int(presence.is_beating),
            is_attended=int(presence.is_attended),
            is_waiting=int(presence.is_waiting),
            heard=presence.heard_ns or None,
        )

    def forget(self) -> None:
        for row in self._rows.live_rows():
            self._rows.erase((row["login"],))

    def restore(self, liveness: Liveness) -> None:
        for row in self._rows.live_rows():
            presence = liveness.presences.get(row["login"])
            if presence is None:
                self._rows.erase((row["login"],))
                continue
            presence.is_beating = row["is_beating"] == 1
            presence.is_attended = row["is_attended"] == 1
            presence.is_waiting = row["is_waiting"] == 1
            presence.heard_ns = row["heard"] or 0
            if row["is_active"]:
                liveness.activate(presence)


class ObligationRows:
    """The table with a row for each market maker's obligation."""

    def __init__(self, store: RowStore) -> None:
        self._rows = KeyedWriter(store, stored.OBLIGATIONS)

    def write(self, key: Key, obligations: Obligations, session: TradingSession) -> None:
        """A lapsed obligation's row is marked, and is deleted once its session has ended."""
        if key in obligations.in_force:
            self._rows.put(**_obligation_row(obligations.in_force[key], session))
        elif key not in obligations.tallies:
            self._rows.delete(key)
        elif row := self._rows.get(key):
            self._rows.put(**(row | _tally(obligations.tallies[key]) | {"active_sign": 1}))

    def restore(self, obligations: Obligations, catalogue: Catalogue) -> None:
        for row in self._rows.live_rows():
            account, agreement = row["client_code"], row["agmt_id"]
            tally = obligations.tallies[account, agreement, row["isin_id"]] = TimeKept()
            tally.open_ns, tally.kept_ns = row["_open_ns"], row["_kept_ns"]
            tally.counted_ns, tally.is_kept = row["_counted"] or 0, not row["spread_sign"]
            market = catalogue.markets_by_id.get(row["isin_id"])
            option = None if market is None else market.instrument
            if isinstance(option, Option) and not row["active_sign"]:
                key = (account, agreement, option.series.code)
                obligations.central_strikes[key] = row["_central_strike"]
        obligations.assign()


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


def _tally(tally: TimeKept) -> dict[str, object]:
    return {
        "percent_time": divide_rounding(tally.kept_ns * _WHOLE, tally.open_ns or 1),
        "_open_ns": tally.open_ns,
        "_kept_ns": tally.kept_ns,
        "_counted": tally.counted_ns or None,
    }


def _obligation_row(obligation: Obligation, session: TradingSession) -> dict[str, object]:
    terms, instrument = obligation.terms, obligation.market.instrument
    openings = [session.times[step] for step in _OPENINGS if step in session.times]
    fields = _tally(obligation.tally) | {
        "client_code": terms.account,
        "agmt_id": terms.agreement,
        "isin_id": instrument.id,
        "isin_type": instrument.kind,
        "sess_id": session.id,
        "mm_spread": terms.spread,
        "mm_amount": terms.amount,
        "price_edge_buy": obligation.bid,
        "amount_buys": obligation.bid_amount,
        "price_edge_sell": obligation.offer,
        "amount_sells": obligation.offer_amount,
        "spread": obligation.offer - obligation.bid if obligation.is_two_sided() else 0,
        "spread_sign": int(not obligation.tally.is_kept),
        "amount_sign": int(not obligation.is_two_sided()),
        "period_start": min(openings, default=session.assigned_ns),
        "period_end": session.times.get(steps.MAIN_CLOSES),
    }
    if isinstance(instrument, Option):
        fields["cstrike_offset"] = instrument.strike - obligation.central_strike
        fields["_central_strike"] = obligation.central_strike
    return fields
