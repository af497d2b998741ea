"""An exchange in this process for FIX clients. Real time passes only when a test says so."""

from msgspec.structs import replace

from p2d.router.gateway.gateways import RealTime
from p2d.sandbox import SANDBOX
from p2d.scheme.units import MILLISECOND_NS, to_ns
from support.fix_client import FixClient, expect
from support.rig import OPENING
from support.twime_client import InProcessLink
from support.wired import Wired

_STEP_MS = 100


class FixRig(Wired):
    def __init__(self, path, definitions=SANDBOX):
        self.path = path
        self._real_ns = 0
        real_time = RealTime(lambda: to_ns(OPENING) + self._real_ns, lambda: self._real_ns)
        super().__init__(path, definitions, real_time=real_time)

    def link(self, login, next_out=1, peer="127.0.0.1"):
        return FixClient(InProcessLink(self, "fix", peer), login, next_out)

    def robot(self, login, logon="141=Y"):
        robot = self.link(login)
        expect(robot.log_on(logon), "35=A|34=1")
        return robot

    def return_as(self, robot):
        """A new link that goes on with the numbers of an earlier one."""
        again = self.link(robot.login, robot.next_out)
        expect(again.log_on(), "35=A")
        return again

    def wait(self, ms):
        """Real time passes, and the daemon wakes for each tick. The exchange's clock stands."""
        for _ in range(ms // _STEP_MS):
            self.freeze(_STEP_MS)
            self.run()

    def freeze(self, ms):
        """Real time passes, and the daemon does not wake."""
        self._real_ns += ms * MILLISECOND_NS

    def administer(self, command):
        assert self._admin.code(command) == 0

    def drop_fix_links(self):
        for session in list(self.router.sessions):
            if session.protocol == "fix":
                self.router.disconnect(session)
        self.run()


def with_login(name, **changes):
    """The sandbox, but for one login."""
    logins = [replace(each, **changes) if each.name == name else each for each in SANDBOX.logins]
    return replace(SANDBOX, logins=tuple(logins))
