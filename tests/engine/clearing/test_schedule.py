from datetime import date, time

import pytest
from msgspec.structs import replace

from p2d.formats.moments import wait_until
from p2d.scheme.commands.admin import ClearNow
from p2d.scheme.rules import ALWAYS, GAME, PRODUCTION, TEST, Schedule
from p2d.scheme.streams import find_stream
from support.day import administer, contracts, events, session, trade, when, with_september
from support.orders import buy
from support.rig import WIDER, columns, delete, delete_many, move

# The session's state, and the codes for an add, a deletion and a move.
OPEN = (1, 0, 0, 0)
CLOSED = (0, 3, 0, 3)
INTRADAY = (1, 380, 381, 382)
INTRADAY_RESULTS = (1, 380, 0, 382)
CLEARING = (4, 3, 3, 3)

# A gap after the morning, no intraday clearing and no evening.
CUSTOM = Schedule(
    name="custom", morning=(time(8), time(9)), main=(time(10), time(16)), main_clearing=time(17)
)

# When each step comes, `sess_id`, `inter_cl_state`, and what may be done from then on.
STEPS = {
    PRODUCTION: [
        ("14:00", 1, 0x4, INTRADAY),
        ("14:01", 1, 0x8, INTRADAY_RESULTS),
        ("14:03", 1, 0x10, OPEN),
        ("18:45", 1, 0x10, CLEARING),
        ("18:50", 2, 0x1, CLOSED),
        ("19:00", 2, 0x1, OPEN),
        ("23:50", 2, 0x1, CLOSED),
        ("00:00", 2, 0x1, CLOSED),
        ("10:00", 2, 0x1, OPEN),
        ("14:00", 2, 0x4, INTRADAY),
    ],
    GAME: [
        ("14:00", 1, 0x4, INTRADAY),
        ("14:01", 1, 0x8, INTRADAY_RESULTS),
        ("14:03", 1, 0x10, OPEN),
        ("18:45", 1, 0x10, CLEARING),
        ("18:50", 2, 0x1, CLOSED),
        ("19:15", 2, 0x1, OPEN),
        ("22:00", 2, 0x1, CLOSED),
        ("06:00", 2, 0x1, OPEN),
        ("09:00", 2, 0x1, OPEN),
    ],
    TEST: [
        ("12:00", 1, 0x4, INTRADAY),
        ("12:01", 1, 0x8, INTRADAY_RESULTS),
        ("12:05", 1, 0x10, OPEN),
        ("14:45", 1, 0x10, CLEARING),
        ("14:50", 2, 0x1, CLOSED),
        ("15:30", 2, 0x1, OPEN),
        ("23:50", 2, 0x1, CLOSED),
        ("07:00", 2, 0x1, OPEN),
        ("07:15", 2, 0x1, OPEN),
    ],
    CUSTOM: [
        ("16:00", 1, 0, CLEARING),
        ("17:00", 2, 0, CLOSED),
        ("08:00", 2, 0, OPEN),
        ("09:00", 2, 0, CLOSED),
        ("10:00", 2, 0, OPEN),
    ],
    ALWAYS: [(hour, 1, 0, OPEN) for hour in ("14:00", "18:45", "00:00", "2026-03-08 03:00")],
}


def situation(rig):
    """Tries an add, and a deletion and a move of two of the orders that rest."""
    row = session(rig)
    assert {contract.state for contract in contracts(rig).values()} == {row.state}
    rests = {log.id_ord: log.amount_rest for log in rig.table("FUTTRADE", "orders_log")}
    first, second = sorted(order for order, rest in rests.items() if rest)[-2:]
    commands = (buy(1, 89_000, date_exp="20260318"), delete(first), move(0, (second, 1, 89_001)))
    codes = [rig.call("buyer", command)[0] for command in commands]
    return (row.sess_id, row.inter_cl_state, (row.state, *codes))


@pytest.mark.parametrize("schedule", STEPS, ids=lambda schedule: schedule.name)
def test_each_step_comes_on_its_second(new_rig, schedule):
    rig = new_rig(schedule=schedule)
    for _ in range(20):
        rig.place("buyer", buy(1, 89_000, date_exp="20260318"))
    before = [1, 0x1 if schedule.intraday_clearing else 0, OPEN]

    for hour, *after in STEPS[schedule]:
        rig.advance(seconds_until(rig, hour) - 1)
        assert situation(rig) == tuple(before), f"just before {hour}"
        rig.advance(1)
        assert situation(rig) == tuple(after), hour
        before = after


def seconds_until(rig, text):
    return int(wait_until(text, rig.now).total_seconds())


def test_a_mass_deletion_waits_as_a_single_one_does(rig):
    rig.place("buyer", buy(1, 89_000))
    rig.advance_to("14:00")
    assert rig.call("buyer", delete_many()) == (381,)
    rig.advance_to("14:01")
    assert rig.call("buyer", delete_many()) == (0, 1)
    rig.advance_to("18:45")
    assert rig.call("buyer", delete_many()) == (3,)


def test_a_sessions_row_gives_its_hours(new_rig):
    rig = new_rig(schedule=GAME)
    rig.advance_to("2026-03-06 18:50")

    row = session(rig)
    [hours] = columns([row], "eve_begin eve_end mon_begin mon_end begin end")
    assert (row.sess_id, row.eve_on, row.mon_on) == (6, 1, 1)
    assert list(map(when, hours)) == [
        *("06 19:15", "06 22:00"),
        *("09 06:00", "09 09:00"),
        *("09 09:00", "09 18:45"),
    ]
    assert (when(row.inter_cl_begin), when(row.inter_cl_end)) == ("09 14:00", "09 14:03")


@pytest.mark.parametrize(
    ("calendar", "closed_days", "next_day"),
    [
        ({}, ["07", "08"], "09"),
        ({"holidays": frozenset({date(2026, 3, 9)})}, ["07", "08", "09"], "10"),
        ({"extra_trading_days": frozenset({date(2026, 3, 8)})}, ["07"], "08"),
    ],
    ids=["a weekend", "a holiday", "a working Sunday"],
)
def test_fridays_evening_goes_on_on_the_next_trading_day(new_rig, calendar, closed_days, next_day):
    rig = new_rig(replace(WIDER, **calendar))
    rig.advance_to("2026-03-06 20:00")
    order = rig.place("buyer", buy(1, 89_000))

    for day in closed_days:
        for hour in ("12:00", "20:00"):
            rig.advance_to(f"2026-03-{day} {hour}")
            assert rig.call("buyer", buy(1, 89_000)) == (3,)
    rig.advance_to(f"2026-03-{next_day} 10:00")

    assert (session(rig).sess_id, when(session(rig).begin)) == (6, f"{next_day} 10:00")
    assert rig.call("buyer", move(0, (order, 1, 89_001)))[0] == 0


def test_a_session_follows_the_calendar_until_its_day_begins(rig):
    rig.advance_to("20:00")
    rig.restart(replace(WIDER, holidays=frozenset({date(2026, 3, 3), date(2026, 3, 4)})))
    assert when(session(rig).begin) == "05 10:00"

    rig.advance_to("2026-03-03 12:00")
    rig.restart(replace(WIDER, holidays=frozenset({date(2026, 3, 3)})))
    assert when(session(rig).begin) == "04 10:00"

    rig.advance_to("2026-03-04 12:00")
    rig.restart(replace(WIDER, holidays=frozenset({date(2026, 3, 4)})))
    assert (session(rig).sess_id, when(session(rig).begin)) == (2, "04 10:00")
    trade(rig, 1, 90_000)


def test_a_holiday_that_is_struck_out_after_its_hours_is_not_cleared(new_rig):
    rig = new_rig(replace(WIDER, holidays=frozenset({date(2026, 3, 3)})))
    rig.advance_to("2026-03-03 20:00")

    rig.restart(WIDER)
    rig.advance(1)

    assert (session(rig).sess_id, when(session(rig).begin)) == (2, "04 10:00")


def test_a_restart_after_midnight_on_the_trading_day_keeps_the_day(rig):
    rig.advance_to("2026-03-09 09:59:59")
    rig.restart()
    assert when(session(rig).begin) == "09 10:00"


def test_another_schedule_takes_over_at_a_start_with_the_orders_in_place(rig):
    order = rig.place("buyer", buy(1, 89_000))
    rig.advance_to("2026-03-02 11:00")

    rig.schedule = TEST
    rig.restart()
    rig.advance_to("12:00")

    assert (session(rig).sess_id, when(session(rig).end)) == (1, "02 14:45")
    assert rig.call("buyer", delete(order)) == (381,)


def test_a_schedule_whose_day_is_already_over_still_clears_that_day(rig):
    trade(rig, 1, 90_100)
    rig.advance_to("16:00")

    rig.schedule = TEST
    rig.restart()
    rig.advance(1)

    assert events(rig)[-3:] == [(5, 1), (3, 1), (1, 2)]
    assert (session(rig).state, when(session(rig).begin)) == (1, "03 07:15")


def test_a_schedule_that_clears_later_does_not_clear_the_day_again(new_rig):
    rig = new_rig(schedule=TEST)
    rig.advance_to("16:00")

    rig.schedule = PRODUCTION
    rig.restart()
    rig.advance_to("19:00")

    assert (session(rig).sess_id, session(rig).state) == (2, 1)


def test_an_edited_custom_schedule_does_not_leave_the_session_in_a_step_that_is_gone(new_rig):
    rig = new_rig(schedule=replace(PRODUCTION, name="custom"))
    rig.advance_to("20:00")

    rig.schedule = replace(rig.schedule, evening=None)
    rig.restart()

    assert rig.call("buyer", buy(1, 89_000)) == (3,)


def test_a_future_is_listed_for_its_first_day_and_sits_out_the_evening_before(new_rig):
    rig = new_rig(with_september(first_day=date(2026, 3, 4)))
    order = buy(1, 92_000, isin="Si-9.26")
    assert "Si-9.26" in {row.isin for row in rig.table("FUTINFO", "fut_instruments")}

    rig.advance_to("2026-03-03 12:00")
    assert rig.call("buyer", order) == (4098,)

    rig.advance_to("19:00")
    row = contracts(rig)["Si-9.26"]
    assert (row.state, row.signs & 1, rig.call("buyer", order)) == (0, 0, (47,))
    trade(rig, 1, 90_000)

    rig.advance_to("10:00")
    rig.place("buyer", order)
    rig.advance_to("19:00")
    rig.place("buyer", order)
    assert contracts(rig)["Si-9.26"].signs & 1


def test_a_future_added_by_day_trades_at_once_and_sits_out_that_evening(rig):
    order = buy(1, 92_000, isin="Si-9.26")
    rig.restart(with_september())
    rig.place("buyer", order)

    rig.advance_to("19:00")
    assert rig.call("buyer", order) == (47,)


def test_an_extra_clearing_does_not_let_a_new_future_into_its_first_evening(new_rig):
    rig = new_rig(with_september(first_day=date(2026, 3, 3)))
    order = buy(1, 92_000, isin="Si-9.26")
    rig.advance_to("20:00")

    administer(rig, ClearNow())

    assert rig.call("buyer", order) == (47,)
    rig.advance_to("19:00")
    rig.place("buyer", order)


def test_heartbeats_come_each_ten_seconds_and_once_after_a_gap(rig):
    for seconds in (9, 1, 9, 1, 3605, 5):
        rig.advance(seconds)

    beats = [f"{row.server_time:%T}" for row in rig.table("FUTTRADE", "heartbeat")]
    assert beats == ["10:00:10", "10:00:20", "11:00:25", "11:00:30"]


def test_events_come_after_their_data_with_one_id_in_every_stream(rig):
    trade(rig, 1, 90_000)
    trade(rig, 1, 90_100)
    rig.place("buyer", buy(1, 89_000, date_exp="20260318"))
    rig.advance_to("18:50")

    # The ids in between go to events of RFS alone: assigned, started; recalculated, started.
    expected = [(1, 1, 1), (4, 4, 1), (5, 2, 1), (8, 5, 1), (9, 3, 1), (10, 1, 2)]
    for stream in ("FUTTRADE", "OPTTRADE", "INFO", "PART", "POS", "FUTINFO", "OPTINFO", "CLR"):
        rows = rig.table(stream, "sys_events")
        assert columns(rows, "event_id event_type sess_id") == expected
        names = find_stream(f"FORTS_{stream}_REPL").tables.keys() - {"sys_events", "heartbeat"}
        revisions = [row.replRev for name in names for row in rig.table(stream, name)]
        assert max(revisions, default=0) < rows[-2].replRev, stream
