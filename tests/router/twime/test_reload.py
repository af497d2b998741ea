"""A reload that discards the reports which a client is still owed."""

from support.orders import sell
from support.rig import with_login
from support.twime_client import BUY
from support.twime_rig import brief, ending


def test_a_slow_reader_is_told_the_next_number_when_its_reports_are_discarded(rig):
    robot = rig.robot("buyer")
    robot.place(BUY, 2, 90_000)
    robot.link.set_full(True)
    for _ in range(2):
        rig.connect("seller").place(sell(1, 90_000))

    rig.redefine(with_login("buyer", scope="Q1DU002"))
    robot.link.set_full(False)

    # Number 1 accepted the order, and 2 and 3 were the old account's fills.
    assert brief(robot.read_messages(), "NextSeqNo") == [("Sequence", 4)]


def test_a_client_that_was_away_cannot_ask_for_its_old_accounts_reports(rig):
    robot = rig.robot("buyer")
    robot.place(BUY, 2, 90_000)
    robot.drop()
    rig.connect("seller").place(sell(1, 90_000))

    rig.redefine(with_login("buyer", scope="Q1DU002"))

    for link in (rig.return_as("buyer"), rig.recovery("buyer")):
        assert link.ack.NextSeqNo == 3
        link.send("RetransmitRequest", Timestamp=1, FromSeqNo=2, Count=1)
        assert ending(link) == ("Terminate", 2)
