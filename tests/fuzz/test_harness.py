"""The harness works without atheris, and its seeds get as far as the engine."""

from contextlib import closing

import pytest

from fuzz.harness import ENDINGS, TARGETS, Harness
from fuzz.seeds import seeds


@pytest.mark.parametrize("target", TARGETS)
def test_the_seeds_reach_the_order_log(target):
    with closing(Harness(target)) as harness:
        answers = [harness.feed(seed) for seed in seeds(target)]

        assert all(answers)
        assert any(row.status & 0x100000 for row in harness.rig.log()), "no order was moved"


def test_every_ending_and_inputs_too_short_for_their_settings():
    with closing(Harness("twime")) as harness:
        for ending in ENDINGS:
            assert harness.feed(bytes([0, 0, ending]) + seeds("twime")[1][3:])
        for data in (b"", b"\x80", b"\x08\x01"):
            harness.feed(data)
