"""Running the `p2d` command as a user does."""

import os
import subprocess
import sys

COMMAND = [sys.executable, "-P", "-m", "p2d"]


def p2d(*arguments, password=None, new_password=None, **options):
    environment = {name: value for name, value in os.environ.items() if "P2D_" not in name}
    if password is not None:
        environment["P2D_PASSWORD"] = password
    if new_password is not None:
        environment["P2D_NEW_PASSWORD"] = new_password
    options = {"input": "", "env": environment, "timeout": 100} | options
    result = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert "Traceback" not in result.stderr, result.stderr
    return result
