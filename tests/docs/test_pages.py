"""The Python in the docs runs, and their links lead somewhere."""

import re

import pytest

from support.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SNIPPETS = [
    pytest.param(code, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, code in enumerate(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
]


@pytest.mark.parametrize("code", SNIPPETS)
def test_a_snippet_runs(exchange, code):
    names = {"url": exchange.url}

    exec(code.replace("unix://exchange/p2d.sock", exchange.url), names)

    for name, function in names.items():
        if name.startswith("test_"):
            function(exchange)


def test_links_lead_to_files_and_the_readme_lists_every_page():
    links = {
        page: {
            (page.parent / to).resolve()
            for to in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text())
        }
        for page in PAGES
    }

    assert [target for targets in links.values() for target in targets if not target.exists()] == []
    assert set(PAGES[1:]) <= links[PAGES[0]]
