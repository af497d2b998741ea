import hashlib
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from support.paths import ROOT

HERE = Path(__file__).parent


@pytest.fixture(scope="session")
def quickfix_headers():
    folder = Path("/usr/include/quickfix")
    if not folder.is_dir():
        pytest.skip("libquickfix-dev is not installed")
    return folder


@pytest.fixture(scope="session")
def initiator_program(quickfix_headers):
    """Kept in build/ until its source or the library changes."""
    source = HERE / "initiator.cpp"
    installed = str((quickfix_headers / "Session.h").stat().st_mtime_ns).encode()
    digest = hashlib.sha256(source.read_bytes() + installed).hexdigest()[:16]
    program = ROOT / "build" / "quickfix" / f"initiator-{digest}"
    if not program.exists():
        if shutil.which("g++") is None:
            pytest.skip("g++ is not installed")
        program.parent.mkdir(parents=True, exist_ok=True)
        draft = program.with_suffix(f".{os.getpid()}")
        flags = ["-std=c++14", "-Wno-deprecated", "-pthread"]
        subprocess.run(["g++", *flags, source, "-lquickfix", "-o", draft], check=True)
        draft.replace(program)
    return program
