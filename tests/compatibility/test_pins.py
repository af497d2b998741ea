"""Names, signatures, command-line options and layouts may be added to, and never changed."""

import pytest

from compatibility import pinning
from compatibility.surfaces import SURFACES

CONNECT = {"connect": ["argument 1 url, required", "keyword timeout = 30"]}


@pytest.mark.parametrize("name", SURFACES)
def test_all_that_is_pinned_still_holds(name):
    pinned = pinning.read(name)
    assert pinned

    if breaches := pinning.breaches(pinned, SURFACES[name]()):
        heading = f"This breaks programs that rely on tests/compatibility/pins/{name}.txt:"
        pytest.fail("\n  ".join([heading, *breaches]), pytrace=False)


@pytest.mark.parametrize(
    ("current", "breaches"),
    [
        ({**CONNECT, "listen": ["argument 1 stream, required"]}, []),
        ({"connect": [*CONNECT["connect"], "keyword retries = 0"]}, []),
        ({"connect": ["argument 1 url = None", "keyword timeout = 30"]}, []),
        ({}, ["connect is gone"]),
        (
            {"connect": ["argument 1 url, required", "keyword timeout = 5"]},
            ["connect: `keyword timeout = 30` no longer holds"],
        ),
        (
            {"connect": [*CONNECT["connect"], "keyword key, required"]},
            ["connect: `keyword key, required` is new, so it needs a default"],
        ),
    ],
)
def test_an_addition_passes_and_a_change_is_named(current, breaches):
    assert pinning.breaches(CONNECT, current) == breaches
