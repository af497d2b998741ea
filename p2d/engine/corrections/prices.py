"""Settling a contract's last clearing again, at the right price.

Whoever held the contract at that clearing is paid the difference, at that clearing's value of a
point. The prices that followed from the wrong one change with it: those of the other dates of a
spot market, and the theoretical prices of a future's options.
"""

from collections import Counter

from p2d.engine.clearing import settlement
from p2d.engine.clearing.day import TradingDay
from p2d.engine.corrections.arrears import SIDES, Arrears, ends_in_cash, refusal
from p2d.engine.publish.corrections import Cleared, CorrectionPublisher, NamedRow, Past
from p2d.engine.reference.instruments import Instrument
from p2d.engine.reference.options import Option
from p2d.engine.reference.registry import Login
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.market import Market
from p2d.engine.trading.matching import Matcher, technical_trade
from p2d.scheme import checks, codes, flags, ledger, stored
from p2d.scheme.codes import Rejection
from p2d.scheme.commands import admin
from p2d.scheme.definitions import (
    MAX_CONTRACT_VALUE,
    plausible_move,
)
from p2d.scheme.units import PRICE_PLACES


class PriceCorrections:
    """The handler that corrects a settlement price."""

    def __init__(
        self,
        catalogue: Catalogue,
        accounts: Accounts,
        matcher: Matcher,
        day: TradingDay,
        past: Past,
        publisher: CorrectionPublisher,
        is_sandbox: bool,
    ) -> None:
        self._catalogue = catalogue
        self._accounts = accounts
        self._matcher = matcher
        self._day = day
        self._past = past
        self._publisher = publisher
        self._is_sandbox = is_sandbox

    def correct(self, login: Login, command: admin.CorrectPrice) -> tuple[int, ...]:
        reason, price = checks.reason(command.reason), checks.price("price", command.price)
        is_guarded = checks.is_guarded(command.any_price, self._is_sandbox)
        market = self._catalogue.markets.get(command.isin)
        if market is None:
            subjects = self._correct_expired(command.isin, price, is_guarded)
        else:
            subjects = self._correct_listed(self._catalogue.lead(market), price, is_guarded)
        self._publisher.record("correct-price", login.name, reason, subjects)
        self._day.follow_corrected_prices()
        return ()

    def _correct_expired(self, isin: str, price: int, is_guarded: bool) -> list[NamedRow]:
        found = self._past.cleared(isin=isin)
        if not found:
            raise Rejection(codes.UNKNOWN_INSTRUMENT, repr(isin))
        cleared, terms = found[-1], found[-1].terms
        if not ends_in_cash(cleared):
            raise _nothing_to_correct(isin)
        if cleared.value(price) > MAX_CONTRACT_VALUE:
            raise refusal("a contract would be worth over 10^8 roubles")
        _check_price(price, cleared.price, terms["opening_price"], terms["limit"], is_guarded)
        arrears = Arrears(self._accounts, self._past)
        self._add_arrears(arrears, cleared, price)
        arrears.pay()
        self._publisher.write_settlement(cleared, price)
        return [_subject(terms["isin_id"], terms["sess_id"], cleared.price, price)]

    def _correct_listed(self, market: Market, price: int, is_guarded: bool) -> list[NamedRow]:
        instrument, session = market.instrument, self._catalogue.session
        if market.legs:
            raise refusal("a multi-leg price moves no money; correct its legs'")
        if instrument.is_in_delivery:
            raise _nothing_to_correct(instrument.isin)
        if price > instrument.highest_price:
            raise refusal("a contract would be worth over 10^8 roubles")
        intraday = self._past.intraday_revision(session.id, instrument.id)
        cleared = {} if intraday else self._last_cleared()
        if not intraday and instrument.id not in cleared:
            raise refusal(f"no clearing has settled {instrument.isin} yet")
        usual = (
            instrument.opening_price if intraday else cleared[instrument.id].terms["opening_price"]
        )
        future = instrument.series.future if isinstance(instrument, Option) else instrument
        limit = future.limit or future.settlement_price // 10
        _check_price(price, instrument.settlement_price, usual, limit, is_guarded)
        settlement.check_headroom_for_price(self._catalogue, self._accounts, market, price)
        prices = self._following_prices(instrument, price)
        cleared_id = session.id if intraday else session.id - 1
        subjects = [
            _subject(each.id, cleared_id, each.settlement_price, new)
            | {"is_intraday": int(intraday > 0)}
            for each, new in prices.items()
        ]
        if intraday:
            self._settle_intraday_again(prices, intraday)
        else:
            self._settle_main_again(prices, cleared)
        for each, new in prices.items():
            each.settlement_price = new
            self._catalogue.touch(self._catalogue.markets_by_id[each.id])
        self._follow_legs(prices, is_main=not intraday)
        return subjects

    def _follow_legs(self, prices: dict[Instrument, int], is_main: bool) -> None:
        """A spread's price is the difference of its legs', and its limits lie around that."""
        catalogue = self._catalogue
        for market in catalogue.markets.values():
            if any(leg.instrument in prices for leg in market.legs):
                each = market.instrument
                each.settle(each.settlement_price, catalogue.session.day, catalogue.usd_rate)
                each.intraday_step_price = each.step_price
                if is_main:
                    each.opening_price = each.settlement_price
                catalogue.touch(market)

    def _last_cleared(self) -> dict[int, Cleared]:
        session = self._catalogue.session
        found = self._past.cleared(session.first_revision - 1, sess_id=session.id - 1)
        return {each.terms["isin_id"]: each for each in found}

    def _following_prices(self, corrected: Instrument, price: int) -> dict[Instrument, int]:
        """Return each price that changes. An option's stays if it was not the theoretical one."""
        prices, old = {corrected: price}, corrected.settlement_price
        for market in self._catalogue.markets.values():
            each = market.instrument
            if corrected.is_spot and each.is_spot and each.underlying == corrected.underlying:
                prices[each] = price
            elif isinstance(each, Option) and each.series.future is corrected:
                years = each.series.years_from(each.series.priced_ns)
                if each.settlement_price == each.fair_price(old, years):
                    prices[each] = each.fair_price(price, years)
        return {each: new for each, new in prices.items() if new != each.settlement_price}

    def _settle_intraday_again(self, prices: dict[Instrument, int], revision: int) -> None:
        traded_since: Counter[tuple[str, int]] = Counter()
        for instrument in prices:
            # A cancellation has returned what the clearing paid, so it counts as made before it.
            reversals = {each for _, each in self._past.cancelled_since(revision, instrument.id)}
            for deal in self._past.find(stored.DEALS, revision, isin_id=instrument.id):
                for side, sign in () if deal["id_deal"] in reversals else SIDES:
                    traded_since[deal[f"code_{side}"], instrument.id] += sign * deal["amount"]
        books, paid = self._accounts.ledger, Counter[int]()
        for position in self._accounts.booked_positions():
            each = position.instrument
            if each in prices and not each.is_premium_style:
                held = position.quantity - traded_since[position.account_code, each.id]
                due = held * (each.value(prices[each]) - each.value(each.settlement_price))
                paid[each.id] += books.pay_variation_margin(position, due, ledger.INTRADAY_MARGIN)
        for isin_id, total in sorted(paid.items()):
            if total:
                books.pay_centres_margin(-total, isin_id, ledger.INTRADAY_MARGIN)
        self._publisher.write_intraday_margins()

    def _settle_main_again(
        self, prices: dict[Instrument, int], cleared: dict[int, Cleared]
    ) -> None:
        """Pay the differences, and start the session from the new prices.

        A contract that this very clearing has listed was not settled, and nobody held it.
        """
        arrears = Arrears(self._accounts, self._past)
        settled = [(cleared[each.id], new) for each, new in prices.items() if each.id in cleared]
        for each, price in settled:
            if not each.terms["is_premium_style"]:
                self._add_arrears(arrears, each, price)
        arrears.pay()
        for each, price in settled:
            self._publisher.write_settlement(each, price)
            if not each.terms["is_premium_style"]:
                self._reprice_cancellations(each, price)
        for instrument, price in prices.items():
            instrument.opening_price = price

    def _reprice_cancellations(self, cleared: Cleared, price: int) -> None:
        """Move each cancellation that was made at the wrong price to the right one, by two deals.

        It then nets to nothing against the opening position, whatever a point comes to be worth.
        """
        market = self._catalogue.markets_by_id[cleared.terms["isin_id"]]
        for deal, _ in self._past.cancelled_since(cleared.terms["replRev"], market.instrument.id):
            buyer, seller = (self._accounts.portfolio(deal[f"code_{side}"]) for side, _ in SIDES)
            positions = [each.position(market.instrument) for each in (buyer, seller)]
            averages = [each.average_price for each in positions]
            for amount, at in ((deal["amount"], cleared.price), (-deal["amount"], price)):
                made = technical_trade(
                    self._matcher, market, buyer, seller, amount, at, flags.DEAL_FORCED
                )
                made.buy.comment = made.sell.comment = f"reprices {deal['id_deal']}"
            positions[0].average_price, positions[1].average_price = averages

    def _add_arrears(self, arrears: Arrears, cleared: Cleared, price: int) -> None:
        """Add the difference on each contract that the clearing left open, or closed itself."""
        past, session_id, isin_id = self._past, cleared.terms["sess_id"], cleared.terms["isin_id"]
        difference = cleared.value(price) - cleared.value(cleared.price)
        clients = {"isin_id": isin_id, "sess_id": session_id, "account": 2}
        for row in past.in_session(stored.CLEARED_POSITIONS, session_id + 1, **clients):
            arrears.add(
                row, row["client_code"], row["pos_end"] * difference, ledger.MARGIN_CORRECTED
            )
        # A deal that has been cancelled since then returns this margin too.
        for deal, _ in past.cancelled_since(cleared.terms["replRev"], isin_id):
            for side, sign in SIDES:
                code, owed = deal[f"code_{side}"], -sign * deal["amount"] * difference
                arrears.add(deal, code, owed, ledger.MARGIN_CORRECTED, deal["id_deal"])
        if cleared.terms["isin_type"] == flags.OPTION:
            return
        since = past.intraday_revision(session_id, isin_id)
        technical = past.in_session(stored.DEALS, session_id, id_ord_buy=0)
        gains = _Expiries(past, cleared, price)
        for deal in technical:
            is_closing = deal["status_buy"] in (flags.DEAL_EXPIRY, flags.DEAL_OPTION_EXPIRY)
            if deal["isin_id"] == isin_id:
                each = difference if is_closing else 0
            else:
                each = gains.difference(deal)
            for side, sign in SIDES if deal["replRev"] > since else ():
                owed = -sign * deal["amount"] * each
                arrears.add(deal, deal[f"code_{side}"], owed, ledger.MARGIN_CORRECTED)


class _Expiries:
    """What a future's corrected price means for the options that expired at the wrong one.

    Exercises and lapses cannot be made again, so they are made good in cash. An option that lapsed
    out of the money, and is now in it, is paid what it is worth. One that was exercised in the
    money, and is now out of it, gets back what its future loses.
    """

    def __init__(self, past: Past, future: Cleared, price: int) -> None:
        self._past = past
        self._future = future
        self._price = price
        self._contracts: dict[int, NamedRow | None] = {}

    def difference(self, deal: NamedRow) -> int:
        """Return what is owed on each long option that this deal has closed."""
        is_exercise = deal["status_buy"] == flags.DEAL_EXERCISE
        is_end = is_exercise or deal["status_buy"] == flags.DEAL_OPTION_EXPIRY
        option = self._expired_option(deal["isin_id"]) if is_end else None
        if option is None:
            return 0
        future, sign = self._future, -1 if option["is_put"] else 1
        first, old, new = (
            sign * (future.value(price) - future.value(option["strike"]))
            for price in (future.terms["settlement_price"], future.price, self._price)
        )
        if is_exercise:
            return max(-new, 0) - max(-old, 0) if first > 0 else 0
        return max(new, 0) - max(old, 0) if first <= 0 else 0

    def _expired_option(self, isin_id: int) -> NamedRow | None:
        """Return its row, if it is an option on this future that the same clearing has ended."""
        if isin_id not in self._contracts:
            terms, past = self._future.terms, self._past
            (row,) = past.find(stored.CONTRACTS, isin_id=isin_id)
            is_ours = row["is_expired"] and row["series"][:-8] == terms["isin"]
            later = {"isin_id": isin_id, "sess_id": terms["sess_id"] + 1}
            has_lived_on = is_ours and past.find(
                stored.CLEARED_CONTRACTS, terms["replRev"], **later
            )
            self._contracts[isin_id] = row if is_ours and not has_lived_on else None
        return self._contracts[isin_id]


def _check_price(price: int, old: int, usual: int, limit: int, is_guarded: bool) -> None:
    """The wrong price is no guide, so the new one is judged against that of the session's start."""
    if price == old:
        raise refusal("the clearing has that price already")
    if is_guarded and min(abs(price - usual), abs(price - old)) > plausible_move(usual, limit):
        raise checks.far_off("price", price, usual, PRICE_PLACES)


def _nothing_to_correct(isin: str) -> Rejection:
    return refusal(f"{isin} has been delivered or exercised, so its last price decided nothing")


def _subject(isin_id: int, session_id: int, old: int, new: int) -> NamedRow:
    return {"isin_id": isin_id, "cleared_sess_id": session_id, "old_price": old, "new_price": new}
