"""Having the day's reports written after each main clearing, by a process of their own."""

import asyncio
import logging
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Final

from p2d.home import Home

LOOK_SECONDS: Final = 0.5
RETRY_SECONDS: Final = 600.0

log = logging.getLogger(__name__)


class Reporter:
    def __init__(self, home: Home, session_id: Callable[[], int]) -> None:
        self._home = home
        self._session_id = session_id
        self.failure = ""

    async def run(self) -> None:
        # From the first, so that a start makes up for what a stop cut short.
        done_before = 1
        while True:
            await asyncio.sleep(LOOK_SECONDS)
            if (session_id := self._session_id()) == done_before:
                continue
            self.failure = await self._write()
            if self.failure:
                log.error("%s", self.failure)
                await asyncio.sleep(RETRY_SECONDS)
            else:
                done_before = session_id

    async def _write(self) -> str:
        """Return why it failed, if it did."""
        # The writer must be this very p2d, even one that is run from a checkout.
        search_path = [str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH", "")]
        try:
            writer = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "p2d.reports", self._home.folder),
                stdin=asyncio.subprocess.DEVNULL,
                stdout=asyncio.subprocess.PIPE,
                stderr=asyncio.subprocess.STDOUT,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, search_path))},
            )
        except OSError as error:
            return f"the reports were not written: {error}"
        try:
            said = (await writer.communicate())[0].decode(errors="replace").strip()
        finally:
            with suppress(ProcessLookupError):
                writer.kill()
        if writer.returncode:
            return f"the reports were not written: {said[-500:] or writer.returncode}"
        if said:
            log.info("%s", said)
        return ""
