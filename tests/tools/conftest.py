import pytest

from p2d.home import Home


@pytest.fixture
def stopped(tmp_path):
    """The folder of a sandbox whose daemon has never run."""
    Home(tmp_path / "home").create_sandbox()
    return tmp_path / "home"
