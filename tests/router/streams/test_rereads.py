"""What counts as reading a trade stream from its start."""

import pytest

from p2d.client.book import log_request
from p2d.router.logins import TOO_MANY_REREADS, Rereads
from p2d.wire.control import Listen
from support.streams import FUTTRADE


@pytest.mark.parametrize(
    ("listen", "is_flagged"),
    [
        (Listen(FUTTRADE), True),
        (Listen(FUTTRADE, "snapshot", ["sys_events"]), False),
        (Listen(FUTTRADE, lifenum=1, revs={"orders_log": 0, "deal": 9, "heartbeat": 9}), True),
        (Listen(FUTTRADE, lifenum=1, revs={"orders_log": 9, "deal": 9}), False),
        (Listen(FUTTRADE, tables=["deal"], lifenum=1, revs={"orders_log": 9}), True),
        (log_request("snapshot", 1, 0), False),
    ],
)
def test_only_the_order_and_deal_tables_asked_for_count(listen, is_flagged):
    rereads = Rereads()
    for _ in range(TOO_MANY_REREADS):
        rereads.note(listen, 0)

    assert bool(rereads.streams(0)) == is_flagged
