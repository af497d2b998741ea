"""The commands of docs/first-day.md work, and give the figures that it states."""

import csv
import re
import shlex
import subprocess
from contextlib import ExitStack
from decimal import Decimal
from pathlib import Path

from p2d.home import CHEAP_HASHER
from support.cli import COMMAND
from support.in_process import succeeds

PAGE = Path(__file__).parent.parent / "docs/first-day.md"


def serve(stack):
    daemon = subprocess.Popen([*COMMAND, "serve"], stderr=subprocess.PIPE, text=True)
    stack.enter_context(daemon)
    stack.callback(daemon.terminate)
    assert any("serves unix://" in line for line in daemon.stderr)


def test_the_walk(tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path_factory.mktemp("day"))
    monkeypatch.delenv("P2D_HOME", raising=False)
    monkeypatch.setattr("argon2.PasswordHasher", lambda: CHEAP_HASHER)
    script = "".join(re.findall(r"```sh\n(.*?)```", PAGE.read_text(), re.DOTALL))
    lines = iter(script.replace("\\\n", "").splitlines())
    with ExitStack() as stack:
        for line in lines:
            match shlex.split(line):
                case ["p2d", "serve", "&"]:
                    serve(stack)
                case ["cat", ">", name, "<<END"]:
                    Path(name).write_text("\n".join(iter(lines.__next__, "END")))
                case ["p2d", *arguments]:
                    said = succeeds(*arguments)
                case [variable, "p2d", *arguments]:
                    succeeds(*arguments, password=variable.removeprefix("P2D_PASSWORD="))
                case _:
                    raise AssertionError(line)

    assert list(map(Decimal, said.split()[3:])) == [300, 15, 285]
    (position,) = csv.DictReader(Path("positions.csv").read_text().splitlines(), delimiter=";")
    assert (position["var_marg_d"], position["sbor"]) == ("300.00", "15.00")
    assert ";TEA-6.26;" in Path("trades.csv").read_text()
