"""A test may skip for want of ../shared or a program, and in CI only for the first."""

import os
import shutil
import subprocess
import sys

import pytest

from support.paths import TESTS

SAMPLES = {
    "test_some.py": """
import pytest
from support import needs

def test_shared(shared): pass
def test_program(): needs.program("no-such-program")
def test_pretence(): pytest.skip(needs.NO_SHARED)
""",
    "test_module.py": "import pytest\npytest.importorskip('no_such_module')\n",
}


@pytest.mark.long
@pytest.mark.parametrize(
    ("ci", "has_shared", "outcome"),
    [
        ("", False, "4 skipped in"),
        ("true", False, "1 failed, 2 skipped, 1 error in"),
        ("true", True, "2 failed, 1 passed, 1 error in"),
    ],
)
def test_in_ci_only_an_absent_shared_folder_excuses_a_test(tmp_path, ci, has_shared, outcome):
    tests = tmp_path / "checkout" / "tests"
    shutil.copytree(TESTS / "support", tests / "support")
    shutil.copy(TESTS / "conftest.py", tests)
    for name, text in SAMPLES.items():
        (tests / name).write_text(text)
    if has_shared:
        (tmp_path / "shared").mkdir()
    command = [sys.executable, "-m", "pytest", "-q", "--continue-on-collection-errors", tests]
    environment = os.environ | {"CI": ci}

    said = subprocess.run(command, env=environment, cwd=tests, capture_output=True, text=True)

    assert said.stdout.splitlines()[-1].startswith(outcome), said.stdout
