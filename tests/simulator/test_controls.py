"""Negative controls: a simulator that passes a broken system would prove nothing.

The defects go in at the ports of the router and the engine, and around the follower, so they work
on the compiled package too.
"""

import re

import pytest
from msgspec.structs import replace

from p2d.client.subscriber import Follower
from p2d.engine.engine import Engine
from p2d.router.router import Router
from p2d.scheme.commands.orders import FutAddOrder, OptAddOrder
from p2d.scheme.stored import BARS, CLIENT_IDS, HALTS, TICKETS
from p2d.storage import files

from . import auditor, clients, refdata, server, simulation
from .refdata import ROBOTS
from .simulation import simulate
from .verdict import Violation
from .workload import core, restrictions

# The first seed usually does, but any change to the engine reshuffles a run.
SEEDS, POWER_CUTS = range(1, 6), 50


class Altered:
    """An object with some of its methods replaced."""

    def __init__(self, original, **methods):
        self._original = original
        vars(self).update(methods)

    def __getattr__(self, name):
        return getattr(self._original, name)


@pytest.fixture
def catches(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(simulation, "ROBOT_LOGINS", ())  # They could find the defect first.
    # New definitions take time, and give the router an engine that has no defect.
    monkeypatch.setattr(refdata, "opening_edits", lambda random: [])
    monkeypatch.setattr(simulation, "EARLY_REDEFINITIONS", 0)

    def run(complaint, router=Router):
        monkeypatch.setattr(server, "Router", router)
        with pytest.raises(Violation, match=complaint) as caught:
            for seed in SEEDS:
                simulate(tmp_path_factory.mktemp("run"), seed, POWER_CUTS)
        assert f"-m simulator run --seed {seed} --cuts {POWER_CUTS}" in caught.value.__notes__[0]

    return run


@pytest.fixture
def many_crashes(monkeypatch):
    monkeypatch.setattr(simulation, "ROUNDS_BETWEEN_CRASHES", [0, 1])


@pytest.fixture
def many_copies_of_deals(monkeypatch):
    monkeypatch.setattr(simulation, "BUSY_STREAMS", ["FORTS_FUTTRADE_REPL", "FORTS_OPTTRADE_REPL"])
    monkeypatch.setattr(simulation, "RESTS", 0.2)


def release_early(router, session):
    """Send a link's output as if the commit that it waits for were durable."""
    commits = router.conditions.commits
    durable, commits.durable = commits.durable, commits.awaited
    session.outbox.release()
    commits.durable = durable
    session.outbox._last_tag = 0


def test_it_catches_commits_that_are_not_synced(catches, many_crashes, monkeypatch):
    monkeypatch.setitem(files.WRITER_PRAGMAS, "synchronous", "NORMAL")

    catches("^lost ")


def test_it_catches_a_reply_before_the_commit(catches, many_crashes):
    def hasty_router(engine, *rest):
        def execute(login, command):
            for session in router.connections:
                release_early(router, session)
            return engine.execute(login, command)

        router = Router(Altered(engine, execute=execute), *rest)
        return router

    catches("^lost (command|order)", hasty_router)


def test_it_catches_a_reply_while_its_commit_is_in_flight(catches, many_crashes, monkeypatch):
    routers = []

    def noted_router(*arguments):
        routers.append(Router(*arguments))
        return routers[-1]

    class HastyCommitter(server.Committer):
        def send(self, changes, ends_commit):
            super().send(changes, ends_commit)
            for session in routers[-1].connections:
                release_early(routers[-1], session)

    monkeypatch.setattr(server, "Committer", HastyCommitter)

    catches("^lost (command|order)", noted_router)


def test_it_catches_a_dropped_row(catches, many_copies_of_deals):
    def careless_router(engine, reader, *rest):
        def read(table, *bounds):
            rows = reader.read(table, *bounds)
            return [row for row in rows if table.name != "deal" or row[1] % 2]

        return Router(engine, Altered(reader, read=read), *rest)

    catches("^wrong copy: .* lacks (Opt)?Deal", careless_router)


def test_it_catches_a_command_that_runs_twice(catches):
    def stuttering_router(engine, *rest):
        def execute(login, command):
            if isinstance(command, FutAddOrder):
                engine.execute(login, command)
            return engine.execute(login, command)

        return Router(Altered(engine, execute=execute), *rest)

    catches("^doubled command", stuttering_router)


@pytest.mark.parametrize("codes", ["....00[1-9]", "..(..000)?"], ids=["clients", "members"])
def test_it_catches_an_order_whose_money_is_not_checked(catches, codes, monkeypatch):
    # A replay has no loan, and so could find the defect first.
    monkeypatch.setattr(simulation, "CALM_SPELLS", 0)
    monkeypatch.setattr(simulation, "LONG_REPLAYS", 0)

    def lenient_router(engine, *rest):
        def execute(login, command):
            """The loan is taken back before the commit, so the file shows no trace of it."""
            lent = 10**13 if isinstance(command, FutAddOrder | OptAddOrder) else 0
            for funds in borrowers:
                funds.money += lent
            try:
                return engine.execute(login, command)
            finally:
                for funds in borrowers:
                    funds.money -= lent

        borrowers = [e for e in engine.accounts.ledger.all_funds() if re.fullmatch(codes, e.code)]
        return Router(Altered(engine, execute=execute), *rest)

    catches(f"^free money: {codes}'s fell", lenient_router)


def test_it_catches_a_start_that_forgets_halts_and_bars(catches, monkeypatch):
    def forgetful_exchange(saved, *rest):
        def load(table, *bounds, **order):
            return [] if table in (BARS, HALTS) else saved.load(table, *bounds, **order)

        return Engine(Altered(saved, load=load), *rest)

    monkeypatch.setattr(server, "Engine", forgetful_exchange)
    monkeypatch.setattr(simulation, "CALM_SPELLS", 0)  # Their replays could find the defect first.
    monkeypatch.setattr(auditor.audit, "check", lambda path: [])  # So could `p2d check`.
    for action in (restrictions.suspend, restrictions.bar):
        monkeypatch.setitem(core.WEIGHTS, action, 20)

    catches("^lost restriction")


def follower_that_resumes(change):
    """`change` takes the request that the follower would make again, and all the earlier ones."""

    def make(*terms, **named):
        follower, requests = Follower(*terms, **named), []

        def new_stream():
            stream = follower.new_stream()
            if requests:
                stream.request = change(stream.request, requests)
            requests.append(stream.request)
            return stream

        return Altered(follower, new_stream=new_stream)

    return make


def test_it_catches_a_follower_that_resumes_from_an_old_place(
    catches, many_copies_of_deals, monkeypatch
):
    def stale(request, earlier):
        """Within one life, as a place in an earlier one would only bring a reload."""
        old, new = earlier[-1].replstate, request.replstate
        return earlier[-1] if old and new and old.split(":")[1] == new.split(":")[1] else request

    monkeypatch.setattr(clients, "Follower", follower_that_resumes(stale))

    catches("^doubled row")


def test_it_catches_a_follower_that_skips_the_gap_in_mode_online(
    catches, many_copies_of_deals, monkeypatch
):
    def from_now_on(request, earlier):
        if request.mode != "online" or not request.replstate:
            return request
        lifenum = int(request.replstate.split(":")[1])
        return replace(request, replstate=None, lifenum=lifenum)

    monkeypatch.setattr(clients, "Follower", follower_that_resumes(from_now_on))
    monkeypatch.setattr(simulation, "ONLINE_LISTENERS", 1)

    catches("^wrong copy: .* in mode online")


def test_it_catches_a_login_that_sees_too_much(catches, many_copies_of_deals):
    def indiscreet_router(engine, reader, logins, *rest):
        return Router(engine, reader, [replace(each, scope="") for each in logins], *rest)

    catches("^foreign data", indiscreet_router)


@pytest.fixture
def busy_robots(catches, monkeypatch):
    monkeypatch.setattr(simulation, "ROBOT_LOGINS", ROBOTS)
    monkeypatch.setattr(simulation, "BUSY_ROBOTS", 1)
    monkeypatch.setattr(simulation, "RESTS", 0.2)


def test_it_catches_a_number_that_is_sent_before_its_commit(catches, many_crashes, busy_robots):
    def hasty_router(engine, *rest):
        def take_updates(*terms):
            for session in router.connections:
                if session.protocol == "fix":
                    release_early(router, session)
            return engine.take_updates(*terms)

        router = Router(Altered(engine, take_updates=take_updates), *rest)
        return router

    catches("^(reused number|lost report)", hasty_router)


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        (CLIENT_IDS, "^doubled ClOrdID"),
        # A forgotten order shows as whichever comes first: its next report, or its stale row.
        (TICKETS, "^(missing report|p2d check finds .* tracks order)"),
    ],
    ids=["ClOrdIDs", "tracked orders"],
)
def test_it_catches_a_session_that_a_crash_makes_forget(catches, busy_robots, table, complaint):
    def forgetful_router(engine, reader, *rest):
        def load_all(wanted):
            rows = reader.load_all(wanted)
            return rows[-1:] if wanted is table else rows  # so that no row's id is used again

        return Router(engine, Altered(reader, load_all=load_all), *rest)

    catches(complaint, forgetful_router)


def test_it_catches_a_drop_copy_of_another_firm(catches, busy_robots):
    def indiscreet_router(engine, reader, logins, *rest):
        widened = [replace(each, scope="") if each.name == "fixcopy" else each for each in logins]
        return Router(engine, reader, widened, *rest)

    catches("^foreign data: fixcopy", indiscreet_router)
