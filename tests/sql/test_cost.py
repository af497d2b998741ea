"""One day costs the same however long the history. Steps of SQLite's VM, unlike time, are exact."""

import re
import subprocess
from contextlib import closing
from datetime import date

from msgspec.structs import replace

from p2d.messages import OptAddOrder, OptChangeExpiration
from p2d.scheme.definitions import TariffDefinition
from p2d.storage.files import open_for_reading
from support import rfs
from support.orders import SI_JUNE, buy, sell
from support.rig import FULL, WIDER, Rig, with_future
from support.spot_story import multileg

DEALS_A_DAY, OPTION_DEALS_A_DAY, SPREADS_A_DAY = 100, 20, 20
SERIES = replace(WIDER.series[0], future="Si-6.26", last_day=date(2026, 6, 15), is_margined=False)
CALL = {"isin": "Si-6.26_150626CA92500", "client_code": "001", "type": 1, "price": "3000"}
# Without spot, whose dates lengthen the list of contracts. The spread outlasts the story.
MARKET = replace(
    with_future(WIDER, "Si-3.26", last_day=date(2026, 4, 16)),
    series=(SERIES,),
    multilegs=FULL.multilegs[:1],
    tariffs=(TariffDefinition(account="Q1DU", per_contract=1),),
)
EXERCISE = OptChangeExpiration(mode=12, order_id=0, code="001", isin=CALL["isin"], amount=1)
# The list of sessions is read whole, at a few steps a row. A log would take over 3 a deal.
STEPS_A_SESSION = 20
DAY = "clearing_date = '2026-03-03'"
BY_CLIENT = "trades fees daily_positions daily_pnl daily_money order_events rfs_streams rfs_trades"
QUERIES = [
    *(f"select * from v_{v} where {DAY} and client_code = 'Q1DU001'" for v in BY_CLIENT.split()),
    f"select * from v_exercises where {DAY} and client_code = 'Q1DU001'",
    f"select * from v_multileg_trades where {DAY} and client_code = 'Q1DU001'",
    f"select * from v_commissions where {DAY} and client_code = 'Q1DU001'",
    f"select * from v_statement where {DAY} and account = 'Q1DU001'",
    # SQLite would rather index a whole log for a filter like these.
    *(f"select * from v_{v} where {DAY} and amount = 1" for v in ("trades", "multileg_trades")),
    f"select * from v_order_events where {DAY} and amount = 1",
    f"select * from v_exercises where {DAY} and isin = '{CALL['isin']}'",
]
RECIPES = (
    "client_trades client_statement broker_statement rfs_providers sponsored_orders exercises"
    " deliveries"
)


def trade(rig, days):
    for _ in range(days):
        rig.place("seller", sell(DEALS_A_DAY, 92000, isin="Si-6.26"))
        for _ in range(DEALS_A_DAY):
            rig.place("buyer", buy(1, 92000, isin="Si-6.26"))
        rig.place("seller", OptAddOrder(**CALL, dir=2, amount=OPTION_DEALS_A_DAY))
        for _ in range(OPTION_DEALS_A_DAY):
            rig.place("buyer", OptAddOrder(**CALL, dir=1, amount=1))
        rig.place("seller", multileg(3001, 2, SPREADS_A_DAY, 2000))
        for _ in range(SPREADS_A_DAY):
            rig.place("buyer", multileg(3001, 1, 1, 2000))
        rig.place("buyer", EXERCISE)
        stream = rig.place("buyer", rfs.ask(isin_id=SI_JUNE))
        rig.place("lp", rfs.quote(stream, offer=92000, auto_confirm=1))
        rig.place("buyer", rfs.take(stream, 92000))
        rig.advance(86400 * (3 if rig.now.weekday() == 4 else 1))


def steps_in_p2d(path, query):
    steps = []
    with closing(open_for_reading(path)) as connection:
        connection.set_progress_handler(lambda: bool(steps.append(1)), 1)
        connection.execute(query).fetchall()
    return len(steps)


def steps(path, sqlite3, queries):
    """In both libraries, as their planners differ."""
    script = ";\n".join([".stats vmstep\nselect 1", *queries, ""])
    output = subprocess.check_output([sqlite3, "-readonly", path], input=script, text=True)
    counts = [int(count) for count in re.findall(r"VM-steps: (\d+)", output)[1:]]
    return counts + [steps_in_p2d(path, query) for query in queries]


def test_a_clients_day_is_found_without_reading_other_days(tmp_path, sqlite3, cookbook):
    recipes = cookbook(day="2026-03-03", client="Q1DU001", broker="Q1DU", order=0)
    queries = [*QUERIES, *(recipes[name].rstrip(";\n") for name in RECIPES.split())]
    control = "select * from v_futtrade_deal where sess_id = 2"
    with closing(Rig(tmp_path, MARKET)) as rig:
        trade(rig, days=2)
        assert all(rig.sql(query) for query in QUERIES)
        short = steps(tmp_path / "p2d.db", sqlite3, [*queries, control])
        trade(rig, days=18)
        long = steps(tmp_path / "p2d.db", sqlite3, [*queries, control])

    growth = zip([*queries, control] * 2, short, long, strict=True)
    grown = [query for query, before, after in growth if after - before > 18 * STEPS_A_SESSION]
    assert grown == [control, control], (short, long)
