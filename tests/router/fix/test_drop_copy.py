"""`dropcopy` acts for clearing firm Q1."""

from p2d.scheme.commands.admin import CancelDeal
from support.fix_client import expect
from support.orders import buy, sell
from support.rig import with_login
from support.twime_client import BUY, TwimeClient


def test_it_gets_its_firms_reports_from_every_protocol_and_no_other_firms(rig):
    copy, robot = rig.robot("dropcopy"), rig.robot("buyer")
    robot.place("11=a|38=2")
    robot.order("44=1")
    robot.replace("11=b|41=a|38=2|44=89003")
    twime = TwimeClient.in_process(rig).establish("slow")
    twime.place(BUY, 1, 89_002, Account="005", ClOrdID=77)
    rig.connect("small").place(buy(1, 89_001, client_code="002"))
    rig.connect("seller").place(sell(3, 89_000))

    expect(
        copy.read_messages(),
        "150=0|1=Q1DU001|11=a",
        "150=5|1=Q1DU001|11=b|44=89003",
        "150=0|1=Q1DU005|11=77",
        "150=0|1=Q1DU002|11=",
        f"150=F|1=Q1DU001|11=b|14=2|17={robot.read_messages()[0][17]}",
        "150=F|1=Q1DU005|11=77|14=1",
    )


def test_it_cannot_trade_but_may_ask_about_an_order(rig):
    order_id = rig.connect("buyer").place(buy(1, 89_000))
    copy = rig.robot("dropcopy")

    expect(copy.order("1=Q1DU001"), "150=8")
    expect(copy.cancel(f"37={order_id}"), "35=9|102=99")
    expect(copy.replace(f"37={order_id}|38=1|44=89001"), "35=9|102=99")
    expect(copy.cancel_many("530=7|1=Q1DU001"), "35=r|531=0")

    expect(copy.ask("H", f"37={order_id}"), "150=I|39=0|1=Q1DU001")
    assert rig.resting() == [order_id]


def test_it_collects_while_it_is_away_even_on_orders_older_than_itself(rig):
    rig.connect("buyer").place(buy(3, 90_000))
    rig.connect("seller").place(sell(1, 90_000))
    copy = rig.robot("dropcopy")
    copy.log_out()
    rig.restart()

    rig.connect("seller").place(sell(1, 90_000))
    rig.advance_to("19:00")

    expect(rig.return_as(copy).resend(3, 4), "150=F|38=3|14=2|151=1", "150=C|38=3|14=2|151=0")


def test_a_comment_that_holds_the_separator_cannot_add_a_field(rig):
    copy = rig.robot("dropcopy")

    rig.connect("buyer").place(buy(1, 89_000, comment="x\x0158=evil\x0110=000\x01"))

    expect(copy.read_messages(), "150=0|58=|526=x 58=evil 10=000 ")


def test_copies_stop_with_the_right(rig):
    copy = rig.robot("dropcopy")
    rig.connect("buyer").place(buy(1, 90_000))

    rig.redefine(with_login("dropcopy", rights=frozenset()))
    rig.connect("seller").place(sell(1, 90_000))

    expect(copy.read_messages(), "150=0")


def test_as_a_master_it_lets_a_sponsored_login_trade_while_its_link_lasts(rig):
    rig.redefine(with_login("sma", first_master="dropcopy"))
    sponsored = rig.robot("sma")
    assert sponsored.order("1=004")[0][58].startswith("56: ")

    master = rig.robot("dropcopy", "108=1")
    sponsored.place("11=a|1=004")
    rig.advance(seconds=60)
    expect(master.read_messages(), "150=0|11=a|1=Q1DU004")
    assert rig.log()[-1].asp == "dropcopy"

    rig.wait(3000)

    expect(sponsored.read_messages(), "150=4|11=a|378=100")
    assert sponsored.order("1=004")[0][58].startswith("56: ")


def test_copies_keep_the_owners_clordid_when_its_broker_replaces_the_order(rig):
    copy, broker = rig.robot("dropcopy"), rig.robot("q1du")
    order_id = rig.robot("buyer").place("11=owners|38=3")
    broker.replace(f"11=brokers|37={order_id}|38=3|44=90000")
    expect(copy.read_messages(), "150=0|11=owners", "150=5|11=owners")

    for filled in (1, 2):
        rig.restart()
        copy = rig.return_as(copy)
        rig.connect("seller").place(sell(1, 90_000))
        expect(copy.read_messages(), f"150=F|11=owners|14={filled}")


def test_a_cancelled_deal_reaches_each_owner_and_the_copies_of_its_own_side(rig):
    copy, robot, other = rig.robot("dropcopy"), rig.robot("buyer"), rig.robot("small")
    seller = rig.robot("seller")
    robot.place("11=a|38=5|44=89000")
    rig.connect("seller").place(sell(1, 89_000))
    rig.connect("seller").place(sell(2, 89_000))
    _, fill = robot.read_messages()
    copy.read_messages()

    rig.administer(CancelDeal(deal_id=int(fill[527]), reason="a slip"))

    taken_back = f"150=H|1=Q1DU001|11=a|19={fill[17]}|32=2|31=89000|14=1|151=2|39=1"
    expect(robot.read_messages(), taken_back)
    expect(copy.read_messages(), taken_back)
    expect(seller.read_messages(), "150=H|1=Z9AA001|32=2|14=0|151=0|39=4")
    assert other.read_messages() == []
