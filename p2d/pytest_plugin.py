"""The `p2d_exchange` fixture. Installing p2d registers it with pytest."""

from collections.abc import Iterator
from pathlib import Path
from typing import Final

import pytest

from p2d import audit
from p2d.home import Home
from p2d.testing import Exchange

_UNCHECKED: Final = "p2d_unchecked"


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", f"{_UNCHECKED}: do not run `p2d check` after this test")


@pytest.fixture
def p2d_exchange(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Exchange]:
    """A running daemon with the sandbox market and a manual clock. `p2d check` follows the test."""
    with Exchange(tmp_path_factory.mktemp("p2d")) as exchange:
        yield exchange
    check_after_test(request, Home(exchange.home).database)


def check_after_test(request: pytest.FixtureRequest, database: Path) -> None:
    """For a fixture's teardown: fail on any finding, unless the test is marked `p2d_unchecked`."""
    if request.node.get_closest_marker(_UNCHECKED) is None and (findings := audit.check(database)):
        lines = [f"p2d check failed on {database}:", *map(str, findings)]
        pytest.fail("\n".join(lines), pytrace=False)
