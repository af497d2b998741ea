import re
import shutil
import subprocess
import warnings

import pytest

from support.litestream import Litestream

OLDEST_SAFE = (0, 5, 17)


@pytest.fixture(scope="session")
def installed():
    if not shutil.which("litestream"):
        pytest.skip("there is no litestream on the PATH: see docs/operations/failover.md")
    said = subprocess.run(["litestream", "version"], capture_output=True, text=True).stdout.strip()
    if tuple(map(int, re.findall(r"\d+", said))) < OLDEST_SAFE:
        warnings.warn(
            f"Litestream {said} is older than 0.5.17, and can corrupt a file: "
            "use it for nothing but these tests",
            stacklevel=1,
        )


@pytest.fixture
def litestream(installed, exchange, tmp_path):
    with Litestream(exchange.home, tmp_path / "litestream") as litestream:
        litestream.caught_up()
        yield litestream
