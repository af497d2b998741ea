"""One login that takes all it can of time, orders, listeners, links, ClOrdIDs and the disk."""

from collections import Counter
from itertools import count

import pytest

from p2d.daemon.rerun import rerun
from p2d.messages import FutChangeClientMoney, FutDelOrder
from p2d.scheme.commands.liveness import CodHeartbeat
from p2d.scheme.units import MILLISECOND_NS
from p2d.storage import backups
from p2d.wire.frames import encode
from support import plain_client as plain
from support.fix_client import expect
from support.fix_rig import FixRig
from support.orders import FOK, IOC, buy, sell
from support.rig import delete_many, move
from support.twime_rig import REJECTED, TwimeRig, brief
from support.wired import Link


class Busy(FixRig):
    """Each look at its stopwatch finds that `cost_ns` has passed."""

    cost_ns = 0
    _spent_ns = 0

    def queue(self, link, commands):
        self.router.receive(link._session, b"".join(encode(3, each) for each in commands))

    def one_turn(self):
        """Return how many orders each login has placed in it."""
        before = len(self.log())
        self._sequencer.turn()
        return Counter(row.login_from for row in self.log()[before:])

    def bytes_kept(self):
        tables = ("sum(length(inputs)) from p2d_journal", "sum(length(messages)) from p2d_messages")
        return sum(self._database._connection.execute(f"select {each}").get or 0 for each in tables)

    def _stopwatch_ns(self):
        self._spent_ns += self.cost_ns
        return self._spent_ns


@pytest.fixture
def busy(checked, tmp_path):
    return checked(Busy(tmp_path / "p2d.db"))


def test_a_turn_is_shared_between_logins_however_many_links_each_has(busy):
    greedy, modest = [busy.connect("buyer") for _ in range(128)], busy.connect("seller")
    for link in greedy:
        busy.queue(link, [buy(1, 86_000)] * 3)
    busy.queue(modest, [sell(1, 94_000)] * 50)
    busy.cost_ns = MILLISECOND_NS

    turns = [busy.one_turn() for _ in range(3)]

    for placed in turns:  # A turn has 20 ms, so each has about 10.
        assert 8 <= placed["seller"] <= 12 and 1 <= placed["buyer"] <= 12
    busy.cost_ns = 0
    busy.run()
    assert {len(link.frames) for link in greedy} == {2 + 3}


def test_a_login_whose_requests_outlast_a_turn_sits_the_next_one_out(busy):
    slow, other = busy.connect("buyer"), busy.connect("seller")
    busy.queue(slow, [buy(1, 86_000)] * 3)
    busy.cost_ns = 50 * MILLISECOND_NS
    assert busy.one_turn() == {"buyer": 1}
    assert busy.one_turn() == {"buyer": 1}  # Nobody else is waiting.

    busy.queue(other, [sell(1, 94_000)])

    assert [busy.one_turn(), busy.one_turn()] == [{"seller": 1}, {"buyer": 1}]


def test_money_is_checked_before_any_walk_through_the_book(wired):
    """Only a walk could find that the order would meet its owner's, behind a stranger's."""
    small = wired.connect("small")
    wired.connect("seller").place(sell(1, 90_000))
    small.place(sell(1, 90_001, client_code="002"))

    assert small.code(buy(1000, 90_001, client_code="002", type=FOK)) == 332
    assert small.code(buy(2, 90_001, client_code="002", type=FOK)) == 31


def test_resting_orders_have_a_limit_that_outlasts_a_restart(wired):
    buyer = wired.connect("buyer")
    orders = [buyer.place(buy(1, 86_000)) for _ in range(3)]
    theirs = wired.connect("q1du").place(buy(1, 86_000))
    wired.restart()
    assert wired._exchange.matcher.max_orders_per_login == 1_000_000
    wired._exchange.matcher.max_orders_per_login = 3
    buyer = wired.connect("buyer")

    assert buyer.code(buy(1, 86_000)) == 50300
    assert buyer.code(move(0, (theirs, 1, 86_001))) == 50300  # It would become this login's.
    assert buyer.code(move(0, (orders[0], 1, 86_001))) == 0
    assert buyer.code(buy(1, 86_000, type=IOC)) == 0
    wired.connect("seller").place(sell(1, 86_001))
    buyer.place(buy(1, 86_000))


def test_listeners_have_a_limit_across_a_logins_links(wired):
    ids = count(10)

    def listen(link):
        return link.send_bytes(plain.frame(plain.LISTEN, next(ids), ["FORTS_POS_REPL"]))[0]

    links = [wired.connect("buyer") for _ in range(5)]
    assert {listen(link).type for link in links[:4] for _ in range(64)} == {plain.OPEN}

    assert listen(links[4]).fields[0] == 50302
    assert listen(wired.connect("seller")).type == plain.OPEN
    links[0].drop()
    assert listen(links[4]).type == plain.OPEN


def test_no_few_logins_can_take_the_links_of_the_others(wired):
    def is_let_in(login):
        link = Link(wired, login, heartbeat=False, must_get_in=False)
        return link.frames[-1].type == plain.LOGGED_IN

    taken = [
        sum(is_let_in(login) for _ in range(1030)) for login in ("buyer", "seller", "lp", "lp2")
    ]

    assert taken == [1024, 1024, 1023, 8]  # The rig's administrator has one.
    assert is_let_in("small") and is_let_in("admin")


def test_past_the_days_client_ids_a_fix_login_can_only_cancel(busy):
    robot = busy.robot("buyer")
    (session,) = (each for each in busy.router.connections if each.protocol == "fix")
    assert session.store.client_ids.limit == 5_000_000
    session.store.client_ids.limit = 2
    robot.place("11=a"), robot.place("11=b")

    for name in "cde":
        (refusal,) = robot.order(f"11={name}")
        assert refusal[58].startswith("50301")
    expect(robot.cancel("41=a"), "150=6", "150=4")
    assert len(session.store.client_ids.today) == 3
    busy.advance(24 * 3600)
    robot.read_messages()
    robot.place("11=c")


def test_and_so_can_a_twime_login(checked, tmp_path):
    rig = checked(TwimeRig(tmp_path / "p2d.db"))
    robot = rig.robot("buyer")
    (session,) = (each for each in rig.router.connections if each.protocol == "twime")
    session.store.client_ids.limit = 0
    order = robot.place(1, 1, 89_000)

    refusal = robot.ask("NewOrderSingle", Side=1, OrderQty=1, Price=89_000)

    assert brief(refusal, "OrdRejReason") == [(REJECTED, 50301)]
    assert robot.ask("OrderCancelRequest", OrderID=order)[0].name == "OrderCancelResponse"


@pytest.mark.parametrize("login", ["buyer", "cod"])
def test_on_a_low_disk_fruitless_commands_write_nothing_and_cancels_go_on(busy, login, tmp_path):
    link = busy.connect(login)
    order = link.place(buy(1, 86_000, client_code={"buyer": "001", "cod": "003"}[login]))
    backups.back_up(busy.path, tmp_path / "backup.zst")
    busy.router.conditions.disk_shortage = "low"
    before = busy.bytes_kept()

    for _ in range(50):
        assert link.code(FutDelOrder(order_id=1)) == 14
        assert link.code(delete_many(isin="Si-6.26")) == 0
        assert link.code(buy(1, 86_000)) == 4
        link.send_bytes(encode(0, CodHeartbeat()))

    assert busy.bytes_kept() == before
    assert link.code(FutDelOrder(order_id=order)) == 0
    assert busy.resting() == []
    assert rerun(tmp_path / "backup.zst", busy.path).differences == []


def test_on_a_low_disk_other_commands_have_an_allowance(busy):
    link = busy.connect("buyer")
    busy.router.conditions.disk_shortage = "low"
    forbidden = encode(3, FutChangeClientMoney(mode=12, code="001", limit_money="1"))

    replies = link.send_bytes(forbidden * 10_005)

    assert Counter(reply.fields[0] for reply in replies) == {6: 10_000, 4: 5}
    busy.advance(1)
    assert [reply.fields[0] for reply in link.send_bytes(forbidden * 2)] == [6, 4]


def test_on_a_low_disk_a_fix_login_that_keeps_being_refused_is_cut_off(busy):
    robot = busy.robot("buyer")
    order = robot.place()
    busy.router.conditions.disk_shortage = "low"

    answers = robot.send_bytes(b"".join(robot.encode_order() for _ in range(10_100)))

    assert (len(answers), answers[-1][35], answers[-1][58]) == (10_002, "5", "low")
    before = busy.bytes_kept()
    expect(busy.link("buyer").log_on("141=Y"), "35=5|58=low")
    assert busy.bytes_kept() == before
    busy.advance(2)
    robot = busy.link("buyer")
    robot.log_on("141=Y")
    expect(robot.cancel(f"37={order}"), "150=6", "150=4")
