import tracemalloc
from functools import partial

from hypothesis import given
from hypothesis import strategies as st

from p2d.engine.clock import NO_ALARM, Alarms

NEVER = 2**63 - 1


def ring_all(alarms):
    while alarms.due_ns() != NEVER:
        alarms.ring()


def test_alarms_ring_by_time_and_ties_in_the_order_of_setting():
    alarms, rung = Alarms(), []
    for due_ns, name in [(30, "last"), (20, "tied first"), (10, "first"), (20, "tied second")]:
        alarms.set(due_ns, partial(rung.append, name))
    assert alarms.due_ns() == 10

    ring_all(alarms)

    assert rung == ["first", "tied first", "tied second", "last"]


def test_cancelling_what_has_rung_or_was_never_set_harms_no_other_alarm():
    alarms = Alarms()
    early = alarms.set(10, list)
    alarms.set(20, list)
    alarms.cancel(NO_ALARM)
    assert alarms.due_ns() == 10
    alarms.ring()

    alarms.cancel(early)

    assert alarms.due_ns() == 20


def test_a_ringing_alarm_may_cancel_and_set_others():
    alarms, rung = Alarms(), []
    doomed = alarms.set(20, partial(rung.append, "doomed"))
    alarms.set(30, partial(rung.append, "old"))

    def rearrange():
        alarms.cancel(doomed)
        alarms.set(25, partial(rung.append, "new"))

    alarms.set(10, rearrange)
    ring_all(alarms)

    assert rung == ["new", "old"]


@given(st.lists(st.integers(0, 20), min_size=100, max_size=150), st.integers(1, 12))
def test_however_many_are_cancelled_the_rest_ring_in_order(times, keep_every):
    alarms, rung = Alarms(), []
    entries = [(due_ns, index) for index, due_ns in enumerate(times)]
    numbers = [alarms.set(entry[0], partial(rung.append, entry)) for entry in entries]

    for index, number in enumerate(numbers):
        if index % keep_every:
            alarms.cancel(number)
    ring_all(alarms)

    assert rung == sorted(entries[::keep_every])


def test_cancelled_alarms_do_not_pile_up_behind_an_earlier_one():
    alarms = Alarms()
    alarms.set(1, list)

    tracemalloc.start()
    try:
        for due_ns in range(2, 20_000):
            alarms.cancel(alarms.set(due_ns, list))
        kept_bytes, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()

    assert kept_bytes < 200_000  # All of them would take ten times that.
