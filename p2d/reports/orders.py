"""fordlog and oordlog: every addition, fill and removal of the reader's orders."""

from collections.abc import Iterator
from functools import partial
from typing import Final

from p2d.reports.day import Day, Row, Session, select
from p2d.reports.layout import (
    CODE,
    COMMENT,
    COUNT,
    DATE,
    FLAG,
    ID,
    ISIN,
    LOGIN,
    PRICE,
    Fields,
    Report,
    text,
    year_first,
)
from p2d.reports.scope import Scope
from p2d.reports.segments import FUTURES, OPTIONS, Segment
from p2d.scheme.private import ORDER_DETAILS, ORDER_EVENTS
from p2d.scheme.units import to_datetime

COLUMNS: Final = {
    "n": ID,
    "id_ord": ID,
    "sess_id": COUNT,
    "isin": ISIN,
    "amount": COUNT,
    "amount_rest": COUNT,
    "id_deal": ID,
    "xstatus": ID,
    "price": PRICE,
    "moment": text(23),
    "dir": FLAG,
    "action": FLAG,
    "remove_type": COUNT,
    "deal_price": PRICE,
    "client_code": CODE,
    "login_from": LOGIN,
    "comment": COMMENT,
    "ext_id": COUNT,
    "broker_to": CODE,
    "broker_to_rts": CODE,
    "broker_from_rts": CODE,
    "date_exp": DATE,
    "id_ord_first": ID,
    "aspref": ID,
    "asp": LOGIN,
}

_AS_STORED: Final = (
    "id_ord",
    "sess_id",
    "amount",
    "amount_rest",
    "id_deal",
    "xstatus",
    "price",
    "dir",
    "action",
    "deal_price",
    "client_code",
    "login_from",
    "comment",
    "ext_id",
    "broker_to",
    "broker_to_rts",
    "broker_from_rts",
)
_DETAILS: Final = """
    ifnull(comment, '') AS comment, ifnull(broker_to_rts, '') AS broker_to_rts,
    ifnull(broker_from_rts, '') AS broker_from_rts, date_exp, ifnull(id_ord1, 0) AS id_ord1
"""


def _fill(segment: Segment, day: Day, scope: Scope) -> Iterator[Fields]:
    # Not from the day's terms: a contract may have had orders, and been removed before a clearing.
    isins = dict(day.connection.execute("SELECT isin_id, isin FROM p2d_contracts"))
    events = (row for session in day.sessions for row in _events(day, session, segment, scope))
    for number, event in enumerate(events, 1):
        fields = {name: event[name] for name in _AS_STORED}
        moment = to_datetime(event["moment"]).replace(tzinfo=None)
        fields["n"] = number
        fields["isin"] = isins[event["isin_id"]]
        fields["moment"] = moment.isoformat(" ", "milliseconds")
        fields["date_exp"] = "" if event["date_exp"] is None else year_first(event["date_exp"])
        fields["id_ord_first"] = event["id_ord1"]
        # A sponsored login is never told its master, and a client's report may reach it.
        if not (event["master"] and scope.is_client):
            fields["asp"] = event["master"] or event["login_from"]
        yield fields


def _events(day: Day, session: Session, segment: Segment, scope: Scope) -> Iterator[Row]:
    events, details = ORDER_EVENTS, ORDER_DETAILS
    archive = day.archived.find(events, session.end_rev - 1)
    kinds = ", ".join(map(str, segment.traded_kinds))
    for event in select(
        day.archived.open(archive),
        f"SELECT events.*, {_DETAILS} FROM {events.sql_name} AS events"
        f" LEFT JOIN {details.sql_name} USING (id_ord) WHERE replRev > :after AND replRev < :before"
        f" AND isin_type IN ({kinds}) AND {scope.condition('client_code')} ORDER BY replRev",
        after=session.first_rev,
        before=session.end_rev,
        prefix=scope.prefix,
    ):
        # An order that shared a commit with the clearing has its details with a later session's.
        if archive is not None and event["id_ord"] > archive.bound(details):
            later = day.archived.open(day.archived.find(details, event["id_ord"]))
            query = f"SELECT {_DETAILS} FROM {details.sql_name} WHERE id_ord = :id"
            for found in select(later, query, id=event["id_ord"]):
                event.update(found)
        yield event


FORDLOG: Final = Report("fordlog", COLUMNS, partial(_fill, FUTURES))
OORDLOG: Final = Report("oordlog", COLUMNS, partial(_fill, OPTIONS))
