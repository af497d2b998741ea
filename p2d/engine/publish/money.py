"""Each account's funds, and what has been set or forbidden for it. All exact at every commit."""

from typing import Any

from p2d.engine.publish.rows import KeyedWriter, RowStore, saturated
from p2d.engine.reference.registry import DefinitionConflict
from p2d.engine.risk.funds import ONE, Funds, UnderlyingTerms
from p2d.engine.risk.prohibitions import Prohibition
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.scheme.definitions import BROKER_CODE_LENGTH, broker_account
from p2d.scheme.private import (
    ACCOUNT_TERMS,
    BALANCES,
    BOOKINGS,
    FIRMS_LIMITS,
    PROHIBITIONS,
    SHORTFALLS,
)
from p2d.scheme.streams import INFO


class Money:
    def __init__(self, store: RowStore) -> None:
        self._balances = KeyedWriter(store, BALANCES)
        self._terms = KeyedWriter(store, ACCOUNT_TERMS)
        self._clients_terms = KeyedWriter(store, INFO["client_params"])
        self._brokers_terms = KeyedWriter(store, INFO["broker_params"])
        self._firms_limits = KeyedWriter(store, FIRMS_LIMITS)
        self._shortfalls = KeyedWriter(store, SHORTFALLS)
        self._prohibitions = KeyedWriter(store, PROHIBITIONS)
        self._bookings = KeyedWriter(store, BOOKINGS)
        self._terms_revisions: dict[str, int] = {}

    def write_booking(self, reference: str, now_ns: int) -> None:
        self._bookings.put(reference=reference, moment=now_ns)

    def write_funds(self, funds: Funds, set_off: int) -> None:
        """The set-off comes off the reserve for fees, then the other reserves, then the margin."""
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
        # By position, as every order changes three of these.
        self._balances.put_row(
            [
                0,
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
        """A client's money is only its limit, but a broker's is cash that must be paid out."""
        for broker in sorted([code for code in accounts if len(code) == BROKER_CODE_LENGTH]):
            key = (broker_account(broker),)
            row = (self._terms.get(key) or {}) | (self._balances.get(key) or {})
            if any(
                row.get(name) for name in ("money_amount", "pledge_amount", "temporary_transfers")
            ):
                raise DefinitionConflict(f"broker {broker} has money and cannot be removed")

    def restore(self, catalogue: Catalogue, accounts: Accounts) -> set[str]:
        """Return the accounts that are new."""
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
