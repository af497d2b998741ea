"""The administrator's commands."""

from typing import Final

from p2d.engine.publish.publisher import Publisher
from p2d.engine.reference.accounts import Login
from p2d.engine.trading.floor import Floor
from p2d.scheme import codes
from p2d.scheme.commands.admin import AdvanceClock, ChangeLifeNumber, ClearLogs
from p2d.scheme.rejection import Rejection
from p2d.scheme.streams import find_stream
from p2d.scheme.units import SECOND_NS

# The year 2100. It keeps every time, and a year added to it, far inside 64 bits.
LATEST_MOMENT_NS: Final = 4_102_444_800 * SECOND_NS


class Administration:
    def __init__(self, floor: Floor, publisher: Publisher, is_sandbox: bool) -> None:
        self._floor = floor
        self._publisher = publisher
        self._is_sandbox = is_sandbox

    def advance_clock(self, login: Login, command: AdvanceClock) -> tuple[int, ...]:
        _require_admin(login)
        if not self._is_sandbox:
            raise Rejection(codes.NO_RIGHT, "only a sandbox's clock can be moved")
        if not 0 <= command.by_ns <= LATEST_MOMENT_NS - self._floor.now_ns:
            raise Rejection(codes.BAD_PARAMETER, "the clock moves forward, up to the year 2100")
        self._publisher.refresh_market_data()
        self._floor.now_ns += command.by_ns
        return (self._floor.now_ns,)

    def change_life_number(self, login: Login, command: ChangeLifeNumber) -> tuple[int, ...]:
        _require_admin(login)
        return (self._publisher.history.change_life_number(find_stream(command.stream)),)

    def clear_logs(self, login: Login, command: ClearLogs) -> tuple[int, ...]:
        _require_admin(login)
        return (self._publisher.clear_logs(find_stream(command.stream)),)


def _require_admin(login: Login) -> None:
    if not login.is_admin:
        raise Rejection(codes.NO_RIGHT, "this login is not an administrator")
