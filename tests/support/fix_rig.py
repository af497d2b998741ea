"""An exchange in this process for FIX clients. Real time passes only when a test says so."""

from support.fix_client import FixClient, expect
from support.twime_client import InProcessLink
from support.wired import Wired


class FixRig(Wired):
    def link(self, login, next_out=1, peer="127.0.0.1"):
        return FixClient(InProcessLink(self, "fix", peer), login, next_out)

    def robot(self, login, logon="141=Y"):
        robot = self.link(login)
        expect(robot.log_on(logon), "35=A|34=1")
        return robot

    def forget_reports(self):
        """So that the next test's reset finds none that is unread."""
        for store in self.router._gateways._report_router.stores.values():
            store.confirm(store.next_index - 1)

    def return_as(self, robot):
        """A new link that goes on with the numbers of an earlier one."""
        again = self.link(robot.login, robot.next_out)
        expect(again.log_on(), "35=A")
        return again
