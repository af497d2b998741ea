"""Spot, delivery, and the shortfalls that the clearing centre rolls to a later day.

Each date of spot is a contract that is delivered. The dates of one underlying share the price of
its main date, and the session's deals and orders use up limits on buying and selling.

A delivery closes each position by a deal with the clearing centre, and those deals must agree with
the ledger's cash and with `delivery_report`, in every session. Spot is paid for in full, and so is
a commodity future, apart from what one person's accounts net against each other. A future that was
delivered under format 1 moved no money.

A shortfall is what an account failed to deliver or pay for. It is rolled by two deals, which leave
the clearing centre with a position and variation margin of its own.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Final, NamedTuple, TypeAlias

from p2d.audit.findings import Finding, Topic, differences, mismatch, money_mismatch, price_text
from p2d.audit.orders import LoggedOrder
from p2d.audit.positions import Positions
from p2d.audit.state import CENTRE, SessionContract, State, chain_of, contract_value
from p2d.scheme import flags, ledger

_DATES: Final = f"""
    SELECT code_vcb, isin_id, signs & {flags.SIGN_MAIN_SPOT}, ticker, last_cl_quote
    FROM futinfo_fut_sess_contents
    WHERE sess_id = :session AND replAct = 0 AND signs & {flags.SIGN_SPOT}
"""
_SELL_LIMITS: Final = """
    SELECT client_code, code_vcb, used_limit_spot_sell FROM info_client_params WHERE replAct = 0
    UNION ALL
    SELECT broker_code, code_vcb, used_limit_spot_sell FROM info_broker_params WHERE replAct = 0
"""


def check_spot(
    state: State, positions: Positions, orders: Iterable[LoggedOrder]
) -> Iterator[Finding]:
    """Check the dates of spot and the use of its limits. `orders` has multi-leg orders as legs."""
    spots = {isin_id: each for isin_id, each in state.contracts.items() if each.is_spot}
    yield from _check_dates(state)
    yield from _check_limits(state, _limit_uses(spots, positions, orders))


def _check_dates(state: State) -> Iterator[Finding]:
    families: dict[str, list[list[int]]] = defaultdict(list)
    for code, *fields in state.rows(_DATES):
        families[code].append(fields)
    for code, dates in sorted(families.items()):
        mains = [(isin_id, price) for isin_id, is_main, _, price in dates if is_main]
        if len(mains) != 1:
            yield mismatch(Topic.SPOT, f"main spots of {code}", 1, len(mains))
            continue
        main_id, main_price = mains[0]
        for isin_id, _, ticker, price in dates:
            subject = f"of {state.isin(isin_id)}, against the main spot"
            if ticker != main_id:
                yield mismatch(Topic.SPOT, f"ticker {subject}", main_id, ticker)
            if price != main_price:
                prices = price_text(main_price), price_text(price)
                yield mismatch(Topic.SPOT, f"last_cl_quote {subject}", *prices)


def _limit_uses(
    spots: dict[int, SessionContract], positions: Positions, orders: Iterable[LoggedOrder]
) -> Iterator[tuple[str, str, int, int]]:
    """Yield a client, an underlying, kopecks of purchases and lots of sales."""
    for (client, isin_id), position in positions.items():
        if spot := spots.get(isin_id):
            yield client, spot.code_vcb, position.cost, position.sold - position.bought
    for order in orders:
        if spot := spots.get(order.isin_id):
            if order.side == flags.BUY:
                yield order.account, spot.code_vcb, order.rest * spot.value(order.price), 0
            else:
                yield order.account, spot.code_vcb, 0, order.rest


def _check_limits(state: State, uses: Iterable[tuple[str, str, int, int]]) -> Iterator[Finding]:
    bought: Counter[str] = Counter()
    sold: Counter[tuple[str, str]] = Counter()
    for client, code, value, lots in uses:
        for account in chain_of(client):
            bought[account] += value
            sold[account, code] += lots
    for account, part in sorted(state.parts.items()):
        if (due := max(bought[account], 0)) != part.limit_spot_buy_used:
            subject = f"limit_spot_buy_used of {account}, against its deals and orders"
            yield money_mismatch(Topic.SPOT, subject, due, part.limit_spot_buy_used)
    for account, code, used in state.rows(_SELL_LIMITS):
        if (due := max(sold[account, code], 0)) != used:
            subject = f"used_limit_spot_sell of {account} in {code}, against its deals and orders"
            yield mismatch(Topic.SPOT, subject, due, used)


# The key is a session, an instrument and an account.
_Reports: TypeAlias = dict[tuple[int, int, str], Counter[str]]

_MONEY_FIELDS: Final = ("oblig_rur", "fulfil_rur")
_COUNT_FIELDS: Final = ("oblig_qty", "fulfil_qty", "pos_excl", "pos_unexec", "unexec")
# Positions that the centre closed, in what is delivered: `held` is what the account had.
_CLOSINGS: Final = f"""
    SELECT id_deal, sess_id, isin_id, code_buy || code_sell,
        iif(code_buy = '{CENTRE}', amount, -amount) AS held,
        status_buy = {flags.DEAL_SHORTFALL}, price, settlement_price,
        is_spot, deals.replRev > :last_old, lot_volume, point_value, is_percent, days_left
    FROM futtrade_deal AS deals JOIN p2d_cleared_contracts USING (sess_id, isin_id)
    WHERE '{CENTRE}' IN (code_buy, code_sell) AND (is_spot OR delivery IN ('A', 'D')) AND (
        status_buy = {flags.DEAL_EXPIRY}
        OR status_buy = {flags.DEAL_SHORTFALL} AND id_deal < id_repo
    )
"""
_PAYMENTS: Final = f"""
    SELECT id_deal, account, sum(amount) FROM p2d_ledger
    WHERE counterparty = '{ledger.DELIVERY_ACCOUNT}' GROUP BY 1, 2
"""
_REPORTS: Final = """
    SELECT report.*, is_spot FROM futinfo_delivery_report AS report
    LEFT JOIN (SELECT DISTINCT isin_id, is_spot FROM p2d_contracts) USING (isin_id)
    WHERE replAct = 0
"""
_UNDELIVERED: Final = f"""
    SELECT isin_id, sum(iif(code_buy = '{CENTRE}', amount, -amount)) AS held FROM futtrade_deal
    WHERE '{CENTRE}' IN (code_buy, code_sell)
        AND isin_id IN (SELECT isin_id FROM p2d_contracts WHERE is_expired)
    GROUP BY 1 HAVING held != 0
"""


def check_delivery(state: State) -> Iterator[Finding]:
    cash: Counter[tuple[int, str]] = Counter()
    due: _Reports = defaultdict(Counter)
    shown = _read_reports(state)
    for row in state.rows(_CLOSINGS, last_old=state.last_old_revision):
        deal, session, isin_id, account, held, is_rolled, price, settled, *terms = row
        is_spot, is_new, units, *valuation = terms
        if price != settled:
            subject = f"the price of deal {deal}, against the settlement price"
            yield mismatch(Topic.DELIVERY, subject, price_text(settled), price_text(price))
        key, value = (session, isin_id, account), contract_value(price, *valuation)
        due[key]["pos + pos_excl"] += held
        if not is_spot and not is_new:
            continue
        if is_rolled:
            due[key].update(pos_unexec=held, unexec=1)
        else:
            # The tax numbers of the time are not kept, so the report says how much was netted.
            netted = 0 if is_spot else sorted((0, shown[key]["pos_excl"], held))[1]
            held -= netted
            due[key].update(pos_excl=netted, fulfil_rur=abs(held) * value)
            due[key].update(fulfil_qty=abs(held) * units)
            cash[deal, account] -= held * value
        due[key].update(oblig_rur=abs(held) * value, oblig_qty=abs(held) * units)
    paid = {(deal, account): amount for deal, account, amount in state.rows(_PAYMENTS)}
    for (deal, account), expected, found in differences(cash, paid):
        subject = f"the ledger's delivery cash of {account}, against deal {deal}"
        yield money_mismatch(Topic.DELIVERY, subject, expected, found)
    yield from _check_reports(state, due, shown)
    yield from _check_netting(state, shown)
    for isin_id, held in state.rows(_UNDELIVERED):
        subject = f"the clearing centre's position in {state.isin(isin_id)} after its delivery"
        yield mismatch(Topic.DELIVERY, subject, 0, held)


def _read_reports(state: State) -> _Reports:
    shown: _Reports = defaultdict(Counter)
    for row in state.named_rows(_REPORTS):
        report = shown[row["sess_id"], row["isin_id"], row["client_code"]]
        report["pos + pos_excl"] += row["pos"] + row["pos_excl"]
        if row["is_spot"] or row["replRev"] > state.last_old_revision:
            report.update({name: row[name] for name in _MONEY_FIELDS + _COUNT_FIELDS})
    return shown


def _check_reports(state: State, due: _Reports, shown: _Reports) -> Iterator[Finding]:
    for key in sorted(due.keys() | shown.keys()):
        session, isin_id, account = key
        for name, expected, found in differences(due[key], shown[key]):
            subject = (
                f"{name} of {account} in delivery_report for {state.isin(isin_id)}, "
                f"session {session}, against its deals"
            )
            report_as = money_mismatch if name in _MONEY_FIELDS else mismatch
            yield report_as(Topic.DELIVERY, subject, expected, found)


def _check_netting(state: State, shown: _Reports) -> Iterator[Finding]:
    """Each long that is excused from delivery has a short that is."""
    netted: Counter[tuple[int, int]] = Counter()
    for (session, isin_id, _), report in shown.items():
        netted[session, isin_id] += report["pos_excl"]
    for (session, isin_id), expected, found in differences({}, netted):
        subject = f"the sum of pos_excl for {state.isin(isin_id)}, session {session}"
        yield mismatch(Topic.DELIVERY, subject, expected, found)


class _CentreDeal(NamedTuple):
    """A deal between an account and the clearing centre, in an instrument that had a shortfall."""

    id_deal: int
    id_repo: int
    sess_id: int
    isin_id: int
    account: str
    price: int
    centre_bought: int
    status: int


# The centre is left with a position in a future once the defaulter's counterparts have been closed.
_CENTRE_DEALS: Final = f"""
    SELECT id_deal, id_repo, sess_id, isin_id, code_buy || code_sell, price,
        iif(code_buy = '{CENTRE}', amount, -amount), status_buy
    FROM futtrade_deal WHERE status_buy IN ({flags.DEAL_SHORTFALL}, {flags.DEAL_EXPIRY})
        AND isin_id IN (SELECT isin_id FROM futtrade_deal WHERE status_buy = {flags.DEAL_SHORTFALL})
"""
_FUTURES: Final = """
    SELECT isin_id, definition ->> '$[0].is_percent' FROM p2d_contracts
    WHERE replAct = 0 AND series = '' AND NOT is_spot
"""
_IN_DELIVERY: Final = "SELECT isin_id FROM p2d_contracts WHERE replAct = 0 AND is_in_delivery"
_CLEARINGS: Final = """
    SELECT sess_id, isin_id, opening_price, settlement_price, point_value, is_percent, days_left
    FROM p2d_cleared_contracts WHERE is_spot OR delivery IN ('A', 'D')
"""
_CENTRE_PAYMENTS: Final = f"""
    SELECT sess_id, isin_id, sum(amount) FROM p2d_ledger
    WHERE account = '{ledger.DELIVERY_ACCOUNT}' AND reason != '{ledger.MARGIN_CORRECTED}'
    GROUP BY 1, 2
"""


def centres_positions(state: State) -> Counter[int]:
    """Return what the clearing centre holds in spot and futures that are yet to be delivered."""
    held: Counter[int] = Counter()
    for deal in _centre_deals(state):
        if deal.isin_id in state.contracts:
            held[deal.isin_id] += deal.centre_bought
    return held


def check_shortfalls(state: State) -> Iterator[Finding]:
    deals = _centre_deals(state)
    rolls = {deal.id_deal: deal for deal in deals if deal.status == flags.DEAL_SHORTFALL}
    futures: dict[int, int] = dict(state.rows(_FUTURES))
    for deal in rolls.values():
        other = rolls.get(deal.id_repo)
        if other is None or not _is_roll(min(deal, other), max(deal, other), futures):
            text = f"deal {deal.id_deal} and its id_repo do not roll a shortfall of {deal.account}"
            yield Finding(Topic.DELIVERY, text)
    if state.start is not None and not state.is_outdated:
        yield from _check_marks(state, {deal.isin_id for deal in rolls.values()} & futures.keys())
    paid = {(session, isin_id): amount for session, isin_id, amount in state.rows(_CENTRE_PAYMENTS)}
    for (session, isin_id), due, found in differences(_centre_margins(state, deals), paid):
        subject = (
            f"the delivery account's margin in {state.isin(isin_id)}, session {session}, "
            "against the clearing centre's deals"
        )
        yield money_mismatch(Topic.VARIATION_MARGIN, subject, due, found)


def _centre_deals(state: State) -> list[_CentreDeal]:
    return list(map(_CentreDeal._make, state.rows(_CENTRE_DEALS)))


def _check_marks(state: State, rolled: set[int]) -> Iterator[Finding]:
    """A listed future is in delivery exactly if a shortfall has been rolled in it."""
    marked = {isin_id for (isin_id,) in state.rows(_IN_DELIVERY)}
    for isin_id in sorted((marked ^ rolled) & state.contracts.keys()):
        subject = f"is_in_delivery of {state.isin(isin_id)}, against its shortfalls"
        yield mismatch(Topic.DELIVERY, subject, int(isin_id in rolled), int(isin_id in marked))


def _is_roll(near: _CentreDeal, far: _CentreDeal, futures: dict[int, int]) -> bool:
    """The same lots come back, and never at a better price for the defaulter.

    Spot comes back in another date, and a future in itself. `futures` has 1 for each percent
    future, which is dearer at a lower price, and 0 for the others.
    """
    mirror = near._replace(id_deal=near.id_repo, id_repo=near.id_deal, isin_id=far.isin_id)
    mirror = mirror._replace(price=far.price, centre_bought=-near.centre_bought)
    dearer = near.price - far.price if futures.get(near.isin_id) else far.price - near.price
    is_in_place = (far.isin_id == near.isin_id) == (near.isin_id in futures)
    return far == mirror and is_in_place and near.centre_bought * dearer >= 0


def _centre_margins(state: State, deals: list[_CentreDeal]) -> Counter[tuple[int, int]]:
    """Return the variation margin that is due to the centre, by session and instrument.

    The current session has paid up to its last intraday clearing.
    """
    by_instrument: dict[int, list[_CentreDeal]] = defaultdict(list)
    for deal in deals:
        by_instrument[deal.isin_id].append(deal)
    current = [
        (state.session, c.isin_id, c.old_kotir, c.last_cl_quote, c.point, c.is_percent, c.days_left)
        for c in state.contracts.values()
    ]
    due: Counter[tuple[int, int]] = Counter()
    for session, isin_id, opening, settled, *terms in (*state.rows(_CLEARINGS), *current):
        for deal in by_instrument.get(isin_id, ()):
            if deal.sess_id <= session:
                start = deal.price if deal.sess_id == session else opening
                gain = contract_value(settled, *terms) - contract_value(start, *terms)
                due[session, isin_id] += deal.centre_bought * gain
    return due
