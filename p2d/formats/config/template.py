"""The p2d.toml of a new home."""

from typing import Final

from p2d.formats.config.settings import CUSTOM, SANDBOX_START, SCHEDULE_NAMES
from p2d.scheme.rules import PRODUCTION

_CUSTOM_HOURS: Final = (
    '# morning = ["09:00", "10:00"]',
    'main = ["10:00", "18:45"]',
    'intraday_clearing = ["14:00", "14:01", "14:03"]  # trading stops, results, trading resumes',
    'position_transfer = ["16:00", "16:30"]  # spot for today trades only within a broker',
    'main_clearing = "18:50"',
    'evening = ["19:00", "23:50"]',
)


def initial_text(sandbox: bool, schedule: str = PRODUCTION.name) -> str:
    if schedule not in SCHEDULE_NAMES:
        raise ValueError(f"{schedule!r} is not a schedule; there are {', '.join(SCHEDULE_NAMES)}")
    hours = "\n".join(
        line if schedule == CUSTOM else f"# {line.removeprefix('# ')}" for line in _CUSTOM_HOURS
    )
    gateways = "\n".join(
        f"{name} = 0" if sandbox else f"# {name} = {port}"
        for port, name in enumerate(("fix", "twime", "twime_recovery"), 4003)
    )
    text = f"""\
# In a sandbox the clock is not the wall clock, and an administrator can move it.
sandbox = {str(sandbox).lower()}

[listen]
# The daemon always listens on p2d.sock. Plain TCP is not encrypted, and is for loopback.
# tcp = "127.0.0.1:4001"
# tls = "0.0.0.0:4002"
# tls_certificate = "tls.crt"
# tls_key = "tls.key"
# metrics = "127.0.0.1:9402"
# login_timeout_seconds = 5
# A port alone is on loopback, and 0 is any free one. Robots get keys from `p2d admin key`.
{gateways}

[schedule]
# production, game, test, always (open at any hour; clears by command) or custom.
name = "{schedule}"
# The hours of a custom schedule, in Moscow time. It needs main and main_clearing.
{hours}

[storage]
# With less than this free on its disk, the daemon refuses new orders and still takes cancels.
# min_free_mb = 100
# The order logs of earlier sessions move to archive/.
# keep_sessions = 5

[rfs]
# The fewest contracts in a stream, for underlyings that have no rfs_min_amount.
# min_amount = 100
# confirmation_seconds = 2
"""
    clock = f"""
[clock]
start = {SANDBOX_START.isoformat()}
# Exchange seconds for each real one. At 0, only `p2d admin advance` moves the clock.
speed = 0
"""
    return text + clock if sandbox else text
