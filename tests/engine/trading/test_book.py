"""The bare book against a flat list."""

import random
from collections import Counter
from dataclasses import dataclass

import pytest

from p2d.engine.trading.book import FILLS, MEETS_OWN_FIRST, MEETS_OWN_LATER, RUNS_DRY, Book, Entry
from support.naive import BUY, SELL, queue
from support.naive_figures import levels


@dataclass(eq=False)
class Twin:
    """What the list holds for an entry of the book."""

    id: int
    dir: int
    price: int
    rest: int
    person: int

    def __post_init__(self):
        self.entry = Entry(self.dir, self.price, self.rest, self.person)


def foresee(resting, incoming):
    """The outcome, and each fill as (resting order, amount, what is left of the incoming one)."""
    rest, fills = incoming.rest, []
    for other in queue(resting, incoming.dir, incoming.price):
        if other.person == incoming.person:
            return (MEETS_OWN_LATER if fills else MEETS_OWN_FIRST), fills
        amount = min(rest, other.rest)
        rest -= amount
        fills.append((other, amount, rest))
        if not rest:
            return FILLS, fills
    return RUNS_DRY, fills


def assert_same(book, resting):
    for side in (BUY, SELL):
        orders, real = [each for each in resting if each.dir == side], book.side(side)
        assert [(level.price, level.volume) for level in reversed(real.levels)] == levels(orders)
        assert (real.entries, real.volume) == (len(orders), sum(each.rest for each in orders))
        assert [each.entry.rest for each in orders] == [each.rest for each in orders]


@pytest.mark.parametrize(("seed", "band"), [(1, 1), (2, 5), (3, 60)])
def test_the_book_agrees_with_a_list(seed, band):
    rng, book, resting, seen = random.Random(seed), Book(), [], Counter()
    for number in range(2500):
        if rng.random() < len(resting) / 150:
            book.remove(resting.pop(rng.randrange(len(resting))).entry)
            assert_same(book, resting)
            continue
        side, away = rng.choice((BUY, SELL)), rng.randint(-band, 2 * band)
        price = -away if side == BUY else away  # around zero, as a spread's prices are
        incoming = Twin(number, side, price, rng.choice((1, 2, 3, 15)), rng.randrange(6))
        for absent in queue(resting, side, price)[:2]:
            expected, _ = foresee([each for each in resting if each is not absent], incoming)
            assert book.preview(incoming.entry, incoming.entry.rest, absent.entry) == expected
        outcome, fills = foresee(resting, incoming)
        seen[outcome] += 1
        assert book.preview(incoming.entry, incoming.entry.rest) == outcome

        made = [(f.resting, f.amount, f.incoming_rest) for f in book.match(incoming.entry)]
        assert made == [(other.entry, amount, rest) for other, amount, rest in fills]
        for other, amount, rest in fills:
            other.rest -= amount
            incoming.rest = rest
        resting = [each for each in resting if each.rest]
        assert incoming.entry.rest == incoming.rest
        if outcome == RUNS_DRY:
            book.add(incoming.entry)
            resting.append(incoming)
        assert_same(book, resting)
    assert min(seen[each] for each in (FILLS, RUNS_DRY, MEETS_OWN_FIRST, MEETS_OWN_LATER)) >= 10
