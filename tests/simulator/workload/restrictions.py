"""Halts, bars and position limits. Each is soon lifted, so that trading goes on."""

from p2d.scheme.commands import admin
from p2d.scheme.stored import BARS, HALTS, POSITION_LIMITS

from .core import ACCOUNTS, each_round, sometimes
from .orders import order

_TARGETS = ("Si", "Si-3.26", "RTS-3.26", "SBER")
_MEMBERS = ("", "Q1", "Z9", "Q1DU", "Z9AA")


def _target(work, *others):
    """Now and then it is an option or a date of spot."""
    rare = work.some(lambda each: not each.multileg) if work.chance(0.2) else []
    return work.pick([each.isin for each in rare] or [*_TARGETS, *others])


@sometimes(0.6)
def suspend(work):
    terms = {"section": work.pick([0, 0, 1, 2]), "anonymous": work.pick([0, 0, 1])}
    yield "admin", admin.Suspend(target=_target(work, "", ""), **terms)


@sometimes(0.6)
def bar(work):
    account = work.pick([*_MEMBERS, *work.random.sample(ACCOUNTS, 3)])
    yield (
        "admin",
        admin.Bar(account=account, target=_target(work, ""), kind=work.pick([1, 1, 2, 3, 4])),
    )


@sometimes(0.6)
def limit_positions(work):
    terms = {"contracts": work.pick([0, 10, 40]), "with_options": work.pick([0, 0, 1])}
    yield "admin", admin.LimitPositions(account=work.pick(_MEMBERS), target=_target(work), **terms)


@each_round(0.3)
def try_what_is_restricted(work):
    """Chance alone would seldom bring an order to a narrow restriction before it is lifted."""
    rows = [row for table in (HALTS, BARS, POSITION_LIMITS) for row in work.server.rows(table)]
    for row in rows:
        clients = [each for each in ACCOUNTS if each.startswith(getattr(row, "account", ""))]
        named = [e for e in work.contracts.values() if e.isin.startswith(row.target)]
        for contract in work.one_of([each for each in named if not (each.multileg or each.series)]):
            account, price = work.pick(clients), str(work.near(contract))
            yield work.login_for(account), order(work, account, isin=contract.isin, price=price)


@each_round(0.3)
def resume(work):
    """Only what needs it, as each one publishes all the reference data again."""
    if work.server.exchange.catalogue.session.is_suspended:
        yield "admin", admin.Resume()
    for halt in work.server.rows(HALTS):
        terms = {"section": halt.section, "anonymous": halt.is_anonymous}
        target = halt.target.partition("-")[0] if work.chance(0.2) else halt.target
        yield "admin", admin.Resume(target=target, **work.pick([terms, terms, {}]))


@each_round(0.2)
def unbar(work):
    for row in work.server.rows(BARS):
        terms = work.pick([{"target": row.target, "kind": row.kind}, {}])
        yield "admin", admin.Unbar(account=row.account, **terms)


@each_round(0.2)
def lift_position_limits(work):
    for row in work.server.rows(POSITION_LIMITS):
        named = {"account": row.account, "target": row.target, "with_options": row.with_options}
        yield "admin", admin.LimitPositions(**named, contracts=work.pick([-1, -1, -1, 1000]))
