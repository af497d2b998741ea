"""Positions in what is delivered, and shortfalls in spot and in commodity futures."""

import json

from p2d.scheme.commands import admin
from p2d.scheme.streams import POS
from simulator.refdata import COMMODITIES

from .core import ACCOUNTS, each_round, sometimes
from .orders import order
from .spot import pair


def _due_commodities(work):
    """Those that this session delivers, unless a holiday has brought another forward."""
    today = work.server.exchange.catalogue.session.day.isoformat()
    listed = [each for each in work.contracts.values() if each.isin in COMMODITIES]
    return [each for each in listed if json.loads(each.definition)[0]["last_day"] <= today]


def _shortfalls(work, contracts):
    due = {each.isin_id: each for each in contracts}
    held = [row for row in work.server.rows(POS["position"]) if row.pos and row.isin_id in due]
    for row in work.one_of(held):
        isin, lots = due[row.isin_id].isin, work.pick([0, 1, 1, abs(row.pos), abs(row.pos)])
        target = work.pick([isin, isin.partition("-")[0]])
        yield "admin", admin.NameShortfall(account=row.client_code, target=target, amount=lots)


@sometimes(1.5)
def trade_what_is_delivered(work):
    for future in work.some(lambda each: each.isin in ("SBER-3.26", *COMMODITIES)):
        terms = {"isin": future.isin, "type": 1, "price": str(work.near(future))}
        for account, side, _ in pair(work):
            yield work.login_for(account), order(work, account, dir=side, **terms)


@sometimes(3)
def fail_on_spot(work):
    yield from _shortfalls(work, [e for e in work.contracts.values() if e.is_spot and not e.term])


@each_round(0.25)
def fail_on_commodity(work):
    """A future is due for one session only, so it is given holders if it has none."""
    for future in work.one_of(_due_commodities(work)):
        commands = list(_shortfalls(work, [future]))
        if not commands and not future.is_in_delivery:
            buyer, seller = work.random.sample(ACCOUNTS, 2)
            opening = admin.OpenPosition(isin=future.isin, buyer=buyer, seller=seller, amount=10)
            failing = work.pick([buyer, seller])
            yield "admin", opening
            yield "admin", admin.NameShortfall(account=failing, target=future.isin, amount=3)
        yield from commands
