"""Options: their premiums against their deals, and each exercise and expiry.

The buyer of a premium-style option pays its writer at the deal. An exercise is a set of deals with
the clearing centre, which close as many longs as shorts at a price of 0, and open the futures at
the strike. A European option may be exercised only by the clearing that ends it.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Final

from p2d.audit.findings import Finding, Topic, differences, mismatch, money_mismatch, price_text
from p2d.audit.state import CENTRE, THIS_SESSION, State, chain_of
from p2d.scheme import flags, ledger

# The last column is 1 if a clearing has since changed what a point is worth, or may have.
_DEALS: Final = """
    SELECT id_deal, isin_id, code_buy, code_sell, price, amount,
        contracts.definition ->> '$[1].currency' = 'USR' AND moment <= priced
    FROM opttrade_deal AS deals
    JOIN p2d_contracts AS contracts USING (isin_id)
    JOIN p2d_series AS series ON series.code = contracts.series
    WHERE deals.replRev >= :first_revision AND sess_id = :session
"""
_PREMIUMS: Final = f"""
    SELECT id_deal, isin_id, account, amount FROM p2d_ledger
    WHERE {THIS_SESSION} AND reason = '{ledger.PREMIUM}'
"""
_LEG: Final = f"""
    SELECT sess_id, isin_id, price, code_buy || code_sell AS account,
        iif(code_sell = '{CENTRE}', amount, -amount) AS bought, status_buy AS status
    FROM {{table}} WHERE '{CENTRE}' IN (code_buy, code_sell)
"""
_OPTION_LEGS: Final = _LEG.format(table="opttrade_deal")
_WRONG_FUTURES: Final = f"""
    SELECT sess_id, account, isin_id, price, sum(due), sum(opened) FROM (
        SELECT sess_id, account, future.isin_id, option.strike AS price,
            iif(option.is_put, bought, -bought) AS due, 0 AS opened
        FROM ({_OPTION_LEGS})
        JOIN p2d_contracts AS option USING (isin_id)
        JOIN p2d_series AS series ON series.code = option.series
        JOIN p2d_contracts AS future ON future.isin = series.definition ->> 'future'
        WHERE status = {flags.DEAL_EXERCISE}
        UNION ALL SELECT sess_id, account, isin_id, price, 0, bought
        FROM ({_LEG.format(table="futtrade_deal")}) WHERE status = {flags.DEAL_EXERCISE}
    )
    GROUP BY 1, 2, 3, 4 HAVING sum(due) != sum(opened)
"""
_CLOSINGS: Final = f"""
    SELECT sess_id, isin_id, status, sum(max(-bought, 0)), sum(max(bought, 0)), max(abs(price))
    FROM ({_OPTION_LEGS}) GROUP BY 1, 2, 3
"""
# The futures of an exercise that is settled in cash are closed again, at the clearing's price.
_WRONG_CASH_SETTLEMENTS: Final = f"""
    SELECT sess_id, isin_id, sum(bought)
    FROM ({_LEG.format(table="futtrade_deal")}) JOIN p2d_cleared_contracts USING (sess_id, isin_id)
    WHERE status = {flags.DEAL_OPTION_EXPIRY}
    GROUP BY 1, 2 HAVING sum(bought) OR max(price != settlement_price)
"""
# The clearing that ends an option is the last that lists it, and assigns the next session.
_EARLY_EXERCISES: Final = f"""
    WITH endings AS (
        SELECT isin_id, max(sess_id) AS sess_id FROM p2d_cleared_contracts
        WHERE isin_id IN (SELECT isin_id FROM p2d_contracts WHERE is_expired AND series != '')
        GROUP BY 1
    )
    SELECT DISTINCT deals.sess_id, isin_id FROM opttrade_deal AS deals
    JOIN p2d_contracts AS option USING (isin_id)
    JOIN p2d_series AS series ON series.code = option.series
    LEFT JOIN p2d_sessions AS next ON next.sess_id = deals.sess_id + 1
    WHERE deals.replRev > :last_old AND status_buy = {flags.DEAL_EXERCISE}
        AND series.definition ->> 'is_european'
        AND (moment IS NOT next.assigned OR (isin_id, deals.sess_id) NOT IN endings)
"""


def check(state: State) -> Iterator[Finding]:
    yield from _check_premiums(state)
    yield from _check_exercises(state)
    for session, isin_id in state.rows(_EARLY_EXERCISES, last_old=state.last_old_revision):
        text = f"{state.isin(isin_id)} is European, but was exercised in session {session}"
        yield Finding(Topic.EXERCISE, f"{text}, before the clearing that ends it")


def _check_premiums(state: State) -> Iterator[Finding]:
    paid: Counter[tuple[int, int, str]] = Counter()
    totals: Counter[str] = Counter()
    for deal, isin_id, client, amount in state.rows(_PREMIUMS):
        paid[deal, isin_id, client] += amount
        for account in chain_of(client):
            totals[account] += amount
    for (deal, isin_id, client), expected, found in differences(_due(state, paid), paid):
        subject = f"the ledger's premium of {client} in {state.isin(isin_id)}, against deal {deal}"
        yield money_mismatch(Topic.PREMIUM, subject, expected, found)
    for account, part in sorted(state.parts.items()):
        if part.premium != totals[account]:
            subject = f"premium of {account}, against the ledger"
            yield money_mismatch(Topic.PREMIUM, subject, totals[account], part.premium)


def _check_exercises(state: State) -> Iterator[Finding]:
    for session, account, isin_id, strike, due, opened in state.rows(_WRONG_FUTURES):
        subject = (
            f"{state.isin(isin_id)} that {account} bought at {price_text(strike)}, "
            f"session {session}, against its exercised options"
        )
        yield mismatch(Topic.EXERCISE, subject, due, opened)
    for session, isin_id, status, longs, shorts, price in state.rows(_CLOSINGS):
        event = "exercise" if status == flags.DEAL_EXERCISE else "expiry"
        where = f"the {event} of {state.isin(isin_id)}, session {session}"
        if longs != shorts:
            yield mismatch(
                Topic.EXERCISE, f"shorts closed by {where}, against longs", longs, shorts
            )
        if price:
            yield mismatch(Topic.EXERCISE, f"the price of {where}", 0, price_text(price))
    for session, isin_id, bought in state.rows(_WRONG_CASH_SETTLEMENTS):
        fault = "more on one side" if bought else "at a price that is not the clearing's"
        text = f"options on {state.isin(isin_id)} were settled in cash in session {session}"
        yield Finding(Topic.EXERCISE, f"{text}, but closed {fault}")


def _due(state: State, paid: Counter[tuple[int, int, str]]) -> Counter[tuple[int, int, str]]:
    due: Counter[tuple[int, int, str]] = Counter()
    for deal, isin_id, buyer, writer, price, amount, is_revalued in state.rows(_DEALS):
        option = state.contracts.get(isin_id)
        if option is None or option.is_premium_style:
            as_booked = paid[deal, isin_id, writer]
            premium = as_booked if option is None or is_revalued else amount * option.value(price)
            due[deal, isin_id, buyer] -= premium
            due[deal, isin_id, writer] += premium
    return due
