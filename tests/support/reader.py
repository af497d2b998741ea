"""A reader who does what a page of the manual says, block by block, in the current folder.

| Block            | What is done with it                                                        |
|------------------|-----------------------------------------------------------------------------|
| sh               | Each command must succeed                                                   |
| console          | And print what follows it, if anything does; `...` stands for any text      |
| python           | Is run, after the page's earlier ones. A file of tests gets a new sandbox   |
| sql              | Must find something in the home's file                                      |
| toml             | Is read as p2d.toml                                                         |
| csv              | Is imported                                                                 |
| any, with a file | Is saved there, or applied to it if it is a diff. refdata/ is then read     |

`p2d` runs in this process, and the daemon is started for the first command that needs it.
"""

import doctest
import os
import re
import subprocess
from contextlib import ExitStack
from pathlib import Path

from p2d.formats.config import read_config
from p2d.formats.refdata import read_definitions
from p2d.testing import Exchange
from support import manual, needs
from support.homes import output_of
from support.in_process import succeeds

# The tests may run as root, so a page cannot start just any program, or reach out of its folder.
_HARMLESS = re.compile(r"(cat|mkdir|sqlite3|(PYTHONPATH=tests )?\.venv/bin/python) ")
_OUTSIDE = re.compile(r"""[\s"'=](/\w|~)|\.\./|(?<!unix)://|unix:///""")
_P2D = re.compile(r"(?:P2D_(PASSWORD|NEW_PASSWORD)=(\S+) )?p2d (.*?)( &)?")
_NEED_THE_DAEMON = {"admin", "mirror", "send", "status", "tail"}


class Reader(ExitStack):
    def __init__(self, new_folder):
        super().__init__()
        self._new_folder = new_folder
        self._daemon = None
        self._names = {}

    def follow(self, block):
        ways = {
            "sh": self._shell,
            "console": self._shell,
            "python": self._python,
            "sql": self._sql,
            "toml": self._toml,
            "csv": self._csv,
        }
        way = self._save if block.file else ways.get(block.language)
        assert way, f"nothing runs a block of {block.language or 'no language'}"
        way(block)

    def _shell(self, block):
        for line, stated in manual.commands(block):
            said = self._run(line)
            assert not stated or _is_as_stated(said, stated), f"{line} printed {said}"

    def _python(self, block):
        assert not _OUTSIDE.search(block.text), "the block reaches out of the page's folder"
        names = {} if "def test_" in block.text else self._names
        exec(block.text, names)
        if tests := [each for name, each in names.items() if name.startswith("test_")]:
            with Exchange(self._new_folder()) as exchange:
                for test in tests:
                    test(exchange)
                assert exchange.check() == []

    def _sql(self, block):
        assert succeeds("sql", block.text, "--json") != "[]\n", f"{block.text} finds nothing"

    def _toml(self, block):
        Path("sample.toml").write_text(block.text)
        read_config(Path("sample.toml"))

    def _csv(self, block):
        Path("sample.csv").write_text(block.text)
        self._serve()
        assert " 0 skipped" in succeeds("import", "sample.csv")

    def _save(self, block):
        assert not _OUTSIDE.search(f" {block.file}"), f"{block.file} is out of the page's folder"
        path = Path(block.file)
        path.write_text(patched(path, block.text) if block.language == "diff" else block.text)
        if path.parent.name == "refdata":
            read_definitions(path.parent)

    def _run(self, line):
        assert not _OUTSIDE.search(line), f"{line} reaches out of the page's folder"
        if line == "kill $!; wait $!":
            self._daemon.stop()
            return ""
        if found := _P2D.fullmatch(line):
            passwords = {found[1].lower(): found[2]} if found[1] else {}
            return self._p2d(bash(f"printf '%s\\0' {found[3]}").split("\0")[:-1], passwords)
        assert _HARMLESS.match(line), f"{line} cannot be run here"
        if line.startswith("sqlite3 "):
            needs.program("sqlite3")
        return bash(line)

    def _p2d(self, words, passwords):
        match words:
            case ["serve", *options]:
                assert options in ([], ["--home", *options[1:2]]), "only --home is passed on"
                self._serve(*options[1:])
                return ""
            case ["replay", _]:  # It would take over this process's signals.
                return output_of(*words)
            case [command, *_] if command in _NEED_THE_DAEMON:
                self._serve()
        return succeeds(*words, **passwords)

    def _serve(self, home="."):
        if self._daemon is None:
            assert Path(home, "p2d.toml").exists(), "the page has made no such home"
            self._daemon = self.enter_context(Exchange(home))


def _is_as_stated(said, stated):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.OutputChecker().check_output(stated, said, flags)


def bash(line):
    """What it printed. A Python that it starts imports p2d from the current folder."""
    environment = {"PATH": os.environ["PATH"]}
    result = subprocess.run(["bash", "-euc", line], capture_output=True, text=True, env=environment)
    assert result.returncode == 0, f"{line}\n{result.stderr}"
    return result.stdout


def patched(path, diff):
    text = path.read_text()
    for hunk in diff.split("@@\n"):
        lines = hunk.splitlines(keepends=True)
        old, new = ("".join(line[1:] for line in lines if line[0] != sign) for sign in "+-")
        assert text.count(old) == 1, f"{path} does not have exactly one {old!r}"
        text = text.replace(old, new)
    return text
