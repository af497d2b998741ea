"""Fines for indicative trades that fall through, and the sanctions that they lead to.

An account has a level in each underlying. It decays in a straight line, so only its last value and
the time of that are kept. A sanction lasts from the fine that reaches one level until the decay
reaches a lower one.
"""

from functools import partial
from typing import NamedTuple

from p2d.engine.clock import NO_ALARM, ExchangeClock
from p2d.engine.rfs.board import Board
from p2d.engine.rfs.streams import Quote
from p2d.scheme import flags
from p2d.scheme.rfs_rules import MAX_FINE_LEVEL, RfsRules
from p2d.scheme.units import MINUTE_NS


class Fine:
    def __init__(self, account_code: str, underlying: str, kind: int) -> None:
        self.account_code = account_code
        self.underlying = underlying
        self.kind = kind  # `isin_type`
        self.level = 0
        self.moment_ns = 0
        self.is_sanctioned = False
        self.last_refusal_ns: int | None = None
        self.alarm = NO_ALARM

    def key(self) -> tuple[str, str, int]:
        return (self.account_code, self.underlying, self.kind)


class Sanction(NamedTuple):
    fine: Fine
    ends_ns: int


class Fines:
    def __init__(self, clock: ExchangeClock, board: Board, rules: RfsRules) -> None:
        self._clock = clock
        self._board = board
        self._rules = rules
        self._fines: dict[tuple[str, str, int], Fine] = {}
        # Not published yet.
        self.changed: list[Fine] = []
        self.sanctions: list[Sanction] = []

    def hold(self, fine: Fine) -> None:
        """Keep a fine, and wake when its sanction ends or, without one, when it is gone."""
        self._fines[fine.key()] = fine
        self._clock.alarms.cancel(fine.alarm)
        if fine.level:
            fine.alarm = self._clock.alarms.set(self._next_ns(fine), partial(self._relent, fine))

    def bars(self, quote: Quote) -> bool:
        fine = self._fines.get(_key(quote))
        return fine is not None and fine.is_sanctioned

    def for_refusal(self, quote: Quote, is_two_sided: bool) -> None:
        fine, now_ns = self._fine_of(quote), self._clock.now_ns
        last_ns = fine.last_refusal_ns
        if last_ns is None or now_ns - last_ns >= self._rules.refusal_window_ns:
            fine.last_refusal_ns = now_ns
            self._raise(fine, is_two_sided)

    def for_failed_order(self, quote: Quote, is_two_sided: bool) -> None:
        self._raise(self._fine_of(quote), is_two_sided)

    def _fine_of(self, quote: Quote) -> Fine:
        key = _key(quote)
        return self._fines.get(key) or Fine(*key)

    def _raise(self, fine: Fine, is_two_sided: bool) -> None:
        rules = self._rules
        self._decay(fine)
        added = rules.two_sided_fine if is_two_sided else rules.one_sided_fine
        fine.level = min(fine.level + added, MAX_FINE_LEVEL)
        if fine.is_sanctioned or fine.level >= rules.sanction_level:
            fine.is_sanctioned = True
            self.sanctions.append(Sanction(fine, self._next_ns(fine)))
            barred = [
                quote
                for quote in self._board.quotes_in(fine.underlying, fine.account_code)
                if _key(quote) == fine.key() and not quote.is_in_trade()
            ]
            self._board.remove_all(barred, flags.QUOTE_SANCTIONED)
        self.hold(fine)

    def _relent(self, fine: Fine) -> None:
        self._decay(fine)
        fine.is_sanctioned = False
        self.hold(fine)

    def _decay(self, fine: Fine) -> None:
        now_ns = self._clock.now_ns
        decayed = (now_ns - fine.moment_ns) * self._rules.decay_per_minute // MINUTE_NS
        fine.level, fine.moment_ns = max(fine.level - decayed, 0), now_ns
        self.changed.append(fine)

    def _next_ns(self, fine: Fine) -> int:
        excess = max(fine.level - (self._rules.release_level if fine.is_sanctioned else 0), 0)
        return fine.moment_ns - (-excess * MINUTE_NS // self._rules.decay_per_minute)  # rounded up


def _key(quote: Quote) -> tuple[str, str, int]:
    instrument = quote.stream.market.instrument
    return (quote.author.account.code, instrument.underlying, instrument.kind)
