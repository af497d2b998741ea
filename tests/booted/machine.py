"""A virtual machine that boots the image of `make-image`, and runs shell scripts as root.

It has no network and needs no KVM. Its disk is thrown away when it ends. Scripts reach it over its
second serial port, where `guest/usr/local/bin/serve-tests` answers them.
"""

import base64
import socket
import subprocess
from contextlib import contextmanager

# A Monday, at 10:30 in Moscow. systemd would correct a date before that of its own release.
BOOT_TIME = "2030-03-04T07:30:00"
ANSWER_SECONDS = 600


class Machine:
    def __init__(self, link):
        link.settimeout(ANSWER_SECONDS)
        self._port = link.makefile("rwb")

    def await_boot(self):
        assert self._port.readline() == b"ready\n", "the machine did not boot: see console.log"

    def attempt(self, script):
        """Run a script until a command fails, and return its exit status and what it printed."""
        self._port.write(base64.b64encode(script.encode()) + b"\n")
        self._port.flush()
        status, _, printed = self._port.readline().partition(b" ")
        return int(status), base64.b64decode(printed).decode(errors="replace").strip()

    def run(self, script):
        """Return what a script printed. It must succeed."""
        status, printed = self.attempt(script)
        assert status == 0, f"{script}\n{printed}\n{self._last_of_the_journal()}"
        return printed

    def wait_until(self, condition, seconds=180):
        self.run(f"until {condition}; do ((SECONDS < {seconds})); sleep 1; done")

    def show(self, unit, name):
        return self.run(f"systemctl show --value --property {name} {unit}")

    def _last_of_the_journal(self):
        return self.attempt("journalctl --no-pager --lines 30")[1]


def qemu_command(image, cores, port):
    """`port` describes the host's end of the second serial port."""
    return [
        *("qemu-system-x86_64", "-accel", "tcg", "-nic", "none", "-nodefaults", "-no-reboot"),
        *("-display", "none", "-smp", str(cores), "-m", "1024", "-rtc", f"base={BOOT_TIME}"),
        *("-kernel", image / "vmlinuz", "-append"),
        "root=/dev/nvme0n1 rw init=/lib/systemd/systemd console=ttyS0 panic=-1 mitigations=off "
        "systemd.wants=serve-tests.service",
        *("-drive", f"file={image / 'disk.img'},format=raw,if=none,id=disk,snapshot=on"),
        *("-device", "nvme,drive=disk,serial=p2d", "-serial", f"file:{image / 'console.log'}"),
        *("-chardev", f"socket,id=tests,{port}", "-serial", "chardev:tests"),
    ]


@contextmanager
def booted(image):
    """It has two cores, since on one the daemon does without its committer."""
    ours, theirs = socket.socketpair()
    command = qemu_command(image, 2, f"fd={theirs.fileno()}")
    with ours, subprocess.Popen(command, pass_fds=[theirs.fileno()]) as qemu:
        theirs.close()
        try:
            machine = Machine(ours)
            machine.await_boot()
            yield machine
        finally:
            qemu.kill()
