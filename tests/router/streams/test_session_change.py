"""What the main clearing does to open streams."""

from contextlib import closing

import pytest

from p2d.scheme.streams import STREAMS
from p2d.wire import control
from support import plain_client as plain
from support.orders import buy, sell
from support.streams import FUTTRADE
from support.wired import Wired


@pytest.fixture
def wired(tmp_path):
    with closing(Wired(tmp_path / "p2d.db")) as wired:
        yield wired


def test_only_the_common_vm_and_volatility_streams_close_and_none_starts_a_new_life(wired):
    link, names = wired.connect("buyer"), dict(enumerate(STREAMS, 10))
    for request_id, name in names.items():
        link.send_bytes(plain.frame(plain.LISTEN, request_id, [name]))
    assert sum(each.type == control.Online.TYPE for each in link.frames) == len(STREAMS)
    link.frames.clear()

    wired.advance_to("19:00")

    closed = {names[each.request_id] for each in link.frames if each.type == control.Close.TYPE}
    assert closed == {f"FORTS_{name}_REPL" for name in ("FUTCOMMON", "OPTCOMMON", "VM", "VOLAT")}
    assert control.LifeNum.TYPE not in {each.type for each in link.frames}


def test_an_event_is_sent_after_all_the_data_of_its_transaction(wired):
    link = wired.connect("buyer")
    link.place(buy(2, 90_000, date_exp="20260310"))
    wired.connect("seller").place(sell(1, 90_000))
    wired.advance_to("19:00")

    link.listen(FUTTRADE)

    *data, last = [each.fields[0] for each in link.frames if each.type == control.Rows.TYPE]
    assert set(data) >= {"orders_log", "deal", "user_deal"}
    assert last == "sys_events"
