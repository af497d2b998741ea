"""Events, announcements, the clock and logins."""

from p2d.scheme.model import Row, i1, i4, i8, text, timestamp
from p2d.scheme.tables.deals import Deal


class SysEvent(Row):
    """Steps of the trading day, each in order with the stream's other rows."""

    event_id = i8("Event id, the same in every stream")
    sess_id = Deal.sess_id
    event_type = i4(
        "1 session data ready, 2 intraday clearing finished, 3 clearing data ready; "
        "in RFS also 4 intraday clearing started, 5 main clearing started, 6 limits extended, "
        "8 brokers' money recomputed, 10000 session assigned, 10001 started, 10002 halted"
    )
    message = text(64, "The event's name, such as `session_data_ready`")


class Heartbeat(Row):
    """The exchange's clock. A reader that has a row has all that the stream carried before it."""

    server_time = timestamp("The exchange's time")


class SysMessage(Row):
    """Announcements from the exchange."""

    msg_id = i4("Announcement id")
    moment = timestamp("When it was made")
    lang_code = text(8, "Its language")
    urgency = i1("1 if it is urgent")
    status = i1("Its status")
    text = text(255, "What it says")


class User(Row):
    """Logins, and what happens to their orders when they fall silent."""

    user_id = text(20, "The login")
    master_id1 = text(20, "Master of a sponsored login")
    master_id2 = text(20, "Its second master")
    codmode = text(1, "Y for Cancel on Disconnect, else N")
    codmode_dc = text(1, "Y to cancel its orders when it is left without an active master, else N")
    masteruserflag = text(1, "Y for a master login, else N")
