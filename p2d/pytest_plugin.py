"""The `p2d_exchange` fixture. Installing p2d registers it with pytest."""

from collections.abc import Iterator

import pytest

from p2d.testing import Exchange


@pytest.fixture
def p2d_exchange(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Exchange]:
    """A running daemon with the sandbox market and a manual clock."""
    with Exchange(tmp_path_factory.mktemp("p2d")) as exchange:
        yield exchange
