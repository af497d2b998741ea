"""The rows of what accounts own and may do: funds, the ledger, positions and restrictions.

All of them are exact at every commit, since a start restores the accounts from them. Margin and
reserves are the exception on the way back: they are written for listeners, but a start works them
out again from the positions and orders.

An account's funds are split between two tables, which the `part` stream joins. The narrow one has
what every order changes, and names the revision of its row in the wide one, which seldom changes.
"""

from typing import Any

from p2d.engine.publish.restoring import Lookup
from p2d.engine.publish.rows import KeyedWriter, RowStore, Writer, saturated
from p2d.engine.reference.registry import DefinitionConflict
from p2d.engine.risk.funds import ONE, Funds, UnderlyingTerms
from p2d.engine.risk.ledger import Movement
from p2d.engine.risk.position import Position
from p2d.engine.risk.restrictions import Prohibition
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import Events, LimitChange
from p2d.engine.trading.market import Halt
from p2d.scheme import stored
from p2d.scheme.commit import RawRow
from p2d.scheme.definitions import BROKER_CODE_LENGTH, broker_account
from p2d.scheme.ledger import CASH, EXCHANGE_ACCOUNTS
from p2d.scheme.model import REPL_REV


class BalanceWriter(KeyedWriter):
    """The writer of balances, which deletes their old rows many at a time.

    A lone order changes three balances. To delete each old row at once would cost its commit
    another page or more. So a new row names the one that it `replaces`, which hides that from view.
    """

    def __init__(self, store: RowStore) -> None:
        rows = list(store.saved.load(stored.BALANCES))
        hidden = {row[-1] for row in rows}
        shown = [row[:-1] for row in rows if row[REPL_REV] not in hidden]
        super().__init__(store, stored.BALANCES, shown)
        self._replaced: list[int] = [row[REPL_REV] for row in rows if row[REPL_REV] in hidden]
        self._last_replaced = 0
        self._new_rows = 0
        self._delete_replaced()

    def append(self, row: RawRow) -> None:
        super().append([*row, self._last_replaced])
        self._last_replaced = 0
        self._new_rows += 1

    def supersede(self, revision: int) -> None:
        self._replaced.append(revision)
        self._last_replaced = revision

    def purge_tombstones(self, kind: int) -> int:
        """Delete at once, since a purged tombstone hides nothing, and nothing hides it."""
        last_purged = super().purge_tombstones(kind)
        if last_purged:
            self._delete_replaced()
        return last_purged

    def prune(self) -> None:
        """Delete the old rows if the view could not hide them all. Call it before each commit."""
        if self._new_rows > stored.MAX_UNPRUNED_BALANCES:
            self._delete_replaced()

    def _delete_replaced(self) -> None:
        if self._replaced:
            self.open_changes().superseded += self._replaced
        self._replaced, self._last_replaced, self._new_rows = [], 0, 0


class MoneyRows:
    """The tables of each account's funds, and of the limits and prohibitions set on it."""

    def __init__(self, store: RowStore) -> None:
        self._balances = BalanceWriter(store)
        self._terms = KeyedWriter(store, stored.ACCOUNT_TERMS)
        self._clients_terms = KeyedWriter(store, stored.CLIENT_TERMS)
        self._brokers_terms = KeyedWriter(store, stored.BROKER_TERMS)
        self._firms_limits = KeyedWriter(store, stored.FIRMS_LIMITS)
        self._shortfalls = KeyedWriter(store, stored.SHORTFALLS)
        self._prohibitions = KeyedWriter(store, stored.PROHIBITIONS)
        self._bookings = KeyedWriter(store, stored.BOOKINGS)
        self._terms_revisions: dict[str, int] = {}

    def write_booking(self, reference: str, now_ns: int) -> None:
        self._bookings.put(reference=reference, moment=now_ns)

    def write_funds(self, funds: Funds, set_off: int) -> None:
        """Write an account's balance, and its terms if they have changed.

        The set-off comes off the reserve for fees, then the other reserves, then the margin.
        """
        blocked, off_premiums = funds.money_blocked(), 0
        for_orders, for_fees = funds.order_reserve, funds.fee_reserve
        if set_off:
            off_fees = min(max(set_off, 0), for_fees)
            off_orders = min(max(set_off, 0) - off_fees, for_orders)
            off_premiums = max(off_orders - (for_orders - funds.premium_reserve), 0)
            for_fees, for_orders = for_fees - off_fees, for_orders - off_orders
            blocked -= set_off - off_fees - off_orders
        if funds.terms_are_changed or off_premiums != funds.premium_set_off:
            funds.premium_set_off = off_premiums
            self._terms_revisions[funds.code] = self._write_terms(funds)
            self._write_underlying_terms(funds)
        funds.is_changed = funds.terms_are_changed = False
        # The row is filled by position, for speed, since every order changes three such rows.
        self._balances.put_row(
            [
                0,  # The writer sets replID, replRev and replAct.
                0,
                0,
                self._terms_revisions[funds.code],
                funds.code,
                funds.money,
                saturated(blocked),
                funds.pledge_blocked(),
                saturated(funds.loss_reserve),
                saturated(for_orders),
                funds.fees,
                saturated(for_fees),
            ]
        )

    def prune_balances(self) -> None:
        self._balances.prune()

    def delete_underlying_terms(self, funds: Funds, underlying: str) -> None:
        for rows in (self._clients_terms, self._brokers_terms):
            rows.delete((funds.code, underlying))

    def write_firms_limit(self, broker: Funds, underlying: str) -> None:
        if underlying in broker.firms_limits:
            self._firms_limits.put(client_code=broker.code, code_vcb=underlying)
        else:
            self._firms_limits.delete((broker.code, underlying))

    def write_shortfalls(self, accounts: Accounts) -> None:
        self._shortfalls.replace_all(
            [
                {"client_code": code, "isin_id": isin_id, "amount": lots}
                for (code, isin_id), lots in sorted(accounts.shortfalls.items())
            ]
        )

    def write_prohibition(self, key: tuple[int, str, str, str], rule: Prohibition | None) -> None:
        if rule is None:
            self._prohibitions.delete(key)
        else:
            kind, code, underlying, isin = key
            self._prohibitions.put(
                isin_type=kind,
                client_code=code,
                code_vcb=underlying,
                isin=isin,
                state=rule.state,
                is_firms=int(rule.is_firms),
            )

    def check_may_close(self, accounts: set[str]) -> None:
        """Refuse to remove a broker that has money, which unlike a client's must be paid out."""
        for broker in sorted([code for code in accounts if len(code) == BROKER_CODE_LENGTH]):
            key = (broker_account(broker),)
            row = (self._terms.get(key) or {}) | (self._balances.get(key) or {})
            if any(
                row.get(name) for name in ("money_amount", "pledge_amount", "temporary_transfers")
            ):
                raise DefinitionConflict(f"broker {broker} has money and cannot be removed")

    def restore(self, catalogue: Catalogue, accounts: Accounts) -> set[str]:
        """Read every account's funds back, and return the codes of the accounts that are new."""
        saved = {row["client_code"]: row for row in self._balances.live_rows()}
        accounts.ledger.bookings = {reference for (reference,) in self._bookings.live_keys()}
        new = set()
        for funds in accounts.ledger.all_funds():
            terms = self._terms.get((funds.code,))
            if funds.code in saved and terms is not None:
                _restore_funds(funds, terms | saved[funds.code])
            # Release 0.1.0 kept a removed broker's terms, as a sign that it had been paid in.
            elif terms is None or funds.code in accounts.portfolios:
                new.add(funds.code)
            funds.touch_terms()
        self._restore_underlying_terms(accounts)
        self._restore_shortfalls(catalogue, accounts)
        self._restore_prohibitions(accounts)
        return new

    def _restore_shortfalls(self, catalogue: Catalogue, accounts: Accounts) -> None:
        for row in self._shortfalls.live_rows():
            if row["isin_id"] in catalogue.markets_by_id:
                accounts.shortfalls[row["client_code"], row["isin_id"]] = row["amount"]
        self.write_shortfalls(accounts)

    def _restore_prohibitions(self, accounts: Accounts) -> None:
        for row in self._prohibitions.live_rows():
            key = (row["isin_type"], row["client_code"], row["code_vcb"], row["isin"])
            accounts.prohibitions.rules[key] = Prohibition(row["state"], row["is_firms"] == 1)

    def _restore_underlying_terms(self, accounts: Accounts) -> None:
        by_code = {funds.code: funds for funds in accounts.ledger.all_funds()}
        for rows in (self._clients_terms, self._brokers_terms):
            for row in rows.live_rows():
                code, underlying = row[rows.table.key[0]], row["code_vcb"]
                terms = UnderlyingTerms(row.get("coeff_go", ONE), row["limit_spot_sell"])
                by_code[code].terms[underlying] = terms
        for row in self._firms_limits.live_rows():
            by_code[row["client_code"]].firms_limits.add(row["code_vcb"])

    def _write_underlying_terms(self, funds: Funds) -> None:
        for underlying, terms in sorted(funds.terms.items()):
            fields = {
                "code_vcb": underlying,
                "limit_spot_sell": terms.spot_limit,
                "used_limit_spot_sell": max(funds.spot_sold.get(underlying, 0), 0),
            }
            if _is_broker(funds.code):
                self._brokers_terms.put(**fields, broker_code=funds.code)
            else:
                self._clients_terms.put(
                    **fields, client_code=funds.code, coeff_go=terms.margin_coefficient
                )

    def _write_terms(self, funds: Funds) -> int:
        return self._terms.put(
            client_code=funds.code,
            coeff_go=funds.margin_coefficient,
            coeff_liquidity=funds.liquidity_coefficient,
            money_old=funds.opening_money,
            pledge_old=funds.opening_pledge,
            pledge_amount=funds.pledge,
            vm_intercl=funds.variation_margin,
            limit_spot_buy=funds.spot_limit,
            is_auto_update_limit=int(funds.keeps_results),
            is_auto_update_spot_limit=int(funds.keeps_spot_results),
            no_fut_discount=int(funds.has_no_spread_discount),
            limits_set=int(funds.is_limited),
            balance_money=funds.transfers,
            money_limit=funds.limit,
            temporary_transfers=funds.temporary_transfers,
            premium=saturated(funds.premium),
            premium_reserve=saturated(funds.premium_reserve - funds.premium_set_off),
            option_fees=funds.option_fees,
            limit_spot_buy_used=saturated(max(funds.spot_bought, 0)),
            spot_prohibition=funds.spot_prohibition,
            is_firms_prohibition=int(funds.is_firms_prohibition),
        )


class LedgerRows:
    """The ledger, with a row for each movement of cash or pledges.

    Each side of every deal pays a fee, so these rows are filled by position, for speed.
    """

    def __init__(self, store: RowStore) -> None:
        self._store = store
        self._rows = Writer(store, stored.LEDGER)
        self._payments = Writer(store, stored.PAYMENTS)
        self._limit_changes = Writer(store, stored.LIMIT_CHANGES)
        # This is the net cash that these rows have paid to members since the start.
        self.paid_to_members = 0
        self.has_new_rows = False

    def write(self, entry: Movement, session_id: int, now_ns: int) -> None:
        self.has_new_rows = True
        if entry.asset == CASH:
            if entry.account not in EXCHANGE_ACCOUNTS:
                self.paid_to_members += entry.amount
            if entry.counterparty not in EXCHANGE_ACCOUNTS:
                self.paid_to_members -= entry.amount
        self._rows.append(
            (
                self._store.next_revision(),
                now_ns,
                session_id,
                entry.account,
                entry.counterparty,
                entry.asset,
                entry.amount,
                entry.reason,
                entry.isin_id,
                entry.deal_id,
                entry.login,
            )
        )
        if entry.payment is not None:
            self._payments.append((self._store.revision, *entry.payment))

    def write_limit_change(self, change: LimitChange, session_id: int, now_ns: int) -> None:
        self._limit_changes.append((self._store.next_revision(), now_ns, session_id, *change))


class PositionRows:
    """The tables of positions, and of the lots of those whose value can change."""

    def __init__(self, store: RowStore) -> None:
        self._positions = KeyedWriter(store, stored.POSITIONS)
        self._lots = KeyedWriter(store, stored.LOTS)

    def write_changes(self, events: Events) -> None:
        for position in events.positions:
            self._positions.put_row(_position(position))
        for position, price in events.lots:
            self._lots.put(
                client_code=position.account_code,
                isin_id=position.instrument.id,
                price=price,
                quantity=(position.lots or {})[price],
            )
        events.positions.clear()
        events.lots.clear()

    def write_all(self, accounts: Accounts) -> None:
        """Write every position for a new session, which has no lots yet."""
        booked = accounts.booked_positions()
        self._positions.keep_only({(each.account_code, each.instrument.id) for each in booked})
        for position in booked:
            self._positions.put_row(_position(position))
        self._lots.replace_all([])

    def restore(self, lookup: Lookup) -> None:
        for row in self._positions.live_rows():
            position = lookup.position(row["client_code"], row["isin_id"])
            position.opening_quantity = row["open_qty"]
            position.bought = row["buys_qty"]
            position.sold = row["sells_qty"]
            position.quantity = row["pos"]
            position.net_proceeds = row["net_volume_rur"]
            position.last_deal_id = row["last_deal_id"]
            position.average_price = row["waprice"]
            position.exchange_fees = row["_exchange_fees"]
            position.clearing_fees = row["_clearing_fees"]
            position.earlier_margin = row["_earlier_margin"]
            lookup.markets[row["isin_id"]].open_interest += abs(position.quantity)
            portfolio = lookup.portfolio(position.account_code, "positions")
            portfolio.contracts += abs(position.quantity)
            if position.instrument.is_spot:
                portfolio.funds.use_spot_limits(
                    position.instrument.underlying,
                    -position.net_proceeds,
                    position.sold - position.bought,
                )
        for row in self._lots.live_rows():
            position = lookup.position(row["client_code"], row["isin_id"])
            position.add_lot(row["price"], row["quantity"])


class RestrictionRows:
    """The tables of the administrator's halts, bars and position limits."""

    def __init__(self, store: RowStore) -> None:
        self._halts = KeyedWriter(store, stored.HALTS)
        self._bars = KeyedWriter(store, stored.BARS)
        self._limits = KeyedWriter(store, stored.POSITION_LIMITS)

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


def _is_broker(code: str) -> bool:
    return code == broker_account(code[:BROKER_CODE_LENGTH])


def _restore_funds(funds: Funds, row: dict[str, Any]) -> None:
    funds.money = row["money_amount"]
    funds.fees = row["fee"]
    funds.margin_coefficient = row["coeff_go"]
    funds.liquidity_coefficient = row["coeff_liquidity"]
    funds.opening_money = row["money_old"]
    funds.opening_pledge = row["pledge_old"]
    funds.pledge = row["pledge_amount"]
    funds.variation_margin = row["vm_intercl"]
    funds.spot_limit = row["limit_spot_buy"]
    funds.keeps_results = row["is_auto_update_limit"] == 1
    funds.keeps_spot_results = row["is_auto_update_spot_limit"] == 1
    funds.has_no_spread_discount = row["no_fut_discount"] == 1
    funds.is_limited = row["limits_set"] == 1
    funds.transfers = row["balance_money"]
    funds.limit = row["money_limit"]
    funds.temporary_transfers = row["temporary_transfers"]
    funds.premium = row["premium"]
    funds.option_fees = row["option_fees"]
    funds.spot_prohibition = row["spot_prohibition"]
    funds.is_firms_prohibition = row["is_firms_prohibition"] == 1


def _position(position: Position) -> list[Any]:
    """The row is filled by position, since each deal changes two."""
    return [
        0,  # The writer sets replID, replRev and replAct.
        0,
        0,
        position.instrument.id,
        position.account_code,
        position.opening_quantity,
        saturated(position.bought),
        saturated(position.sold),
        position.quantity,
        saturated(position.net_proceeds),
        position.last_deal_id,
        position.average_price,
        saturated(position.exchange_fees),
        saturated(position.clearing_fees),
        saturated(position.earlier_margin),
    ]
