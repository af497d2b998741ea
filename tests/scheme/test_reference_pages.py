import posixpath
import re
import subprocess
import sys

from p2d.scheme import codes
from p2d.scheme.access import PUBLIC, Access, Outsiders, Party, owned_by
from p2d.scheme.codes import CODE_TEXTS, NEVER_GIVEN
from p2d.scheme.reference_pages import HAND_WRITTEN, pages, who_sees
from support.paths import ROOT

PAGES = pages()
BY_HAND = {path for path, _, _ in HAND_WRITTEN}


def read_pages(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8")
        for path in folder.rglob("*.md")
    }


def test_the_committed_pages_are_current():
    committed = read_pages(ROOT / "docs" / "reference")
    stale = {name for name in committed | PAGES if committed.get(name) != PAGES.get(name)}
    assert stale == BY_HAND, "run `make generate`, or list a new page in HAND_WRITTEN"


def test_the_module_writes_the_pages(tmp_path):
    command = [sys.executable, "-m", "p2d.scheme.reference_pages", tmp_path / "new"]
    subprocess.run(command, cwd=ROOT, check=True)
    assert read_pages(tmp_path / "new") == PAGES


def test_every_page_says_that_it_is_generated():
    assert all("`make generate`" in page.splitlines()[2] for page in PAGES.values())


def test_every_link_leads_to_a_page_and_a_heading():
    for name, page in PAGES.items():
        for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page):
            target = posixpath.normpath(posixpath.join(name, "..", path)) if path else name
            if target in BY_HAND:  # The test above shows that it exists.
                continue
            headings = re.findall(r"^#+ (.*)", PAGES[target].lower(), re.MULTILINE)
            assert not anchor or anchor in headings


def test_return_codes_say_whether_p2d_gives_them():
    lines = PAGES["return-codes.md"].splitlines()
    assert "| 14 | There is no such order to delete | yes |" in lines
    assert "| 4071 | The specialist is busy | no |" in lines


def test_each_code_is_either_given_or_explained():
    given = {value for name, value in vars(codes).items() if name.isupper() and type(value) is int}

    assert sorted(code for group in NEVER_GIVEN for code in group) == sorted(
        CODE_TEXTS.keys() - given
    )


def test_access_in_words():
    assert who_sees(PUBLIC) == ["Every login that can open the stream sees every row."]
    assert who_sees(owned_by("owner")) == [
        "A login for the account in `owner` sees the row.",
        "No other login sees the row.",
    ]
    masked = Access((Party("owner", ("note", "bits")),), Outsiders.FULL_LOG, {"bits": 0xF0})
    assert who_sees(masked) == [
        "A login for the account in `owner` sees the row, with the private fields `note`, `bits`.",
        "Other logins with the `full_log` right see the row without its private fields.",
        "Where `bits` is withheld, its bits 0xf0 remain.",
    ]


def test_every_code_that_p2d_gives_is_on_the_page():
    given = {value for name, value in vars(codes).items() if name.isupper() and type(value) is int}
    listed = re.findall(r"(?m)^\| (\d+) \|", (ROOT / "docs/reference/return-codes.md").read_text())

    assert given - set(map(int, listed)) == set()
