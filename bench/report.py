"""The targets, and how a run's figures are shown against them: as text, and as a chart."""

import statistics
from math import log2
from typing import NamedTuple

import greed
import rfs_scaling

Round = dict[str, float]


class Ratio(NamedTuple):
    title: str
    measured: str
    base: str
    target: float
    is_ceiling: bool = False

    def values(self, rounds: list[Round]) -> list[float]:
        return [each[self.measured] / each[self.base] for each in rounds]

    def margin(self, value: float) -> float:
        """Above 1 where the target is reached."""
        return self.target / value if self.is_ceiling else value / self.target


RATIOS = (
    Ratio("Commands / Redis", "commands/s", "Redis XADD/s", 0.7),
    Ratio("call_many / Redis", "call_many commands/s", "Redis XADD/s", 0.9),
    Ratio("Commands / ordermatch", "native commands/s", "ordermatch messages/s", 6),
    Ratio("FIX / ordermatch", "FIX commands/s", "ordermatch messages/s", 1.5),
    Ratio("TWIME / native", "TWIME commands/s", "native commands/s", 0.6),
    *(
        Ratio(f"{name.capitalize()} / Redis", f"commands/s, {name}", "Redis beside variants", least)
        for name, least in (
            ("options", 0.12),
            ("50 listeners", 0.25),
            ("a listener of levels", 0.4),
            ("ten times the market", 0.35),
        )
    ),
    Ratio("1,000 idle links / none", "commands/s, 1,000 idle links", "commands/s, usual", 0.9),
    Ratio("Late join / Redis", "late-join rows/s", "Redis XADD/s", 1),
    Ratio("Round trip / baseline, p50", "round trip p50, us", "baseline p50, us", 1.6, True),
    Ratio("Round trip / baseline, p99", "round trip p99, us", "baseline p99, us", 3, True),
    *(
        Ratio(
            f"p99 during {name} / alone",
            f"p99 during {name}, us",
            "p99 with no reader, us",
            3,
            True,
        )
        for name in ("a catch-up", "a backup", "a query")
    ),
    Ratio(
        "Start, ten times the log / usual", "start, ten times the log, ms", "start, ms", 1.3, True
    ),
    Ratio(
        "Clearing, ten times the positions / usual",
        "clearing, ten times the positions, ms",
        "clearing, ms",
        12,
        True,
    ),
    *(
        Ratio(
            f"{name.capitalize()}, ten times the orders / usual",
            f"{name}, ten times the orders, ms",
            f"{name}, ms",
            12,
            True,
        )
        for name in ("sweep", "reload", "carrying over")
    ),
    Ratio(
        "New client, 300,000 orders / none",
        "adding a client with 300,000 orders, ms",
        "adding a client with no orders, ms",
        2,
        True,
    ),
    *(
        Ratio(f"p99 beside {way} / 100 ms", greed.label(way), "allowed p99, ms", 1, True)
        for way in greed.WAYS
    ),
    Ratio(
        "Refusal, 200,000 offers / 200",
        "refusal against 200,000 offers, ns",
        "refusal against 200 offers, ns",
        1.5,
        True,
    ),
    Ratio(
        "Money check, 4,000 clients / 4",
        "check with 4,000 clients, ns",
        "check with 4 clients, ns",
        1.5,
        True,
    ),
    *(
        Ratio(
            f"RFS {operation}, 10,000 streams / 100",
            rfs_scaling.label(operation, rfs_scaling.LARGE),
            rfs_scaling.label(operation, rfs_scaling.SMALL),
            rfs_scaling.TARGET,
            True,
        )
        for operation in rfs_scaling.OPERATIONS
    ),
)

_LINE, _LEFT, _OCTAVE = 22, 300, 110  # pixels
_OCTAVES = 2  # on each side of the target


def measured(rounds: list[Round]) -> list[Ratio]:
    return [each for each in RATIOS if {each.measured, each.base} <= rounds[0].keys()]


def show(rounds: list[Round]) -> bool:
    """Return whether every target is reached."""
    for name in rounds[0]:
        print(f"{name:56}{_summary([each[name] for each in rounds], 0)}")
    print()
    all_reached = True
    for ratio in measured(rounds):
        values = ratio.values(rounds)
        is_reached = ratio.margin(statistics.median(values)) >= 1
        all_reached &= is_reached
        bound = f"{'at most' if ratio.is_ceiling else 'at least'} {ratio.target:.3g}"
        verdict = "reached" if is_reached else "MISSED"
        print(f"{ratio.title:56}{_summary(values, 2):32}{bound}: {verdict}")
    return all_reached


def chart(rounds: list[Round]) -> str:
    """An SVG of how far each median is from its target, with the range of the rounds."""
    ratios = [each for each in measured(rounds) if not each.title.startswith("RFS")]
    width, height = _x(2**_OCTAVES) + 30, (len(ratios) + 2) * _LINE
    parts = [f'<rect width="{width}" height="{height}" fill="white"/>']
    for octave in range(-_OCTAVES, _OCTAVES + 1):
        x, label = _x(2**octave), f"{2 ** abs(octave)}x {'better' if octave > 0 else 'worse'}"
        parts.append(_line(x, x, _LINE, height - _LINE // 2, "#ddd" if octave else "#333"))
        parts.append(
            f'<text x="{x}" y="15" text-anchor="middle">{label if octave else "target"}</text>'
        )
    for number, ratio in enumerate(ratios, 2):
        margins, y = [ratio.margin(value) for value in ratio.values(rounds)], number * _LINE - 6
        middle = ratio.margin(statistics.median(ratio.values(rounds)))
        colour = "#1a7f37" if middle >= 1 else "#cf222e"
        parts.append(f'<text x="{_LEFT - 30}" y="{y + 4}" text-anchor="end">{ratio.title}</text>')
        parts.append(_line(_x(min(margins)), _x(max(margins)), y, y, colour))
        parts.append(f'<circle cx="{_x(middle)}" cy="{y}" r="4" fill="{colour}"/>')
    head = f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}"'
    return "\n".join([f'{head} font-family="sans-serif" font-size="12">', *parts, "</svg>\n"])


def _x(margin: float) -> int:
    return _LEFT + round((min(max(log2(margin), -_OCTAVES), _OCTAVES) + _OCTAVES) * _OCTAVE)


def _line(x1: int, x2: int, y1: int, y2: int, colour: str) -> str:
    return f'<line x1="{x1}" x2="{x2}" y1="{y1}" y2="{y2}" stroke="{colour}"/>'


def _summary(values: list[float], digits: int) -> str:
    middle, low, high = statistics.median(values), min(values), max(values)
    return f"{middle:10,.{digits}f}  ({low:,.{digits}f} to {high:,.{digits}f})"
