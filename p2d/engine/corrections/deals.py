"""Cancelling a deal, by an opposite one that nets it to nothing and carries its fees back.

A deal of this session is taken back at its own price. An older one has been paid up to the price
with which this session began, so it is taken back at that price, and its margin is returned. If
the contract has expired, there is only money to return.
"""

from p2d.engine.clearing.commission import Commissions
from p2d.engine.corrections.arrears import SIDES, Arrears, ends_in_cash, keep_off_limit, refusal
from p2d.engine.publish.corrections import Cleared, CorrectionPublisher, NamedRow, Past
from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.registry import Login
from p2d.engine.risk.position import Position
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.market import Market, Statistics
from p2d.engine.trading.matching import Matcher, technical_trade
from p2d.scheme import checks, codes, flags, ledger, stored
from p2d.scheme.codes import Rejection
from p2d.scheme.commands import admin
from p2d.scheme.model import Table
from p2d.scheme.order_entry import CancelledFill


class DealCorrections:
    """The handler that cancels a deal."""

    def __init__(
        self,
        catalogue: Catalogue,
        accounts: Accounts,
        matcher: Matcher,
        commissions: Commissions,
        past: Past,
        publisher: CorrectionPublisher,
    ) -> None:
        self._catalogue = catalogue
        self._accounts = accounts
        self._matcher = matcher
        self._commissions = commissions
        self._past = past
        self._publisher = publisher

    def cancel(self, login: Login, command: admin.CancelDeal) -> tuple[int, ...]:
        reason, deals = checks.reason(command.reason), self._deals(command.deal_id)
        arrears = Arrears(self._accounts, self._past)
        clearings = [self._past.cleared(each["replRev"], isin_id=each["isin_id"]) for each in deals]
        for deal, cleared in zip(deals, clearings, strict=True):
            self._check(deal, cleared)
            self._add_arrears(arrears, deal, cleared)
        subjects = [
            {"isin_id": deal["isin_id"], "id_deal": deal["id_deal"]}
            | {"id_reversal": self._take_back(deal, cleared)}
            for deal, cleared in zip(deals, clearings, strict=True)
        ]
        arrears.pay()
        for deal, cleared in zip(deals, clearings, strict=True):
            for code in (deal["code_buy"], deal["code_sell"]):
                if returned := self._commissions.take_back(code, deal, cleared):
                    keep_off_limit(self._accounts, self._accounts.portfolio(code).funds, returned)
        self._forget(deals)
        self._publisher.record("cancel-deal", login.name, reason, subjects)
        return ()

    def _deals(self, deal_id: int) -> list[NamedRow]:
        """Return the deal, or both legs if it is a multi-leg deal or one of its legs."""
        is_issued = 0 < deal_id <= self._matcher.last_deal_id
        deals = self._past.deal(deal_id, self._catalogue.session.id) if is_issued else []
        if not deals:
            raise refusal(f"there is no deal {deal_id}")
        if deals[0]["id_deal"] in self._past.cancelled_deals():
            raise Rejection(codes.ALREADY_BOOKED, f"deal {deal_id} has been cancelled")
        if _is_a_correction(deals[0]):
            raise refusal(f"deal {deal_id} is itself a correction: it {deals[0]['comment_buy']}")
        if not deals[0]["id_ord_buy"] and deals[0]["status_buy"] != flags.DEAL_FORCED:
            raise refusal(f"a clearing made deal {deal_id}; correct its price, or adjust")
        return deals

    def _check(self, deal: NamedRow, cleared: list[Cleared]) -> None:
        market = self._catalogue.markets_by_id.get(deal["isin_id"])
        has_ended_in_cash = market is None and bool(cleared) and ends_in_cash(cleared[-1])
        if (market is None or market.instrument.is_in_delivery) and not has_ended_in_cash:
            raise refusal("the contract has been delivered or exercised; adjust instead")
        for side, _ in SIDES:
            code = deal[f"code_{side}"]
            if not self._past.is_same_owner(code, deal["replRev"]):
                raise refusal(f"{code} has been removed since; adjust the other account instead")
            if market is not None:
                self._accounts.portfolio(code).check_room(market.instrument, deal["amount"])

    def _add_arrears(self, arrears: Arrears, deal: NamedRow, cleared: list[Cleared]) -> None:
        market = self._catalogue.markets_by_id.get(deal["isin_id"])
        if market is not None and market.instrument.is_premium_style:
            # A point may be worth another sum now, and the opposite deal pays at that.
            premium = {"id_deal": deal["id_deal"], "reason": ledger.PREMIUM}
            entries = self._past.in_session(stored.LEDGER, deal["sess_id"], **premium)
            paid = abs(entries[0]["amount"]) if entries else 0
            owed = paid - deal["amount"] * market.instrument.value(deal["price"])
            reason = ledger.PREMIUM_CORRECTED
        else:
            starts = [deal["price"], *[each.price for each in cleared]]
            gains = [k.value(k.price) - k.value(p) for k, p in zip(cleared, starts, strict=False)]
            owed, reason = -deal["amount"] * sum(gains), ledger.MARGIN_CORRECTED
        for side, sign in SIDES:
            code = deal[f"code_{side}"]
            arrears.add(deal, code, sign * owed, reason, deal["id_deal"])
            if market is None:
                arrears.add(deal, code, deal[f"fee_{side}"], ledger.FEE_RETURNED, deal["id_deal"])

    def _take_back(self, deal: NamedRow, cleared: list[Cleared]) -> int:
        """Make the opposite deal, and return its id, or 0 if the contract has expired."""
        market = self._catalogue.markets_by_id.get(deal["isin_id"])
        if market is None:
            return 0
        instrument, amount, books = market.instrument, deal["amount"], self._accounts.ledger
        is_marked = bool(cleared) and not instrument.is_premium_style
        price = instrument.opening_price if is_marked else deal["price"]
        buyer, seller = (self._accounts.portfolio(deal[f"code_{side}"]) for side, _ in SIDES)
        reversal = technical_trade(
            self._matcher, market, seller, buyer, amount, price, flags.DEAL_FORCED
        )
        reversal.buy.comment = reversal.sell.comment = f"cancels {deal['id_deal']}"
        reversal.sellers_fee, reversal.buyers_fee = -deal["fee_buy"], -deal["fee_sell"]
        intraday = self._past.intraday_revision(self._catalogue.session.id, instrument.id)
        gain = amount * (instrument.value(instrument.settlement_price) - instrument.value(price))
        is_paid = intraday > deal["replRev"] and not instrument.is_premium_style
        for portfolio, (side, sign) in zip((buyer, seller), SIDES, strict=True):
            position, fee = portfolio.position(instrument), deal[f"fee_{side}"]
            books.charge_fee(portfolio.funds, -fee, instrument, reversal.id)
            clearing_fee = _clearing_part(fee, amount, instrument, cleared)
            position.clearing_fees -= clearing_fee
            position.exchange_fees -= fee - clearing_fee
            position.average_price = self._average_without(deal, position)
            if cleared:
                premium = amount * instrument.value(price) if instrument.is_premium_style else 0
                keep_off_limit(self._accounts, portfolio.funds, fee + sign * premium)
            if is_paid:
                books.pay_variation_margin(position, -sign * gain, ledger.INTRADAY_MARGIN)
                portfolio.update(position)
        if is_paid:
            self._publisher.write_intraday_margins()
        return reversal.id

    def _average_without(self, deal: NamedRow, position: Position) -> int:
        """Work out the average price again, from the standing deals since the position was flat."""
        past, code, instrument = self._past, position.account_code, position.instrument
        gone = past.cancelled_deals() | {deal["id_deal"]}
        trades: list[tuple[int, int, int]] = []
        held = position.quantity
        for session_id in past.back_from(self._catalogue.session.id):
            if not held:
                break
            for side, sign in SIDES:
                own = {"isin_id": instrument.id, f"code_{side}": code}
                for row in past.in_session(stored.DEALS, session_id, **own):
                    if row["id_deal"] not in gone and not _is_a_correction(row):
                        trades.append((row["id_deal"], sign * row["amount"], row["price"]))
                        held -= sign * row["amount"]
        replayed = Position(code, instrument)
        for deal_id, change, price in sorted(trades):
            replayed.apply(change, price, deal_id)
        return replayed.average_price

    def _forget(self, deals: list[NamedRow]) -> None:
        """Take the deal out of the session's figures, and tell those who were sent its fills."""
        catalogue, (first, *_) = self._catalogue, deals
        table, deal, column = stored.DEALS, first, "price"
        if first["id_deal_multileg"]:
            table, column = stored.MULTILEG_DEALS, "rate_price"
            (deal,) = self._past.in_session(
                table, first["sess_id"], id_deal=first["id_deal_multileg"]
            )
            logins = {first[f"id_ord_{side}"]: first[f"login_{side}"] for side, _ in SIDES}
            deal |= {f"login_{side}": logins[deal[f"id_ord_{side}"]] for side, _ in SIDES}
        standing = self._standing_beside(table, deal)
        for side, sign in SIDES:
            if deal[f"id_ord_{side}"]:
                self._publisher.report(self._fill(deal, side, sign, column, standing))
        if deal["sess_id"] != catalogue.session.id:
            return
        for each in deals:
            market = catalogue.markets_by_id[each["isin_id"]]
            if market.instrument.is_spot and each["nosystem"] and each["id_ord_buy"]:
                self._subtract(catalogue.lead(market), each["price"], each)
        if not deal["nosystem"]:
            market = catalogue.markets_by_id[deal["isin_id"]]
            self._subtract(market, deal[column], first, deal["amount"])
            self._recount_prices(
                market, [each for each in standing if not each["nosystem"]], column
            )

    def _standing_beside(self, table: Table, deal: NamedRow) -> list[NamedRow]:
        """Return the other deals of its instrument and session that have not been cancelled."""
        gone = self._past.cancelled_deals() | {deal["id_deal"]}
        if table is stored.MULTILEG_DEALS:
            legs = self._past.in_session(stored.DEALS, deal["sess_id"], nosystem=1)
            gone |= {leg["id_deal_multileg"] for leg in legs if leg["id_deal"] in gone}
        rows = self._past.in_session(table, deal["sess_id"], isin_id=deal["isin_id"])
        return [row for row in rows if row["id_deal"] not in gone]

    def _subtract(self, market: Market, price: int, valued: NamedRow, amount: int = 0) -> None:
        instrument = self._catalogue.markets_by_id[valued["isin_id"]].instrument
        value = valued["amount"] * instrument.value(valued["price"])
        market.statistics.remove_volume(price, amount or valued["amount"], value)
        self._matcher.events.note_deal(market)

    def _recount_prices(self, market: Market, standing: list[NamedRow], column: str) -> None:
        fresh = Statistics()
        for row in standing:
            fresh.record(row[column], row["amount"], 0, row["moment"])
        intraday = self._past.intraday_revision(self._catalogue.session.id, market.instrument.id)
        fresh.has_new_trade = bool(standing) and standing[-1]["replRev"] > intraday
        old, market.statistics = market.statistics, fresh
        fresh.deals, fresh.contracts = old.deals, old.contracts
        fresh.turnover, fresh.value = old.turnover, old.value

    def _fill(
        self, deal: NamedRow, side: str, sign: int, column: str, standing: list[NamedRow]
    ) -> CancelledFill:
        (contract,) = self._past.find(stored.CONTRACTS, isin_id=deal["isin_id"])
        fill = CancelledFill(self._catalogue.session.id, self._catalogue.now_ns)
        fill.isin, fill.is_option = contract["isin"], contract["series"] != ""
        fill.account, fill.login = deal[f"code_{side}"], deal[f"login_{side}"]
        fill.order_id, fill.side = deal[f"id_ord_{side}"], flags.BUY if sign > 0 else flags.SELL
        fill.deal_id, fill.price, fill.amount = deal["id_deal"], deal[column], deal["amount"]
        for row in standing:
            if row[f"id_ord_{side}"] == fill.order_id:
                fill.still_filled += row["amount"]
                fill.still_turnover += row["amount"] * row[column]
        return fill


def _is_a_correction(deal: NamedRow) -> bool:
    """Of the deals that no order has made, only those of corrections have a comment."""
    return not deal["id_ord_buy"] and deal["comment_buy"] != ""


def _clearing_part(fee: int, amount: int, instrument: Instrument, cleared: list[Cleared]) -> int:
    """Return how much of a deal's fee was the clearing centre's, by the tariff of its session."""
    names = ("exchange_fee", "clearing_fee", "exchange_fee_is_scalped", "clearing_fee_is_scalped")
    tariff = instrument.underlying_definition
    exchange, clearing, exchange_is_scalped, clearing_is_scalped = (
        cleared[0].terms[name] if cleared else getattr(tariff, name) for name in names
    )
    if instrument.is_spot or not fee or not clearing:
        return 0
    if not clearing_is_scalped:
        return int(min(amount * clearing, fee))
    return int(
        fee * clearing // (exchange + clearing) if exchange_is_scalped else fee - amount * exchange
    )
