"""The pages of the manual, cut into fenced blocks and prose."""

import re
import textwrap
from typing import NamedTuple

from support.paths import DOCS, ROOT

PAGES = [
    str(path.relative_to(ROOT))
    for path in (*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md")))
]
_FENCED = re.compile(r"^ *(```+|~~~+)([^\n]*)\n(.*?)^ *\1$", re.DOTALL | re.MULTILINE)


class Block(NamedTuple):
    language: str
    file: str  # Named after the language, if the block is a file or a change to one.
    text: str


def blocks(page):
    found = []
    for _, label, text in _FENCED.findall((ROOT / page).read_text()):
        language, _, file = label.partition(" ")
        found.append(Block(language, file, textwrap.dedent(text)))
    return found


def prose(page):
    return _FENCED.sub("", (ROOT / page).read_text())


def commands(block):
    """Each command of a shell block, with the output that the block states for it, if any."""
    text = block.text.replace("\\\n", "")
    if block.language == "console":
        before, *steps = re.split(r"^\$ ", text, flags=re.MULTILINE)
        assert not before, "a console block begins with a command"
        return [tuple(step.split("\n", 1)) for step in steps]
    with_its_document = r"[^\n]*<<END\n.*?\nEND|[^\n]+"
    return [(line, "") for line in re.findall(with_its_document, text, re.DOTALL)]
