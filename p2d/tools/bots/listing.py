"""What is listed in the current session, and whether the session is trading."""

from collections.abc import Collection
from typing import Final

import p2d
from p2d.scheme import flags
from p2d.tools.bots.markets import (
    FutureMarket,
    MultilegMarket,
)

_IN_INTRADAY_CLEARING: Final = flags.INTRADAY_RUNNING | flags.INTRADAY_RESULTS


class Listing:
    def __init__(self, has_options: bool, only: Collection[str]) -> None:
        self.session = 0
        self.is_open = False
        self._has_options = has_options
        self._only = only
        self._markets: dict[int, FutureMarket] = {}

    @property
    def markets(self) -> list[FutureMarket]:
        """In the order of their ids. Each has its own options."""
        return list(self._markets.values())

    def read(self, gateway: p2d.Gateway) -> None:
        info = gateway.snapshot(
            "FORTS_FUTINFO_REPL", ["session", "fut_sess_contents", "multileg_dict"]
        )
        # Until the night, the tables also have the rows of the session that has ended.
        session = max(info["session"], key=lambda row: row.sess_id)
        known, self._markets = self._markets, {}
        for terms in sorted(info["fut_sess_contents"], key=lambda row: row.isin_id):
            # Of the dates of spot only the main one has this sign, and it is another each day.
            is_wanted = (
                terms.sess_id == session.sess_id and terms.signs & flags.SIGN_ANONYMOUS_TRADING
            )
            if is_wanted and (not self._only or terms.isin in self._only):
                kind = MultilegMarket if terms.multileg_type else FutureMarket
                self._markets[terms.isin_id] = known.get(terms.isin_id) or kind(terms)
                self._markets[terms.isin_id].learn(terms)
        for market in self._markets.values():
            if isinstance(market, MultilegMarket):
                market.learn_legs(info["multileg_dict"], self._markets)
        if self._has_options:
            self._read_options(gateway, session.sess_id)
        self.session = session.sess_id
        self.is_open = session.state == flags.STATE_TRADING and not (
            session.inter_cl_state & _IN_INTRADAY_CLEARING
        )

    def _read_options(self, gateway: p2d.Gateway, session_id: int) -> None:
        info = gateway.snapshot("FORTS_OPTINFO_REPL", ["opt_sess_contents"])
        listed = [row for row in info["opt_sess_contents"] if row.sess_id == session_id]
        listed.sort(key=lambda row: row.isin_id)
        for future in self._markets.values():
            future.learn_options(listed)
