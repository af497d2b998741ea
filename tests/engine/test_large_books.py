"""With many resting orders, rows are packed on their way to the file, and a reload has a trial."""

import gc
import tracemalloc

import pytest
from msgspec.structs import replace

from p2d.daemon.sequencer import MAX_ORDERS_HELD_TWICE
from p2d.engine.reference.registry import DefinitionConflict
from p2d.home.sandbox import SANDBOX
from p2d.scheme.commands.admin import ClearNow
from p2d.scheme.definitions import AccountDefinition
from p2d.storage.queries import query
from p2d.wire.frames import encode
from support import rfs
from support.fix_client import NOW, body, expect
from support.fix_rig import FixRig
from support.funds import with_account
from support.orders import buy, sell
from support.rig import OPENING, columns, with_future

DATED = {"date_exp": "20260310"}
LAST_OF_COMMAND = 0x1000
WITH_NEW_BROKER = replace(SANDBOX, accounts=(*SANDBOX.accounts, AccountDefinition(code="Q1ZZ")))


def place_many(link, orders):
    replies = link.send_bytes(b"".join(encode(3, order) for order in orders))
    assert [reply.fields[0] for reply in replies] == [0] * len(orders)
    link.frames.clear()
    return [reply.fields[2] for reply in replies]


def sql(rig, statement):
    with query(rig.path, statement) as (_, rows):
        return list(rows)


@pytest.fixture
def rig(checked, tmp_path):
    return checked(FixRig(tmp_path / "p2d.db"))


def test_a_reload_keeps_a_large_book_whether_it_is_refused_or_not(rig):
    buyer, seller, provider = (rig.connect(name) for name in ("buyer", "seller", "lp"))
    first, second, *_ = place_many(buyer, [buy(2, 89_000)] * (MAX_ORDERS_HELD_TWICE // 2))
    rig.advance(seconds=61)  # Those are in the snapshot, and the rest in the log alone.
    place_many(buyer, [buy(1, 88_999)] * (MAX_ORDERS_HELD_TWICE // 2))
    seller.place(sell(1, 89_000))
    rig.connect("small").place(buy(1, 88_000, client_code="002"))
    buyer.place(buy(1, 91_000, isin="Si-6.26"))
    stream = buyer.ask(rfs.ask()).fields[2]
    assert provider.code(rfs.quote(stream, offer=90_100, client_code="002")) == 0
    assert buyer.code(rfs.take(stream)) == 0
    ((trade,),) = sql(rig, "select distinct qdeal_id from rfs_usermarketdata_user_qdeal")
    without_small = replace(
        SANDBOX,
        accounts=tuple(each for each in SANDBOX.accounts if each.code != "Q1DU002"),
        logins=tuple(each for each in SANDBOX.logins if each.scope != "Q1DU002"),
    )
    without_june = replace(
        SANDBOX, futures=tuple(each for each in SANDBOX.futures if each.isin != "Si-6.26")
    )

    with pytest.raises(DefinitionConflict, match="Q1DU002"):
        rig.redefine(without_small)
    with pytest.raises(DefinitionConflict, match=r"1002|Si-6\.26"):
        rig.redefine(without_june)
    seller.place(sell(2, 89_000))
    rig.redefine(WITH_NEW_BROKER)
    seller.place(sell(1, 89_000))

    fills = [row for row in rig.log() if row.action == 2 and row.dir == 1]
    assert columns(fills, "id_ord amount_rest") == [
        (first, 1),
        (first, 0),
        (second, 1),
        (second, 0),
    ]
    assert provider.code(rfs.confirm(trade)) == 0
    rig.advance(seconds=61)
    resting = sql(rig, "select count(*) from v_futorderbook_orders")
    assert resting == [(MAX_ORDERS_HELD_TWICE - 2 + 2,)]


def test_a_clearing_of_a_large_book_is_one_commit_and_reports_each_order_once_and_in_turn(rig):
    copy = rig.robot("dropcopy")
    orders = [
        buy(1, 89_000, ext_id=number, **(DATED if number % 3 else {})) for number in range(10_500)
    ]
    place_many(rig.connect("buyer"), orders)
    rig.advance(seconds=61)
    copy.read_messages()
    ((before,),) = sql(rig, "select max(replRev) from p2d_journal")

    rig.administer(ClearNow())

    added = [row for row in rig.log() if row.replRev > before]
    assert [row.ext_id for row in added] == [number for number in range(10_500) if number % 3]
    assert [row for row in added if row.xstatus & LAST_OF_COMMAND] == added[-1:]
    book = sql(rig, "select id_ord from v_futorderbook_orders order by replRev")
    assert book == columns(added, "id_ord")
    ((last_row,),) = sql(rig, "select max(replRev) from futorderbook_orders")
    inside = f"replRev between {before + 1} and {last_row}"
    assert sql(rig, f"select count(*) from p2d_journal where {inside}") == [(0,)]
    reports = [each for each in copy.read_messages() if each[35] == "8"]
    expect(
        reports,
        *(f"150=C|37={row.id_ord}" for row in rig.log()[:10_500:3]),
        *(f"150=D|37={row.id_ord}|20018={row.replRev}|336={row.sess_id}" for row in added),
    )


def test_many_reports_can_be_resent_before_their_commit_and_after_it(rig):
    robot = rig.robot("buyer")
    place_many(rig.connect("buyer"), [buy(1, 89_000)] * 1300)
    cancel = robot.encode("q", f"11=all|60={NOW}|530=7")

    robot.send_bytes(cancel + robot.encode("2", "7=500|16=1100"))
    later = robot.resend(500, 1100)

    sent = {each[34]: body(each) for each in robot.received if 43 not in each}
    resent = [body(each) for each in robot.received if 43 in each]
    assert len(later) == 601
    assert resent == [sent[str(number)] for number in range(500, 1101)] * 2


@pytest.fixture
def traced():
    """Python's own allocations stand for the daemon's memory, which `make bench-memory` reads."""
    tracemalloc.start()
    yield
    tracemalloc.stop()


def peak_of(step):
    gc.collect()
    tracemalloc.reset_peak()
    step()
    return tracemalloc.get_traced_memory()[1]


def rich(definitions):
    for code in ("Q1DU", "Q1DU001"):
        definitions = with_account(definitions, code, opening_money=10**14)
    return definitions


def fill(rig, **fields):
    """Rest 40,000 orders, and return the memory that running with them takes."""
    buyer = rig.connect("buyer")
    for _ in range(40):
        place_many(buyer, [buy(1, 89_000, **fields)] * 1000)
    rig.advance(seconds=61)
    gc.collect()
    return tracemalloc.get_traced_memory()[0]


@pytest.mark.long
def test_a_reload_and_a_start_take_at_most_half_as_much_memory_again(traced, checked, tmp_path):
    rig = checked(FixRig(tmp_path / "p2d.db", rich(SANDBOX)))
    running = fill(rig, **DATED)

    assert peak_of(lambda: rig.redefine(rich(WITH_NEW_BROKER))) <= 1.5 * running
    tracemalloc.clear_traces()  # A new process would not have the old engine.
    assert peak_of(rig.restart) <= 1.5 * running


@pytest.mark.long
@pytest.mark.parametrize("fate", ["carried over", "expired", "rejected"])
def test_so_does_a_clearing_with_a_report_on_every_order(traced, checked, tmp_path, fate):
    market = rich(SANDBOX)
    if fate == "rejected":
        market = with_future(market, "Si-3.26", last_day=OPENING.date())
    rig = checked(FixRig(tmp_path / "p2d.db", market))
    rig.robot("dropcopy").log_out()
    running = fill(rig, **({} if fate == "expired" else DATED))

    assert peak_of(lambda: rig.advance_to("19:00")) <= 1.5 * running

    tables = ("v_futorderbook_orders", "v_futinfo_fut_rejected_orders")
    counts = [sql(rig, f"select count(*) from {table}")[0][0] for table in tables]
    assert counts == [40_000 * (fate == "carried over"), 40_000 * (fate == "rejected")]
