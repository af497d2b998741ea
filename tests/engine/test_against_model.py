"""The whole engine against the naive exchange, on random commands."""

import random
from contextlib import closing
from decimal import Decimal

import pytest

from p2d.scheme.commands.admin import ClearNow, SetSettlementPrice
from support import naive_figures as figures
from support.naive import NaiveExchange
from support.naive_traders import DEEP, Traders
from support.rig import OPENING, WIDER, Rig, delete_many

RARE = (
    *(("add", code) for code in (6, 7, 31, 32, 34, 35, 39, 53, 4098, 4103)),
    *(("delete", code) for code in (0, 14)),
    *(("move", code) for code in (6, 7, 8, 31, 32, 35, 39, 50, 53)),
    "same tax number",
    "remainder crosses",
    "immediate remainder",
    "fill-or-kill fills",
    "fill-or-kill meets its owner later",
    "mass deletion of several",
    "deleted outside the limits",
    "moved order trades",
    "moved remainder crosses",
    "regime 2 removes",
    "regime 3 removes all",
    "regime 3 removes one",
    "pair's prices cross",
    "pair passes its own old order",
    "pair with 0 blocked",
    "pair with 1 blocked",
    "pair with 2 blocked",
    "first of a pair uncovers a cross-trade",
    "restart while market data trails",
    "snapshot behind the log",
    "snapshot of a partly filled order",
    "deeper than 50 levels",
)


def assert_rows(rows, expected):
    """Compare row by row, in order, on the fields that the model knows."""
    for number, (row, fields) in enumerate(zip(rows, expected, strict=False)):
        assert {name: getattr(row, name) for name in fields} == fields, f"row {number}"
    assert len(rows) == len(expected)


class Run:
    def __init__(self, rig, seed):
        self.rig, self.rng = rig, random.Random(seed)
        self.model = NaiveExchange(WIDER, OPENING)
        self.seen = self.model.seen
        self.traders = Traders(self.model, self.rng)

    def send(self, login, command):
        assert self.rig.call(login, command) == self.model.call(login, command), (login, command)

    def deepen(self):
        for login, command in self.traders.ladder():
            self.send(login, command)

    def trade(self, commands):
        for _ in range(commands):
            self.send(*self.traders.next())

    def advance(self):
        seconds = self.rng.choice((1, 20, 59, 60, 61))
        self.rig.advance(seconds)
        self.model.now = self.rig.now
        if seconds >= 60:
            assert self.check_snapshot() == len(self.model.log)

    def restart(self):
        """Also re-centres the limits, at times so that their edge runs through the book."""
        centres = {"Si-3.26": self.rng.choice((85502, 90000, 90000, 94498))}
        for isin, contract in self.model.contracts.items():
            contract.opening = contract.opening or contract.settlement
            contract.settlement = Decimal(centres.get(isin, contract.opening))
            contract.deals_when_cleared = len(contract.own(self.model.deals))
            price = str(contract.settlement)
            assert self.rig.call("admin", SetSettlementPrice(isin=isin, price=price)) == (0,)
        assert self.rig.call("admin", ClearNow(intraday=1)) == (0,)
        self.trade(5)
        self.seen["restart while market data trails"] += getattr(self.rig, "trails", False)
        self.rig.restart()

    def check_positions(self):
        rows = sorted(self.rig.rows("POS", "position"), key=lambda r: (r.client_code, r.isin_id))
        assert_rows(rows, figures.positions(self.model))

    def check_market_data(self):
        model = self.model
        common = {row.isin_id: row for row in self.rig.table("FUTCOMMON", "common")}
        for contract in model.contracts.values():
            assert_rows([common[contract.isin_id]], [figures.common(model, contract)])
        for depth in (5, 20, 50):
            assert self.rig.levels(depth) == figures.aggregated(model, depth)
        for side in (1, 2):
            levels = figures.levels(figures.resting(model, model.contracts[DEEP], side))
            self.seen["deeper than 50 levels"] += len(levels) > 50

    def check_snapshot(self):
        """Return how many rows of the log the snapshot stands for."""
        (info,) = self.rig.rows("FUTORDERBOOK", "info")
        log = self.rig.rows("FUTTRADE", "orders_log")
        covered = sum(row.replRev <= info.logRev for row in log)
        rows = sorted(self.rig.rows("FUTORDERBOOK", "orders"), key=lambda row: row.id_ord)
        assert_rows(rows, figures.snapshot(self.model.log[:covered]))
        assert (self.rig.now - info.moment).total_seconds() < 60
        self.seen["snapshot behind the log"] += covered < len(log)
        self.seen["snapshot of a partly filled order"] += any(row.action == 2 for row in rows)
        return covered

    def check_everything(self):
        self.check_market_data()
        assert_rows(self.rig.rows("FUTTRADE", "orders_log"), self.model.log)
        assert_rows(self.rig.rows("FUTTRADE", "deal"), self.model.deals)
        self.check_positions()
        self.check_snapshot()
        assert self.rig.now.hour < 13


def run_in_process(folder, seed):
    folder.mkdir()
    with closing(Rig(folder)) as rig:
        run = Run(rig, seed)
        rng = run.rng
        for batch in range(100):
            if batch % 25 == 0:
                run.deepen()
            run.trade(rng.choice((1, 1, 2, 5, 20, 40, 100)))
            if rng.random() < 0.25:
                run.advance()
                run.trade(rng.choice((0, 0, 3)))
            rig.commit()
            if rng.random() < 0.15:
                run.check_positions()
            if rng.random() < 0.12:
                run.restart()
                run.check_market_data()
                run.check_snapshot()
                run.send(rng.choice(("buyer", "z9aa")), delete_many(buy_sell=4))
            elif rng.random() < 0.3:
                run.check_market_data()
        run.check_everything()
        return run.seen


@pytest.mark.long
def test_the_engine_agrees_with_the_model(tmp_path):
    first, *others = (run_in_process(tmp_path / str(seed), seed) for seed in range(5))
    seen = sum(others, first)
    assert {branch: seen[branch] for branch in RARE if seen[branch] < 3} == {}


def test_the_daemon_agrees_with_the_model_across_kills(daemon):
    run = Run(daemon, seed=100)
    run.deepen()
    for _ in range(3):
        run.trade(120)
        run.advance()
        run.trade(60)
        run.restart()
        run.check_everything()
    assert len(run.model.deals) > 50
