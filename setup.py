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
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

# These are the modules that a command, a commit or a listener's rows pass through. A module that
# defines a msgspec Struct must never be among them, since compiled it would lose its validation.
HOT = """
    client/conversation
    daemon/clock daemon/sequencer
    engine/clock engine/engine engine/handlers engine/liveness engine/timers
    engine/clearing/day engine/clearing/limit_watch engine/clearing/settlement
    engine/publish/market_data engine/publish/money engine/publish/orders engine/publish/publisher
    engine/publish/results engine/publish/rfs engine/publish/rows engine/publish/snapshot
    engine/reference/* engine/rfs/* engine/risk/* engine/trading/*
    router/*/* router/connection router/logins router/native router/recorder router/router
    scheme/checks scheme/commit scheme/order_entry scheme/order_messages scheme/units
    storage/database storage/pipeline storage/writer
    wire/fix wire/frames wire/requests wire/twime
"""


class ParallelBuild(build_ext):
    """Compiles the C files of one extension on all cores, where setuptools would use one."""

    def build_extensions(self) -> None:
        compile_in_turn, cores = self.compiler.compile, len(os.sched_getaffinity(0))

        def compile_at_once(sources: list[str], *args: Any, **options: Any) -> list[str]:
            largest_first = sorted(sources, key=os.path.getsize, reverse=True)
            with ThreadPoolExecutor(cores) as pool:
                done = pool.map(lambda one: compile_in_turn([one], *args, **options), largest_first)
                return [built for objects in done for built in objects]

        self.compiler.compile = compile_at_once
        self.parallel = cores  # for the small extension that stands for each module
        super().build_extensions()


def hot_modules() -> list[str]:
    paths = []
    for pattern in HOT.split():
        found = sorted(Path("p2d").glob(f"{pattern}.py"))
        if not found:
            raise FileNotFoundError(f"setup.py lists {pattern}, which is no module")
        paths += [str(path) for path in found if path.name != "__init__.py"]
    return paths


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
    built = mypycify(
        [*flags, *hot_modules()],
        opt_level="2",
        debug_level="0",
        multi_file=True,
        group_name="p2d._compiled",
        target_dir=str(scratch / "c"),
    )
    for extension in built:  # mypyc puts the headers in the package's folder, and looks above it.
        extension.include_dirs.append(str(scratch / "c/p2d"))
    return built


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
        "p2d.web.templates",
    ],
    package_dir={"p2d.sql": "sql", "p2d.systemd": "systemd"},
    package_data={"p2d": ["py.typed"], "p2d.systemd": ["*.in"], "": ["*.sql", "*.html"]},
    include_package_data=False,
    cmdclass={"build_ext": ParallelBuild},
    ext_modules=extensions(scratch),
    options={"build": {"build_base": str(scratch / "build")}},
)
