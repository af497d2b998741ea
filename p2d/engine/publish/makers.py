"""FORTS_MM_REPL. Its rows also keep each obligation's tally across a restart."""

from typing import Any, Final

from p2d.engine.publish.rows import KeyedWriter, RowStore
from p2d.engine.reference import calendar as steps
from p2d.engine.reference.options import Option
from p2d.engine.reference.session import Session
from p2d.engine.trading.catalogue import Catalogue
from p2d.engine.trading.obligations import Key, Obligation, Obligations, Tally
from p2d.scheme.streams import MM
from p2d.scheme.units import divide_rounding

_WHOLE: Final = 100_00  # percent, to two places
_OPENINGS: Final = (steps.EVENING_OPENS, steps.MORNING_OPENS, steps.MAIN_OPENS)


class Makers:
    def __init__(self, store: RowStore) -> None:
        self._tables = [KeyedWriter(store, MM[name]) for name in ("fut_MM_info", "opt_MM_info")]

    def write(self, obligations: Obligations, session: Session) -> None:
        if obligations.are_reassigned:
            for table in self._tables:
                for row in sorted(table.live_rows(), key=_key):
                    if _key(row) not in obligations.in_force:
                        _retire(table, row, obligations.tallies.get(_key(row)))
        for obligation in obligations.changed:
            self._tables[obligation.market.instrument.section].put(**_row(obligation, session))
        obligations.changed, obligations.are_reassigned = {}, False

    def restore(self, obligations: Obligations, catalogue: Catalogue) -> None:
        for table in self._tables:
            for row in table.live_rows():
                tally = obligations.tallies[_key(row)] = Tally()
                tally.open_ns, tally.kept_ns = row["_open_ns"], row["_kept_ns"]
                tally.counted_ns, tally.is_kept = row["_counted"] or 0, not row["spread_sign"]
                market = catalogue.markets_by_id.get(row["isin_id"])
                option = None if market is None else market.instrument
                if isinstance(option, Option) and not row["active_sign"]:
                    key = (row["client_code"], row["agmt_id"], option.series.code)
                    obligations.central_strikes[key] = row["_central_strike"]
        obligations.assign()


def _key(row: dict[str, Any]) -> Key:
    return (row["client_code"], row["agmt_id"], row["isin_id"])


def _retire(table: KeyedWriter, row: dict[str, Any], tally: Tally | None) -> None:
    """One that has lapsed stays, marked, until the session ends and takes its tally."""
    if tally is None:
        table.delete(_key(row))
    else:
        table.put(**(row | _tally(tally) | {"active_sign": 1}))


def _tally(tally: Tally) -> dict[str, object]:
    return {
        "percent_time": divide_rounding(tally.kept_ns * _WHOLE, tally.open_ns or 1),
        "_open_ns": tally.open_ns,
        "_kept_ns": tally.kept_ns,
        "_counted": tally.counted_ns or None,
    }


def _row(obligation: Obligation, session: Session) -> dict[str, object]:
    terms, instrument = obligation.terms, obligation.market.instrument
    openings = [session.times[step] for step in _OPENINGS if step in session.times]
    fields = _tally(obligation.tally) | {
        "client_code": terms.account,
        "agmt_id": terms.agreement,
        "isin_id": instrument.id,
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
