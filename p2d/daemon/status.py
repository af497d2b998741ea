"""What the daemon says of the exchange and its links, in `p2d status` and in its metrics."""

import time
from datetime import datetime
from typing import Any, NamedTuple

from p2d.daemon.clock import Clock
from p2d.engine.engine import Engine
from p2d.engine.reference.session import INTRADAY_RESULTS, MAIN_RESULTS, STEP_NAMES, moment_ns
from p2d.engine.trading.market import WHOLE_EXCHANGE
from p2d.router.connection import Conditions, Connection
from p2d.router.native import NativeConnection
from p2d.scheme.commands.admin import describe_halt
from p2d.scheme.units import SECOND_NS, to_datetime


class Vitals(NamedTuple):
    """What alerts need of the daemon's memory. A time is Unix time, or None if it cannot apply."""

    refused_logins: int
    usd_underlyings: int
    clock_drift_seconds: float
    next_clearing_timestamp_seconds: float | None
    calendar_end_timestamp_seconds: float | None
    certificate_expiry_timestamp_seconds: float | None


def vitals(engine: Engine, clock: Clock, conditions: Conditions, expiry: datetime | None) -> Vitals:
    """`expiry` is that of the TLS certificate, if there is one."""
    catalogue, session = engine.catalogue, engine.catalogue.session
    definitions = engine.start.definitions
    next_clearing = calendar_end = None
    if not session.calendar.is_always_open:
        is_intraday = session.step < INTRADAY_RESULTS and INTRADAY_RESULTS in session.times
        next_clearing = session.times[INTRADAY_RESULTS if is_intraday else MAIN_RESULTS] / SECOND_NS
        exceptions = (*definitions.holidays, *definitions.extra_trading_days)
        calendar_end = moment_ns(max(exceptions)) / SECOND_NS if exceptions else 0
    drift_ns = catalogue.now_ns - time.time_ns() if conditions.clock_hold else clock.lead_ns
    in_dollars = (each.code for each in definitions.underlyings if each.currency != "RUR")
    return Vitals(
        refused_logins=conditions.refused_logins,
        usd_underlyings=sum(bool(catalogue.family(code)) for code in in_dollars),
        clock_drift_seconds=drift_ns / SECOND_NS,
        next_clearing_timestamp_seconds=next_clearing,
        calendar_end_timestamp_seconds=calendar_end,
        certificate_expiry_timestamp_seconds=None if expiry is None else expiry.timestamp(),
    )


def of_exchange(engine: Engine, is_held: bool) -> dict[str, Any]:
    catalogue, session = engine.catalogue, engine.catalogue.session
    step, next_step = session.next_step(), None
    if step != session.step:
        next_step = f"{STEP_NAMES[step]} at {to_datetime(session.next_step_ns()).isoformat()}"
    halts = catalogue.halts | {WHOLE_EXCHANGE} if session.is_suspended else catalogue.halts
    return {
        "time": to_datetime(catalogue.now_ns).isoformat(),
        "session": session.id,
        "schedule": session.calendar.schedule.name,
        "trading_day": session.day.isoformat(),
        "phase": "closed until the clock is checked" if is_held else session.phase(),
        "next_step": next_step,
        "halts": [describe_halt(*each) for each in sorted(halts)],
        "instruments": len(catalogue.markets),
        "resting_orders": len(engine.matcher.orders),
        "rfs_streams": len(engine.venue.board.streams),
    }


def of_link(session: Connection) -> dict[str, Any]:
    subscriptions = session.subscriptions.values() if isinstance(session, NativeConnection) else ()
    streams = [
        {
            "stream": each.stream.name,
            "live": each.is_live,
            "revision": each.revision(),
            "lag": each.lag(),
        }
        for each in subscriptions
        if not each.has_ended
    ]
    return {
        "login": session.login if session.login_state else "",
        "protocol": session.protocol,
        "peer": session.peer,
        "streams": streams,
    }
