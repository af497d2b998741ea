"""`p2d import`: tables from the back office and the market become definitions and bookings.

`run` tells what each file holds. `contracts`, `members` and `bookings` add its rows to one `plan`,
which is carried out only once every file has been read without a fault.
"""

from p2d.tools.importing.run import ImportOutcome, import_files

__all__ = ["ImportOutcome", "import_files"]
