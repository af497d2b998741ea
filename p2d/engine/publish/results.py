"""The results of clearings, and the variation margin that a clearing would pay now.

An intraday clearing writes what it has paid on each position, which stands until the main clearing.
A main clearing logs prices, positions, deliveries and money, and the terms on which it settled each
contract, from which reports of past days are made.

Between clearings, the running margin is worked out each minute. The prices are taken at once, but
the accounts are written a slice at a time, along with the market data, so that trading never waits
for all of them.
"""

from typing import Final

from p2d.engine.publish.options import scaled_volatility
from p2d.engine.publish.rows import KeyedWriter, LogWriter, RowStore, Writer, saturated
from p2d.engine.reference.instruments import Instrument, Spot
from p2d.engine.reference.options import Option
from p2d.engine.reference.registry import Registry
from p2d.engine.reference.session import TradingSession, moment_ns
from p2d.engine.risk.funds import Funds
from p2d.engine.risk.position import Position
from p2d.engine.trading.accounts import Accounts
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.events import Delivery
from p2d.engine.trading.market import Market
from p2d.engine.trading.order import Portfolio
from p2d.scheme import stored
from p2d.scheme.definitions import USD
from p2d.scheme.units import KOPECKS_TO_FIVE_PLACES

_RATE_TO_FIVE_PLACES: Final = 10

# A slice ends with the account that reaches this many positions. It takes a few milliseconds.
SLICE_POSITIONS: Final = 1000


class ClearingRows:
    """The tables in which intraday and main clearings report their results."""

    def __init__(self, store: RowStore) -> None:
        self._intraday = KeyedWriter(store, stored.INTRADAY_MARGINS)
        self._store = store
        self._intraday_prices = Writer(store, stored.INTRADAY_PRICES)
        self._positions = LogWriter(store, stored.CLEARED_POSITIONS)
        self._prices = LogWriter(store, stored.SETTLEMENTS)
        self._money = LogWriter(store, stored.CLEARED_MONEY)
        self._rates = LogWriter(store, stored.CLEARING_RATES)
        self._contracts = LogWriter(store, stored.CLEARED_CONTRACTS)
        # During a clearing, each contract's terms wait here for the next session's deposits.
        self._cleared_terms: dict[str, dict[str, object]] = {}

    def write_intraday_prices(self, catalogue: Catalogue) -> None:
        when = (catalogue.now_ns, catalogue.session.id)
        for market in catalogue.markets.values():
            each = market.instrument
            terms = (each.settlement_price, each.point_value, each.days_left, catalogue.usd_rate)
            self._intraday_prices.append((self._store.next_revision(), *when, each.id, *terms))

    def write_intraday_margins(self, accounts: Accounts) -> None:
        for position in _margined_positions(accounts):
            self._intraday.put(
                isin_type=position.instrument.kind,
                isin_id=position.instrument.id,
                client_code=position.account_code,
                vm_intercl=position.margin_paid,
            )

    def restore(self, accounts: Accounts) -> None:
        for row in self._intraday.live_rows():
            position = accounts.portfolios[row["client_code"]].positions[row["isin_id"]]
            position.margin_paid = row["vm_intercl"]

    def write_main(
        self, catalogue: Catalogue, accounts: Accounts, index_values: dict[str, tuple[int, int]]
    ) -> None:
        session_id, day_ns = catalogue.session.id, moment_ns(catalogue.session.day)
        self._intraday.replace_all([])
        for market in catalogue.markets.values():
            instrument = market.instrument
            self._cleared_terms[instrument.isin] = _terms(market, session_id)
            self._prices.add(sess_id=session_id, date_clr=day_ns, **_settlement(instrument))
        dollar = {USD: (catalogue.usd_rate, catalogue.now_ns)} if catalogue.usd_rate else {}
        for name, (rate, fixed_ns) in (dollar | index_values).items():
            self._rates.add(
                id=name, rate=rate * _RATE_TO_FIVE_PLACES, moment=fixed_ns, sess_id=session_id
            )
        self._write_positions(catalogue, accounts)

    def write_settlement_again(self, old: dict[str, object], price: int) -> None:
        self._prices.add_fields(old | {"replID": 0, "settl_price": price, "only_in": ""})

    def write_money(self, catalogue: Catalogue, accounts: Accounts, session_id: int) -> None:
        """Log each account's money, and the contracts' terms.

        Call it when margin is at the new session's terms, and before orders are carried over.
        """
        self._write_contracts(catalogue)
        for funds in accounts.ledger.all_funds():
            result = funds.variation_margin + funds.premium - funds.fees
            self._money.add(
                client_code=funds.code,
                share=_level(funds),
                amount_beg=funds.opening_money,
                vm=funds.variation_margin,
                pay=funds.money - funds.opening_money - result,
                premium=saturated(funds.premium),
                fee_fut=funds.fees - funds.option_fees,
                fee_opt=funds.option_fees,
                go=saturated(funds.required_margin()),
                amount_end=funds.money,
                free=saturated(funds.free()),
                _sess_id=session_id,
            )

    def _write_contracts(self, catalogue: Catalogue) -> None:
        for isin, terms in self._cleared_terms.items():
            if isin in catalogue.markets:
                terms["next_buy_deposit"] = catalogue.markets[isin].instrument.buy_deposit
                terms["next_sell_deposit"] = catalogue.markets[isin].instrument.sell_deposit
            self._contracts.add(**terms)
        self._cleared_terms = {}

    def _write_positions(self, catalogue: Catalogue, accounts: Accounts) -> None:
        """Log each client's positions, and their sums for each broker and clearing firm."""
        groups: dict[tuple[int, str, int], list[Position]] = {}
        for position in accounts.booked_positions():
            for funds in accounts.ledger.clients[position.account_code].chain():
                key = (_level(funds), funds.code, position.instrument.id)
                groups.setdefault(key, []).append(position)
        for (level, code, isin_id), group in sorted(groups.items()):
            exchange_fees = sum([position.exchange_fees for position in group])
            clearing_fees = sum([position.clearing_fees for position in group])
            so_far = sum([position.earlier_margin + position.margin_paid for position in group])
            self._positions.add(
                isin_type=group[0].instrument.kind,
                isin_id=isin_id,
                sess_id=catalogue.session.id,
                isin=group[0].instrument.isin,
                client_code=code,
                account=level,
                pos_beg=sum([position.opening_quantity for position in group]),
                pos_end=sum([position.quantity for position in group]),
                vm=sum([position.margin_paid for position in group]),
                fee=exchange_fees + clearing_fees,
                fee_ex=exchange_fees,
                fee_cc=clearing_fees,
                **({"accum_go": saturated(so_far)} if group[0].instrument.is_spot else {}),
            )


class DeliveryRows:
    """The log of what each client had to deliver or pay for, other than in cash settlement."""

    def __init__(self, store: RowStore, registry: Registry) -> None:
        self._rows = LogWriter(store, stored.DELIVERIES)
        self._spots = registry.spots

    def write(self, delivery: Delivery, session: TradingSession) -> None:
        instrument = delivery.instrument
        if not instrument.is_paid_for():
            return
        due, done = abs(delivery.quantity), abs(delivery.quantity - delivery.failed)
        value = instrument.value(instrument.settlement_price)
        units = instrument.definition.lot_volume
        spot = self._spots.get(instrument.underlying)
        self._rows.add(
            date=moment_ns(session.day),
            client_code=delivery.account_code,
            type="CL",
            isin_id=instrument.id,
            pos=delivery.quantity,
            pos_excl=delivery.netted,
            pos_unexec=delivery.failed,
            unexec=int(delivery.failed != 0),
            asset_code=instrument.underlying,
            issue_code="" if spot is None else spot.issue_code,
            oblig_rur=due * value,
            oblig_qty=due * units,
            fulfil_rur=done * value,
            fulfil_qty=done * units,
            step=1,
            sess_id=session.id,
            id_gen=1,
        )


class RunningMarginRows:
    """The table of running margin. `owed` has the accounts that are still to be written."""

    def __init__(self, store: RowStore) -> None:
        self._rows = KeyedWriter(store, stored.RUNNING_MARGINS)
        self._prices: dict[int, tuple[int, int]] = {}
        self.owed: list[Portfolio] = []  # The last is written first.

    def begin(self, catalogue: Catalogue, accounts: Accounts) -> None:
        """Take new prices, and queue every account behind those still owed, so none is starved."""
        self._prices, late = _current_prices(catalogue), set(self.owed)
        self.owed[:0] = [each for each in accounts.portfolios.values() if each not in late][::-1]
        self.write_slice(catalogue.session.id)

    def write_slice(self, session_id: int) -> None:
        count = 0
        while self.owed and count < SLICE_POSITIONS:
            positions = self.owed.pop().positions
            count += len(positions)
            for isin_id in sorted(positions):
                self._write(positions[isin_id], session_id)

    def finish(self, catalogue: Catalogue, accounts: Accounts) -> None:
        """Write all that is owed. Only a clearing ends a position's row."""
        while self.owed:
            self.write_slice(catalogue.session.id)
        keys = {(each.account_code, each.instrument.id) for each in _margined_positions(accounts)}
        self._rows.keep_only(keys)

    def _write(self, position: Position, session_id: int) -> None:
        instrument = position.instrument
        if position.last_deal_id and not instrument.is_premium_style:
            within_limits, real = self._prices[instrument.id]
            due = _due(position, within_limits)
            really_due = due if real == within_limits else _due(position, real)
            code, kind = position.account_code, instrument.kind
            self._rows.put_row([0, 0, 0, instrument.id, session_id, code, due, really_due, kind])


def _level(funds: Funds) -> int:
    """Return 0 for a clearing firm, 1 for a broker and 2 for a client."""
    return len(funds.chain()) - 1


def _settlement(instrument: Instrument) -> dict[str, object]:
    fields: dict[str, object] = {
        "isin": instrument.isin,
        "isin_id": instrument.id,
        "isin_type": instrument.kind,
        "settl_price": instrument.settlement_price,
    }
    if isinstance(instrument, Option):
        series = instrument.series
        years = series.years_from(series.priced_ns)
        fields["volat"] = scaled_volatility(instrument, series.future.settlement_price, years)
    return fields


def _terms(market: Market, session_id: int) -> dict[str, object]:
    instrument = market.instrument
    future, underlying = instrument.definition, instrument.underlying_definition
    return {
        "sess_id": session_id,
        "isin_id": instrument.id,
        "isin": instrument.isin,
        "isin_type": instrument.kind,
        "is_spot": int(instrument.is_spot),
        "is_main": int(isinstance(instrument, Spot) and instrument.is_main),
        "is_premium_style": int(instrument.is_premium_style),
        "point_value": instrument.point_value,
        "name": future.name,
        "code_vcb": underlying.code,
        "section": underlying.section,
        "delivery": underlying.delivery,
        "last_day": moment_ns(instrument.expiry_day),
        "lot_volume": future.lot_volume,
        "min_step": instrument.min_step,
        "step_price": instrument.step_price,
        "is_percent": int(instrument.is_percent),
        "days_left": instrument.days_left,
        "opening_price": instrument.opening_price,
        "settlement_price": instrument.settlement_price,
        "open_interest": market.open_interest,
        "limit": instrument.limit,
        "buy_deposit": instrument.buy_deposit,
        "sell_deposit": instrument.sell_deposit,
        "is_spread": int(instrument.is_in_spreads),
        "spread_coefficient": future.spread_coefficient or 0,
        "exchange_fee": underlying.exchange_fee,
        "clearing_fee": underlying.clearing_fee,
        "exchange_fee_is_scalped": int(underlying.exchange_fee_is_scalped),
        "clearing_fee_is_scalped": int(underlying.clearing_fee_is_scalped),
    }


def _margined_positions(accounts: Accounts) -> list[Position]:
    return [each for each in accounts.booked_positions() if not each.instrument.is_premium_style]


def _due(position: Position, price: int) -> int:
    return saturated(position.unpaid_margin(price) * KOPECKS_TO_FIVE_PLACES)


def _current_prices(catalogue: Catalogue) -> dict[int, tuple[int, int]]:
    """Return two prices of each instrument: with the future held within its limits, and not."""
    prices: dict[int, tuple[int, int]] = {}
    for isin_id, market in catalogue.markets_by_id.items():
        instrument = market.instrument
        if isinstance(instrument, Option) and not market.next_settlement_price:
            within, real = prices[instrument.series.future.id]
            prices[isin_id] = (
                catalogue.option_price(instrument, within),
                catalogue.option_price(instrument, real),
            )
        else:
            real = catalogue.lead(market).current_price()
            prices[isin_id] = (instrument.nearest_allowed(real), real)
    return prices
