"""The parts of `p2d status` that describe the exchange and its links."""

from typing import Any

from p2d.engine.engine import Engine
from p2d.engine.reference.session import STEP_NAMES
from p2d.engine.trading.market import WHOLE_EXCHANGE
from p2d.router.connection import Connection
from p2d.router.native import NativeConnection
from p2d.scheme.commands.admin import describe_halt
from p2d.scheme.units import to_datetime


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
