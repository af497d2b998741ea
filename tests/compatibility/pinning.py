"""Pins: what users rely on, as text in which each subject has one indented line for each fact.

A surface keeps its pins if every pinned line is still true, and no pinned subject has gained
something that callers must supply.
"""

from pathlib import Path

Surface = dict[str, list[str]]

FOLDER = Path(__file__).parent / "pins"
REQUIRED = ", required"
_INDENT = "    "


def read(name: str) -> Surface:
    surface: Surface = {}
    for line in (FOLDER / f"{name}.txt").read_text(encoding="utf-8").splitlines():
        if not line.startswith(_INDENT):
            facts = surface.setdefault(line, [])
        else:
            facts.append(line.removeprefix(_INDENT))
    return surface


def write(name: str, surface: Surface) -> None:
    lines = []
    for subject, facts in surface.items():
        lines += [subject, *(_INDENT + fact for fact in facts)]
    (FOLDER / f"{name}.txt").write_text("\n".join(lines) + "\n", encoding="utf-8")


def breaches(pinned: Surface, current: Surface) -> list[str]:
    found = []
    for subject, facts in pinned.items():
        if subject not in current:
            found.append(f"{subject} is gone")
            continue
        now = current[subject]
        found += [f"{subject}: `{fact}` no longer holds" for fact in facts if not _holds(fact, now)]
        found += [
            f"{subject}: `{fact}` is new, so it needs a default"
            for fact in now
            if fact.endswith(REQUIRED) and fact not in facts
        ]
    return found


def _holds(fact: str, now: list[str]) -> bool:
    """What was required may gain a default."""
    with_a_default = fact.removesuffix(REQUIRED) + " = "
    return fact in now or any(each.startswith(with_a_default) for each in now)
