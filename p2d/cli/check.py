"""Auditing a home's file."""

from p2d import audit
from p2d.cli import output
from p2d.cli.options import HERE, Failure, HomeOption, JsonOption
from p2d.home import Home


def check(home: HomeOption = HERE, as_json: JsonOption = False) -> None:
    """Check that money, positions, margin and books add up, whether or not the daemon runs."""
    place = Home(home)
    if not place.database.exists():
        raise Failure(f"{place.folder} has no p2d.db; give --home, or run `p2d init`")
    findings = audit.check(place.database)
    if as_json:
        output.print_json([finding._asdict() for finding in findings])
    else:
        print("\n".join(map(output.printable, findings)) or "Everything adds up.")
    if findings:
        raise Failure(f"{place.database} does not add up; findings: {len(findings)}")
