"""The accounts whose free money one commit may lower at will, because it is not their own doing.

Only a clearing excuses everyone. Whatever else happens excuses just the accounts that it touches.
"""

import json
from typing import NamedTuple

import msgspec

from p2d.scheme import flags
from p2d.scheme.commands import admin, limits, orders
from p2d.scheme.definitions import Definitions

_ORDERS = (orders.FutAddOrder, orders.FutAddMultiLegOrder, orders.OptAddOrder)
_CLEARINGS = f"""
    SELECT count(*) FROM part_sys_events WHERE replRev > ?
        AND event_type IN ({flags.INTRADAY_CLEARING_FINISHED}, {flags.CLEARING_DATA_READY})
"""
_FORCED_DEALS = f"""
    SELECT code_buy, code_sell FROM futtrade_deal
    WHERE replRev > ?1 AND status_buy = {flags.DEAL_FORCED}
    UNION SELECT code_buy, code_sell FROM opttrade_deal
    WHERE replRev > ?1 AND status_buy = {flags.DEAL_FORCED}
"""
_CORRECTIONS = "SELECT action, first_rev, replRev FROM p2d_corrections WHERE replRev > ?"
_CORRECTED = """
    SELECT account, counterparty FROM p2d_ledger WHERE replRev BETWEEN ?1 AND ?2
    UNION SELECT code_buy, code_sell FROM p2d_deals WHERE replRev BETWEEN ?1 AND ?2
"""
# Each position and order that stood at some time since a revision. A main clearing ends all orders.
_STAKES = """
    SELECT client_code, isin_id, series, multileg FROM (
        SELECT client_code, isin_id FROM pos_position WHERE replAct = 0 AND (pos OR replRev > ?1)
        UNION SELECT client_code, isin_id FROM p2d_order_events
        WHERE sess_id = (SELECT max(sess_id) FROM p2d_sessions)
        GROUP BY id_ord HAVING min(amount_rest) OR max(replRev) > ?1
    ) JOIN p2d_contracts USING (isin_id)
"""
_DEPOSITS = """
    SELECT isin_id, isin, "limit", buy_deposit, sell_deposit FROM p2d_contracts
    WHERE replAct = 0 AND NOT is_expired AND series = '' AND multileg = ''
"""


class Terms(NamedTuple):
    """All that margin depends on, and that can change between clearings."""

    deposits: dict  # by the id of a future or a date of spot: its name, its limit and its deposits
    curves: dict  # by series
    definitions: Definitions | None

    @classmethod
    def read(cls, file, definitions):
        deposits = {isin_id: rest for isin_id, *rest in file.execute(_DEPOSITS)}
        curves = dict(file.execute("SELECT code, curve FROM p2d_series WHERE replAct = 0"))
        return cls(deposits, curves, definitions)

    def expiries(self):
        """Return, by future, the definitions that say when and how its options will end."""
        defined = self.definitions
        return {
            future.isin: (
                *(defined.holidays, defined.extra_trading_days, future.last_day, future.limit),
                {each.last_day for each in defined.series if each.future == future.isin},
            )
            for future in (defined.futures if defined else ())
        }


class Exemptions:
    def __init__(self, file, since, inputs, before, after):
        self._file, self._since, self._inputs = file, since, inputs
        self._before, self._after = before, after
        self._is_clearing = file.execute(_CLEARINGS, (since,)).get > 0
        self._reasons = {}  # by account
        if not self._is_clearing:
            self._find_moved_prices()
            self._find_forced_deals()
            self._find_brokers_decisions()
            self._find_corrections()

    def reason(self, account):
        """Return why the rule does not bind this account, or None if it does."""
        return "a clearing" if self._is_clearing else self._reasons.get(account)

    def _find_moved_prices(self):
        """A move needs its cause in the journal, unless the exchange has extended a limit."""
        before, after = self._before, self._after
        widened = _changed(before.deposits, after.deposits) if self._may_widen() else set()
        curved = _changed(before.curves, after.curves) if self._sent(admin.SetVolatility) else set()
        is_redefined = before.definitions is not after.definitions
        redated = _changed(before.expiries(), after.expiries()) if is_redefined else set()
        if not (widened or curved or redated):
            return
        widened_names = {after.deposits[isin_id][0] for isin_id in widened}
        for client, isin_id, series, multileg in self._file.execute(_STAKES, (self._since,)):
            future = series[: -len("M160326A")]
            legs = json.loads(multileg)[1:] if multileg else []
            if widened & {isin_id, *legs} or future in widened_names:
                self._excuse(_levels(client), "wider limits")
            elif series in curved:
                self._excuse(_levels(client), "a new curve")
            elif future in redated:
                self._excuse(_levels(client), "new definitions")

    def _may_widen(self):
        query = "SELECT count(*) FROM p2d_contracts WHERE replRev > ? AND halted_until"
        return self._sent(admin.WidenLimits) or self._file.execute(query, (self._since,)).get

    def _find_forced_deals(self):
        """A receiver is bound, and so is a broker or a firm that it shares with the defaulter."""
        deals = self._file.execute(_FORCED_DEALS, (self._since,)).fetchall()
        for _, opening in self._sent(admin.OpenPosition):
            if (opening.buyer, opening.seller) in deals:
                self._excuse(_levels(opening.buyer) | _levels(opening.seller), "an opened position")
        for _, closing in self._sent(admin.CloseDefaulter):
            if any({closing.account, closing.receiver} == set(parties) for parties in deals):
                own = _levels(closing.account) - _levels(closing.receiver)
                self._excuse(own, "a forced closing")

    def _find_brokers_decisions(self):
        """These excuse a client, but never its broker or its firm."""
        for login, order in self._sent(*_ORDERS):
            if order.dont_check_money:
                self._excuse([self._broker(login, order) + order.client_code], "an unchecked order")
        for login, change in self._sent(limits.FutChangeClientMoney, limits.FutChangeClientVcb):
            if _may_tighten(change):
                self._excuse([self._broker(login, change) + change.code], "new terms")

    def _find_corrections(self):
        """A corrected price is a clearing run again. Other corrections excuse their own parties."""
        for action, first, last in self._file.execute(_CORRECTIONS, (self._since,)).fetchall():
            self._is_clearing |= action == "correct-price"
            for parties in self._file.execute(_CORRECTED, (first, last)):
                self._excuse(_levels(parties[0]) | _levels(parties[1]), "a correction")

    def _broker(self, login, command):
        scopes = {each.name: each.scope for each in self._after.definitions.logins}
        return command.broker_code or (scopes.get(login) or "")[:4]

    def _sent(self, *kinds):
        by_type = {kind.TYPE: kind for kind in kinds}
        return [
            (login, msgspec.msgpack.decode(body, type=by_type[kind]))
            for login, kind, body in self._inputs
            if kind in by_type
        ]

    def _excuse(self, accounts, reason):
        for account in accounts:
            self._reasons.setdefault(account, reason)


def _may_tighten(change):
    """A mere top-up, or a limit on spot, is no reason for free money to fall."""
    if isinstance(change, limits.FutChangeClientVcb):
        return change.mode == flags.DELETE_LIMITS or change.coeff_go != ""
    amounts = change.limit_money + change.limit_pledge
    may_take = "-" in amounts if change.mode == flags.ADD_TO_LIMITS else amounts != ""
    names_terms = change.coeff_go or change.coeff_liquidity or change.no_fut_discount >= 0
    return change.mode < flags.SET_LIMITS or may_take or names_terms


def _changed(before, after):
    """What is only listed or delisted has no price that could move."""
    return {key for key in before.keys() & after.keys() if before[key] != after[key]}


def _levels(client):
    return {client, client[:4] + "000", client[:2]}
