"""Compiles the hot modules with mypyc when a wheel is built, and ships sql/ and systemd/.

Set P2D_BUILD=plain to skip compiling, or P2D_BUILD=compiled to fail where it cannot be done.
"""

import atexit
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from setuptools import Extension, find_packages, setup

# Never a module that defines a msgspec Struct: compiled, it would lose its validation.
COMPILED = [
    "p2d/scheme/commit.py",
    "p2d/scheme/checks.py",
    "p2d/scheme/order_messages.py",
    "p2d/scheme/units.py",
    "p2d/scheme/order_entry.py",
    "p2d/wire/fix.py",
    "p2d/wire/frames.py",
    "p2d/wire/twime.py",
    "p2d/wire/requests.py",
    "p2d/wire/responses.py",
    *(str(path) for path in sorted(Path("p2d/engine").rglob("[!_]*.py"))),
    "p2d/storage/database.py",
    "p2d/storage/writer.py",
    *(str(path) for path in sorted(Path("p2d/router").glob("*/[!_]*.py"))),
    "p2d/router/flood.py",
    "p2d/router/outbox.py",
    "p2d/router/router.py",
    "p2d/router/seat.py",
    "p2d/router/session.py",
    "p2d/router/sharing.py",
    "p2d/daemon/clock.py",
    "p2d/daemon/sequencer.py",
    "p2d/client/calls.py",
    "p2d/client/conversation.py",
]


def can_compile(scratch: Path) -> bool:
    probe = scratch / "probe.c"
    probe.write_text("#include <Python.h>\n")
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    include = f"-I{sysconfig.get_path('include')}"
    command = [*compiler, include, "-shared", str(probe), "-o", str(scratch / "probe.so")]
    try:
        return subprocess.run(command, capture_output=True, check=False).returncode == 0
    except OSError:
        return False


def extensions(scratch: Path) -> list[Extension]:
    # Never for an editable install, where a stale extension would shadow the edited source.
    wanted = os.environ.get("P2D_BUILD", "")
    if "bdist_wheel" not in sys.argv or wanted == "plain":
        return []
    if wanted != "compiled" and not can_compile(scratch):
        print("p2d: no C compiler or Python headers; building the plain form", file=sys.stderr)
        return []
    from mypyc.build import mypycify

    flags = ["--follow-imports=silent", "--ignore-missing-imports", f"--cache-dir={scratch}/cache"]
    return mypycify(
        [*flags, *COMPILED],
        opt_level="2",
        debug_level="0",
        group_name="p2d._compiled",
        target_dir=str(scratch / "c"),
    )


# Outside the checkout, so that one build's files never end up in the next one's wheel.
scratch = Path(tempfile.mkdtemp(prefix="p2d-build-"))
atexit.register(shutil.rmtree, scratch, ignore_errors=True)
setup(
    packages=[
        *find_packages(include=["p2d", "p2d.*"]),
        "p2d.sql",
        "p2d.sql.migrations",
        "p2d.sql.queries",
        "p2d.sql.views",
        "p2d.systemd",
    ],
    package_dir={"p2d.sql": "sql", "p2d.systemd": "systemd"},
    package_data={"p2d": ["py.typed"], "p2d.systemd": ["*.in"], "": ["*.sql"]},
    include_package_data=False,
    ext_modules=extensions(scratch),
    options={"build": {"build_base": str(scratch / "build")}},
)
