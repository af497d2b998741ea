"""What the manual's prose links to or names exists."""

import re
from functools import cache

import typer.main

from p2d.cli.app import app
from p2d.scheme.reference_pages import pages
from support import manual
from support.paths import ROOT

GENERATED = {f"docs/reference/{name}" for name in pages()}
WRITTEN = [page for page in manual.PAGES if page not in GENERATED]
SOURCE_FOLDERS = ("bench", "examples", "p2d", "sql", "tests")


def links(page):
    """The file and the anchor of each link within the repository."""
    for target in re.findall(r"\]\((?!https://)([^)]+)\)", manual.prose(page)):
        path, _, anchor = target.partition("#")
        yield ((ROOT / page).parent / path).resolve() if path else ROOT / page, anchor


@cache
def anchors(path):
    headings = re.findall(r"(?m)^#+ (.*)", manual.prose(path))
    return {re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings}


def quoted(pattern):
    """Each piece of inline code that matches, with its page."""
    found = [
        (page, " ".join(code.split()))
        for page in WRITTEN
        for code in re.findall(r"`([^`]+)`", manual.prose(page))
        if re.fullmatch(pattern, code, re.DOTALL)
    ]
    assert found
    return found


def options_of(command):
    return {"--help"} | {name for p in command.params for name in (*p.opts, *p.secondary_opts)}


def test_links_lead_to_files_and_headings():
    assert [
        (page, path, anchor)
        for page in manual.PAGES
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ] == []


def test_the_readme_or_the_reference_lists_every_page():
    listed = {path for page in ("README.md", "docs/reference/README.md") for path, _ in links(page)}

    assert [page for page in WRITTEN if ROOT / page not in listed] == ["README.md"]


def test_commands_and_their_options_exist():
    p2d = typer.main.get_command(app)

    def exists(code):
        command, words = p2d, code.split()[1:]
        while words and hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands.get(words.pop(0))
        return command and {word for word in words if word.startswith("--")} <= options_of(command)

    every = [*p2d.commands.values(), *p2d.commands["admin"].commands.values()]
    known = set().union(*map(options_of, every))
    known |= set(re.findall(r'"(--[\w-]+)"', (ROOT / "bench" / "run.py").read_text()))

    assert [each for each in quoted(r"p2d\s.*") if not exists(each[1])] == []
    assert [each for each in quoted(r"--\w.*") if each[1].split()[0] not in known] == []


def test_make_targets_exist():
    targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text())

    assert [each for each in quoted(r"make\s.*") if each[1].split()[1] not in targets] == []


def test_source_files_exist():
    """A page may leave out the folders above a file."""
    paths = [str(path) for name in SOURCE_FOLDERS for path in (ROOT / name).rglob("*")]
    paths += map(str, ROOT.glob("*.py"))
    named = quoted(rf"[\w/]+\.py|({'|'.join(SOURCE_FOLDERS)})/[a-z][\w/.]*")

    assert [
        (page, name)
        for page, name in named
        if not any(path.endswith(f"/{name.rstrip('/')}") for path in paths)
    ] == []
