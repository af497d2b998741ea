"""Random commands and restarts, against a model that keeps lists and looks at every tick."""

import random
from types import SimpleNamespace

import pytest

from p2d.messages import RfsDelLPQuotes
from support.rfs import (
    BOTH,
    BUY,
    CLIENTS,
    PENDING,
    SELL,
    SPEED_BUMP,
    UNKNOWN_STREAM,
    UNKNOWN_TRADE,
    WRONG_SIDE,
    close,
    confirm,
    quote,
    take,
)

# The model counts tenths of a second.
LIVES, BUMPS, PATIENCE = (None, 300, 600), (0, 2, 5, 10, 30), 20


class Model:
    """Each command returns the code that the exchange must give."""

    def __init__(self):
        self.now = 0
        self.streams, self.closings = {}, {}
        self.deals, self.endings = [], []

    def open(self, stream_id, side, duration, bump):
        ends = LIVES[duration] and self.now + LIVES[duration]
        self.streams[stream_id] = SimpleNamespace(
            id=stream_id, side=side, ends=ends, bump=BUMPS[bump], quotes=[], taken=None
        )

    def close(self, stream):
        return PENDING if stream.taken else self._close(stream, 3)

    def quote(self, stream, by, side, price, auto, life):
        if 0 < life < stream.bump:
            return 35
        if side == stream.side:
            return WRONG_SIDE
        new = SimpleNamespace(by=by, side=side, price=price, auto=auto, born=self.now)
        new.ends = life and self.now + life
        for old in [each for each in stream.quotes if (each.by, each.side) == (by, side)]:
            if old is stream.taken:
                return PENDING
            if self.now - old.born < stream.bump and _cost(new) >= _cost(old):
                return SPEED_BUMP
            stream.quotes.remove(old)
        stream.quotes.append(new)
        return 0

    def withdraw(self, by):
        gone = kept = 0
        for stream in self.streams.values():
            for each in [each for each in stream.quotes if each.by == by]:
                if each is stream.taken or self.now - each.born < stream.bump:
                    kept += 1
                else:
                    gone += 1
                    stream.quotes.remove(each)
        return (0, gone, kept)

    def take(self, stream, side, price):
        if stream.side not in (side, BOTH):
            return WRONG_SIDE
        if stream.taken:
            return PENDING
        best = self.best(stream, 3 - side)
        if not best or (best.price > price if side == BUY else best.price < price):
            return 4103
        stream.taken, stream.deadline = best, self.now + PATIENCE
        return self.confirm(stream, best.by) if best.auto else 0

    def confirm(self, stream, by):
        if not stream.taken or stream.taken.by != by:
            return UNKNOWN_TRADE
        self.deals.append((stream.taken.price, by))
        self.endings.append((stream.id, 4, 0))
        return self._close(stream, 1)

    def tick(self):
        self.now += 1
        for stream in self.streams.values():
            if stream.taken and stream.deadline == self.now:
                stream.quotes.remove(stream.taken)
                self._fail(stream, 1)
        self._expire()

    def restart(self):
        for stream in self.streams.values():
            if stream.taken:
                self._fail(stream, 6)
        self._expire()

    def best(self, stream, side):
        quotes = [each for each in stream.quotes if each.side == side]
        return min(quotes, key=lambda each: (_cost(each), not each.auto), default=None)

    def board(self):
        best = ((s.id, self.best(s, side)) for s in self.streams.values() for side in (BUY, SELL))
        return sorted((id_, q.side, q.price * 100_000, q.by) for id_, q in best if q)

    def _fail(self, stream, error):
        stream.taken = None
        self.endings.append((stream.id, 3, error))

    def _expire(self):
        for stream in list(self.streams.values()):
            stream.quotes = [
                q for q in stream.quotes if q is stream.taken or not q.ends or q.ends > self.now
            ]
            if stream.ends and stream.ends <= self.now and not stream.taken:
                self._close(stream, 4)

    def _close(self, stream, reason):
        del self.streams[stream.id]
        self.closings[stream.id] = reason
        return 0


def _cost(quote):
    return quote.price if quote.side == SELL else -quote.price


def step(rig, model, rng):
    kinds = {
        "quote": 40,
        "take": 20,
        "confirm": 6,
        "wait": 22,
        "restart": 3,
        "withdraw": 2,
        "close": 1,
    }
    (kind,) = rng.choices(list(kinds), list(kinds.values()))
    by, side = rng.choice(list(CLIENTS)), rng.choice((BUY, SELL))
    if len(model.streams) < 3:
        wish, duration, bump = rng.choice((side, BOTH)), rng.randrange(3), rng.randrange(5)
        model.open(
            rig.open(wish, duration_type=duration, speed_bump_type=bump), wish, duration, bump
        )
    stream = rng.choice(list(model.streams.values()))
    if kind == "quote":
        price = (89900 if side == BUY else 90100) + rng.randrange(3)
        auto, life = int(rng.random() < 0.15), rng.choice((0, 0, 4, 15, 40))
        fields = {"client_code": CLIENTS[by], "auto_confirm": auto, "duration_us": life * 100_000}
        command = quote(stream.id, **{"bid" if side == BUY else "offer": price}, **fields)
        assert rig.call(by, command)[0] == model.quote(stream, by, side, price, auto, life)
    elif kind == "take":
        price = (90100 if side == BUY else 89900) + rng.randrange(3)
        assert rig.call("buyer", take(stream.id, price, side))[0] == model.take(stream, side, price)
    elif kind == "confirm":
        trade = dict(rig.rfs("user_qdeal", "stream_id qdeal_id")).get(stream.id, 0)
        assert rig.call(by, confirm(trade)) == (model.confirm(stream, by),)
    elif kind == "withdraw":
        assert rig.call(by, RfsDelLPQuotes()) == model.withdraw(by)
    elif kind == "close":
        assert rig.call("buyer", close(stream.id)) == (model.close(stream),)
    elif kind == "restart":
        rig.restart()
        model.restart()
    else:
        ticks = rng.choice((1, 2, 5, 10, 30))
        rig.advance(ticks / 10)
        for _ in range(ticks):
            model.tick()
    if stream.id not in model.streams:
        assert rig.call("buyer", take(stream.id)) == (UNKNOWN_STREAM,)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_exchange_agrees_with_the_model(rig, seed):
    rig.change_rules(one_sided_fine=0, two_sided_fine=0)
    rng, model = random.Random(seed), Model()

    for _ in range(1000):
        step(rig, model, rng)
        assert rig.open_streams() == sorted(model.streams)
        board = rig.rfs("quotes", "stream_id dir price lp_code")
        assert sorted(row for row in board if row[0]) == model.board()
    rig.restart()
    model.restart()

    endings = [row for row in rig.states(names="stream_id state error_code") if row[1] >= 3]
    assert sorted(endings) == sorted(model.endings)
    assert {error for *_, error in endings} == {0, 1, 6}
    assert dict(rig.closings()) == model.closings
    deals = rig.deals("price login_buy login_sell")
    assert [(price, b if s == "buyer" else s) for price, b, s in deals] == model.deals
    assert not any(dict(rig.news("id_ord amount_rest")).values())
