"""Ctrl-C as a request to stop, for commands that have something to finish or to clean up."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final, Self

_SIGNALS: Final = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_NAP_SECONDS: Final = 0.05


@contextmanager
def unwinding() -> Iterator[None]:
    """Let SIGTERM and SIGHUP end the command as Ctrl-C does, through its `finally` blocks."""
    usual = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}

    def leave(number: int, frame: object) -> None:
        for each in usual:  # A second one must not cut the clean-up short.
            signal.signal(each, signal.SIG_IGN)
        raise SystemExit(128 + number)

    for number, handler in usual.items():
        if handler != signal.SIG_IGN:
            signal.signal(number, leave)
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)


class Interruption:
    """A record of the first Ctrl-C, SIGTERM or SIGHUP. A second Ctrl-C acts at once, as usual."""

    def __init__(self) -> None:
        self.has_come = False

    def sleep(self, seconds: float) -> None:
        """Sleep, but not past an interruption."""
        deadline = time.monotonic() + seconds
        while not self.has_come and (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, _NAP_SECONDS))

    def __enter__(self) -> Self:
        self._usual = {number: signal.getsignal(number) for number in _SIGNALS}
        for number, handler in self._usual.items():
            if handler != signal.SIG_IGN:  # as under nohup
                signal.signal(number, self._note)
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._usual.items():
            signal.signal(number, handler)

    def _note(self, number: int, frame: object) -> None:
        self.has_come = True
        # `timeout` and a closing terminal both send their signal twice, and mean it once.
        if number == signal.SIGINT:
            signal.signal(number, self._usual[signal.SIGINT])
